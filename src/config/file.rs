//! The config file, key for key.

use std::collections::BTreeMap;
use std::fmt;
use std::net::SocketAddr;

use serde::Deserialize;
use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::de::{self, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};
use url::Url;

use super::access::{Secret, SimAccount, VenueKind};
use super::limits::Limits;
use super::plan::{OnOutsideFill, OnSilence, Schedule};
use super::scalar::{Count, Span, parse_number};
use crate::model::{Fields, Interval, MarginMode, Value};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct File {
    pub name: Option<Name>,
    /// Read before the rest, because it decides which blocks are in use.
    #[serde(rename = "mode")]
    _mode: Option<IgnoredAny>,
    pub listen: Option<Listen>,
    pub accounts: BTreeMap<Name, Account>,
    pub strategies: BTreeMap<Name, Strategy>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Account {
    pub venue: VenueKind,
    pub currency: Option<String>,
    pub testnet: Option<Environment>,
    pub live: Option<Environment>,
    #[serde(default)]
    pub sim: SimAccount,
    pub leverage: Option<Count>,
    pub margin_mode: Option<MarginMode>,
    #[serde(rename = "position_mode")]
    _position_mode: Option<PositionMode>,
    pub heartbeat: Option<Switch<Heartbeat>>,
    pub on_silence: Option<OnSilence>,
    #[serde(default)]
    pub risk: Limits,
}

#[derive(Deserialize)]
enum PositionMode {
    #[serde(rename = "one_way", alias = "one-way")]
    OneWay,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Environment {
    pub key: Option<Secret>,
    pub secret: Option<Secret>,
    pub key_file: Option<String>,
    pub secret_file: Option<String>,
    pub urls: Option<Urls>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Urls {
    pub rest: Address<false>,
    pub stream: Address<true>,
    pub user_stream: Option<Address<true>>,
    /// Orders go over REST, so this host is never called.
    #[serde(rename = "ws_api")]
    _ws_api: Option<Address<true>>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Heartbeat {
    pub every: Option<Span>,
    pub countdown: Option<Span>,
    pub on_silence: Option<OnSilence>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Strategy {
    pub account: Option<String>,
    pub symbols: Vec<String>,
    #[serde(default)]
    pub candles: Vec<Interval>,
    #[serde(default)]
    pub params: BTreeMap<String, Param>,
    #[serde(default)]
    pub timers: BTreeMap<String, Schedule>,
    pub script: String,
    pub max_operations: Option<Count>,
    #[serde(default)]
    pub risk: Limits,
    #[serde(default)]
    pub adopt: bool,
    pub on_outside_fill: Option<OnOutsideFill>,
}

/// Safe in a path, and on either side of the colon in `account:SYMBOL`.
#[derive(PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(try_from = "String")]
pub struct Name(pub String);

impl TryFrom<String> for Name {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        let unsafe_letter = |letter: char| letter.is_control() || matches!(letter, '/' | '\\' | ':');
        if name.trim_matches(['.', ' ']).is_empty() || name.len() > 100 || name.contains(unsafe_letter) {
            return Err("this cannot be a name; use 1 to 100 characters, without slashes or colons".into());
        }
        Ok(Self(name))
    }
}

#[derive(Deserialize)]
#[serde(try_from = "String")]
pub struct Listen(pub SocketAddr);

impl TryFrom<String> for Listen {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let address = text.trim().replace("localhost", "127.0.0.1").parse().map(Self);
        address.map_err(|_| format!("`{text}` is not an address and port; write it like `127.0.0.1:9464`"))
    }
}

#[derive(Deserialize)]
#[serde(try_from = "String")]
pub struct Address<const SOCKET: bool>(pub Url);

impl<const SOCKET: bool> TryFrom<String> for Address<SOCKET> {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let [plain, secure] = if SOCKET { ["ws", "wss"] } else { ["http", "https"] };
        let url = Url::parse(text.trim()).ok().filter(|url| [plain, secure].contains(&url.scheme()));
        url.map(Self).ok_or_else(|| format!("this is not a usable URL; start it with `{secure}://` or `{plain}://`"))
    }
}

/// A block, or the word `off`.
pub enum Switch<T> {
    Off,
    On(T),
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Switch<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Switch::Off)
    }
}

impl<'de, T: Deserialize<'de>> Visitor<'de> for Switch<T> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("its settings or `off`")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Self, E> {
        match text.trim().to_lowercase().as_str() {
            "off" | "false" => Ok(Self::Off),
            _ => Err(E::custom(format!("`{text}` is not a setting here; write `off`, or keys such as `every: 30s`"))),
        }
    }

    fn visit_map<A: MapAccess<'de>>(self, entries: A) -> Result<Self, A::Error> {
        T::deserialize(MapAccessDeserializer::new(entries)).map(Self::On)
    }
}

/// Whatever reads as a number is a decimal, quoted or not.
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
