//! The risk limits of an account or a strategy.

use std::fmt;
use std::str::FromStr;

use rust_decimal::Decimal;
use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use super::scalar::{Amount, Count, Share, Span, parse_number};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Limits {
    /// The most that one entry may be worth.
    pub max_order_notional: Limit<Amount>,
    /// The most that a symbol's position may be worth, if all its entries filled.
    pub max_position_notional: Limit<Amount>,
    /// The same, summed over all symbols.
    pub max_gross_notional: Limit<Amount>,
    /// How many symbols may have a position or an entry.
    pub max_positions: Limit<Count>,
    /// How many orders may be unfinished.
    pub max_open_orders: Limit<Count>,
    /// How many entries and amendments may pass in 60 seconds.
    pub max_orders_per_minute: Limit<Count>,
    /// How far an entry's price may be from the mark, such as 1%.
    pub max_price_deviation: Limit<Share>,
    /// How old prices may be when an entry is sent, such as 30s.
    pub max_data_age: Limit<Span>,
    /// Trading stops once this much is lost since 00:00 UTC.
    pub max_daily_loss: Limit<Amount>,
    /// Trading stops this far under the peak: an amount, or a share such as 10%.
    pub max_drawdown: Limit<Drawdown>,
    /// Trading stops when maintenance margin is this share of the margin balance.
    pub max_margin_ratio: Limit<Ratio>,
    /// Whether a breach also closes the positions.
    pub on_breach: Option<OnBreach>,
}

impl Limits {
    pub fn has_breaker(&self) -> bool {
        self.max_daily_loss.get().is_some()
            || self.max_drawdown.get().is_some()
            || self.max_margin_ratio.get().is_some()
    }

    /// Those that live trading demands a decision on, and that have none.
    pub(super) fn undecided(&self) -> Vec<&'static str> {
        let required = [
            ("max_order_notional", self.max_order_notional),
            ("max_position_notional", self.max_position_notional),
            ("max_daily_loss", self.max_daily_loss),
        ];
        required.into_iter().filter(|(_, limit)| *limit == Limit::Unset).map(|(name, _)| name).collect()
    }
}

words! {
    pub enum OnBreach { Pause = "pause", Flatten = "flatten" }
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Limit<T> {
    #[default]
    Unset,
    Off,
    At(T),
}

impl<T: Copy> Limit<T> {
    pub fn get(self) -> Option<T> {
        if let Self::At(limit) = self { Some(limit) } else { None }
    }
}

impl<T: fmt::Display> Serialize for Limit<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Unset => None,
            Self::Off => Some("off".to_owned()),
            Self::At(limit) => Some(limit.to_string()),
        }
        .serialize(serializer)
    }
}

impl<'de, T: FromStr<Err = String>> Deserialize<'de> for Limit<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match Option::<String>::deserialize(deserializer)?.as_deref().map(str::trim) {
            None => Ok(Self::Unset),
            Some(text) if text.eq_ignore_ascii_case("off") => Ok(Self::Off),
            Some(text) if text.starts_with('-') => {
                Err(de::Error::custom(format!("`{text}` is negative; give the limit's size without a sign, or `off`")))
            }
            Some(text) => text.parse().map(Self::At).map_err(de::Error::custom),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Drawdown {
    Amount(Amount),
    /// Of the equity at the peak.
    Share(Share),
}

impl FromStr for Drawdown {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if text.ends_with('%') { text.parse().map(Self::Share) } else { text.parse().map(Self::Amount) }
    }
}

impl fmt::Display for Drawdown {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Amount(amount) => amount.fmt(f),
            Self::Share(share) => share.fmt(f),
        }
    }
}

/// Between 0 and 1, written as `0.5` or `50%`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Ratio(pub Decimal);

impl FromStr for Ratio {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let ratio = if text.ends_with('%') { text.parse::<Share>()?.0 } else { parse_number(text)? };
        if ratio > Decimal::ZERO && ratio <= Decimal::ONE {
            return Ok(Self(ratio));
        }
        Err(format!("`{text}` is not between 0 and 1, where liquidation comes; write it like `50%` or `0.5`"))
    }
}

impl fmt::Display for Ratio {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Share(self.0).fmt(f)
    }
}
