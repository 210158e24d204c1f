//! Ordinary orders and their fills.

use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

use super::{Condition, Rejection, Row};
use crate::model::number::{ratio, tidy};
use crate::model::{Asset, ClientId, PositionSide, Side, Symbol, Terms, Timestamp};

#[derive(Clone, Debug)]
pub struct OrderRequest {
    pub symbol: Symbol,
    /// The exchange makes one up if there is none.
    pub client_id: Option<ClientId>,
    pub terms: Terms,
}

/// A customer's request for an order of either book that reached execution, whatever became of it.
#[derive(Clone, Debug)]
pub struct Placement {
    pub request: OrderRequest,
    /// Only an algo order has one.
    pub condition: Option<Condition>,
    /// On the wall clock.
    pub time: Timestamp,
    /// The id that it was given.
    pub outcome: Result<u64, Rejection>,
}

/// The two ways to name an order.
#[derive(Clone, Debug)]
pub enum Lookup {
    Id(u64),
    Client(ClientId),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Order {
    pub id: u64,
    pub symbol: Symbol,
    pub client_id: ClientId,
    pub terms: Terms,
    pub origin: Origin,
    pub status: Status,
    pub filled: Decimal,
    /// The sum of price times quantity over its fills.
    pub turnover: Decimal,
    /// Its turn among orders at one price. An amendment sends it to the back.
    pub turn: u64,
    pub created: Timestamp,
    pub updated: Timestamp,
}

impl Order {
    pub fn remaining(&self) -> Decimal {
        self.terms.qty - self.filled
    }

    pub fn average_price(&self) -> Decimal {
        tidy(ratio(self.turnover, self.filled))
    }

    /// Whether its limit allows a trade at `price`.
    pub fn accepts(&self, price: Decimal) -> bool {
        self.terms.price.is_none_or(|limit| self.terms.side.signed(limit - price) >= Decimal::ZERO)
    }

    /// Sorts the orders of one side as a book would serve them.
    pub fn priority(&self) -> (Decimal, u64) {
        (-self.terms.side.signed(self.terms.price.unwrap_or_default()), self.turn)
    }
}

impl Row for Order {
    fn id(&self) -> u64 {
        self.id
    }

    fn is_live(&self) -> bool {
        self.status == Status::Open
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Origin {
    Customer,
    Algo(u64),
    Liquidation,
    Deleveraging,
    /// Of a delisted contract.
    Settlement,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Status {
    Open,
    Filled,
    Canceled,
    /// Cancelled by a countdown.
    Lapsed,
    Expired(Expiry),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Expiry {
    SelfTrade,
    /// What an immediate-or-cancel order could not take.
    Remainder,
    NothingToReduce,
    Liquidation,
    Deadline,
    Delisting,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Fill {
    pub id: u64,
    pub order_id: u64,
    pub symbol: Symbol,
    pub side: Side,
    pub position_side: PositionSide,
    pub price: Decimal,
    pub qty: Decimal,
    pub fee: Decimal,
    /// None for the account's own.
    #[serde(default)]
    pub fee_asset: Option<Asset>,
    /// Before the fee.
    pub realized: Decimal,
    pub maker: bool,
    pub time: Timestamp,
}

impl Row for Fill {
    fn id(&self) -> u64 {
        self.id
    }
}
