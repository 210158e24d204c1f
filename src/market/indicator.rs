//! Indicators that take one value at a time.

use std::collections::VecDeque;

use rust_decimal::{Decimal, dec};
use serde::{Deserialize, Serialize};

use crate::model::Candle;
use crate::model::number::ratio;

words! {
    pub enum Formula { Sma = "sma", Ema = "ema" }
}

words! {
    /// The part of a bar that an indicator reads.
    pub enum Source {
        Open = "open",
        High = "high",
        Low = "low",
        Close = "close",
        Volume = "volume",
        Hl2 = "hl2",
        Hlc3 = "hlc3",
        Ohlc4 = "ohlc4",
    }
}

impl Source {
    pub fn of(self, bar: &Candle) -> Decimal {
        match self {
            Self::Open => bar.open,
            Self::High => bar.high,
            Self::Low => bar.low,
            Self::Close => bar.close,
            Self::Volume => bar.volume,
            Self::Hl2 => (bar.high + bar.low) / dec!(2),
            Self::Hlc3 => (bar.high + bar.low + bar.close) / dec!(3),
            Self::Ohlc4 => (bar.open + bar.high + bar.low + bar.close) / dec!(4),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Indicator {
    pub formula: Formula,
    pub period: usize,
    pub source: Source,
}

/// An indicator part of the way through a series.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) enum Running {
    Sma(Window),
    /// Starts from the plain average of its first period.
    Ema {
        seed: Window,
        weight: Decimal,
        value: Option<Decimal>,
    },
}

impl Running {
    pub fn start(Indicator { formula, period, .. }: Indicator) -> Self {
        let window = Window { period, values: VecDeque::new(), sum: Decimal::ZERO };
        match formula {
            Formula::Sma => Self::Sma(window),
            Formula::Ema => Self::Ema { seed: window, weight: ratio(dec!(2), Decimal::from(period + 1)), value: None },
        }
    }

    /// None until it has seen a whole period.
    pub fn next(&mut self, input: Decimal) -> Option<Decimal> {
        match self {
            Self::Sma(window) => window.mean_with(input),
            Self::Ema { seed, weight, value } => {
                *value = value.map(|last| last + (input - last) * *weight).or_else(|| seed.mean_with(input));
                *value
            }
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Window {
    period: usize,
    values: VecDeque<Decimal>,
    sum: Decimal,
}

impl Window {
    fn mean_with(&mut self, input: Decimal) -> Option<Decimal> {
        if self.values.len() == self.period {
            self.sum -= self.values.pop_front()?;
        }
        self.values.push_back(input);
        self.sum += input;
        (self.values.len() == self.period).then(|| ratio(self.sum, Decimal::from(self.period)))
    }
}
