//! Where the engine's thread and a destination's tasks meet. No lock here is held over a call or a wait.

use std::collections::BTreeMap;
use std::sync::Arc;

use parking_lot::{Mutex, MutexGuard};
use tokio::sync::Notify;
use tokio::time::Instant;

use super::item::Item;
use super::outbox::Outbox;
use super::repeats::Repeats;
use crate::config::alerts::Destination;

pub struct Tray {
    pub name: String,
    pub changed: Notify,
    contents: Mutex<Contents>,
}

pub struct Contents {
    pub destination: Arc<Destination>,
    pub outbox: Outbox,
    /// Until when a destination that turns us away is left alone.
    pub rests_until: Option<Instant>,
    /// The run is over, and nothing is sent after this.
    pub closes_at: Option<Instant>,
    repeats: Repeats,
}

impl Tray {
    pub fn contents(&self) -> MutexGuard<'_, Contents> {
        self.contents.lock()
    }

    pub fn destination(&self) -> Arc<Destination> {
        self.contents().destination.clone()
    }

    pub fn has_mail(&self) -> bool {
        self.contents().outbox.first_kind().is_some()
    }

    /// Takes it if its kind is wanted here.
    pub fn offer(&self, item: &Item) {
        let mut contents = self.contents();
        if contents.destination.kinds.contains(&item.kind) {
            let window = contents.destination.group_for;
            if let Some(item) = contents.repeats.admit(item.clone(), Instant::now(), window) {
                contents.outbox.push(item);
                self.changed.notify_one();
            }
        }
    }

    /// Whatever is selected, and never grouped. A chat that has just spoken may well take messages again.
    pub fn answer(&self, item: Item) {
        self.change(|contents| {
            contents.outbox.push(item);
            contents.rests_until = None;
        });
    }

    /// Returns whether the endpoint is another. If not it is tried again all the same, as its owner may have mended it.
    pub fn redirect(&self, destination: Destination) -> bool {
        self.change(|contents| {
            contents.rests_until = None;
            if contents.destination.group_for != destination.group_for {
                contents.release_all();
            }
            let before = std::mem::replace(&mut contents.destination, Arc::new(destination));
            before.endpoint != contents.destination.endpoint
        })
    }

    pub fn close(&self, last: &Item, deadline: Instant) {
        self.offer(last);
        self.change(|contents| {
            contents.release_all();
            contents.closes_at = Some(deadline);
        });
    }

    fn change<T>(&self, change: impl FnOnce(&mut Contents) -> T) -> T {
        let outcome = change(&mut self.contents());
        self.changed.notify_one();
        outcome
    }
}

impl Contents {
    /// Queues the repeats that are due, and returns when more may be.
    pub fn release(&mut self, now: Instant) -> Option<Instant> {
        self.repeats.release(now, self.destination.group_for).into_iter().for_each(|item| self.outbox.push(item));
        self.repeats.next_end()
    }

    fn release_all(&mut self) {
        self.repeats.release_all().into_iter().for_each(|item| self.outbox.push(item));
    }
}

/// Every tray, so that one destination's news can reach the others.
#[derive(Clone, Default)]
pub struct Board(Arc<Mutex<BTreeMap<String, Arc<Tray>>>>);

impl Board {
    pub fn add(&self, name: &str, destination: Destination) -> Arc<Tray> {
        let (destination, outbox, repeats) = (Arc::new(destination), Outbox::default(), Repeats::default());
        let contents = Mutex::new(Contents { destination, outbox, repeats, rests_until: None, closes_at: None });
        let tray = Arc::new(Tray { name: name.into(), changed: Notify::new(), contents });
        self.0.lock().insert(name.into(), tray.clone());
        tray
    }

    pub fn remove(&self, name: &str) {
        self.0.lock().remove(name);
    }

    pub fn offer_to_others(&self, source: &Tray, item: &Item) {
        self.0.lock().values().filter(|tray| tray.name != source.name).for_each(|tray| tray.offer(item));
    }
}
