//! Finds out whose a capture is, and reads its lines accordingly.

use std::path::{Path, PathBuf};

use super::file::read_whole;
use crate::sim::exchange::Listing;
use crate::sim::wire::line::Recorded;
use crate::sim::{Error, Protocol, binance, bitrue};

pub const LISTINGS_FILES: [&str; 2] = ["exchangeInfo.json", "exchangeInfo.json.gz"];

#[derive(Clone)]
pub enum Reader {
    Binance,
    Bitrue(bitrue::Recording),
}

impl Reader {
    /// From the `exchangeInfo` beside it.
    pub fn of(capture: &Path) -> Result<(Self, Protocol, Vec<Listing>), Error> {
        let (protocol, all) = listings(&listings_beside(capture))?;
        Ok((
            if protocol.is_bitrue() { Self::Bitrue(bitrue::Recording::new(&all)) } else { Self::Binance },
            protocol,
            all,
        ))
    }

    /// Nothing for a kind of message that the exchange has no use for.
    pub fn read(&mut self, line: &str) -> Result<Vec<Recorded>, String> {
        match self {
            Self::Binance => binance::recording::read(line).map(Vec::from_iter),
            Self::Bitrue(recording) => recording.read(line),
        }
    }
}

pub fn listings_beside(capture: &Path) -> PathBuf {
    let [plain, gzipped] = LISTINGS_FILES.map(|name| capture.with_file_name(name));
    if !plain.exists() && gzipped.exists() { gzipped } else { plain }
}

/// Reads an `exchangeInfo`, and tells whose it is.
pub fn listings(path: &Path) -> Result<(Protocol, Vec<Listing>), Error> {
    let read = |text: String| match text.starts_with('[') {
        true => bitrue::read_contracts(&text),
        false => binance::listings::read(&text),
    };
    read_whole(path).map_err(|error| error.to_string()).and_then(read).map_err(|cause| {
        let remedy = "Save the venue's reply to GET exchangeInfo there, or Bitrue's to GET contracts.";
        Error::Capture(format!("{}: {cause}. {remedy}", path.display()))
    })
}
