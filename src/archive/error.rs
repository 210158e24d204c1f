//! What is wrong with a file, where, and what to do about it.

use std::fmt::Display;

use crate::model::Timestamp;

pub(super) const CHECK_PATH: &str = "Check the path and its permissions.";
pub(super) const MEND: &str = "Mend or remove that line.";
pub(super) const ONE_INTERVAL: &str = "Give each interval a file of its own.";
pub(super) const FETCH_AGAIN: &str = "Download or copy it again.";

/// Reads `path:line: cause. Remedy.`
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

impl Error {
    pub(super) fn new(place: impl Display, cause: impl Display, remedy: &str) -> Self {
        Self(format!("{place}: {cause}. {remedy}"))
    }

    pub(super) fn at(file: impl Display, line: u64, cause: impl Display, remedy: &str) -> Self {
        Self::new(format_args!("{file}:{line}"), cause, remedy)
    }
}

/// A cell in backquotes, short and safe for a terminal.
pub(super) fn quoted(cell: &[u8]) -> String {
    const SHOWN: usize = 60;
    let text = String::from_utf8_lossy(cell);
    let shown: String = text.chars().take(SHOWN).map(|it| if it.is_control() { ' ' } else { it }).collect();
    format!("`{shown}{}`", if text.chars().count() > SHOWN { "…" } else { "" })
}

pub(super) fn dated(time: Timestamp) -> String {
    time.to_utc().map_or_else(|| time.to_string(), |utc| utc.to_string())
}
