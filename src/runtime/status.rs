//! Takes the snapshot that operators see.

use std::sync::atomic::Ordering;
use std::time::Instant;

use super::driver::Driver;
use crate::config::Config;
use crate::ops::{Connection, Status};

pub fn status(driver: &Driver, config: &Config) -> Status {
    let connections = driver.links.iter().map(|(account, link)| {
        let counters = &link.gateway.link().counters;
        let [reconnects, skipped_messages] =
            [&counters.reconnects, &counters.skipped_messages].map(|it| it.load(Ordering::Relaxed));
        (account.clone(), Connection { reconnects, skipped_messages })
    });
    Status { summary: driver.engine.summary(config.mode), connections: connections.collect(), taken_at: Instant::now() }
}
