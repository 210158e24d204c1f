//! Feeds the engine from the bus, the clock and the answers to its own requests, and carries out its effects.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::{BoxFuture, OptionFuture};
use tokio::sync::{oneshot, watch};
use tokio::task::JoinSet;
use tokio::time::{Interval, MissedTickBehavior, timeout};

use super::Error;
use super::bus::{Bus, Delivery};
use crate::engine::{Engine, Event};
use crate::model::{AccountId, Alert, Change, Effect, Exit, Notice, Now, Timestamp, VenueEvent};
use crate::replay::Recorder;
use crate::venue::{Gateway, Network, Taps, Wanted};

/// An order waits for its commit, and so this much longer for the journal, lest a kill leave it sent and unexplained.
/// The journal syncs nothing, and is almost always the sooner of the two.
const JOURNAL_WAIT: Duration = Duration::from_millis(20);

pub trait Disk {
    /// Atomic and durable.
    fn commit(&self, changes: Vec<Change>) -> BoxFuture<'static, Result<(), String>>;
}

pub struct Clock {
    pub network: Arc<dyn Network>,
    pub market: MarketClock,
}

pub enum MarketClock {
    /// The wall clock, corrected to this venue's.
    Venue(Arc<dyn Gateway>),
    /// The time of the latest market event.
    Simulated(Timestamp),
}

impl Clock {
    pub fn now(&self) -> Now {
        let market = match &self.market {
            MarketClock::Venue(gateway) => gateway.link().now(),
            MarketClock::Simulated(time) => *time,
        };
        Now { wall: self.network.now(), market }
    }

    fn observe(&mut self, event: &Event) {
        if let (MarketClock::Simulated(time), Event::Venue(_, VenueEvent::Market(_, event))) = (&mut self.market, event)
        {
            *time = event.time().max(*time);
        }
    }
}

pub struct Line {
    pub gateway: Arc<dyn Gateway>,
    wanted: watch::Sender<Wanted>,
    taps: watch::Sender<Taps>,
}

/// Dropping it ends every stream and request at once, as a crash would.
pub struct Driver {
    pub engine: Engine,
    pub links: BTreeMap<AccountId, Line>,
    pub recorder: Recorder,
    clock: Clock,
    disk: Box<dyn Disk>,
    bus: Bus,
    ticks: Interval,
    streams: JoinSet<()>,
    /// Requests and commits under way, each of which ends in an event.
    answers: JoinSet<Event>,
    barriers: Vec<oneshot::Sender<()>>,
    has_been_ready: bool,
}

impl Driver {
    pub fn new(
        engine: Engine,
        gateways: BTreeMap<AccountId, Arc<dyn Gateway>>,
        clock: Clock,
        disk: Box<dyn Disk>,
        tick: Duration,
    ) -> Self {
        let (bus, mut streams, mut links) = (Bus::default(), JoinSet::new(), BTreeMap::new());
        for (account, gateway) in gateways {
            let (outlet, (wanted, feeds)) = (bus.outlet(&account), watch::channel(Wanted::new()));
            let (taps, streams_tapped) = watch::channel(Taps::new());
            links.insert(account, Line { gateway: gateway.clone(), wanted, taps });
            streams.spawn(async move { gateway.stream(outlet, feeds, streams_tapped).await });
        }
        let mut ticks = tokio::time::interval(tick);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let (recorder, answers, barriers) = (Recorder::default(), JoinSet::new(), Vec::new());
        Self { engine, links, recorder, clock, disk, bus, ticks, streams, answers, barriers, has_been_ready: false }
    }

    /// Safe to cancel. It fails only if a task has crashed, after which the engine could wait for ever.
    pub async fn next(&mut self) -> Result<Event, Error> {
        loop {
            self.release_barriers();
            tokio::select! {
                biased;
                _ = self.ticks.tick() => {
                    let ended = self.streams.try_join_next().map(|_| Error::Failed("a venue's streams have crashed".into()));
                    return ended.map_or(Ok(Event::Tick), Err);
                }
                Some(answer) = self.answers.join_next() => return answer.map_err(Error::cannot("finish a request")),
                delivery = self.bus.next() => match delivery {
                    Delivery::Event(account, event) => return Ok(Event::Venue(account, event)),
                    Delivery::Barrier(barrier) => self.barriers.push(barrier),
                },
            }
        }
    }

    /// Lets a simulated market move on, once the strategies are ready and nothing is under way.
    fn release_barriers(&mut self) {
        if !self.barriers.is_empty() && self.answers.is_empty() {
            self.has_been_ready = self.has_been_ready || self.engine.is_ready_for_market();
            // Dropping a barrier answers it.
            self.barriers.retain(|barrier| !self.has_been_ready && !barrier.is_closed());
        }
    }

    /// Returns how the run ended, if it has.
    pub fn step(&mut self, event: Event, mut observe: impl FnMut(Notice)) -> Option<Exit> {
        self.clock.observe(&event);
        if event == Event::Tick {
            let bars = self.links.values().filter_map(|link| link.gateway.link().take_bar());
            bars.for_each(|bar| observe(Notice::Alert(Alert::RateLimit, bar)));
        }
        let mut ended = None;
        for effect in self.recorder.step(&mut self.engine, self.clock.now(), event) {
            match effect {
                Effect::Commit(changes) => {
                    let (commit, journal) = (self.disk.commit(changes), self.recorder.orders_written());
                    self.answers.spawn(async {
                        let stored = commit.await;
                        OptionFuture::from(journal.map(|written| timeout(JOURNAL_WAIT, written))).await;
                        Event::Stored(stored)
                    });
                }
                Effect::Request(account, request) => {
                    if let Some(gateway) = self.links.get(&account).map(|link| link.gateway.clone()) {
                        self.answers.spawn(async move { Event::Venue(account, gateway.perform(request).await.into()) });
                    }
                }
                Effect::Subscribe(account, feeds) => _ = self.links.get(&account).map(|link| link.wanted.send(feeds)),
                Effect::Tap(account, names) => {
                    // Any change makes it reconnect.
                    let differs = |known: &mut Taps| std::mem::replace(known, names) != *known;
                    self.links.get(&account).map(|link| link.taps.send_if_modified(differs));
                }
                Effect::Reconnect(account, stream) => {
                    _ = self.links.get(&account).map(|link| link.gateway.link().reconnect(stream))
                }
                Effect::Notice(notice) => observe(notice),
                Effect::Exit(exit) => ended = Some(exit),
            }
        }
        ended
    }
}
