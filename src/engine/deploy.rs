//! Puts a plan into effect, at start and on a reload.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::Engine;
use crate::config::{Plan, Problems, StrategyPlan};
use crate::model::{Alert, Fields, Handler, Notice, Now, StrategyId};
use crate::strategy::{Host, Remarks, Script};

/// Each script with its defaults for `this`.
type Compiled = BTreeMap<StrategyId, (Script, Fields)>;

/// Finds the faults in a plan's scripts and rules, with no venue or state, and whatever else is worth saying of them.
pub fn check_scripts(plan: &Plan, now: Now) -> (Result<(), Problems>, BTreeMap<StrategyId, Remarks>) {
    let mut remarks = BTreeMap::new();
    (compile(&mut Host::default(), plan, now, &mut remarks).map(drop), remarks)
}

pub(super) fn compile(
    host: &mut Host,
    plan: &Plan,
    now: Now,
    remarks: &mut BTreeMap<StrategyId, Remarks>,
) -> Result<Compiled, Problems> {
    let (mut compiled, mut problems) = (Compiled::new(), Vec::new());
    for (id, strategy) in &plan.strategies {
        match compile_one(host, plan, (id, strategy), now, remarks.entry(id.clone()).or_default()) {
            Ok(script) => _ = compiled.insert(id.clone(), script),
            Err(found) => problems.extend(found),
        }
    }
    Problems::any(problems).map(|()| compiled)
}

pub(super) fn compile_one(
    host: &mut Host,
    plan: &Plan,
    (id, strategy): (&StrategyId, &StrategyPlan),
    now: Now,
    remarks: &mut Remarks,
) -> Result<(Script, Fields), Problems> {
    let mut script = Script::compile(host, plan, (id, strategy), remarks)?;
    let mut defaults = host.init(&mut script, now)?;
    defaults.extend(strategy.state.clone());
    Ok((script, defaults))
}

impl Engine {
    pub(super) fn install(&mut self, compiled: Compiled) {
        self.scripts.clear();
        compiled.into_iter().for_each(|(id, script)| self.install_one(id, script));
    }

    pub(super) fn install_one(&mut self, id: StrategyId, (mut script, defaults): (Script, Fields)) {
        for copy in &mut script.copies {
            let stored = self.state.roster.states.get(copy.id()).cloned().unwrap_or_default();
            let fields = Arc::new(defaults.clone().into_iter().chain(Fields::clone(&stored)).collect::<Fields>());
            if fields != stored {
                self.state.roster.states.insert(copy.id().clone(), fields.clone());
            }
            copy.set_state(fields);
        }
        self.scripts.insert(id, script);
        let is_awaited = |event: &Handler| self.scripts.values().any(|script| script.awaits(*event));
        self.awaited = Handler::ALL.iter().copied().filter(is_awaited).collect();
    }

    pub(super) fn reload(&mut self, plan: Plan) {
        let compiled = compile(&mut self.host, &plan, self.turn.now, &mut BTreeMap::new())
            .map_err(|problems| problems.to_string());
        match self.check_orphans(&plan).and(compiled) {
            _ if !self.is_running() => {}
            Ok(compiled) => {
                self.state.plan = plan;
                self.install(compiled);
                self.follow_plan();
                self.turn.effects.notice(Notice::Reloaded);
            }
            Err(why) => self.turn.effects.notice(Notice::reload_refused(&why)),
        }
    }

    fn check_orphans(&self, next: &Plan) -> Result<(), String> {
        let (plan, portfolio) = (&self.state.plan, &self.state.portfolio);
        for key in plan.owners.keys().filter(|key| next.owner(key) != plan.owner(key)) {
            let adopted = next.owner(key).and_then(|owner| next.strategies.get(owner)).is_some_and(|it| it.adopt);
            let opening = portfolio.orders.live_in(key).any(|order| !order.terms.rests());
            if !adopted && (opening || !portfolio.positions.qty(key).is_zero()) {
                let remedy = "close it first, or give it to a strategy with `adopt: true`";
                return Err(format!("it would orphan the position in {}; {remedy}", key.label()));
            }
        }
        Ok(())
    }

    /// Brings subscriptions, orders and the roster into line with the plan.
    pub(super) fn follow_plan(&mut self) {
        let state = &mut self.state;
        state.roster.follow(&state.plan);
        state.portfolio.positions.keep_pricing(|id| state.plan.readers.contains_key(id));
        for valued in state.portfolio.positions.open() {
            let id = valued.key.label();
            if state.plan.owner(valued.key).is_none()
                && state.portfolio.receipts.cursor(&valued.key.instrument).is_some()
            {
                self.turn.effects.alert(Alert::Unprotected, format!("no strategy owns the position in {id} any more"));
            }
        }
        for id in state.plan.instruments().filter(|id| state.markets.tradable(id).is_none()) {
            self.turn.effects.alert(Alert::Instrument, format!("{id} is not trading"));
        }
        let newcomers: Vec<_> = state.plan.instruments().filter(|id| !state.execution.is_synced(id)).cloned().collect();
        self.subscribe();
        self.follow_data();
        let mut desk = self.desk();
        desk.disown();
        newcomers.iter().for_each(|id| desk.reconcile_now(&id.account));
    }
}
