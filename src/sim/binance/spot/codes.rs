//! The spot and margin codes for what the exchange refuses.

use crate::sim::exchange::Rejection;
use crate::sim::wire::error::ApiError;

pub fn reject(rejection: Rejection) -> ApiError {
    use Rejection::*;
    let filter = |name| ApiError::new(-1013, format!("Filter failure: {name}"));
    let code = match rejection {
        PriceTooLow | PriceTooHigh | OffTick => return filter("PRICE_FILTER"),
        AboveBand(_) | BelowBand(_) => return filter("PERCENT_PRICE_BY_SIDE"),
        QtyNotPositive | QtyTooSmall | QtyTooLarge | OffStep => return filter("LOT_SIZE"),
        OutsideMarketLot => return filter("MARKET_LOT_SIZE"),
        NotionalTooSmall(_) | NotionalTooLarge => return filter("NOTIONAL"),
        TrailOutOfRange => return filter("TRAILING_DELTA"),
        TooManyOrders => return filter("MAX_NUM_ORDERS"),
        TooManyAlgos => return filter("MAX_NUM_ALGO_ORDERS"),
        TooManyLists => return filter("MAX_NUM_ORDER_LISTS"),
        TooManyAmendments => return filter("MAX_NUM_ORDER_AMENDS"),
        PositionTooLarge => return filter("MAX_POSITION"),
        AboveAssetCap => return filter("MAX_ASSET"),
        NotTrading => return ApiError::new(-2010, "Market is closed."),
        DuplicateClientId => return ApiError::new(-2010, "Duplicate order sent."),
        WouldTake => return ApiError::new(-2010, "Order would immediately match and take."),
        WouldTrigger => return ApiError::new(-2010, "Stop price would trigger immediately."),
        AmendmentUnchanged => return ApiError::new(-2038, "The requested action would change no state; rejecting"),
        TooPrecise => -1111,
        NoPrice => -1112,
        UnknownSymbol => -1121,
        NotOpen => -2011,
        NoSuchOrder => -2013,
        AmendmentGrows => -2038,
        LoanTooLarge => -3006,
        LoanPending => -3007,
        RepaymentTooLarge => -3015,
        _ => -2010,
    };
    ApiError::new(code, rejection.to_string())
}
