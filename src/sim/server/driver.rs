//! Moves the market at the chosen speed, waiting for clients where it must.

use std::sync::Arc;
use std::time::Duration;

use rust_decimal::Decimal;
use rust_decimal::prelude::ToPrimitive;
use tokio::time::{Instant, sleep, sleep_until};

use super::hub::{Hub, State};
use super::link::Link;
use super::time_until;
use crate::model::{Timestamp, millis};
use crate::sim::capture::Player;
use crate::sim::market::{Market, Step};
use crate::sim::storage::Place;
use crate::sim::{Error, Speed};

/// How long a client that does not sync is given to open its other sockets.
const QUIET: Duration = Duration::from_millis(500);

pub struct Script {
    pub steps: Steps,
    pub speed: Speed,
}

pub enum Steps {
    Synthetic,
    Capture(Box<Player>),
}

impl Script {
    pub async fn play(mut self, hub: Arc<Hub>) {
        let outcome = self.play_through(&hub).await;
        settle(&hub).await;
        hub.finish(outcome);
    }

    async fn play_through(&mut self, hub: &Hub) -> Result<(), Error> {
        if matches!(self.steps, Steps::Capture(_)) || self.speed == Speed::Max {
            await_audience(hub).await;
        }
        let pace = Pace::from_now(hub);
        while let Some((time, recorded)) = self.next(hub)? {
            match self.speed {
                Speed::Times(times) => pace.reach(time, times).await,
                Speed::Max if !has_audience(&hub.lock()) => await_audience(hub).await,
                Speed::Max => {}
            }
            until(hub, |state| !state.links.values().any(Link::holds_market_back)).await;
            if hub.act(|state, wall| self.take_step(state, wall, recorded)).is_none() {
                break;
            }
            if self.speed == Speed::Max {
                settle(hub).await;
            }
            // A market that never has to wait must still let the sockets run.
            tokio::task::yield_now().await;
        }
        Ok(())
    }

    /// When the next step falls, and what it holds if it is a recorded one.
    fn next(&mut self, hub: &Hub) -> Result<Option<(Timestamp, Option<Step>)>, Error> {
        Ok(match &mut self.steps {
            Steps::Synthetic => {
                let state = hub.lock();
                state.markets().find_map(Market::generator).map(|synthetic| (synthetic.next_time(), None))
            }
            Steps::Capture(player) => player.next_step()?.map(|step| (step.time, Some(step))),
        })
    }

    fn take_step(&mut self, state: &mut State, wall: Timestamp, recorded: Option<Step>) {
        for venue in state.venues.iter_mut().map(|front| &mut front.venue) {
            match (&mut self.steps, &recorded) {
                (Steps::Capture(player), Some(step)) => venue.play(wall, player.relay(venue.protocol, step)),
                _ => venue.generate(wall),
            }
        }
        if let (Steps::Capture(player), Place::Capture { line, .. }) = (&self.steps, &mut state.place) {
            *line = player.line();
        }
    }
}

/// Ties the market clock to real time.
enum Pace {
    Wall,
    Since { real: Instant, market: Timestamp },
}

impl Pace {
    fn from_now(hub: &Hub) -> Self {
        let clock = hub.lock().markets().map(Market::clock).find(|clock| !clock.follows_wall);
        clock.map_or(Self::Wall, |clock| Self::Since { real: Instant::now(), market: clock.time })
    }

    async fn reach(&self, time: Timestamp, times: Decimal) {
        let wait = match *self {
            // Capped, so that a wall clock set back does not stop the market.
            Self::Wall => time_until(time).min(Duration::from_secs(1)),
            Self::Since { real, market } => {
                let due_ms = Decimal::from(millis(time.since(market))).checked_div(times).and_then(|ms| ms.to_u64());
                Duration::from_millis(due_ms.unwrap_or(u64::MAX)).saturating_sub(real.elapsed())
            }
        };
        if !wait.is_zero() {
            sleep(wait).await;
        }
    }
}

fn has_audience(state: &State) -> bool {
    state.links.keys().any(|(protocol, id)| state.venues.get(*protocol).is_some_and(|front| front.hears_market(*id)))
}

/// Waits for a subscriber, for every sync to be answered, and for clients that do not sync to go quiet.
async fn await_audience(hub: &Hub) {
    loop {
        until(hub, |state| has_audience(state) && !state.links.values().any(Link::owes_answer)).await;
        let ready_at = {
            let state = hub.lock();
            state.links.values().any(|link| !link.syncs()).then(|| state.last_arrival + QUIET)
        };
        match ready_at.filter(|ready_at| *ready_at > Instant::now()) {
            Some(ready_at) => sleep_until(ready_at).await,
            None => return,
        }
    }
}

/// Returns once every socket that syncs has seen all that was written to it, and what that led to.
async fn settle(hub: &Hub) {
    while ask(&mut hub.lock()) {
        until(hub, |state| !state.links.values().any(Link::owes_answer)).await;
    }
}

/// Whether there is now an answer to wait for.
fn ask(state: &mut State) -> bool {
    state.links.values_mut().for_each(Link::ask);
    state.links.values().any(Link::owes_answer)
}

async fn until(hub: &Hub, holds: impl Fn(&State) -> bool) {
    while !holds(&hub.lock()) {
        hub.stirred.notified().await;
    }
}
