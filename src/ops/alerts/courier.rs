//! Delivers one destination's letters, at the pace that it allows and however long that takes.

use std::sync::Arc;
use std::time::Duration;

use reqwest::Client;
use tokio::time::{Instant, sleep, timeout_at};
use tracing::{error, info, warn};

use super::call::{self, ANSWER_WITHIN, ClientFor, Setback};
use super::item::Item;
use super::letter::{Letter, Sender};
use super::pace::Pace;
use super::services;
use super::tray::{Board, Tray};
use crate::config::alerts::{Endpoint, Kind, Service};
use crate::model::backoff;

/// What one event causes, such as a breach and its pauses, then shares a message.
const LINGER: Duration = Duration::from_millis(50);
/// A failure or two in a row are nobody's concern.
const FAILURES_UNTOLD: u32 = 2;
const REST: Duration = Duration::from_secs(5 * 60);
/// Discord bans an address that keeps calling a webhook which is gone.
const DISCORD_REST: Duration = Duration::from_secs(3_600);

struct Courier<'a> {
    tray: &'a Tray,
    board: &'a Board,
    sender: &'a Sender,
    endpoint: Endpoint,
    client: Option<Client>,
    pace: Pace,
    failures: u32,
    retries_at: Option<Instant>,
    standing: Standing,
}

/// What was last said of the destination.
#[derive(PartialEq)]
enum Standing {
    Untried,
    Reached,
    Down,
    Refusing(String),
}

enum Next {
    Deliver(Letter),
    Wait(Option<Instant>),
    /// A reload has changed the endpoint.
    Move,
    End,
}

pub async fn run(tray: Arc<Tray>, board: Board, sender: Sender, client_for: ClientFor) {
    let mut courier = Courier::new(&tray, &board, &sender);
    loop {
        match courier.next(Instant::now()) {
            Next::Deliver(letter) => {
                let is_last_try = tray.contents().closes_at.is_some();
                let outcome = courier.deliver(&letter, client_for).await;
                courier.settle(letter, outcome);
                if is_last_try && courier.retries_at.is_some() {
                    return;
                }
            }
            Next::Wait(until) => {
                match until {
                    Some(until) => _ = timeout_at(until, tray.changed.notified()).await,
                    None => tray.changed.notified().await,
                }
                sleep(LINGER).await;
            }
            Next::Move => courier = Courier::new(&tray, &board, &sender),
            Next::End => return,
        }
    }
}

impl<'a> Courier<'a> {
    fn new(tray: &'a Tray, board: &'a Board, sender: &'a Sender) -> Self {
        let endpoint = tray.destination().endpoint.clone();
        let (pace, standing) = (Pace::new(&endpoint), Standing::Untried);
        Self { tray, board, sender, endpoint, pace, standing, client: None, failures: 0, retries_at: None }
    }

    fn next(&self, now: Instant) -> Next {
        let mut contents = self.tray.contents();
        if contents.destination.endpoint != self.endpoint {
            contents.rests_until = None;
            return Next::Move;
        }
        let (more_at, closes_at) = (contents.release(now), contents.closes_at);
        let Some(first) = contents.outbox.first_kind() else {
            return if closes_at.is_some() { Next::End } else { Next::Wait(more_at) };
        };
        let allowed = self.pace.next(first <= Kind::Command || closes_at.is_some());
        match allowed.max(contents.rests_until).max(self.retries_at.filter(|_| closes_at.is_none())) {
            Some(at) if closes_at.is_some_and(|deadline| at > deadline) => Next::End,
            Some(at) if at > now => Next::Wait(Some(more_at.unwrap_or(at).min(at))),
            _ => Next::Deliver(Letter::write(self.sender, self.endpoint.service(), &mut contents.outbox)),
        }
    }

    async fn deliver(&mut self, letter: &Letter, client_for: ClientFor) -> Result<(), Setback> {
        let client = match &self.client {
            Some(client) => client,
            None => self.client.insert(call::client(client_for, self.endpoint.url()).await?),
        };
        let body = services::body(&self.endpoint, self.sender, letter);
        let answer = call::call(services::post(client, &self.endpoint), &body, ANSWER_WITHIN).await?;
        if let Some(wait) = answer.exhausted_for() {
            self.pace.bar(Instant::now() + wait);
        }
        answer.judge(self.endpoint.service())
    }

    fn settle(&mut self, letter: Letter, outcome: Result<(), Setback>) {
        let now = Instant::now();
        self.pace.count(now);
        let Err(setback) = outcome else { return self.delivered() };
        (self.failures, self.retries_at) = (self.failures + 1, None);
        {
            let outbox = &mut self.tray.contents().outbox;
            match setback {
                Setback::Indigestible(_) => letter.items.iter().for_each(|item| outbox.discard(item)),
                _ => letter.put_back(outbox),
            }
        }
        match setback {
            Setback::Throttled(wait) => self.pace.bar(now + wait.unwrap_or(backoff(self.failures + 3))),
            Setback::Down(why) => {
                self.retries_at = Some(now + backoff(self.failures + 2));
                if self.failures > FAILURES_UNTOLD {
                    self.complain(Standing::Down, &why);
                }
            }
            Setback::Refused(why) => {
                let rest = if self.endpoint.service() == Service::Discord { DISCORD_REST } else { REST };
                self.tray.contents().rests_until = Some(now + rest);
                self.complain(Standing::Refusing(why.clone()), &why);
            }
            Setback::Indigestible(why) => self.complain(Standing::Refusing(why.clone()), &why),
        }
    }

    fn delivered(&mut self) {
        (self.failures, self.retries_at) = (0, None);
        let name = &self.tray.name;
        match std::mem::replace(&mut self.standing, Standing::Reached) {
            Standing::Reached => {}
            Standing::Untried => info!("alerts reach `{name}`"),
            Standing::Down | Standing::Refusing(_) => {
                let text = format!("alerts reach `{name}` again");
                info!("{text}");
                self.board.offer_to_others(self.tray, &Item::new(Kind::Delivery, text).about(name).resolved());
            }
        }
        let dropped = self.tray.contents().outbox.own_up();
        if let Some(dropped) = dropped {
            warn!("of the alerts for `{name}`, {dropped}");
        }
    }

    /// Once, however often it fails in the same way.
    fn complain(&mut self, standing: Standing, why: &str) {
        if self.standing != standing {
            self.standing = standing;
            let text = format!("alerts do not reach `{}`: {why}", self.tray.name);
            error!("{text}");
            self.board.offer_to_others(self.tray, &Item::new(Kind::Delivery, text).about(&self.tray.name));
        }
    }
}
