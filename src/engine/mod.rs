//! The deterministic core: time and an event go in, effects come out. It holds no socket, clock or file.

mod commands;
mod data;
mod deploy;
mod errands;
mod feeds;
mod handlers;
mod recast;
mod restore;
mod roster;
mod rules;
mod signals;
mod silence;
mod summary;
#[cfg(test)]
pub mod tests;
mod timers;
mod trace;
mod vitals;

use std::collections::VecDeque;
use std::time::Duration;
use std::vec::Drain;

use serde::{Deserialize, Serialize};

pub use deploy::check_scripts;
pub use recast::Need;
pub use restore::{Setup, Venue};
pub use trace::{Ask, Call, Occasion, View};
pub use vitals::Stopwatch;

use crate::account::Portfolio;
use crate::config::Plan;
use crate::execution::{Desk, Execution, News};
use crate::market::Markets;
use crate::model::{
    AccountId, Alert, Changes, Command, Counts, Effect, Effects, Exit, Handler, InstrumentId, MarketEvent, Now, Reply,
    SortedMap, StrategyId, Timestamp, VenueEvent, Webhook,
};
use crate::risk::Risk;
use crate::strategy::{Argument, Host, Script};

/// Long enough to settle an order whose outcome is unknown.
const STOP_WITHIN: Duration = Duration::from_secs(20);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Event {
    Venue(AccountId, VenueEvent),
    /// Prices that have all moved at once. Nothing reacts to one of them before all are known.
    Prices(Vec<(InstrumentId, MarketEvent)>),
    /// The outcome of the last [`Effect::Commit`].
    Stored(Result<(), String>),
    Command(Command),
    Signal(Box<Webhook>),
    /// A watchdog has asked after the account.
    Watched(AccountId),
    Reload(Box<Plan>),
    /// This run is only to carry out a command: no strategy starts, and no entry is sent. It comes first, or never.
    Standby,
    Stop,
    /// Time has passed. The driver sends several a second, and one first of all.
    Tick,
}

/// All that the engine knows. The same state and events always give the same effects.
///
/// Journals hold it, as they do events, so a new field anywhere in either needs a default.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct State {
    plan: Plan,
    markets: Markets,
    /// Boxed, because it is moved into every call of a script.
    portfolio: Box<Portfolio>,
    risk: Risk,
    execution: Execution,
    roster: roster::Roster,
    feeds: feeds::Feeds,
    polls: data::Polls,
    errands: errands::Errands,
    silence: silence::Silence,
    counts: Counts,
    phase: Phase,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
enum Phase {
    #[default]
    New,
    Running {
        since: Timestamp,
    },
    Stopping {
        until: Timestamp,
    },
    Stopped,
}

pub struct Engine {
    state: State,
    host: Host,
    scripts: SortedMap<StrategyId, Script>,
    /// The events that any of them handles.
    awaited: Vec<Handler>,
    turn: Turn,
    /// Its commits come and go as ever, but are empty.
    pub stores_nothing: bool,
    /// None unless an order is being explained.
    tracer: Option<trace::Tracer>,
    /// None unless scripts are being timed.
    stopwatch: Option<Box<dyn Stopwatch>>,
}

/// What lives for one step only.
#[derive(Default)]
struct Turn {
    now: Now,
    effects: Effects,
    news: VecDeque<News>,
    /// The desk may have work. Most market events leave this false, which keeps them cheap.
    stirred: bool,
    /// Whether any handler or rule has had an effect, and whether any was skipped, since these were last cleared.
    has_acted: bool,
    has_waited: bool,
    /// To stop handlers from setting each other off for ever. By symbol too, since one step can bring marks for all.
    intents: SortedMap<(StrategyId, Option<InstrumentId>), usize>,
}

impl Engine {
    pub fn step(&mut self, now: Now, event: Event) -> Drain<'_, Effect> {
        self.turn.now = now;
        self.turn.intents.clear();
        self.state.counts.events += u64::from(!matches!(event, Event::Tick));
        if self.state.phase == Phase::New {
            self.state.phase = Phase::Running { since: now.wall };
            self.follow_plan();
        }
        self.turn.stirred =
            !matches!(event, Event::Venue(_, VenueEvent::Market(..) | VenueEvent::Raw(..)) | Event::Prices(_));
        self.route(event);
        if now.market >= self.next_timer() && self.is_running() {
            self.fire_timers();
        }
        self.settle();
        self.commit();
        if let Phase::Stopping { until } = self.state.phase {
            self.finish_stop(until);
        }
        self.count();
        self.turn.effects.0.drain(..)
    }

    fn route(&mut self, event: Event) {
        match event {
            Event::Venue(account, VenueEvent::Market(symbol, event)) => {
                self.on_market(InstrumentId { account, symbol }, event)
            }
            Event::Venue(account, VenueEvent::Feeds { feeds, live }) => self.on_feeds(&account, feeds, live),
            Event::Venue(account, VenueEvent::Raw(stream, data)) => self.on_data(&account, &stream, &data),
            Event::Venue(account, VenueEvent::Account(event)) => self.desk().on_account_event(&account, *event),
            Event::Venue(account, VenueEvent::Reply(reply)) => self.on_reply(account, *reply),
            Event::Prices(all) => self.on_prices(all),
            Event::Stored(result) => self.on_stored(result),
            Event::Command(command) => self.on_command(command),
            Event::Signal(signal) => self.on_signal(*signal),
            Event::Standby => self.desk().wind_down(),
            Event::Watched(account) => self.desk().on_watched(account),
            Event::Reload(plan) => self.reload(*plan),
            Event::Stop => self.begin_stop(),
            Event::Tick => {
                self.release_candles();
                self.listen_for_silence();
                self.catch_up_on_marks();
            }
        }
    }

    fn on_reply(&mut self, account: AccountId, reply: Reply) {
        match reply {
            Reply::Order(id, action, result) => self.desk().on_order_reply(&id, action, result),
            Reply::Batch(replies) => replies.into_iter().for_each(|reply| self.on_reply(account.clone(), reply)),
            Reply::Countdown(symbol, result) => self.desk().on_countdown(&InstrumentId { account, symbol }, result),
            Reply::Snapshot(result) => self.desk().on_snapshot(&account, result),
            Reply::Errand(errand, result) => self.on_errand(&account, errand, result),
            Reply::MarginMoved(asked, result) => self.desk().on_margin_moved(&account, &asked, result),
            Reply::Repaid(loan, result) => self.desk().on_repaid(&account, &loan, result),
            Reply::Fetched(source, result) => self.on_fetched(&account, &source, result),
        }
    }

    /// Lets the desk and the scripts answer each other until neither has more to say.
    fn settle(&mut self) {
        while self.turn.stirred || !self.turn.news.is_empty() {
            if std::mem::take(&mut self.turn.stirred) {
                self.run_errands();
                self.poll();
                self.desk().drive();
            }
            while let Some(news) = self.turn.news.pop_front() {
                self.deliver(news);
                self.turn.stirred = true;
            }
            self.start_ready_strategies();
        }
    }

    fn desk(&mut self) -> Desk<'_> {
        let State { plan, markets, portfolio, risk, execution, .. } = &mut self.state;
        let Turn { now, effects, news, .. } = &mut self.turn;
        Desk { now: *now, plan, markets, portfolio, risk, state: execution, effects, news }
    }

    /// Always between steps, so that what is stored is a state that the engine really had.
    fn commit(&mut self) {
        let (now, state) = (self.turn.now.wall, &mut self.state);
        if matches!(state.phase, Phase::Stopping { .. }) {
            state.execution.commits.hurry();
        }
        if state.execution.commits.is_due(now) {
            let mut changes = Changes { list: Vec::new(), are_stored: !self.stores_nothing };
            state.portfolio.drain_changes(&mut changes);
            state.risk.drain_changes(now, &mut changes);
            state.execution.drain_changes(&mut changes);
            state.roster.drain_changes(&mut changes);
            self.turn.effects.0.extend(state.execution.commits.start(now, changes.list).map(Effect::Commit));
        }
    }

    fn on_stored(&mut self, result: Result<(), String>) {
        match (self.state.execution.commits.finish(result.is_ok()), result) {
            (false, _) => {}
            (true, Ok(())) => self.turn.effects.info("the state is being stored again, and entries are allowed"),
            (true, Err(why)) => {
                let what = format!("cannot store the state, so entries are refused; exits still work: {why}");
                self.turn.effects.alert(Alert::StoreFailed, what);
            }
        }
    }

    fn begin_stop(&mut self) {
        if self.is_running() {
            self.state.phase = Phase::Stopping { until: self.turn.now.wall + STOP_WITHIN };
            self.turn.effects.info("stopping: entries are cancelled, and exits stay");
            self.desk().begin_stop();
            for id in self.state.roster.started() {
                self.call(&id, Handler::Stop, Argument::Nothing, None);
            }
        }
    }

    #[cold]
    fn finish_stop(&mut self, until: Timestamp) {
        let now = self.turn.now.wall;
        let mut left: Vec<_> = self.desk().loose_ends().into_iter().map(|(id, what)| format!("{id}: {what}")).collect();
        let commits = &self.state.execution.commits;
        if now < until && !(left.is_empty() && commits.is_idle()) {
            return;
        }
        left.extend(commits.is_failing(now).then(|| "the latest state is not stored".to_owned()));
        self.state.phase = Phase::Stopped;
        self.turn.effects.push(Effect::Exit(if left.is_empty() {
            Exit::Clean
        } else {
            Exit::Unclean(left.join("; "))
        }));
    }

    fn is_running(&self) -> bool {
        matches!(self.state.phase, Phase::Running { .. })
    }
}
