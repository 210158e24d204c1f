//! Builds the bars that the strategies want, from shorter bars or from single prices.

use std::collections::{BTreeMap, VecDeque};

use rust_decimal::Decimal;

use crate::market::Sample;
use crate::model::{Candle, Interval, Timestamp};

#[derive(Default)]
pub struct Bars(BTreeMap<Interval, Line>);

#[derive(Default)]
struct Line {
    forming: Option<Candle>,
    /// A capture has this interval's bars, so none is made up.
    is_streamed: bool,
    has_begun: bool,
    /// Oldest first. None once the engine has taken it.
    history: Option<VecDeque<Candle>>,
}

impl Bars {
    pub fn new(intervals: impl Iterator<Item = Interval>) -> Self {
        Self(intervals.map(|it| (it, Line { history: Some(VecDeque::new()), ..Line::default() })).collect())
    }

    pub fn oldest_wanted(&self, from: Timestamp) -> Timestamp {
        let before = |time: Timestamp, interval: Interval| interval.open_of(Timestamp(time.0 - 1));
        let oldest = |interval: &Interval| (0..=Candle::KEPT).fold(from, |time, _| before(time, *interval));
        self.0.keys().map(oldest).fold(from, Timestamp::min)
    }

    /// A bar that began before the data did is left out.
    pub fn add_bar(&mut self, part: &Candle) {
        for (interval, line) in &mut self.0 {
            line.has_begun |= interval.open_of(part.time) == part.time;
            match &mut line.forming {
                Some(bar) => bar.absorb(part),
                None if line.has_begun => {
                    line.forming = Some(Candle { time: interval.open_of(part.time), interval: *interval, ..*part });
                }
                None => {}
            }
        }
    }

    /// A mid has no quantity, and gives way to the bar's first trade.
    pub fn add_price(&mut self, time: Timestamp, price: Decimal, qty: Decimal) {
        for (interval, line) in self.0.iter_mut().filter(|(_, line)| !line.is_streamed) {
            let part = Candle { volume: qty, ..Candle::flat(*interval, time, price) };
            match &mut line.forming {
                Some(bar) if qty.is_zero() || !bar.volume.is_zero() => bar.absorb(&part),
                forming => *forming = Some(part),
            }
        }
    }

    /// Returns it if it is closed and wanted.
    pub fn add_streamed(&mut self, bar: Candle, is_closed: bool) -> Option<Candle> {
        let line = self.0.get_mut(&bar.interval)?;
        (line.is_streamed, line.forming) = (true, None);
        is_closed.then(|| line.keep(bar))
    }

    pub fn next_close(&self) -> Timestamp {
        self.0.values().filter_map(|line| line.forming.as_ref()).map(Candle::end).min().unwrap_or(Timestamp::NEVER)
    }

    /// Returns those whose time is up. With `carries_on`, each is followed by one that has seen no trade yet.
    pub fn close(&mut self, now: Timestamp, carries_on: bool) -> Vec<Candle> {
        let close = |line: &mut Line| {
            let bar = line.forming.take_if(|bar| bar.end() <= now)?;
            line.forming = carries_on.then(|| Candle::flat(bar.interval, now, bar.close));
            Some(line.keep(bar))
        };
        self.0.values_mut().filter_map(close).collect()
    }

    /// The engine keeps all later bars itself. The last one is still open, as a venue's would be.
    pub fn take_history(&mut self, interval: Interval, now: Timestamp) -> Vec<Candle> {
        let mut bars = Vec::from(self.0.get_mut(&interval).and_then(|line| line.history.take()).unwrap_or_default());
        bars.extend(bars.last().map(|last| Candle::flat(interval, now, last.close)));
        bars
    }
}

impl Line {
    fn keep(&mut self, bar: Candle) -> Candle {
        if let Some(history) = &mut self.history {
            history.drain(..history.len().saturating_sub(Candle::KEPT - 1));
            history.push_back(bar);
        }
        bar
    }
}
