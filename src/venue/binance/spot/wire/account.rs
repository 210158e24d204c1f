//! Balances, debts and interest, from REST.

use rust_decimal::Decimal;
use serde::Deserialize;

use crate::model::number::{product, ratio};
use crate::model::{Asset, Balance, Collateral, Funding, Pledge, Symbol, Timestamp};
use crate::venue::json::{Id, Num};

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Account {
    pub can_trade: bool,
    #[serde(default)]
    pub uid: Id,
    pub balances: Vec<Holding>,
}

#[derive(Deserialize)]
pub struct Holding {
    #[serde(alias = "a")]
    asset: Asset,
    #[serde(alias = "f")]
    free: Num,
    #[serde(alias = "l")]
    locked: Num,
    #[serde(default)]
    borrowed: Num,
    #[serde(default)]
    interest: Num,
}

impl From<Holding> for Balance {
    fn from(holding: Holding) -> Self {
        Self { asset: holding.asset, wallet: holding.free.0 + holding.locked.0 }
    }
}

impl Holding {
    fn pledge(&self) -> Pledge {
        Pledge {
            asset: self.asset.clone(),
            free: self.free.0,
            locked: self.locked.0,
            owed: self.borrowed.0 + self.interest.0,
        }
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Levels {
    pub force_liquidation_bar: Num,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct CrossAccount {
    pub trade_enabled: bool,
    margin_level: Num,
    user_assets: Vec<Holding>,
}

impl CrossAccount {
    pub fn collateral(&self, liquidation_level: Decimal) -> Collateral {
        let is_used = |it: &Pledge| !(it.free + it.locked + it.owed).is_zero();
        collateral(
            None,
            self.user_assets.iter().map(Holding::pledge).filter(is_used).collect(),
            liquidation_level,
            self.margin_level,
        )
    }
}

#[derive(Deserialize)]
pub struct IsolatedAccount {
    pub assets: Vec<Pair>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Pair {
    pub symbol: Symbol,
    pub enabled: bool,
    base_asset: Holding,
    quote_asset: Holding,
    margin_level: Num,
    #[serde(default)]
    pub liquidate_price: Num,
}

impl Pair {
    /// A pair's own liquidation level is not given, but it is its margin level at its liquidation price.
    pub fn collateral(&self, otherwise: Decimal) -> Collateral {
        let (base, quote) = (self.base_asset.pledge(), self.quote_asset.pledge());
        let level_at = |price| {
            let assets = product(base.free + base.locked, price) + quote.free + quote.locked;
            ratio(assets, product(base.owed, price) + quote.owed)
        };
        let level = self.liquidate_price.given().map_or(otherwise, level_at);
        collateral(Some(self.symbol.clone()), vec![base, quote], level, self.margin_level)
    }
}

/// With no debt the venue's margin level is some large number, which means nothing.
fn collateral(symbol: Option<Symbol>, assets: Vec<Pledge>, liquidation_level: Decimal, level: Num) -> Collateral {
    let owes = assets.iter().any(|pledge| pledge.owed > Decimal::ZERO);
    Collateral { symbol, ratio: if owes { ratio(liquidation_level, level.0) } else { Decimal::ZERO }, assets }
}

/// With none, the list may be left out.
#[derive(Deserialize)]
pub struct Rows<T> {
    #[serde(default = "Vec::new")]
    pub rows: Vec<T>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Interest {
    tx_id: Id,
    #[serde(rename = "interestAccuredTime", alias = "interestAccruedTime")]
    time: Timestamp,
    asset: Asset,
    interest: Num,
}

impl Interest {
    pub fn charge(self, pair: Option<&Symbol>) -> Funding {
        // One loan's charges are not known to differ in their ids.
        let id = self.tx_id.0.rotate_left(32) ^ self.time.0.unsigned_abs();
        Funding {
            symbol: pair.cloned().unwrap_or_default(),
            id,
            asset: self.asset,
            amount: -self.interest.0,
            time: self.time,
        }
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Liquidation {
    pub symbol: Symbol,
    pub order_id: Id,
}
