//! Waits that the venue has demanded, and what becomes of clients that ignore them.

use std::time::Duration;

use super::{FaultKind, Faulty};
use crate::model::Timestamp;
use crate::sim::wire::Response;
use crate::sim::wire::error::ApiError;

/// Calls that arrive this soon after a refusal may have left before it was read.
const GRACE: Duration = Duration::from_secs(1);
const VIOLATIONS_BEFORE_BAN: u32 = 3;
const EARNED_BAN: Duration = Duration::from_secs(120);
const TOO_MANY_REQUESTS: i32 = -1003;

/// All clients count as one address.
pub(super) struct Penalty {
    kind: FaultKind,
    until: Timestamp,
    grace_until: Timestamp,
    violations: u32,
}

impl Penalty {
    fn new(wall: Timestamp, kind: FaultKind, length: Duration) -> Self {
        Self { kind, until: wall + length, grace_until: wall + GRACE, violations: 0 }
    }

    fn error(&self, wall: Timestamp) -> ApiError {
        let (status, message) = match self.kind {
            FaultKind::Banned => (418, format!("Way too many requests; IP banned until {}.", self.until)),
            _ => (429, "Too many requests; please use the websocket for live updates.".into()),
        };
        ApiError::new(TOO_MANY_REQUESTS, message).with_status(status).with_wait(self.until.since(wall))
    }
}

impl Faulty {
    pub(super) fn impose_penalty(&mut self, wall: Timestamp, kind: FaultKind, length: Duration) -> Response {
        self.venue.refusal(self.penalty.insert(Penalty::new(wall, kind, length)).error(wall))
    }

    /// The refusal that a call arriving now is due.
    pub(super) fn enforce_penalty(&mut self, wall: Timestamp) -> Option<(FaultKind, Response)> {
        self.penalty.take_if(|penalty| penalty.until <= wall);
        let penalty = self.penalty.as_mut()?;
        let refusal = self.venue.refusal(penalty.error(wall));
        // A client that was told no length of wait cannot be blamed for cutting it short.
        if wall > penalty.grace_until && !refusal.headers.is_empty() {
            (penalty.grace_until, penalty.violations) = (wall + GRACE, penalty.violations.saturating_add(1));
            self.tally.violations += 1;
        }
        if penalty.kind == FaultKind::Banned || penalty.violations < VIOLATIONS_BEFORE_BAN {
            return Some((penalty.kind, refusal));
        }
        self.count(FaultKind::Banned, "for calling on after a 429");
        Some((FaultKind::Banned, self.impose_penalty(wall, FaultKind::Banned, EARNED_BAN)))
    }

    /// A 429 for weight really used binds like any other. One for the order count holds back only orders.
    pub(super) fn note_warning(&mut self, wall: Timestamp, response: &Response) {
        let reset = self.venue.usage.exhausted_until;
        if self.penalty.is_none() && response.code == Some(TOO_MANY_REQUESTS) && reset > wall {
            self.penalty = Some(Penalty::new(wall, FaultKind::RateLimited, reset.since(wall)));
        }
    }
}
