//! A look at the head of a capture, before it is played.

use std::collections::BTreeMap;
use std::path::Path;

use sha2::{Digest, Sha256};

use super::file::{Lines, read_whole};
use crate::model::{Symbol, Timestamp};
use crate::sim::Error;
use crate::sim::exchange::Listing;
use crate::sim::market::{Kind, Update};
use crate::sim::usdm::exchange_info;
use crate::sim::usdm::recording::{self, Recorded};

/// The survey ends this many lines, or bytes, after the first usable message.
const LINES_MAX: usize = 10_000;
const BYTES_MAX: usize = 32 << 20;
/// So many lines tell one capture from another.
const FINGERPRINT_LINES: usize = 100;

pub struct Survey {
    pub start: Timestamp,
    pub fingerprint: String,
    pub firsts: BTreeMap<Symbol, BTreeMap<Kind, Update>>,
}

pub fn survey(path: &Path, is_listed: impl Fn(&Symbol) -> bool) -> Result<Survey, Error> {
    let mut lines = Lines::open(path)?;
    let (mut start, mut digest, mut firsts) = (None, Sha256::new(), BTreeMap::<_, BTreeMap<_, _>>::new());
    let (mut count, mut bytes) = (0, 0);
    while count < LINES_MAX
        && bytes < BYTES_MAX
        && let Some(line) = lines.next()?
    {
        if count < FINGERPRINT_LINES {
            digest.update(line);
        }
        let length = line.len();
        let recorded = recording::read(line).map_err(|cause| lines.malformed(&cause))?;
        if let Some(Recorded { symbol, time, update }) = recorded.filter(|recorded| is_listed(&recorded.symbol))
            && let Some(kind) = update.kind()
        {
            start.get_or_insert(time);
            firsts.entry(symbol).or_default().entry(kind).or_insert(update);
        }
        if start.is_some() {
            (count, bytes) = (count + 1, bytes + length);
        }
    }
    let start = start.ok_or_else(|| {
        Error::Capture(format!(
            "{}: it has no market data for any symbol in the exchangeInfo beside it. Play a USDⓈ-M capture of \
             bookTicker, trade, aggTrade, depth, markPrice or kline messages, with its own exchangeInfo.",
            path.display()
        ))
    })?;
    Ok(Survey { start, fingerprint: hex::encode(digest.finalize()), firsts })
}

pub fn listings_beside(capture: &Path) -> Result<Vec<Listing>, Error> {
    let [plain, gzipped] = ["exchangeInfo.json", "exchangeInfo.json.gz"].map(|name| capture.with_file_name(name));
    let path = if !plain.exists() && gzipped.exists() { gzipped } else { plain };
    let listings = read_whole(&path).map_err(|error| error.to_string()).and_then(|text| exchange_info::read(&text));
    listings.map_err(|cause| {
        Error::Capture(format!("{}: {cause}. Save the reply of GET /fapi/v1/exchangeInfo there.", path.display()))
    })
}
