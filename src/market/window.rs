//! The running sums, averages and extremes from which indicators are built. Each gives None until it has a whole period.

use std::collections::VecDeque;

use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

use super::blend::blend;
use crate::model::number::ratio;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Window {
    period: usize,
    values: VecDeque<Decimal>,
    sum: Decimal,
}

impl Window {
    pub fn new(period: usize) -> Self {
        Self { period, values: VecDeque::new(), sum: Decimal::ZERO }
    }

    pub fn period(&self) -> Decimal {
        self.period.into()
    }

    pub fn sum_with(&mut self, input: Decimal) -> Option<Decimal> {
        if self.values.len() == self.period {
            self.sum = self.sum.saturating_sub(self.values.pop_front()?);
        }
        self.values.push_back(input);
        self.sum = self.sum.saturating_add(input);
        (self.values.len() == self.period).then_some(self.sum)
    }

    pub fn mean_with(&mut self, input: Decimal) -> Option<Decimal> {
        self.sum_with(input).map(|sum| ratio(sum, self.period()))
    }
}

/// Starts from the plain average of its first period.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Smoothing {
    seed: Window,
    weight: Decimal,
    value: Option<Decimal>,
}

impl Smoothing {
    pub fn exponential(period: usize) -> Self {
        Self { weight: ratio(Decimal::TWO, Decimal::from(period + 1)), ..Self::wilder(period) }
    }

    pub fn wilder(period: usize) -> Self {
        Self { seed: Window::new(period), weight: ratio(Decimal::ONE, period.into()), value: None }
    }

    pub fn with(&mut self, input: Decimal) -> Option<Decimal> {
        self.value = self.value.map(|last| blend(last, input, self.weight)).or_else(|| self.seed.mean_with(input));
        self.value
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Extreme {
    period: usize,
    seen: usize,
    /// The values that no later one has reached, each with its place in the series.
    candidates: VecDeque<(usize, Decimal)>,
}

impl Extreme {
    pub fn new(period: usize) -> Self {
        Self { period, seen: 0, candidates: VecDeque::new() }
    }

    pub fn highest_with(&mut self, input: Decimal) -> Option<Decimal> {
        self.seen += 1;
        self.candidates.truncate(self.candidates.partition_point(|(_, value)| *value > input));
        self.candidates.push_back((self.seen, input));
        self.candidates.pop_front_if(|(place, _)| *place + self.period <= self.seen);
        self.candidates.front().map(|(_, value)| *value).filter(|_| self.seen >= self.period)
    }
}
