//! The terms of an order: what is asked of the venue.

use std::fmt;

use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

use super::{PositionSide, Timestamp};

words! {
    pub enum Side { Buy = "buy", Sell = "sell" }
}

impl Side {
    /// The side that moves a position by `change`.
    pub fn of(change: Decimal) -> Self {
        if change.is_sign_negative() { Self::Sell } else { Self::Buy }
    }

    /// The side that opened a position of `qty`, unless it is flat.
    pub fn holding(qty: Decimal) -> Option<Self> {
        (!qty.is_zero()).then(|| Self::of(qty))
    }

    pub fn opposite(self) -> Self {
        match self {
            Self::Buy => Self::Sell,
            Self::Sell => Self::Buy,
        }
    }

    pub fn signed(self, qty: Decimal) -> Decimal {
        match self {
            Self::Buy => qty,
            Self::Sell => -qty,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Terms {
    pub side: Side,
    pub qty: Decimal,
    /// None for a market order.
    pub price: Option<Decimal>,
    pub trigger: Option<Trigger>,
    pub tif: TimeInForce,
    pub reach: Reach,
    pub position_side: PositionSide,
    pub stp: Option<SelfTrade>,
}

impl Terms {
    pub fn market(side: Side, qty: Decimal) -> Self {
        Self {
            side,
            qty,
            price: None,
            trigger: None,
            tif: TimeInForce::Gtc,
            reach: Reach::Any,
            position_side: PositionSide::Both,
            stp: None,
        }
    }

    pub fn is_exit(&self) -> bool {
        self.reach != Reach::Any
    }

    /// Whether it may stay on the venue, rather than trade or expire at once.
    pub fn rests(&self) -> bool {
        self.trigger.is_some() || (self.price.is_some() && !matches!(self.tif, TimeInForce::Ioc | TimeInForce::Fok))
    }

    /// A resting order with no trigger, which is the only kind that can be amended or batched.
    pub fn is_plain_limit(&self) -> bool {
        self.trigger.is_none() && self.rests()
    }

    pub fn trails(&self) -> bool {
        self.trigger.is_some_and(|trigger| trigger.trail.is_some())
    }

    /// An exit that fires when the market moves against the position.
    pub fn is_stop(&self) -> bool {
        self.is_exit() && self.trigger.is_some_and(|trigger| trigger.kind == TriggerKind::Stop)
    }
}

/// How far an order may move the position.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Reach {
    Any,
    ReduceOnly,
    /// Closes whatever is held when it triggers.
    WholePosition,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum TimeInForce {
    Gtc,
    Ioc,
    Fok,
    PostOnly,
    Until(Timestamp),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Trigger {
    pub price: Decimal,
    pub by: TriggerSource,
    pub kind: TriggerKind,
    /// The share by which a stop follows the best price. `price` is then only where it started.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub trail: Option<Decimal>,
}

impl Trigger {
    /// For an order on this side.
    pub fn is_passed(&self, side: Side, price: Decimal) -> bool {
        let towards = if self.kind == TriggerKind::Stop { side } else { side.opposite() };
        towards.signed(price - self.price) >= Decimal::ZERO
    }
}

impl fmt::Display for Trigger {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.trail {
            Some(rate) => write!(f, "trailing by {}%", (rate * Decimal::ONE_HUNDRED).normalize()),
            None => write!(f, "{} at {}", self.kind, self.price.normalize()),
        }
    }
}

words! {
    pub enum TriggerSource { Last = "last", Mark = "mark" }
}

words! {
    /// A stop buys when the price rises to it and sells when it falls; a take-profit does the reverse.
    pub enum TriggerKind { Stop = "stop", TakeProfit = "take_profit" }
}

words! {
    /// Which order expires when two of one account would trade with each other.
    #[expect(clippy::enum_variant_names, reason = "these are the names that traders know")]
    pub enum SelfTrade { ExpireMaker = "expire_maker", ExpireTaker = "expire_taker", ExpireBoth = "expire_both" }
}
