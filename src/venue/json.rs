//! Reads the venues' JSON without a float, and with room for the several ways in which they spell one thing.

use rust_decimal::Decimal;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer, de};
use serde_json::value::RawValue;

use crate::model::{Failure, JsonFault, Level, Outcome, Reason, Side, Value, VenueOrderId, number};

/// Of what is handed to a script.
const VALUE_BYTES_MAX: usize = 1 << 20;
const VALUE_DEPTH_MAX: usize = 12;

#[derive(Debug, thiserror::Error)]
pub enum Unreadable {
    /// Says where, and never what: the text could be a listen key.
    #[error("unreadable JSON at line {}, column {}", .0.line(), .0.column())]
    Json(#[from] serde_json::Error),
    #[error("unknown kind `{0:.40}`")]
    Kind(String),
    #[error("a price or quantity is not positive")]
    Value,
    #[error("it is over 1 MiB, or nests over {VALUE_DEPTH_MAX} levels")]
    Size,
}

impl Unreadable {
    /// Of a price that a symbol ought to have.
    pub fn as_not_trading(&self) -> Failure {
        Outcome::Rejected.failure(Reason::NotTrading, self.to_string())
    }
}

/// A decimal, whether it came as a string or a number. It never passes through a float.
#[derive(Clone, Copy, Debug, Default)]
pub struct Num(pub Decimal);

impl Num {
    /// Venues write zero for "none".
    pub fn given(self) -> Option<Decimal> {
        Some(self.0).filter(|number| *number > Decimal::ZERO)
    }

    pub fn positive(self) -> Result<Decimal, Unreadable> {
        self.given().ok_or(Unreadable::Value)
    }
}

impl<'de> Deserialize<'de> for Num {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match scalar(deserializer)? {
            // A zero can have more places than a decimal.
            text if text.is_empty() || text.starts_with("0E-") => Ok(Self::default()),
            text => number::parse(text).map(Self).ok_or_else(|| de::Error::custom("not a number")),
        }
    }
}

/// An id, whether it came as a string or a number. Zero stands for none.
#[derive(Clone, Copy, Debug, Default)]
pub struct Id(pub u64);

impl Id {
    pub fn order(self) -> Option<VenueOrderId> {
        (self.0 != 0).then_some(VenueOrderId(self.0))
    }
}

impl<'de> Deserialize<'de> for Id {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match scalar(deserializer)? {
            "" | "-1" => Ok(Self::default()),
            text => text.parse().map(Self).map_err(de::Error::custom),
        }
    }
}

pub fn scalar<'de, D: Deserializer<'de>>(deserializer: D) -> Result<&'de str, D::Error> {
    let text = <&RawValue>::deserialize(deserializer)?.get();
    Ok(if text == "null" { "" } else { text.trim_matches('"') })
}

#[derive(Clone, Copy, Deserialize)]
#[serde(remote = "Side", rename_all = "UPPERCASE")]
pub enum WireSide {
    #[serde(alias = "buy")]
    Buy,
    #[serde(alias = "sell")]
    Sell,
}

/// A book's `[price, qty]`.
#[derive(Deserialize)]
pub struct Row(Num, Num);

impl Row {
    pub fn level(&self) -> Level {
        Level { price: self.0.0, qty: self.1.0 }
    }
}

/// A list, one object in place of a list of one, or null for none.
pub struct Many<T>(pub Vec<T>);

impl<'de, T: DeserializeOwned> Deserialize<'de> for Many<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let json = <&RawValue>::deserialize(deserializer)?.get();
        let all = if json.starts_with('[') {
            serde_json::from_str(json)
        } else {
            serde_json::from_str::<Option<T>>(json).map(Vec::from_iter)
        };
        all.map(Self).map_err(de::Error::custom)
    }
}

/// One odd row among hundreds must not spoil the others.
pub fn each_of<T: DeserializeOwned>(rows: &[Box<RawValue>], skip: impl Fn(&Unreadable)) -> impl Iterator<Item = T> {
    rows.iter().filter_map(move |row| serde_json::from_str(row.get()).map_err(|error| skip(&error.into())).ok())
}

/// For a script. Venues write most numbers as strings, so a string that is one becomes a decimal.
pub fn to_value(json: &str) -> Result<Value, Unreadable> {
    if json.len() > VALUE_BYTES_MAX {
        return Err(Unreadable::Size);
    }
    Value::from_json(json.trim(), VALUE_DEPTH_MAX).map_err(|fault| match fault {
        JsonFault::Syntax(error) => error.into(),
        JsonFault::TooDeep => Unreadable::Size,
    })
}

/// Of a polled endpoint.
pub fn fetched(reply: Option<String>) -> Result<Value, Failure> {
    let value = reply.map_or(Ok(Value::Unit), |json| to_value(&json));
    value.map_err(|why| Outcome::Rejected.failure(Reason::VenueRejected, format!("the reply is unusable: {why}")))
}

#[cfg(test)]
mod tests {
    use rust_decimal::dec;

    use super::*;

    #[test]
    fn data_for_scripts_keeps_every_digit_and_is_bounded() {
        let json = r#"[1798000000000, 0.1234567890123456789, "61000.10", "0E-8", "1000SHIBUSDT", 2400000000000000123, true, null]"#;
        let expected = [
            Value::Int(1_798_000_000_000),
            Value::Decimal(dec!(0.1234567890123456789)),
            Value::Decimal(dec!(61000.10)),
            Value::Decimal(dec!(0)),
            Value::Text("1000SHIBUSDT".into()),
            Value::Int(2_400_000_000_000_000_123),
            Value::Bool(true),
            Value::Unit,
        ];
        assert_eq!(to_value(json).unwrap(), Value::List(expected.into()));
        for excessive in [["[".repeat(20), "]".repeat(20)].concat(), format!("\"{}\"", "a".repeat(1 << 20))] {
            assert!(matches!(to_value(&excessive), Err(Unreadable::Size)));
        }
    }

    #[test]
    fn numbers_are_read_in_every_form_that_a_venue_gives_them() {
        for (json, expected) in [
            ("\"0.05000000000000000000000000000000\"", dec!(0.05)),
            ("0E-8", dec!(0)),
            ("0E-32", dec!(0)),
            ("\"1.5E+3\"", dec!(1500)),
            ("null", dec!(0)),
        ] {
            assert_eq!(serde_json::from_str::<Num>(json).unwrap().0, expected, "{json}");
        }
        assert_eq!(serde_json::from_str::<Id>("2400000000000000123").unwrap().0, 2_400_000_000_000_000_123);
    }
}
