//! Errors, which mostly come with HTTP 200.

use crate::sim::exchange::Rejection;
use crate::sim::wire::Response;
use crate::sim::wire::error::ApiError;

pub const UNKNOWN_LISTEN_KEY: i32 = -1150;

pub fn reject(rejection: Rejection) -> ApiError {
    use Rejection::*;
    let code = match rejection {
        TooManyOrders | TooManyAlgos => -1158,
        TooPrecise | OffTick | OffStep => -1111,
        UnknownSymbol => -1121,
        QtyNotPositive | QtyTooSmall => -1136,
        QtyTooLarge => -1137,
        PriceTooLow | PriceTooHigh | WouldTrigger => -1138,
        PositionTooLarge => -1140,
        NotOpen => -1141,
        NotTrading => -1146,
        NotIsolated | NoPosition => -1149,
        IsolatedMarginNeeded => -1151,
        LeverageUnaffordable | IsolatedLeverageCut => -1152,
        InvalidLeverage(_) => -1153,
        AboveBand(_) | BelowBand(_) | MarketOutsideBand => -1155,
        ExitTooLarge | NothingToReduce => -1156,
        NotionalTooSmall(least) => return ApiError::new(-1160, format!("Minimum order amount is {least}")),
        NoPrice => -1168,
        NoSuchOrder => -2013,
        InsufficientMargin | InsufficientBalance => return ApiError::new(-2017, "Insufficient balance"),
        _ => -2100,
    };
    ApiError::new(code, rejection.to_string())
}

/// No reply says how long to wait.
pub fn refuse(error: ApiError) -> Response {
    let (status, code) = match (error.status, error.code) {
        (_, -1008) => (200, -1015),
        (_, -1007) => (504, -1007),
        (_, -1130 | -1131 | -1128) => (200, -2100),
        (404, _) => (404, -1020),
        (400 | 401, code) | (_, code @ -1016) => (200, code),
        other => other,
    };
    // The listen key host gives its codes as numbers.
    let head = if code > 0 || code == UNKNOWN_LISTEN_KEY {
        object! { "code": code }
    } else {
        object! { "code": code.to_string() }
    };
    let body = head.and(object! { "msg": error.message, "data": () }).text();
    Response { status, headers: Vec::new(), body, code: Some(code) }
}
