//! Market data, the same for every venue.

use std::fmt;

use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

use super::{Interval, Side, Timestamp};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum MarketEvent {
    Quote(Quote),
    Trade(Trade),
    Mark(Mark),
    /// Closed bars only.
    Candle(Candle),
    Book(Depth),
}

impl MarketEvent {
    /// The market clock has reached at least this when the event arrives.
    pub fn time(&self) -> Timestamp {
        match self {
            Self::Quote(Quote { time, .. })
            | Self::Trade(Trade { time, .. })
            | Self::Mark(Mark { time, .. })
            | Self::Book(Depth { time, .. }) => *time,
            Self::Candle(candle) => candle.end(),
        }
    }

    pub fn feed(&self) -> Feed {
        match self {
            Self::Quote(_) => Feed::Quotes,
            Self::Trade(_) => Feed::Trades,
            Self::Mark(_) => Feed::Marks,
            Self::Candle(candle) => Feed::Candles(candle.interval),
            Self::Book(_) => Feed::Book,
        }
    }
}

/// One kind of market data, to which a symbol can be subscribed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Feed {
    Quotes,
    Trades,
    Marks,
    Candles(Interval),
    Book,
}

impl fmt::Display for Feed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Quotes => f.write_str("quotes"),
            Self::Trades => f.write_str("trades"),
            Self::Marks => f.write_str("mark prices"),
            Self::Candles(interval) => write!(f, "{interval} candles"),
            Self::Book => f.write_str("book updates"),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Quote {
    pub time: Timestamp,
    pub bid: Decimal,
    pub bid_qty: Decimal,
    pub ask: Decimal,
    pub ask_qty: Decimal,
}

impl Quote {
    pub fn mid(&self) -> Decimal {
        (self.bid + self.ask) * Decimal::new(5, 1)
    }

    /// The price at which an order on this side would trade at once.
    pub fn taker_price(&self, side: Side) -> Decimal {
        match side {
            Side::Buy => self.ask,
            Side::Sell => self.bid,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Trade {
    pub time: Timestamp,
    pub price: Decimal,
    pub qty: Decimal,
    /// The taker's side.
    pub side: Side,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Mark {
    pub time: Timestamp,
    pub price: Decimal,
    pub index: Decimal,
    pub funding_rate: Decimal,
    pub next_funding: Timestamp,
}

impl Mark {
    /// For a market that has no mark price.
    pub fn at_mid(quote: &Quote) -> Self {
        let (price, funding_rate, next_funding) = (quote.mid(), Decimal::ZERO, Timestamp::default());
        Self { time: quote.time, price, index: price, funding_rate, next_funding }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Candle {
    /// When it opened.
    pub time: Timestamp,
    pub interval: Interval,
    pub open: Decimal,
    pub high: Decimal,
    pub low: Decimal,
    pub close: Decimal,
    pub volume: Decimal,
}

impl Candle {
    /// The bar that holds `time`, with no trade in it.
    pub fn flat(interval: Interval, time: Timestamp, price: Decimal) -> Self {
        let (time, volume) = (interval.open_of(time), Decimal::ZERO);
        Self { time, interval, open: price, high: price, low: price, close: price, volume }
    }

    /// Takes in what came after it.
    pub fn absorb(&mut self, next: &Self) {
        (self.high, self.low) = (self.high.max(next.high), self.low.min(next.low));
        (self.close, self.volume) = (next.close, self.volume.saturating_add(next.volume));
    }

    pub fn end(&self) -> Timestamp {
        self.interval.end_of(self.time)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Level {
    pub price: Decimal,
    pub qty: Decimal,
}

/// How many levels a side the engine is given.
pub const DEPTH_LEVELS: usize = 100;

/// The top of an order book, best prices first.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Depth {
    pub time: Timestamp,
    pub bids: Vec<Level>,
    pub asks: Vec<Level>,
}
