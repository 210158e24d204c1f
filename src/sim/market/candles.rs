//! One symbol's candles at every interval: built from trades, else from mids, unless they were recorded.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::Duration;

use rust_decimal::Decimal;

use super::{Print, Update};
use crate::model::number::tidy;
use crate::model::{Candle, Contract, Interval, Side, Timestamp};

const BARS_MAX: usize = 1_500;
/// How many empty bars bridge a silence; the rest of a longer one is left as a gap.
const EMPTY_BARS_MAX: usize = 500;
/// How often bars that are still forming are published.
const PACE: Duration = Duration::from_millis(250);

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bar {
    pub candle: Candle,
    pub closed: bool,
    /// In the settlement asset.
    pub turnover: Decimal,
    pub taker_buy_volume: Decimal,
    pub taker_buy_turnover: Decimal,
    pub trades: u64,
    /// The ids of its first and last trades.
    pub parts: Option<(u64, u64)>,
}

impl Bar {
    /// The one that holds `time`, with no trade in it.
    pub fn flat(interval: Interval, time: Timestamp, price: Decimal) -> Self {
        let (candle, zero) = (Candle::flat(interval, time, price), Decimal::ZERO);
        let (turnover, taker_buy_volume, taker_buy_turnover) = (zero, zero, zero);
        Self { candle, closed: false, turnover, taker_buy_volume, taker_buy_turnover, trades: 0, parts: None }
    }

    pub(super) fn touch(&mut self, price: Decimal) {
        let candle = &mut self.candle;
        (candle.high, candle.low, candle.close) = (candle.high.max(price), candle.low.min(price), price);
    }

    /// Takes in the bar that follows it.
    pub(super) fn merge(mut self, next: Self) -> Self {
        self.candle.absorb(&next.candle);
        self.turnover += next.turnover;
        self.trades = self.trades.saturating_add(next.trades);
        self.parts = self.parts.zip(next.parts).map(|(one, two)| (one.0, two.1)).or(self.parts).or(next.parts);
        self
    }

    fn add(&mut self, Print { parts: (first, last), trade, .. }: &Print, turnover: Decimal) {
        if self.candle.volume.is_zero() {
            *self = Self::flat(self.candle.interval, self.candle.time, trade.price);
        }
        self.touch(trade.price);
        self.candle.volume += trade.qty;
        self.turnover += turnover;
        if trade.side == Side::Buy {
            self.taker_buy_volume += trade.qty;
            self.taker_buy_turnover += turnover;
        }
        self.trades = self.trades.saturating_add(last.saturating_sub(*first)).saturating_add(1);
        self.parts = Some((self.parts.map_or(*first, |(first, _)| first), *last));
    }
}

#[derive(Debug, Default)]
pub struct Candles {
    series: BTreeMap<Interval, VecDeque<Bar>>,
    recorded: BTreeSet<Interval>,
    has_trades: bool,
    next_roll: Timestamp,
    next_publication: Timestamp,
}

impl Candles {
    pub fn series(&self, interval: Interval) -> Option<&VecDeque<Bar>> {
        self.series.get(&interval)
    }

    pub fn start_with(&mut self, bar: Bar) {
        keep(self.series.entry(bar.candle.interval).or_default(), bar);
    }

    /// Learns from an update what the market has, and so what need not be made up.
    pub fn expect(&mut self, update: &Update) {
        match update {
            Update::Trade(_) => self.has_trades = true,
            Update::Bar(bar) => drop(self.recorded.insert(bar.candle.interval)),
            _ => {}
        }
    }

    /// Closes the bars whose time is up.
    pub fn roll(&mut self, time: Timestamp, mut publish: impl FnMut(Bar)) {
        if time < self.next_roll {
            return;
        }
        self.next_roll = Interval::MINUTE.next_open(time);
        for (&interval, bars) in self.series.iter_mut().filter(|(interval, _)| !self.recorded.contains(interval)) {
            let mut empty = 0;
            while let Some(bar) = bars.back_mut().filter(|bar| bar.candle.end() <= time) {
                bar.closed = true;
                publish(*bar);
                let within = if empty < EMPTY_BARS_MAX { bar.candle.end() } else { time };
                let next = Bar::flat(interval, within, bar.candle.close);
                keep(bars, next);
                empty += 1;
            }
        }
    }

    pub fn record(&mut self, time: Timestamp, contract: Contract, update: &Update, mut publish: impl FnMut(Bar)) {
        self.expect(update);
        let (price, print) = match update {
            Update::Trade(print) => {
                (print.trade.price, Some((print, tidy(contract.value(print.trade.qty, print.trade.price)))))
            }
            Update::Quote { quote, .. } if !self.has_trades => (quote.mid().normalize(), None),
            Update::Bar(bar) => return self.start_with(*bar),
            _ => return,
        };
        let is_due = time >= self.next_publication;
        if is_due {
            self.next_publication = time + PACE;
        }
        for interval in Interval::ALL.into_iter().filter(|interval| !self.recorded.contains(interval)) {
            let first = || VecDeque::from([Bar::flat(interval, time, price)]);
            let Some(bar) = self.series.entry(interval).or_insert_with(first).back_mut() else { continue };
            match print {
                Some((print, turnover)) => bar.add(print, turnover),
                None => bar.touch(price),
            }
            if is_due {
                publish(*bar);
            }
        }
    }
}

/// Appends the bar, in place of any that do not open before it.
fn keep(bars: &mut VecDeque<Bar>, bar: Bar) {
    while bars.pop_back_if(|last| last.candle.time >= bar.candle.time).is_some() {}
    if bars.len() >= BARS_MAX {
        bars.pop_front();
    }
    bars.push_back(bar);
}
