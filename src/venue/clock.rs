//! The offset between this machine's clock and a venue's.

use std::sync::atomic::{AtomicI64, Ordering};

use crate::model::Timestamp;

/// A venue refuses a timestamp that is a second ahead, but allows several behind.
const AHEAD_MAX_MS: i64 = 250;

#[derive(Default)]
pub struct Offset(AtomicI64);

impl Offset {
    /// The venue read its clock somewhere between the two local times.
    pub fn measure(&self, sent: Timestamp, venue: Timestamp, received: Timestamp) {
        let half_trip = (received.0 - sent.0) / 2;
        self.0.store(venue.0.saturating_sub(received.0).saturating_add(half_trip.min(AHEAD_MAX_MS)), Ordering::Relaxed);
    }

    pub fn millis(&self) -> i64 {
        self.0.load(Ordering::Relaxed)
    }

    pub fn apply(&self, local: Timestamp) -> Timestamp {
        Timestamp(local.0.saturating_add(self.millis()))
    }
}
