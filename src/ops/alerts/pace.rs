//! When a service will take the next message.

use std::collections::VecDeque;
use std::time::Duration;

use tokio::time::Instant;

use crate::config::alerts::Endpoint;

/// Telegram and Slack ask for this, and the others are given it too.
const GAP: Duration = Duration::from_secs(1);
const MINUTE: Duration = Duration::from_secs(60);

pub struct Pace {
    per_minute: usize,
    /// When the latest calls ended, which is no sooner than the service counted them.
    calls: VecDeque<Instant>,
    barred_until: Option<Instant>,
}

impl Pace {
    pub fn new(endpoint: &Endpoint) -> Self {
        let per_minute = match endpoint {
            Endpoint::Telegram { chat, .. } if chat.id.is_group() => 20,
            Endpoint::Discord(_) => 30,
            _ => 60,
        };
        Self { per_minute, calls: VecDeque::new(), barred_until: None }
    }

    pub fn count(&mut self, now: Instant) {
        self.calls.truncate(self.per_minute - 1);
        self.calls.push_front(now);
    }

    pub fn bar(&mut self, until: Instant) {
        self.barred_until = Some(until);
    }

    /// None means at any time. Only urgent news may use up the last of a minute's messages.
    pub fn next(&self, is_urgent: bool) -> Option<Instant> {
        let allowed = if is_urgent { self.per_minute } else { self.per_minute - self.per_minute / 10 };
        let by_minute = self.calls.get(allowed - 1).map(|at| *at + MINUTE);
        self.calls.front().map(|at| *at + GAP).max(by_minute).max(self.barred_until)
    }
}
