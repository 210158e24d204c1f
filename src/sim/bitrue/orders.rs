//! Placing and cancelling orders, with or without a trigger.

use rust_decimal::Decimal;

use super::queries::{Found, find};
use super::spelling::{stray_id, wire_id};
use super::{Call, Reply, contract, success};
use crate::model::number::{ratio, round_down};
use crate::model::{ClientId, MarginMode, PositionSide, Side, Terms, TimeInForce, TriggerKind, TriggerSource};
use crate::sim::exchange::{AlgoRequest, Condition, Listing, Lookup, OrderRequest, Row, Status};
use crate::sim::wire::error::ApiError;
use crate::sim::wire::params::Params;

const CLIENT_ID_MAX: usize = 31;

pub fn position_type(mode: MarginMode) -> u32 {
    if mode == MarginMode::Cross { 1 } else { 2 }
}

pub fn place(call: &mut Call) -> Reply {
    let (listing, params) = (contract(call)?, call.params);
    check_settings(call, listing)?;
    if params.text("triggerOrderCreateParams").is_some_and(|attached| attached != "[]") {
        return Err(ApiError::new(-1020, "The built-in exchange does not attach triggers to an order"));
    }
    let trigger = params.flag("conditionOrder")?.then(|| trigger(params)).transpose()?;
    let terms = terms(call, listing, trigger.is_some())?;
    let order = OrderRequest::new(&listing.instrument.symbol, client_id(params)?, terms);
    let id = match trigger {
        None => wire_id(call.desk()?.place(order)?.id),
        // A trigger order can be found only in the list of open ones.
        Some((condition, source)) => {
            stray_id(call.desk()?.place_algo(AlgoRequest { order, condition, source, price_protect: false })?.id)
        }
    };
    success(object! { "orderId": id })
}

fn check_settings(call: &Call, listing: &Listing) -> Result<(), ApiError> {
    let settings = call.margin()?.account.profile().settings(&listing.instrument.symbol);
    let (kind, leverage) = (position_type(settings.margin_mode), settings.leverage);
    if call.params.required::<u32>("positionType")? != kind {
        return Err(ApiError::new(-1165, format!("Order type does not match user contract configuration {kind}")));
    }
    if call.params.required::<Decimal>("leverage")? != leverage.into() {
        return Err(ApiError::new(
            -1166,
            format!("Order leverage does not match user contract configuration {leverage}"),
        ));
    }
    Ok(())
}

fn client_id(params: &Params) -> Result<Option<ClientId>, ApiError> {
    match params.text("clientOrderId") {
        Some(id) if id.len() > CLIENT_ID_MAX => Err(ApiError::new(-2100, "clientOrderId is longer than 31 characters")),
        id => Ok(id.map(ClientId::from)),
    }
}

fn trigger(params: &Params) -> Result<(Condition, TriggerSource), ApiError> {
    let is_first = |name| match params.required::<u32>(name)? {
        choice @ (1 | 2) => Ok(choice == 1),
        _ => Err(ApiError::invalid(name)),
    };
    let kind = if is_first("triggerType")? { TriggerKind::Stop } else { TriggerKind::TakeProfit };
    let source = if is_first("triggerPriceType")? { TriggerSource::Last } else { TriggerSource::Mark };
    Ok((Condition::Level { kind, price: params.required("triggerPrice")? }, source))
}

fn terms(call: &Call, listing: &Listing, is_trigger: bool) -> Result<Terms, ApiError> {
    let (params, side) = (call.params, call.params.required::<Side>("side")?);
    let opens = match params.required::<String>("open")?.as_str() {
        "OPEN" => true,
        "CLOSE" => false,
        _ => return Err(ApiError::invalid("open")),
    };
    let tif = match params.required::<String>("type")?.as_str() {
        "MARKET" => None,
        "LIMIT" => Some(TimeInForce::Gtc),
        "IOC" => Some(TimeInForce::Ioc),
        "FOK" => Some(TimeInForce::Fok),
        "POST_ONLY" => Some(TimeInForce::PostOnly),
        _ => return Err(ApiError::invalid("type")),
    };
    let qty = if opens && tif.is_none() {
        qty_of_amount(call, listing, side, is_trigger)?
    } else {
        params.required("volume")?
    };
    Ok(Terms {
        price: tif.map(|_| params.required("price")).transpose()?,
        tif: tif.unwrap_or(TimeInForce::Gtc),
        position_side: if opens == (side == Side::Buy) { PositionSide::Long } else { PositionSide::Short },
        ..Terms::market(side, qty)
    })
}

/// A market order that opens is sized in the margin coin, and rounded down.
fn qty_of_amount(call: &Call, listing: &Listing, side: Side, is_trigger: bool) -> Result<Decimal, ApiError> {
    let (amount, places) = (call.params.required::<Decimal>("amount")?, if call.protocol.is_inverse() { 8 } else { 4 });
    if amount.scale() > places {
        return Err(ApiError::new(-1159, format!("Maximum of {places} decimal places allowed for order amount")));
    }
    if !is_trigger {
        return Ok(listing.qty_for(side, amount)?);
    }
    let each = listing.instrument.contract.value(Decimal::ONE, call.params.required("triggerPrice")?);
    Ok(round_down(ratio(amount, each).round_dp(12), listing.instrument.limit_lot.step))
}

pub fn cancel(call: &mut Call) -> Reply {
    let (symbol, id, is_trigger) = match find(call)? {
        Found::Order(order) if order.status == Status::Filled => {
            return Err(ApiError::new(-1145, "Order status does not allow cancellation"));
        }
        Found::Order(order) => (order.symbol.clone(), order.id(), false),
        Found::Trigger(algo) => (algo.symbol.clone(), algo.id(), true),
    };
    match is_trigger {
        true => call.desk()?.cancel_algo(&Lookup::Id(id)).map(drop)?,
        false => call.desk()?.cancel(&symbol, &Lookup::Id(id)).map(drop)?,
    }
    success(object! { "orderId": wire_id(id) })
}

/// Leaves trigger orders alone.
pub fn cancel_all(call: &mut Call) -> Reply {
    let symbol = contract(call)?.instrument.symbol.clone();
    call.desk()?.cancel_all(&symbol);
    success(())
}
