//! Reads off a program what it can be called for, and which data it needs.

use std::collections::BTreeSet;

use rhai::{ASTNode, Expr, FnCallExpr, Position};

use super::program::{Draft, Origin};
use super::shortcut::Shortcut;
use super::syntax::{self, Definition};
use super::{Routine, api};
use crate::config::StrategyPlan;
use crate::model::{Feed, Handler, SortedMap, Value};

#[derive(Default)]
pub(super) struct Survey {
    pub routines: SortedMap<Routine, Shape>,
    /// Those that a handler or a rule is waiting for.
    pub events: Vec<Handler>,
    pub feeds: BTreeSet<Feed>,
    pub ticks: bool,
    /// Every function that is called anywhere.
    pub called: BTreeSet<String>,
    pub crossings: bool,
    pub has_closures: bool,
}

pub(super) struct Shape {
    pub function: String,
    /// For people, and unique.
    pub label: String,
    pub event: Handler,
    pub is_condition: bool,
    pub has_parameter: bool,
    /// Only then is the event made into an object.
    pub uses_parameter: bool,
    /// Only then is the state checked after a call, which costs more the larger it is.
    pub may_write: bool,
    pub position: Position,
    pub shortcut: Option<Shortcut>,
}

impl Survey {
    pub fn of(draft: &Draft) -> Self {
        let plan = draft.plan;
        let ticks = plan.params.values().any(|value| *value == Value::Text("tick".into()));
        let mut survey = Self { feeds: [Feed::Quotes, Feed::Marks].into(), ticks, ..Self::default() };
        for unit in &draft.units {
            syntax::walk(&unit.ast, |node, _| survey.visit(node, plan));
        }
        for unit in draft.family(draft.roots()) {
            for function in &unit.functions {
                let handler = Handler::ALL.iter().find(|handler| handler.as_str() == function.name);
                match unit.origin {
                    Origin::Rule(routine) if !function.is_closure() => survey.add(routine, function, draft),
                    _ => {
                        handler.into_iter().for_each(|handler| survey.add(Routine::Handler(*handler), function, draft))
                    }
                }
            }
        }
        survey.has_closures = draft.units.iter().flat_map(|unit| &unit.functions).any(Definition::is_closure);
        survey.crossings = survey.called.iter().any(|name| name.starts_with("crossed_"));
        survey
    }

    /// None for a function that only the script calls.
    pub fn event_of(&self, function: &Definition) -> Option<Handler> {
        self.routines.values().find(|shape| shape.function == function.name).map(|shape| shape.event)
    }

    fn visit(&mut self, node: &ASTNode, plan: &StrategyPlan) {
        match node {
            ASTNode::Expr(Expr::MethodCall(call, _)) => self.visit_call(call, plan),
            ASTNode::Expr(Expr::StringConstant(text, _)) => self.ticks |= text == "tick",
            ASTNode::Expr(options @ Expr::Map(..)) => {
                self.feeds.extend(interval(options, plan).and_then(|text| text.parse().ok()).map(Feed::Candles));
            }
            _ => syntax::call(node).into_iter().for_each(|(call, _)| self.visit_call(call, plan)),
        }
    }

    fn visit_call(&mut self, call: &FnCallExpr, plan: &StrategyPlan) {
        self.called.insert(call.name.to_string());
        let reads_bars = api::find(&call.name).is_some_and(|function| function.options.contains(&"interval"));
        if reads_bars && call.args.last().and_then(|options| interval(options, plan)).is_none() {
            self.want(Handler::Candle, plan);
        } else if call.name == "book" {
            self.want(Handler::Book, plan);
        }
    }

    fn add(&mut self, routine: Routine, function: &Definition, draft: &Draft) {
        let plan = draft.plan;
        let (event, label) = match routine {
            Routine::Handler(handler) => (handler, format!("`{handler}`")),
            Routine::When(index) | Routine::Then(index) => {
                let Some(rule) = plan.rules.get(index) else { return };
                let half = if routine == Routine::When(index) { "when" } else { "then" };
                let name: String = rule.name.chars().take(60).collect();
                (rule.event, format!("`{half}` of rule {} (`{name}`)", index + 1))
            }
        };
        let is_condition = matches!(routine, Routine::When(_));
        let (has_parameter, may_write) = (!function.parameters.is_empty(), function.may_write_this());
        let uses_parameter = function.uses_parameters();
        let shortcut = event.is_market().then(|| Shortcut::of(function, draft)).flatten();
        let (position, function) = (function.position, function.name.clone());
        self.routines.insert(
            routine,
            Shape {
                function,
                label,
                event,
                is_condition,
                has_parameter,
                uses_parameter,
                may_write,
                position,
                shortcut,
            },
        );
        self.events.push(event);
        self.want(event, plan);
    }

    fn want(&mut self, event: Handler, plan: &StrategyPlan) {
        match event {
            Handler::Trade => self.feeds.extend([Feed::Trades]),
            Handler::Book => self.feeds.extend([Feed::Book]),
            Handler::Candle => self.feeds.extend(plan.candles.iter().copied().map(Feed::Candles)),
            _ => {}
        }
    }
}

/// The `interval` of an options map, where it is written out or comes straight from `params`.
fn interval(options: &Expr, plan: &StrategyPlan) -> Option<String> {
    let (.., value) = syntax::entries(options).find(|(key, ..)| *key == "interval")?;
    syntax::constant(value, &plan.params)?.into_string().ok()
}
