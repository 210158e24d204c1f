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

pub use self::contracts::on_bitrue;
use self::contracts::{Coin, contracts, deliveries_after, delivery_of};
use self::ticker::{Moment, Ticker};
use super::{Bar, Step, Take, Update};
use crate::model::{Instrument, Interval, Mark, Symbol, Timestamp};
use crate::sim::Protocol;
use crate::sim::exchange::Listing;

/// A market further behind its clock than this, as after a laptop's sleep, skips ahead.
const LAG_MAX: Duration = Duration::from_secs(5);

/// All that is needed to carry on from where a synthetic market was.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Progress {
    pub seed: u64,
    pub step: i64,
    pub pins: BTreeMap<Symbol, Decimal>,
    /// Of the dated contracts that were trading, which must be listed again however late it is by then.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub deliveries: Vec<Timestamp>,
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
    fn lists(&self, symbol: &Symbol) -> bool {
        self.symbols.is_none_or(|symbols| symbols.contains(&symbol.as_str()))
    }
}

#[derive(Debug)]
pub struct Synthetic {
    seed: u64,
    step_ms: i64,
    at: Moment,
    tickers: BTreeMap<Symbol, Ticker>,
    deliveries: Vec<Timestamp>,
}

impl Synthetic {
    /// Also returns what it lists.
    pub(super) fn new(protocol: Protocol, time: Timestamp, progress: Progress, shape: Shape) -> (Self, Vec<Listing>) {
        let Progress { seed, step, pins, mut deliveries } = progress;
        deliveries.extend(deliveries_after(time));
        deliveries.sort_unstable();
        deliveries.dedup();
        let mut listed = contracts(protocol, &deliveries);
        listed.retain(|(instrument, _)| shape.lists(&instrument.symbol));
        deliveries.retain(|delivery| listed.iter().any(|(instrument, _)| instrument.delivery == Some(*delivery)));
        let ticker = |(instrument, coin): &(Instrument, Coin)| {
            let mut ticker = Ticker::new(instrument, *coin, seed, time.0.unsigned_abs(), shape);
            ticker.pin_at(pins.get(&instrument.symbol).copied());
            (instrument.symbol.clone(), ticker)
        };
        let at = Moment { step, time: Timestamp(time.0 - time.0.rem_euclid(shape.step_ms)) };
        let synthetic =
            Self { seed, step_ms: shape.step_ms, at, tickers: listed.iter().map(ticker).collect(), deliveries };
        (synthetic, listed.into_iter().map(|(instrument, _)| Listing::new(instrument)).collect())
    }

    pub fn listings(protocol: Protocol, time: Timestamp) -> Vec<Listing> {
        contracts(protocol, &deliveries_after(time))
            .into_iter()
            .map(|(instrument, _)| Listing::new(instrument))
            .collect()
    }

    /// With its opening price. A dated contract may be of any date.
    pub fn contract(protocol: Protocol, symbol: &Symbol) -> Option<(Instrument, Decimal)> {
        let listed = contracts(protocol, delivery_of(symbol).as_slice());
        let (instrument, coin) = listed.into_iter().find(|(instrument, _)| instrument.symbol == *symbol)?;
        Some((instrument, (coin.tick * Decimal::from(coin.ticks)).normalize()))
    }

    pub fn progress(&self) -> Progress {
        let pins = self.tickers.iter().filter_map(|(symbol, ticker)| Some((symbol.clone(), ticker.pin?)));
        let deliveries = self.deliveries.iter().copied().filter(|delivery| *delivery > self.at.time);
        Progress { seed: self.seed, step: self.at.step, pins: pins.collect(), deliveries: deliveries.collect() }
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

    pub(super) fn pin(&mut self, symbols: &[Symbol], price: Option<Decimal>) -> Step {
        self.tickers.iter_mut().filter(|(symbol, _)| symbols.contains(symbol)).for_each(|(_, it)| it.pin_at(price));
        self.publish(|symbol| symbols.contains(symbol).then_some(true))
    }

    /// The mark just before a past funding time.
    pub(super) fn funding(&self, symbol: &Symbol, time: Timestamp) -> Option<Mark> {
        let ticker = self.tickers.get(symbol)?;
        let moment = self.moment(time - Duration::from_millis(1));
        Some(ticker.mark(moment.time, ticker.price_at(moment.step)))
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
