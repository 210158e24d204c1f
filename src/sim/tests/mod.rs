//! The protocols driven without any socket.

mod bitrue;
mod coinm;
mod every_venue;
mod follower;
mod hedge;
mod margin;
mod recorded;
mod spot;
mod usdm;

use std::collections::BTreeMap;
use std::time::Duration;

use hmac::{Hmac, KeyInit, Mac};
use rust_decimal::{Decimal, dec};
use serde_json::{Value, json};
use sha2::Sha256;

use self::follower::Follower;
use super::Protocol;
use super::capture::Player;
use super::exchange::{Account, Fees};
use super::market::{Clock, Market, Progress, Shape};
use super::truth::Truth;
use super::venue::Venue;
use super::wire::{Request, Response, SocketId, alias};
use crate::model::{Timestamp, number};

pub const KEY: &str = "test-key";
pub const SECRET: &str = "test-secret";
pub const START: Timestamp = Timestamp(1_800_000_030_000);
pub const MARKET_BUY: &str = "symbol=BTCUSDT&side=BUY&type=MARKET&quantity=0.01";
pub const LIMIT_BUY: &str = "symbol=BTCUSDT&side=BUY&type=LIMIT&timeInForce=GTC&quantity=0.01&price=50000";

pub fn signature(payload: &str) -> String {
    hex::encode(
        Hmac::<Sha256>::new_from_slice(SECRET.as_bytes()).unwrap().chain_update(payload).finalize().into_bytes(),
    )
}

pub fn sign(params: &str, wall: Timestamp) -> String {
    let payload = format!("{params}&timestamp={wall}");
    format!("{payload}&signature={}", signature(&payload))
}

pub fn decimal(value: &Value) -> Decimal {
    value.as_str().unwrap().parse().unwrap()
}

pub fn keyed(key: &str) -> Vec<(String, String)> {
    vec![("X-MBX-APIKEY".into(), key.into())]
}

/// The values at those keys or paths, such as `fills/0/qty`, as one line.
pub fn pick(value: &Value, paths: &str) -> String {
    let show = |path: &str| match value.pointer(&format!("/{path}")) {
        None => "absent".into(),
        Some(found) => {
            let text = found.as_str().map_or_else(|| found.to_string(), str::to_owned);
            number::parse(&text).map_or(text, |number| number.normalize().to_string())
        }
    };
    paths.split(' ').map(show).collect::<Vec<_>>().join(" ")
}

/// A call signed as its venue wants, from an endpoint such as `GET v1/time` and parameters in the form of a query.
pub struct Signed {
    method: String,
    path: String,
    query: String,
    body: String,
    headers: Vec<(String, String)>,
}

impl Signed {
    pub fn new(protocol: Protocol, wall: Timestamp, endpoint: &str, params: &str) -> Self {
        let (method, path) = endpoint.split_once(' ').unwrap();
        let prefix = match protocol {
            _ if path.starts_with('/') => "",
            Protocol::BinanceUsdm | Protocol::BitrueUsdm => "/fapi/",
            Protocol::BinanceCoinm | Protocol::BitrueCoinm => "/dapi/",
            Protocol::BinanceSpot => "/api/v3/",
            Protocol::BinanceMargin => "/sapi/v1/margin/",
        };
        let (method, path) = (method.to_owned(), format!("{prefix}{path}"));
        if path.starts_with("/sim/") {
            return Self { method, path, query: params.into(), body: String::new(), headers: Vec::new() };
        }
        if !protocol.is_bitrue() {
            return Self { method, path, query: sign(params, wall), body: String::new(), headers: keyed(KEY) };
        }
        let fields: BTreeMap<_, _> = form_urlencoded::parse(params.as_bytes()).collect();
        let (query, body) = if method == "GET" { (params, String::new()) } else { ("", json!(fields).to_string()) };
        let signature =
            signature(&format!("{wall}{method}{path}{}{query}{body}", if query.is_empty() { "" } else { "?" }));
        let headers = [
            ("X-CH-APIKEY", KEY),
            ("X-CH-TS", &wall.to_string()),
            ("X-CH-SIGN", &signature),
            ("Content-Type", "application/json"),
        ]
        .map(|(name, value)| (name.to_owned(), value.to_owned()));
        Self { method, path, query: query.into(), body, headers: headers.into() }
    }

    pub fn request(&self) -> Request<'_> {
        Request {
            method: &self.method,
            path: &self.path,
            query: &self.query,
            body: self.body.as_bytes(),
            headers: &self.headers,
        }
    }
}

/// One account with 10,000, on one venue.
pub struct Rig {
    pub venue: Venue,
    pub wall: Timestamp,
}

impl Rig {
    fn with(protocol: Protocol, market: Market, hedge: bool, isolated: bool) -> Self {
        let mut venue = Venue::new(protocol, market);
        let fees = Fees { maker: dec!(0.0002), taker: dec!(0.0005) };
        let profile = protocol.profile(protocol.currency(), dec!(10_000), hedge, isolated);
        venue.admit(KEY, SECRET.into(), Account::new(profile, fees));
        Self { venue, wall: START }
    }

    fn in_mode(protocol: Protocol, hedge: bool, isolated: bool) -> Self {
        let clock = Clock { time: START, follows_wall: true };
        let market = Market::synthetic(protocol, START, clock, Progress::default(), Shape::default());
        Self::with(protocol, market, hedge, isolated)
    }

    pub fn on(market: Market) -> Self {
        Self::with(Protocol::BinanceUsdm, market, false, false)
    }

    pub fn of(protocol: Protocol) -> Self {
        Self::in_mode(protocol, false, false)
    }

    pub fn new() -> Self {
        Self::of(Protocol::BinanceUsdm)
    }

    fn raw(&mut self, method: &str, path: &str, query: &str) -> Response {
        self.venue.request(self.wall, &Request { method, path, query, body: &[], headers: &keyed(KEY) })
    }

    /// `send("GET v1/time", "")`, signed whether it needs to be or not.
    fn send(&mut self, endpoint: &str, params: &str) -> Response {
        self.venue.request(self.wall, &Signed::new(self.venue.protocol, self.wall, endpoint, params).request())
    }

    pub fn call(&mut self, endpoint: &str, params: &str) -> Value {
        serde_json::from_str(&self.send(endpoint, params).body).unwrap()
    }

    /// The same, for a call that must succeed. Some time passes, so that no limit is met.
    fn ok(&mut self, endpoint: &str, params: &str) -> Value {
        self.wait(200);
        let response = self.send(endpoint, params);
        assert_eq!(response.code, None, "{endpoint} {params}: {}", response.body);
        serde_json::from_str(&response.body).unwrap()
    }

    /// Each call gets its error code.
    fn assert_refused(&mut self, cases: &[(&str, &str, i32)]) {
        for (endpoint, params, code) in cases {
            self.wait(200);
            let response = self.send(endpoint, params);
            assert_eq!(response.code, Some(*code), "{endpoint} {params}: {}", response.body);
        }
    }

    fn wait(&mut self, ms: u64) {
        self.wall = self.wall + Duration::from_millis(ms);
    }

    /// Holds bitcoin there.
    fn pin(&mut self, price: u32) {
        assert!(self.venue.market.pin(self.wall, &"BTC".into(), Some(price.into())));
        self.venue.tick(self.wall);
    }

    fn truth(&self) -> Truth {
        Truth::of(self.venue.market.exchange.margin(&alias(KEY)).unwrap())
    }

    /// Free, locked, borrowed and interest, in the first purse that has any.
    fn funds(&self, asset: &str) -> [Decimal; 4] {
        let found =
            self.truth().balances.into_iter().find(|it| it.asset.as_str() == asset && it.held() + it.debt() != dec!(0));
        found.map(|it| [it.free, it.locked, it.borrowed, it.interest]).unwrap_or_default()
    }

    fn say(&mut self, socket: SocketId, message: &Value) {
        assert!(self.venue.receive(self.wall, socket, &message.to_string()));
    }

    /// Opens the venue's user stream, and leaves no frame behind.
    fn follow_account(&mut self) -> SocketId {
        let socket = match self.venue.protocol {
            Protocol::BinanceUsdm => self.listen(""),
            Protocol::BinanceCoinm => {
                let key = pick(&self.ok("POST v1/listenKey", ""), "listenKey");
                self.open(&format!("/ws/{key}"))
            }
            Protocol::BinanceSpot => {
                let socket = self.open("/ws-api/v3");
                self.say(socket, &subscription(self.wall));
                socket
            }
            Protocol::BinanceMargin => {
                let key = pick(&self.ok("POST /sapi/v2/margin/listen-key", ""), "listenKey");
                self.open(&format!("/private/ws/{key}"))
            }
            Protocol::BitrueUsdm | Protocol::BitrueCoinm => {
                let key = pick(&self.ok("POST /user_stream/api/v1/listenKey", ""), "data/listenKey");
                let socket = self.open(&format!("/stream?listenKey={key}"));
                self.say(socket, &json!({"event": "sub", "params": {"channel": "user_account_update"}}));
                socket
            }
        };
        self.frames();
        socket
    }

    /// Those fields of each event of that name since the last look.
    fn events(&mut self, name: &str, paths: &str) -> Vec<String> {
        let events = self.frames().into_iter().map(|frame| frame.get("event").cloned().unwrap_or(frame));
        events.filter(|event| event["e"] == name).map(|event| pick(&event, paths)).collect()
    }

    pub fn open(&mut self, url: &str) -> SocketId {
        let (path, query) = url.split_once('?').unwrap_or((url, ""));
        self.venue.open_socket(self.wall, path, query, false).unwrap()
    }

    pub fn listen(&mut self, more: &str) -> SocketId {
        let key = self.call("POST v1/listenKey", "");
        self.open(&format!("/private/ws?listenKey={}{more}", key["listenKey"].as_str().unwrap()))
    }

    fn run(&mut self, steps: u32) {
        for _ in 0..steps {
            self.wall = self.wall + Duration::from_millis(100);
            self.venue.generate(self.wall);
        }
    }

    pub fn frames(&mut self) -> Vec<Value> {
        self.venue.take_frames().iter().map(|frame| serde_json::from_str(&frame.text).unwrap()).collect()
    }
}

fn subscription(wall: Timestamp) -> Value {
    let signature = signature(&format!("apiKey={KEY}&timestamp={wall}"));
    let params = json!({"timestamp": wall, "apiKey": KEY, "signature": signature});
    json!({"id": "1", "method": "userDataStream.subscribe.signature", "params": params})
}
