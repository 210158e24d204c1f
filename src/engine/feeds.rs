//! Subscribes to the market data that the scripts need, and hands it to them.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::{Engine, State};
use crate::config::Plan;
use crate::market::Market;
use crate::model::{
    AccountId, Candle, Effect, Errand, Feature, Feed, Handler, InstrumentId, Mark, MarketEvent, Scope, SortedMap,
    StrategyId, Symbol, Timestamp,
};
use crate::strategy::{Argument, Script};

/// How long a closed bar waits for the other intervals that close with it.
const SIBLING_WAIT: Duration = Duration::from_secs(2);
const MARK_EVERY: Duration = Duration::from_secs(1);

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Feeds {
    /// Each wanted feed, and whether it is flowing.
    wanted: BTreeMap<InstrumentId, Vec<(Feed, bool)>>,
    /// Those whose settings have been asked for.
    prepared: BTreeSet<InstrumentId>,
    held_candles: Vec<(InstrumentId, Candle, Timestamp)>,
}

impl Feeds {
    pub fn are_live(&self, instrument: &InstrumentId) -> bool {
        self.wanted.get(instrument).into_iter().flatten().all(|(_, live)| *live)
    }

    pub fn live(&self) -> impl Iterator<Item = (&InstrumentId, Feed)> {
        self.wanted
            .iter()
            .flat_map(|(id, feeds)| feeds.iter().filter(|(_, live)| *live).map(move |(feed, _)| (id, *feed)))
    }
}

impl Engine {
    /// What the strategies need of the instrument's market.
    pub fn feeds(&self, id: &InstrumentId) -> BTreeSet<Feed> {
        needs(&self.state.plan, &self.scripts, id)
    }

    pub(super) fn subscribe(&mut self) {
        let state = &mut self.state;
        state.markets.watch(state.plan.readers.keys());
        let known = std::mem::take(&mut state.feeds.wanted);
        for (id, readers) in &state.plan.readers {
            state.markets.listed().get(id).into_iter().for_each(|rules| state.portfolio.positions.describe(id, rules));
            let is_tradable = state.markets.tradable(id).is_some();
            let feeds = needs(&state.plan, &self.scripts, id);
            let Some(market) = state.markets.get_mut(id) else { continue };
            market.keep(&feeds, readers.iter().filter_map(|reader| self.scripts.get(reader)).any(Script::reads_ticks));
            if !is_tradable {
                continue;
            }
            let live = |feed| known.get(id).is_some_and(|feeds| feeds.contains(&(feed, true)));
            state.feeds.wanted.insert(id.clone(), feeds.into_iter().map(|feed| (feed, live(feed))).collect());
            // A symbol that is only read keeps whatever leverage it has.
            if state.plan.is_traded(id) && state.feeds.prepared.insert(id.clone()) {
                state.errands.add(&id.account, Errand::Prepare(id.symbol.clone()));
            }
        }
        state.feeds.prepared.retain(|id| state.feeds.wanted.contains_key(id));
        for account in state.plan.accounts.keys() {
            let on_account = state.feeds.wanted.iter().filter(|(id, _)| id.account == *account);
            let feeds = on_account.flat_map(|(id, feeds)| feeds.iter().map(|(feed, _)| (id.symbol.clone(), *feed)));
            self.turn.effects.push(Effect::Subscribe(account.clone(), feeds.collect::<BTreeSet<_>>()));
        }
    }

    pub(super) fn on_feeds(&mut self, account: &AccountId, feeds: Vec<(Symbol, Feed)>, live: bool) {
        for (symbol, feed) in feeds {
            let id = InstrumentId::new(account, &symbol);
            let wanted = self.state.feeds.wanted.get_mut(&id).into_iter().flatten().find(|(wanted, _)| *wanted == feed);
            let (Some(wanted), Some(market)) = (wanted, self.state.markets.get_mut(&id)) else { continue };
            wanted.1 = live;
            // Read after the stream is up, so that nothing falls between the two.
            match feed {
                _ if !live => market.lose(feed),
                Feed::Quotes | Feed::Marks => self.state.errands.add(account, Errand::Prices(symbol)),
                Feed::Candles(interval) => self.state.errands.add(account, Errand::History(symbol, interval)),
                Feed::Trades | Feed::Book => {}
            }
        }
    }

    pub(super) fn on_market(&mut self, id: InstrumentId, event: MarketEvent) {
        if self.take_in(&id, &event) {
            self.announce(id, event, &mut BTreeSet::new());
        }
    }

    pub(super) fn on_prices(&mut self, mut all: Vec<(InstrumentId, MarketEvent)>) {
        all.retain(|(id, event)| self.take_in(id, event));
        let mut watched = BTreeSet::new();
        all.into_iter().for_each(|(id, event)| self.announce(id, event, &mut watched));
    }

    /// Returns whether it is news.
    fn take_in(&mut self, id: &InstrumentId, event: &MarketEvent) -> bool {
        let Some(market) = self.state.markets.get_mut(id) else { return false };
        if let MarketEvent::Mark(mark) = event {
            self.state.portfolio.positions.pricing(id).mark = Some(mark.price);
        }
        if let MarketEvent::Candle(bar) = event
            && market.closed_until(bar.interval).is_some_and(|closed| closed < bar.time)
        {
            self.state.errands.add(&id.account, Errand::History(id.symbol.clone(), bar.interval));
        }
        market.apply(event, self.turn.now)
    }

    /// Marks that came together need each limit checked only once. `watched` has the scopes that are done.
    fn announce(&mut self, id: InstrumentId, event: MarketEvent, watched: &mut BTreeSet<Scope>) {
        self.start_ready_strategies();
        match &event {
            MarketEvent::Quote(_) => {
                self.derive_mark(&id);
                self.hand_over(&id, Handler::Quote, &event);
            }
            MarketEvent::Trade(_) => self.hand_over(&id, Handler::Trade, &event),
            MarketEvent::Book(_) => self.hand_over(&id, Handler::Book, &event),
            MarketEvent::Mark(_) => {
                self.revalue(&id, watched);
                self.hand_over(&id, Handler::Mark, &event);
            }
            MarketEvent::Candle(_) if self.state.feeds.held_candles.is_empty() && self.has_one_interval(&id) => {
                self.hand_over(&id, Handler::Candle, &event);
            }
            MarketEvent::Candle(bar) => {
                self.state.feeds.held_candles.push((id, *bar, self.turn.now.wall + SIBLING_WAIT));
                self.release_candles();
            }
        }
    }

    /// Where the venue has no mark price the mid stands in, as often as a mark would come.
    fn derive_mark(&mut self, id: &InstrumentId) {
        if self.state.plan.has(&id.account, Feature::Marks) {
            return;
        }
        let Some(Market { quote: Some(quote), quote_seen: Some(_), mark, .. }) = self.state.markets.get(id) else {
            return;
        };
        let now = self.turn.now.market;
        if mark
            .is_none_or(|mark| now >= mark.time + MARK_EVERY && (quote.time > mark.time || quote.mid() != mark.price))
        {
            self.on_market(id.clone(), MarketEvent::Mark(Mark { time: now, ..Mark::at_mid(quote) }));
        }
    }

    /// For the last quotes before a market goes quiet.
    pub(super) fn catch_up_on_marks(&mut self) {
        let plan = &self.state.plan;
        let unmarked: Vec<_> =
            plan.readers.keys().filter(|id| !plan.has(&id.account, Feature::Marks)).cloned().collect();
        unmarked.iter().for_each(|id| self.derive_mark(id));
    }

    pub(super) fn revalue(&mut self, id: &InstrumentId, watched: &mut BTreeSet<Scope>) {
        let portfolio = &self.state.portfolio;
        // Resting orders too, because at high speed the market clock can pass their expiry between two ticks.
        self.turn.stirred |= portfolio.orders.live_on(id).next().is_some();
        if !portfolio.positions.is_flat(id) {
            self.turn.stirred |= self.desk().watch_limits(id, watched) || self.state.execution.follows_prices();
        }
    }

    fn has_one_interval(&self, id: &InstrumentId) -> bool {
        self.state.markets.get(id).is_some_and(|market| market.candles.len() == 1)
    }

    /// Holds a bar back until every interval that ends with it has closed, so that a handler sees them all updated.
    pub(super) fn release_candles(&mut self) {
        let (markets, now) = (&self.state.markets, self.turn.now.wall);
        let complete = |(id, bar, until): &mut (InstrumentId, Candle, Timestamp)| {
            let Some(market) = markets.get(id) else { return true };
            let mut siblings = market.candles.keys().filter(|interval| interval.open_of(bar.end()) == bar.end());
            // One that has never closed, as at the start of a capture, has no bar to wait for.
            now >= *until || siblings.all(|interval| market.closed_until(*interval).is_none_or(|it| it >= bar.end()))
        };
        let mut released: Vec<_> = self.state.feeds.held_candles.extract_if(.., complete).collect();
        released.sort_by_key(|(_, bar, _)| (bar.end(), bar.interval));
        for (id, bar, _) in released {
            self.hand_over(&id, Handler::Candle, &MarketEvent::Candle(bar));
        }
    }

    #[inline]
    fn hand_over(&mut self, id: &InstrumentId, handler: Handler, event: &MarketEvent) {
        if self.awaited.contains(&handler) {
            self.call_readers(id, handler, Argument::Market(id, event));
        }
    }

    fn call_readers(&mut self, id: &InstrumentId, handler: Handler, argument: Argument) {
        let (State { plan, roster, .. }, mut audience) = (&self.state, SmallVec::<[_; 2]>::new());
        for reader in plan.readers.get(id).map_or(&[][..], Vec::as_slice) {
            let is_listed = |interval| plan.strategies.get(reader).is_some_and(|it| it.candles.contains(&interval));
            if self.scripts.get(reader).is_some_and(|script| script.awaits(handler))
                && self.is_running()
                && roster.has_started(reader)
                && (roster.has_claimed(reader, id) || plan.is_guard(reader))
                && argument.interval().is_none_or(is_listed)
            {
                audience.push(reader.clone());
            }
        }
        audience.iter().for_each(|reader| self.call(reader, handler, argument, Some(id)));
    }
}

fn needs(plan: &Plan, scripts: &SortedMap<StrategyId, Script>, id: &InstrumentId) -> BTreeSet<Feed> {
    let scripts = plan.readers.get(id).into_iter().flatten().filter_map(|reader| scripts.get(reader));
    let is_served = |feed: &Feed| *feed != Feed::Marks || plan.has(&id.account, Feature::Marks);
    scripts.flat_map(Script::feeds).copied().filter(is_served).collect()
}
