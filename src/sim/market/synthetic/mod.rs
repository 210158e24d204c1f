//! A seeded market that needs no data.

mod contracts;
mod path;
mod ticker;

use std::collections::BTreeMap;
use std::iter::successors;
use std::ops::RangeInclusive;
use std::time::Duration;

use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

use self::contracts::contracts;
use self::ticker::{Moment, Ticker};
use super::{Bar, Step, Take, Update};
use crate::model::{Instrument, Interval, Symbol, Timestamp};
use crate::sim::exchange::Listing;

/// A market further behind its clock than this, as after a laptop's sleep, skips ahead.
const LAG_MAX: Duration = Duration::from_secs(5);

/// All that is needed to carry on from where a synthetic market was.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Progress {
    pub seed: u64,
    pub step: i64,
    pub pins: BTreeMap<Symbol, Decimal>,
}

/// How large and lively a synthetic market is. A long simulation wants one that is small, slow and wild.
#[derive(Clone, Copy, Debug)]
pub struct Shape {
    /// None lists them all.
    pub symbols: Option<&'static [&'static str]>,
    /// Between quotes; a divisor of 1,000.
    pub step_ms: i64,
    pub book_levels: u32,
    /// Each one doubles the size of short moves. At 5, a hundred steps span about 1%.
    pub wildness: u32,
}

impl Default for Shape {
    fn default() -> Self {
        Self { symbols: None, step_ms: 100, book_levels: 20, wildness: 0 }
    }
}

impl Shape {
    pub(super) fn lists(&self, symbol: &Symbol) -> bool {
        self.symbols.is_none_or(|symbols| symbols.contains(&symbol.as_str()))
    }
}

#[derive(Debug)]
pub struct Synthetic {
    seed: u64,
    step_ms: i64,
    at: Moment,
    tickers: BTreeMap<Symbol, Ticker>,
}

impl Synthetic {
    pub(super) fn new(time: Timestamp, Progress { seed, step, pins }: Progress, shape: Shape) -> Self {
        let ticker = |(instrument, ticks): (Instrument, i64)| {
            let mut ticker = Ticker::new(&instrument, ticks, seed, time.0.unsigned_abs(), shape);
            ticker.pin = pins.get(&instrument.symbol).copied();
            (instrument.symbol, ticker)
        };
        let time = Timestamp(time.0 - time.0.rem_euclid(shape.step_ms));
        let tickers = contracts().filter(|(instrument, _)| shape.lists(&instrument.symbol)).map(ticker).collect();
        Self { seed, step_ms: shape.step_ms, at: Moment { step, time }, tickers }
    }

    pub fn listings() -> Vec<Listing> {
        contracts().map(|(instrument, _)| Listing::new(instrument)).collect()
    }

    /// With its opening price.
    pub fn contract(symbol: &Symbol) -> Option<(Instrument, Decimal)> {
        let (instrument, ticks) = contracts().find(|(instrument, _)| instrument.symbol == *symbol)?;
        let price = (instrument.tick * Decimal::from(ticks)).normalize();
        Some((instrument, price))
    }

    pub fn progress(&self) -> Progress {
        let pins = self.tickers.iter().filter_map(|(symbol, ticker)| Some((symbol.clone(), ticker.pin?)));
        Progress { seed: self.seed, step: self.at.step, pins: pins.collect() }
    }

    /// When the next step falls, on the market clock.
    pub fn next_time(&self) -> Timestamp {
        Timestamp(self.at.time.0 + self.step_ms)
    }

    pub(super) fn opening(&mut self) -> Vec<(Symbol, Update)> {
        self.publish(|_| Some(true)).updates
    }

    pub(super) fn step(&mut self, clock: Timestamp, is_wanted: impl Fn(&Symbol) -> bool) -> Step {
        let time = if clock.since(self.at.time) > LAG_MAX { clock } else { self.next_time() };
        let before = self.at.time;
        self.at.step = self.step_at(time);
        self.at.time = Timestamp(time.0 - time.0.rem_euclid(self.step_ms));
        let is_new_second = self.at.time >= Step::second_after(before);
        self.publish(|symbol| (is_new_second || is_wanted(symbol)).then_some(is_new_second))
    }

    pub(super) fn pin(&mut self, symbol: &Symbol, price: Option<Decimal>) -> Step {
        if let Some(ticker) = self.tickers.get_mut(symbol) {
            ticker.pin = price;
        }
        self.publish(|other| (other == symbol).then_some(true))
    }

    /// For every symbol and interval, the bar that is under way.
    pub(super) fn forming_bars(&self) -> impl Iterator<Item = (Symbol, Bar)> {
        self.tickers.iter().flat_map(move |(symbol, ticker)| {
            let bar =
                |interval: Interval| ticker.bar(interval, self.moment(interval.open_of(self.at.time)), self.at.step);
            Interval::ALL.map(|interval| (symbol.clone(), bar(interval)))
        })
    }

    /// Closed bars read off the path, which goes back as far as 1970.
    pub(super) fn history(
        &self,
        symbol: &Symbol,
        interval: Interval,
        opens: RangeInclusive<Timestamp>,
        take: Take,
    ) -> Vec<Bar> {
        let Some(ticker) = self.tickers.get(symbol) else { return Vec::new() };
        let (from, to) = (Timestamp(0).max(*opens.start()), *opens.end());
        let mut times: Vec<_> = match take {
            Take::First(count) => successors(Some(interval.open_of(from)), |open| Some(interval.end_of(*open)))
                .take_while(|open| *open <= to)
                .filter(|open| *open >= from)
                .take(count)
                .collect(),
            Take::Last(count) => {
                let before = |open: &Timestamp| Some(interval.open_of(*open - Duration::from_millis(1)));
                successors(Some(interval.open_of(to)), before).take_while(|open| *open >= from).take(count).collect()
            }
        };
        times.sort_unstable();
        let bar = |open| ticker.bar(interval, self.moment(open), self.step_at(interval.end_of(open)));
        times.into_iter().map(|open| Bar { closed: true, ..bar(open) }).collect()
    }

    /// `extent` says of each symbol whether it moves, and if so whether in full.
    fn publish(&mut self, extent: impl Fn(&Symbol) -> Option<bool>) -> Step {
        let mut updates = Vec::new();
        for (symbol, ticker) in &mut self.tickers {
            let made = extent(symbol).map(|full| ticker.updates(self.at, full)).unwrap_or_default();
            updates.extend(made.into_iter().map(|update| (symbol.clone(), update)));
        }
        Step { time: self.at.time, updates }
    }

    fn step_at(&self, time: Timestamp) -> i64 {
        self.at.step + (time.0 - self.at.time.0).div_euclid(self.step_ms)
    }

    fn moment(&self, time: Timestamp) -> Moment {
        Moment { step: self.step_at(time), time }
    }
}
