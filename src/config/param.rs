//! A value that is handed to scripts, and so has no type until it is read.

use std::collections::BTreeMap;
use std::fmt;

use serde::Deserialize;
use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::de::{self, Deserializer, MapAccess, SeqAccess, Visitor};

use super::scalar::parse_number;
use crate::model::{Fields, Value};

/// Whatever reads as a number is a decimal, quoted or not.
#[derive(Clone, PartialEq)]
pub struct Param(pub Value);

impl Param {
    pub fn fields(params: BTreeMap<String, Self>) -> Fields {
        params.into_iter().map(|(name, Self(value))| (name, value)).collect()
    }
}

impl<'de> Deserialize<'de> for Param {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(ParamVisitor).map(Self)
    }
}

struct ParamVisitor;

impl<'de> Visitor<'de> for ParamVisitor {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a number, text, list or map")
    }

    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(Value::Unit)
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Value, E> {
        let digits = text.trim().trim_start_matches('-');
        let meant_as_number = digits.starts_with(|first: char| first.is_ascii_digit())
            && digits.matches('.').count() <= 1
            && digits.chars().all(|letter| letter.is_ascii_digit() || matches!(letter, ',' | '.'));
        match parse_number(text) {
            Ok(number) => Ok(Value::Decimal(number)),
            Err(error) if meant_as_number => Err(E::custom(error)),
            Err(_) => Ok(text.to_lowercase().parse().map_or_else(|_| Value::Text(text.to_owned()), Value::Bool)),
        }
    }

    fn visit_seq<A: SeqAccess<'de>>(self, items: A) -> Result<Value, A::Error> {
        let items = Vec::<Param>::deserialize(SeqAccessDeserializer::new(items))?;
        Ok(Value::List(items.into_iter().map(|Param(value)| value).collect()))
    }

    fn visit_map<A: MapAccess<'de>>(self, entries: A) -> Result<Value, A::Error> {
        BTreeMap::deserialize(MapAccessDeserializer::new(entries)).map(Param::fields).map(Value::Map)
    }
}
