//! The two ways in which a call names an order.

use crate::model::ClientId;
use crate::sim::exchange::Lookup;
use crate::sim::wire::error::ApiError;
use crate::sim::wire::params::{Param, Params};

pub const CLIENT_ID_MAX: usize = 36;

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

/// The venue's id prevails when both are sent.
pub fn lookup(params: &Params, id_name: &str, client_name: &str) -> Result<Lookup, ApiError> {
    match params.optional(id_name)? {
        Some(id) => Ok(Lookup::Id(id)),
        None => {
            params.optional(client_name)?.map(Lookup::Client).ok_or_else(|| ApiError::neither(id_name, client_name))
        }
    }
}
