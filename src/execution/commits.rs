//! Tracks what the store has made durable, so that an order can wait for the commit that holds it.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::model::{Change, Timestamp};

/// For changes on which nothing waits, and for retries.
const ROUTINE: Duration = Duration::from_millis(500);
const LATE: Duration = Duration::from_secs(1);

/// One commit is under way at a time, and the next takes everything that changed meanwhile.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Commits {
    started: u64,
    stored: u64,
    started_at: Timestamp,
    urgent: bool,
    under_way: bool,
    failed: bool,
    /// The changes under way, or those of a commit that failed.
    unconfirmed: Vec<Change>,
}

/// Names the commit that will hold everything changed so far.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Ticket(u64);

impl Commits {
    /// Asks for a commit as soon as one can start.
    pub fn hurry(&mut self) -> Ticket {
        self.urgent = true;
        Ticket(self.started + 1)
    }

    pub fn is_stored(&self, ticket: Ticket) -> bool {
        self.stored >= ticket.0
    }

    pub fn is_failing(&self, now: Timestamp) -> bool {
        self.failed || (self.under_way && now.since(self.started_at) >= LATE)
    }

    pub fn is_idle(&self) -> bool {
        !self.under_way
    }

    pub fn is_due(&self, now: Timestamp) -> bool {
        !self.under_way && ((self.urgent && !self.failed) || now.since(self.started_at) >= ROUTINE)
    }

    /// Returns what to store, unless there is nothing.
    pub fn start(&mut self, now: Timestamp, changes: Vec<Change>) -> Option<Vec<Change>> {
        if self.unconfirmed.is_empty() {
            self.unconfirmed = changes;
        } else {
            let latest = self.unconfirmed.drain(..).chain(changes).map(|change| (change.key.clone(), change));
            self.unconfirmed = latest.collect::<BTreeMap<_, _>>().into_values().collect();
        }
        (self.started_at, self.urgent, self.under_way) = (now, false, !self.unconfirmed.is_empty());
        self.started += u64::from(self.under_way);
        self.under_way.then(|| self.unconfirmed.clone())
    }

    /// Returns whether the store's health changed.
    pub fn finish(&mut self, stored: bool) -> bool {
        self.under_way = false;
        if stored {
            self.stored = self.started;
            self.unconfirmed.clear();
        }
        std::mem::replace(&mut self.failed, !stored) == stored
    }
}
