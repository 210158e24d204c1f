//! Orders, trades, positions and the events about them.

use rust_decimal::Decimal;
use rust_decimal::prelude::ToPrimitive;
use serde::{Deserialize, Deserializer};

use super::Time;
use crate::config::Secret;
use crate::model::number::product;
use crate::model::{
    Asset, Balance, ClientId, Failure, Fill, Instrument, MarginMode, OrderReport, PositionReport, PositionSide, Reach,
    Side, Symbol, Terms, TimeInForce, Timestamp, Trigger, TriggerKind, TriggerSource, VenueOrderId, VenueStatus,
};
use crate::venue::bitrue::{Settings, units};
use crate::venue::json::{self, Id, Num, WireSide};

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Placed {
    pub order_id: Id,
}

/// It may be a number. One that is `0`, or the order's own id, stands for none and is read as empty.
fn client_id<'de, D: Deserializer<'de>>(deserializer: D) -> Result<ClientId, D::Error> {
    let text = json::scalar(deserializer)?;
    Ok(if text.bytes().all(|byte| byte.is_ascii_digit()) { ClientId::default() } else { text.into() })
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct OrderRow {
    order_id: Id,
    #[serde(default, deserialize_with = "client_id")]
    client_order_id: ClientId,
    #[serde(with = "WireSide")]
    side: Side,
    action: Option<String>,
    #[serde(rename = "type")]
    kind: Option<String>,
    #[serde(default)]
    price: Num,
    #[serde(default)]
    orig_qty: Num,
    #[serde(default)]
    executed_qty: Num,
    status: Option<String>,
    #[serde(default)]
    transact_time: Time,
    condition_order: Option<bool>,
    #[serde(default)]
    trigger_price: Num,
    #[serde(default)]
    trigger_type: Id,
}

impl OrderRow {
    pub fn report(self, symbol: &Symbol) -> OrderReport {
        let status = match self.status.as_deref() {
            Some("FILLED") => VenueStatus::Filled,
            Some("CANCELED" | "CANCELLED") => VenueStatus::Canceled,
            Some("EXPIRED") => VenueStatus::Expired,
            Some("REJECTED") => VenueStatus::Rejected,
            _ => VenueStatus::Open,
        };
        let is_waiting =
            status == VenueStatus::Open && self.condition_order.unwrap_or(self.trigger_price.given().is_some());
        let kind = if self.trigger_type.0 == 2 { TriggerKind::TakeProfit } else { TriggerKind::Stop };
        let trigger = Trigger { price: self.trigger_price.0, by: TriggerSource::Last, kind, trail: None };
        // In a trigger's row, `executedQty` is its size.
        let (qty, filled) = match is_waiting {
            true => (self.orig_qty.given().unwrap_or(self.executed_qty.0), Decimal::ZERO),
            false => (self.orig_qty.0.max(self.executed_qty.0), self.executed_qty.0),
        };
        let closes = self.action.as_deref().map_or(is_waiting, |action| action == "CLOSE");
        let terms = Terms {
            price: self.price.given().filter(|_| self.kind.as_deref() != Some("MARKET")).map(|price| price.normalize()),
            trigger: is_waiting.then_some(trigger),
            tif: match self.kind.as_deref() {
                Some("IOC") => TimeInForce::Ioc,
                Some("FOK") => TimeInForce::Fok,
                Some("POST_ONLY") => TimeInForce::PostOnly,
                _ => TimeInForce::Gtc,
            },
            reach: if closes { Reach::ReduceOnly } else { Reach::Any },
            position_side: if closes { PositionSide::closed_by(self.side) } else { PositionSide::opened_by(self.side) },
            ..Terms::market(self.side, qty.normalize())
        };
        let (id, client_id, time) = (self.order_id.order(), self.client_order_id, self.transact_time.0);
        let (venue_id, trigger_id) = if is_waiting { (None, id) } else { (id, None) };
        OrderReport {
            symbol: symbol.clone(),
            client_id,
            venue_id,
            trigger_id,
            terms,
            status,
            filled: filled.normalize(),
            refusal: None,
            time,
        }
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct TradeRow {
    pub trade_id: Id,
    #[serde(alias = "cTime")]
    pub ctime: Time,
    #[serde(with = "WireSide")]
    side: Side,
    bid_id: Id,
    ask_id: Id,
    price: Num,
    qty: Num,
    amount: Num,
    #[serde(default)]
    fee: Num,
    #[serde(default)]
    is_maker: bool,
}

impl TradeRow {
    pub fn fill(self, rules: &Instrument) -> Result<Fill, Failure> {
        Ok(Fill {
            symbol: rules.symbol.clone(),
            venue_id: VenueOrderId(if self.side == Side::Buy { self.bid_id.0 } else { self.ask_id.0 }),
            trade_id: self.trade_id.0,
            client_id: None,
            side: self.side,
            position_side: PositionSide::Both,
            price: self.price.0.normalize(),
            qty: units::checked(rules, self.qty.0.abs(), self.amount.0, &[self.price.0])?,
            fee: self.fee.0.abs().normalize(),
            fee_asset: (!self.fee.0.is_zero()).then(|| rules.settle.clone()),
            maker: self.is_maker,
            realized: None,
            forced: false,
            time: self.ctime.0,
        })
    }
}

#[derive(Deserialize)]
pub struct ForcedOrder {
    pub id: Id,
}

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

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct ListenKey {
    pub listen_key: Secret,
}

/// A message of the user stream.
#[derive(Deserialize)]
pub struct UserFrame {
    pub event: Option<String>,
    pub status: Option<String>,
    #[serde(default)]
    pub ts: Id,
    pub e: Option<String>,
    #[serde(rename = "E", default)]
    pub time: Time,
    pub o: Option<OrderEvent>,
}

/// Its `l` and `L` are set even when nothing has traded, so only `z` is believed.
#[derive(Deserialize)]
pub struct OrderEvent {
    #[serde(rename = "s")]
    pub name: String,
    #[serde(rename = "i")]
    pub id: Id,
    #[serde(rename = "c", default, deserialize_with = "client_id")]
    pub client_id: ClientId,
    #[serde(rename = "x", default)]
    pub what: String,
    /// In contracts.
    #[serde(rename = "z", default)]
    pub filled: Num,
}
