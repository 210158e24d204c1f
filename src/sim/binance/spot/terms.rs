//! Reads an order out of its parameters.

use rust_decimal::Decimal;

use super::ticket::OrderType;
use super::{Call, is_isolated, is_margin};
use crate::model::{ClientId, Terms, TimeInForce, TriggerKind, TriggerSource};
use crate::sim::binance::ids::CLIENT_ID_MAX;
use crate::sim::exchange::{AlgoRequest, CashTerms, Condition, Leg, OrderRequest};
use crate::sim::wire::call::listing;
use crate::sim::wire::error::ApiError;
use crate::sim::wire::params::Params;

/// Those that a client of futures might send here by mistake.
const FOREIGN: [&str; 6] =
    ["reduceOnly", "positionSide", "closePosition", "goodTillDate", "workingType", "callbackRate"];
const MARGIN_ONLY: [&str; 3] = ["isIsolated", "sideEffectType", "autoRepayAtCancel"];
const UNSERVED: [&str; 2] = ["icebergQty", "pegPriceType"];

pub fn client_id(params: &Params, name: &str) -> Result<Option<ClientId>, ApiError> {
    let is_legal =
        |id: &str| id.len() <= CLIENT_ID_MAX && id.bytes().all(|it| it.is_ascii_alphanumeric() || b"-_".contains(&it));
    match params.text(name) {
        Some(id) if !is_legal(id) => {
            let message =
                format!("Illegal characters found in parameter '{name}'; legal range is '^[a-zA-Z0-9-_]{{1,36}}$'.");
            Err(ApiError::new(-1100, message))
        }
        id => Ok(id.map(ClientId::from)),
    }
}

pub fn order(call: &Call, params: &Params) -> Result<Leg, ApiError> {
    let kind: OrderType = params.required("type")?;
    check_names(call, params, kind)?;
    let (listing, side) = (listing(call.market, params)?, params.required("side")?);
    let mut cash = CashTerms { stop: kind.stop(), ..side_effects(call, params)? };
    let qty = if kind == OrderType::Market && !params.has("quantity") {
        cash.quote_qty =
            params.optional("quoteOrderQty")?.ok_or_else(|| ApiError::neither("quantity", "quoteOrderQty"))?;
        listing.qty_for(side, cash.quote_qty)?
    } else {
        params.forbid("quoteOrderQty")?;
        params.required("quantity")?
    };
    let price =
        if kind.is_priced() { Some(params.required("price")?) } else { params.forbid("price").map(|()| None)? };
    let stp = params.optional("selfTradePreventionMode")?;
    let terms = Terms { price, tif: time_in_force(params, kind)?, stp, ..Terms::market(side, qty) };
    let order = OrderRequest {
        cash,
        ..OrderRequest::new(&listing.instrument.symbol, client_id(params, "newClientOrderId")?, terms)
    };
    let Some(stop) = kind.stop() else {
        return ["stopPrice", "trailingDelta"]
            .iter()
            .try_for_each(|name| params.forbid(name))
            .map(|()| Leg::Plain(order));
    };
    Ok(Leg::Stop(AlgoRequest {
        order,
        condition: condition(params, stop)?,
        source: TriggerSource::Last,
        price_protect: false,
    }))
}

fn check_names(call: &Call, params: &Params, kind: OrderType) -> Result<(), ApiError> {
    let mut unread = FOREIGN.iter().chain(MARGIN_ONLY.iter().filter(|_| !is_margin(call)));
    if let Some(name) = unread.find(|name| params.has(name)) {
        return Err(ApiError::new(-1104, format!("Not all sent parameters were read; '{name}' was not.")));
    }
    if let Some(name) = UNSERVED.iter().find(|name| params.has(name)) {
        return Err(ApiError::new(-1020, format!("The built-in exchange does not support {name}.")));
    }
    if is_margin(call) && kind.stop().is_some() && !kind.is_priced() {
        return Err(ApiError::new(-3116, "Stop-market and take-profit-market orders are not supported."));
    }
    Ok(())
}

fn side_effects(call: &Call, params: &Params) -> Result<CashTerms, ApiError> {
    let (borrows, repays) = match params.text("sideEffectType") {
        None | Some("NO_SIDE_EFFECT") => (false, false),
        // The venue no longer repays for the second.
        Some("MARGIN_BUY" | "AUTO_BORROW_REPAY") => (true, false),
        Some("AUTO_REPAY") => (false, true),
        Some(_) => return Err(ApiError::invalid("sideEffectType")),
    };
    let keeps_loan = params.optional("autoRepayAtCancel")? == Some(false);
    Ok(CashTerms { isolated: is_isolated(call)?, borrows, repays, keeps_loan, ..CashTerms::default() })
}

fn time_in_force(params: &Params, kind: OrderType) -> Result<TimeInForce, ApiError> {
    if !kind.is_priced() || kind == OrderType::LimitMaker {
        params.forbid("timeInForce")?;
        return Ok(if kind.is_priced() { TimeInForce::PostOnly } else { TimeInForce::Gtc });
    }
    match params.required::<String>("timeInForce")?.as_str() {
        "GTC" => Ok(TimeInForce::Gtc),
        "IOC" => Ok(TimeInForce::Ioc),
        "FOK" => Ok(TimeInForce::Fok),
        _ => Err(ApiError::invalid("timeInForce")),
    }
}

fn condition(params: &Params, kind: TriggerKind) -> Result<Condition, ApiError> {
    match (params.optional("stopPrice")?, params.optional::<u32>("trailingDelta")?) {
        (activation, Some(points)) => {
            Ok(Condition::Trail { activation, callback: Decimal::new(points.into(), 4), extreme: None })
        }
        (Some(price), None) => Ok(Condition::Level { kind, price }),
        (None, None) => Err(ApiError::neither("stopPrice", "trailingDelta")),
    }
}
