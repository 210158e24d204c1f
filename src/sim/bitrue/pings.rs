//! The pings that both streams send in their own frames.

use std::time::Duration;

use crate::model::Timestamp;
use crate::sim::wire::sockets::{Content, Outbox};

const PING_EVERY: Duration = Duration::from_secs(10);
const PONG_WITHIN: Duration = Duration::from_secs(60);

pub struct Pings {
    pub next: Timestamp,
    /// When the oldest that has not been answered was sent.
    unanswered: Option<Timestamp>,
}

impl Pings {
    pub fn new(wall: Timestamp) -> Self {
        Self { next: wall + PING_EVERY, unanswered: None }
    }

    /// Whether to send another. A socket that has left them unanswered too long is dropped instead.
    pub fn go_on(&mut self, wall: Timestamp, out: &mut Outbox) -> bool {
        self.next = wall + PING_EVERY;
        let is_alive = wall.since(*self.unanswered.get_or_insert(wall)) < PONG_WITHIN;
        if !is_alive {
            out.send(Content::Farewell, "", String::new());
        }
        is_alive
    }

    pub fn take_pong(&mut self) {
        self.unanswered = None;
    }
}
