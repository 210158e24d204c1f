//! What the files hold.

use std::fmt;
use std::time::Duration;

use rust_decimal::Decimal;

use crate::model::{Candle, Interval, Quote, Timestamp, Trade};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Row {
    Candle(Candle),
    /// A candle of mark prices, without volume.
    Mark(Candle),
    Trade(Trade),
    Quote(Quote),
    Funding(Funding),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Funding {
    pub time: Timestamp,
    pub rate: Decimal,
    pub every: Option<Duration>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Kind {
    Candles(Interval),
    Marks(Interval),
    Trades,
    AggTrades,
    Quotes,
    Funding,
}

impl Kind {
    pub fn interval(self) -> Option<Interval> {
        match self {
            Self::Candles(interval) | Self::Marks(interval) => Some(interval),
            _ => None,
        }
    }

    /// Whether several rows may share a time.
    pub(super) fn is_ticks(self) -> bool {
        matches!(self, Self::Trades | Self::AggTrades | Self::Quotes)
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Candles(interval) => write!(f, "{interval} candles"),
            Self::Marks(interval) => write!(f, "{interval} mark prices"),
            Self::Trades => f.write_str("trades"),
            Self::AggTrades => f.write_str("aggregate trades"),
            Self::Quotes => f.write_str("quotes"),
            Self::Funding => f.write_str("funding rates"),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Market {
    Spot,
    Usdm,
    Coinm,
}

impl fmt::Display for Market {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Spot => "spot",
            Self::Usdm => "USD-M",
            Self::Coinm => "COIN-M",
        })
    }
}
