//! Ordinary orders and their fills.

use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

use super::purses::Claim;
use super::{CashTerms, Condition, Rejection, Row};
use crate::model::number::{product, ratio, tidy};
use crate::model::{Asset, ClientId, Contract, PositionSide, Side, Symbol, Terms, Timestamp};

#[derive(Clone, Debug)]
pub struct OrderRequest {
    pub symbol: Symbol,
    /// The exchange makes one up if there is none.
    pub client_id: Option<ClientId>,
    pub terms: Terms,
    pub cash: CashTerms,
}

impl OrderRequest {
    pub fn new(symbol: &Symbol, client_id: Option<ClientId>, terms: Terms) -> Self {
        Self { symbol: symbol.clone(), client_id, terms, cash: CashTerms::default() }
    }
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
    #[serde(default, skip_serializing_if = "CashTerms::is_plain")]
    pub cash: CashTerms,
    #[serde(default)]
    pub contract: Contract,
    pub origin: Origin,
    pub status: Status,
    pub filled: Decimal,
    /// The value of its fills, in the settlement asset.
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
        tidy(match self.contract {
            Contract::Inverse { size } => ratio(product(self.filled, size), self.turnover),
            Contract::Linear | Contract::Spot => ratio(self.turnover, self.filled),
        })
    }

    pub(super) fn claim(&self) -> Claim<'_> {
        let (side, price) = (self.terms.side, self.terms.price.unwrap_or_default());
        Claim { symbol: &self.symbol, cash: &self.cash, side, qty: self.remaining(), price }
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
    Delivery,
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
    /// The other leg of its list traded or fired.
    OtherLeg,
    /// It would have traded too far from the reference price.
    PriceRange,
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
