//! YAML as a tree in which every value knows its line, and every scalar is still the text that was written.

use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};
use serde_saphyr::{Error, Location, Spanned};

use super::commas;
use super::problem::Problem;
use super::text::Text;

/// Braces end a plain scalar inside `{ }` or `[ ]`, so those of `${NAME}` hide as these while the YAML is parsed.
const HIDDEN_BRACES: [&str; 2] = ["\u{E000}", "\u{E001}"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Spot {
    pub line: usize,
    pub column: usize,
}

impl From<Location> for Spot {
    fn from(location: Location) -> Self {
        Self { line: location.line() as usize, column: location.column() as usize }
    }
}

#[derive(Clone, Debug)]
pub struct Node {
    pub spot: Spot,
    pub kind: Kind,
}

#[derive(Clone, Debug)]
pub enum Kind {
    Empty,
    Scalar(String),
    List(Vec<Node>),
    Map(Vec<Entry>),
}

#[derive(Clone, Debug)]
pub struct Entry {
    pub key: String,
    pub spot: Spot,
    pub value: Node,
}

impl Node {
    pub fn parse(text: &Text) -> Result<Self, Problem> {
        let source = hide_braces(&text.body);
        let options = serde_saphyr::options! {
            budget: serde_saphyr::budget! { max_depth: 32, max_nodes: 100_000, max_events: 200_000 },
            strict_booleans: true,
            leading_zero_numbers_as_strings: true,
            with_snippet: false,
        };
        let raw = serde_saphyr::from_str_with_options(&source, options).map_err(|error| explain(text, &error))?;
        let mut tree = Self::from_raw(raw, &source);
        // As in Compose files, `x-` keys are a place to define anchors.
        tree.entries_mut().into_iter().for_each(|top| top.retain(|entry| !entry.key.starts_with("x-")));
        match commas::split_number(&tree) {
            Some(Spot { line, column }) => Err(text
                .problem(
                    line,
                    column,
                    "the comma after this number could mark decimals or thousands, but it ends the value",
                )
                .help("write `0.5` or `1500`, and put a space after each comma that separates values")),
            None => Ok(tree),
        }
    }

    fn from_raw(Spanned { value, defined, .. }: Spanned<Raw>, source: &str) -> Self {
        let kind = match value {
            Raw::Empty => Kind::Empty,
            Raw::Text(text) => Kind::Scalar(restore_braces(&text)),
            Raw::Literal => Kind::Scalar(written(defined, source).unwrap_or_default().to_owned()),
            Raw::List(items) => Kind::List(items.into_iter().map(|item| Self::from_raw(item, source)).collect()),
            Raw::Map(entries) => {
                let entry = |(key, value): (Spanned<String>, _)| Entry {
                    key: restore_braces(&key.value),
                    spot: key.defined.into(),
                    value: Self::from_raw(value, source),
                };
                Kind::Map(entries.into_iter().map(entry).collect())
            }
        };
        Self { spot: defined.into(), kind }
    }

    pub fn entries(&self) -> &[Entry] {
        if let Kind::Map(entries) = &self.kind { entries } else { &[] }
    }

    pub fn entries_mut(&mut self) -> Option<&mut Vec<Entry>> {
        if let Kind::Map(entries) = &mut self.kind { Some(entries) } else { None }
    }

    pub fn get(&self, key: &str) -> Option<&Self> {
        self.entries().iter().find(|entry| entry.key == key).map(|entry| &entry.value)
    }

    pub fn get_mut(&mut self, key: &str) -> Option<&mut Self> {
        self.entries_mut()?.iter_mut().find(|entry| entry.key == key).map(|entry| &mut entry.value)
    }

    /// With where it is named. A number picks an item of a list.
    fn child(&self, step: &str) -> Option<(&Self, Spot)> {
        match &self.kind {
            Kind::List(items) => step.parse().ok().and_then(|at: usize| items.get(at)).map(|item| (item, item.spot)),
            _ => self.entries().iter().find(|entry| entry.key == step).map(|entry| (&entry.value, entry.spot)),
        }
    }

    pub fn find(&self, path: &[&str]) -> Option<&Self> {
        path.iter().try_fold(self, |node, step| Some(node.child(step)?.0))
    }

    pub fn find_mut(&mut self, path: &[String]) -> Option<&mut Self> {
        path.iter().try_fold(self, |node, step| match &mut node.kind {
            Kind::List(items) => items.get_mut(step.parse::<usize>().ok()?),
            Kind::Map(entries) => entries.iter_mut().find(|entry| entry.key == *step).map(|entry| &mut entry.value),
            Kind::Empty | Kind::Scalar(_) => None,
        })
    }

    /// Where the deepest part of `path` that exists is written.
    pub fn locate(&self, path: &[&str]) -> Spot {
        let (mut node, mut spot) = (self, self.spot);
        for step in path {
            let Some(next) = node.child(step) else { break };
            (node, spot) = next;
        }
        spot
    }
}

fn written(location: Location, source: &str) -> Option<&str> {
    let start = usize::try_from(location.span().byte_offset()?).ok()?;
    let text = source.get(start..)?.get(..usize::try_from(location.span().byte_len()?).ok()?)?;
    Some(text.trim_matches(['"', '\'']))
}

fn hide_braces(body: &str) -> String {
    let [open, close] = HIDDEN_BRACES;
    let mut pieces = body.split("${");
    let first = pieces.next().unwrap_or_default().to_owned();
    pieces.fold(first, |source, piece| match piece.split_once('}') {
        Some((name, rest)) if !name.contains('\n') => source + "$" + open + name + close + rest,
        _ => source + "${" + piece,
    })
}

fn restore_braces(text: &str) -> String {
    text.replace(HIDDEN_BRACES[0], "{").replace(HIDDEN_BRACES[1], "}")
}

fn explain(text: &Text, error: &Error) -> Problem {
    let (cause, help) = match error.original_error() {
        Error::DuplicateMappingKey { key, .. } => {
            (format!("`{}` is given twice", key.as_deref().unwrap_or("this key")), "remove one of the two")
        }
        Error::Budget { .. } | Error::AliasReplayLimitExceeded { .. } | Error::AliasExpansionLimitExceeded { .. } => (
            "the file nests or repeats too much".into(),
            "keep to 32 levels and 100,000 values, counting what aliases expand to",
        ),
        Error::MultipleDocuments { .. } => ("a second YAML document starts here".into(), "remove the `---` line"),
        other => {
            let message = other.render_with_formatter(&serde_saphyr::UserMessageFormatter);
            let message = message.rsplit_once(" at line ").map_or(message.as_str(), |(message, _)| message);
            let help = "indent with spaces, close every bracket and quote, and quote text that holds `: ` or ` #`";
            (format!("this is not valid YAML: {message}"), help)
        }
    };
    let spot = error.location().map_or(Spot { line: 1, column: 1 }, Spot::from);
    let line = text.body.lines().nth(spot.line.saturating_sub(1)).unwrap_or_default();
    let is_code = cause.contains("not valid YAML") && (line.contains("when:") || line.contains("then:"));
    let help = if is_code { "write `when: |` or `then: |`, and put the code on the next line, indented" } else { help };
    text.problem(spot.line, spot.column, cause).help(help)
}

enum Raw {
    Empty,
    Text(String),
    /// A number or boolean. The parser would pass a long decimal through a float, so its source is read instead.
    Literal,
    List(Vec<Spanned<Raw>>),
    Map(Vec<(Spanned<String>, Spanned<Raw>)>),
}

impl<'de> Deserialize<'de> for Raw {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(RawVisitor)
    }
}

struct RawVisitor;

macro_rules! literals {
    ($($visit:ident($type:ty)),+) => {
        $(fn $visit<E>(self, _: $type) -> Result<Raw, E> {
            Ok(Raw::Literal)
        })+
    };
}

impl<'de> Visitor<'de> for RawVisitor {
    type Value = Raw;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a value, list or map")
    }

    literals!(visit_bool(bool), visit_i64(i64), visit_u64(u64), visit_i128(i128), visit_u128(u128), visit_f64(f64));

    fn visit_unit<E>(self) -> Result<Raw, E> {
        Ok(Raw::Empty)
    }

    fn visit_none<E>(self) -> Result<Raw, E> {
        Ok(Raw::Empty)
    }

    fn visit_str<E>(self, text: &str) -> Result<Raw, E> {
        Ok(Raw::Text(text.to_owned()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Raw, A::Error> {
        std::iter::from_fn(|| items.next_element().transpose()).collect::<Result<_, _>>().map(Raw::List)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Raw, A::Error> {
        std::iter::from_fn(|| entries.next_entry().transpose()).collect::<Result<_, _>>().map(Raw::Map)
    }
}
