//! The engine against the built-in exchange's matching, with no socket, disk or clock between them.
//!
//! Time moves only when it is told to, and the prices come from [`Tapes`].

pub mod accounts;
mod broker;
mod reports;
mod snapshot;

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

pub use broker::Broker;

use crate::config::{Plan, Problems};
use crate::engine::{Engine, Event, Setup, Venue};
use crate::model::{
    AccountEvent, AccountId, Candle, Change, Effect, Errand, Findings, InstrumentId, Interval, Mark, Notice, Now,
    Outcome, Quote, Reason, Record, Reply, Request, SortedMap, Timestamp, VenueEvent,
};
use crate::replay::Recorder;

/// Without the market moving. With no delay on the wire, a script that answers each fill with an order never rests.
const EVENTS_MAX: usize = 100_000;

pub type Brokers = SortedMap<AccountId, Broker>;

/// The markets that the accounts trade in.
pub trait Tapes {
    /// None before the first.
    fn prices(&self, id: &InstrumentId) -> Option<(Quote, Mark)>;

    /// Oldest first. The last bar is still open.
    fn history(&mut self, id: &InstrumentId, interval: Interval, now: Timestamp) -> Vec<Candle>;

    /// Whether the market can take the request now. One that it cannot is held until it can.
    fn admits(&self, _account: &AccountId, _request: &Request, _now: Timestamp) -> bool {
        true
    }
}

pub struct Offline<T> {
    pub engine: Engine,
    pub brokers: Brokers,
    pub tapes: T,
    pub now: Now,
    /// Each way between the engine and the exchange, on the market clock. It holds from a strategy's start, so that
    /// none misses the first prices.
    pub latency: Duration,
    has_started: bool,
    /// When a message last went between the two, on the wall clock.
    pub last_traffic: Timestamp,
    pub recorder: Recorder,
    /// Until they are taken.
    pub notices: Vec<Notice>,
    /// What the engine has stored. None where it will never be restarted.
    disk: Option<BTreeMap<String, Record>>,
    plan: Plan,
    runs: u64,
    inbox: VecDeque<Event>,
    /// Each with the time at which it arrives, and so in order.
    wire: VecDeque<(Timestamp, Message)>,
    held: Vec<(AccountId, Request)>,
}

enum Message {
    ToExchange(AccountId, Request),
    ToEngine(Event),
}

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("{0}")]
    Script(Problems),
    #[error("the strategy keeps trading while the market stands still")]
    Runaway,
}

impl<T: Tapes> Offline<T> {
    /// `stored` is what an earlier run is to have stored. With None nothing is kept for a restart either.
    pub fn new(plan: Plan, brokers: Brokers, tapes: T, stored: Option<Vec<Change>>, now: Now) -> Result<Self, Error> {
        let disk = stored.map(|all| all.into_iter().filter_map(|it| Some((it.key, it.record?))).collect());
        let engine = boot(&plan, &brokers, disk.as_ref(), 0, now)?;
        let (latency, has_started, last_traffic, recorder, notices, runs, inbox, wire, held) = Default::default();
        Ok(Self {
            engine,
            brokers,
            tapes,
            now,
            latency,
            has_started,
            last_traffic,
            recorder,
            notices,
            disk,
            plan,
            runs,
            inbox,
            wire,
            held,
        })
    }

    pub fn plan(&self) -> &Plan {
        &self.plan
    }

    /// How often a price that has not changed must be shown again, so that it never counts as stale.
    pub fn repeat_after(&self) -> Duration {
        let ages = self.plan.scopes().filter_map(|scope| self.plan.limits(&scope)?.max_data_age.get());
        ages.map(|age| age.0 / 2).fold(Duration::from_secs(10), Duration::min)
    }

    pub fn connect(&mut self) -> Result<(), Error> {
        let connected = self.plan.accounts.keys().map(|id| Event::Venue(id.clone(), AccountEvent::Connected.into()));
        self.inbox.extend([Event::Tick].into_iter().chain(connected));
        self.settle()
    }

    /// As after `kill -9`.
    pub fn restart(&mut self) -> Result<(), Error> {
        self.runs += 1;
        self.engine = boot(&self.plan, &self.brokers, self.disk.as_ref(), self.runs, self.now)?;
        self.connect()
    }

    /// The engine gets it at the next [`Self::settle`], ahead of any news of the accounts.
    pub fn post(&mut self, event: Event) {
        self.inbox.push_back(event);
    }

    /// Runs the engine on these events and on all that follows from them.
    pub fn feed(&mut self, events: impl IntoIterator<Item = Event>) -> Result<(), Error> {
        self.inbox.extend(events);
        self.settle()
    }

    /// The same for what the exchange has done since.
    pub fn settle(&mut self) -> Result<(), Error> {
        let mut effects = Vec::new();
        for _ in 0..EVENTS_MAX {
            self.collect_news();
            let Some(event) = self.inbox.pop_front() else { return Ok(()) };
            self.recorder.step(&mut self.engine, self.now, event).for_each(|effect| effects.push(effect));
            if !effects.is_empty() {
                effects.drain(..).for_each(|effect| self.perform(effect));
            }
        }
        Err(Error::Runaway)
    }

    pub fn next_arrival(&self) -> Timestamp {
        self.wire.front().map_or(Timestamp::NEVER, |(time, _)| *time)
    }

    pub fn has_news(&self) -> bool {
        self.brokers.values().any(Broker::has_news)
    }

    pub fn is_holding(&self) -> bool {
        !self.held.is_empty()
    }

    /// Delivers what has crossed the wire by now, and the held requests that the market can take.
    pub fn deliver(&mut self) -> Result<(), Error> {
        for (account, request) in std::mem::take(&mut self.held) {
            self.serve(account, request);
        }
        while let Some((_, message)) = self.wire.pop_front_if(|(time, _)| *time <= self.now.market) {
            self.arrive(message);
        }
        self.settle()
    }

    fn collect_news(&mut self) {
        while let Some((account, broker)) = self.brokers.iter_mut().find(|(_, broker)| broker.has_news()) {
            let (account, news) = (account.clone(), broker.take_news());
            news.for_each(|news| self.send(Message::ToEngine(Event::Venue(account.clone(), news.into()))));
        }
    }

    fn perform(&mut self, effect: Effect) {
        match effect {
            Effect::Commit(changes) => self.store(changes),
            Effect::Subscribe(account, feeds) => {
                let flowing = VenueEvent::Feeds { feeds: feeds.into_iter().collect(), live: true };
                self.inbox.push_back(Event::Venue(account, flowing));
            }
            Effect::Request(account, Request::Errand(errand)) => {
                let unpriced = || Outcome::Rejected.failure(Reason::VenueRejected, "it has no price yet");
                let findings = self.findings(&account, &errand).ok_or_else(unpriced);
                self.inbox.push_back(Event::Venue(account, Reply::Errand(errand, findings).into()));
            }
            Effect::Request(account, request) => self.send(Message::ToExchange(account, request)),
            Effect::Notice(notice) => {
                self.has_started |= matches!(notice, Notice::Started(_));
                self.notices.push(notice);
            }
            Effect::Reconnect(..) | Effect::Tap(..) | Effect::Exit(_) => {}
        }
    }

    fn store(&mut self, changes: Vec<Change>) {
        if let Some(disk) = &mut self.disk {
            for Change { key, record } in changes {
                match record {
                    Some(Record::Entry(_)) | None => disk.remove(&key),
                    Some(record) => disk.insert(key, record),
                };
            }
        }
        self.inbox.push_back(Event::Stored(Ok(())));
    }

    fn send(&mut self, message: Message) {
        self.last_traffic = self.now.wall;
        if self.latency.is_zero() || !self.has_started {
            self.arrive(message);
        } else {
            self.wire.push_back((self.now.market + self.latency, message));
        }
    }

    fn arrive(&mut self, message: Message) {
        match message {
            Message::ToExchange(account, request) => self.serve(account, request),
            Message::ToEngine(event) => self.inbox.push_back(event),
        }
    }

    fn serve(&mut self, account: AccountId, request: Request) {
        if !self.tapes.admits(&account, &request, self.now.market) {
            self.held.push((account, request));
        } else if let Some(reply) = self.brokers.get_mut(&account).and_then(|it| it.perform(self.now, request)) {
            self.send(Message::ToEngine(Event::Venue(account, reply.into())));
        }
    }

    fn findings(&mut self, account: &AccountId, errand: &Errand) -> Option<Findings> {
        let broker = self.brokers.get(account)?;
        Some(match errand {
            Errand::Instruments => Findings::Instruments(broker.instruments()),
            Errand::Prepare(symbol) => Findings::Tiers(broker.tiers(symbol)),
            Errand::Prices(symbol) => {
                let (quote, mark) = self.tapes.prices(&InstrumentId::new(account, symbol))?;
                Findings::Prices(quote, mark)
            }
            Errand::History(symbol, interval) => {
                Findings::History(self.tapes.history(&InstrumentId::new(account, symbol), *interval, self.now.market))
            }
        })
    }
}

fn boot(
    plan: &Plan,
    brokers: &Brokers,
    disk: Option<&BTreeMap<String, Record>>,
    nonce: u64,
    now: Now,
) -> Result<Engine, Error> {
    let venue = |broker: &Broker| Venue { capabilities: broker.capabilities(), instruments: broker.instruments() };
    let venues = brokers.iter().map(|(id, broker)| (id.clone(), venue(broker))).collect();
    let records = disk.into_iter().flat_map(BTreeMap::values).cloned().collect();
    Engine::new(Setup { plan: plan.clone(), venues, records, nonce, now }).map_err(Error::Script)
}
