//! What a venue knows of the others, and what it asks of them.

use rust_decimal::Decimal;

use crate::model::{AccountId, Asset, Symbol};
use crate::sim::Protocol;
use crate::sim::exchange::{BalanceView, Margin, Rejection};

#[derive(Default)]
pub struct Neighbours {
    /// The accounts that its own keys have there.
    pub accounts: Vec<Glimpse>,
    pub errands: Vec<Errand>,
}

impl Neighbours {
    pub fn account(&self, protocol: Protocol, owner: &AccountId) -> Option<&Glimpse> {
        self.accounts.iter().find(|it| it.protocol == protocol && it.owner == *owner)
    }
}

pub struct Glimpse {
    protocol: Protocol,
    owner: AccountId,
    /// Whether its position mode could change.
    pub idle: Result<(), Rejection>,
    spare: Vec<(Decimal, Symbol, Asset)>,
}

impl Glimpse {
    pub fn of(protocol: Protocol, owner: &AccountId, margin: Margin) -> Self {
        let spare = |BalanceView { pair, asset, .. }| (margin.spare(&pair, &asset), pair, asset);
        let spare = margin.balances().into_iter().map(spare).collect();
        Self { protocol, owner: owner.clone(), idle: margin.check_idle(), spare }
    }

    /// What could be taken out. None if it has no such balance.
    pub fn spare(&self, pair: &Symbol, asset: &Asset) -> Option<Decimal> {
        self.spare.iter().find(|it| (&it.1, &it.2) == (pair, asset)).map(|(amount, ..)| *amount)
    }
}

pub enum Errand {
    Pin(Asset, Option<Decimal>),
    SetHedgeMode(Protocol, AccountId, bool),
    /// A negative amount is taken from there.
    Transfer {
        protocol: Protocol,
        account: AccountId,
        pair: Symbol,
        asset: Asset,
        amount: Decimal,
    },
}
