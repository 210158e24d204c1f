//! The venues behind a lock, and the rule that nothing is reported before it is stored.

use std::collections::BTreeMap;
use std::time::Duration;

use axum::extract::ws::Message;
use parking_lot::{Mutex, MutexGuard};
use tokio::sync::{Notify, oneshot, watch};
use tokio::time::Instant;

use super::link::{Link, Outlet};
use super::wall_clock;
use crate::model::Timestamp;
use crate::sim::faults::{CallId, Output};
use crate::sim::market::{Market, Synthetic};
use crate::sim::storage::{self, Bookmark, Place};
use crate::sim::venues::Venues;
use crate::sim::wire::{Request, Response, SocketId, gzip};
use crate::sim::{Error, Protocol, Speed, Vault};

/// The most of a market's progress that a crash can lose while no account changes.
const BOOKMARK_EVERY: Duration = Duration::from_secs(5);

pub type LinkId = (Protocol, SocketId);

pub struct Hub {
    state: Mutex<State>,
    /// Wakes the market's driver when a client has done something that it may be waiting for.
    pub stirred: Notify,
    outcome: watch::Sender<Option<Result<(), Error>>>,
}

pub struct State {
    pub venues: Venues,
    pub place: Place,
    pub links: BTreeMap<LinkId, Link>,
    /// When a client last opened a socket or sent a command on one.
    pub last_arrival: Instant,
    /// Those who wait for a reply. None resets their connection.
    callers: BTreeMap<(Protocol, CallId), oneshot::Sender<Option<Response>>>,
    speed: Speed,
    vault: Option<Box<dyn Vault>>,
    bookmark_due: Timestamp,
    has_failed: bool,
}

impl Hub {
    pub fn new(venues: Venues, place: Place, vault: Option<Box<dyn Vault>>, speed: Speed) -> Result<Self, Error> {
        let (links, callers, last_arrival) = (BTreeMap::new(), BTreeMap::new(), Instant::now());
        let mut state = State {
            venues,
            place,
            links,
            callers,
            last_arrival,
            speed,
            vault,
            bookmark_due: Timestamp(0),
            has_failed: false,
        };
        state.store(wall_clock())?;
        Ok(Self { state: Mutex::new(state), stirred: Notify::new(), outcome: watch::Sender::new(None) })
    }

    /// Does something, stores what it changed, and only then sends its frames and replies and returns its result.
    /// None once the vault has failed: an exchange that cannot keep its word falls silent.
    pub fn act<T>(&self, action: impl FnOnce(&mut State, Timestamp) -> T) -> Option<T> {
        let mut state = self.lock();
        if state.has_failed {
            return None;
        }
        let wall = wall_clock();
        let result = action(&mut state, wall);
        let outputs = state.venues.poll(wall);
        if let Err(error) = state.store(wall) {
            tracing::error!("{error}");
            state.has_failed = true;
            state.links.clear();
            state.callers.clear();
            self.finish(Err(error));
            return None;
        }
        // The market may be waiting for a socket that a fault has just silenced, or given back its voice.
        if state.dispatch(outputs) {
            self.stirred.notify_one();
        }
        Some(result)
    }

    /// For what changes no account and makes no frame.
    pub fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock()
    }

    /// The first failure stands.
    pub fn finish(&self, outcome: Result<(), Error>) {
        self.outcome.send_modify(|known| {
            if !matches!(known, Some(Err(_))) {
                *known = Some(outcome);
            }
        });
    }

    pub async fn outcome(&self) -> Result<(), Error> {
        let mut outcome = self.outcome.subscribe();
        let known = outcome.wait_for(Option::is_some).await;
        known.ok().and_then(|known| known.clone()).unwrap_or(Ok(()))
    }
}

impl State {
    pub fn markets(&self) -> impl Iterator<Item = &Market> {
        self.venues.iter().map(|front| &front.venue.market)
    }

    pub fn call(
        &mut self,
        wall: Timestamp,
        protocol: Protocol,
        request: &Request,
    ) -> oneshot::Receiver<Option<Response>> {
        let (caller, reply) = oneshot::channel();
        let call = self.venues.at(wall, protocol, |front| front.call(wall, request));
        self.callers.extend(call.map(|call| ((protocol, call), caller)));
        reply
    }

    pub fn connect(
        &mut self,
        wall: Timestamp,
        protocol: Protocol,
        request: &Request,
    ) -> Option<Result<(LinkId, Outlet), Response>> {
        let syncs = request.syncs();
        let opened =
            self.venues.at(wall, protocol, |front| front.open_socket(wall, request.path, request.query, syncs))?;
        Some(opened.map(|socket| {
            let (link, outlet) = Link::new(syncs, syncs || self.speed == Speed::Max);
            self.links.insert((protocol, socket), link);
            self.last_arrival = Instant::now();
            ((protocol, socket), outlet)
        }))
    }

    pub fn receive(&mut self, wall: Timestamp, id: LinkId, text: &str) {
        if self.links.get_mut(&id).is_some_and(|link| link.take_answer(text)) {
            return;
        }
        self.last_arrival = Instant::now();
        if self.venues.at(wall, id.0, |front| front.receive(wall, id.1, text)) != Some(true) {
            tracing::warn!("the built-in exchange dropped a socket that sent too many messages");
            self.disconnect(id);
        }
    }

    pub fn disconnect(&mut self, id: LinkId) {
        self.links.remove(&id);
        self.venues.iter_mut().filter(|front| front.venue.protocol == id.0).for_each(|front| front.close_socket(id.1));
    }

    pub fn save_soon(&mut self) {
        self.bookmark_due = Timestamp(0);
    }

    fn store(&mut self, wall: Timestamp) -> Result<(), Error> {
        let Some(vault) = &self.vault else { return Ok(()) };
        let venues = self.venues.iter_mut().map(|front| &mut front.venue);
        let mut changes: Vec<_> =
            venues.flat_map(|it| storage::account_changes(it.protocol, &mut it.market.exchange)).collect();
        if changes.is_empty() && wall < self.bookmark_due {
            return Ok(());
        }
        self.bookmark_due = if self.place == Place::Fed { Timestamp::NEVER } else { wall + BOOKMARK_EVERY };
        changes.extend(self.bookmark().changes());
        vault.save(changes).map_err(|error| Error::Vault(format!("{error}. Check the disk, then start again")))
    }

    /// One for all of the venues, which move in step.
    fn bookmark(&self) -> Bookmark {
        let progress = self.markets().filter_map(Market::generator).map(Synthetic::progress).reduce(|mut all, one| {
            all.pins.extend(one.pins);
            all.deliveries.extend(one.deliveries);
            all
        });
        Bookmark {
            clock: self.markets().map(|market| market.clock().time).max().unwrap_or_default(),
            last_id: self.markets().map(|market| market.exchange.last_id()).max().unwrap_or_default(),
            place: progress.map_or_else(|| self.place.clone(), Place::Synthetic),
        }
    }

    /// Whether a fault began or ended.
    fn dispatch(&mut self, outputs: Vec<(Protocol, Output)>) -> bool {
        let mut is_disturbed = false;
        for (protocol, output) in outputs {
            is_disturbed |= !matches!(output, Output::Reply { .. } | Output::Frame { .. });
            match output {
                Output::Reply { call, response } => {
                    drop(self.callers.remove(&(protocol, call)).map(|caller| caller.send(response)))
                }
                Output::Frame { socket, text, is_gzipped } => {
                    self.send(
                        (protocol, socket),
                        if is_gzipped { Message::binary(gzip(&text)) } else { Message::text(text) },
                    );
                }
                Output::Dead(socket) => self.links.get_mut(&(protocol, socket)).into_iter().for_each(Link::play_dead),
                Output::Close { socket, is_clean } => {
                    self.links.remove(&(protocol, socket)).into_iter().filter(|_| is_clean).for_each(Link::close);
                }
                Output::Struck { kind, subject } => tracing::info!("fault {kind}: {subject}"),
                Output::Ended(kind) => tracing::debug!("fault {kind} is over"),
            }
        }
        is_disturbed
    }

    fn send(&mut self, socket: LinkId, frame: Message) {
        if self.links.get_mut(&socket).is_some_and(|link| !link.send(frame)) {
            tracing::debug!("the built-in exchange dropped a socket that was not being read");
            self.disconnect(socket);
        }
    }
}
