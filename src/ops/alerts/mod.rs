//! Messages to chat services and webhooks.
//!
//! The engine's thread turns a notice into an `Item`, and drops it in the `Tray` of each destination that wants it. There
//! `repeats` are grouped, and the rest waits in an `Outbox`. Each destination has tasks of its own: a `courier` that
//! writes a `Letter` and delivers it, a `lookout` that watches the snapshot, and for `telegram` one that takes commands.

mod call;
mod courier;
mod item;
mod letter;
mod lookout;
mod outbox;
mod pace;
mod repeats;
mod services;
mod telegram;
#[cfg(test)]
mod tests;
mod tray;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use tokio::task::{JoinHandle, JoinSet};
use tokio::time::{Instant, timeout_at};
use tracing::warn;

use self::call::ClientFor;
use self::item::Item;
use self::letter::Sender;
use self::tray::{Board, Tray};
use super::Helm;
use crate::config::Config;
use crate::config::alerts::{self, Destination, Kind};
use crate::model::Notice;

/// The most that the end of a run waits for what is still queued.
const FAREWELL: Duration = Duration::from_secs(3);

pub struct Alerts {
    sender: Sender,
    client_for: ClientFor,
    /// None for a bot that never started.
    helm: Option<Helm>,
    board: Board,
    posts: BTreeMap<String, Post>,
}

/// One destination at work.
struct Post {
    tray: Arc<Tray>,
    courier: JoinHandle<()>,
    /// Dropping these two ends their tasks.
    _lookout: JoinSet<()>,
    listener: JoinSet<()>,
}

impl Alerts {
    pub fn start(config: &Config, helm: Helm, client_for: ClientFor) -> Self {
        let mut alerts = Self::new(config, Some(helm), client_for);
        alerts.apply(config.alerts.clone(), &format!("Lanyard {} has started", env!("CARGO_PKG_VERSION")));
        alerts
    }

    /// Nobody may be watching the log of a bot that a supervisor starts.
    pub async fn tell_of_failed_start(config: &Config, client_for: ClientFor, why: String) {
        let mut alerts = Self::new(config, None, client_for);
        for (name, destination) in config.alerts.destinations.clone() {
            alerts.open(name, destination);
        }
        alerts.close(Item::new(Kind::Failure, format!("the bot cannot start: {}", item::without_excerpts(&why)))).await;
    }

    /// Never waits.
    pub fn observe(&mut self, notice: &Notice) {
        if !self.posts.is_empty()
            && let Some(item) = Item::of(notice)
        {
            self.posts.values().for_each(|post| post.tray.offer(&item));
        }
    }

    /// After a reload.
    pub fn follow(&mut self, config: &Config) {
        self.apply(config.alerts.clone(), "alerts come here from now on");
    }

    /// Tells how the run ended, and gives what is still queued a moment to leave.
    pub async fn finish(self, failure: Option<String>) {
        let last = match failure {
            None => Item::new(Kind::Stop, "the bot has stopped; any positions and exits stay on the venue"),
            Some(why) => Item::new(Kind::Failure, format!("the bot has ended: {why}")),
        };
        self.close(last).await;
    }

    fn new(config: &Config, helm: Option<Helm>, client_for: ClientFor) -> Self {
        let sender = Sender { bot: config.plan.name.clone(), mode: config.mode };
        Self { sender, client_for, helm, board: Board::default(), posts: BTreeMap::new() }
    }

    /// A destination that keeps its name keeps its queue, so what a wrong address held up goes to the right one.
    fn apply(&mut self, next: alerts::Alerts, greeting: &str) {
        next.unset.iter().for_each(|problem| warn!("a destination of alerts is left out: {problem}"));
        for (name, post) in self.posts.extract_if(.., |name, _| !next.destinations.contains_key(name)) {
            post.courier.abort();
            self.board.remove(&name);
        }
        for (name, destination) in next.destinations {
            let has_moved = match self.posts.get(&name) {
                Some(post) => post.tray.redirect(destination),
                None => {
                    self.open(name.clone(), destination);
                    true
                }
            };
            if has_moved && let (Some(post), Some(helm)) = (self.posts.get_mut(&name), &self.helm) {
                post.tray.offer(&Item::new(Kind::Start, greeting));
                post.listener = JoinSet::new();
                post.listener.spawn(telegram::listen(
                    post.tray.clone(),
                    self.board.clone(),
                    helm.clone(),
                    self.client_for,
                ));
            }
        }
    }

    fn open(&mut self, name: String, destination: Destination) {
        let (tray, mut lookout) = (self.board.add(&name, destination), JoinSet::new());
        let courier =
            tokio::spawn(courier::run(tray.clone(), self.board.clone(), self.sender.clone(), self.client_for));
        if let Some(helm) = &self.helm {
            lookout.spawn(lookout::run(tray.clone(), helm.status.clone()));
        }
        self.posts.insert(name, Post { tray, courier, _lookout: lookout, listener: JoinSet::new() });
    }

    async fn close(self, last: Item) {
        let deadline = Instant::now() + FAREWELL;
        let close = |Post { tray, courier, .. }| {
            tray.close(&last, deadline);
            (tray, courier)
        };
        for (tray, mut courier) in self.posts.into_values().map(close).collect::<Vec<_>>() {
            let is_under_way = timeout_at(deadline, &mut courier).await.is_err();
            courier.abort();
            if is_under_way || tray.has_mail() {
                warn!("some alerts have not reached `{}`, and are lost", tray.name);
            }
        }
    }
}
