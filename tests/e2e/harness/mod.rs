//! Starts `lanyard` processes, and waits for what they do.

mod bot;
mod exchange;
mod http;
mod process;
mod project;

use std::time::{Duration, Instant};

pub use bot::Bot;
pub use exchange::Exchange;
pub use http::{get, post_signal, request};
pub use process::{Ended, Process, lanyard};
pub use project::Project;

/// Generous, because it is only ever waited out by a test that fails.
pub const PATIENCE: Duration = Duration::from_secs(60);

pub fn within<T>(limit: Duration, mut check: impl FnMut() -> Option<T>) -> Option<T> {
    let deadline = Instant::now() + limit;
    loop {
        let found = check();
        if found.is_some() || Instant::now() > deadline {
            return found;
        }
        std::thread::sleep(Duration::from_millis(15));
    }
}

#[track_caller]
pub fn wait_for<T>(what: &str, check: impl FnMut() -> Option<T>) -> T {
    let Some(found) = within(PATIENCE, check) else { panic!("gave up waiting for {what}") };
    found
}

pub fn decimal(value: &serde_json::Value) -> rust_decimal::Decimal {
    value.as_str().and_then(|text| text.parse().ok()).unwrap_or_else(|| panic!("{value} is not a decimal string"))
}

pub fn len(value: &serde_json::Value) -> usize {
    value.as_array().unwrap_or_else(|| panic!("{value} is not a list")).len()
}
