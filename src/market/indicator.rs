//! Indicators that take one bar or tick at a time. They are seeded as TA-Lib seeds them.

use rust_decimal::{Decimal, dec};
use serde::{Deserialize, Serialize};

use super::Sample;
use super::window::{Extreme, Smoothing, Window};
use crate::model::Candle;
use crate::model::number::{ratio, square_root};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Formula {
    Sma(usize),
    Ema(usize),
    Rsi(usize),
    Atr(usize),
    Stddev(usize),
    Highest(usize),
    Lowest(usize),
    Vwap(usize),
    /// Since 00:00 UTC.
    DailyVwap,
    /// The MACD line averaged over `signal` values, so that 1 gives the line itself.
    Macd {
        fast: usize,
        slow: usize,
        signal: usize,
    },
}

impl Formula {
    /// How many samples its first value takes.
    pub fn warm_up(self) -> usize {
        use Formula::*;
        match self {
            Sma(period) | Ema(period) | Stddev(period) | Highest(period) | Lowest(period) | Vwap(period) => period,
            Rsi(period) | Atr(period) => period.saturating_add(1),
            DailyVwap => 1,
            Macd { slow, signal, .. } => slow.saturating_add(signal) - 1,
        }
    }

    pub fn weighs_volume(self) -> bool {
        matches!(self, Self::Vwap(_) | Self::DailyVwap)
    }

    pub fn usual_source(self) -> Source {
        match self {
            Self::Highest(_) => Source::High,
            Self::Lowest(_) => Source::Low,
            Self::Vwap(_) | Self::DailyVwap => Source::Hlc3,
            _ => Source::Close,
        }
    }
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
    pub source: Source,
}

/// An indicator part of the way through a series.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) enum Running {
    Sma(Window),
    Ema(Smoothing),
    Rsi {
        last: Option<Decimal>,
        gains: Smoothing,
        losses: Smoothing,
    },
    Atr {
        last_close: Option<Decimal>,
        ranges: Smoothing,
    },
    Stddev {
        values: Window,
        squares: Window,
    },
    Highest(Extreme),
    Lowest(Extreme),
    Vwap {
        turnover: Window,
        volume: Window,
    },
    /// The day, and its turnover and volume. None until the first bar of a day has been seen.
    DailyVwap(Option<(i64, Decimal, Decimal)>),
    /// The fast average sits out `delay` samples, so that both averages begin on the same one.
    Macd {
        delay: usize,
        fast: Smoothing,
        slow: Smoothing,
        signal: Smoothing,
    },
}

impl Running {
    pub fn start(formula: Formula) -> Self {
        let (ema, wilder) = (Smoothing::exponential, Smoothing::wilder);
        match formula {
            Formula::Sma(period) => Self::Sma(Window::new(period)),
            Formula::Ema(period) => Self::Ema(ema(period)),
            Formula::Rsi(period) => Self::Rsi { last: None, gains: wilder(period), losses: wilder(period) },
            Formula::Atr(period) => Self::Atr { last_close: None, ranges: wilder(period) },
            Formula::Stddev(period) => Self::Stddev { values: Window::new(period), squares: Window::new(period) },
            Formula::Highest(period) => Self::Highest(Extreme::new(period)),
            Formula::Lowest(period) => Self::Lowest(Extreme::new(period)),
            Formula::Vwap(period) => Self::Vwap { turnover: Window::new(period), volume: Window::new(period) },
            Formula::DailyVwap => Self::DailyVwap(None),
            Formula::Macd { fast, slow, signal } => {
                Self::Macd { delay: slow.saturating_sub(fast), fast: ema(fast), slow: ema(slow), signal: ema(signal) }
            }
        }
    }

    /// None until it is warm.
    pub fn next(&mut self, sample: &impl Sample, source: Source) -> Option<Decimal> {
        let input = sample.read(source);
        match self {
            Self::Sma(window) => window.mean_with(input),
            Self::Ema(average) => average.with(input),
            Self::Rsi { last, gains, losses } => {
                let change = input - last.replace(input)?;
                let (gain, loss) = gains.with(change.max(dec!(0))).zip(losses.with((-change).max(dec!(0))))?;
                // A market that has not moved is neither overbought nor oversold.
                Some(if (gain + loss).is_zero() { dec!(50) } else { ratio(gain, gain + loss) * dec!(100) })
            }
            Self::Atr { last_close, ranges } => {
                let close = last_close.replace(sample.read(Source::Close))?;
                ranges.with(sample.read(Source::High).max(close) - sample.read(Source::Low).min(close))
            }
            Self::Stddev { values, squares } => {
                let (sum, of_squares) = values.sum_with(input).zip(squares.sum_with(input.saturating_mul(input)))?;
                // Dividing last keeps it exact, so that a flat market gives zero.
                let count = values.period();
                Some(ratio(
                    square_root(of_squares.saturating_mul(count).saturating_sub(sum.saturating_mul(sum))),
                    count,
                ))
            }
            Self::Highest(extreme) => extreme.highest_with(input),
            Self::Lowest(extreme) => extreme.highest_with(-input).map(|lowest| -lowest),
            Self::Vwap { turnover, volume } => {
                let traded = sample.read(Source::Volume);
                let (turnover, volume) =
                    turnover.sum_with(input.saturating_mul(traded)).zip(volume.sum_with(traded))?;
                Some(weighted(turnover, volume, input))
            }
            Self::DailyVwap(sums) => {
                let (opened, traded) = (sample.opened()?, sample.read(Source::Volume));
                if sums.map_or(opened.is_midnight(), |(day, ..)| day != opened.day()) {
                    *sums = Some((opened.day(), dec!(0), dec!(0)));
                }
                let (_, turnover, volume) = sums.as_mut()?;
                (*turnover, *volume) = (turnover.saturating_add(input.saturating_mul(traded)), *volume + traded);
                Some(weighted(*turnover, *volume, input))
            }
            Self::Macd { delay, fast, slow, signal } => {
                let fast = if *delay == 0 { fast.with(input) } else { None };
                *delay = delay.saturating_sub(1);
                let (fast, slow) = fast.zip(slow.with(input))?;
                signal.with(fast - slow)
            }
        }
    }
}

/// Where nothing has traded, the latest price stands in.
fn weighted(turnover: Decimal, volume: Decimal, latest: Decimal) -> Decimal {
    if volume.is_zero() { latest } else { ratio(turnover, volume) }
}
