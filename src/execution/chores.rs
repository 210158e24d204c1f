//! What is remembered of the requests for each live order.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::Desk;
use super::commits::Ticket;
use crate::model::{Action, ClientId, Timestamp, backoff};

/// The passing business of a live order.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Chore {
    pub ticket: Ticket,
    /// A cancel, amendment or query is unanswered.
    pub busy: bool,
    /// A reply left its status in doubt.
    pub look_up: bool,
    pub tries: u32,
    pub deferrals: u32,
    pub not_before: Timestamp,
    pub asked_at: Timestamp,
    /// The venue denied knowing it when no request for it could still be under way.
    pub denied: bool,
    /// Since when we have been waiting for the rest of its story.
    pub awaited_since: Option<Timestamp>,
}

impl Chore {
    pub fn note_answer(&mut self, action: Action, succeeded: bool, now: Timestamp, last_chance: Timestamp) {
        self.busy = false;
        // A routine query that succeeds can still leave the matter open, so it too must not be repeated at once.
        self.tries = if succeeded && action != Action::Query { 0 } else { self.tries + 1 };
        self.not_before = if self.tries > 1 { now + backoff((self.tries - 1).min(5)) } else { now };
        // A cancel that failed may have met a fill, and a query that failed has cleared nothing up.
        self.look_up = !succeeded && (action == Action::Cancel || self.look_up);
        // The first answer after the last chance is the one that counts.
        if now <= last_chance {
            self.not_before = self.not_before.min(last_chance + Duration::from_millis(1));
        }
    }
}

impl Desk<'_> {
    pub(super) fn chore(&mut self, id: &ClientId) -> &mut Chore {
        self.state.chores.entry(id.clone()).or_default()
    }

    pub(super) fn await_commit(&mut self, id: &ClientId) {
        self.chore(id).ticket = self.state.commits.hurry();
    }

    /// What is due now must not wait out the backoff of what failed before.
    pub(super) fn restart_chore(&mut self, id: &ClientId) {
        let now = self.now.wall;
        let chore = self.chore(id);
        (chore.tries, chore.not_before, chore.awaited_since) = (0, now, Some(now));
    }
}
