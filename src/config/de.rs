//! Reads any serde type from the YAML tree, expanding variables and giving each error its place and a suggestion.

use std::fmt;

use serde::de::value::StrDeserializer;
use serde::de::{self, DeserializeOwned, DeserializeSeed, Deserializer, IntoDeserializer, Visitor};
use serde::forward_to_deserialize_any;

use super::env::Env;
use super::problem::{Problem, nearest, suggest};
use super::text::Text;
use super::yaml::{Entry, Kind, Node, Spot};

pub fn read<T: DeserializeOwned>(node: &Node, env: &Env, text: &Text) -> Result<T, Problem> {
    attempt(node, env).map_err(|error| error.problem(node, text))
}

pub(super) fn attempt<T: DeserializeOwned>(node: &Node, env: &Env) -> Result<T, Error> {
    T::deserialize(Reader { node, env })
}

#[derive(Debug, Default, thiserror::Error)]
#[error("{message}")]
pub(super) struct Error {
    spot: Option<Spot>,
    /// The cause, then `; ` and the remedy.
    message: String,
    /// The keys and list positions that lead to it.
    pub path: Vec<String>,
    pub fault: Fault,
}

#[derive(Debug, Default, PartialEq)]
pub(super) enum Fault {
    MisspeltKey(&'static str),
    MisspeltWord(&'static str),
    MissingKey(&'static str),
    #[default]
    Other,
}

impl Error {
    /// The innermost place wins.
    fn at(mut self, spot: Spot, step: Option<String>) -> Self {
        self.path.splice(..0, step);
        Self { spot: self.spot.or(Some(spot)), ..self }
    }

    pub fn problem(&self, root: &Node, text: &Text) -> Problem {
        let Spot { line, column } = self.spot.unwrap_or(root.spot);
        text.problem(line, column, "").saying(&self.message)
    }
}

impl de::Error for Error {
    fn custom<T: fmt::Display>(message: T) -> Self {
        Self { message: message.to_string(), ..Self::default() }
    }

    fn unknown_field(field: &str, expected: &'static [&'static str]) -> Self {
        // Without a space after the colon, the value is read as part of the key, and it may be a secret.
        if let Some((key, _)) = field.split_once([':', '=']) {
            return Self::custom(format!("`{key}` runs into its value; write `{key}: value`, with a space"));
        }
        let fault = nearest(field, expected.iter().copied()).map_or(Fault::Other, Fault::MisspeltKey);
        Self { fault, ..Self::custom(format!("unknown key `{field}`; {}", suggest(field, expected.iter().copied()))) }
    }

    fn unknown_variant(variant: &str, expected: &'static [&'static str]) -> Self {
        let fault = nearest(variant, expected.iter().copied()).map_or(Fault::Other, Fault::MisspeltWord);
        let help = suggest(variant, expected.iter().copied());
        Self { fault, ..Self::custom(format!("`{variant}` is not a choice here; {help}")) }
    }

    fn missing_field(field: &'static str) -> Self {
        Self { fault: Fault::MissingKey(field), ..Self::custom(format!("`{field}` is missing; add it to this block")) }
    }
}

#[derive(Clone, Copy)]
struct Reader<'a> {
    node: &'a Node,
    env: &'a Env,
}

impl Reader<'_> {
    fn scalar(self) -> Result<String, Error> {
        let Kind::Scalar(text) = &self.node.kind else {
            return Err(self.mismatch("a single value", "write it on the key's line, as in `key: value`"));
        };
        self.env.expand(text).map_err(|name| {
            // A name that long is more likely a secret that was pasted between the braces.
            let name = if name.len() >= 24 && !name.contains('_') { "NAME" } else { &name };
            let remedy = format!("export it, or put `{name}=...` in a `.env` file beside the config");
            de::Error::custom(format!("the variable `{name}` is not set; {remedy}"))
        })
    }

    /// Never quotes the value, which could be a secret in the wrong place.
    fn mismatch(self, expected: &str, remedy: &str) -> Error {
        let found = match self.node.kind {
            Kind::Empty => "nothing",
            Kind::Scalar(_) => "a single value",
            Kind::List(_) => "a list",
            Kind::Map(_) => "keys",
        };
        de::Error::custom(format!("expected {expected}, found {found}; {remedy}"))
    }
}

impl<'de> Deserializer<'de> for Reader<'_> {
    type Error = Error;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        match self.node.kind {
            Kind::Empty => visitor.visit_unit(),
            Kind::Scalar(_) => self.deserialize_string(visitor),
            Kind::List(_) => self.deserialize_seq(visitor),
            Kind::Map(_) => self.deserialize_map(visitor),
        }
    }

    fn deserialize_string<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        visitor.visit_string(self.scalar()?)
    }

    fn deserialize_str<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        self.deserialize_string(visitor)
    }

    fn deserialize_bool<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        match self.scalar()?.trim().to_lowercase().as_str() {
            "true" | "yes" | "on" => visitor.visit_bool(true),
            "false" | "no" | "off" => visitor.visit_bool(false),
            other => Err(de::Error::custom(format!("`{other}` is not a yes or no; write `true` or `false`"))),
        }
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        if matches!(self.node.kind, Kind::Empty) { visitor.visit_none() } else { visitor.visit_some(self) }
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, _: &str, visitor: V) -> Result<V::Value, Error> {
        visitor.visit_newtype_struct(self)
    }

    /// A single value stands for a list of one.
    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        let items = match &self.node.kind {
            Kind::Empty => &[],
            Kind::Scalar(_) => std::slice::from_ref(self.node),
            Kind::List(items) => items.as_slice(),
            Kind::Map(_) => return Err(self.mismatch("a list", "write it as `[a, b]`")),
        };
        visitor.visit_seq(Items {
            items: items.iter().enumerate(),
            is_list: matches!(self.node.kind, Kind::List(_)),
            env: self.env,
        })
    }

    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        if !matches!(self.node.kind, Kind::Map(_) | Kind::Empty) {
            return Err(self.mismatch("keys", "write `key: value` lines under it, indented, with a space after `:`"));
        }
        visitor.visit_map(Entries { entries: self.node.entries(), env: self.env })
    }

    fn deserialize_struct<V: Visitor<'de>>(self, _: &str, _: &[&str], visitor: V) -> Result<V::Value, Error> {
        self.deserialize_map(visitor)
    }

    fn deserialize_enum<V: Visitor<'de>>(self, _: &str, _: &[&str], visitor: V) -> Result<V::Value, Error> {
        visitor.visit_enum(self.scalar()?.trim().to_lowercase().into_deserializer())
    }

    /// Its text is not for us to expand.
    fn deserialize_ignored_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        visitor.visit_unit()
    }

    forward_to_deserialize_any! {
        i8 i16 i32 i64 i128 u8 u16 u32 u64 u128 f32 f64 char bytes byte_buf unit unit_struct tuple tuple_struct
        identifier
    }
}

struct Items<'a> {
    items: std::iter::Enumerate<std::slice::Iter<'a, Node>>,
    is_list: bool,
    env: &'a Env,
}

impl<'de> de::SeqAccess<'de> for Items<'_> {
    type Error = Error;

    fn next_element_seed<T: DeserializeSeed<'de>>(&mut self, seed: T) -> Result<Option<T::Value>, Error> {
        let read = |(index, node): (usize, &Node)| {
            let step = || self.is_list.then(|| index.to_string());
            seed.deserialize(Reader { node, env: self.env }).map_err(|error| error.at(node.spot, step()))
        };
        self.items.next().map(read).transpose()
    }
}

struct Entries<'a> {
    entries: &'a [Entry],
    env: &'a Env,
}

impl<'de> de::MapAccess<'de> for Entries<'_> {
    type Error = Error;

    fn next_key_seed<K: DeserializeSeed<'de>>(&mut self, seed: K) -> Result<Option<K::Value>, Error> {
        let read = |entry: &Entry| {
            seed.deserialize(StrDeserializer::<Error>::new(&entry.key))
                .map_err(|error| error.at(entry.spot, Some(entry.key.clone())))
        };
        self.entries.first().map(read).transpose()
    }

    fn next_value_seed<V: DeserializeSeed<'de>>(&mut self, seed: V) -> Result<V::Value, Error> {
        let entry = self.entries.split_off_first().ok_or_else(|| de::Error::custom("a key has no value"))?;
        // A fault of a whole block, such as a missing key, is shown at the line that names the block.
        let spot = if matches!(entry.value.kind, Kind::Scalar(_)) { entry.value.spot } else { entry.spot };
        seed.deserialize(Reader { node: &entry.value, env: self.env })
            .map_err(|error| error.at(spot, Some(entry.key.clone())))
    }
}
