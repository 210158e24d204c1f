//! Errors as the venues give them. The codes for malformed requests are much the same on all.

use std::time::Duration;

use super::Dialect;
use super::json::{Json, Object};
use crate::sim::exchange::Rejection;

#[derive(Clone, Debug, PartialEq)]
pub struct ApiError {
    pub status: u16,
    pub code: i32,
    pub message: String,
    pub retry_after: Option<Duration>,
    /// JSON that goes with it.
    pub data: Option<String>,
    /// A refusal by the exchange, which has yet to be given the venue's own code.
    cause: Option<Rejection>,
}

impl ApiError {
    pub fn new(code: i32, message: impl Into<String>) -> Self {
        Self { status: 400, code, message: message.into(), retry_after: None, data: None, cause: None }
    }

    pub fn with_status(self, status: u16) -> Self {
        Self { status, ..self }
    }

    pub fn with_wait(self, wait: Duration) -> Self {
        Self { retry_after: Some(wait), ..self }
    }

    pub fn with_data(self, data: &Object) -> Self {
        Self { data: Some(data.text()), ..self }
    }

    pub fn in_words_of(self, dialect: &dyn Dialect) -> Self {
        self.cause.map_or(self, |rejection| dialect.reject(rejection))
    }

    pub fn missing(name: &str) -> Self {
        Self::new(-1102, format!("Mandatory parameter '{name}' was not sent, was empty/null, or malformed."))
    }

    pub fn neither(one: &str, other: &str) -> Self {
        Self::new(-1102, format!("Param '{one}' or '{other}' must be sent, but both were empty/null!"))
    }

    pub fn bad_combination() -> Self {
        Self::new(-1128, "Combination of optional parameters invalid.")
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
        let data = self.data.as_deref().and_then(|text| serde_json::from_str::<Json>(text).ok());
        object! { "code": self.code, "msg": self.message }.with_some("data", data)
    }
}

impl From<Rejection> for ApiError {
    fn from(rejection: Rejection) -> Self {
        Self { cause: Some(rejection), ..Self::new(-1000, rejection.to_string()) }
    }
}
