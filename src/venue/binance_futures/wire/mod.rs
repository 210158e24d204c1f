//! Binance's JSON, read into the model. Unknown fields and values are let through everywhere.

mod account;
mod market;
mod order;
mod rules;
mod user;

use rust_decimal::Decimal;
use serde::{Deserialize, Deserializer, de};
use serde_json::value::RawValue;

pub use account::*;
pub use market::*;
pub use order::*;
pub use rules::*;
pub use user::*;

use crate::model::{PositionSide, Side, number};

#[derive(Debug, thiserror::Error)]
pub enum Unreadable {
    /// Says where, and never what: the text could be a listen key.
    #[error("unreadable JSON at line {}, column {}", .0.line(), .0.column())]
    Json(#[from] serde_json::Error),
    #[error("unknown kind `{0:.40}`")]
    Kind(String),
    #[error("a price or quantity is not positive")]
    Value,
}

/// A decimal, whether it came as a string or a number. It never passes through a float.
#[derive(Clone, Copy, Debug, Default)]
pub struct Num(pub Decimal);

impl Num {
    /// Binance writes zero for "none".
    fn given(self) -> Option<Decimal> {
        Some(self.0).filter(|number| *number > Decimal::ZERO)
    }

    fn positive(self) -> Result<Decimal, Unreadable> {
        self.given().ok_or(Unreadable::Value)
    }
}

impl<'de> Deserialize<'de> for Num {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match scalar(deserializer)? {
            "" => Ok(Self::default()),
            text => number::parse(text).map(Self).ok_or_else(|| de::Error::custom("not a number")),
        }
    }
}

/// An id, whether it came as a string or a number. Zero stands for none.
#[derive(Clone, Copy, Debug, Default)]
pub struct Id(pub u64);

impl<'de> Deserialize<'de> for Id {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match scalar(deserializer)? {
            "" | "-1" => Ok(Self::default()),
            text => text.parse().map(Self).map_err(de::Error::custom),
        }
    }
}

fn scalar<'de, D: Deserializer<'de>>(deserializer: D) -> Result<&'de str, D::Error> {
    let text = <&RawValue>::deserialize(deserializer)?.get();
    Ok(if text == "null" { "" } else { text.trim_matches('"') })
}

#[derive(Clone, Copy, Deserialize)]
#[serde(remote = "Side", rename_all = "UPPERCASE")]
enum WireSide {
    Buy,
    Sell,
}

#[derive(Clone, Copy, Default, Deserialize)]
#[serde(rename_all = "UPPERCASE")]
enum Leg {
    #[default]
    Both,
    Long,
    Short,
}

impl From<Leg> for PositionSide {
    fn from(leg: Leg) -> Self {
        match leg {
            Leg::Both => Self::Both,
            Leg::Long => Self::Long,
            Leg::Short => Self::Short,
        }
    }
}
