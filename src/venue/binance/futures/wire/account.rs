//! The account's settings, balances, positions and history, from REST.

use rust_decimal::prelude::ToPrimitive;
use serde::Deserialize;
use serde_json::value::RawValue;

use super::Leg;
use crate::model::{Asset, Balance, Fill, Funding, PositionReport, Side, Symbol, Tier, Tiers, Timestamp, VenueOrderId};
use crate::venue::json::{Id, Many, Num, WireSide};

pub const MULTI_ASSETS: &str = "it is in multi-assets mode, in which equity and limits would be wrong; choose single-asset mode in the futures preferences";

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct AccountConfig {
    /// COIN-M says only which position mode it is in.
    pub can_trade: Option<bool>,
    pub dual_side_position: bool,
    #[serde(default)]
    pub multi_assets_margin: bool,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct SymbolConfig {
    pub symbol: Symbol,
    pub margin_type: String,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct RestBalance {
    pub account_alias: Option<String>,
    asset: Asset,
    balance: Num,
}

impl From<RestBalance> for Balance {
    fn from(row: RestBalance) -> Self {
        Self { asset: row.asset, wallet: row.balance.0 }
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct RestPosition {
    symbol: Symbol,
    #[serde(default)]
    position_side: Leg,
    position_amt: Num,
    entry_price: Num,
    #[serde(default)]
    mark_price: Num,
    #[serde(default)]
    liquidation_price: Num,
    #[serde(default)]
    isolated_wallet: Num,
    #[serde(default)]
    maint_margin: Num,
    #[serde(default)]
    update_time: Timestamp,
}

/// On COIN-M the figures that `positionRisk` lacks are here.
#[derive(Deserialize)]
pub struct CoinAccount {
    pub positions: Vec<RestPosition>,
}

impl From<RestPosition> for PositionReport {
    fn from(row: RestPosition) -> Self {
        Self {
            symbol: row.symbol,
            side: row.position_side.into(),
            qty: row.position_amt.0.normalize(),
            entry: row.entry_price.0,
            mark: row.mark_price.given(),
            isolated_wallet: row.isolated_wallet.given(),
            maintenance_margin: row.maint_margin.given(),
            liquidation_price: row.liquidation_price.given(),
            time: row.update_time,
        }
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct RestTrade {
    pub symbol: Symbol,
    pub id: u64,
    pub time: Timestamp,
    order_id: Id,
    #[serde(with = "WireSide")]
    side: Side,
    #[serde(default)]
    position_side: Leg,
    price: Num,
    qty: Num,
    #[serde(default)]
    commission: Num,
    commission_asset: Option<Asset>,
    #[serde(default)]
    maker: bool,
    realized_pnl: Option<Num>,
}

impl From<RestTrade> for Fill {
    fn from(row: RestTrade) -> Self {
        Self {
            symbol: row.symbol,
            venue_id: VenueOrderId(row.order_id.0),
            trade_id: row.id,
            client_id: None,
            side: row.side,
            position_side: row.position_side.into(),
            price: row.price.0,
            qty: row.qty.0.abs(),
            fee: row.commission.0,
            fee_asset: row.commission_asset.filter(|_| !row.commission.0.is_zero()),
            maker: row.maker,
            realized: row.realized_pnl.map(|realized| realized.0),
            forced: false,
            time: row.time,
        }
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Income {
    pub tran_id: Id,
    pub time: Timestamp,
    symbol: Symbol,
    asset: Asset,
    income: Num,
}

impl From<Income> for Funding {
    fn from(row: Income) -> Self {
        Self { symbol: row.symbol, id: row.tran_id.0, asset: row.asset, amount: row.income.0, time: row.time }
    }
}

/// Documented as one object when a symbol is named, and seen as a list of one.
#[derive(Deserialize)]
pub struct Brackets(Box<RawValue>);

#[derive(Deserialize)]
struct SymbolBrackets {
    symbol: Symbol,
    brackets: Vec<Bracket>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Bracket {
    initial_leverage: Num,
    /// COIN-M's is in the coin, and misspelt.
    #[serde(alias = "qtylFloor", alias = "qtyFloor")]
    notional_floor: Num,
    maint_margin_ratio: Num,
    cum: Num,
}

impl Brackets {
    /// Empty if they cannot be read, in which case the venue's own margin figures are used.
    pub fn tiers(&self, symbol: &Symbol) -> Tiers {
        let all = serde_json::from_str(self.0.get()).map(|Many(all)| all);
        let ours = all.unwrap_or_default().into_iter().filter(|it: &SymbolBrackets| it.symbol == *symbol);
        let tier = |it: Bracket| Tier {
            floor: it.notional_floor.0,
            rate: it.maint_margin_ratio.0,
            relief: it.cum.0,
            max_leverage: it.initial_leverage.0.to_u32().unwrap_or_default(),
        };
        let mut tiers: Vec<_> = ours.flat_map(|it| it.brackets).map(tier).collect();
        tiers.sort_by_key(|tier| tier.floor);
        Tiers(tiers)
    }
}
