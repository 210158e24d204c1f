//! Records what the engine consumes and decides, and runs that through it again.
//!
//! The [`Recorder`] writes the `entries` that a `playback` reads. `verify` compares the decisions, with an `understudy`
//! beside the recorded strategies if it is given a changed config. `explain` tells the story of one order.

mod aliases;
mod decision;
mod entries;
mod explain;
mod playback;
mod recorder;
mod understudy;
mod verify;
mod words;

use std::path::{Path, PathBuf};

pub use explain::{Cause, Explanation, Happening, Request, Scene, explain};
pub use recorder::Recorder;
pub use understudy::Change;
pub use verify::{Difference, Verdict, verify};
pub use words::Moment;

use crate::config::Problems;
use crate::store::journal;

/// The file that tells a backtest's folder from a bot's. Its wall clock is made up, so the market's is shown.
pub const BACKTEST_MARK: &str = "backtest.txt";

fn is_backtest(state: &Path) -> bool {
    state.join(BACKTEST_MARK).is_file()
}

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Journal(#[from] journal::Error),
    #[error("{0} holds an entry that this release cannot read ({1}); use the release that wrote it, {2}")]
    Unreadable(PathBuf, serde_json::Error, String),
    #[error("a script that is recorded in {0} no longer compiles: {1}")]
    Script(PathBuf, Problems),
    /// The journal cannot answer what was asked of it.
    #[error("{0}")]
    Input(String),
}

impl Error {
    pub fn is_bad_input(&self) -> bool {
        matches!(self, Self::Input(_) | Self::Journal(journal::Error::Absent(_) | journal::Error::Newer(..)))
    }
}
