//! Conditional orders, which wait in a book of their own and place an ordinary order when they fire.

use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

use super::purses::Claim;
use super::{CashTerms, OrderRequest, Row};
use crate::model::number::product;
use crate::model::{ClientId, Side, Symbol, Terms, Timestamp, TriggerKind, TriggerSource};

#[derive(Clone, Debug)]
pub struct AlgoRequest {
    pub order: OrderRequest,
    pub condition: Condition,
    pub source: TriggerSource,
    pub price_protect: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Algo {
    pub id: u64,
    pub symbol: Symbol,
    pub client_id: ClientId,
    /// Of the order that it will place.
    pub terms: Terms,
    #[serde(default, skip_serializing_if = "CashTerms::is_plain")]
    pub cash: CashTerms,
    pub condition: Condition,
    pub source: TriggerSource,
    /// Holds the trigger while the mark and the last price are far apart.
    pub price_protect: bool,
    pub status: AlgoStatus,
    pub child: Option<Child>,
    pub created: Timestamp,
    pub updated: Timestamp,
    pub triggered: Option<Timestamp>,
}

impl Algo {
    pub fn is_waiting(&self) -> bool {
        self.status == AlgoStatus::Waiting
    }

    /// Its condition once the market has been at `price`.
    pub(super) fn following(&self, price: Decimal) -> Condition {
        let side = self.terms.side;
        match self.condition {
            Condition::Trail { activation: activation @ Some(level), callback, extreme: None }
                if self.cash.stop == Some(TriggerKind::Stop) =>
            {
                let extreme = (side.signed(price - level) >= Decimal::ZERO).then_some(price);
                Condition::Trail { activation, callback, extreme }
            }
            condition => condition.following(side, price),
        }
    }

    pub(super) fn claim(&self) -> Claim<'_> {
        let Terms { side, qty, price, .. } = self.terms;
        let level = match self.condition {
            Condition::Trail { activation, extreme: None, .. } => activation,
            condition => condition.level(side),
        };
        Claim { symbol: &self.symbol, cash: &self.cash, side, qty, price: price.or(level).unwrap_or_default() }
    }
}

impl Row for Algo {
    fn id(&self) -> u64 {
        self.id
    }

    fn is_live(&self) -> bool {
        matches!(self.status, AlgoStatus::Waiting | AlgoStatus::Triggering | AlgoStatus::Triggered)
    }
}

/// The order that was placed. Its fills are reported here only once it has ended.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Child {
    pub id: u64,
    pub filled: Decimal,
    pub average_price: Decimal,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum AlgoStatus {
    Waiting,
    Triggering,
    Triggered,
    Finished,
    Canceled,
    /// Cancelled by a countdown.
    Lapsed,
    Rejected(String),
    Expired,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Condition {
    Level {
        kind: TriggerKind,
        price: Decimal,
    },
    Trail {
        /// None arms it at once.
        activation: Option<Decimal>,
        /// A fraction of the extreme.
        callback: Decimal,
        /// The best price since it was armed.
        extreme: Option<Decimal>,
    },
}

impl Condition {
    pub fn is_armed_trail(&self) -> bool {
        matches!(self, Self::Trail { extreme: Some(_), .. })
    }

    /// Moves a trail along with the price.
    pub fn following(self, side: Side, price: Decimal) -> Self {
        let Self::Trail { activation, callback, extreme } = self else { return self };
        let improves = extreme.or(activation).is_none_or(|best| side.signed(best - price) >= Decimal::ZERO);
        Self::Trail { activation, callback, extreme: if improves { Some(price) } else { extreme } }
    }

    /// The price at which it fires, which a trail has only once armed.
    pub fn level(&self, side: Side) -> Option<Decimal> {
        match *self {
            Self::Level { price, .. } => Some(price),
            Self::Trail { callback, extreme, .. } => extreme.map(|best| best + side.signed(product(best, callback))),
        }
    }

    pub fn is_met(&self, side: Side, price: Decimal) -> bool {
        let direction = match self {
            Self::Level { kind: TriggerKind::TakeProfit, .. } => side.opposite(),
            Self::Level { .. } | Self::Trail { .. } => side,
        };
        self.level(side).is_some_and(|level| direction.signed(price - level) >= Decimal::ZERO)
    }
}
