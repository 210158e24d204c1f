//! All the files of one kind for one symbol.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::columns::Values;
use super::entry::Sheet;
use super::hints::{Hints, pair};
use super::{Error, Kind, Market, Rows};
use crate::model::{Symbol, Timestamp};

#[derive(Clone, Debug)]
pub struct Series {
    /// Only where a name, a folder or a column leaves little doubt.
    pub symbol: Option<Symbol>,
    /// For a series without a symbol: the words in its file's name and folder, any of which might be one.
    pub guesses: Vec<Symbol>,
    pub market: Option<Market>,
    pub kind: Kind,
    /// By their first rows, and never empty.
    sheets: Vec<Arc<Sheet>>,
}

impl Series {
    pub(super) fn new(sheet: Sheet, hints: Hints) -> Self {
        let stated = sheet.table.symbol.as_deref().map(String::from_utf8_lossy);
        let stated = stated.map(|text| pair(&text).unwrap_or_else(|| Symbol::typed(&text)));
        let symbol = stated.or(hints.symbol);
        let guesses = if symbol.is_some() { Vec::new() } else { hints.guesses };
        Self { symbol, guesses, market: hints.market, kind: sheet.kind, sheets: vec![Arc::new(sheet)] }
    }

    /// About the first file for which a column has to be made up.
    pub(super) fn warning(&self) -> Option<Error> {
        self.sheets.iter().find_map(|sheet| {
            let cause = match (sheet.kind, sheet.table.columns.values) {
                (Kind::Candles(_), Values::Candle { volume: None, .. }) => "it has no volume, which is read as zero",
                (_, Values::Trade { taker: None, .. }) => "it has no sides, which are guessed from each move",
                _ => return None,
            };
            Some(Error::new(&sheet.source, cause, "Add that column if the strategy uses it."))
        })
    }

    /// For messages.
    pub fn name(&self) -> String {
        let first = self.sheets.first().map(|sheet| sheet.source.path.display().to_string()).unwrap_or_default();
        match self.sheets.len() {
            0 | 1 => first,
            count => format!("{first} and {} more", count - 1),
        }
    }

    /// On disk.
    pub fn bytes(&self) -> u64 {
        self.sheets.iter().map(|sheet| sheet.source.bytes).sum()
    }

    /// Of its earliest row.
    pub fn first(&self) -> Timestamp {
        self.sheets.first().map_or(Timestamp::NEVER, |sheet| sheet.first)
    }

    /// Takes over the files of another series, which must be of the same kind.
    pub fn absorb(&mut self, other: Self) {
        debug_assert_eq!(self.kind, other.kind);
        self.symbol = self.symbol.take().or(other.symbol);
        self.market = self.market.or(other.market);
        for sheet in other.sheets {
            self.sheets.insert(self.sheets.partition_point(|it| it.first <= sheet.first), sheet);
        }
    }

    /// Files that end before `from` are skipped, though earlier rows of the others still come. `read` counts up to
    /// [`Self::bytes`].
    pub fn open(&self, from: Option<Timestamp>, read: Arc<AtomicU64>) -> Rows {
        let from = from.map(|from| self.kind.interval().map_or(from, |interval| interval.open_of(from)));
        let (skipped, wanted): (Vec<_>, _) = self.sheets.iter().cloned().partition(|sheet| Some(sheet.last) < from);
        read.fetch_add(skipped.iter().map(|sheet| sheet.source.bytes).sum(), Ordering::Relaxed);
        Rows::new(self.kind, wanted, read)
    }
}
