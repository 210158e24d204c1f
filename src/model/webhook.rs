//! Signals from outside, and what can become of one.

use rust_decimal::Decimal;
use rust_decimal::prelude::ToPrimitive;
use serde::{Deserialize, Serialize};

use super::{Fields, StrategyId, Timestamp, Value};

const ID_BYTES_MAX: usize = 200;
/// As seconds this would be the year 5138, and as milliseconds 1973.
const MILLISECONDS_FROM: Decimal = rust_decimal::dec!(100_000_000_000);

/// A signal whose sender is known. The secret is no longer in it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Webhook {
    pub strategy: StrategyId,
    /// An `id` among them is text, and a `time` is epoch milliseconds.
    pub fields: Fields,
}

impl Webhook {
    /// The error is the cause, then `; ` and the remedy.
    pub fn new(strategy: StrategyId, mut fields: Fields) -> Result<Self, String> {
        if let Some(id) = fields.get_mut("id") {
            *id = read_id(id).ok_or(format!("its `id` is unusable; send text of up to {ID_BYTES_MAX} bytes"))?;
        }
        if let Some(time) = fields.get_mut("time") {
            let remedy = "send one like `2024-03-01T09:30:00Z`, or seconds or milliseconds since 1970";
            *time = Value::Int(read_time(time).ok_or(format!("its `time` is not a time; {remedy}"))?);
        }
        // Without a symbol every copy acts on it, which whoever sent a broken one did not mean.
        let is_unusable = |name: &&str| match fields.get(*name) {
            None | Some(Value::Unit) => false,
            Some(Value::Text(text)) => text.trim().is_empty(),
            Some(_) => true,
        };
        if let Some(name) = ["id", "symbol", "ticker"].into_iter().find(is_unusable) {
            return Err(format!("its `{name}` is empty, or is not text; fill it in, or leave it out"));
        }
        Ok(Self { strategy, fields })
    }

    pub fn id(&self) -> Option<&str> {
        self.text("id")
    }

    pub fn time(&self) -> Option<Timestamp> {
        if let Value::Int(millis) = self.fields.get("time")? { Some(Timestamp(*millis)) } else { None }
    }

    /// None if it is empty, too.
    pub fn text(&self, field: &str) -> Option<&str> {
        let Value::Text(text) = self.fields.get(field)? else { return None };
        Some(text.as_str()).filter(|text| !text.is_empty())
    }

    /// As a sentence would call it.
    pub fn label(&self) -> String {
        self.id().map_or("a signal".into(), |id| format!("signal `{id}`"))
    }
}

fn read_id(id: &Value) -> Option<Value> {
    match id {
        Value::Unit => Some(Value::Unit),
        Value::Decimal(number) => Some(Value::Text(number.to_string())),
        Value::Text(text) if text.len() <= ID_BYTES_MAX => Some(id.clone()),
        _ => None,
    }
}

fn read_time(time: &Value) -> Option<i64> {
    match time {
        Value::Decimal(millis) if *millis >= MILLISECONDS_FROM => millis.to_i64(),
        Value::Decimal(seconds) => seconds.checked_mul(Decimal::ONE_THOUSAND)?.to_i64(),
        Value::Text(text) => Some(chrono::DateTime::parse_from_rfc3339(text.trim()).ok()?.timestamp_millis()),
        _ => None,
    }
}

words! {
    pub enum Reception {
        Accepted = "accepted",
        /// Its id has been acted on before.
        Repeated = "repeated",
        Stale = "stale",
        /// It names a symbol that the strategy does not have.
        Misdirected = "misdirected",
        Halted = "halted",
        NotReady = "not_ready",
        /// The script threw.
        Failed = "failed",
        /// The script ran, and an order of its was refused.
        Refused = "refused",

        // These never reach the engine.
        Unknown = "unknown",
        Unauthorized = "unauthorized",
        Malformed = "malformed",
        TooLarge = "too_large",
        Throttled = "throttled",
    }
}

impl Reception {
    /// Whether all went well with it, now or before.
    pub fn is_taken(self) -> bool {
        matches!(self, Self::Accepted | Self::Repeated)
    }
}
