//! What only spot and margin accounts have: assets, loans, and orders that are tied to them or to each other.

use std::collections::BTreeMap;

use rust_decimal::{Decimal, dec};
use serde::{Deserialize, Serialize};

use super::{AlgoRequest, OrderRequest, Row};
use crate::model::{Asset, ClientId, Symbol, Timestamp, TriggerKind};

/// Assets that stand or fall together. One is named by its pair if isolated, and otherwise by the empty symbol.
pub type Purse = BTreeMap<Asset, Funds>;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Funds {
    /// Includes what orders lock, and what was borrowed.
    pub held: Decimal,
    pub borrowed: Decimal,
    pub interest: Decimal,
}

impl Funds {
    pub fn holding(held: Decimal) -> Self {
        Self { held, ..Self::default() }
    }

    pub fn debt(&self) -> Decimal {
        self.borrowed + self.interest
    }

    pub fn is_owed(&self) -> bool {
        !self.debt().is_zero()
    }
}

/// One asset of a purse, or one futures wallet.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct BalanceView {
    /// Empty unless isolated.
    pub pair: Symbol,
    pub asset: Asset,
    pub free: Decimal,
    /// By orders; on futures, by positions too.
    pub locked: Decimal,
    pub borrowed: Decimal,
    pub interest: Decimal,
}

impl BalanceView {
    pub fn held(&self) -> Decimal {
        self.free + self.locked
    }

    pub fn debt(&self) -> Decimal {
        self.borrowed + self.interest
    }
}

/// The further terms of an order on such an account, and what has come of them.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct CashTerms {
    /// Draws on the purse of its own pair.
    pub isolated: bool,
    /// Borrows what the purse lacks.
    pub borrows: bool,
    /// Once ended, repays debt out of what it brought in.
    pub repays: bool,
    /// Once cancelled, does not give back the unused part of its loan.
    pub keeps_loan: bool,
    /// The amount of the quote asset from which its quantity was worked out.
    pub quote_qty: Decimal,
    /// The kind of stop that it is or was. A trailing stop-loss is armed from the other side than a take-profit.
    pub stop: Option<TriggerKind>,
    pub list: Option<Link>,
    pub loan: Decimal,
    /// After fees.
    pub received: Decimal,
    pub amendments: u32,
    /// The id of the request that cancelled it, or the one that it had before an amendment.
    pub other_id: Option<ClientId>,
}

impl CashTerms {
    pub fn is_plain(&self) -> bool {
        *self == Self::default()
    }

    /// The name of the purse that an order in `symbol` draws on.
    pub fn pair(&self, symbol: &Symbol) -> Symbol {
        if self.isolated { symbol.clone() } else { Symbol::default() }
    }

    pub fn list_id(&self) -> Option<u64> {
        self.list.as_ref().map(|list| list.id)
    }
}

/// Ties two orders, of which the first to trade, fire or end takes the other away.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Link {
    pub id: u64,
    pub client_id: ClientId,
    pub legs: [u64; 2],
}

#[derive(Clone, Debug)]
pub enum Leg {
    Plain(OrderRequest),
    Stop(AlgoRequest),
}

impl Leg {
    pub fn request(&self) -> &OrderRequest {
        match self {
            Self::Plain(request) => request,
            Self::Stop(stop) => &stop.order,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Loan {
    pub id: u64,
    pub kind: LoanKind,
    pub pair: Symbol,
    pub asset: Asset,
    /// Borrowed or repaid; for interest, what it was charged on.
    pub principal: Decimal,
    /// Charged or repaid.
    pub interest: Decimal,
    pub time: Timestamp,
}

impl Loan {
    pub const HOURLY_RATE: Decimal = dec!(0.000005);
}

impl Row for Loan {
    fn id(&self) -> u64 {
        self.id
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum LoanKind {
    Borrow,
    Repay,
    Interest,
}

/// How a purse stands, by its margin level: its assets over its debt.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Health {
    Sound,
    Called,
    Lost,
}

impl Health {
    /// Neither a loan nor a withdrawal may take the level under this, which makes three times leverage.
    pub const OPENING_LEVEL: Decimal = dec!(1.5);
    pub const CALL_LEVEL: Decimal = dec!(1.3);
    pub const LIQUIDATION_LEVEL: Decimal = dec!(1.1);

    /// A purse without debt has no level.
    pub fn at(level: Option<Decimal>) -> Self {
        match level {
            Some(level) if level <= Self::LIQUIDATION_LEVEL => Self::Lost,
            Some(level) if level <= Self::CALL_LEVEL => Self::Called,
            _ => Self::Sound,
        }
    }
}
