//! What stands at the top of a file: imports, handlers and helpers.

use std::collections::{BTreeMap, BTreeSet};

use rhai::{Position, Stmt};

use super::Linter;
use crate::config::suggest;
use crate::model::Handler;
use crate::strategy::api;
use crate::strategy::program::{Origin, Unit};
use crate::strategy::syntax::Definition;

impl Linter<'_> {
    pub(super) fn check_structure(&mut self) {
        let (draft, mut aliases) = (self.draft, BTreeMap::new());
        for unit in &draft.units {
            if let Some(statement) =
                unit.ast.statements().iter().find(|it| !matches!(it, Stmt::Noop(_) | Stmt::Import(..)))
            {
                let remedy = "move it into a handler, and put constants in the config's `params`";
                self.fault(statement.position(), &format!("code outside a function never runs; {remedy}"));
            }
            self.check_imports(unit, &mut aliases);
        }
        let mut defined = BTreeSet::new();
        for function in
            draft.family(draft.roots()).into_iter().flat_map(|unit| &unit.functions).filter(|it| !it.is_closure())
        {
            if !defined.insert((&function.name, function.parameters.len())) {
                self.fault(function.position, &format!("`{}` is defined twice; rename one of the two", function.name));
            }
            self.check_definition(function);
        }
        // An editor that empties a file before writing it must not switch a strategy off.
        let is_empty =
            |unit: &Unit| unit.origin == Origin::Script && unit.functions.is_empty() && unit.imports.is_empty();
        let is_idle = draft.plan.script.is_some() && self.survey.events.is_empty();
        if self.faults.is_empty() && draft.is_whole && (is_idle || draft.units.iter().any(is_empty)) {
            self.fault(Position::START, "the script has no handler; add one, such as `fn on_candle(candle) { }`");
        }
        self.remarks.ignores_timers = draft.is_whole && !self.survey.events.contains(&Handler::Timer);
        self.remarks.ignores_data = draft.is_whole && !self.survey.events.contains(&Handler::Data);
        self.remarks.ignores_signals = draft.is_whole && !self.survey.events.contains(&Handler::Signal);
        if draft.plan.data.is_empty() {
            self.warn_at(
                Handler::Data,
                "no data ever comes here; list a `stream` or a `get` under the strategy's `data`",
            );
        }
        if draft.plan.signal.is_none() {
            self.warn_at(
                Handler::Signal,
                "no signal ever comes here; give the strategy a `signal` block with a `secret`",
            );
        }
    }

    /// At the first handler or rule for the event, if there is one.
    fn warn_at(&mut self, event: Handler, message: &str) {
        if let Some(shape) = self.survey.routines.values().find(|it| it.event == event) {
            self.warn(shape.position, message);
        }
    }

    fn check_imports<'a>(&mut self, unit: &'a Unit, aliases: &mut BTreeMap<&'a str, &'a str>) {
        for import in &unit.imports {
            match (&import.file, &import.alias) {
                _ if matches!(unit.origin, Origin::Rule(_)) => {
                    self.fault(
                        import.position,
                        "a rule cannot import; do that in the script, whose imports it can use",
                    );
                }
                (None, _) => self.fault(import.position, "this import cannot be followed; write the file's name out"),
                (Some(file), Some(alias)) if *aliases.entry(alias).or_insert(file) != file => {
                    self.fault(
                        import.position,
                        &format!("`{alias}` stands for another file already; choose another name"),
                    );
                }
                _ => {}
            }
        }
    }

    fn check_definition(&mut self, Definition { name, parameters, position, .. }: &Definition) {
        let handlers = || Handler::ALL.iter().map(|handler| handler.as_str());
        let is_used = self.survey.called.contains(name) || self.mentions.texts.contains(name);
        match Handler::ALL.iter().find(|handler| handler.as_str() == name) {
            Some(handler) if parameters.len() > usize::from(handler.takes_argument()) => {
                let signature = if handler.takes_argument() { "event" } else { "" };
                self.fault(*position, &format!("`{name}` has too many parameters; write `fn {name}({signature})`"));
            }
            None if !is_used && self.draft.is_whole && looks_like_handler(name) => {
                let help = suggest(name, handlers());
                self.fault(*position, &format!("`{name}` is not a handler, so it would never run; {help}"));
            }
            None if api::find(name).is_some() => {
                self.warn(*position, &format!("this hides the built-in `{name}`; give it another name"));
            }
            _ => {}
        }
    }
}

/// `on_candel`, `onCandle`, `oncandle` and `inti` do; `online` does not.
fn looks_like_handler(name: &str) -> bool {
    let is_near = |handler: &Handler| strsim::osa_distance(&name.to_lowercase(), handler.as_str()) <= 1;
    let is_prefixed = name.chars().nth(2).is_some_and(|third| third == '_' || third.is_uppercase());
    (name.to_lowercase().starts_with("on") && is_prefixed) || Handler::ALL.iter().any(is_near)
}
