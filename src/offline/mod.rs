//! The engine against the built-in exchange's matching, with no socket, disk or clock between them.
//!
//! Every request is answered at once, and time moves only when it is told to.

mod broker;
mod reports;
mod snapshot;
mod tape;

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::Duration;

pub use broker::Broker;
pub use tape::Tape;

use crate::config::{Plan, Problems};
use crate::engine::{Engine, Event, Setup, Venue};
use crate::model::{
    AccountEvent, AccountId, Change, Effect, Errand, Feed, Findings, MarketEvent, Notice, Now, Record, Reply, Request,
    Symbol, Timestamp, VenueEvent,
};

/// The wall clock moves this much for each hop of the market's, so that no countdown lapses however far that leaps.
const HOP: Duration = Duration::from_secs(1);
/// In one wait, besides those that timers and candles call for.
const HOPS: u32 = 60;
/// Without the market moving. With no delay on the wire, a script that answers each fill with an order never rests.
const EVENTS_MAX: usize = 100_000;

pub type Brokers = BTreeMap<AccountId, Broker>;

pub struct Offline {
    pub engine: Engine,
    pub brokers: Brokers,
    pub tapes: BTreeMap<Symbol, Tape>,
    pub now: Now,
    /// Until they are taken.
    pub notices: Vec<Notice>,
    plan: Plan,
    disk: BTreeMap<String, Record>,
    feeds: BTreeMap<AccountId, BTreeSet<(Symbol, Feed)>>,
    runs: u64,
}

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("{0}")]
    Script(Problems),
    #[error("the strategy keeps trading while the market stands still")]
    Runaway,
}

impl Offline {
    /// `records` is what an earlier run is to have stored.
    pub fn start(
        plan: Plan,
        mut brokers: Brokers,
        mut tapes: BTreeMap<Symbol, Tape>,
        records: Vec<Change>,
        now: Now,
    ) -> Result<Self, Error> {
        for (symbol, tape) in &mut tapes {
            for event in tape.prices(now) {
                brokers.values_mut().for_each(|broker| broker.exchange.on_market(now, symbol, &event));
            }
        }
        let disk = records.into_iter().filter_map(|change| Some((change.key, change.record?))).collect();
        let engine = boot(&plan, &brokers, &disk, 0, now)?;
        let mut offline =
            Self { engine, brokers, tapes, now, notices: Vec::new(), plan, disk, feeds: BTreeMap::new(), runs: 0 };
        offline.connect().map(|()| offline)
    }

    /// As after `kill -9`, a second after the last change.
    pub fn restart(&mut self) -> Result<(), Error> {
        self.wait_until(self.now.market + HOP)?;
        self.runs += 1;
        self.engine = boot(&self.plan, &self.brokers, &self.disk, self.runs, self.now)?;
        self.connect()
    }

    fn connect(&mut self) -> Result<(), Error> {
        let connected = self.plan.accounts.keys().map(|id| Event::Venue(id.clone(), AccountEvent::Connected.into()));
        self.feed([Event::Tick].into_iter().chain(connected).collect())
    }

    /// The venue acts on all of the events before the engine hears of any, and the accounts' news comes first.
    pub fn publish(&mut self, symbol: &Symbol, events: &[MarketEvent]) -> Result<(), Error> {
        for Broker { exchange, .. } in self.brokers.values_mut() {
            // A stop that the new mark fires must meet the new quote.
            let quotes = events.iter().filter(|event| matches!(event, MarketEvent::Quote(_)));
            quotes.for_each(|quote| exchange.show(symbol, quote));
            events.iter().for_each(|event| exchange.on_market(self.now, symbol, event));
        }
        self.feed(Vec::new())?;
        events.iter().try_for_each(|event| self.relay(symbol, event))
    }

    fn relay(&mut self, symbol: &Symbol, event: &MarketEvent) -> Result<(), Error> {
        let subscribers = self.feeds.iter().filter(|(_, feeds)| feeds.contains(&(symbol.clone(), event.feed())));
        let event = |(account, _): (&AccountId, _)| {
            Event::Venue(account.clone(), VenueEvent::Market(symbol.clone(), event.clone()))
        };
        self.feed(subscribers.map(event).collect())
    }

    /// Prices stand still meanwhile. Bars close, timers fire and funding is paid, each at its time.
    pub fn wait_until(&mut self, end: Timestamp) -> Result<(), Error> {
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
            self.feed(vec![Event::Tick])?;
        }
        Ok(())
    }

    /// Often enough that prices never count as stale.
    fn repeat_after(&self) -> Duration {
        let ages = self.plan.scopes().filter_map(|scope| self.plan.limits(&scope)?.max_data_age.get());
        ages.map(|age| age.0 / 2).fold(Duration::from_secs(10), Duration::min)
    }

    /// Runs the engine on these events and on all that follows from them.
    pub fn feed(&mut self, events: Vec<Event>) -> Result<(), Error> {
        let mut queue = VecDeque::from(events);
        for _ in 0..EVENTS_MAX {
            for (account, broker) in &mut self.brokers {
                queue.extend(broker.take_news().map(|news| Event::Venue(account.clone(), news.into())));
            }
            let Some(event) = queue.pop_front() else { return Ok(()) };
            for effect in self.engine.step(self.now, event).collect::<Vec<_>>() {
                queue.extend(self.perform(effect));
            }
        }
        Err(Error::Runaway)
    }

    fn perform(&mut self, effect: Effect) -> Option<Event> {
        match effect {
            Effect::Commit(changes) => {
                for Change { key, record } in changes {
                    match record {
                        Some(Record::Entry(_)) | None => self.disk.remove(&key),
                        Some(record) => self.disk.insert(key, record),
                    };
                }
                Some(Event::Stored(Ok(())))
            }
            Effect::Subscribe(account, feeds) => {
                self.feeds.insert(account.clone(), feeds.clone());
                Some(Event::Venue(account, VenueEvent::Feeds { feeds: feeds.into_iter().collect(), live: true }))
            }
            Effect::Request(account, Request::Errand(errand)) => {
                let findings = self.findings(&account, &errand);
                Some(Event::Venue(account, Reply::Errand(errand, Ok(findings?)).into()))
            }
            Effect::Request(account, request) => {
                let reply = self.brokers.get_mut(&account)?.perform(self.now, request)?;
                Some(Event::Venue(account, reply.into()))
            }
            Effect::Notice(notice) => {
                self.notices.push(notice);
                None
            }
            Effect::Reconnect(..) | Effect::Tap(..) | Effect::Exit(_) => None,
        }
    }

    fn findings(&mut self, account: &AccountId, errand: &Errand) -> Option<Findings> {
        let broker = self.brokers.get(account)?;
        Some(match errand {
            Errand::Instruments => Findings::Instruments(broker.instruments()),
            Errand::Prepare(symbol) => Findings::Tiers(broker.tiers(symbol)),
            Errand::Prices(symbol) => {
                let tape = self.tapes.get(symbol)?;
                Findings::Prices(tape.quote, tape.mark)
            }
            Errand::History(symbol, interval) => {
                Findings::History(self.tapes.get_mut(symbol)?.bars(*interval, self.now.market))
            }
        })
    }
}

fn boot(
    plan: &Plan,
    brokers: &Brokers,
    disk: &BTreeMap<String, Record>,
    nonce: u64,
    now: Now,
) -> Result<Engine, Error> {
    let venue = |broker: &Broker| Venue { capabilities: broker.capabilities(), instruments: broker.instruments() };
    let venues = brokers.iter().map(|(id, broker)| (id.clone(), venue(broker))).collect();
    let records = disk.values().cloned().collect();
    Engine::new(Setup { plan: plan.clone(), venues, records, nonce, now }).map_err(Error::Script)
}
