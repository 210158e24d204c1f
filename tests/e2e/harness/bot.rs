//! A running bot, seen through its listeners.

use std::fs;
use std::ops::Deref;
use std::path::Path;

use serde_json::Value;

use super::{Ended, Process, get, post_signal, request, wait_for};

/// Dropping it is `kill -9`.
pub struct Bot {
    process: Process,
    pub address: String,
    pub token: String,
}

impl Deref for Bot {
    type Target = Process;

    fn deref(&self) -> &Process {
        &self.process
    }
}

impl Bot {
    /// To a process that was started in `folder`.
    #[track_caller]
    pub(super) fn attach(process: Process, folder: &Path) -> Self {
        let address = process.address_after("metrics at http://");
        let log = process.log();
        let state = folder.join(log.split("state is in ").nth(1).unwrap().split(", and").next().unwrap());
        let control: Value = serde_json::from_slice(&fs::read(state.join("control.json")).unwrap()).unwrap();
        let bot = Self { process, address, token: control["token"].as_str().unwrap().to_owned() };
        let all_started =
            |status: &Value| status["strategies"].as_object().unwrap().values().all(|it| it["started"] == true);
        bot.wait_until("the strategies to start", all_started);
        bot
    }

    pub fn status(&self) -> Value {
        let authorization = format!("Authorization: Bearer {}\r\n", self.token);
        serde_json::from_str(&request(&self.address, "GET", "/api/status", &authorization).1).unwrap()
    }

    #[track_caller]
    pub fn wait_until(&self, what: &str, holds: impl Fn(&Value) -> bool) -> Value {
        wait_for(what, || Some(self.status()).filter(&holds))
    }

    /// Waits on the state of strategy `it`.
    #[track_caller]
    pub fn wait_for_state(&self, what: &str, holds: impl Fn(&Value) -> bool) -> Value {
        self.wait_until(what, |status| holds(&status["strategies"]["it"]["state"]))["strategies"]["it"]["state"].clone()
    }

    pub fn metrics(&self) -> String {
        get(&self.address, "/metrics").1
    }

    #[track_caller]
    pub fn wait_for_metric(&self, line: &str) {
        wait_for(line, || self.metrics().lines().any(|it| it == line).then_some(()));
    }

    pub fn signal_address(&self) -> String {
        self.address_after("signals are taken at http://")
    }

    pub fn post_signal(&self, strategy: &str, body: &str) -> (u16, String) {
        post_signal(&self.signal_address(), strategy, body)
    }

    #[track_caller]
    pub fn stop(self) -> Ended {
        self.signal("TERM");
        self.process.end()
    }
}
