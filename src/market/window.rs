//! The running sums, averages and extremes from which indicators are built. Each gives None until it has a whole period.

use std::collections::VecDeque;

use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

use crate::model::number::ratio;

const PLACES: u32 = 20;
/// The least that has sixteen digits.
const SIGNIFICANT: u128 = 1_000_000_000_000_000;
/// What a decimal can hold.
const UNITS_MAX: u128 = 1 << 96;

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
    /// Two over the weight, which is a whole number.
    #[serde(default)]
    span: u64,
    value: Option<Decimal>,
}

impl Smoothing {
    pub fn exponential(period: usize) -> Self {
        Self::new(period, period as u64 + 1)
    }

    pub fn wilder(period: usize) -> Self {
        Self::new(period, period as u64 * 2)
    }

    fn new(period: usize, span: u64) -> Self {
        Self { seed: Window::new(period), weight: ratio(Decimal::TWO, span.into()), span, value: None }
    }

    pub fn with(&mut self, input: Decimal) -> Option<Decimal> {
        let next = |last| self.in_integers(last, input).unwrap_or_else(|| last + (input - last) * self.weight);
        self.value = self.value.map(next).or_else(|| self.seed.mean_with(input));
        self.value
    }

    /// To `PLACES` places, at a fraction of the cost. None for numbers that are too large, or too small, for that.
    fn in_integers(&self, last: Decimal, input: Decimal) -> Option<Decimal> {
        let units = |value: Decimal| {
            let units = value.mantissa().checked_mul(10_i128.pow(PLACES.checked_sub(value.scale())?));
            units.filter(|units| units.unsigned_abs() < UNITS_MAX)
        };
        let last = units(last).or_else(|| units(last.trunc_with_scale(PLACES)))?;
        let next = last + ((units(input)? - last) * 2).checked_div(self.span.into())?;
        let value = Decimal::try_from_i128_with_scale(next, PLACES).ok();
        value.filter(|_| next.unsigned_abs() >= SIGNIFICANT).map(|value| value.normalize())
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
