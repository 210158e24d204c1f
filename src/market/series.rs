//! A bounded history of bars or ticks, with the indicators that scripts have asked of it.

use std::collections::{BTreeMap, VecDeque};

use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

use super::indicator::{Indicator, Running, Source};
use crate::model::{Candle, Timestamp};

/// Beyond this the oldest indicator is dropped, and rebuilt from the history if it is asked for again.
pub const INDICATORS_MAX: usize = 64;

pub trait Sample: Copy {
    /// How many a series keeps, which is also the longest period and the furthest look back.
    const KEPT: usize;

    fn read(&self, source: Source) -> Decimal;

    fn opened(&self) -> Option<Timestamp>;
}

impl Sample for Candle {
    const KEPT: usize = 1_500;

    fn read(&self, source: Source) -> Decimal {
        source.of(self)
    }

    fn opened(&self) -> Option<Timestamp> {
        Some(self.time)
    }
}

impl Sample for Decimal {
    const KEPT: usize = 5_000;

    fn read(&self, _: Source) -> Decimal {
        *self
    }

    fn opened(&self) -> Option<Timestamp> {
        None
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Series<T> {
    samples: VecDeque<T>,
    lines: VecDeque<Line>,
}

/// An indicator with its recent values.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Line {
    indicator: Indicator,
    running: Running,
    values: VecDeque<Decimal>,
}

impl Line {
    /// None while it is not warm.
    pub fn ago(&self, ago: usize) -> Option<Decimal> {
        nth_last(&self.values, ago).copied()
    }

    fn extend<T: Sample>(&mut self, sample: &T) {
        if let Some(value) = self.running.next(sample, self.indicator.source) {
            push_bounded(&mut self.values, value, T::KEPT);
        }
    }
}

fn nth_last<T>(queue: &VecDeque<T>, ago: usize) -> Option<&T> {
    queue.get(queue.len().checked_sub(ago)?.checked_sub(1)?)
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
        for line in &mut self.lines {
            line.extend(&sample);
        }
    }

    pub fn ago(&self, ago: usize) -> Option<&T> {
        nth_last(&self.samples, ago)
    }

    /// Also says whether it is new, and so had to be run over the history. From then on it streams.
    pub fn line(&mut self, indicator: Indicator) -> (&Line, bool) {
        let known = self.lines.iter().position(|line| line.indicator == indicator);
        let index = known.unwrap_or_else(|| self.start_line(indicator));
        (&self.lines[index], known.is_none())
    }

    fn start_line(&mut self, indicator: Indicator) -> usize {
        let mut line = Line { indicator, running: Running::start(indicator.formula), values: VecDeque::new() };
        self.samples.iter().for_each(|sample| line.extend(sample));
        push_bounded(&mut self.lines, line, INDICATORS_MAX);
        self.lines.len() - 1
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

    /// The bar before the one that opened at `time`.
    pub fn before(&self, time: Timestamp) -> Option<&Candle> {
        self.samples.get(self.samples.partition_point(|bar| bar.time < time).checked_sub(1)?)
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
