//! Orders and trades.

use super::orders::position_type;
use super::spelling::{
    action, client_id, date, in_contracts, order_type, own_id, padded, size, statuses, stray_id, wire_id,
};
use super::{Call, Reply, contract, success};
use crate::model::{Side, TriggerKind};
use crate::sim::exchange::{Algo, AlgoStatus, Condition, Order, Origin, Rejection};
use crate::sim::wire::error::ApiError;
use crate::sim::wire::json::{Object, array, bare};
use crate::sim::wire::page::{Page, Window, days};
use crate::sim::wire::spelled::Spelled;

const TRADES: Window = Window { limit: 100, span_max: None, usual_span: days(90), too_long: (-2100, "") };

pub enum Found<'a> {
    Order(&'a Order),
    Trigger(&'a Algo),
}

/// A trigger order answers only to its true id, and only with `conditionOrder`.
pub fn find<'a>(call: &'a Call) -> Result<Found<'a>, ApiError> {
    let (symbol, account, params) = (&contract(call)?.instrument.symbol, call.margin()?.account, call.params);
    let (id, named) = (params.optional("orderId")?.map(own_id), params.text("clientOrderId"));
    let is_named = |order: &&Order| order.symbol == *symbol && client_id(order).map(|id| id.as_str()) == named;
    let found = match (id, params.flag("conditionOrder")?) {
        (None, _) if named.is_none() => return Err(ApiError::neither("orderId", "clientOrderId")),
        (id, true) => id.and_then(|id| account.algos.get(id)).filter(|algo| algo.symbol == *symbol).map(Found::Trigger),
        (Some(id), false) => account.orders.get(id).filter(|order| order.symbol == *symbol).map(Found::Order),
        (None, false) => account.orders.live().chain(account.orders.all().rev()).find(is_named).map(Found::Order),
    };
    Ok(found.ok_or(Rejection::NoSuchOrder)?)
}

pub fn order(call: &mut Call) -> Reply {
    success(match find(call)? {
        Found::Order(order) => order_row(order),
        Found::Trigger(algo) => trigger_row(algo),
    })
}

pub fn open(call: &mut Call) -> Reply {
    let (symbol, account) = (&contract(call)?.instrument.symbol, call.margin()?.account);
    let triggers = account.waiting_algos().filter(|algo| algo.symbol == *symbol).map(trigger_row);
    success(array(account.open_orders(symbol).map(order_row).chain(triggers)))
}

fn order_row(order: &Order) -> Object {
    let (terms, price) = (&order.terms, order.terms.price.unwrap_or_default());
    let amount = if terms.price.is_some() { order.contract.value(terms.qty, price) } else { order.turnover };
    object! {
        "orderId": wire_id(order.id), "clientOrderId": client_id(order).map_or("0", |id| id.as_str()),
        "contractName": order.symbol, "price": padded(price), "origQty": padded(terms.qty), "origAmount": padded(amount),
        "executedQty": padded(order.filled), "avgPrice": padded(order.average_price()), "status": statuses(order).0,
        "type": order_type(terms), "side": terms.side.spelled(), "action": action(terms), "transactTime": order.created,
        "conditionOrder": false,
    }
}

/// It has no type, quantity or client id, and gives its size as if that had filled.
fn trigger_row(algo: &Algo) -> Object {
    let (terms, takes_profit) =
        (&algo.terms, matches!(algo.condition, Condition::Level { kind: TriggerKind::TakeProfit, .. }));
    let status = match algo.status {
        AlgoStatus::Waiting => "INIT",
        AlgoStatus::Triggering | AlgoStatus::Triggered | AlgoStatus::Finished => "FILLED",
        AlgoStatus::Canceled | AlgoStatus::Lapsed => "CANCELLED",
        AlgoStatus::Rejected(_) => "REJECTED",
        AlgoStatus::Expired => "EXPIRED",
    };
    object! {
        "orderId": wire_id(algo.id), "contractName": algo.symbol, "price": padded(terms.price.unwrap_or_default()),
        "executedQty": padded(terms.qty), "status": status, "side": terms.side.spelled(), "action": action(terms),
        "transactTime": algo.created.to_string(), "triggerPrice": padded(algo.condition.level(terms.side).unwrap_or_default()),
        "triggerType": if takes_profit { 2 } else { 1 }, "triggerOrderType": if terms.price.is_some() { 1 } else { 2 },
        "conditionOrder": true,
    }
}

pub fn trades(call: &mut Call) -> Reply {
    let (instrument, page) = (&contract(call)?.instrument, Page::new(call, call.params.optional("fromId")?, &TRADES)?);
    success(page.of(call.margin()?.account.fills.all().filter(|fill| fill.symbol == instrument.symbol), |fill| {
        let (ours, theirs, is_buyer) = (wire_id(fill.order_id), stray_id(fill.id), fill.side == Side::Buy);
        let (bid, ask) = if is_buyer { (ours, theirs) } else { (theirs, ours) };
        object! {
            "tradeId": fill.id, "price": bare(fill.price), "qty": bare(size(instrument, fill.qty, fill.price, true, call.units)),
            "amount": padded(instrument.contract.value(fill.qty, fill.price)), "contractName": fill.symbol,
            "side": fill.side.spelled(), "fee": fill.fee, "bidId": bid, "askId": ask, "isBuyer": is_buyer,
            "isMaker": fill.maker, "ctime": fill.time,
        }
    }))
}

/// Newest first.
pub fn forced(call: &mut Call) -> Reply {
    let (instrument, account) = (&contract(call)?.instrument, call.margin()?.account);
    let origins: &[_] = match call.params.text("autoCloseType") {
        None => &[Origin::Liquidation, Origin::Deleveraging],
        Some("LIQUIDATION") => &[Origin::Liquidation],
        Some("ADL") => &[Origin::Deleveraging],
        Some(_) => return Err(ApiError::invalid("autoCloseType")),
    };
    let settings = account.profile().settings(&instrument.symbol);
    let orders = account.orders.all().rev().filter(|it| it.symbol == instrument.symbol && origins.contains(&it.origin));
    success(array(orders.take(call.params.limit(10, 200)?).map(|order| {
        let contracts = bare(in_contracts(instrument, order.filled));
        object! {
            "id": wire_id(order.id), "clientId": "0", "positionType": position_type(settings.margin_mode), "open": "CLOSE",
            "side": order.terms.side.spelled(), "type": 1, "leverageLevel": settings.leverage, "volume": contracts,
            "price": bare(order.average_price()), "dealVolume": contracts, "dealMoney": padded(order.turnover),
            "avgPrice": bare(order.average_price()), "status": 2, "source": 6,
            "ctime": date(order.created), "mtime": date(order.updated),
        }
    })))
}
