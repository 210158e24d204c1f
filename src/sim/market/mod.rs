//! The market that the exchange trades against: its clock, its public record, and where its prices come from.
//! Like the exchange, it is free of IO and of any venue's wire format.

mod candles;
mod derive;
mod synthetic;
mod update;

use std::collections::{BTreeMap, VecDeque};
use std::iter::successors;
use std::ops::RangeInclusive;
use std::time::Duration;

use rust_decimal::Decimal;

pub use self::candles::Bar;
use self::candles::Candles;
pub use self::derive::Deriver;
pub use self::synthetic::{Progress, Shape, Synthetic, on_bitrue};
pub use self::update::{Diff, FUNDING_INTERVAL, Kind, Print, Snapshot, Step, Update};
use super::Protocol;
use super::exchange::{Exchange, Listing};
use crate::model::{Asset, Interval, Mark, MarketEvent, Now, Symbol, Timestamp};

const TRADES_MAX: usize = 1_000;

#[derive(Clone, Copy, Debug)]
pub struct Clock {
    pub time: Timestamp,
    /// Otherwise only the market's own steps move it.
    pub follows_wall: bool,
}

/// The public record of one symbol, apart from the prices that the exchange holds.
#[derive(Debug, Default)]
struct Tape {
    candles: Candles,
    book_id: u64,
    /// The latest, oldest first.
    trades: VecDeque<Print>,
}

/// An exchange with the market around it.
#[derive(Debug)]
pub struct Market {
    pub exchange: Exchange,
    clock: Clock,
    synthetic: Option<Synthetic>,
    tapes: BTreeMap<Symbol, Tape>,
    published: Vec<(Symbol, Update)>,
}

impl Market {
    /// One whose prices are played or fed to it.
    pub fn new(wall: Timestamp, clock: Clock, listings: Vec<Listing>) -> Self {
        let exchange = Exchange::new(wall, listings);
        Self { exchange, clock, synthetic: None, tapes: BTreeMap::new(), published: Vec::new() }
    }

    pub fn synthetic(protocol: Protocol, wall: Timestamp, clock: Clock, progress: Progress, shape: Shape) -> Self {
        let (mut synthetic, listings) = Synthetic::new(protocol, clock.time, progress, shape);
        let mut market = Self::new(wall, clock, listings);
        for (symbol, bar) in synthetic.forming_bars() {
            market.tapes.entry(symbol).or_default().candles.start_with(bar);
        }
        market.prime(synthetic.opening());
        market.synthetic = Some(synthetic);
        market
    }

    pub fn clock(&self) -> Clock {
        self.clock
    }

    pub fn now(&mut self, wall: Timestamp) -> Now {
        if self.clock.follows_wall {
            self.clock.time = self.clock.time.max(wall);
        }
        Now { wall, market: self.clock.time }
    }

    pub fn generator(&self) -> Option<&Synthetic> {
        self.synthetic.as_ref()
    }

    /// Shows what is to come, so that prices can be asked for before play starts. Nothing trades or is published.
    pub fn prime(&mut self, updates: Vec<(Symbol, Update)>) {
        for (symbol, update) in updates {
            self.keep_book(&symbol, &update);
            self.tapes.entry(symbol.clone()).or_default().candles.expect(&update);
            if let Some(event) = update.price_event().filter(|event| !matches!(event, MarketEvent::Trade(_))) {
                self.exchange.show(&symbol, [&event]);
            }
        }
    }

    pub fn play(&mut self, wall: Timestamp, step: Step) {
        self.clock.time = self.clock.time.max(step.time);
        let now = self.now(wall);
        self.exchange.on_time(now);
        for (symbol, tape) in &mut self.tapes {
            tape.candles.roll(now.market, |bar| self.published.push((symbol.clone(), Update::Bar(bar))));
        }
        // Whatever the step sets off must meet the step's own book and quote.
        for (symbol, update) in &step.updates {
            self.keep_book(symbol, update);
            if let Update::Quote { quote, .. } = update {
                self.exchange.show(symbol, [&MarketEvent::Quote(*quote)]);
            }
        }
        for (symbol, update) in step.updates {
            if let Some(event) = update.price_event() {
                self.exchange.on_market(now, &symbol, &event);
            }
            let Tape { candles, trades, .. } = self.tapes.entry(symbol.clone()).or_default();
            if let Update::Trade(print) = update {
                trades.drain(..trades.len().saturating_sub(TRADES_MAX - 1));
                trades.push_back(print);
            }
            let contract = self.exchange.listings().get(&symbol).map(|it| it.instrument.contract).unwrap_or_default();
            candles
                .record(now.market, contract, &update, |bar| self.published.push((symbol.clone(), Update::Bar(bar))));
            self.published.push((symbol, update));
        }
    }

    /// Takes the synthetic market one step on. Symbols that nobody watches or holds move only once a second.
    pub fn generate(&mut self, wall: Timestamp, is_watched: impl Fn(&Symbol) -> bool) {
        let time = self.now(wall).market;
        let Some(synthetic) = &mut self.synthetic else { return };
        let step = synthetic.step(time, |symbol| is_watched(symbol) || self.exchange.is_held(symbol));
        self.play(wall, step);
    }

    /// Holds every symbol of a coin at `price`, or lets them go. False if the market is not synthetic.
    pub fn pin(&mut self, wall: Timestamp, coin: &Asset, price: Option<Decimal>) -> bool {
        let of_coin = self.exchange.listings().iter().filter(|(_, listing)| listing.instrument.base == *coin);
        let symbols: Vec<_> = of_coin.map(|(symbol, _)| symbol.clone()).collect();
        let step = self.synthetic.as_mut().map(|synthetic| synthetic.pin(&symbols, price));
        step.map(|step| self.play(wall, step)).is_some()
    }

    /// The id that a snapshot of the symbol's book carries now.
    pub fn book_id(&self, symbol: &Symbol) -> u64 {
        self.tapes.get(symbol).map_or(0, |tape| tape.book_id)
    }

    /// The bars that open within `opens`, oldest first: the first `limit` of them, or the last.
    pub fn bars(&self, symbol: &Symbol, interval: Interval, opens: RangeInclusive<Timestamp>, take: Take) -> Vec<Bar> {
        let kept = self.tapes.get(symbol).and_then(|tape| tape.candles.series(interval));
        let Some((kept, first)) = kept.and_then(|kept| Some((kept, kept.front()?.candle.time))) else {
            return Vec::new();
        };
        let earlier = *opens.start()..=Timestamp(first.0 - 1).min(*opens.end());
        let mut bars = self.generator().map(|made| made.history(symbol, interval, earlier, take)).unwrap_or_default();
        bars.extend(kept.iter().filter(|bar| opens.contains(&bar.candle.time)));
        take.of(bars)
    }

    /// The latest, oldest first.
    pub fn trades(&self, symbol: &Symbol) -> impl DoubleEndedIterator<Item = &Print> {
        self.tapes.get(symbol).into_iter().flat_map(|tape| &tape.trades)
    }

    /// The last 24 hourly bars as one.
    pub fn day(&self, symbol: &Symbol) -> Option<Bar> {
        let opens = self.clock.time - Duration::from_secs(86_400)..=Timestamp::NEVER;
        self.bars(symbol, Interval::Hours(1), opens, Take::Last(24)).into_iter().reduce(Bar::merge)
    }

    /// The mark before each funding within `times`, oldest first. A synthetic market has the last thousand.
    pub fn fundings(&self, symbol: &Symbol, times: RangeInclusive<Timestamp>, take: Take) -> Vec<Mark> {
        let Some(listing) = self.exchange.listings().get(symbol).filter(|it| it.instrument.delivery.is_none()) else {
            return Vec::new();
        };
        let Some(synthetic) = self.generator() else {
            let kept = listing.prices.fundings.iter().filter(|mark| times.contains(&mark.next_funding));
            return take.of(kept.copied().collect());
        };
        let before = |time: &Timestamp| Some(FUNDING_INTERVAL.open_of(*time - Duration::from_millis(1)));
        let past = successors(Some(FUNDING_INTERVAL.open_of(self.clock.time)), before).take(1_000);
        let mut due: Vec<_> = past.filter(|time| times.contains(time)).collect();
        due.reverse();
        take.of(due).into_iter().filter_map(|time| synthetic.funding(symbol, time)).collect()
    }

    /// What has happened in the market since the last call.
    pub fn take_published(&mut self) -> Vec<(Symbol, Update)> {
        std::mem::take(&mut self.published)
    }

    fn keep_book(&mut self, symbol: &Symbol, update: &Update) {
        if matches!(update, Update::Snapshot(_) | Update::Diff(_))
            && let Some(book) = self.exchange.book_mut(symbol)
        {
            update.apply_to(book, &mut self.tapes.entry(symbol.clone()).or_default().book_id);
        }
    }
}

/// Which end of a long list to return.
#[derive(Clone, Copy, Debug)]
pub enum Take {
    First(usize),
    Last(usize),
}

impl Take {
    pub fn of<T>(self, mut rows: Vec<T>) -> Vec<T> {
        match self {
            Self::First(count) => rows.truncate(count),
            Self::Last(count) => drop(rows.drain(..rows.len().saturating_sub(count))),
        }
        rows
    }
}
