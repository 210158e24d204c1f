//! A strategy's `rules`.

use std::collections::BTreeSet;

use schemars::JsonSchema;
use serde::Deserialize;
use serde::de::IgnoredAny;

use super::check::Check;
use super::code::lay_out;
use super::plan::{Fire, RulePlan};
use super::problem::suggest;
use super::scalar::Span;
use super::schema::Several;
use super::text::Text;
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
            let Some(then) = then else { continue };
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
        let (cause, help) = match lay_out(self.text, entry) {
            Ok(body) if !body.trim().is_empty() => return Some(Text { path: self.text.path.clone(), body }),
            // A condition that has been commented out must not turn into one that is always true.
            Ok(_) => (format!("`{key}` is empty"), format!("write its code, or remove the rule or its `{key}`")),
            Err(cause) => (cause.into(), format!("write `{key}: |`, and put the code on the next line, indented")),
        };
        self.fault(at, cause, help);
        None
    }
}
