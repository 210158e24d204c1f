//! Takes the snapshot that operators see.

use std::time::{Duration, Instant};

use super::driver::Driver;
use crate::config::Config;
use crate::ops::Status;

const KEPT_MAX: Duration = Duration::from_secs(1);
/// The vitals cost more with each symbol, and are kept longer to match: up to 20 symbols, for less than a tick.
const KEPT_FOR_EACH_MARKET: Duration = Duration::from_millis(5);

/// The costly parts are carried over from `last`, while they are recent.
pub fn status(driver: &Driver, config: &Config, last: Option<&Status>) -> Status {
    let (engine, now, taken_at) = (&driver.engine, driver.now(), Instant::now());
    let vitals_kept = |last: &Status| KEPT_MAX.min(KEPT_FOR_EACH_MARKET * last.vitals.markets.len() as u32);
    let (vitals, vitals_taken_at) = match last {
        Some(last) if taken_at < last.vitals_taken_at + vitals_kept(last) => {
            (last.vitals.clone(), last.vitals_taken_at)
        }
        _ => (engine.vitals(now).into(), taken_at),
    };
    let (limits, limits_taken_at) = match last {
        Some(last) if taken_at < last.limits_taken_at + KEPT_MAX => (last.limits.clone(), last.limits_taken_at),
        _ => (engine.limit_uses(now).into(), taken_at),
    };
    Status {
        summary: driver.summary(config.mode),
        vitals,
        limits,
        connections: driver.links.iter().map(|(id, line)| (id.clone(), line.gateway.link().connection())).collect(),
        backlog: driver.backlog(),
        taken_at,
        vitals_taken_at,
        limits_taken_at,
    }
}
