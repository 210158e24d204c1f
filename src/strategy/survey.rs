//! Reads a script without running it: its handlers, the data that it needs, and mistakes that Rhai would let pass.

use std::collections::{BTreeMap, BTreeSet};

use rhai::{AST, ASTNode, Expr, FnCallExpr, Position, Stmt};

use super::Handler;
use super::script::at;
use crate::config::{Problem, Problems, StrategyPlan, suggest};
use crate::model::{Feed, Value};

/// Part of the language, and so not among the registered functions.
const KEYWORD_FUNCTIONS: [&str; 9] =
    ["Fn", "call", "curry", "debug", "is_def_fn", "is_def_var", "is_shared", "print", "type_of"];

#[derive(Default)]
pub(super) struct Survey {
    pub handlers: BTreeMap<Handler, Shape>,
    pub feeds: BTreeSet<Feed>,
    pub ticks: bool,
}

#[derive(Clone, Copy)]
pub(super) struct Shape {
    pub has_parameter: bool,
    /// Only then can it change the state, so only then is the state checked after a call.
    pub uses_this: bool,
    pub position: Position,
}

struct Surveyor<'a> {
    plan: &'a StrategyPlan,
    functions: BTreeSet<String>,
    called: BTreeSet<String>,
    survey: Survey,
    problems: Vec<Problem>,
}

impl Survey {
    pub fn of(ast: &AST, rhai: &rhai::Engine, plan: &StrategyPlan) -> Result<Self, Problems> {
        let registered = rhai.collect_fn_metadata(None, |function| Some(function.metadata.name.to_string()), true);
        let own = ast.iter_functions().map(|function| function.name).chain(KEYWORD_FUNCTIONS).map(String::from);
        let survey = Self { feeds: [Feed::Quotes, Feed::Marks].into(), ..Self::default() };
        let functions = registered.into_iter().chain(own).collect();
        let mut surveyor = Surveyor { plan, functions, called: BTreeSet::new(), survey, problems: Vec::new() };

        if let Some(statement) = ast.statements().iter().find(|statement| !statement.is_noop()) {
            let help = "move it into a handler, and put constants in the config's `params`";
            surveyor.fault(statement.position(), "code outside a function never runs".into(), help);
        }
        ast.walk(&mut |path| {
            path.last().into_iter().for_each(|node| surveyor.visit(node));
            true
        });
        for function in ast.iter_functions() {
            surveyor.define(ast, function.name, function.params.len());
        }
        surveyor.finish()
    }
}

impl Surveyor<'_> {
    fn fault(&mut self, position: Position, cause: String, help: impl Into<String>) {
        self.problems.push(at(&self.plan.script, position, cause).help(help));
    }

    fn visit(&mut self, node: &ASTNode) {
        match node {
            ASTNode::Stmt(Stmt::FnCall(call, position)) | ASTNode::Expr(Expr::FnCall(call, position)) => {
                self.visit_call(call, *position, true);
            }
            // On a map, a method may also be a function pointer in one of its fields.
            ASTNode::Expr(Expr::MethodCall(call, position)) => self.visit_call(call, *position, false),
            ASTNode::Expr(expression @ Expr::Map(..)) => {
                let interval = self.interval_option(expression).and_then(|text| text.parse().ok());
                self.survey.feeds.extend(interval.map(Feed::Candles));
            }
            ASTNode::Expr(Expr::StringConstant(text, _)) => self.survey.ticks |= text == "tick",
            _ => {}
        }
    }

    fn visit_call(&mut self, call: &FnCallExpr, position: Position, must_exist: bool) {
        let name = call.name.as_str();
        self.called.insert(name.to_owned());
        match name {
            "book" => _ = self.survey.feeds.insert(Feed::Book),
            "sma" | "ema" | "candle" if call.args.last().and_then(|last| self.interval_option(last)).is_none() => {
                self.want_candles();
            }
            _ if must_exist && call.op_token.is_none() && !self.functions.contains(name) => {
                let help = suggest(name, self.functions.iter().map(String::as_str));
                let help =
                    if help.starts_with("did you") { help } else { "docs/scripts.md lists the functions".into() };
                self.fault(position, format!("there is no function `{name}`"), help);
            }
            _ => {}
        }
    }

    /// The `interval` of an options map, where it is written out or comes straight from `params`.
    fn interval_option(&self, options: &Expr) -> Option<String> {
        let Expr::Map(map, _) = options else { return None };
        match &map.0.iter().find(|(key, _)| key.name == "interval")?.1 {
            Expr::StringConstant(text, _) => Some(text.to_string()),
            Expr::Dot(access, ..) => match (&access.lhs, &access.rhs) {
                (Expr::Variable(variable, ..), Expr::Property(property, _)) if variable.1 == "params" => {
                    let Value::Text(text) = self.plan.params.get(property.2.as_str())? else { return None };
                    Some(text.clone())
                }
                _ => None,
            },
            _ => None,
        }
    }

    fn want_candles(&mut self) {
        self.survey.feeds.extend(self.plan.candles.iter().copied().map(Feed::Candles));
    }

    fn define(&mut self, ast: &AST, name: &str, parameters: usize) {
        let position = self.definition_of(name);
        let Some(&handler) = Handler::ALL.iter().find(|handler| handler.as_str() == name) else {
            if name.to_lowercase().starts_with("on") && !self.called.contains(name) && looks_like_handler(name) {
                let help = suggest(name, Handler::ALL.iter().map(|handler| handler.as_str()));
                self.fault(position, format!("`{name}` is not a handler, so it would never run"), help);
            }
            return;
        };
        if parameters > usize::from(handler.takes_argument()) {
            let signature = if handler.takes_argument() { "event" } else { "" };
            return self.fault(
                position,
                format!("`{name}` has too many parameters"),
                format!("write `fn {name}({signature})`"),
            );
        }
        let body = ast.clone_functions_only_filtered(|_, _, _, other, count| (other, count) == (name, parameters));
        let uses_this = !body.walk(&mut |path| !matches!(path.last(), Some(ASTNode::Expr(Expr::ThisPtr(_)))));
        self.survey.handlers.insert(handler, Shape { has_parameter: parameters == 1, uses_this, position });
        match handler {
            Handler::Trade => _ = self.survey.feeds.insert(Feed::Trades),
            Handler::Book => _ = self.survey.feeds.insert(Feed::Book),
            Handler::Candle => self.want_candles(),
            _ => {}
        }
    }

    /// Rhai does not keep where a function's name is written.
    fn definition_of(&self, name: &str) -> Position {
        let needle = format!("fn {name}");
        let found = (1..=u16::MAX).zip(self.plan.script.body.lines()).find_map(|(number, line)| {
            Some(Position::new(number, u16::try_from(line.find(&needle)? + "fn ".len() + 1).ok()?))
        });
        found.unwrap_or(Position::START)
    }

    fn finish(mut self) -> Result<Survey, Problems> {
        self.survey.ticks |= self.plan.params.values().any(|value| *value == Value::Text("tick".into()));
        // An editor that empties a file before writing it must not switch a strategy off.
        if self.problems.is_empty() && self.survey.handlers.is_empty() {
            self.fault(
                Position::START,
                "the script has no handler".into(),
                "add one, such as `fn on_candle(candle) { }`",
            );
        }
        Problems::any(self.problems).map(|()| self.survey)
    }
}

/// `on_candel` and `onCandle` do; `online` does not.
fn looks_like_handler(name: &str) -> bool {
    name.chars().nth(2).is_some_and(|third| third == '_' || third.is_uppercase())
}
