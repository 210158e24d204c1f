//! The Binance USDⓈ-M protocol, free of IO: requests in and replies out, events in and frames out.
//!
//! It shares no code with the client for the same venue, so that the two cannot share a mistake.

#[macro_use]
mod json;

mod auth;
mod control;
mod error;
pub mod exchange_info;
mod limits;
mod log;
mod params;
pub mod recording;
mod rest;
mod spelling;
mod streams;
#[cfg(test)]
pub mod tests;

use std::collections::BTreeMap;

use self::auth::Keyring;
pub use self::auth::alias;
use self::error::ApiError;
use self::json::Json;
use self::limits::{Headers, Usage};
use self::log::RequestLog;
use self::params::Params;
use self::rest::{Access, Call};
use self::streams::Sockets;
pub use self::streams::{Frame, SocketId};
use super::exchange::Account;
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

#[derive(Clone, Debug, PartialEq)]
pub struct Response {
    pub status: u16,
    pub headers: Headers,
    /// JSON.
    pub body: String,
}

impl Response {
    pub fn error(status: u16, code: i32, message: &str) -> Self {
        Self::new(Err(ApiError::new(code, message).with_status(status)), Headers::new())
    }

    fn new(outcome: Result<Json, ApiError>, mut headers: Headers) -> Self {
        match outcome {
            Ok(body) => Self { status: 200, headers, body: json::text(body) },
            Err(error) => {
                headers.extend(
                    error.retry_after.map(|wait| ("retry-after", wait.as_millis().div_ceil(1_000).to_string())),
                );
                Self { status: error.status, headers, body: error.object().text() }
            }
        }
    }
}

/// A whole venue. Any call may leave frames for [`Usdm::take_frames`].
pub struct Usdm {
    pub market: Market,
    keyring: Keyring,
    usage: Usage,
    sockets: Sockets,
    log: RequestLog,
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
        }
    }

    pub fn admit(&mut self, key: &str, secret: &str, account: Account) {
        self.keyring.add(key, secret);
        self.market.exchange.admit(alias(key), account);
    }

    pub fn request(&mut self, wall: Timestamp, request: &Request) -> Response {
        let now = self.tick(wall);
        let mut headers = Headers::new();
        let params = Params::parse(request.query, request.body);
        let outcome = if request.path.starts_with("/sim/") {
            params.and_then(|params| self.control(now, request, &params))
        } else {
            let served =
                params.as_ref().map_err(Clone::clone).and_then(|params| self.serve(now, request, params, &mut headers));
            self.log.record(request.method, request.path, &params.unwrap_or_default().0, served.as_ref().map(|_| 200));
            served
        };
        self.publish();
        Response::new(outcome, headers)
    }

    pub fn open_socket(&mut self, wall: Timestamp, path: &str, query: &str) -> Result<SocketId, Response> {
        self.tick(wall);
        let params = Params::parse(query, &[]).unwrap_or_default();
        let opened = self.sockets.open(path, &params, &self.keyring);
        self.log.record("WS", &streams::without_listen_key(path), &params.0, opened.as_ref().map(|_| 101));
        opened.map_err(|error| Response::new(Err(error), Headers::new()))
    }

    /// Takes a client's text frame. False if the socket must be dropped for it.
    pub fn receive(&mut self, wall: Timestamp, socket: SocketId, text: &str) -> bool {
        self.sockets.receive(wall, socket, text, |method, path, streams| {
            self.log.record(method, path, &BTreeMap::from([("streams".into(), streams.join("/"))]), Ok(200));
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
        let account = match endpoint.access {
            Access::Public => AccountId::default(),
            Access::Keyed => self.keyring.identify(request.api_key)?,
            Access::Signed => self.keyring.verify(now.wall, request, params)?,
        };
        self.usage.charge_orders(now.wall, &account, endpoint.cost, headers)?;
        (endpoint.handler)(&mut Call { now, params, account, market: &mut self.market, keyring: &mut self.keyring })
    }

    fn publish(&mut self) {
        for (symbol, update) in self.market.take_published() {
            self.sockets.tell_market(&self.market, &symbol, &update);
        }
        for notice in self.market.exchange.take_notices() {
            if let Some(key) = self.keyring.listen_key(&notice.account) {
                self.sockets.tell_user(key, &notice);
            }
        }
    }
}
