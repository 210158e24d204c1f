//! Builds the bars that the strategies want, from shorter bars or from single prices.

use std::collections::VecDeque;

use rust_decimal::Decimal;
use smallvec::SmallVec;

use crate::market::Sample;
use crate::model::{Candle, Interval, SortedMap, Timestamp};

#[derive(Default)]
pub struct Bars {
    lines: SortedMap<Interval, Line>,
    /// Until then a bar from a file will say what happened, and single prices are passed over.
    filed_until: Timestamp,
}

#[derive(Default)]
struct Line {
    forming: Option<Candle>,
    /// A capture has this interval's bars, so none is made up.
    is_streamed: bool,
    has_begun: bool,
    /// The forming bar only carries the last close on.
    is_empty: bool,
    /// Oldest first. None once the engine has taken it.
    history: Option<VecDeque<Candle>>,
}

impl Bars {
    pub fn new(intervals: impl Iterator<Item = Interval>) -> Self {
        let lines = intervals.map(|it| (it, Line { history: Some(VecDeque::new()), ..Line::default() })).collect();
        Self { lines, filed_until: Timestamp::default() }
    }

    pub fn oldest_wanted(&self, from: Timestamp) -> Timestamp {
        let before = |time: Timestamp, interval: Interval| interval.open_of(Timestamp(time.0 - 1));
        let oldest = |interval: &Interval| (0..=Candle::KEPT).fold(from, |time, _| before(time, *interval));
        self.lines.keys().map(oldest).fold(from, Timestamp::min)
    }

    pub fn await_bar(&mut self, end: Timestamp) {
        self.filed_until = end;
    }

    /// A bar that began before the data did is left out.
    pub fn add_bar(&mut self, part: &Candle) {
        for (interval, line) in self.lines.iter_mut() {
            let time = if *interval == part.interval { part.time } else { interval.open_of(part.time) };
            line.has_begun |= time == part.time;
            line.forming.take_if(|_| std::mem::take(&mut line.is_empty));
            match &mut line.forming {
                Some(bar) => bar.absorb(part),
                None if line.has_begun => {
                    line.forming = Some(Candle { time, interval: *interval, ..*part });
                }
                None => {}
            }
        }
    }

    /// A mid has no quantity, and gives way to the bar's first trade.
    pub fn add_price(&mut self, time: Timestamp, price: Decimal, qty: Decimal) {
        for (interval, line) in self.lines.iter_mut().filter(|(_, line)| !line.is_streamed && time >= self.filed_until)
        {
            (line.has_begun, line.is_empty) = (true, false);
            let part = Candle { volume: qty, ..Candle::flat(*interval, time, price) };
            match &mut line.forming {
                Some(bar) if qty.is_zero() || !bar.volume.is_zero() => bar.absorb(&part),
                forming => *forming = Some(part),
            }
        }
    }

    /// Returns it if it is closed and wanted.
    pub fn add_streamed(&mut self, bar: Candle, is_closed: bool) -> Option<Candle> {
        let line = self.lines.get_mut(&bar.interval)?;
        (line.is_streamed, line.forming) = (true, None);
        is_closed.then(|| line.keep(bar))
    }

    pub fn next_close(&self) -> Timestamp {
        self.lines.values().filter_map(|line| line.forming.as_ref()).map(Candle::end).min().unwrap_or(Timestamp::NEVER)
    }

    /// Returns those whose time is up. With `carries_on`, each is followed by one that has seen no trade yet.
    pub fn close(&mut self, now: Timestamp, carries_on: bool) -> SmallVec<[Candle; 1]> {
        let mut closed = SmallVec::new();
        for line in self.lines.values_mut() {
            let Some(bar) = line.forming.take_if(|bar| bar.end() <= now) else { continue };
            line.forming = carries_on.then(|| Candle { time: now, ..Candle::flat(bar.interval, now, bar.close) });
            line.is_empty = carries_on;
            closed.push(line.keep(bar));
        }
        closed
    }

    /// The engine keeps all later bars itself. The last one is still open, as a venue's would be.
    pub fn take_history(&mut self, interval: Interval, now: Timestamp) -> Vec<Candle> {
        let mut bars =
            Vec::from(self.lines.get_mut(&interval).and_then(|line| line.history.take()).unwrap_or_default());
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
