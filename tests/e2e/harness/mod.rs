//! Starts `lanyard` processes, and waits for what they do.

mod bot;
mod exchange;
mod http;
mod process;

use std::time::{Duration, Instant};

pub use bot::{Bot, Project};
pub use exchange::Exchange;
pub use http::{get, request};
pub use process::{Ended, Process, lanyard};

/// Generous, because it is only ever waited out by a test that fails.
pub const PATIENCE: Duration = Duration::from_secs(60);

#[track_caller]
pub fn wait_for<T>(what: &str, mut check: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + PATIENCE;
    loop {
        if let Some(found) = check() {
            return found;
        }
        assert!(Instant::now() < deadline, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(15));
    }
}

pub fn decimal(value: &serde_json::Value) -> rust_decimal::Decimal {
    value.as_str().and_then(|text| text.parse().ok()).unwrap_or_else(|| panic!("{value} is not a decimal string"))
}

pub fn len(value: &serde_json::Value) -> usize {
    value.as_array().unwrap_or_else(|| panic!("{value} is not a list")).len()
}
