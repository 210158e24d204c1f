//! The protocols driven without any socket.

mod usdm;

use std::collections::BTreeMap;
use std::time::Duration;

use hmac::{Hmac, KeyInit, Mac};
use rust_decimal::{Decimal, dec};
use serde_json::{Value, json};
use sha2::Sha256;

use super::Protocol;
use super::exchange::{Account, Fees};
use super::market::{Clock, Market, Progress, Shape};
use super::venue::Venue;
use super::wire::{Request, Response, SocketId};
use crate::model::Timestamp;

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

    /// `call("GET v1/time", "")`, signed whether it needs to be or not.
    pub fn call(&mut self, endpoint: &str, params: &str) -> Value {
        let (method, path) = endpoint.split_once(' ').unwrap();
        let path = if path.starts_with('/') { path.into() } else { format!("/fapi/{path}") };
        serde_json::from_str(&self.raw(method, &path, &sign(params, self.wall)).body).unwrap()
    }

    fn pin(&mut self, price: u32) {
        assert_eq!(self.call("POST /sim/price", &format!("symbol=BTCUSDT&price={price}"))["code"], Value::Null);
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

/// A book kept by the venue's documented procedure.
pub struct Follower {
    pub id: u64,
    is_joined: bool,
    sides: [BTreeMap<Decimal, Decimal>; 2],
}

impl Follower {
    pub fn new(snapshot: &Value) -> Self {
        let mut book =
            Self { id: snapshot["lastUpdateId"].as_u64().unwrap(), is_joined: false, sides: Default::default() };
        book.set([&snapshot["bids"], &snapshot["asks"]]);
        book
    }

    pub fn follow(&mut self, diff: &Value) {
        let [first, last, previous] = ["U", "u", "pu"].map(|key| diff[key].as_u64().unwrap());
        if last >= self.id {
            assert!(if self.is_joined { previous == self.id } else { first <= self.id }, "a gap at {diff}");
            (self.id, self.is_joined) = (last, true);
            self.set([&diff["b"], &diff["a"]]);
        }
    }

    pub fn top(&self) -> [Vec<(Decimal, Decimal)>; 2] {
        let [bids, asks] = self.sides.clone();
        [bids.into_iter().rev().take(5).collect(), asks.into_iter().take(5).collect()]
    }

    fn set(&mut self, changes: [&Value; 2]) {
        for (side, levels) in self.sides.iter_mut().zip(changes) {
            for level in levels.as_array().unwrap() {
                match decimal(&level[1]) {
                    qty if qty.is_zero() => side.remove(&decimal(&level[0])),
                    qty => side.insert(decimal(&level[0]), qty),
                };
            }
        }
    }
}
