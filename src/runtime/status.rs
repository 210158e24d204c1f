//! Takes the snapshot that operators see.

use std::time::{Duration, Instant};

use super::driver::Driver;
use crate::config::Config;
use crate::ops::Status;

const LIMITS_EVERY: Duration = Duration::from_secs(1);

/// The costly part is carried over from `last`, if that is recent.
pub fn status(driver: &Driver, config: &Config, last: Option<&Status>) -> Status {
    let (engine, now, taken_at) = (&driver.engine, driver.now(), Instant::now());
    let (limits, limits_taken_at) = match last {
        Some(last) if taken_at < last.limits_taken_at + LIMITS_EVERY => (last.limits.clone(), last.limits_taken_at),
        _ => (engine.limit_uses(now).into(), taken_at),
    };
    Status {
        summary: engine.summary(config.mode),
        vitals: engine.vitals(now),
        limits,
        connections: driver.links.iter().map(|(id, line)| (id.clone(), line.gateway.link().connection())).collect(),
        backlog: driver.backlog(),
        taken_at,
        limits_taken_at,
    }
}
