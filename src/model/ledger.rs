//! The ledger's entries and their totals. Both are stored, as [`super::Record`]s.

use std::collections::BTreeMap;

use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

use super::number::{product, tidy};
use super::{AccountId, Asset, Cause, Coin, Fill, Funding, Position, PositionKey, StrategyId, Timestamp};

/// In the account's currency, since the strategy first ran.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Totals {
    pub realized: Decimal,
    pub fees: Decimal,
    pub funding: Decimal,
    /// Positive when paid.
    #[serde(default)]
    pub interest: Decimal,
    /// For each coin that settles a contract, the part of the above that came in it, as amounts of that coin.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub coins: BTreeMap<Asset, CoinTotals>,
    /// Cancels the unrealized profit that came or went with an adopted difference, which is no gain or loss of ours.
    pub adjustments: Decimal,
    /// Fees in other assets, waiting for a price.
    pub unvalued_fees: BTreeMap<Asset, Decimal>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct CoinTotals {
    pub realized_pnl: Decimal,
    pub fees: Decimal,
    pub funding: Decimal,
}

impl CoinTotals {
    pub fn tidy(self) -> Self {
        Self { realized_pnl: tidy(self.realized_pnl), fees: tidy(self.fees), funding: tidy(self.funding) }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct LedgerEntry {
    pub strategy: StrategyId,
    pub account: AccountId,
    /// The asset of every amount that does not name its own.
    pub currency: Asset,
    /// The symbol's coin and its price at the time. If it settles, a fill's profit is in it too.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub coin: Option<(Coin, Decimal)>,
    pub item: LedgerItem,
}

impl LedgerEntry {
    /// Entries are never read back at start, so the store keeps them apart by this prefix.
    pub const KEY_PREFIX: &str = "ledger/";

    /// The asset of a fill's profit.
    pub fn settle(&self) -> &Asset {
        self.coin.as_ref().filter(|(coin, _)| coin.settles()).map_or(&self.currency, |(coin, _)| &coin.asset)
    }

    /// In `currency`. None for an asset of which the entry knows no price.
    pub fn worth(&self, amount: Decimal, asset: &Asset) -> Option<Decimal> {
        let price = self.coin.as_ref().filter(|(coin, _)| coin.asset == *asset).map(|(_, price)| *price);
        if *asset == self.currency { Some(amount) } else { price.map(|price| product(amount, price)) }
    }

    pub fn time(&self) -> Timestamp {
        match &self.item {
            LedgerItem::Fill { fill, .. } => fill.time,
            LedgerItem::Funding(charge) | LedgerItem::Interest(charge) => charge.time,
            LedgerItem::Adoption { time, .. } => *time,
        }
    }

    /// Sorts by time, and is the same if the item is booked again after a crash.
    pub fn key(&self) -> String {
        let item = match &self.item {
            LedgerItem::Fill { fill, .. } => format!("{}/{}/{}", fill.symbol, fill.trade_id, fill.venue_id),
            LedgerItem::Funding(funding) => format!("{}/funding/{}", funding.symbol, funding.id),
            LedgerItem::Interest(interest) => format!("{}/interest/{}", interest.symbol, interest.id),
            LedgerItem::Adoption { position, .. } => format!("adoption/{position}"),
        };
        format!("{}/{}/{item}", Self::key_at(self.time()), self.account)
    }

    /// Sorts just before the keys of that time.
    pub fn key_at(time: Timestamp) -> String {
        format!("{}{:015}", Self::KEY_PREFIX, time.0)
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum LedgerItem {
    Fill { fill: Fill, tag: String, cause: Cause, realized: Decimal },
    Funding(Funding),
    Interest(Funding),
    Adoption { position: PositionKey, from: Position, to: Position, adjustment: Decimal, time: Timestamp },
}
