//! The exits that `protect` holds on the venue.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use rust_decimal::{Decimal, dec};
use serde::{Deserialize, Serialize};

use super::number::{product, ratio};
use super::{Side, Timestamp};

/// How far behind the best price a venue lets a stop trail, in steps of a tenth of a percent.
const TRAIL_RATES: RangeInclusive<Decimal> = dec!(0.001)..=dec!(0.2);

words! {
    pub enum Safeguard { StopLoss = "stop_loss", TakeProfit = "take_profit", Trail = "trail" }
}

/// None removes the exit.
pub type Levels = BTreeMap<Safeguard, Option<ExitLevel>>;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ExitLevel {
    Price(Decimal),
    /// Of the average entry.
    Share(Decimal),
    Distance(Decimal),
}

impl ExitLevel {
    /// The error is the cause, then `; ` and the remedy.
    pub fn fit_for(self, safeguard: Safeguard) -> Result<Self, String> {
        let (Self::Price(size) | Self::Share(size) | Self::Distance(size)) = self;
        match (safeguard, self) {
            _ if size <= Decimal::ZERO => {
                Err(format!("`{safeguard}` must be above zero; its direction follows from the position"))
            }
            (Safeguard::Trail, Self::Price(_)) => Err("`trail` has no fixed price; give a share such as \"1%\"".into()),
            (Safeguard::Trail, Self::Share(rate)) if !TRAIL_RATES.contains(&rate) || rate.normalize().scale() > 3 => {
                Err("the venue cannot trail by that share; use 0.1% to 20%, in steps of 0.1%".into())
            }
            (Safeguard::StopLoss, Self::Share(share)) if share >= Decimal::ONE => {
                Err("a `stop_loss` of 100% or more would never fire; use a smaller share".into())
            }
            _ => Ok(self),
        }
    }

    /// Where it lies for a position entered at `entry`, when the price must move towards `direction` to reach it.
    pub fn price(self, entry: Decimal, direction: Side) -> Decimal {
        match self {
            Self::Price(price) => price,
            Self::Share(share) => entry + direction.signed(product(entry, share)),
            Self::Distance(distance) => entry + direction.signed(distance),
        }
    }

    /// The nearest share that a venue will trail by.
    pub fn trail_rate(self, entry: Decimal) -> Decimal {
        let rate = ratio((self.price(entry, Side::Buy) - entry).abs(), entry);
        rate.round_dp(3).clamp(*TRAIL_RATES.start(), *TRAIL_RATES.end()).normalize()
    }
}

/// What a script has laid over the config's levels, for one position after another.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Protection {
    /// The side that opened the position which `current` is for. None while flat.
    pub side: Option<Side>,
    pub current: Levels,
    /// For the position that opens next.
    pub next: Levels,
    /// This exit has fired or been passed, so whatever is left is closed at market.
    pub due: Option<Safeguard>,
    pub closed: Option<Closing>,
}

/// The fill that last left a position flat.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Closing {
    /// Of the position.
    pub side: Side,
    pub time: Timestamp,
    pub trade_id: u64,
}
