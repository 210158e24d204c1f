//! Bitrue futures: USDT-M under `/fapi`, and COIN-M under `/dapi`.

mod account;
mod codes;
mod contracts;
mod market;
mod market_stream;
mod orders;
mod pings;
mod queries;
mod recording;
mod spelling;
mod user_stream;

use serde::Serialize;

pub use self::contracts::read as read_contracts;
pub use self::recording::Recording;
use super::exchange::{Listing, Rejection};
use super::wire::call::{self, Access, Call, Endpoint, Handler, Reply, reply};
use super::wire::error::ApiError;
use super::wire::keyring::{Keyring, check_time};
use super::wire::limits::{Headers, Limit, Scope};
use super::wire::params::{Param, Params};
use super::wire::sockets::{Scene, Session};
use super::wire::{Dialect, Request, Response};
use crate::model::{AccountId, Timestamp};

const PRIVATE_CALLS: Limit = Limit { header: "private", seconds: 2, max: 20, scope: Scope::Account };
const PUBLIC_CALLS: Limit = Limit { header: "public", seconds: 2, max: 20, scope: Scope::AddressAndPath };
const LISTEN_KEY_PATH: &str = "/user_stream/api/v1/listenKey";

pub struct Bitrue {
    prefix: &'static str,
    order_path: &'static str,
    cancel_path: &'static str,
}

pub static USDM: Bitrue = Bitrue { prefix: "/fapi/", order_path: "/fapi/v2/order", cancel_path: "/fapi/v2/cancel" };
pub static COINM: Bitrue = Bitrue { prefix: "/dapi/", order_path: "/dapi/v2/order", cancel_path: "/dapi/v2/cancel" };

impl Dialect for Bitrue {
    fn params(&self, request: &Request) -> Result<Params, ApiError> {
        if request.method == "GET" || request.body.is_empty() {
            return Params::parse(if request.method == "GET" { request.query } else { "" }, &[]);
        }
        let fields =
            serde_json::from_slice(request.body).map_err(|_| ApiError::new(-2100, "The body is not a JSON object"))?;
        Ok(Params::of_fields(fields))
    }

    fn endpoint(&self, method: &str, path: &str, _: &Params) -> Option<Endpoint> {
        let public = |handler: Handler| Endpoint::new(Access::Public, &PUBLIC_CALLS, 1, handler);
        let signed = |handler: Handler| Endpoint::new(Access::Signed, &PRIVATE_CALLS, 1, handler);
        if let Some(key) = path.strip_prefix(LISTEN_KEY_PATH) {
            return match (method, key.starts_with('/')) {
                ("POST", _) if key.is_empty() => Some(signed(user_stream::open_key)),
                ("PUT", true) => Some(signed(user_stream::renew_key)),
                ("DELETE", true) => Some(signed(user_stream::close_key)),
                _ => None,
            };
        }
        Some(match (method, path.strip_prefix(self.prefix)?) {
            ("GET", "v1/ping") => public(|_| reply(object! {})),
            ("GET", "v1/time") => public(call::time),
            ("GET", "v1/contracts") => public(contracts::contracts),
            ("GET", "v1/depth") => public(market::depth),
            ("GET", "v1/ticker") => public(market::ticker),
            ("GET", "v1/klines") => public(market::klines),
            ("GET", "v1/index") => public(market::index),
            ("POST", "v2/order") => signed(orders::place),
            ("POST", "v2/cancel") => signed(orders::cancel),
            ("POST", "v2/allOpenOrders") => signed(orders::cancel_all),
            ("GET", "v2/order") => signed(queries::order).lagging(),
            ("GET", "v2/openOrders") => signed(queries::open).lagging(),
            ("GET", "v2/myTrades") => signed(queries::trades).lagging(),
            ("GET", "v2/forceOrdersHistory") => signed(queries::forced),
            ("GET", "v2/account") => signed(account::account),
            ("GET", "v2/leverageBracket") => signed(account::brackets),
            ("GET", "v2/commissionRate") => signed(account::commission),
            ("POST", "v2/level_edit") => signed(account::set_leverage),
            ("POST", "v2/positionMargin") => signed(account::add_margin),
            _ => return None,
        })
    }

    fn authenticate(
        &self,
        _: Access,
        keyring: &Keyring,
        time: Timestamp,
        request: &Request,
        params: &Params,
    ) -> Result<AccountId, ApiError> {
        let verified = verify(keyring, time, request, params);
        if !request.path.starts_with(LISTEN_KEY_PATH) {
            return keyring.check_rights(verified?, request.method);
        }
        // That host has codes of its own.
        verified.map_err(|error| {
            ApiError::new(if matches!(error.code, -1023 | -1024) { 1102 } else { 1022 }, error.message)
        })
    }

    fn reject(&self, rejection: Rejection) -> ApiError {
        codes::reject(rejection)
    }

    fn refuse(&self, error: ApiError, _: Headers) -> Response {
        codes::refuse(error)
    }

    fn shows_usage(&self) -> bool {
        false
    }

    fn open(&self, scene: &Scene, path: &str, params: &Params, _: bool) -> Result<Box<dyn Session>, ApiError> {
        match path {
            market_stream::PATH => Ok(Box::new(market_stream::Socket::new(scene.wall))),
            user_stream::PATH => Ok(Box::new(user_stream::Socket::open(scene, params)?)),
            _ => Err(ApiError::new(-1020, "There is no stream at this path").with_status(404)),
        }
    }

    fn order_calls(&self) -> [(&'static str, &'static str); 3] {
        [("POST", self.order_path), ("POST", self.cancel_path), ("POST", self.order_path)]
    }

    fn is_entry(&self, request: &Request, params: &Params) -> bool {
        request.method == "POST" && request.path == self.order_path && params.text("open") == Some("OPEN")
    }
}

fn verify(keyring: &Keyring, time: Timestamp, request: &Request, params: &Params) -> Result<AccountId, ApiError> {
    let header = |name, code| {
        request.header(name).ok_or_else(|| ApiError::new(code, format!("The request needs the header {name}")))
    };
    let account = keyring.identify(Some(header("X-CH-APIKEY", -1002)?))?;
    let (sent, signature) = (header("X-CH-TS", -1023)?, header("X-CH-SIGN", -1024)?);
    if request.method != "GET"
        && !request.header("Content-Type").is_some_and(|kind| kind.starts_with("application/json"))
    {
        return Err(ApiError::new(-1017, "Content-Type must be application/json"));
    }
    check_time(time, Param::parse("X-CH-TS", sent)?, params.optional("recvWindow")?)?;
    let Request { method, path, query, body, .. } = *request;
    let head = format!("{sent}{method}{path}{}{query}", if query.is_empty() { "" } else { "?" });
    keyring.check_signature(&account, &[head.as_bytes(), body].concat(), signature)?;
    Ok(account)
}

/// The contract that the call names.
fn contract<'a>(call: &'a Call) -> Result<&'a Listing, ApiError> {
    let name = call.params.required::<String>("contractName")?;
    Ok(call.market.exchange.listings().get(&name.as_str().into()).ok_or(Rejection::UnknownSymbol)?)
}

/// The envelope of a private call's reply.
fn success(data: impl Serialize) -> Reply {
    reply(object! { "code": "0", "msg": "Success", "data": data })
}
