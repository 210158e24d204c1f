//! Each fault as a client sees it, and what really happened behind it.

mod account;
mod calls;
mod chaos;
mod sockets;

use std::time::Duration;

use serde_json::{Value, json};

use super::*;
use crate::sim::exchange::Account;
use crate::sim::tests::{KEY, LIMIT_BUY, MARKET_BUY, Rig, START, keyed, sign};
use crate::sim::wire::Request;

struct Client {
    front: Faulty,
    wall: Timestamp,
    seen: Vec<Output>,
}

impl Client {
    fn new() -> Self {
        Self { front: Faulty::new(Rig::new().venue, 1), wall: START, seen: Vec::new() }
    }

    /// `send("GET v1/time", "")`, signed unless it is for a control route.
    fn send(&mut self, endpoint: &str, params: &str) -> CallId {
        let (method, path) = endpoint.split_once(' ').unwrap();
        let (path, query) = if path.starts_with('/') {
            (path.into(), params.into())
        } else {
            (format!("/fapi/{path}"), sign(params, self.wall))
        };
        let call = self
            .front
            .call(self.wall, &Request { method, path: &path, query: &query, body: &[], headers: &keyed(KEY) });
        self.wait(0);
        call
    }

    /// None while the call is in flight.
    fn reply(&self, to: CallId) -> Option<Option<Response>> {
        self.seen.iter().find_map(|output| match output {
            Output::Reply { call, response } if *call == to => Some(response.clone()),
            _ => None,
        })
    }

    fn response(&mut self, endpoint: &str, params: &str) -> Response {
        let call = self.send(endpoint, params);
        self.reply(call).unwrap().unwrap()
    }

    fn ask(&mut self, endpoint: &str, params: &str) -> Value {
        serde_json::from_str(&self.response(endpoint, params).body).unwrap()
    }

    fn fault(&mut self, params: &str) {
        assert_eq!(self.ask("POST /sim/fault", &format!("kind={params}"))["msg"], Value::Null);
    }

    /// With the market standing still.
    fn wait(&mut self, ms: u64) {
        self.wall = self.wall + Duration::from_millis(ms);
        self.seen.extend(self.front.poll(self.wall));
    }

    fn run(&mut self, steps: u32) {
        for _ in 0..steps {
            self.wall = self.front.venue.market.generator().unwrap().next_time().max(self.wall);
            self.front.venue.generate(self.wall);
            self.wait(0);
        }
    }

    fn open(&mut self, path: &str) -> SocketId {
        self.front.open_socket(self.wall, path, "", false).unwrap()
    }

    fn listen(&mut self, events: &str) {
        let query =
            format!("listenKey={}&events={events}", self.ask("POST v1/listenKey", "")["listenKey"].as_str().unwrap());
        self.front.open_socket(self.wall, "/private/ws", &query, false).unwrap();
    }

    /// One field of each frame that has come since the last look.
    fn frames(&mut self, pointer: &str) -> Vec<Value> {
        let texts = self
            .seen
            .drain(..)
            .filter_map(|output| if let Output::Frame { text, .. } = output { Some(text) } else { None });
        texts.filter_map(|text| serde_json::from_str::<Value>(&text).unwrap().pointer(pointer).cloned()).collect()
    }

    fn account(&self) -> &Account {
        self.front.margin().unwrap().account
    }

    fn struck(&self, kind: &str) -> u64 {
        self.front.tally().struck.get(&kind.parse().unwrap()).copied().unwrap_or(0)
    }
}

#[test]
fn a_script_with_a_mistake_is_refused() {
    for (params, code) in [
        ("", -1102),
        ("kind=gremlins", -1130),
        ("kind=reply_lost&pth=/fapi/v1/order", -1103),
        ("kind=reply_lost&count=0", -1130),
        ("kind=delisted&symbol=NOPE", -1121),
        ("kind=manual_trade&symbol=BTCUSDT&qty=1e14", -4005),
        ("kind=liquidation", -1020),
        ("kind=socket_dropped", -1020),
    ] {
        let mut client = Client::new();
        assert_eq!(client.ask("POST /sim/fault", params)["code"], code, "{params}");
        assert_eq!(*client.front.tally(), Tally::default());
    }
}
