//! A bounded history of bars or ticks, with the indicators that scripts have asked of it.

use std::collections::{BTreeMap, VecDeque};

use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

use super::indicator::{Indicator, Running, Source};
use crate::model::Candle;

/// Beyond this the oldest indicator is dropped, and rebuilt from the history if it is asked for again.
pub const INDICATORS_MAX: usize = 64;

pub trait Sample: Copy {
    /// How many a series keeps, which is also the longest period and the furthest look back.
    const KEPT: usize;

    fn read(&self, source: Source) -> Decimal;
}

impl Sample for Candle {
    const KEPT: usize = 1_500;

    fn read(&self, source: Source) -> Decimal {
        source.of(self)
    }
}

impl Sample for Decimal {
    const KEPT: usize = 5_000;

    fn read(&self, _: Source) -> Decimal {
        *self
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Series<T> {
    samples: VecDeque<T>,
    lines: VecDeque<Line>,
}

/// An indicator with its recent values.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Line {
    indicator: Indicator,
    running: Running,
    values: VecDeque<Decimal>,
}

impl Line {
    fn extend<T: Sample>(&mut self, sample: &T) {
        if let Some(value) = self.running.next(sample.read(self.indicator.source)) {
            push_bounded(&mut self.values, value, T::KEPT);
        }
    }
}

fn push_bounded<T>(queue: &mut VecDeque<T>, item: T, most: usize) {
    if queue.len() == most {
        queue.pop_front();
    }
    queue.push_back(item);
}

impl<T> Default for Series<T> {
    fn default() -> Self {
        Self { samples: VecDeque::new(), lines: VecDeque::new() }
    }
}

impl<T: Sample> Series<T> {
    pub(super) fn push(&mut self, sample: T) {
        push_bounded(&mut self.samples, sample, T::KEPT);
        self.lines.iter_mut().for_each(|line| line.extend(&sample));
    }

    pub fn ago(&self, ago: usize) -> Option<&T> {
        self.samples.iter().nth_back(ago)
    }

    pub fn follows(&self, indicator: Indicator) -> bool {
        self.lines.iter().any(|line| line.indicator == indicator)
    }

    /// None while it is not warm. The first call runs the indicator over the history; from then on it streams.
    pub fn indicator(&mut self, indicator: Indicator, ago: usize) -> Option<Decimal> {
        let line = match self.lines.iter().position(|line| line.indicator == indicator) {
            Some(index) => self.lines.get(index),
            None => {
                let mut line = Line { indicator, running: Running::start(indicator), values: VecDeque::new() };
                self.samples.iter().for_each(|sample| line.extend(sample));
                push_bounded(&mut self.lines, line, INDICATORS_MAX);
                self.lines.back()
            }
        };
        line?.values.iter().nth_back(ago).copied()
    }
}

impl Series<Candle> {
    /// Returns false for a bar that is not the newest.
    pub(super) fn append(&mut self, bar: Candle) -> bool {
        let newest = self.ago(0).is_none_or(|last| last.time < bar.time);
        if newest {
            self.push(bar);
        }
        newest
    }

    /// Adds the bars that are missing, wherever they belong.
    pub fn merge(&mut self, history: impl Iterator<Item = Candle>) {
        let bars: BTreeMap<_, _> = history.chain(self.samples.iter().copied()).map(|bar| (bar.time, bar)).collect();
        if bars.len() > self.samples.len() {
            *self = Self::default();
            bars.into_values().for_each(|bar| self.push(bar));
        }
    }
}

#[cfg(test)]
mod tests {
    use rust_decimal::dec;

    use super::*;
    use crate::market::Formula;
    use crate::model::{Interval, Timestamp};

    fn of(formula: Formula, period: usize) -> Indicator {
        Indicator { formula, period, source: Source::Close }
    }

    fn bar(minute: i64) -> Candle {
        let (time, close) = (Timestamp(minute * 60_000), Decimal::from(minute));
        Candle { time, interval: Interval::MINUTE, open: close, high: close, low: close, close, volume: close }
    }

    #[test]
    fn averages_match_values_worked_out_by_hand() {
        let mut series = Series::default();
        for (price, sma, ema) in [
            (dec!(10), None, None),
            (dec!(11), None, None),
            (dec!(15), Some(dec!(12)), Some(dec!(12))),
            (dec!(16), Some(dec!(14)), Some(dec!(14))),
            (dec!(8), Some(dec!(13)), Some(dec!(11))),
        ] {
            series.push(price);
            assert_eq!(series.indicator(of(Formula::Sma, 3), 0), sma);
            assert_eq!(series.indicator(of(Formula::Ema, 3), 0), ema);
        }
        assert_eq!(series.indicator(of(Formula::Ema, 3), 2), Some(dec!(12)));
        assert_eq!(series.indicator(of(Formula::Ema, 3), 3), None);
    }

    #[test]
    fn an_indicator_first_asked_for_late_equals_one_that_streamed() {
        let mut random = fastrand::Rng::with_seed(2);
        for formula in [Formula::Sma, Formula::Ema] {
            let (mut early, mut late) = (Series::default(), Series::default());
            for _ in 0..500 {
                let price = Decimal::new(random.i64(1..1_000_000), 2);
                early.indicator(of(formula, 20), 0);
                early.push(price);
                late.push(price);
            }
            assert!(early.indicator(of(formula, 20), 7).is_some());
            assert_eq!(early.indicator(of(formula, 20), 7), late.indicator(of(formula, 20), 7));
        }
    }

    #[test]
    fn history_fills_a_gap_and_corrects_the_indicators() {
        let mut series = Series::default();
        assert!([1, 2, 5].into_iter().all(|minute| series.append(bar(minute))));
        assert!(!series.append(bar(5)));
        series.indicator(of(Formula::Sma, 3), 0);

        series.merge((0..=4).map(bar));

        assert_eq!(series.indicator(of(Formula::Sma, 3), 0), Some(dec!(4)));
    }
}
