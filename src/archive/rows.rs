//! Merges a series' files into one stream, opening each only when its time comes.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::time::Duration;

use rust_decimal::Decimal;
use rust_decimal::prelude::ToPrimitive;

use super::entry::{Entries, Entry, Sheet};
use super::overlap::Overlap;
use super::sorting::Sorted;
use super::{Error, Funding, Kind, Row};
use crate::model::{Candle, Quote, Side, Timestamp, Trade};

/// Oldest first, with overlaps removed. It ends after an error.
pub struct Rows {
    kind: Kind,
    /// By their first rows.
    sheets: Vec<Arc<Sheet>>,
    opened: usize,
    /// More than one only where files overlap.
    open: Vec<Open>,
    read: Arc<AtomicU64>,
    overlap: Overlap,
    previous: Option<Row>,
}

struct Open {
    sheet: usize,
    next: Entry,
    rest: Sorted,
}

impl Rows {
    pub(super) fn new(kind: Kind, sheets: Vec<Arc<Sheet>>, read: Arc<AtomicU64>) -> Self {
        let overlap = Overlap::new(sheets.clone());
        Self { kind, sheets, opened: 0, open: Vec::new(), read, overlap, previous: None }
    }

    fn next_row(&mut self) -> Result<Option<Row>, Error> {
        while let Some((entry, sheet)) = self.earliest()? {
            if self.overlap.is_new(&entry, sheet)? {
                self.previous = Some(self.row(entry));
                return Ok(self.previous);
            }
        }
        Ok(None)
    }

    fn earliest(&mut self) -> Result<Option<(Entry, usize)>, Error> {
        while let Some(sheet) = self.sheets.get(self.opened)
            && self.open.iter().all(|open| sheet.first <= open.next.time)
        {
            let mut rest = Sorted::new(Entries::open(sheet.clone(), self.read.clone())?)?;
            self.open.extend(rest.next()?.map(|next| Open { sheet: self.opened, next, rest }));
            self.opened += 1;
        }
        let key = |open: &Open| (open.next.time, self.overlap.precedence(&open.next));
        let Some(index) = (0..self.open.len()).min_by_key(|index| key(&self.open[*index])) else { return Ok(None) };
        let open = &mut self.open[index];
        let earliest = (open.next, open.sheet);
        match open.rest.next()? {
            Some(next) => open.next = next,
            None => drop(self.open.remove(index)),
        }
        Ok(Some(earliest))
    }

    fn row(&self, Entry { time, values, .. }: Entry) -> Row {
        match (self.kind, values) {
            (Kind::Candles(interval), [open, high, low, close, volume]) => {
                Row::Candle(Candle { time, interval, open, high, low, close, volume })
            }
            (Kind::Marks(interval), [open, high, low, close, _]) => {
                Row::Mark(Candle { time, interval, open, high, low, close, volume: Decimal::ZERO })
            }
            (Kind::Trades | Kind::AggTrades, [price, qty, side, ..]) => Row::Trade(self.trade(time, price, qty, side)),
            (Kind::Quotes, [bid, bid_qty, ask, ask_qty, _]) => Row::Quote(Quote { time, bid, bid_qty, ask, ask_qty }),
            (Kind::Funding, [rate, hours, ..]) => {
                let every = hours.to_u64().filter(|hours| *hours > 0).map(|hours| Duration::from_secs(hours * 3_600));
                Row::Funding(Funding { time, rate, every })
            }
        }
    }

    /// Where the file gives no side, a rise is a buy, a fall is a sell, and the same price is the same side.
    fn trade(&self, time: Timestamp, price: Decimal, qty: Decimal, sign: Decimal) -> Trade {
        let side = Side::holding(sign).unwrap_or_else(|| match self.previous {
            Some(Row::Trade(last)) => Side::holding(price - last.price).unwrap_or(last.side),
            _ => Side::Buy,
        });
        Trade { time, price, qty, side }
    }
}

impl Iterator for Rows {
    type Item = Result<Row, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        let row = self.next_row();
        if row.is_err() {
            (self.opened, self.open) = (self.sheets.len(), Vec::new());
        }
        row.transpose()
    }
}
