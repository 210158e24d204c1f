//! Fills in the bars that a test only sketches.

use rust_decimal::{Decimal, dec};

use super::file::{Bar, Bars};
use crate::config::{Amount, Either};
use crate::model::number::{ratio, tidy};
use crate::model::{Candle, Interval, Timestamp};

const BARS_MAX: usize = 5_000;

pub fn first_price(sketches: &[Bars]) -> Option<Decimal> {
    Some(match sketches.first()? {
        Either::Short(close) => close.0,
        Either::Block(bar) => bar.open.unwrap_or(bar.close).0,
    })
}

/// They have no time yet. The error is the cause, then `; ` and the remedy.
pub fn expand(sketches: &[Bars], mut last: Decimal, interval: Interval) -> Result<Vec<Candle>, String> {
    let mut bars = Vec::new();
    for sketch in sketches {
        let Bar { open, high, low, close: Amount(goal), volume, bars: count, wick } = match sketch.clone() {
            Either::Short(close) => {
                Bar { open: None, high: None, low: None, close, volume: None, bars: None, wick: None }
            }
            Either::Block(bar) => bar,
        };
        let (start, count) = (open.map_or(last, |open| open.0), count.map_or(1, |count| count.0));
        if count == 0 || bars.len() + count as usize > BARS_MAX {
            return Err(format!("that is no bar, or too many; give 1 to {BARS_MAX} in all"));
        }
        let (wick, volume) = (wick.map_or(dec!(0), |wick| wick.0), volume.map_or(dec!(1), |volume| volume.0));
        last = start;
        for step in 1..=count {
            let (open, close) = (last, tidy(start + ratio((goal - start) * Decimal::from(step), count.into())));
            let (top, bottom) = (open.max(close), open.min(close));
            let (high, low) = (high.map_or(top + wick, |high| high.0), low.map_or(bottom - wick, |low| low.0));
            if high < top || low > bottom || low <= dec!(0) {
                return Err(format!(
                    "a bar from {open} to {close} cannot have a high of {high} and a low of {low}; give its `open`"
                ));
            }
            bars.push(Candle { time: Timestamp::default(), interval, open, high, low, close, volume });
            last = close;
        }
    }
    Ok(bars)
}
