//! Finds, without running anything, the mistakes that Rhai would meet only when it reached them, or never.

mod arguments;
mod calls;
mod comparisons;
mod features;
mod fields;
mod structure;
mod traps;

use std::collections::{BTreeMap, BTreeSet};

use rhai::{ASTNode, Expr, Position, Stmt};
use rust_decimal::Decimal;

use super::program::Draft;
use super::survey::Survey;
use super::syntax;
use crate::config::Problem;
use crate::model::Address;

pub const UNHEARD_TIMER: &str = "nothing handles this timer; add `fn on_timer(timer)`, or a rule with `event: timer`";

/// What is worth knowing of a strategy's code, short of a fault.
#[derive(Default)]
pub struct Remarks {
    pub warnings: Vec<Problem>,
    pub unread_params: Vec<String>,
    pub ignores_timers: bool,
    pub ignores_data: bool,
    pub ignores_signals: bool,
    pub rests_entries: bool,
    pub places_stops: bool,
    /// Of the entries whose size is known beforehand.
    pub sizes: Vec<Size>,
}

pub struct Size {
    pub amount: Decimal,
    /// Otherwise it is a quantity.
    pub is_notional: bool,
    pub address: Address,
    /// Where it is written, with no cause yet.
    pub site: Problem,
}

struct Linter<'a> {
    draft: &'a Draft<'a>,
    survey: &'a Survey,
    mentions: Mentions,
    faults: Vec<Problem>,
    remarks: &'a mut Remarks,
}

/// Names that the code makes or looks for, and so may well read.
#[derive(Default)]
struct Mentions {
    texts: BTreeSet<String>,
    /// As in `"name" in params`.
    looked_for: BTreeSet<String>,
    /// The variables that hold a multiple of a measure of volatility.
    distances: BTreeSet<String>,
    /// The params that are compared with something.
    compared: BTreeSet<String>,
    keys: BTreeSet<String>,
    assigned: BTreeSet<String>,
    /// For each key or field that is given values, whether they are all integers as written.
    counters: BTreeMap<String, bool>,
}

impl Mentions {
    fn is_distance(&self, expression: &Expr) -> bool {
        match expression {
            Expr::FnCall(call, _) if call.name == "*" => call.args.iter().any(|factor| self.is_distance(factor)),
            Expr::FnCall(call, _) => matches!(call.name.as_str(), "atr" | "stddev"),
            _ => syntax::variable(expression).is_some_and(|name| self.distances.contains(name)),
        }
    }

    fn note_value(&mut self, name: &str, value: &Expr) {
        *self.counters.entry(name.into()).or_insert(true) &= matches!(value, Expr::IntegerConstant(..));
    }
}

/// Returns the faults.
pub(super) fn check(draft: &Draft, rhai: &rhai::Engine, survey: &Survey, remarks: &mut Remarks) -> Vec<Problem> {
    let mut linter = Linter { draft, survey, mentions: mentions(draft), faults: Vec::new(), remarks };
    linter.check_structure();
    linter.check_calls(rhai);
    linter.check_margin_calls();
    linter.check_fields();
    linter.check_traps();
    linter.faults
}

impl Linter<'_> {
    /// The message is the cause, then `; ` and the remedy.
    fn fault(&mut self, position: Position, message: &str) {
        self.faults.push(self.draft.sources.problem(position, message));
    }

    fn warn(&mut self, position: Position, message: &str) {
        self.remarks.warnings.push(self.draft.sources.problem(position, message));
    }
}

fn mentions(draft: &Draft) -> Mentions {
    let mut names = Mentions::default();
    for unit in &draft.units {
        syntax::walk(&unit.ast, |node, above| match node {
            ASTNode::Expr(Expr::StringConstant(text, _)) => {
                let method =
                    if let Some(ASTNode::Expr(Expr::MethodCall(call, _))) = above { Some(&**call) } else { None };
                if method.or_else(|| Some(syntax::call(above?)?.0)).is_some_and(|call| call.name == "contains") {
                    names.looked_for.insert(text.to_string());
                }
                names.texts.insert(text.to_string());
            }
            ASTNode::Expr(map @ Expr::Map(..)) => {
                for (key, _, value) in syntax::entries(map) {
                    names.keys.insert(key.into());
                    names.note_value(key, value);
                }
            }
            ASTNode::Expr(side @ Expr::Dot(..)) => {
                let is_compared =
                    above.and_then(syntax::call).is_some_and(|(call, _)| call.name.contains(['<', '>', '=']));
                names.compared.extend(syntax::param(side).filter(|_| is_compared).map(String::from));
            }
            ASTNode::Stmt(Stmt::Var(binding, ..)) if names.is_distance(&binding.1) => {
                names.distances.insert(binding.0.name.to_string());
            }
            ASTNode::Stmt(Stmt::Assignment(assignment)) => {
                let field = syntax::access(&assignment.1.lhs).and_then(|(_, path)| path.last().copied());
                let Some((field, _)) = field else { return };
                names.assigned.extend((!assignment.0.is_op_assignment()).then(|| field.into()));
                names.note_value(field, &assignment.1.rhs);
            }
            _ => {}
        });
    }
    names
}
