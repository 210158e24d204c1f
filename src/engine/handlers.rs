//! Calls a strategy's handlers, carries out what they intend, and deals with their failures.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{Engine, State};
use crate::execution::News;
use crate::model::{AccountId, Activity, InstrumentId, Intent, LedgerItem, Notice, StrategyId};
use crate::strategy::{Argument, Handler, Outcome, Stage};

/// For one call. A refusal calls `on_order` at once, so its calls in one step share this many orders.
const INTENTS_MAX: usize = 1_000;
const FAILURES_MAX: u32 = 5;
/// This many good calls in a row make up for a handler's failures.
const FORGIVEN_AFTER: u32 = 100;

pub(super) type Faults = BTreeMap<Handler, Tally>;

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Tally {
    failures: u32,
    successes_since: u32,
    /// It has been skipped for want of data, and that has been logged.
    has_waited: bool,
}

impl Engine {
    pub(super) fn deliver(&mut self, news: News) {
        match news {
            News::Order(order) => {
                self.question_rules(&order);
                self.call(&order.strategy, Handler::Order, Argument::Order(&order), Some(&order.instrument));
            }
            News::Fill(entry) => {
                let LedgerItem::Fill { fill, .. } = &entry.item else { return };
                let instrument = InstrumentId::new(&entry.account, &fill.symbol);
                self.call(&entry.strategy, Handler::Fill, Argument::Fill(&entry), Some(&instrument));
            }
            News::Account(account, update) => {
                self.broadcast(&account, Handler::Account, Argument::Account(&account, &update));
            }
            News::MarginCall(account, positions) => {
                self.broadcast(&account, Handler::MarginCall, Argument::MarginCall(&account, &positions));
            }
            News::Resync(strategy) => self.state.roster.owe_resync(strategy),
        }
    }

    fn broadcast(&mut self, account: &AccountId, handler: Handler, argument: Argument) {
        for id in self.state.roster.started() {
            let instruments = self.state.plan.strategies.get(&id).map_or(&[][..], |plan| &plan.instruments);
            if instruments.iter().any(|instrument| instrument.account == *account) {
                self.call(&id, handler, argument, None);
            }
        }
    }

    pub(super) fn call(
        &mut self,
        id: &StrategyId,
        handler: Handler,
        argument: Argument,
        subject: Option<&InstrumentId>,
    ) {
        let Some(script) = self.scripts.get_mut(id).filter(|script| script.handles(handler)) else { return };
        let State { markets, portfolio, execution, roster, .. } = &mut self.state;
        let tally = roster.faults.get_mut(id).and_then(|faults| faults.get_mut(&handler));
        // A handler that always runs out of budget would otherwise slow its neighbours at every event.
        if handler.recurs() && tally.as_ref().is_some_and(|tally| tally.failures >= FAILURES_MAX) {
            return;
        }
        let spent = self.turn.intents.get(id).copied().filter(|_| handler == Handler::Order);
        let allowance = INTENTS_MAX.saturating_sub(spent.unwrap_or_default());
        let (now, ids, subject) = (self.turn.now, &mut execution.ids, subject.cloned());
        match self.host.call(script, handler, argument, Stage { now, markets, portfolio, ids, subject, allowance }) {
            Outcome::Skipped(why) => {
                let tally = roster.faults.entry(id.clone()).or_default().entry(handler).or_default();
                if !std::mem::replace(&mut tally.has_waited, true) {
                    self.turn.effects.info(format!("{handler} of {id} waits: {why}"));
                }
            }
            Outcome::Failed(problem) => self.on_failure(id, handler, problem.to_string()),
            Outcome::Done { intents, state } => {
                if let Some(tally) = tally {
                    tally.successes_since = tally.successes_since.saturating_add(1);
                    tally.failures = if tally.successes_since < FORGIVEN_AFTER { tally.failures } else { 0 };
                }
                state.into_iter().for_each(|state| roster.states.insert(id.clone(), state));
                if !intents.is_empty() {
                    let trades = intents.iter().filter(|it| !matches!(it, Intent::Log(_) | Intent::Metric(..)));
                    *self.turn.intents.entry(id.clone()).or_default() +=
                        if handler == Handler::Order { trades.count() } else { 0 };
                    self.turn.stirred = true;
                    let mut desk = self.desk();
                    intents.into_iter().for_each(|intent| desk.apply(id, intent));
                }
            }
        }
    }

    fn on_failure(&mut self, id: &StrategyId, handler: Handler, message: String) {
        self.turn.effects.notice(Notice::ScriptError { strategy: id.clone(), message });
        let tally = self.state.roster.faults.entry(id.clone()).or_default().entry(handler).or_default();
        (tally.failures, tally.successes_since) = (tally.failures + 1, 0);
        let why = match handler {
            // Its idea of its orders or its position may be wrong from here on.
            Handler::Fill | Handler::Order => format!("`{handler}` failed"),
            _ if tally.failures >= FAILURES_MAX => format!("`{handler}` keeps failing"),
            _ => return,
        };
        self.desk().restrain(id, Activity::Paused, &why);
        self.turn.stirred = true;
    }
}
