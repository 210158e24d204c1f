//! Wallets and positions.

use rust_decimal::Decimal;
use rust_decimal::prelude::ToPrimitive;
use serde::Deserialize;

use crate::model::number::product;
use crate::model::{
    Asset, Balance, Failure, Instrument, MarginMode, PositionReport, PositionSide, Side, Symbol, Timestamp,
};
use crate::venue::bitrue::{Settings, units};
use crate::venue::json::{Id, Num, WireSide};

#[derive(Deserialize)]
pub struct Account {
    pub account: Vec<Wallet>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Wallet {
    margin_coin: Asset,
    /// Free, held by orders, and held by isolated and by cross positions.
    account_normal: Num,
    #[serde(default)]
    account_lock: Num,
    #[serde(default)]
    part_position_normal: Num,
    #[serde(default)]
    total_position_normal: Num,
    pub position_vos: Option<Vec<Legs>>,
}

impl Wallet {
    pub fn balance(&self) -> Balance {
        let parts = [self.account_normal, self.account_lock, self.part_position_normal, self.total_position_normal];
        Balance {
            asset: self.margin_coin.clone(),
            wallet: parts.iter().map(|part| part.0).sum::<Decimal>().normalize(),
        }
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Legs {
    pub contract_name: Symbol,
    pub positions: Vec<Leg>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Leg {
    #[serde(with = "WireSide")]
    side: Side,
    pub volume: Num,
    open_price: Num,
    #[serde(default)]
    index_price: Num,
    /// Its notional.
    position_balance: Num,
    leverage_level: Num,
    position_type: Id,
    #[serde(default)]
    hold_amount: Num,
    #[serde(default)]
    keep_rate: Num,
    #[serde(default)]
    reduce_price: Num,
}

impl Leg {
    pub(in crate::venue::bitrue) fn settings(&self) -> Settings {
        let margin_mode = if self.position_type.0 == 2 { MarginMode::Isolated } else { MarginMode::Cross };
        Settings { leverage: self.leverage_level.0.to_u32().unwrap_or(1), margin_mode }
    }

    pub fn report(&self, rules: &Instrument, time: Timestamp) -> Result<PositionReport, Failure> {
        let (entry, value) = (self.open_price.0.normalize(), self.position_balance.0.abs());
        Ok(PositionReport {
            symbol: rules.symbol.clone(),
            side: PositionSide::opened_by(self.side),
            qty: self.side.signed(units::checked(rules, self.volume.0.abs(), value, &[self.index_price.0, entry])?),
            entry,
            mark: self.index_price.given(),
            isolated_wallet: self.hold_amount.given().filter(|_| self.settings().margin_mode == MarginMode::Isolated),
            maintenance_margin: self.keep_rate.given().map(|rate| product(value, rate)),
            liquidation_price: self.reduce_price.given(),
            time,
        })
    }
}
