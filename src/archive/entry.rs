//! Reads the rows of one table, in the file's own order, and refuses those that cannot be true.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::time::Duration;

use rust_decimal::Decimal;

use super::Kind;
use super::columns::{Taker, Values, truth};
use super::error::{Error, MEND, ONE_INTERVAL, quoted};
use super::numbers::{self, Mark};
use super::records::{Line, Records};
use super::sorting::Order;
use super::source::Source;
use super::table::Table;
use super::times::{self, DateOrder};
use crate::model::{Interval, Timestamp};

/// Funding is booked a moment after it falls due.
const FUNDING_DELAY_MAX: Duration = Duration::from_secs(1);

/// A table, with all that it takes to read it.
#[derive(Debug)]
pub struct Sheet {
    pub source: Source,
    pub table: Table,
    pub kind: Kind,
    pub mark: Mark,
    pub dates: DateOrder,
    pub order: Order,
    pub first: Timestamp,
    /// No row is later.
    pub last: Timestamp,
}

/// A row of any kind, in one form for sorting and comparing.
#[derive(Clone, Copy, Debug)]
pub struct Entry {
    pub time: Timestamp,
    /// Orders rows of one time: the id if there is one, or else the place in the file.
    pub rank: i64,
    pub line: u64,
    /// As [`Values::amounts`] lists them. Then a trade has its side as a sign, and funding its hours; zero if unknown.
    pub values: [Decimal; 5],
}

impl Entry {
    pub fn key(&self) -> (Timestamp, i64) {
        (self.time, self.rank)
    }
}

pub struct Entries {
    pub sheet: Arc<Sheet>,
    records: Records,
}

impl Entries {
    pub fn open(sheet: Arc<Sheet>, read: Arc<AtomicU64>) -> Result<Self, Error> {
        Ok(Self { records: sheet.table.open(&sheet.source, read)?, sheet })
    }

    pub fn next(&mut self) -> Result<Option<Entry>, Error> {
        let sheet = &*self.sheet;
        if !sheet.table.advance(&mut self.records)? {
            return Ok(None);
        }
        let line = &self.records.line;
        let time = sheet.table.time(line, sheet.dates).ok_or_else(|| sheet.table.bad_time(&sheet.source, line))?;
        if sheet.outlasts_interval(line, time) {
            let cause = format!("this candle is longer than the {} of the rest", sheet.kind);
            return Err(self.records.error(cause, ONE_INTERVAL));
        }
        let time = if sheet.kind == Kind::Funding { on_the_hour(time) } else { time };
        let entry =
            sheet.rank(line).and_then(|rank| Ok(Entry { time, rank, line: line.number, values: sheet.values(line)? }));
        entry.map(Some).map_err(|cause| self.records.error(cause, MEND))
    }
}

pub fn on_the_hour(time: Timestamp) -> Timestamp {
    let hour = Interval::Hours(1).open_of(time);
    if time.since(hour) <= FUNDING_DELAY_MAX { hour } else { time }
}

impl Sheet {
    pub fn is_numbered(&self) -> bool {
        self.table.columns.id.is_some()
    }

    /// One may close early, as at an outage, but never late.
    fn outlasts_interval(&self, line: &Line, open: Timestamp) -> bool {
        let Values::Candle { close_time: Some(column), .. } = self.table.columns.values else { return false };
        let end = self.kind.interval().map_or(Timestamp::NEVER, |interval| interval.end_of(open));
        times::epoch(line.cell(column)).is_some_and(|close| close.since(end) >= end.since(open) / 2)
    }

    fn rank(&self, line: &Line) -> Result<i64, String> {
        match self.table.columns.id.map(|column| line.cell(column)) {
            Some(id) => numbers::whole(id).ok_or_else(|| format!("the id {} is not a whole number", quoted(id))),
            None if self.order == Order::NewestFirst => Ok(-line.number.cast_signed()),
            None => Ok(line.number.cast_signed()),
        }
    }

    fn values(&self, line: &Line) -> Result<[Decimal; 5], String> {
        const NONE: Decimal = Decimal::ZERO;
        let cells = Cells { line, mark: self.mark };
        match self.table.columns.values {
            Values::Candle { prices: [open, high, low, close], volume, .. } => {
                let (open, high) = (cells.price("open", open)?, cells.price("high", high)?);
                let (low, close) = (cells.price("low", low)?, cells.price("close", close)?);
                check_range([open, close], low, high)?;
                Ok([open, high, low, close, volume.map_or(Ok(NONE), |column| cells.size("volume", column))?])
            }
            Values::Trade { price, qty, taker, .. } => {
                let side = taker.map_or(Ok(NONE), |taker| cells.side(taker))?;
                Ok([cells.price("price", price)?, cells.size("quantity", qty)?, side, NONE, NONE])
            }
            Values::Quote([bid, bid_qty, ask, ask_qty]) => {
                let (bid, ask) = (cells.price("bid", bid)?, cells.price("ask", ask)?);
                if bid > ask {
                    return Err(format!("the bid {bid} is above the ask {ask}"));
                }
                Ok([bid, cells.size("bid size", bid_qty)?, ask, cells.size("ask size", ask_qty)?, NONE])
            }
            Values::Funding { rate, hours } => {
                let rate = cells.number("funding rate", rate)?;
                if rate.abs() >= Decimal::ONE {
                    return Err(format!("the funding rate {rate} is 100% or more"));
                }
                Ok([rate, hours.map_or(Ok(NONE), |column| cells.hours(column))?, NONE, NONE, NONE])
            }
        }
    }
}

fn check_range(ends: [Decimal; 2], low: Decimal, high: Decimal) -> Result<(), String> {
    match ["open", "close"].into_iter().zip(ends).find(|(_, price)| !(low..=high).contains(price)) {
        None => Ok(()),
        Some(_) if high < low => Err(format!("the high {high} is below the low {low}")),
        Some((name, price)) => Err(format!("the {name} {price} is not between the low {low} and the high {high}")),
    }
}

struct Cells<'a> {
    line: &'a Line,
    mark: Mark,
}

impl Cells<'_> {
    fn number(&self, name: &str, column: usize) -> Result<Decimal, String> {
        let cell = self.line.cell(column);
        numbers::parse(cell, self.mark).ok_or_else(|| match cell {
            [] => format!("the {name} is missing"),
            _ if numbers::is_number(cell) => {
                format!("the {name} {} has another decimal mark than other rows", quoted(cell))
            }
            _ => format!("the {name} {} is not a number up to 10^15", quoted(cell)),
        })
    }

    fn price(&self, name: &str, column: usize) -> Result<Decimal, String> {
        let price = self.number(name, column)?;
        let is_positive = price.is_sign_positive() && !price.is_zero();
        if is_positive { Ok(price) } else { Err(format!("the {name} {price} is not above zero")) }
    }

    fn size(&self, name: &str, column: usize) -> Result<Decimal, String> {
        let size = self.number(name, column)?;
        if size.is_sign_positive() || size.is_zero() { Ok(size) } else { Err(format!("the {name} {size} is negative")) }
    }

    fn hours(&self, column: usize) -> Result<Decimal, String> {
        let cell = self.line.cell(column);
        let hours = numbers::parse(cell.strip_suffix(b"h").unwrap_or(cell), self.mark);
        let hours = hours.filter(|hours| hours.is_integer() && (Decimal::ZERO..=Decimal::from(24)).contains(hours));
        hours.ok_or_else(|| format!("the funding interval {} is not a number of hours up to 24", quoted(cell)))
    }

    fn side(&self, taker: Taker) -> Result<Decimal, String> {
        let is_among =
            |cell: &[u8], words: [&str; 2]| words.iter().any(|word| cell.eq_ignore_ascii_case(word.as_bytes()));
        let (column, sells, buys) = match taker {
            Taker::IsBuyerMaker(column) => (column, ["true", "1"], ["false", "0"]),
            Taker::Side(column) => (column, ["sell", "s"], ["buy", "b"]),
        };
        let cell = self.line.cell(column);
        let translated = || truth(cell).filter(|_| matches!(taker, Taker::IsBuyerMaker(_)));
        let is_sell =
            Some(is_among(cell, sells)).filter(|is_sell| *is_sell || is_among(cell, buys)).or_else(translated);
        let side = is_sell.map(|is_sell| if is_sell { Decimal::NEGATIVE_ONE } else { Decimal::ONE });
        side.ok_or_else(|| format!("{} is neither {} nor {}", quoted(cell), sells[0], buys[0]))
    }
}
