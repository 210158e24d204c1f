//! Gets market data onto the disk: from Binance's archive, and from a venue's live streams.

mod download;
mod fetch;
mod record;
mod shelf;
mod tape;

use std::io;
use std::path::Path;

pub use fetch::{Fetch, Tally};
pub use record::{Recorded, Recording};
pub use shelf::{Days, HOST, Shelf, Subject};

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// Something that the user gave is wrong, and trying again will not help.
    #[error("{0}")]
    Input(String),
    #[error("{0}")]
    Failed(String),
}

impl Error {
    fn writing(path: &Path) -> impl Fn(io::Error) -> Self {
        move |error| Self::Failed(format!("cannot write {}: {error}; make room, or give another --out", path.display()))
    }
}
