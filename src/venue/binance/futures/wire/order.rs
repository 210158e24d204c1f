//! Orders and trigger orders. REST and the stream spell the same fields differently, hence the aliases.

use rust_decimal::Decimal;
use serde::Deserialize;

use super::Leg;
use crate::model::{
    ClientId, OrderReport, PositionSide, Reach, Reason, Side, Symbol, Terms, TimeInForce, Timestamp, Trigger,
    TriggerKind, TriggerSource, VenueStatus,
};
use crate::venue::binance::wire::status;
use crate::venue::json::{Id, Num, WireSide};

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct PlainOrder {
    #[serde(alias = "s")]
    symbol: Symbol,
    #[serde(alias = "c")]
    client_order_id: ClientId,
    #[serde(alias = "i")]
    order_id: Id,
    #[serde(alias = "S", with = "WireSide")]
    side: Side,
    #[serde(alias = "ps", default)]
    position_side: Leg,
    #[serde(rename = "type", alias = "o", default)]
    kind: String,
    #[serde(alias = "f", default)]
    time_in_force: String,
    #[serde(alias = "gtd", default)]
    good_till_date: Timestamp,
    #[serde(alias = "q")]
    orig_qty: Num,
    #[serde(alias = "p", default)]
    price: Num,
    #[serde(alias = "z")]
    executed_qty: Num,
    #[serde(alias = "X")]
    status: String,
    #[serde(alias = "R", default)]
    reduce_only: bool,
    #[serde(alias = "cp", default)]
    close_position: bool,
    #[serde(alias = "T", default)]
    update_time: Timestamp,
    /// The trigger order that it came from.
    #[serde(rename = "si", default)]
    algo_id: Id,
    #[serde(rename = "er", default)]
    expiry_reason: Id,
}

impl From<PlainOrder> for OrderReport {
    fn from(order: PlainOrder) -> Self {
        let refusal = match order.expiry_reason.0 {
            4 => Some(Reason::ReduceOnly.because("there was no position left for it")),
            7 => Some(Reason::NotTrading.because("the symbol was delisted")),
            11 => Some(Reason::PostOnly.because("it would have traded at once")),
            _ => None,
        };
        let terms = Terms {
            price: order.price.given().filter(|_| order.kind != "MARKET"),
            tif: time_in_force(&order.time_in_force, order.good_till_date),
            reach: reach(order.reduce_only || closes(order.side, order.position_side), order.close_position),
            position_side: order.position_side.into(),
            ..Terms::market(order.side, order.orig_qty.0.abs())
        };
        Self {
            symbol: order.symbol,
            client_id: order.client_order_id,
            venue_id: order.order_id.order(),
            trigger_id: order.algo_id.order(),
            terms,
            status: status(&order.status),
            filled: order.executed_qty.0.abs(),
            refusal,
            time: order.update_time,
        }
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct AlgoOrder {
    #[serde(alias = "s")]
    symbol: Symbol,
    #[serde(alias = "caid")]
    client_algo_id: ClientId,
    #[serde(alias = "aid")]
    algo_id: Id,
    #[serde(alias = "S", with = "WireSide")]
    side: Side,
    #[serde(alias = "ps", default)]
    position_side: Leg,
    #[serde(alias = "o")]
    order_type: String,
    #[serde(alias = "f", default)]
    time_in_force: String,
    #[serde(alias = "gtd", default)]
    good_till_date: Timestamp,
    #[serde(alias = "q", default)]
    quantity: Num,
    #[serde(alias = "p", default)]
    price: Num,
    #[serde(alias = "tp", default)]
    trigger_price: Num,
    /// In percent.
    #[serde(default)]
    callback_rate: Num,
    #[serde(alias = "wt", default)]
    working_type: String,
    #[serde(alias = "X")]
    algo_status: String,
    #[serde(alias = "R", default)]
    reduce_only: bool,
    #[serde(alias = "cp", default)]
    close_position: bool,
    #[serde(alias = "ai", default)]
    actual_order_id: Id,
    #[serde(alias = "aq", default)]
    actual_qty: Num,
    #[serde(rename = "rm", default)]
    rejection: String,
    #[serde(default)]
    pub(super) update_time: Timestamp,
}

impl From<AlgoOrder> for OrderReport {
    fn from(order: AlgoOrder) -> Self {
        let (qty, filled) = (order.quantity.0.abs(), order.actual_qty.0.abs());
        let status = match order.algo_status.as_str() {
            // The order that it fired has ended, one way or the other.
            "FINISHED" if filled > Decimal::ZERO && filled >= qty => VenueStatus::Filled,
            "FINISHED" | "CANCELED" => VenueStatus::Canceled,
            "EXPIRED" => VenueStatus::Expired,
            "REJECTED" => VenueStatus::Rejected,
            _ => VenueStatus::Open,
        };
        let reason = if order.rejection.to_lowercase().contains("margin") {
            Reason::InsufficientMargin
        } else {
            Reason::VenueRejected
        };
        let trigger = Trigger {
            price: order.trigger_price.0,
            by: if order.working_type == "MARK_PRICE" { TriggerSource::Mark } else { TriggerSource::Last },
            kind: if order.order_type.starts_with("TAKE_PROFIT") { TriggerKind::TakeProfit } else { TriggerKind::Stop },
            trail: order.order_type.starts_with("TRAILING").then(|| order.callback_rate.0 / Decimal::ONE_HUNDRED),
        };
        let terms = Terms {
            price: order.price.given(),
            trigger: Some(trigger),
            tif: time_in_force(&order.time_in_force, order.good_till_date),
            reach: reach(order.reduce_only || closes(order.side, order.position_side), order.close_position),
            position_side: order.position_side.into(),
            ..Terms::market(order.side, qty)
        };
        Self {
            symbol: order.symbol,
            client_id: order.client_algo_id,
            venue_id: order.actual_order_id.order(),
            trigger_id: order.algo_id.order(),
            terms,
            status,
            filled,
            refusal: (status == VenueStatus::Rejected).then(|| reason.because(order.rejection)),
            time: order.update_time,
        }
    }
}

/// The id is demanded so that some other JSON does not pass for a confirmation.
#[derive(Deserialize)]
pub struct AlgoCancelled {
    #[serde(rename = "algoId")]
    _id: Id,
}

fn time_in_force(name: &str, until: Timestamp) -> TimeInForce {
    match name {
        "IOC" => TimeInForce::Ioc,
        "FOK" => TimeInForce::Fok,
        "GTX" => TimeInForce::PostOnly,
        "GTD" => TimeInForce::Until(until),
        _ => TimeInForce::Gtc,
    }
}

/// In hedge mode its direction is what makes an order an exit.
fn closes(side: Side, leg: Leg) -> bool {
    PositionSide::closed_by(side) == leg.into()
}

fn reach(reduce_only: bool, close_position: bool) -> Reach {
    match (reduce_only, close_position) {
        (_, true) => Reach::WholePosition,
        (true, _) => Reach::ReduceOnly,
        _ => Reach::Any,
    }
}
