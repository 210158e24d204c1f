//! A strategy's program, with a `this` for each copy that runs it.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::rc::Rc;
use std::sync::Arc;

use rhai::{Dynamic, EvalAltResult, Position, Scope};

use super::host::Host;
use super::program::Program;
use super::survey::Shape;
use super::{Remarks, Routine, state};
use crate::config::{AccountPlan, Plan, Problem, Problems, Role, StrategyPlan};
use crate::model::{
    AccountId, CopyId, Feed, Fields, Handler, InstrumentId, Interval, PositionKey, PositionSide, SortedMap, StrategyId,
};

pub struct Script {
    pub(super) program: Program,
    /// Never empty.
    pub copies: Vec<Instance>,
    /// Empty unless there is a copy for each symbol.
    copy_by_symbol: SortedMap<InstrumentId, usize>,
}

pub struct Instance {
    pub(super) profile: Rc<Profile>,
    pub(super) this: Dynamic,
    /// What its handlers find in scope.
    pub(super) scope: Scope<'static>,
    /// `this` as of the last call that succeeded.
    pub(super) saved: Arc<Fields>,
}

/// What the script's functions need to know of the copy that calls them.
#[derive(Default)]
pub(super) struct Profile {
    pub id: StrategyId,
    pub copy: CopyId,
    pub is_guard: bool,
    pub accounts: BTreeSet<AccountId>,
    pub instruments: Vec<InstrumentId>,
    pub candles: Vec<Interval>,
    pub params: Dynamic,
    /// The one leg that it owns, if it does not own both.
    pub side: Option<PositionSide>,
    pub owners: Rc<SortedMap<PositionKey, StrategyId>>,
    pub venues: Rc<BTreeMap<AccountId, AccountPlan>>,
}

impl Profile {
    /// Applies one of the account's checks on what its venue can do.
    pub fn require(&self, id: &InstrumentId, check: impl Fn(&AccountPlan) -> Result<(), String>) -> Result<(), String> {
        self.venues.get(&id.account).map_or(Ok(()), check)
    }

    pub fn sees(&self, instrument: &InstrumentId) -> bool {
        self.instruments.contains(instrument) || (self.is_guard && self.accounts.contains(&instrument.account))
    }
}

impl Instance {
    pub fn id(&self) -> &CopyId {
        &self.profile.copy
    }

    pub fn is_on(&self, account: &AccountId) -> bool {
        self.profile.accounts.contains(account)
    }

    pub fn set_state(&mut self, fields: Arc<Fields>) {
        (self.this, self.saved) = (state::load(&fields), fields);
    }
}

impl Script {
    pub fn compile(
        host: &Host,
        whole: &Plan,
        (id, plan): (&StrategyId, &StrategyPlan),
        remarks: &mut Remarks,
    ) -> Result<Self, Problems> {
        let venues = whole.accounts.iter().filter(|(id, _)| plan.accounts.contains(id));
        let venues = Rc::new(venues.map(|(id, account)| (id.clone(), account.clone())).collect());
        let (program, owners) = (Program::compile(host, plan, &venues, remarks)?, Rc::new(whole.owners.clone()));
        let instance = |only: Option<&InstrumentId>| {
            let profile = Profile {
                id: id.clone(),
                copy: CopyId::new(id, only),
                is_guard: plan.role == Role::Guard,
                accounts: only.map_or_else(|| plan.accounts.clone(), |only| [only.account.clone()].into()),
                instruments: only.map_or_else(|| plan.instruments.clone(), |only| vec![only.clone()]),
                candles: plan.candles.clone(),
                params: state::load(&plan.params),
                side: plan.side.leg(),
                owners: owners.clone(),
                venues: venues.clone(),
            };
            let mut scope = Scope::new();
            // A closure would lock the variable, and `params.list.map(|it| it * params.k)` would fail.
            if !program.survey.has_closures {
                scope.push_constant_dynamic("params", profile.params.clone());
            }
            Instance { profile: Rc::new(profile), this: state::load(&Fields::new()), scope, saved: Arc::default() }
        };
        let copies = plan.copies().into_iter().map(instance).collect();
        let copy_by_symbol = plan.copies().into_iter().flatten().cloned().zip(0..).collect();
        Ok(Self { program, copies, copy_by_symbol })
    }

    /// The copies that an event on this instrument, or on none, is for.
    pub fn copies_for(&self, subject: Option<&InstrumentId>) -> Range<usize> {
        match subject.filter(|_| !self.copy_by_symbol.is_empty()) {
            Some(subject) => self.copy_by_symbol.get(subject).map_or(0..0, |index| *index..index + 1),
            None => 0..self.copies.len(),
        }
    }

    /// With a handler or a rule.
    pub fn awaits(&self, event: Handler) -> bool {
        self.program.survey.events.contains(&event)
    }

    /// How logs name it. None if there is no such routine.
    pub fn label(&self, routine: Routine) -> Option<&str> {
        self.shape(routine).map(|shape| shape.label.as_str())
    }

    /// What it needs on each of its instruments.
    pub fn feeds(&self) -> &BTreeSet<Feed> {
        &self.program.survey.feeds
    }

    pub fn reads_ticks(&self) -> bool {
        self.program.survey.ticks
    }

    pub fn looks_for_crossings(&self) -> bool {
        self.program.survey.crossings
    }

    pub(super) fn shape(&self, routine: Routine) -> Option<&Shape> {
        self.program.survey.routines.get(&routine)
    }

    pub(super) fn problem(&self, routine: Routine, error: &EvalAltResult) -> Problem {
        let (inner, event) = (error.unwrap_inner(), self.shape(routine).map(|shape| shape.event));
        let cause = match inner {
            EvalAltResult::ErrorRuntime(value, _) | EvalAltResult::ErrorTerminated(value, _) => value.to_string(),
            EvalAltResult::ErrorTooManyOperations(_) => {
                format!(
                    "it took over {} operations; look for an endless loop, or raise `max_operations`",
                    self.program.max_operations
                )
            }
            EvalAltResult::ErrorPropertyNotFound(name, _) if event == Some(Handler::Signal) => {
                format!("there is no field `{name}`; if a signal may lack it, ask `\"{name}\" in signal` first")
            }
            EvalAltResult::ErrorPropertyNotFound(name, _) => {
                format!(
                    "there is no field `{name}`; fields of `this` start in `init()` or `state`, and of `params` in the config"
                )
            }
            EvalAltResult::ErrorUnboundThis(_) => "this function has no `this`; call it as `this.name()`".into(),
            other => other.to_string().split(" (line ").next().unwrap_or_default().to_owned(),
        };
        let cause: String = cause.chars().take(500).collect();
        let (label, defined_at) = self.shape(routine).map_or(("", Position::NONE), |it| (&it.label, it.position));
        let position = inner.position().or_else(error.position()).or_else(defined_at);
        let label = if let Routine::Handler(handler) = routine { handler.as_str() } else { &label.replace("; ", ";") };
        self.program.sources.problem(position, &format!("{label}: {cause}"))
    }
}
