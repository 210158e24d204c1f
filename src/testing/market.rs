//! A test's made-up markets, and how time passes in them.

use std::collections::BTreeMap;
use std::time::Duration;

use super::tape::Tape;
use crate::config::Plan;
use crate::engine::Event;
use crate::model::{
    Candle, Change, InstrumentId, Interval, Mark, MarketEvent, Now, Quote, Symbol, Timestamp, VenueEvent,
};
use crate::offline::{self, Broker, Brokers, Error};

/// The wall clock moves this much for each hop of the market's, so that no countdown lapses however far that leaps.
const HOP: Duration = Duration::from_secs(1);
/// In one wait, besides those that timers and candles call for.
const HOPS: u32 = 60;

/// Accounts share a symbol's market.
pub type Tapes = BTreeMap<Symbol, Tape>;
pub type Offline = offline::Offline<Tapes>;

impl offline::Tapes for Tapes {
    fn prices(&self, id: &InstrumentId) -> Option<(Quote, Mark)> {
        self.get(&id.symbol).map(|tape| (tape.quote, tape.mark))
    }

    fn history(&mut self, id: &InstrumentId, interval: Interval, now: Timestamp) -> Vec<Candle> {
        self.get_mut(&id.symbol).map(|tape| tape.bars(interval, now)).unwrap_or_default()
    }
}

impl Offline {
    /// `stored` is what an earlier run is to have stored.
    pub(super) fn start(
        plan: Plan,
        mut brokers: Brokers,
        mut tapes: Tapes,
        stored: Vec<Change>,
        now: Now,
    ) -> Result<Self, Error> {
        for (symbol, tape) in &mut tapes {
            for event in tape.prices(now) {
                brokers.values_mut().for_each(|broker| broker.exchange.on_market(now, symbol, &event));
            }
        }
        let mut offline = Self::new(plan, brokers, tapes, Some(stored), now)?;
        offline.connect().map(|()| offline)
    }

    /// The venue acts on all of the events before the engine hears of any, and the accounts' news comes first.
    pub(super) fn publish(&mut self, symbol: &Symbol, events: &[MarketEvent]) -> Result<(), Error> {
        for Broker { exchange, .. } in self.brokers.values_mut() {
            // A stop that the new mark fires must meet the new quote.
            let quotes = events.iter().filter(|event| matches!(event, MarketEvent::Quote(_)));
            exchange.show(symbol, quotes);
            events.iter().for_each(|event| exchange.on_market(self.now, symbol, event));
        }
        self.settle()?;
        events.iter().try_for_each(|event| self.relay(symbol, event))
    }

    fn relay(&mut self, symbol: &Symbol, event: &MarketEvent) -> Result<(), Error> {
        let ids = self.brokers.keys().map(|account| InstrumentId::new(account, symbol));
        let subscribed = ids.filter(|id| self.engine.feeds(id).contains(&event.feed()));
        let relayed = subscribed.map(|id| Event::Venue(id.account, VenueEvent::Market(id.symbol, event.clone())));
        self.feed(relayed.collect::<Vec<_>>())
    }

    /// Prices stand still meanwhile. Bars close, timers fire and funding is paid, each at its time.
    pub(super) fn wait_until(&mut self, end: Timestamp) -> Result<(), Error> {
        let longest = HOP.max(end.since(self.now.market) / HOPS);
        while self.now.market < end {
            let due = self.tapes.values().map(|tape| tape.next_due(self.now.market)).chain([self.engine.next_timer()]);
            let market =
                due.filter(|due| *due > self.now.market).fold(end.min(self.now.market + longest), Timestamp::min);
            self.now = Now { wall: self.now.wall + market.since(self.now.market).min(HOP), market };
            self.brokers.values_mut().for_each(|broker| broker.exchange.on_time(self.now));
            for symbol in self.tapes.keys().cloned().collect::<Vec<_>>() {
                let repeat_after = self.repeat_after();
                let Some(tape) = self.tapes.get_mut(&symbol) else { continue };
                // The venue is not shown a repeated quote, which would fill orders that rest at its price.
                for event in tape.pass(self.now, repeat_after) {
                    match event {
                        MarketEvent::Mark(_) => self.publish(&symbol, &[event])?,
                        _ => self.relay(&symbol, &event)?,
                    }
                }
            }
            self.feed([Event::Tick])?;
        }
        Ok(())
    }
}
