//! Script data outside the script engine: params and stored state.

use std::collections::BTreeMap;

use rust_decimal::Decimal;
use serde::{Deserialize, Serialize, Serializer};
use serde_json::value::RawValue;

use super::number;

pub type Fields = BTreeMap<String, Value>;

/// Stored with its type named, so that `1`, `1.0` and `"1"` each come back as they were.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Value {
    Unit,
    Bool(bool),
    Int(i64),
    Decimal(Decimal),
    Char(char),
    Text(String),
    List(Vec<Value>),
    Map(Fields),
}

#[derive(Debug)]
pub enum JsonFault {
    Syntax(serde_json::Error),
    TooDeep,
}

impl Value {
    /// Every digit is kept. Most senders write numbers as strings, so a string that is one becomes a decimal.
    pub fn from_json(json: &str, levels: usize) -> Result<Self, JsonFault> {
        fn parse<'a, T: Deserialize<'a>>(json: &'a str) -> Result<T, JsonFault> {
            serde_json::from_str(json).map_err(JsonFault::Syntax)
        }
        let inner = |raw: &RawValue| Self::from_json(raw.get(), levels.checked_sub(1).ok_or(JsonFault::TooDeep)?);
        Ok(match json.as_bytes().first() {
            Some(b'[') => Self::List(parse::<Vec<_>>(json)?.into_iter().map(inner).collect::<Result<_, _>>()?),
            Some(b'{') => {
                let fields = parse::<BTreeMap<String, _>>(json)?.into_iter();
                Self::Map(fields.map(|(name, raw)| Ok((name, inner(raw)?))).collect::<Result<_, _>>()?)
            }
            Some(b'"') => {
                let text: String = parse(json)?;
                number::parse(&text).filter(|_| !text.contains('_')).map_or(Self::Text(text), Self::Decimal)
            }
            Some(b't' | b'f' | b'n') => parse::<Option<bool>>(json)?.map_or(Self::Unit, Self::Bool),
            _ => (json.parse().map(Self::Int).ok())
                .or(number::parse(json).map(Self::Decimal))
                .unwrap_or(Self::Text(json.into())),
        })
    }
}

/// Serializes as the JSON that a person would write, with decimals as strings.
struct Plain<'a>(&'a Value);

impl Serialize for Plain<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.0 {
            Value::Unit => serializer.serialize_unit(),
            Value::Bool(flag) => serializer.serialize_bool(*flag),
            Value::Int(number) => serializer.serialize_i64(*number),
            Value::Decimal(number) => serializer.collect_str(&number.normalize()),
            Value::Char(letter) => serializer.serialize_char(*letter),
            Value::Text(text) => serializer.serialize_str(text),
            Value::List(items) => serializer.collect_seq(items.iter().map(Plain)),
            Value::Map(fields) => plain_fields(fields, serializer),
        }
    }
}

pub fn plain_fields<S: Serializer>(fields: &Fields, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(fields.iter().map(|(name, value)| (name, Plain(value))))
}
