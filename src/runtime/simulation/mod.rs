//! The real engine, driver and gateway against the built-in exchange, with a simulated clock, network and disk.
//!
//! Time is tokio's paused clock, which jumps to the next timer whenever every task is waiting. With one thread and
//! seeded chance, a run repeats exactly.

mod bench;
mod books;
mod cast;
mod checkers;
mod conformance;
mod disk;
mod field;
mod fuzz;
mod network;
mod scene;
mod seeds;
mod storm;

use std::time::Duration;

fn simulate<T>(run: impl Future<Output = T>) -> T {
    tokio::runtime::Builder::new_current_thread().enable_time().start_paused(true).build().unwrap().block_on(run)
}

fn seconds(count: u64) -> Duration {
    Duration::from_secs(count)
}

fn milliseconds(count: u64) -> Duration {
    Duration::from_millis(count)
}
