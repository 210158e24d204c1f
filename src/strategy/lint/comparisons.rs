//! Comparisons that can never be true. Rhai makes those of unlike values false, without an error.

use rhai::{Expr, FnCallExpr, Position};

use super::Linter;
use super::fields::Variables;
use crate::config::{Role, suggest};
use crate::model::{Cause, Phase, Reason, Side};
use crate::strategy::objects::Object;
use crate::strategy::syntax;

fn is_ordering(operator: &str) -> bool {
    matches!(operator, "<" | "<=" | ">" | ">=")
}

fn called(expression: &Expr) -> Option<&FnCallExpr> {
    if let Expr::FnCall(call, _) = expression { Some(call) } else { None }
}

impl Linter<'_> {
    pub(super) fn check_comparison(&mut self, call: &FnCallExpr, position: Position, variables: &Variables) {
        let (operator, [left, right]) = (call.name.as_str(), &call.args[..]) else { return };
        if !is_ordering(operator) && !matches!(operator, "==" | "!=") {
            return;
        }
        let is_plain = |side: &Expr| self.constant(side).is_some_and(|it| !it.is_map() && !it.is_unit());
        let objects =
            [(left, right), (right, left)].into_iter().filter(|(_, other)| is_ordering(operator) || is_plain(other));
        if let Some(object) = objects.filter_map(|(side, _)| self.object(side, variables)).next() {
            let fields: Vec<_> = object.fields().collect();
            self.fault(
                position,
                &format!("this compares a whole map; compare one of its fields: {}", fields.join(", ")),
            );
        } else if is_ordering(operator) && called(left).is_some_and(|inner| is_ordering(&inner.name)) {
            self.fault(position, "comparisons cannot be chained; write `a < b && b < c`");
        } else if let Expr::StringConstant(text, position) = right {
            self.check_word(self.field(left, variables), text, *position, is_ordering(operator));
        } else if let (Some((Object::Candle, _)), Some(extreme)) = (self.field(left, variables), called(right))
            && matches!((operator, extreme.name.as_str()), (">", "highest") | ("<", "lowest"))
            && extreme.args.len() == 1
        {
            let name = &extreme.name;
            self.warn(
                position,
                &format!("`{name}` includes the latest bar, which cannot pass itself; add `#{{ ago: 1 }}`"),
            );
        }
    }

    /// For `object.name`, and nothing longer.
    fn field<'a>(&self, expression: &'a Expr, variables: &Variables) -> Option<(Object, &'a str)> {
        let (root, name) = syntax::field(expression)?;
        Some((self.object(root, variables)?, name))
    }

    fn check_word(&mut self, field: Option<(Object, &str)>, text: &str, position: Position, is_ordering: bool) {
        fn all<T: ToString>(words: impl IntoIterator<Item = T>) -> Vec<String> {
            words.into_iter().map(|word| word.to_string()).collect()
        }
        let plan = self.draft.plan;
        // The config can change, and a script may serve several, so what follows from it is only a warning.
        let (words, is_certain) = match field.filter(|_| !is_ordering) {
            Some((_, "side")) => (all(Side::ALL), true),
            Some((Object::Fill, "cause")) => (all(Cause::ALL), true),
            Some((Object::Order, "status")) => (all(Phase::ALL), true),
            Some((Object::Order, "reason")) => ([all(Reason::ALL), all([""])].concat(), true),
            Some((Object::Candle, "interval")) => (all(&plan.candles), false),
            Some((_, "symbol")) if plan.role == Role::Trader => {
                (all(plan.instruments.iter().map(|id| &id.symbol)), false)
            }
            Some((Object::Timer, "name")) if let Some(alarms) = self.alarm_names() => {
                ([all(plan.timers.keys()), alarms].concat(), false)
            }
            _ => return,
        };
        if !words.iter().any(|word| word == text) {
            let message =
                format!("this field is never \"{text}\"; {}", suggest(text, words.iter().map(String::as_str)));
            if is_certain { self.fault(position, &message) } else { self.warn(position, &message) }
        }
    }

    /// Those that `after` is given, unless any of them is computed.
    fn alarm_names(&self) -> Option<Vec<String>> {
        let mut names = Vec::new();
        for unit in &self.draft.units {
            syntax::walk(&unit.ast, |node, _| {
                let name =
                    syntax::call(node).filter(|(call, _)| call.name == "after").and_then(|(call, _)| call.args.get(1));
                names.extend(name.map(|name| Some(self.constant(name)?.to_string())));
            });
        }
        names.into_iter().collect::<Option<_>>().filter(|_| self.draft.is_whole)
    }
}
