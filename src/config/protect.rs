//! A strategy's `protect` block.

use std::fmt;

use schemars::JsonSchema;
use serde::Deserialize;
use serde::de::value::MapAccessDeserializer;
use serde::de::{self, Deserializer, MapAccess, Visitor};

use super::check::Check;
use super::scalar::{Amount, Share, parse_number};
use crate::model::{ExitLevel, Levels, Safeguard};

#[derive(Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Protect {
    /// Closes the position when the mark has moved this far against the average entry.
    stop_loss: Option<Level>,
    /// Closes the position when the price has moved this far in its favour.
    take_profit: Option<Level>,
    /// Closes the position when the mark has come back this far from its best.
    trail: Option<Level>,
}

/// None is `off`.
#[derive(Default)]
pub struct Level(Option<ExitLevel>);

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Named {
    /// In the quote asset.
    distance: Option<Amount>,
    price: Option<Amount>,
}

impl<'de> Deserialize<'de> for Level {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Self::default())
    }
}

impl<'de> Visitor<'de> for Level {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a share such as `2%`")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Self, E> {
        match text.trim() {
            text if text.eq_ignore_ascii_case("off") => Ok(Self(None)),
            text if parse_number(text).is_ok() => Err(E::custom(format!(
                "`{text}` could be a percentage, a distance or a price; \
                 write it like `2%`, `{{ distance: {text} }}` or `{{ price: {text} }}`"
            ))),
            text if !text.ends_with('%') => Err(E::custom(format!(
                "`{text}` is not a level; write it like `2%`, or compute it in a rule or script with `protect`"
            ))),
            text => text.parse().map(|Share(share)| Self(Some(ExitLevel::Share(share)))).map_err(E::custom),
        }
    }

    fn visit_map<A: MapAccess<'de>>(self, entries: A) -> Result<Self, A::Error> {
        match Named::deserialize(MapAccessDeserializer::new(entries))? {
            Named { distance: Some(distance), price: None } => Ok(Self(Some(ExitLevel::Distance(distance.0)))),
            Named { distance: None, price: Some(price) } => Ok(Self(Some(ExitLevel::Price(price.0)))),
            _ => Err(de::Error::custom("this is not one level; give either `distance` or `price`")),
        }
    }
}

impl Check<'_> {
    pub fn protect(&mut self, strategy: &str, Protect { stop_loss, take_profit, trail }: Protect) -> Levels {
        let mut levels = Levels::new();
        for (safeguard, level) in
            [(Safeguard::StopLoss, stop_loss), (Safeguard::TakeProfit, take_profit), (Safeguard::Trail, trail)]
        {
            match level.and_then(|level| level.0).map(|level| level.fit_for(safeguard)) {
                None => {}
                Some(Ok(level)) => _ = levels.insert(safeguard, Some(level)),
                Some(Err(why)) => self.refuse(&["strategies", strategy, "protect", safeguard.as_str()], Err(why)),
            }
        }
        levels
    }
}
