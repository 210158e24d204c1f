//! Calls a strategy's handlers and rules, carries out what they intend, and deals with their failures.

use serde::{Deserialize, Serialize};

use super::{Engine, State};
use crate::execution::News;
use crate::model::{
    AccountId, Activity, Handler, InstrumentId, Intent, Intents, LedgerItem, Notice, Slot, SortedMap, StrategyId,
};
use crate::strategy::{Argument, Outcome, Routine, Stage};

/// For one call. A refusal calls `on_order` at once, so its calls in one step share this many orders.
const INTENTS_MAX: usize = 1_000;
const FAILURES_MAX: u32 = 5;
/// This many good calls in a row make up for a handler's failures.
const FORGIVEN_AFTER: u32 = 100;
/// Timers can have any names, and each has a memory of crossings.
const CROSSINGS_MAX: usize = 10_000;

/// By the label of a handler or rule.
pub(super) type Faults = SortedMap<String, Tally>;

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Tally {
    failures: u32,
    successes_since: u32,
    /// It has been skipped for want of data, and that has been logged.
    has_waited: bool,
}

/// An event on its way to one copy of a strategy.
#[derive(Clone, Copy)]
pub(super) struct Cue<'a> {
    pub strategy: &'a StrategyId,
    pub copy: usize,
    pub event: Handler,
    pub argument: Argument<'a>,
    pub subject: Option<&'a InstrumentId>,
}

impl Cue<'_> {
    /// The calls of `on_order` in one step share an allowance.
    fn purse(&self) -> Option<(StrategyId, Option<InstrumentId>)> {
        (self.event == Handler::Order).then(|| (self.strategy.clone(), self.subject.cloned()))
    }
}

/// What came of a call that succeeded.
pub(super) struct Done {
    pub held: bool,
    pub orders: usize,
}

impl Engine {
    pub(super) fn deliver(&mut self, news: News) {
        match news {
            News::Order(order) => {
                self.question_rules(&order);
                self.rearm(&order);
                self.state.execution.note_closing_order(&order);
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

    fn broadcast(&mut self, account: &AccountId, event: Handler, argument: Argument) {
        for strategy in &self.state.roster.started() {
            let copies = self.scripts.get(strategy).filter(|it| it.awaits(event)).into_iter().flat_map(|it| &it.copies);
            let concerned: Vec<_> =
                (0..).zip(copies).filter(|(_, it)| it.is_on(account)).map(|(index, _)| index).collect();
            concerned.into_iter().for_each(|copy| self.cue(Cue { strategy, copy, event, argument, subject: None }));
        }
    }

    pub(super) fn call(
        &mut self,
        strategy: &StrategyId,
        event: Handler,
        argument: Argument,
        subject: Option<&InstrumentId>,
    ) {
        let copies = self.scripts.get(strategy).filter(|it| it.awaits(event)).map_or(0..0, |it| it.copies_for(subject));
        copies.for_each(|copy| self.cue(Cue { strategy, copy, event, argument, subject }));
    }

    pub(super) fn cue(&mut self, cue: Cue) {
        self.run(cue, Routine::Handler(cue.event), None);
        self.apply_rules(cue);
    }

    /// None if it had no effect at all.
    pub(super) fn run(&mut self, cue: Cue, routine: Routine, rule: Option<Slot>) -> Option<Done> {
        let (id, script) = (cue.strategy, self.scripts.get_mut(cue.strategy)?);
        let State { markets, portfolio, execution, roster, .. } = &mut self.state;
        let (label, copy) = (script.label(routine)?, script.copies.get(cue.copy)?.id().clone());
        let room_for_timers = roster.room_for_alarms(&copy);
        let tally = roster.faults.get_mut(id).and_then(|faults| faults.get_mut(label));
        // A handler that always runs out of budget would otherwise slow its neighbours at every event.
        if cue.event.recurs() && tally.as_ref().is_some_and(|tally| tally.failures >= FAILURES_MAX) {
            return None;
        }
        let spent = cue.purse().and_then(|purse| self.turn.intents.get(&purse).copied());
        let allowance = INTENTS_MAX.saturating_sub(spent.unwrap_or_default());
        let (now, ids, subject) = (self.turn.now, &mut execution.ids, cue.subject.cloned());
        let series = || Slot { copy: copy.clone(), subject: cue.subject.cloned(), name: cue.argument.series(routine) };
        let series = script.looks_for_crossings().then(series);
        let sightings = &mut series.as_ref().and_then(|series| roster.sightings.remove(series)).unwrap_or_default();
        let stage = Stage { now, markets, portfolio, ids, subject, rule, sightings, room_for_timers, allowance };
        self.stopwatch.iter_mut().for_each(|it| it.start());
        let outcome = self.host.call(script, cue.copy, routine, cue.argument, stage);
        self.stopwatch.iter_mut().for_each(|it| it.stop(id));
        if let Some(series) = series.filter(|_| roster.sightings.len() < CROSSINGS_MAX) {
            roster.sightings.insert(series, std::mem::take(sightings));
        }

        let Outcome::Done { intents, state, held } = outcome else {
            let label = script.label(routine)?.to_owned();
            self.on_setback(cue, label, outcome);
            return None;
        };
        if let Some(tally) = tally {
            tally.successes_since = tally.successes_since.saturating_add(1);
            tally.failures = if tally.successes_since < FORGIVEN_AFTER { tally.failures } else { 0 };
        }
        self.turn.has_acted |= !matches!(routine, Routine::When(_));
        self.trace_call(cue, routine, &intents);
        state.into_iter().for_each(|state| self.state.roster.states.insert(copy.clone(), state));
        let orders = intents.iter().map(Intent::orders).sum();
        self.carry_out(cue, intents);
        Some(Done { held, orders })
    }

    fn carry_out(&mut self, cue: Cue, mut intents: Intents) {
        if let Some(purse) = cue.purse() {
            let trades = intents.iter().filter(|it| !matches!(it, Intent::Log(_) | Intent::Metric(..)));
            *self.turn.intents.entry(purse).or_default() += trades.map(Intent::weight).sum::<usize>();
        }
        self.desk().tie_levels_to_entries(&mut intents);
        for (index, intent) in intents.into_iter().enumerate() {
            let effects_before = self.turn.effects.0.len();
            self.turn.stirred = true;
            match intent {
                Intent::After(slot, due) => self.state.roster.set_alarm(slot, due),
                intent => self.desk().apply(cue.strategy, intent),
            }
            self.trace_intent(index, effects_before);
        }
    }

    fn on_setback(&mut self, cue: Cue, label: String, outcome: Outcome) {
        let id = cue.strategy;
        self.turn.has_waited |= matches!(outcome, Outcome::Skipped(_));
        let tally = self.state.roster.faults.entry(id.clone()).or_default().entry(label.clone()).or_default();
        let problem = match outcome {
            Outcome::Failed(problem) => problem,
            Outcome::Skipped(why) if !std::mem::replace(&mut tally.has_waited, true) => {
                return self
                    .turn
                    .effects
                    .notice(Notice::Waiting { strategy: id.clone(), what: format!("{label} waits: {why}") });
            }
            Outcome::Skipped(_) | Outcome::Done { .. } => return,
        };
        self.turn.effects.notice(Notice::ScriptError { strategy: id.clone(), message: problem.to_string() });
        (tally.failures, tally.successes_since) = (tally.failures + 1, 0);
        let why = match cue.event {
            // Its idea of its orders or its position may be wrong from here on.
            Handler::Fill | Handler::Order => format!("{label} failed"),
            _ if tally.failures >= FAILURES_MAX => format!("{label} keeps failing"),
            _ => return,
        };
        self.desk().restrain(id, Activity::Paused, &why);
        self.turn.stirred = true;
    }
}
