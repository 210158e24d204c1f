//! Where each strategy stands: its stored state, its timers, and whether it has started.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::Engine;
use super::handlers::Faults;
use crate::config::{Plan, Schedule};
use crate::model::{
    Activity, Change, Fields, InstrumentId, Notice, PositionKey, Record, Standing, StrategyId, Timer, Timestamp,
    Tracked,
};
use crate::strategy::{Argument, Handler};

/// A timer that fires more often than this is not worth a write each time.
const STORED_TIMERS_FROM: Duration = Duration::from_secs(60);

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Roster {
    pub states: Tracked<StrategyId, Arc<Fields>>,
    pub claims: Tracked<StrategyId, BTreeSet<InstrumentId>>,
    pub timers: Tracked<StrategyId, BTreeMap<String, Timer>>,
    pub faults: BTreeMap<StrategyId, Faults>,
    started: BTreeSet<StrategyId>,
    /// Owed `on_start` or `on_resync`, as soon as their data is ready.
    waiting: BTreeSet<StrategyId>,
    next_timer: Timestamp,
}

impl Roster {
    pub fn started(&self) -> Vec<StrategyId> {
        self.started.iter().cloned().collect()
    }

    pub fn has_started(&self, strategy: &StrategyId) -> bool {
        self.started.contains(strategy)
    }

    pub fn trades(&self, strategy: &StrategyId, instrument: &InstrumentId) -> bool {
        self.has_started(strategy) && self.claims.get(strategy).is_some_and(|claims| claims.contains(instrument))
    }

    pub fn is_waiting(&self) -> bool {
        !self.waiting.is_empty()
    }

    pub fn owe_resync(&mut self, strategy: StrategyId) {
        self.faults.remove(&strategy);
        self.waiting.insert(strategy);
    }

    /// The state of a strategy that left the plan is kept, in case it comes back.
    pub fn follow(&mut self, plan: &Plan) {
        self.faults.clear();
        self.started.retain(|id| plan.strategies.contains_key(id));
        self.timers.retain(|id, _| plan.strategies.contains_key(id));
        self.waiting = plan.strategies.keys().cloned().collect();
        for (id, mut claims) in (*self.claims).clone() {
            if claims.extract_if(.., |instrument| plan.owner(instrument) != Some(&id)).count() > 0 {
                self.claims.insert(id, claims);
            }
        }
    }

    pub fn drain_changes(&mut self, changes: &mut Vec<Change>) {
        self.states.drain_changes("script", Record::ScriptState, changes);
        self.claims.drain_changes("claims", Record::Claims, changes);
        self.timers.drain_changes("timers", Record::Timers, changes);
    }
}

impl Engine {
    pub(super) fn start_ready_strategies(&mut self) {
        let ready = |id: &&StrategyId| {
            self.is_running() && self.state.plan.strategies.get(id).is_some_and(|it| self.is_ready(&it.instruments))
        };
        for id in self.state.roster.waiting.iter().filter(ready).cloned().collect::<Vec<_>>() {
            self.state.roster.waiting.remove(&id);
            self.set_timers(&id);
            let first = self.state.roster.started.insert(id.clone());
            if first {
                self.turn.effects.notice(Notice::Started(id.clone()));
                if let Some(Standing { activity, why }) = self.state.risk.standings.get(&id).cloned() {
                    self.turn.effects.notice(Notice::Activity { strategy: id.clone(), activity, why });
                }
            }
            self.claim_instruments(&id);
            self.call(&id, if first { Handler::Start } else { Handler::Resync }, Argument::Nothing, None);
        }
    }

    /// Reconciled and priced. A symbol that is closed, or that the venue has no price for, does not hold up the others.
    fn is_ready(&self, instruments: &[InstrumentId]) -> bool {
        let markets = &self.state.markets;
        let is_priced = |id| markets.get(id).is_some_and(|market| market.quote_seen.and(market.mark_seen).is_some());
        let mut tradable = instruments.iter().filter(|id| markets.tradable(id).is_some()).peekable();
        instruments.iter().all(|id| self.state.execution.is_reconciled(id) && self.is_warm(id))
            && (tradable.peek().is_none() || tradable.any(is_priced))
    }

    /// A position that the strategy did not open is somebody's decision, and not for it to undo.
    fn claim_instruments(&mut self, id: &StrategyId) {
        let Some(plan) = self.state.plan.strategies.get(id) else { return };
        let claims: BTreeSet<_> = plan.instruments.iter().cloned().collect();
        let claimed = self.state.roster.claims.get(id).cloned().unwrap_or_default();
        let found = claims.difference(&claimed).filter(|_| !plan.adopt).find_map(|instrument| {
            let qty = self.state.portfolio.positions.valued(&PositionKey::one_way(instrument))?.position.qty;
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

    /// A timer whose schedule is unchanged keeps its next firing, over reloads and restarts.
    fn set_timers(&mut self, id: &StrategyId) {
        let (roster, now) = (&mut self.state.roster, self.turn.now.market);
        let known = roster.timers.get(id).cloned().unwrap_or_default();
        let timer = |(name, schedule): (&String, &Schedule)| {
            let afresh = Timer { schedule: schedule.to_string(), due: schedule.next_after(now) };
            let lasts =
                roster.started.contains(id) || schedule.next_after(afresh.due).since(afresh.due) >= STORED_TIMERS_FROM;
            let kept = known.get(name).filter(|it| lasts && it.schedule == afresh.schedule && it.due <= afresh.due);
            (name.clone(), kept.cloned().unwrap_or(afresh))
        };
        let timers: BTreeMap<_, _> =
            self.state.plan.strategies.get(id).into_iter().flat_map(|it| &it.timers).map(timer).collect();
        if timers != known {
            roster.timers.insert(id.clone(), timers);
        }
        roster.next_timer = Timestamp::default();
    }

    /// However overdue a timer is, it fires once.
    pub(super) fn fire_timers(&mut self) {
        let now = self.turn.now.market;
        if now < self.state.roster.next_timer || !self.is_running() {
            return;
        }
        self.state.roster.next_timer = Timestamp::NEVER;
        for id in self.state.roster.started() {
            for (name, timer) in self.state.roster.timers.get(&id).cloned().unwrap_or_default() {
                let next = if timer.due <= now { self.fire(&id, name, timer) } else { timer.due };
                self.state.roster.next_timer = self.state.roster.next_timer.min(next);
            }
        }
    }

    /// Returns when it fires next.
    fn fire(&mut self, id: &StrategyId, name: String, timer: Timer) -> Timestamp {
        let (roster, now) = (&mut self.state.roster, self.turn.now.market);
        let Some(schedule) = self.state.plan.strategies.get(id).and_then(|plan| plan.timers.get(&name)) else {
            return Timestamp::NEVER;
        };
        let due =
            Some(schedule.next_after(timer.due)).filter(|due| *due > now).unwrap_or_else(|| schedule.next_after(now));
        let mut timers = roster.timers.get(id).cloned().unwrap_or_default();
        timers.insert(name.clone(), Timer { due, ..timer });
        if due.since(timer.due) >= STORED_TIMERS_FROM {
            roster.timers.insert(id.clone(), timers);
        } else {
            roster.timers.insert_unstored(id.clone(), timers);
        }
        self.call(id, Handler::Timer, Argument::Timer(&name), None);
        due
    }
}
