//! The parameters that ordinary and algo orders share.

use std::time::Duration;

use rust_decimal::Decimal;

use super::{Call, listing};
use crate::model::{ClientId, PositionSide, Reach, Terms, TimeInForce, Timestamp};
use crate::sim::binance::spelling::OrderType;
use crate::sim::exchange::{Lookup, OrderRequest};
use crate::sim::wire::error::ApiError;
use crate::sim::wire::params::{Param, Params};

const CLIENT_ID_MAX: usize = 36;
const GOOD_TILL_SOONEST: Duration = Duration::from_secs(600);
const GOOD_TILL_LATEST: Timestamp = Timestamp(253_402_300_799_000);

impl Param for ClientId {
    fn parse(name: &str, text: &str) -> Result<Self, ApiError> {
        if !text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b".:/_-".contains(&byte)) {
            let message = format!(
                r"Illegal characters found in parameter '{name}'; legal range is '^[\.A-Z\:/a-z0-9_-]{{1,36}}$'."
            );
            return Err(ApiError::new(-1100, message));
        }
        if text.len() > CLIENT_ID_MAX {
            return Err(ApiError::new(-4015, "Client order id length should not be more than 36 chars."));
        }
        Ok(text.into())
    }
}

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

/// The venue's id prevails when both are sent.
pub fn lookup(params: &Params, id_name: &str, client_name: &str) -> Result<Lookup, ApiError> {
    match params.optional(id_name)? {
        Some(id) => Ok(Lookup::Id(id)),
        None => {
            params.optional(client_name)?.map(Lookup::Client).ok_or_else(|| ApiError::neither(id_name, client_name))
        }
    }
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
