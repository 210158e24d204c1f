//! What the engine knows of the accounts: orders, positions, wallets and the ledger.

mod ledger;
mod margin;
mod orders;
mod positions;
mod receipts;

use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

pub use ledger::Ledger;
pub use orders::Orders;
pub use positions::Positions;
pub use receipts::Receipts;

use crate::model::{AccountId, Asset, Changes, Collateral, SortedMap, Timestamp};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Portfolio {
    pub orders: Orders,
    pub positions: Positions,
    pub receipts: Receipts,
    pub ledger: Ledger,
    pub wallets: SortedMap<AccountId, Wallet>,
}

/// Read from the venue at every start, so it is not stored.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Wallet {
    pub currency: Asset,
    pub balances: SortedMap<Asset, Decimal>,
    /// The venue's time of the newest update applied.
    pub updated_at: Timestamp,
    /// In `currency`, for the other assets in which fees are paid.
    pub asset_prices: SortedMap<Asset, Decimal>,
    /// Each with its debts over its assets, by our own prices, when it was read.
    collateral: Vec<(Collateral, Decimal)>,
}

impl Wallet {
    pub fn new(currency: Asset) -> Self {
        Self { currency, ..Self::default() }
    }

    pub fn balance(&self, asset: &Asset) -> Decimal {
        self.balances.get(asset).copied().unwrap_or_default()
    }
}

impl Portfolio {
    pub fn drain_changes(&mut self, changes: &mut Changes) {
        self.orders.drain_changes(changes);
        self.positions.drain_changes(changes);
        self.receipts.drain_changes(changes);
        self.ledger.drain_changes(changes);
    }
}
