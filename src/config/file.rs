//! The config file, key for key.

use std::collections::BTreeMap;
use std::fmt;
use std::net::SocketAddr;

use schemars::JsonSchema;
use serde::Deserialize;
use serde::de::value::MapAccessDeserializer;
use serde::de::{self, Deserializer, IgnoredAny, MapAccess, Visitor};
use url::Url;

use super::access::{Secret, SimAccount};
use super::alerts;
use super::backtest::Assumptions;
use super::data::Data;
use super::limits::Limits;
use super::param::Param;
use super::plan::{OnOutsideFill, OnSilence, Role, Schedule};
use super::protect::Protect;
use super::rules::Rule;
use super::scalar::{Count, MEGABYTE, Size, Span};
use super::schema::Several;
use super::signals::Signal;
use crate::model::{Interval, MarginMode, Mode, PositionMode, PositionSide};

/// A Lanyard bot.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct File {
    /// Marks this bot's orders and names its state folder. Required in testnet and live.
    pub name: Option<Name>,
    /// Where prices come from and orders go. The default is sim.
    // Read before the rest, because it decides which blocks are in use.
    #[serde(rename = "mode")]
    #[schemars(with = "Option<Mode>")]
    _mode: Option<IgnoredAny>,
    /// The address for metrics, health and control, such as 127.0.0.1:9464.
    pub listen: Option<Listen>,
    /// The address for strategies' signals, such as 127.0.0.1:9465.
    pub signal_listen: Option<Listen>,
    /// The record of every run, for `replay` and `explain`.
    #[serde(default)]
    pub journal: Journal,
    /// Where to send word of fills and trouble.
    #[serde(default)]
    pub alerts: alerts::Written,
    pub accounts: BTreeMap<Name, Account>,
    pub strategies: BTreeMap<Name, Strategy>,
    #[serde(default)]
    pub backtest: Assumptions,
}

#[derive(Clone, Copy, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Journal {
    /// Beyond this its oldest part is deleted. The default is 500MB.
    max_size: Option<Size>,
}

impl Journal {
    pub fn max_bytes(self) -> u64 {
        self.max_size.map_or(500 * MEGABYTE, |size| size.0)
    }
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Account {
    pub venue: String,
    /// The asset of its limits, equity and ledger.
    pub currency: Option<String>,
    /// How to reach it in testnet mode.
    pub testnet: Option<Environment>,
    /// How to reach it in live mode.
    pub live: Option<Environment>,
    /// The simulated account of sim and paper mode.
    #[serde(default)]
    pub sim: SimAccount,
    /// Set on each symbol at start.
    pub leverage: Option<Count>,
    /// Set on each symbol at start.
    pub margin_mode: Option<MarginMode>,
    /// Verified, never changed.
    #[schemars(with = "Option<PositionMode>")]
    pub position_mode: Option<Dashed>,
    /// Agrees to trade live on a venue whose units are not confirmed.
    #[serde(default)]
    pub experimental: bool,
    /// What cancels resting entries if the bot falls silent: the venue's countdown, `watchdog` or `off`.
    pub heartbeat: Option<Switch<Heartbeat>>,
    /// Whether the countdown is off while a stop rests, or may cancel it too.
    pub on_silence: Option<OnSilence>,
    /// Limits on everything on the account.
    #[serde(default)]
    pub risk: Limits,
}

/// Also takes `one-way`.
#[derive(Deserialize)]
#[serde(try_from = "String")]
pub struct Dashed(pub PositionMode);

impl TryFrom<String> for Dashed {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let mode = text.trim().replace('-', "_").parse().map(Self);
        mode.map_err(|_| format!("`{text}` is not a position mode; use `one_way` or `hedge`"))
    }
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Environment {
    pub key: Option<Secret>,
    pub secret: Option<Secret>,
    /// A file that holds the key, relative to the config.
    pub key_file: Option<String>,
    /// A file that holds the secret, relative to the config.
    pub secret_file: Option<String>,
    /// In place of a secret: a PEM file that holds an Ed25519 or RSA private key, relative to the config.
    pub private_key_file: Option<String>,
    /// Once given, no call goes to a default host.
    pub urls: Option<Urls>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Urls {
    #[schemars(with = "String")]
    pub rest: Address<false>,
    #[schemars(with = "String")]
    pub stream: Address<true>,
    #[schemars(with = "Option<String>")]
    pub user_stream: Option<Address<true>>,
    /// For wallet calls, if they are not served at `rest`.
    #[schemars(with = "Option<String>")]
    pub wallet: Option<Address<false>>,
    /// For spot's user data, if that is not served at `stream`.
    #[schemars(with = "Option<String>")]
    pub ws_api: Option<Address<true>>,
    /// For Bitrue's listen keys, if they are not made at `rest`.
    #[schemars(with = "Option<String>")]
    pub auth: Option<Address<false>>,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Heartbeat {
    /// How often the countdown is renewed.
    pub every: Option<Span>,
    /// How long after the last renewal the venue cancels the symbol's orders.
    pub countdown: Option<Span>,
    /// Whether the countdown is off while a stop rests, or may cancel it too.
    pub on_silence: Option<OnSilence>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Strategy {
    /// Needed when there are several.
    pub account: Option<String>,
    /// What it trades. One on another account is `name:SYMBOL`.
    #[serde(default)]
    #[schemars(with = "Several<String>")]
    pub symbols: Vec<String>,
    /// Runs one copy for each symbol, each with its own state, timers and rules.
    #[serde(default)]
    pub per_symbol: bool,
    /// In hedge mode, the side of its symbols that it owns. The default is both.
    pub position_side: Option<PositionSide>,
    /// A guard sees every position on the account, and can only reduce.
    pub role: Option<Role>,
    /// The intervals whose bars it is given. The first is the default for indicators.
    #[serde(default)]
    #[schemars(with = "Several<Interval>")]
    pub candles: Vec<Interval>,
    /// What scripts and rules read as `params`.
    #[serde(default)]
    pub params: BTreeMap<String, Param>,
    /// Defaults for `this`. Stored keys keep their values.
    #[serde(default)]
    pub state: BTreeMap<String, Param>,
    /// By name: an interval, or a cron expression in UTC.
    #[serde(default)]
    pub timers: BTreeMap<String, Schedule>,
    /// By name: raw streams and polled endpoints, for `on_data`.
    #[serde(default)]
    pub data: BTreeMap<Name, Data>,
    /// Lets it take webhooks, for `on_signal`.
    pub signal: Option<Signal>,
    /// Exits that the venue holds for each of its positions.
    #[serde(default)]
    pub protect: Protect,
    /// A Rhai script, relative to the config.
    pub script: Option<String>,
    /// They run in this order, after the script's handler.
    #[serde(default)]
    pub rules: Vec<Rule>,
    /// The budget of one handler call.
    pub max_operations: Option<Count>,
    /// Limits over all its symbols and accounts.
    #[serde(default)]
    pub risk: Limits,
    /// Take over a position found at its first start, which otherwise halts it.
    #[serde(default)]
    pub adopt: bool,
    /// What a manual, guard or liquidation fill does to it.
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

/// A block, or a word in its place.
pub enum Switch<T> {
    Off,
    Watchdog,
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
            "watchdog" => Ok(Self::Watchdog),
            _ => Err(E::custom(format!(
                "`{text}` is not a setting here; write `off`, `watchdog`, or keys such as `every: 30s`"
            ))),
        }
    }

    fn visit_map<A: MapAccess<'de>>(self, entries: A) -> Result<Self, A::Error> {
        T::deserialize(MapAccessDeserializer::new(entries)).map(Self::On)
    }
}
