//! What the times of a file's rows show: their span, their order and their spacing.

use std::cmp::Ordering;
use std::time::Duration;

use super::sorting::{Order, WINDOW};
use crate::model::{Interval, Timestamp, millis};

/// Reading days as months makes leaps of at least this.
const LEAP: Duration = Duration::from_secs(27 * 86_400);
/// A spreadsheet keeps six or seven digits of a count since the epoch.
const ROUNDED_TO_MS: u64 = 1_000_000;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Timeline {
    pub first: Timestamp,
    pub last: Timestamp,
    pub rows: u64,
    previous: Timestamp,
    ascents: u64,
    descents: u64,
    /// How often neighbours are each of `Interval::ALL` apart.
    steps: [u64; Interval::ALL.len()],
    /// In milliseconds, the greatest that divides every step.
    divisor: u64,
    has_leap: bool,
    /// The latest time as it stood half a window, and a whole one, ago.
    horizons: [Timestamp; 2],
    is_beyond_window: bool,
}

impl Timeline {
    pub fn add(&mut self, time: Timestamp) {
        if self.rows == 0 {
            (self.first, self.last, self.previous) = (time, time, time);
        }
        if self.rows.is_multiple_of(WINDOW as u64 / 2) && self.rows > 0 {
            self.horizons = [self.last, self.horizons[0]];
        }
        self.is_beyond_window |= time < self.horizons[1];
        match time.cmp(&self.previous) {
            Ordering::Greater => self.ascents += 1,
            Ordering::Less => self.descents += 1,
            Ordering::Equal => {}
        }
        self.step(time.min(self.previous), time.max(self.previous));
        (self.first, self.last) = (self.first.min(time), self.last.max(time));
        (self.previous, self.rows) = (time, self.rows + 1);
    }

    fn step(&mut self, from: Timestamp, to: Timestamp) {
        self.divisor = greatest_divisor(from.0.abs_diff(to.0), self.divisor);
        self.has_leap |= to.since(from) >= LEAP;
        if to >= Interval::MINUTE.end_of(from)
            && let Some(index) = Interval::ALL.iter().position(|interval| interval.end_of(from) == to)
        {
            self.steps[index] += 1;
        }
    }

    pub fn order(&self) -> Order {
        match () {
            () if self.descents > self.ascents => Order::NewestFirst,
            () if self.is_beyond_window => Order::Scattered,
            () => Order::OldestFirst,
        }
    }

    pub fn is_ascending(&self) -> bool {
        self.descents == 0
    }

    /// The step between most neighbours, or else the one of which every step is a multiple.
    pub fn interval(&self) -> Option<Interval> {
        let mut counted = Interval::ALL.into_iter().zip(self.steps);
        let usual = counted.find(|(_, count)| 2 * count > self.ascents + self.descents).map(|(interval, _)| interval);
        let dividing = Interval::ALL.into_iter().find(|interval| length(*interval) == self.divisor);
        // In a few rows with gaps, the usual step may be a gap.
        let is_few = self.rows < 10 && usual != Some(Interval::Month);
        if is_few { dividing.or(usual) } else { usual.or(dividing) }
    }

    /// Whether candles of this length, with gaps, could have these times.
    pub fn allows(&self, interval: Interval) -> bool {
        self.divisor.is_multiple_of(length(interval))
    }

    pub fn is_continuous(&self) -> bool {
        !self.has_leap || self.interval() == Some(Interval::Month)
    }

    pub fn is_rounded(&self) -> bool {
        greatest_divisor(self.first.0.unsigned_abs(), self.divisor).is_multiple_of(ROUNDED_TO_MS)
    }
}

fn length(interval: Interval) -> u64 {
    millis(interval.end_of(Timestamp(0)).since(Timestamp(0))).unsigned_abs()
}

fn greatest_divisor(mut left: u64, mut right: u64) -> u64 {
    while right != 0 {
        (left, right) = (right, left % right);
    }
    left
}
