//! The parameters that ordinary and algo orders share.

use std::time::Duration;

use rust_decimal::Decimal;

use super::{Call, listing};
use crate::model::{PositionSide, Reach, Terms, TimeInForce, Timestamp};
use crate::sim::binance::spelling::OrderType;
use crate::sim::exchange::OrderRequest;
use crate::sim::wire::error::ApiError;
use crate::sim::wire::params::Params;

const GOOD_TILL_SOONEST: Duration = Duration::from_secs(600);
const GOOD_TILL_LATEST: Timestamp = Timestamp(253_402_300_799_000);

pub fn order_request(call: &Call, params: &Params, kind: OrderType, id_name: &str) -> Result<OrderRequest, ApiError> {
    let symbol = listing(call.market, params)?.instrument.symbol.clone();
    let side = params.required("side")?;
    if params.text("priceMatch").is_some_and(|mode| mode != "NONE") {
        return Err(ApiError::new(-1020, "The built-in exchange does not support priceMatch."));
    }
    let position_side = params.optional("positionSide")?.unwrap_or(PositionSide::Both);
    if position_side != PositionSide::Both && call.margin()?.account.profile().hedge_mode {
        params.forbid("reduceOnly")?;
    }
    if call.protocol.is_inverse() && params.text("timeInForce") == Some("GTD") {
        return Err(ApiError::invalid("timeInForce"));
    }
    let reach = reach(params, kind)?;
    let qty = if reach == Reach::WholePosition { Decimal::ZERO } else { params.required("quantity")? };
    let price =
        if kind.is_priced() { Some(params.required("price")?) } else { params.forbid("price").map(|()| None)? };
    let is_default_stp = params.text("selfTradePreventionMode") == Some("NONE");
    let terms = Terms {
        price,
        tif: time_in_force(params, kind, call.now.market)?,
        reach,
        position_side,
        stp: if is_default_stp { None } else { params.optional("selfTradePreventionMode")? },
        ..Terms::market(side, qty)
    };
    Ok(OrderRequest::new(&symbol, params.optional(id_name)?, terms))
}

fn reach(params: &Params, kind: OrderType) -> Result<Reach, ApiError> {
    if !params.flag("closePosition")? {
        return Ok(if params.flag("reduceOnly")? { Reach::ReduceOnly } else { Reach::Any });
    }
    if !matches!(kind, OrderType::StopMarket | OrderType::TakeProfitMarket) {
        return Err(ApiError::new(-4136, "Target strategy invalid for this orderType with closePosition true."));
    }
    if params.optional::<Decimal>("quantity")?.is_some_and(|qty| !qty.is_zero()) {
        return Err(ApiError::new(-4137, "Quantity must be zero with closePosition equals true."));
    }
    params.forbid("reduceOnly").map(|()| Reach::WholePosition)
}

fn time_in_force(params: &Params, kind: OrderType, now: Timestamp) -> Result<TimeInForce, ApiError> {
    if kind == OrderType::Market {
        params.forbid("timeInForce")?;
    }
    match params.text("timeInForce") {
        None if kind == OrderType::Limit => Err(ApiError::missing("timeInForce")),
        None | Some("GTC") => Ok(TimeInForce::Gtc),
        Some("IOC") => Ok(TimeInForce::Ioc),
        Some("FOK") => Ok(TimeInForce::Fok),
        Some("GTX") => Ok(TimeInForce::PostOnly),
        Some("GTD") => good_till(params.required("goodTillDate")?, now),
        Some(_) => Err(ApiError::invalid("timeInForce")),
    }
}

fn good_till(Timestamp(ms): Timestamp, now: Timestamp) -> Result<TimeInForce, ApiError> {
    let deadline = Timestamp(ms - ms % 1_000);
    if deadline > now + GOOD_TILL_SOONEST && deadline < GOOD_TILL_LATEST {
        return Ok(TimeInForce::Until(deadline));
    }
    Err(ApiError::new(-5040, "The goodTillDate timestamp must be greater than the current time plus 600 seconds."))
}
