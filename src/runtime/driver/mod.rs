//! Feeds the engine from the bus, the clock and the answers to its own requests, and carries out its effects.

#[cfg(test)]
mod tests;
mod timing;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::{BoxFuture, OptionFuture};
use prometheus::Histogram;
use tokio::sync::{oneshot, watch};
use tokio::task::JoinSet;
use tokio::time::{Instant, Interval, timeout};

use self::timing::{Causes, ScriptWatch};
use super::Error;
use super::bus::{Bus, Delivery, ReadAt};
use crate::engine::{Engine, Event};
use crate::model::{
    AccountId, Alert, Change, Effect, Exit, Mode, Notice, Now, Request, Summary, Timestamp, VenueEvent,
};
use crate::ops::{Backlog, Timings};
use crate::replay::Recorder;
use crate::venue::{Gateway, Network, Taps, Wanted, noting_departure, noting_reads};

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
        let MarketClock::Simulated(time) = &mut self.market else { return };
        match event {
            Event::Venue(_, VenueEvent::Market(_, event)) => *time = event.time().max(*time),
            Event::Prices(all) => *time = all.iter().map(|(_, event)| event.time()).fold(*time, Timestamp::max),
            _ => {}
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
    /// Requests under way, each of which ends in an event.
    answers: JoinSet<Event>,
    /// Awaited on this thread, since an order would wait for each hand-over to another.
    commit: Option<BoxFuture<'static, Event>>,
    barriers: Vec<oneshot::Sender<()>>,
    has_been_ready: bool,
    /// The marks that the engine was given with another, and so did not count.
    gathered: u64,
    timings: Option<Timings>,
    /// Of the event that is about to be stepped.
    read_at: ReadAt,
    causes: Causes,
}

impl Driver {
    pub fn new(
        engine: Engine,
        gateways: BTreeMap<AccountId, Arc<dyn Gateway>>,
        clock: Clock,
        disk: Box<dyn Disk>,
        ticks: Interval,
    ) -> Self {
        let (bus, mut streams, mut links) = (Bus::default(), JoinSet::new(), BTreeMap::new());
        for (account, gateway) in gateways {
            let (outlet, (wanted, feeds)) = (bus.outlet(&account), watch::channel(Wanted::new()));
            let (taps, streams_tapped) = watch::channel(Taps::new());
            links.insert(account, Line { gateway: gateway.clone(), wanted, taps });
            streams.spawn(async move { noting_reads(gateway.stream(outlet, feeds, streams_tapped)).await });
        }
        Self {
            engine,
            links,
            recorder: Recorder::default(),
            clock,
            disk,
            bus,
            ticks,
            streams,
            answers: JoinSet::new(),
            commit: None,
            barriers: Vec::new(),
            has_been_ready: false,
            gathered: 0,
            timings: None,
            read_at: None,
            causes: Causes::default(),
        }
    }

    pub fn time_with(&mut self, timings: Timings) {
        self.engine.time_scripts(Box::new(ScriptWatch::new(timings.clone())));
        self.timings = Some(timings);
    }

    pub fn now(&self) -> Now {
        self.clock.now()
    }

    pub fn summary(&self, mode: Mode) -> Summary {
        let mut summary = self.engine.summary(mode);
        summary.counts.events += self.gathered;
        summary
    }

    pub fn backlog(&self) -> Backlog {
        self.bus.backlog(self.under_way())
    }

    fn under_way(&self) -> usize {
        self.answers.len() + usize::from(self.commit.is_some())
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
                Some(stored) = OptionFuture::from(self.commit.as_mut()) => {
                    self.commit = None;
                    return Ok(stored);
                }
                Some(answer) = self.answers.join_next() => return answer.map_err(Error::cannot("finish a request")),
                delivery = self.bus.next() => match delivery {
                    Delivery::Event(account, event, read_at) => {
                        self.read_at = read_at;
                        return Ok(Event::Venue(account, event));
                    }
                    Delivery::Marks(marks, read_at) => {
                        self.read_at = read_at;
                        self.gathered += marks.len() as u64 - 1;
                        return Ok(Event::Prices(marks));
                    }
                    Delivery::Barrier(barrier) => self.barriers.push(barrier),
                },
            }
        }
    }

    /// Lets a simulated market move on, once the strategies are ready and nothing is under way.
    fn release_barriers(&mut self) {
        if !self.barriers.is_empty() && self.under_way() == 0 {
            self.has_been_ready = self.has_been_ready || self.engine.is_ready_for_market();
            // Dropping a barrier answers it.
            self.barriers.retain(|barrier| !self.has_been_ready && !barrier.is_closed());
        }
    }

    /// Returns how the run ended, if it has.
    pub fn step(&mut self, event: Event, mut observe: impl FnMut(Notice)) -> Option<Exit> {
        self.clock.observe(&event);
        let (timings, read_at) = (self.timings.as_ref(), self.read_at.take());
        if let Some((timings, read_at)) = timings.zip(read_at) {
            timings.event_delay.observe(read_at.elapsed().as_secs_f64());
        }
        if event == Event::Tick {
            self.causes.forget_unsent();
            let bars = self.links.values().filter_map(|link| link.gateway.link().take_bar());
            bars.for_each(|bar| observe(Notice::Alert(Alert::RateLimit, bar)));
        }
        let (mut ended, mut notices) = (None, Vec::new());
        for effect in self.recorder.step(&mut self.engine, self.clock.now(), event) {
            match effect {
                Effect::Commit(changes) => {
                    let timing = timings.map(|it| (it.commit.clone(), Instant::now()));
                    self.commit =
                        Some(Box::pin(store(self.disk.commit(changes), self.recorder.orders_written(), timing)));
                }
                Effect::Request(account, request) => {
                    if let Some(gateway) = self.links.get(&account).map(|link| link.gateway.clone()) {
                        let timing = timings.map(|it| (it.tick_to_order.clone(), self.causes.take(&request)));
                        self.answers.spawn(perform(gateway, account, request, timing));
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
                Effect::Notice(notice) => {
                    if let (Notice::Placed(order), Some(read_at)) = (&notice, read_at) {
                        self.causes.add(&order.id, read_at);
                    }
                    notices.push(notice);
                }
                Effect::Exit(exit) => ended = Some(exit),
            }
        }
        // Last, so that no order waits for a line of the log.
        notices.into_iter().for_each(observe);
        ended
    }
}

async fn store(
    commit: impl Future<Output = Result<(), String>>,
    journal: Option<impl Future<Output = ()>>,
    timing: Option<(Histogram, Instant)>,
) -> Event {
    let stored = commit.await;
    if let Some((histogram, started)) = timing {
        histogram.observe(started.elapsed().as_secs_f64());
    }
    OptionFuture::from(journal.map(|written| timeout(JOURNAL_WAIT, written))).await;
    Event::Stored(stored)
}

/// `timing` has the times at which the causes of its orders were read.
async fn perform(
    gateway: Arc<dyn Gateway>,
    account: AccountId,
    request: Request,
    timing: Option<(Histogram, Vec<Instant>)>,
) -> Event {
    let (reply, left_at) = noting_departure(gateway.perform(request)).await;
    if let Some(((histogram, causes), left_at)) = timing.zip(left_at) {
        causes.into_iter().for_each(|read_at| histogram.observe((left_at - read_at).as_secs_f64()));
    }
    Event::Venue(account, reply.into())
}
