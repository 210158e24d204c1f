//! Market data with the ids that a venue publishes beside it.

use std::time::Duration;

use rust_decimal::Decimal;
use smol_str::SmolStr;

use super::Bar;
use crate::model::{Book, Interval, Level, Mark, MarketEvent, Quote, Side, Symbol, Timestamp, Trade};

pub const FUNDING_INTERVAL: Interval = Interval::Hours(8);

/// All that happens in the market at one instant.
#[derive(Clone, Debug, PartialEq)]
pub struct Step {
    pub time: Timestamp,
    pub updates: Vec<(Symbol, Update)>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Update {
    Quote {
        id: u64,
        quote: Quote,
    },
    /// An aggregate of market trades. These move the last price, make candles and fill orders.
    Trade(Print),
    /// A single trade, which is only passed on. Insurance fund trades and the like say what they are.
    Execution {
        print: Print,
        off_market: Option<SmolStr>,
    },
    Mark(Mark),
    Snapshot(Snapshot),
    Diff(Diff),
    Bar(Bar),
}

/// The kinds of update, from the best source of a quote to the worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Quote,
    Diff,
    Trade,
    Execution,
    Bar(Interval),
    Mark,
    Snapshot,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Print {
    pub id: u64,
    /// The first and last of the single trades in it.
    pub parts: (u64, u64),
    pub trade: Trade,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Snapshot {
    pub id: u64,
    pub bids: Vec<Level>,
    pub asks: Vec<Level>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Diff {
    pub first_id: u64,
    pub last_id: u64,
    pub previous_id: u64,
    /// What a snapshot taken right after this diff carries.
    pub snapshot_id: u64,
    pub bids: Vec<Level>,
    pub asks: Vec<Level>,
}

impl Update {
    /// None for an off-market trade, which says nothing about prices.
    pub fn kind(&self) -> Option<Kind> {
        match self {
            Self::Quote { .. } => Some(Kind::Quote),
            Self::Trade(_) => Some(Kind::Trade),
            Self::Execution { off_market, .. } => off_market.is_none().then_some(Kind::Execution),
            Self::Mark(_) => Some(Kind::Mark),
            Self::Snapshot(_) => Some(Kind::Snapshot),
            Self::Diff(_) => Some(Kind::Diff),
            Self::Bar(bar) => Some(Kind::Bar(bar.candle.interval)),
        }
    }

    pub(super) fn price_event(&self) -> Option<MarketEvent> {
        match self {
            Self::Quote { quote, .. } => Some(MarketEvent::Quote(*quote)),
            Self::Trade(print) => Some(MarketEvent::Trade(print.trade)),
            Self::Mark(mark) => Some(MarketEvent::Mark(*mark)),
            Self::Execution { .. } | Self::Snapshot(_) | Self::Diff(_) | Self::Bar(_) => None,
        }
    }

    /// Brings a book that stands at `id` up to date, unless it is already past this update.
    pub fn apply_to(&self, book: &mut Book, id: &mut u64) {
        let (bids, asks) = match self {
            Self::Snapshot(snapshot) if snapshot.id > *id => {
                (*book, *id) = (Book::default(), snapshot.id);
                (&snapshot.bids, &snapshot.asks)
            }
            Self::Diff(diff) if diff.last_id >= *id => {
                *id = diff.snapshot_id;
                (&diff.bids, &diff.asks)
            }
            _ => return,
        };
        bids.iter().for_each(|level| book.set(Side::Buy, *level));
        asks.iter().for_each(|level| book.set(Side::Sell, *level));
    }
}

impl Print {
    pub fn single(id: u64, trade: Trade) -> Self {
        Self { id, parts: (id, id), trade }
    }
}

impl Snapshot {
    /// Becomes the given book, and returns the diff that takes a subscriber there.
    pub fn replace(&mut self, bids: Vec<Level>, asks: Vec<Level>) -> Diff {
        let previous_id = self.id;
        let last_id = previous_id + 2;
        let diff = Diff {
            first_id: previous_id + 1,
            last_id,
            previous_id,
            // Within the next diff, so that a client which has only just subscribed can join on there.
            snapshot_id: last_id + 1,
            bids: changes(&self.bids, &bids),
            asks: changes(&self.asks, &asks),
        };
        *self = Self { id: last_id, bids, asks };
        diff
    }
}

fn changes(old: &[Level], new: &[Level]) -> Vec<Level> {
    let gone = old.iter().filter(|old| new.iter().all(|new| new.price != old.price));
    gone.map(|level| Level { qty: Decimal::ZERO, ..*level }).chain(new.iter().copied()).collect()
}

/// A mark for a market that has no index of its own.
pub(super) fn mark_at(time: Timestamp, price: Decimal, funding_rate: Decimal) -> Mark {
    let next_funding = FUNDING_INTERVAL.next_open(time);
    Mark { time, price, index: price, funding_rate, next_funding }
}

impl Step {
    /// The first whole second after `time`.
    pub fn second_after(time: Timestamp) -> Timestamp {
        time.next_multiple(Duration::from_secs(1))
    }
}
