//! How times and users' text are written in a CSV file.

use chrono::SecondsFormat;

use super::Timestamp;

pub fn time(time: Timestamp) -> String {
    time.to_utc().map(|utc| utc.to_rfc3339_opts(SecondsFormat::Millis, true)).unwrap_or_default()
}

/// A spreadsheet would run some text as a formula.
pub fn text(text: &str) -> String {
    let is_formula = text.starts_with(['\t', '\r']) || text.trim_start().starts_with(['=', '+', '-', '@']);
    if is_formula { format!("'{text}") } else { text.into() }
}
