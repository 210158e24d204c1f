//! What the exchange tells its customers.

use rust_decimal::Decimal;

use super::{Algo, BalanceView, Fill, Health, Link, LoanKind, Order, PositionView, Resting};
use crate::model::{AccountId, Asset, Symbol, Timestamp};

#[derive(Clone, Debug, PartialEq)]
pub struct Notice {
    pub account: AccountId,
    /// The asset in which amounts are given, unless they name another.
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
    /// The assets of a spot or margin account that have just changed.
    Funds(Vec<BalanceView>),
    /// An amount of the notice's asset came into such an account from outside, or left it.
    Moved {
        pair: Symbol,
        change: Decimal,
    },
    /// A list of orders began or ended.
    List {
        symbol: Symbol,
        link: Link,
        is_done: bool,
    },
    /// With what is owed afterwards.
    Debt(LoanKind, BalanceView),
    MarginLevel {
        pair: Symbol,
        level: Option<Decimal>,
        health: Health,
    },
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
    /// To or from an isolated position.
    PositionMargin,
    Transfer,
}
