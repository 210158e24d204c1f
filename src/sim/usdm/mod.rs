//! The Binance USDⓈ-M protocol, free of IO: requests in and replies out, events in and frames out.
//!
//! It shares no code with the client for the same venue, so that the two cannot share a mistake.

#[macro_use]
mod json;

mod auth;
mod control;
mod error;
pub mod exchange_info;
mod faults;
mod limits;
mod log;
mod params;
pub mod recording;
mod rest;
mod spelling;
mod streams;
#[cfg(test)]
pub mod tests;
mod verifier;

use std::collections::BTreeMap;

use self::auth::Keyring;
pub use self::auth::alias;
use self::error::ApiError;
#[cfg(test)]
pub use self::faults::Fault;
pub use self::faults::{CallId, Chaos, FaultKind, Faulty, Output};
use self::json::Json;
use self::limits::{Headers, Usage};
use self::log::RequestLog;
use self::params::Params;
use self::rest::{Access, Call};
use self::streams::Sockets;
pub use self::streams::{Frame, SocketId};
pub use self::verifier::Verifier;
use super::exchange::{Account, Standing};
use super::market::{Market, Step};
use crate::model::{AccountId, MarketEvent, Now, Symbol, Timestamp};

#[derive(Clone, Copy, Default)]
pub struct Request<'a> {
    pub method: &'a str,
    pub path: &'a str,
    /// Exactly as sent, without the question mark.
    pub query: &'a str,
    pub body: &'a [u8],
    pub api_key: Option<&'a str>,
}

impl Request<'_> {
    pub fn is_control(&self) -> bool {
        self.path.starts_with("/sim/")
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Response {
    pub status: u16,
    pub headers: Headers,
    /// JSON, unless a fault made it.
    pub body: String,
    /// The error code that the body gives.
    code: Option<i32>,
}

impl Response {
    pub fn error(status: u16, code: i32, message: &str) -> Self {
        Self::new(Err(ApiError::new(code, message).with_status(status)), Headers::new())
    }

    fn new(outcome: Result<Json, ApiError>, mut headers: Headers) -> Self {
        match outcome {
            Ok(body) => Self { status: 200, headers, body: json::text(body), code: None },
            Err(error) => {
                headers.extend(
                    error.retry_after.map(|wait| ("retry-after", wait.as_millis().div_ceil(1_000).to_string())),
                );
                Self { status: error.status, headers, body: error.object().text(), code: Some(error.code) }
            }
        }
    }
}

/// An account as it once was, from which its queries are answered.
struct Replica {
    owner: AccountId,
    account: Account,
    /// Whether an answer from it has differed from the truth.
    has_misled: bool,
}

/// A whole venue. Any call may leave frames for [`Usdm::take_frames`].
pub struct Usdm {
    pub market: Market,
    keyring: Keyring,
    usage: Usage,
    sockets: Sockets,
    log: RequestLog,
    /// How far the venue's clock is ahead of the wall.
    skew_ms: i64,
    replica: Option<Replica>,
}

impl Usdm {
    pub fn new(mut market: Market) -> Self {
        // Nobody was there to hear it.
        market.take_published();
        Self {
            market,
            keyring: Keyring::default(),
            usage: Usage::default(),
            sockets: Sockets::default(),
            log: RequestLog::default(),
            skew_ms: 0,
            replica: None,
        }
    }

    pub fn admit(&mut self, key: &str, verifier: Verifier, account: Account) {
        self.keyring.add(key, verifier);
        self.market.exchange.admit(alias(key), account);
    }

    pub fn request(&mut self, wall: Timestamp, request: &Request) -> Response {
        let now = self.tick(wall);
        let mut headers = Headers::new();
        let params = Params::parse(request.query, request.body);
        let outcome = match &params {
            Ok(params) if request.is_control() => self.control(now, request, params),
            Ok(params) => self.serve(now, request, params, &mut headers),
            Err(error) => Err(error.clone()),
        };
        let response = Response::new(outcome, headers);
        if !request.is_control() {
            self.log.record(
                request.method,
                request.path,
                &params.unwrap_or_default().0,
                response.status,
                response.code,
            );
        }
        self.publish();
        response
    }

    pub fn open_socket(&mut self, wall: Timestamp, path: &str, query: &str) -> Result<SocketId, Response> {
        self.tick(wall);
        let params = Params::parse(query, &[]).unwrap_or_default();
        let opened = self.sockets.open(path, &params, &self.keyring);
        let (status, code) = opened.as_ref().map_or_else(|error| (error.status, Some(error.code)), |_| (101, None));
        self.log.record("WS", &streams::without_listen_key(path), &params.0, status, code);
        opened.map_err(|error| Response::new(Err(error), Headers::new()))
    }

    /// Takes a client's text frame. False if the socket must be dropped for it.
    pub fn receive(&mut self, wall: Timestamp, socket: SocketId, text: &str) -> bool {
        self.sockets.receive(wall, socket, text, |method, path, streams| {
            self.log.record(method, path, &BTreeMap::from([("streams".into(), streams.join("/"))]), 200, None);
        })
    }

    pub fn close_socket(&mut self, socket: SocketId) {
        self.sockets.close(socket);
    }

    pub fn sockets(&self) -> &Sockets {
        &self.sockets
    }

    /// Lets time pass: countdowns, dated orders and listen keys.
    pub fn tick(&mut self, wall: Timestamp) -> Now {
        let now = self.market.now(wall);
        self.market.exchange.on_time(now);
        self.publish();
        for key in self.keyring.expire_listen_keys(wall) {
            self.sockets.tell_expired(now.market, &key);
        }
        now
    }

    pub fn play(&mut self, wall: Timestamp, step: Step) {
        self.market.play(wall, step);
        self.publish();
    }

    /// Takes a synthetic market one step on.
    pub fn generate(&mut self, wall: Timestamp) {
        self.market.generate(wall, |symbol| self.sockets.watch(symbol));
        self.publish();
    }

    /// Trades against another venue's event, which is not published.
    pub fn feed(&mut self, wall: Timestamp, symbol: &Symbol, event: &MarketEvent) {
        let now = self.tick(wall);
        self.market.exchange.on_market(now, symbol, event);
        self.publish();
    }

    pub fn take_frames(&mut self) -> Vec<Frame> {
        self.sockets.take_frames()
    }

    fn serve(&mut self, now: Now, request: &Request, params: &Params, headers: &mut Headers) -> Result<Json, ApiError> {
        let endpoint = rest::endpoint(request.method, request.path, params)
            .ok_or_else(|| ApiError::not_found(request.method, request.path))?;
        self.usage.charge_weight(now.wall, endpoint.cost, headers)?;
        let server_time = Timestamp(now.wall.0.saturating_add(self.skew_ms));
        let account = match endpoint.access {
            Access::Public => AccountId::default(),
            Access::Keyed => self.keyring.identify(request.api_key)?,
            Access::Signed => self.keyring.verify(server_time, request, params)?,
        };
        self.usage.charge_orders(now.wall, &account, endpoint.cost, headers)?;
        let (market, keyring) = (&mut self.market, &mut self.keyring);
        let mut call = Call { now, server_time, params, account, replica: None, market, keyring };
        let truth = (endpoint.handler)(&mut call);
        let replica = self.replica.as_mut().filter(|replica| replica.owner == call.account);
        let Some(replica) = replica.filter(|_| rest::may_lag(request.method, request.path)) else { return truth };
        let stale = (endpoint.handler)(&mut Call { replica: Some(&replica.account), ..call });
        replica.has_misled |= stale.as_ref().map(|json| json.get()) != truth.as_ref().map(|json| json.get());
        stale
    }

    fn publish(&mut self) {
        for (symbol, update) in self.market.take_published() {
            if self.market.exchange.listings().get(&symbol).is_none_or(|listing| listing.standing == Standing::Listed) {
                self.sockets.tell_market(&self.market, &symbol, &update);
            }
        }
        for notice in self.market.exchange.take_notices() {
            if let Some(key) = self.keyring.listen_key(&notice.account) {
                self.sockets.tell_user(key, &notice);
            }
        }
    }
}
