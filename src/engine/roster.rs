//! Where each strategy stands: what is remembered for it, and whether it has started.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::Engine;
use super::handlers::Faults;
use crate::config::{Plan, Role, StrategyPlan};
use crate::model::{
    Activity, Changes, CopyId, Edge, Fields, Handler, InstrumentId, Notice, PositionKey, Record, Slot, SortedMap,
    Standing, StrategyId, Timer, Timestamp, Tracked,
};
use crate::strategy::{Argument, Sightings};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Roster {
    pub states: Tracked<CopyId, Arc<Fields>>,
    pub claims: Tracked<StrategyId, BTreeSet<InstrumentId>>,
    pub timers: Tracked<StrategyId, BTreeMap<String, Timer>>,
    pub alarms: Tracked<Slot, Timestamp>,
    pub edges: Tracked<Slot, Edge>,
    /// When each signal was taken, by its id.
    #[serde(default, skip_serializing_if = "Tracked::is_untouched")]
    pub signals: Tracked<Slot, Timestamp>,
    pub sightings: BTreeMap<Slot, Sightings>,
    pub faults: SortedMap<StrategyId, Faults>,
    pub started: BTreeSet<StrategyId>,
    /// Owed `on_start` or `on_resync`, as soon as their data is ready.
    waiting: BTreeSet<StrategyId>,
    pub next_timer: Timestamp,
}

impl Roster {
    pub fn started(&self) -> Vec<StrategyId> {
        self.started.iter().cloned().collect()
    }

    pub fn has_started(&self, strategy: &StrategyId) -> bool {
        self.started.contains(strategy)
    }

    pub fn has_claimed(&self, strategy: &StrategyId, instrument: &InstrumentId) -> bool {
        self.claims.get(strategy).is_some_and(|claims| claims.contains(instrument))
    }

    pub fn owe_resync(&mut self, strategy: StrategyId) {
        self.faults.remove(&strategy);
        self.waiting.insert(strategy);
    }

    /// Drops all that its script and rules remember, and owes it `on_start` again.
    pub fn forget(&mut self, strategy: &StrategyId) {
        let is_others = |copy: &CopyId| copy.strategy() != *strategy;
        self.states.retain(|copy, _| is_others(copy));
        self.alarms.retain(|slot, _| is_others(&slot.copy));
        self.edges.retain(|slot, _| is_others(&slot.copy));
        self.sightings.retain(|slot, _| is_others(&slot.copy));
        self.started.remove(strategy);
        self.owe_resync(strategy.clone());
    }

    /// The state of a strategy that left the plan is kept, in case it comes back.
    pub fn follow(&mut self, plan: &Plan) {
        self.faults.clear();
        self.started.retain(|id| plan.strategies.contains_key(id));
        self.timers.retain(|id, _| plan.strategies.contains_key(id));
        self.alarms.retain(|slot, _| plan.strategies.contains_key(&slot.copy.strategy()));
        let rules = |slot: &Slot| plan.strategies.get(&slot.copy.strategy()).map(|plan| &plan.rules);
        self.edges.retain(|slot, _| rules(slot).is_none_or(|rules| rules.iter().any(|rule| rule.name == slot.name)));
        self.sightings.clear();
        self.waiting = plan.strategies.keys().cloned().collect();
        for (id, mut claims) in (*self.claims).clone() {
            if claims.extract_if(.., |instrument| plan.owners_of(instrument).all(|(_, owner)| *owner != id)).count() > 0
            {
                self.claims.insert(id, claims);
            }
        }
    }

    pub fn drain_changes(&mut self, changes: &mut Changes) {
        self.states.drain_changes("script", Record::ScriptState, changes);
        self.claims.drain_changes("claims", Record::Claims, changes);
        self.timers.drain_changes("timers", Record::Timers, changes);
        self.alarms.drain_changes("alarm", Record::Alarm, changes);
        self.edges.drain_changes("edge", Record::Edge, changes);
        self.signals.drain_changes("signal", Record::Signal, changes);
    }
}

impl Engine {
    #[inline]
    pub(super) fn start_ready_strategies(&mut self) {
        if !self.state.roster.waiting.is_empty() {
            self.start_those_ready();
        }
    }

    #[cold]
    fn start_those_ready(&mut self) {
        let ready = |id: &&StrategyId| {
            self.is_running()
                && !self.is_winding_down()
                && self.state.plan.strategies.get(id).is_some_and(|it| self.is_ready(it))
        };
        for id in self.state.roster.waiting.iter().filter(ready).cloned().collect::<Vec<_>>() {
            self.state.roster.waiting.remove(&id);
            self.set_timers(&id);
            let first = self.state.roster.started.insert(id.clone());
            if first {
                self.turn.effects.notice(Notice::Started(id.clone()));
                if let Some(Standing { activity, why, .. }) = self.state.risk.standings.get(&id).cloned() {
                    self.turn.effects.notice(Notice::Activity { strategy: id.clone(), activity, why });
                }
            }
            self.claim_instruments(&id);
            self.desk().tend(&id);
            self.turn.stirred = true;
            self.call(&id, if first { Handler::Start } else { Handler::Resync }, Argument::Nothing, None);
        }
    }

    /// Whether it is starting, or recovering from a gap in a stream, so that an entry would be refused.
    pub fn is_catching_up(&self, id: &StrategyId) -> bool {
        let plan = self.state.plan.strategies.get(id).filter(|_| self.is_running());
        plan.is_some_and(|plan| !self.state.roster.has_started(id) || !self.is_ready(plan))
    }

    /// Reconciled and priced. A symbol that is closed, or that the venue has no price for, does not hold up the others.
    fn is_ready(&self, plan: &StrategyPlan) -> bool {
        let (markets, execution, instruments) = (&self.state.markets, &self.state.execution, &plan.instruments);
        let is_reconciled = match plan.role {
            Role::Trader => instruments.iter().all(|id| execution.is_reconciled(id)),
            Role::Guard => plan.accounts.iter().all(|account| execution.has_read(account)),
        };
        let is_priced = |id| markets.get(id).is_some_and(|market| market.quote_seen.and(market.mark_seen).is_some());
        let mut tradable = instruments.iter().filter(|id| markets.tradable(id).is_some()).peekable();
        is_reconciled
            && instruments.iter().all(|id| self.is_warm(id))
            && (tradable.peek().is_none() || tradable.any(is_priced))
    }

    /// A position that the strategy did not open is somebody's decision, and not for it to undo.
    fn claim_instruments(&mut self, id: &StrategyId) {
        let Some(plan) = self.state.plan.strategies.get(id).filter(|plan| plan.role == Role::Trader) else { return };
        let claims: BTreeSet<_> = plan.instruments.iter().cloned().collect();
        let claimed = self.state.roster.claims.get(id).cloned().unwrap_or_default();
        let found = claims.difference(&claimed).filter(|_| !plan.adopt).find_map(|instrument| {
            let qty =
                self.state.portfolio.positions.open_in(&PositionKey::new(instrument, plan.side)).next()?.position.qty;
            Some(format!(
                "it found a position of {qty} in {instrument}; `lanyard resume` or `adopt: true` takes it over"
            ))
        });
        if claims != claimed {
            self.state.roster.claims.insert(id.clone(), claims);
        }
        if let Some(why) = found {
            self.desk().restrain(id, Activity::Halted, &why);
        }
    }
}
