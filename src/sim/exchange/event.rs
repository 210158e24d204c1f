//! What the exchange tells its customers.

use rust_decimal::Decimal;

use super::{Algo, Fill, Order, PositionView, Resting};
use crate::model::{AccountId, Asset, Symbol, Timestamp};

#[derive(Clone, Debug, PartialEq)]
pub struct Notice {
    pub account: AccountId,
    /// The account's asset, in which every amount is given.
    pub asset: Asset,
    pub time: Timestamp,
    pub event: Event,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Event {
    Order {
        order: Order,
        change: Change,
        resting: Resting,
    },
    Algo(Algo),
    Balance(BalanceUpdate),
    /// The wallet is given when the positions are on cross margin.
    MarginCall {
        cross_wallet: Option<Decimal>,
        positions: Vec<PositionView>,
    },
    Leverage {
        symbol: Symbol,
        leverage: u32,
    },
    MultiAssets(bool),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Change {
    Accepted,
    Amended {
        tag: Option<u64>,
    },
    Traded(Fill),
    /// Cancelled or expired, as the order's status says.
    Ended,
}

#[derive(Clone, Debug, PartialEq)]
pub struct BalanceUpdate {
    pub cause: BalanceCause,
    pub wallet: Decimal,
    pub cross_wallet: Decimal,
    /// Other than by profit and fees.
    pub change: Decimal,
    pub position: Option<PositionView>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum BalanceCause {
    Trade,
    Funding(Symbol),
    Insurance,
    MarginMode,
}
