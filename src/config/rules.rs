//! A strategy's `rules`. Their Rhai is taken as written, and keeps the lines and columns that it has in the config.

use std::collections::BTreeSet;

use schemars::JsonSchema;
use serde::Deserialize;
use serde::de::IgnoredAny;

use super::load::Check;
use super::plan::{Fire, RulePlan};
use super::problem::suggest;
use super::scalar::Span;
use super::schema::Several;
use super::text::Text;
use super::yaml::{Entry, Kind, Node, Spot};
use crate::model::{Handler, Interval};

const RULES_MAX: usize = 200;

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Rule {
    /// Its edge and cooldown are stored under this.
    name: Option<String>,
    event: Event,
    /// For a candle rule: only bars of this interval.
    interval: Option<Interval>,
    /// Rhai that gives true or false. It sees `event`, `params` and `this`.
    #[serde(rename = "when")]
    #[schemars(with = "Option<String>")]
    _when: Option<IgnoredAny>,
    /// Rhai to run when the rule fires, or a list of statements.
    #[serde(rename = "then")]
    #[schemars(with = "Several<String>")]
    _then: IgnoredAny,
    /// The least time between two firings on a symbol.
    cooldown: Option<Span>,
    /// When `when` turns true, each time that it is true, or only the first time.
    fire: Option<Fire>,
}

#[derive(Deserialize)]
#[serde(try_from = "String")]
pub struct Event(Handler);

impl Event {
    pub fn names() -> impl Iterator<Item = &'static str> {
        Handler::ALL.iter().filter_map(|handler| handler.event())
    }
}

impl TryFrom<String> for Event {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let name = text.trim().to_lowercase().replace([' ', '-'], "_");
        let handler = format!("on_{}", name.trim_start_matches("on_")).parse().map(Self);
        handler.map_err(|_| format!("there is no event `{text}`; {}", suggest(&name, Self::names())))
    }
}

impl Check<'_> {
    pub fn rules(&mut self, strategy: &str, written: Vec<Rule>, candles: &[Interval]) -> Vec<RulePlan> {
        if written.len() > RULES_MAX {
            let cause = format!("a strategy has at most {RULES_MAX} rules");
            self.fault(&["strategies", strategy, "rules"], cause, "move some of them into a script");
            return Vec::new();
        }
        let (mut names, mut rules) = (BTreeSet::new(), Vec::new());
        for (index, rule) in written.into_iter().enumerate() {
            let index = index.to_string();
            let at = |key| ["strategies", strategy, "rules", &index, key];
            let Event(event) = rule.event;
            match rule.interval {
                Some(_) if event != Handler::Candle => {
                    self.fault(&at("interval"), "only a candle has an `interval`", "remove it, or use `event: candle`");
                }
                Some(interval) if !candles.contains(&interval) => {
                    let cause = format!("this strategy is given no {interval} candles");
                    self.fault(&at("interval"), cause, format!("add `{interval}` to its `candles`"));
                }
                _ => {}
            }
            let (when, then) = (self.code(&at("when")), self.code(&at("then")));
            let Some(then) = then else {
                self.fault(&at("then"), "`then` is empty", "say what to do, as in `then: close()`");
                continue;
            };
            // Unlike its place in the list, its code stays the same when another rule is added.
            let code = || when.iter().chain([&then]).flat_map(|it| it.body.split_whitespace()).collect::<Vec<_>>();
            let name = rule.name.unwrap_or_else(|| format!("{event} {}", code().join(" ")));
            if !names.insert(name.clone()) {
                self.fault(&at("name"), "an earlier rule has the same name", "give each rule a `name` of its own");
            }
            let fire = rule.fire.unwrap_or(if event.is_market() && when.is_some() { Fire::Edge } else { Fire::Always });
            let (interval, cooldown) = (rule.interval, rule.cooldown.map(|span| span.0));
            rules.push(RulePlan { name, event, interval, when, then, cooldown, fire });
        }
        rules
    }

    fn code(&mut self, at: &[&str]) -> Option<Text> {
        let (key, rule) = at.split_last()?;
        let entry = self.tree.find(rule)?.entries().iter().find(|entry| entry.key == *key)?;
        match lay_out(self.text, entry) {
            Ok(body) => (!body.trim().is_empty()).then(|| Text { path: self.text.path.clone(), body }),
            Err(cause) => {
                self.fault(at, cause, format!("write `{key}: |`, and put the code on the next line, indented"));
                self.gaps.push(at.iter().map(ToString::to_string).collect());
                None
            }
        }
    }
}

/// Fails with what YAML has made of the code.
fn lay_out(config: &Text, entry: &Entry) -> Result<String, &'static str> {
    let lines: Vec<_> = config.body.lines().collect();
    let pieces = match &entry.value.kind {
        Kind::List(statements) if entry.key == "then" => statements,
        _ => std::slice::from_ref(&entry.value),
    };
    let mut page = Page::default();
    for (index, piece) in pieces.iter().enumerate() {
        check_unharmed(&lines, piece, entry.spot)?;
        let Kind::Scalar(code) = &piece.kind else { continue };
        let mut line = piece.spot.line;
        for (number, text) in code.lines().map(str::trim_end).enumerate() {
            // Folded or escaped text is not in the file as such, and is shown where its value begins.
            let column_in = |line: &str| line.rfind(text).map(|at| line[..at].chars().count() + 1);
            let found = (line..line + 2)
                .find_map(|line| Some(Spot { line, column: column_in(lines.get(line.checked_sub(1)?)?)? }));
            let spot = found.filter(|_| !text.is_empty()).unwrap_or(Spot { line, column: piece.spot.column });
            page.write(spot, if number == 0 && index > 0 { ";" } else { "" }, text);
            line = spot.line + 1;
        }
    }
    Ok(page.body)
}

/// YAML gives meanings of its own to some of what Rhai is written with, and would drop those parts without a word.
fn check_unharmed(lines: &[&str], piece: &Node, key: Spot) -> Result<(), &'static str> {
    let line = lines.get(piece.spot.line.max(key.line).saturating_sub(1)).copied().unwrap_or_default();
    let split = line.char_indices().nth(piece.spot.column.saturating_sub(1)).map_or(line.len(), |(at, _)| at);
    let (before, after) = line.split_at(split);
    let is_tagged =
        |text: &str| text.rsplit([':', '-', '[', ',']).next().is_some_and(|it| it.trim_start().starts_with('!'));
    match &piece.kind {
        Kind::List(_) | Kind::Map(_) => Err("YAML takes this code for keys or a list"),
        _ if is_tagged(before) || (after.starts_with('!') && piece.spot.line == key.line) => {
            Err("YAML takes code that begins with `!` for a tag")
        }
        Kind::Scalar(code) if !code.contains('\n') && is_cut_short(code, after) => {
            Err("YAML takes ` #{` for the start of a comment")
        }
        Kind::Scalar(_) | Kind::Empty => Ok(()),
    }
}

fn is_cut_short(code: &str, written: &str) -> bool {
    written.strip_prefix(code).is_some_and(|rest| rest.trim_start().starts_with("#{"))
}

/// Blank but for what is written on it.
#[derive(Default)]
struct Page {
    body: String,
    newlines: usize,
}

impl Page {
    /// `lead` goes just before the spot.
    fn write(&mut self, spot: Spot, lead: &str, text: &str) {
        // A `//` comment must not swallow what follows it.
        let is_commented = self.body.rsplit('\n').next().is_some_and(|line| line.contains("//"));
        let newlines = spot.line.saturating_sub(self.newlines + 1).max(is_commented.into());
        self.body += &"\n".repeat(newlines);
        self.newlines += newlines;
        let used = self.body.rsplit('\n').next().unwrap_or_default().chars().count();
        self.body += &format!("{lead:>width$}{text}", width = spot.column.saturating_sub(used + 1));
    }
}
