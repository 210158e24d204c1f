//! The venue's error codes.

use std::time::Duration;

use super::json::Object;
use crate::sim::exchange::Rejection;

#[derive(Clone, Debug, PartialEq)]
pub struct ApiError {
    pub status: u16,
    pub code: i32,
    pub message: String,
    pub retry_after: Option<Duration>,
}

impl ApiError {
    pub fn new(code: i32, message: impl Into<String>) -> Self {
        Self { status: 400, code, message: message.into(), retry_after: None }
    }

    pub fn with_status(self, status: u16) -> Self {
        Self { status, ..self }
    }

    pub fn missing(name: &str) -> Self {
        Self::new(-1102, format!("Mandatory parameter '{name}' was not sent, was empty/null, or malformed."))
    }

    pub fn neither(one: &str, other: &str) -> Self {
        Self::new(-1102, format!("Param '{one}' or '{other}' must be sent, but both were empty/null!"))
    }

    pub fn invalid(name: &str) -> Self {
        let code = match name {
            "timeInForce" => -1115,
            "type" => -1116,
            "side" => -1117,
            "interval" => -1120,
            "newOrderRespType" => -1136,
            "workingType" => -4031,
            "positionSide" => -4060,
            _ => -1130,
        };
        Self::new(code, format!("Data sent for parameter '{name}' is not valid."))
    }

    pub fn not_found(method: &str, path: &str) -> Self {
        Self::new(-5000, format!("Path {path}, Method {method} is invalid")).with_status(404)
    }

    pub fn unknown_key() -> Self {
        Self::new(-2015, "Invalid API-key, IP, or permissions for action.").with_status(401)
    }

    pub fn unknown_listen_key() -> Self {
        Self::new(-1125, "This listenKey does not exist.")
    }

    pub fn object(&self) -> Object {
        object! { "code": self.code, "msg": self.message }
    }
}

impl From<Rejection> for ApiError {
    fn from(rejection: Rejection) -> Self {
        Self::new(code(rejection), rejection.to_string())
    }
}

fn code(rejection: Rejection) -> i32 {
    match rejection {
        Rejection::HedgeModeUnsupported => -1020,
        Rejection::TooPrecise => -1111,
        Rejection::NoPrice => -1112,
        Rejection::AmendmentChangesSide => -1117,
        Rejection::UnknownSymbol => -1121,
        Rejection::NotOpen => -2011,
        Rejection::NoSuchOrder => -2013,
        Rejection::InsufficientMargin => -2019,
        Rejection::WouldTrigger => -2021,
        Rejection::NothingToReduce => -2022,
        Rejection::TooManyOrders => -2025,
        Rejection::PositionTooLarge => -2027,
        Rejection::LeverageUnaffordable => -2028,
        Rejection::PriceTooHigh => -4002,
        Rejection::QtyNotPositive => -4003,
        Rejection::QtyTooSmall => -4004,
        Rejection::QtyTooLarge => -4005,
        Rejection::PriceTooLow => -4013,
        Rejection::OffTick => -4014,
        Rejection::AboveBand(_) => -4016,
        Rejection::OffStep => -4023,
        Rejection::BelowBand(_) => -4024,
        Rejection::InvalidLeverage(_) => -4028,
        Rejection::TooManyAlgos => -4045,
        Rejection::MarginModeUnchanged => -4046,
        Rejection::MarginModeWithOrders => -4047,
        Rejection::MarginModeWithPosition => -4048,
        Rejection::PositionModeUnchanged => -4059,
        Rejection::WrongPositionSide => -4061,
        Rejection::PositionModeWithOrders => -4067,
        Rejection::PositionModeWithPosition => -4068,
        Rejection::DuplicateClientId => -4116,
        Rejection::AlreadyClosing => -4130,
        Rejection::MarketOutsideBand => -4131,
        Rejection::NotTrading => -4140,
        Rejection::IsolatedLeverageCut => -4161,
        Rejection::NotionalTooSmall(_) => -4164,
        Rejection::MultiAssetsWithIsolated => -4167,
        Rejection::IsolatedWithMultiAssets => -4168,
        Rejection::AssetModeUnchanged => -4171,
        Rejection::NothingToClose => -4509,
        Rejection::CannotFillWhole => -5021,
        Rejection::WouldTake => -5022,
        Rejection::AmendmentUnchanged => -5027,
        Rejection::AmendmentNotReduceOnly => -5047,
    }
}
