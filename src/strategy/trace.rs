//! Notes what a script asks and is told, when an order is being explained.

use rhai::{Dynamic, Position};
use serde::Serialize;

use super::Script;
use super::api::{Function, as_number};
use crate::model::number::tidy;

const SHOWN_CHARS_MAX: usize = 200;

/// One call of a function of ours.
pub struct Invocation {
    /// With its arguments worked out, as in `ema(12)`.
    pub call: String,
    /// What it gave, if it only looks.
    pub reading: Option<String>,
    /// How many intents the handler had after it.
    pub intents: usize,
    position: Position,
}

#[derive(Clone, Serialize)]
pub struct Line {
    pub file: String,
    #[serde(rename = "line")]
    pub number: usize,
    pub text: String,
    /// The start of the SHA-256 of the script, or of the rule's code.
    pub version: String,
}

impl Invocation {
    pub(super) fn new(
        function: &Function,
        arguments: &[&Dynamic],
        result: &Dynamic,
        position: Position,
        intents: usize,
    ) -> Self {
        let arguments: Vec<_> = arguments.iter().map(|argument| show(argument)).collect();
        let reading = (!function.acts && !result.is_unit()).then(|| clipped(show(result)));
        Self { call: format!("{}({})", function.name, clipped(arguments.join(", "))), reading, intents, position }
    }

    pub fn line(&self, script: &Script) -> Option<Line> {
        script.program.sources.line(self.position)
    }
}

fn show(value: &Dynamic) -> String {
    if let Ok(map) = value.as_map_ref() {
        let fields: Vec<_> = map.iter().map(|(name, value)| format!("{name}: {}", show(value))).collect();
        return format!("#{{ {} }}", fields.join(", "));
    }
    if let Ok(items) = value.as_array_ref() {
        return format!("[{}]", items.iter().map(show).collect::<Vec<_>>().join(", "));
    }
    as_number(value).map_or_else(|| format!("{value:?}"), |number| tidy(number).to_string())
}

fn clipped(text: String) -> String {
    match text.char_indices().nth(SHOWN_CHARS_MAX) {
        Some((end, _)) => format!("{}...", &text[..end]),
        None => text,
    }
}
