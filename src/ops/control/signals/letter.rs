//! Reads the body of a signal.

use std::collections::BTreeMap;

use serde_json::value::RawValue;
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

use crate::config::Secret;
use crate::model::{StrategyId, Value, Webhook};

const DEPTH_MAX: usize = 8;
/// A shorter secret could be in a field by chance.
const TELLING_BYTES: usize = 8;
/// Dropping one of these would change what is done with the signal.
const STEERING: [&str; 4] = ["id", "time", "symbol", "ticker"];

/// Split into its fields, none of which is looked into until the sender is known. No error quotes it.
pub struct Letter<'a>(BTreeMap<String, &'a RawValue>);

impl<'a> Letter<'a> {
    pub fn open(body: &'a [u8]) -> Result<Self, String> {
        // Windows tools put a byte-order mark first.
        let body = body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(body);
        serde_json::from_slice(body).map(Self).map_err(|error| {
            let (line, column) = (error.line(), error.column());
            format!("it is not a JSON object, at line {line}, column {column}; put text and placeholders in straight double quotes")
        })
    }

    pub fn bears(&self, secret: &Secret) -> bool {
        // Digests, so that the time taken does not give the length away.
        let is_right =
            |offered: String| Sha256::digest(offered.trim())[..].ct_eq(&Sha256::digest(secret.expose())[..]).into();
        self.0.get("secret").map(|raw| as_written(raw)).is_some_and(is_right)
    }

    /// The error is the cause, then `; ` and the remedy.
    pub fn read(self, strategy: StrategyId, secret: &Secret) -> Result<Webhook, String> {
        let secret = secret.expose();
        let betrays = |text: &str| secret.len() >= TELLING_BYTES && text.contains(secret);
        // A sender may escape any letter.
        let holds_it = |raw: &RawValue| {
            let plain = serde_json::from_str::<serde_json::Value>(raw.get()).unwrap_or_default().to_string();
            betrays(raw.get()) || betrays(&plain) || betrays(&as_written(raw))
        };
        if let Some(name) = STEERING.iter().find(|name| self.0.get(**name).is_some_and(|raw| holds_it(raw))) {
            return Err(format!("its `{name}` holds the secret; send that only as `secret`"));
        }
        let fields = self.0.into_iter().filter(|(name, raw)| name != "secret" && !betrays(name) && !holds_it(raw));
        let field = |(name, raw): (String, &RawValue)| {
            let value = match name.as_str() {
                // Not as a number, or `007` and `7` would be one id.
                "id" if raw.get().starts_with('"') => Value::Text(as_written(raw)),
                _ => with_decimals(Value::from_json(raw.get(), DEPTH_MAX - 1).ok()?),
            };
            Some((name, value))
        };
        let fields = fields.map(field).collect::<Option<_>>();
        Webhook::new(
            strategy,
            fields.ok_or(format!("it nests over {DEPTH_MAX} levels, or holds broken text; simplify it"))?,
        )
    }
}

fn as_written(raw: &RawValue) -> String {
    serde_json::from_str(raw.get()).unwrap_or_else(|_| raw.get().into())
}

/// As in `params`, so that `qty / 2` does not depend on how the sender wrote it.
fn with_decimals(value: Value) -> Value {
    match value {
        Value::Int(whole) => crate::model::number::parse(&whole.to_string())
            .map_or_else(|| Value::Text(whole.to_string()), Value::Decimal),
        Value::List(items) => Value::List(items.into_iter().map(with_decimals).collect()),
        Value::Map(fields) => Value::Map(fields.into_iter().map(|(name, it)| (name, with_decimals(it))).collect()),
        other => other,
    }
}
