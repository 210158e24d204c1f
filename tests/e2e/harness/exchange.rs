//! `lanyard sim` as a process of its own, so that it outlives a bot that is killed.

use std::time::SystemTime;

use hmac::{Hmac, KeyInit, Mac};
use serde_json::Value;
use sha2::Sha256;

use super::{Process, lanyard, request, wait_for};

pub struct Exchange {
    pub address: String,
    _process: Process,
}

impl Exchange {
    /// With BTCUSDT held at 50,000.
    pub fn start() -> Self {
        let exchange = Self::start_with(&[]);
        exchange.pin(50_000);
        exchange
    }

    pub fn start_with(arguments: &[&str]) -> Self {
        let process =
            Process::start(lanyard(&std::env::temp_dir(), &["sim", "--listen", "127.0.0.1:0"]).args(arguments));
        Self { address: process.address_after("http://"), _process: process }
    }

    /// The contents of a `testnet` or `live` block.
    pub fn access(&self) -> String {
        format!(
            "{{ key: sim-key, secret: sim-secret, urls: {{ rest: 'http://{0}', stream: 'ws://{0}' }} }}",
            self.address
        )
    }

    #[track_caller]
    pub fn call(&self, method: &str, target: &str) -> Value {
        let (status, body) = request(&self.address, method, target, "X-MBX-APIKEY: sim-key\r\n");
        assert_eq!(status, 200, "{target}: {body}");
        serde_json::from_str(&body).unwrap()
    }

    /// As a person or another program on the account would.
    #[track_caller]
    pub fn signed(&self, method: &str, path: &str, query: &str) -> Value {
        let query = format!("{query}&timestamp={}", SystemTime::UNIX_EPOCH.elapsed().unwrap().as_millis());
        let signature = Hmac::<Sha256>::new_from_slice(b"sim-secret").unwrap().chain_update(&query).finalize();
        self.call(method, &format!("/fapi/{path}?{query}&signature={}", hex::encode(signature.into_bytes())))
    }

    pub fn pin(&self, price: u32) {
        self.call("POST", &format!("/sim/price?symbol=BTCUSDT&price={price}"));
    }

    /// Its kind and then its parameters, such as `banned&ms=1000`.
    #[track_caller]
    pub fn fault(&self, fault: &str) {
        self.call("POST", &format!("/sim/fault?kind={fault}"));
    }

    /// Ends every fault.
    pub fn calm(&self) {
        self.call("POST", "/sim/calm");
    }

    pub fn account(&self) -> Value {
        self.call("GET", "/sim/account")
    }

    #[track_caller]
    pub fn wait_until(&self, what: &str, holds: impl Fn(&Value) -> bool) -> Value {
        wait_for(what, || Some(self.account()).filter(&holds))
    }

    pub fn requests(&self) -> Vec<Value> {
        serde_json::from_value(self.call("GET", "/sim/requests")).unwrap()
    }

    /// The parameters of each such request so far.
    pub fn received(&self, method: &str, path: &str) -> Vec<Value> {
        let wanted = |request: &Value| request["method"] == method && request["path"] == path;
        self.requests().into_iter().filter(wanted).map(|request| request["params"].clone()).collect()
    }
}
