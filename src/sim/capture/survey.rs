//! A look at the head of a capture, before it is played.

use std::collections::BTreeMap;
use std::path::Path;

use sha2::{Digest, Sha256};

use super::file::Lines;
use super::reader::Reader;
use crate::model::{Symbol, Timestamp};
use crate::sim::Error;
use crate::sim::market::{Kind, Update};
use crate::sim::wire::line::Recorded;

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

pub fn survey(path: &Path, mut reader: Reader, is_listed: impl Fn(&Symbol) -> bool) -> Result<Survey, Error> {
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
        let recorded = reader.read(line).map_err(|cause| lines.malformed(&cause))?;
        for Recorded { symbol, time, update } in recorded.into_iter().filter(|recorded| is_listed(&recorded.symbol)) {
            let Some(kind) = update.kind() else { continue };
            start.get_or_insert(time);
            firsts.entry(symbol).or_default().entry(kind).or_insert(update);
        }
        if start.is_some() {
            (count, bytes) = (count + 1, bytes + length);
        }
    }
    let start = start.ok_or_else(|| {
        Error::Capture(format!(
            "{}: it has no market data for any symbol in the exchangeInfo beside it. Play a capture of quote, trade, \
             depth, mark price or kline messages, with its own exchangeInfo.",
            path.display()
        ))
    })?;
    Ok(Survey { start, fingerprint: hex::encode(digest.finalize()), firsts })
}
