//! What the engine knows of each market: its rules, latest prices and recent history.

mod blend;
mod indicator;
mod series;
#[cfg(test)]
mod tests;
mod window;

use std::collections::{BTreeMap, BTreeSet};

use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

pub use indicator::{Formula, Indicator, Source};
pub use series::{INDICATORS_MAX, Sample, Series};

use crate::model::{
    AccountId, AssetCaps, Candle, Depth, Feed, Instrument, InstrumentId, Interval, Mark, MarketEvent, Now, Quote,
    SortedMap, Timestamp, TriggerSource,
};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Markets {
    listed: BTreeMap<InstrumentId, Instrument>,
    watched: SortedMap<InstrumentId, Market>,
}

impl Markets {
    /// Replaces all that the account's venue lists.
    pub fn list(&mut self, account: &AccountId, instruments: Vec<Instrument>) {
        self.listed.retain(|id, _| id.account != *account);
        self.listed.extend(instruments.into_iter().map(|rules| (InstrumentId::new(account, &rules.symbol), rules)));
    }

    pub fn cap(&mut self, id: &InstrumentId, caps: AssetCaps) {
        if let Some(rules) = self.listed.get_mut(id) {
            rules.ceilings.assets = caps;
        }
    }

    pub fn listed(&self) -> &BTreeMap<InstrumentId, Instrument> {
        &self.listed
    }

    /// The instrument's rules, unless it is delisted or closed.
    pub fn tradable(&self, id: &InstrumentId) -> Option<&Instrument> {
        self.listed.get(id).filter(|instrument| instrument.trading)
    }

    pub fn watched(&self) -> &SortedMap<InstrumentId, Market> {
        &self.watched
    }

    pub fn get(&self, id: &InstrumentId) -> Option<&Market> {
        self.watched.get(id)
    }

    pub fn get_mut(&mut self, id: &InstrumentId) -> Option<&mut Market> {
        self.watched.get_mut(id)
    }

    /// Keeps what is known of markets that stay watched, and forgets the others.
    pub fn watch<'a>(&mut self, ids: impl Iterator<Item = &'a InstrumentId>) {
        let mut known = std::mem::take(&mut self.watched);
        self.watched = ids.map(|id| (id.clone(), known.remove(id).unwrap_or_default())).collect();
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Market {
    pub quote: Option<Quote>,
    pub mark: Option<Mark>,
    pub last_trade: Option<Decimal>,
    pub book: Option<Depth>,
    /// When the quote and the mark arrived. None while their stream is down.
    pub quote_seen: Option<Now>,
    pub mark_seen: Option<Now>,
    /// When the latest bar of each interval arrived, on the wall clock.
    pub bar_seen: SortedMap<Interval, Timestamp>,
    /// Quote mids, kept only when a script asks for them.
    pub ticks: Option<Series<Decimal>>,
    pub candles: SortedMap<Interval, Series<Candle>>,
}

impl Market {
    /// Starts the series that are newly wanted, and drops what is no longer kept up to date.
    pub fn keep(&mut self, feeds: &BTreeSet<Feed>, ticks: bool) {
        self.ticks = ticks.then(|| self.ticks.take().unwrap_or_default());
        self.candles.retain(|interval, _| feeds.contains(&Feed::Candles(*interval)));
        for feed in feeds {
            if let Feed::Candles(interval) = feed {
                self.candles.entry(*interval).or_default();
            }
        }
        [Feed::Trades, Feed::Book].into_iter().filter(|feed| !feeds.contains(feed)).for_each(|feed| self.lose(feed));
    }

    /// Returns false for a bar that is already known.
    pub fn apply(&mut self, event: &MarketEvent, now: Now) -> bool {
        match event {
            MarketEvent::Quote(quote) => {
                (self.quote, self.quote_seen) = (Some(*quote), Some(now));
                if let Some(ticks) = &mut self.ticks {
                    ticks.push(quote.mid());
                }
            }
            MarketEvent::Trade(trade) => self.last_trade = Some(trade.price),
            MarketEvent::Mark(mark) => (self.mark, self.mark_seen) = (Some(*mark), Some(now)),
            MarketEvent::Book(depth) => self.book = Some(depth.clone()),
            MarketEvent::Candle(candle) => {
                if !self.candles.get_mut(&candle.interval).is_some_and(|series| series.append(*candle)) {
                    return false;
                }
                self.bar_seen.insert(candle.interval, now.wall);
            }
        }
        true
    }

    /// Prices read over REST stand in until the streams deliver.
    pub fn seed(&mut self, quote: Quote, mark: Mark, now: Now) {
        if self.quote_seen.is_none() {
            (self.quote, self.quote_seen) = (Some(quote), Some(now));
        }
        if self.mark_seen.is_none() {
            (self.mark, self.mark_seen) = (Some(mark), Some(now));
        }
    }

    pub fn lose(&mut self, feed: Feed) {
        match feed {
            Feed::Quotes => self.quote_seen = None,
            Feed::Marks => self.mark_seen = None,
            Feed::Trades => self.last_trade = None,
            Feed::Book => self.book = None,
            Feed::Candles(_) => {}
        }
    }

    /// The price that a trigger would be compared with. Without a trade stream, the mid stands in for the last trade.
    pub fn trigger_price(&self, source: TriggerSource) -> Option<Decimal> {
        match source {
            TriggerSource::Mark => self.mark.map(|mark| mark.price),
            TriggerSource::Last => self.last_trade.or(self.quote.map(|quote| quote.mid())),
        }
    }

    /// When the newest closed bar of this interval ended.
    pub fn closed_until(&self, interval: Interval) -> Option<Timestamp> {
        self.candles.get(&interval)?.ago(0).map(Candle::end)
    }
}
