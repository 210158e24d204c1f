//! Ordinary orders.

use std::collections::BTreeMap;
use std::time::Duration;

use rust_decimal::Decimal;
use serde::de::DeserializeOwned;

use super::terms::order_request;
use super::{Call, Reply, done, reply};
use crate::model::number::tidy;
use crate::model::{ClientId, Contract, Symbol};
use crate::sim::binance::ids::lookup;
use crate::sim::binance::spelling::{self, OrderType, ReplyType, Spelled};
use crate::sim::exchange::{Amendment, Lookup, Order, Rejection, Status};
use crate::sim::wire::error::ApiError;
use crate::sim::wire::json::{Json, Object, array};
use crate::sim::wire::page::is_remembered;
use crate::sim::wire::params::Params;

const BATCH_PLACE_MAX: usize = 5;
const BATCH_CANCEL_MAX: usize = 10;

pub fn place(call: &mut Call) -> Reply {
    reply(place_one(call, call.params)?)
}

pub fn place_batch(call: &mut Call) -> Reply {
    for_each_order(call, place_one)
}

pub fn amend_batch(call: &mut Call) -> Reply {
    for_each_order(call, amend_one)
}

fn for_each_order(call: &mut Call, act: fn(&mut Call, &Params) -> Result<Object, ApiError>) -> Reply {
    let orders: Vec<BTreeMap<String, Json>> = list(call.params, "batchOrders")?;
    if !(1..=BATCH_PLACE_MAX).contains(&orders.len()) {
        return Err(ApiError::new(-4082, "Invalid number of batch place orders."));
    }
    let dialect = call.protocol.dialect();
    Ok(array(orders.into_iter().map(|fields| {
        act(call, &Params::of_fields(fields)).unwrap_or_else(|error| error.in_words_of(dialect).object())
    })))
}

fn place_one(call: &mut Call, params: &Params) -> Result<Object, ApiError> {
    let kind: OrderType = params.required("type")?;
    if kind.is_conditional() {
        let message = "Order type not supported for this endpoint. Please use the Algo Order API endpoints instead.";
        return Err(ApiError::new(-4120, message));
    }
    params.forbid("stopPrice")?;
    let reply_type = params.optional("newOrderRespType")?.unwrap_or(ReplyType::Ack);
    let request = order_request(call, params, kind, "newClientOrderId")?;
    let order = call.desk()?.place(request)?;
    Ok(receipt(&match reply_type {
        ReplyType::Ack => Order { status: Status::Open, filled: Decimal::ZERO, ..order },
        ReplyType::Result => order,
    }))
}

pub fn amend(call: &mut Call) -> Reply {
    reply(amend_one(call, call.params)?)
}

fn amend_one(call: &mut Call, params: &Params) -> Result<Object, ApiError> {
    let symbol = super::listing(call.market, params)?.instrument.symbol.clone();
    let amendment = Amendment {
        side: params.required("side")?,
        qty: params.required("quantity")?,
        price: params.required("price")?,
        reduce_only: params.flag("reduceOnly")?,
        tag: params.optional("modifyId")?,
    };
    let order = call.desk()?.amend(&symbol, &named(params)?, amendment).map_err(|rejection| match rejection {
        Rejection::NotionalTooSmall(_) => ApiError::new(-5029, rejection.to_string()),
        _ => rejection.into(),
    })?;
    Ok(receipt(&order).with_some("modifyId", amendment.tag))
}

pub fn cancel(call: &mut Call) -> Reply {
    let (symbol, lookup) = (call.symbol()?, named(call.params)?);
    reply(receipt(&call.desk()?.cancel(&symbol, &lookup)?))
}

pub fn cancel_batch(call: &mut Call) -> Reply {
    // Binance's own libraries send these names in lower case.
    let params = &Params(call.params.0.iter().map(|(name, value)| (name.to_lowercase(), value.clone())).collect());
    let lookups: Vec<_> = if params.has("orderidlist") {
        list::<u64>(params, "orderidlist")?.into_iter().map(Lookup::Id).collect()
    } else if params.has("origclientorderidlist") {
        list::<ClientId>(params, "origclientorderidlist")?.into_iter().map(Lookup::Client).collect()
    } else {
        return Err(ApiError::neither("orderIdList", "origClientOrderIdList"));
    };
    if lookups.len() > BATCH_CANCEL_MAX {
        return Err(ApiError::new(-4032, "Exceed maximum cancel order size."));
    }
    let (symbol, dialect, mut desk) = (call.symbol()?, call.protocol.dialect(), call.desk()?);
    Ok(array(lookups.iter().map(|lookup| match desk.cancel(&symbol, lookup) {
        Ok(order) => receipt(&order),
        Err(rejection) => dialect.reject(rejection).object(),
    })))
}

pub fn cancel_all(call: &mut Call) -> Reply {
    let symbol = call.symbol()?;
    call.desk()?.cancel_all(&symbol);
    done("The operation of cancel all open order is done.")
}

pub fn countdown(call: &mut Call) -> Reply {
    let (symbol, length_ms) = (call.symbol()?, call.params.required("countdownTime")?);
    call.desk()?.set_countdown(&symbol, Duration::from_millis(length_ms));
    reply(object! { "symbol": symbol, "countdownTime": length_ms.to_string() })
}

pub fn query(call: &mut Call) -> Reply {
    let order = call.margin()?.account.find_order(&call.symbol()?, &named(call.params)?);
    reply(order_details(order.filter(|order| is_remembered(*order, call.now.market)).ok_or(Rejection::NoSuchOrder)?))
}

pub fn open(call: &mut Call) -> Reply {
    let listings = super::chosen(call)?;
    let is_wanted = |symbol: &Symbol| listings.iter().any(|listing| listing.instrument.symbol == *symbol);
    Ok(array(call.margin()?.account.orders.live().filter(|order| is_wanted(&order.symbol)).map(order_details)))
}

fn named(params: &Params) -> Result<Lookup, ApiError> {
    lookup(params, "orderId", "origClientOrderId")
}

fn list<T: DeserializeOwned>(params: &Params, name: &str) -> Result<Vec<T>, ApiError> {
    serde_json::from_str(&params.required::<String>(name)?).map_err(|_| ApiError::invalid(name))
}

/// The reply to a place, modify or cancel, which gives no fill price.
fn receipt(order: &Order) -> Object {
    common(order).with("cumQty", &order.filled)
}

pub fn order_details(order: &Order) -> Object {
    common(order)
        .and(object! { "avgPrice": order.average_price(), "time": order.created })
        .with(if is_inverse(order) { "cumBase" } else { "cumQuote" }, &tidy(order.turnover))
}

fn common(order: &Order) -> Object {
    let terms = &order.terms;
    object! {
        "orderId": order.id, "symbol": order.symbol, "status": spelling::order_status(order),
        "clientOrderId": order.client_id, "price": terms.price.unwrap_or_default(), "origQty": terms.qty,
        "executedQty": order.filled, "timeInForce": spelling::time_in_force(terms), "type": spelling::order_type(terms),
        "reduceOnly": terms.is_exit(), "closePosition": false, "side": terms.side.spelled(),
        "positionSide": terms.position_side.spelled(), "stopPrice": "0", "workingType": "CONTRACT_PRICE",
        "priceProtect": false, "origType": spelling::order_type(terms), "priceMatch": "NONE",
        "selfTradePreventionMode": spelling::self_trade(terms), "goodTillDate": spelling::good_till(terms),
        "updateTime": order.updated,
    }
    .with_some("pair", is_inverse(order).then(|| spelling::pair(&order.symbol)))
}

fn is_inverse(order: &Order) -> bool {
    matches!(order.contract, Contract::Inverse { .. })
}
