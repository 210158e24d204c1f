//! One strategy's compiled script, with its `this`.

use std::collections::BTreeSet;
use std::rc::Rc;
use std::sync::Arc;

use rhai::{AST, Dynamic, EvalAltResult, OptimizationLevel, ParseErrorType, Position, Scope};

use super::host::Host;
use super::survey::{Shape, Survey};
use super::{Handler, state};
use crate::config::{Problem, Problems, StrategyPlan, Text};
use crate::model::{Feed, Fields, InstrumentId, Interval, StrategyId};

pub struct Script {
    pub(super) ast: AST,
    pub(super) profile: Rc<Profile>,
    pub(super) max_operations: u64,
    pub(super) this: Dynamic,
    /// `this` as of the last handler that succeeded.
    pub(super) saved: Arc<Fields>,
    source: Text,
    survey: Survey,
}

/// What the script's functions need to know of the strategy that calls them.
#[derive(Default)]
pub(super) struct Profile {
    pub id: StrategyId,
    pub instruments: Vec<InstrumentId>,
    pub candles: Vec<Interval>,
    pub params: Dynamic,
}

impl Script {
    pub fn compile(host: &Host, id: &StrategyId, plan: &StrategyPlan) -> Result<Self, Problems> {
        let source = plan.script.clone();
        let mut scope = Scope::new();
        scope.push_constant("params", ());
        let ast = host.rhai.compile_with_scope(&scope, &source.body).map_err(|error| {
            at(&source, error.position(), error.err_type().to_string()).help(parse_help(error.err_type()))
        })?;
        let survey = Survey::of(&ast, &host.rhai, plan)?;
        let profile = Profile {
            id: id.clone(),
            instruments: plan.instruments.clone(),
            candles: plan.candles.clone(),
            params: state::load(&plan.params),
        };
        Ok(Self {
            ast: host.rhai.optimize_ast(&Scope::new(), ast, OptimizationLevel::Simple),
            profile: Rc::new(profile),
            max_operations: plan.max_operations.into(),
            this: state::load(&Fields::new()),
            saved: Arc::default(),
            source,
            survey,
        })
    }

    pub fn set_state(&mut self, fields: Arc<Fields>) {
        (self.this, self.saved) = (state::load(&fields), fields);
    }

    pub fn handles(&self, handler: Handler) -> bool {
        self.shape(handler).is_some()
    }

    /// What it needs on each of its instruments.
    pub fn feeds(&self) -> &BTreeSet<Feed> {
        &self.survey.feeds
    }

    pub fn reads_ticks(&self) -> bool {
        self.survey.ticks
    }

    pub(super) fn shape(&self, handler: Handler) -> Option<Shape> {
        self.survey.handlers.get(&handler).copied()
    }

    pub(super) fn problem(&self, handler: Handler, error: &EvalAltResult) -> Problem {
        let inner = error.unwrap_inner();
        let cause = match inner {
            EvalAltResult::ErrorRuntime(value, _) | EvalAltResult::ErrorTerminated(value, _) => value.to_string(),
            EvalAltResult::ErrorTooManyOperations(_) => {
                format!(
                    "it took over {} operations; look for an endless loop, or raise `max_operations`",
                    self.max_operations
                )
            }
            EvalAltResult::ErrorPropertyNotFound(name, _) => {
                format!("there is no field `{name}`; fields of `this` start in `init()`, and of `params` in the config")
            }
            EvalAltResult::ErrorUnboundThis(_) => "this function has no `this`; call it as `this.name()`".into(),
            other => other.to_string().split(" (line ").next().unwrap_or_default().to_owned(),
        };
        let cause: String = cause.chars().take(500).collect();
        let defined_at = self.shape(handler).map_or(Position::NONE, |shape| shape.position);
        let position = inner.position().or_else(error.position()).or_else(defined_at);
        match cause.split_once("; ") {
            Some((cause, help)) => at(&self.source, position, format!("{handler}: {cause}")).help(help),
            None => at(&self.source, position, format!("{handler}: {cause}")),
        }
    }
}

pub(super) fn at(source: &Text, position: Position, cause: String) -> Problem {
    source.problem(position.line().unwrap_or(1), position.position().unwrap_or(1), cause)
}

fn parse_help(error: &ParseErrorType) -> &'static str {
    match error {
        ParseErrorType::VariableUndefined(_) => {
            "a function sees only its arguments, its own `let`s, `this` and `params`; put constants in `params`"
        }
        ParseErrorType::Reserved(_) => "this word is reserved, or not available to strategies",
        ParseErrorType::ExprTooDeep => "split the expression up with `let`",
        _ => "check the brackets and semicolons here and on the line before",
    }
}
