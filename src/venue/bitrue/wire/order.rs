//! Orders and trades.

use rust_decimal::Decimal;
use serde::{Deserialize, Deserializer};

use super::Time;
use crate::model::{
    ClientId, Failure, Fill, Instrument, OrderReport, PositionSide, Reach, Side, Symbol, Terms, TimeInForce, Trigger,
    TriggerKind, TriggerSource, VenueOrderId, VenueStatus,
};
use crate::venue::bitrue::units;
use crate::venue::json::{self, Id, Num, WireSide};

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Placed {
    pub order_id: Id,
}

/// It may be a number. One that is `0`, or the order's own id, stands for none and is read as empty.
pub(super) fn client_id<'de, D: Deserializer<'de>>(deserializer: D) -> Result<ClientId, D::Error> {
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
