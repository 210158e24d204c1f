//! The journal: numbered segments in `journal/`, each a checkpoint and the steps that followed it, as lines of JSON.
//!
//! It does not know what a checkpoint or a step is. `appender` takes them from the engine's thread, `scribe` writes them
//! on its own, and `reader` reads them back without a lock.

mod appender;
mod queue;
mod reader;
mod scribe;
mod segment;
mod shelf;
#[cfg(test)]
mod tests;

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

pub use appender::{Appender, News, Pace, Settings};
pub use reader::{Flaw, Opening, Reader};

use crate::model::Timestamp;

/// Raise it for any change that an older release would misread, and go on reading every earlier version.
const VERSION: u32 = 1;
const RELEASE: &str = env!("CARGO_PKG_VERSION");

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("there is no journal in {0}; name the state folder of a bot that has run, with --state")]
    Absent(PathBuf),
    #[error("{0} has format {1}, and this release reads up to {VERSION}; upgrade lanyard")]
    Newer(PathBuf, u32),
    #[error("cannot read {0}: {1}")]
    Io(PathBuf, io::Error),
}

/// The first line of a segment.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Head {
    /// Of the program that wrote it.
    pub release: String,
    /// When the run began, which tells it from the others.
    pub run: Timestamp,
    /// How many steps the run had made before the checkpoint.
    pub steps_before: u64,
    /// Why some of the steps just before it were not written.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub hole: Option<String>,
}

impl Head {
    pub fn is_of_this_release(&self) -> bool {
        self.release == RELEASE
    }
}

/// Deletes all the segments in a state folder.
pub fn erase(state: &Path) -> io::Result<()> {
    let shelf = shelf::Shelf::of(state);
    let numbers = if shelf.folder().exists() { shelf.numbers()? } else { Vec::new() };
    numbers.into_iter().try_for_each(|number| std::fs::remove_file(shelf.path(number)))
}

/// With one kind of writer for every caller, so that the code for a large type is in the program once.
pub fn encode(value: &impl Serialize, out: &mut dyn Write) -> io::Result<()> {
    Ok(serde_json::to_writer(out, value)?)
}
