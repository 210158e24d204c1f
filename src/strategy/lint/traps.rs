//! Code that runs, and does something other than it seems to.

use rhai::{ASTNode, Expr, FnCallExpr, Position};
use rust_decimal::{Decimal, dec};

use super::{Linter, UNHEARD_TIMER};
use crate::strategy::syntax;

impl Linter<'_> {
    pub(super) fn check_traps(&mut self) {
        for unit in &self.draft.units {
            syntax::walk(&unit.ast, |node, _| match (node, syntax::call(node)) {
                (ASTNode::Expr(Expr::Index(access, ..)), _) => self.check_index(&access.rhs),
                (_, Some((call, position))) => self.check_operator(call, position),
                _ => {}
            });
        }
    }

    /// A number is a price there, however much it looks like a share or a distance.
    pub(super) fn check_level(&mut self, name: &str, level: &Expr) {
        let message = match self.number(level) {
            Some(price) if (dec!(0)..=dec!(20)).contains(&price) => {
                let percent = if price < Decimal::ONE { (price * dec!(100)).normalize() } else { price };
                format!(
                    "this `{name}` is the price {price}; for a share write \"{percent}%\", and for an offset `#{{ distance: {price} }}`"
                )
            }
            None if self.mentions.is_distance(level) => {
                format!("this `{name}` is taken as a price, but it is a distance; write `#{{ distance: ... }}`")
            }
            _ => return,
        };
        self.warn(level.start_position(), &message);
    }

    fn check_index(&mut self, index: &Expr) {
        if let Some(name) = syntax::param(index).filter(|_| self.constant(index).is_some_and(|it| it.is_decimal())) {
            let message =
                format!("`params.{name}` is a decimal, which cannot be an index; write `params.{name}.to_int()`");
            self.warn(index.start_position(), &message);
        }
    }

    fn check_operator(&mut self, call: &FnCallExpr, position: Position) {
        let (operator, [left, right]) = (call.name.as_str(), &call.args[..]) else { return };
        if operator == "after" && self.remarks.ignores_timers {
            self.warn(position, UNHEARD_TIMER);
        }
        let is_text =
            |side: &&Expr| syntax::param(side).is_some() && self.constant(side).is_some_and(|it| it.is_string());
        let text = [left, right].into_iter().find(is_text).and_then(syntax::param);
        let message = match (operator, left, right) {
            ("/", Expr::IntegerConstant(top, _), Expr::IntegerConstant(bottom, _))
                if let Some((quotient, 1..)) =
                    top.checked_div(*bottom).zip(top.checked_rem(*bottom).map(i64::unsigned_abs)) =>
            {
                format!("`{top} / {bottom}` is {quotient}, because both are integers; write `{top}.0 / {bottom}`")
            }
            ("/", ..)
                if self.is_integer(left)
                    && self.is_integer(right)
                    && self.constant(left).zip(self.constant(right)).is_none() =>
            {
                "both sides are integers, so the remainder is dropped; multiply the first by `1.0` to keep it".into()
            }
            ("^", ..) => "`^` is exclusive or; write `**` for a power".into(),
            ("<" | "<=" | ">" | ">=" | "-" | "*" | "/", ..) if let Some(name) = text => {
                format!("`params.{name}` is text, not a number; in the config, write a share like 2% as 0.02")
            }
            ("<" | "<=" | ">" | ">=", _, Expr::Unit(_) | Expr::StringConstant(..))
                if !matches!(left, Expr::Variable(..)) =>
            {
                "a number is never more or less than text or `()`, so this may always be false; compare with a number"
                    .into()
            }
            _ => return,
        };
        self.warn(position, &message);
    }

    /// A literal, a length, or a field of `this` that is only ever given integers.
    fn is_integer(&self, expression: &Expr) -> bool {
        match (expression, syntax::field(expression)) {
            (Expr::IntegerConstant(..), _) => true,
            (_, Some((Expr::ThisPtr(_), name))) => self.mentions.counters.get(name) == Some(&true),
            (Expr::Dot(access, ..), _) => is_length(&access.rhs),
            _ => false,
        }
    }
}

fn is_length(chain: &Expr) -> bool {
    match chain {
        Expr::MethodCall(call, _) => call.name == "len",
        Expr::Dot(link, ..) => is_length(&link.rhs),
        _ => false,
    }
}
