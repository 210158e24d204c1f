//! A strategy's `data`: subscribes to its raw streams, polls its endpoints, and hands both to `on_data`.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::Engine;
use crate::config::DataPlan;
use crate::model::{
    AccountId, Alert, Effect, Failure, Handler, InstrumentId, Request, StrategyId, Symbol, Timestamp, Value,
};
use crate::strategy::Argument;

/// By account and path. Strategies that want the same endpoint share its calls.
pub(super) type Polls = BTreeMap<AccountId, BTreeMap<String, Poll>>;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Poll {
    every: Duration,
    /// On the wall clock, which request limits go by.
    due: Timestamp,
    is_under_way: bool,
    wanted_by: BTreeSet<StrategyId>,
}

impl Engine {
    pub(super) fn follow_data(&mut self) {
        let (plan, known) = (&self.state.plan, std::mem::take(&mut self.state.polls));
        let mut streams: BTreeMap<_, _> = plan.accounts.keys().map(|id| (id.clone(), BTreeSet::new())).collect();
        for (id, strategy) in &plan.strategies {
            for DataPlan { account, source, every, .. } in &strategy.data {
                let Some(every) = *every else {
                    streams.entry(account.clone()).or_default().insert(source.clone());
                    continue;
                };
                let before = known.get(account).and_then(|polls| polls.get(source));
                let (due, is_under_way) = before.map(|it| (it.due, it.is_under_way)).unwrap_or_default();
                let polls = self.state.polls.entry(account.clone()).or_default();
                let poll = polls.entry(source.clone()).or_insert(Poll {
                    every,
                    due,
                    is_under_way,
                    wanted_by: BTreeSet::new(),
                });
                poll.every = poll.every.min(every);
                poll.wanted_by.insert(id.clone());
            }
        }
        streams.into_iter().for_each(|(account, names)| self.turn.effects.push(Effect::Tap(account, names)));
    }

    /// The first call waits for the strategies, which would otherwise go without an answer until the second.
    pub(super) fn poll(&mut self) {
        let (now, is_running) = (self.turn.now.wall, self.is_running());
        for (account, polls) in self.state.polls.iter_mut().filter(|_| is_running) {
            for (path, poll) in polls.iter_mut().filter(|(_, poll)| poll.due <= now && !poll.is_under_way) {
                if poll.wanted_by.iter().any(|strategy| self.state.roster.has_started(strategy)) {
                    // It keeps its beat, unless it has fallen a whole period behind.
                    let next = poll.due + poll.every;
                    (poll.due, poll.is_under_way) = (if next > now { next } else { now + poll.every }, true);
                    self.turn.effects.request(account, Request::Fetch(path.clone()));
                }
            }
        }
    }

    pub(super) fn on_fetched(&mut self, account: &AccountId, path: &str, result: Result<Value, Failure>) {
        let Some(poll) = self.state.polls.get_mut(account).and_then(|polls| polls.get_mut(path)) else { return };
        poll.is_under_way = false;
        match result {
            Ok(data) => self.on_data(account, path, &data),
            Err(failure) => {
                self.turn.effects.alert(Alert::RequestFailed, format!("cannot get {path} on {account}: {failure}"))
            }
        }
    }

    pub(super) fn on_data(&mut self, account: &AccountId, source: &str, data: &Value) {
        let named = symbol_in(data).map(|symbol| InstrumentId::new(account, &symbol));
        let mut cues = Vec::new();
        for (id, plan) in self.state.plan.strategies.iter().filter(|(id, _)| self.state.roster.has_started(id)) {
            for wanted in plan.data.iter().filter(|it| it.account == *account && it.source == source) {
                let subject = wanted.subject.as_ref().or(named.as_ref().filter(|it| plan.instruments.contains(it)));
                cues.push((id.clone(), wanted.name.clone(), subject.cloned()));
            }
        }
        for (strategy, name, subject) in cues {
            if self.is_running() {
                self.call(&strategy, Handler::Data, Argument::Data(&name, data), subject.as_ref());
            }
        }
    }
}

/// The symbol that a message says it is about, under either of the names that venues give that field.
fn symbol_in(data: &Value) -> Option<Symbol> {
    let Value::Map(fields) = data else { return None };
    match fields.get("s").or(fields.get("symbol")) {
        Some(Value::Text(symbol)) => Some(symbol.as_str().into()),
        _ => symbol_in(fields.get("o")?),
    }
}
