//! The user stream, and the key that opens it.

use serde::Deserialize;

use super::Time;
use super::order::client_id;
use crate::config::Secret;
use crate::model::ClientId;
use crate::venue::json::{Id, Num};

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct ListenKey {
    pub listen_key: Secret,
}

/// A message of the user stream.
#[derive(Deserialize)]
pub struct UserFrame {
    pub event: Option<String>,
    pub status: Option<String>,
    #[serde(default)]
    pub ts: Id,
    pub e: Option<String>,
    #[serde(rename = "E", default)]
    pub time: Time,
    pub o: Option<OrderEvent>,
}

/// Its `l` and `L` are set even when nothing has traded, so only `z` is believed.
#[derive(Deserialize)]
pub struct OrderEvent {
    #[serde(rename = "s")]
    pub name: String,
    #[serde(rename = "i")]
    pub id: Id,
    #[serde(rename = "c", default, deserialize_with = "client_id")]
    pub client_id: ClientId,
    #[serde(rename = "x", default)]
    pub what: String,
    /// In contracts.
    #[serde(rename = "z", default)]
    pub filled: Num,
}
