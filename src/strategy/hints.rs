//! What somebody who is new to Rhai probably meant.

use rhai::{ParseError, ParseErrorType};

use super::api;
use super::objects::Object;
use crate::config::{StrategyPlan, nearest};
use crate::model::Handler;

/// Habits from other languages. A `0` stands for any digit.
const HABITS: [(&[&str], &str); 9] = [
    (&[" and ", " or ", " AND ", " OR ", "not "], "write `&&`, `||` and `!` for and, or and not"),
    (&["0%"], "`%` is the remainder in code, so write 2% as 0.02"),
    (&["0e-", "0e0"], "write the number out, as in `0.001`"),
    (&["0,0"], "write decimals with a point, and no comma for thousands"),
    (&[" .0", "(.0"], "write a zero before the point"),
    (&["<>"], "write `!=`"),
    (&["# "], "a comment begins with `//`"),
    (&["'"], "text goes in double quotes"),
    (&["({", ", {", "= {", ": {"], "a map begins with `#{`"),
];

/// `source` is what was compiled.
pub(super) fn for_syntax(error: &ParseError, source: &str, plan: &StrategyPlan) -> String {
    let mut lines: Vec<_> = source.lines().take(error.position().line().unwrap_or(1)).collect();
    // What is missing at the end of a line is noticed on the next.
    lines.pop_if(|last| last.trim() == "}");
    let line = lines.last().copied().unwrap_or_default().replace(|letter: char| letter.is_ascii_digit(), "0");
    let habit = HABITS.iter().find(|(signs, _)| signs.iter().any(|sign| line.contains(sign))).map(|(_, hint)| *hint);
    match error.err_type() {
        ParseErrorType::VariableUndefined(name) => for_variable(name, plan),
        ParseErrorType::ModuleUndefined(name) => format!("put `import \"file\" as {name};` at the top of the script"),
        ParseErrorType::ExprTooDeep => "split the expression up with `let`".into(),
        ParseErrorType::AssignmentToInvalidLHS(_) => "`=` assigns, and `==` compares".into(),
        _ if let Some(hint) = habit => hint.into(),
        ParseErrorType::Reserved(_) => "this word is reserved, or not available to strategies".into(),
        _ => "check the brackets and semicolons here and on the line before, and that a comparison has `==`".into(),
    }
}

fn for_variable(name: &str, plan: &StrategyPlan) -> String {
    let is_field =
        Handler::ALL.iter().filter_map(|event| Object::of(*event)).flat_map(Object::fields).any(|it| it == name);
    match (is_field, api::find(name)) {
        _ if plan.params.contains_key(name) => format!("write `params.{name}`"),
        _ if plan.state.contains_key(name) => format!("write `this.{name}`"),
        _ if name == "not" => "write `!`".into(),
        (true, Some(function)) => {
            format!("write `event.{name}` for the field, or `{}` to call it", function.signature())
        }
        (true, None) => format!("it is a field, as in `event.{name}`"),
        (false, Some(function)) => format!("it is a function, so write `{}`", function.signature()),
        _ => match nearest(name, ["params", "this", "event"]).filter(|meant| *meant != name) {
            Some(meant) => format!("did you mean `{meant}`?"),
            None => "code sees only its own `let`s, its parameters (in a rule, `event`), `this` and `params`".into(),
        },
    }
}
