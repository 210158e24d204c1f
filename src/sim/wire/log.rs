//! The latest calls, kept so that a test can see what reached the exchange.

use std::collections::{BTreeMap, VecDeque};

use super::json::{Json, array, json};
use super::keyring::is_listen_key;
use super::params::Params;

const ENTRIES_MAX: usize = 10_000;
/// A longer path or list of parameters is cut.
const TEXT_MAX: usize = 2_048;
const SECRET_PARAMS: [&str; 2] = ["signature", "listenKey"];

#[derive(Debug, Default)]
pub struct RequestLog(VecDeque<Entry>);

#[derive(Debug)]
struct Entry {
    method: String,
    path: String,
    /// Form-encoded, which takes a fraction of the memory of a map.
    params: String,
    status: u16,
    code: Option<i32>,
    fault: Option<&'static str>,
}

impl RequestLog {
    pub fn record(&mut self, method: &str, path: &str, params: &Params, status: u16, code: Option<i32>) {
        let shown =
            params.0.iter().filter(|(name, value)| !SECRET_PARAMS.contains(&name.as_str()) && !is_listen_key(value));
        let params = form_urlencoded::Serializer::new(String::new()).extend_pairs(shown).finish();
        let cut = |text: &str| text.chars().take(TEXT_MAX).collect();
        if self.0.len() >= ENTRIES_MAX {
            self.0.pop_front();
        }
        self.0.push_back(Entry {
            method: cut(method),
            path: cut(&without_listen_key(path)),
            params: cut(&params),
            status,
            code,
            fault: None,
        });
    }

    /// Of a message on a socket that names streams.
    pub fn record_command(&mut self, command: &str, path: &str, streams: String) {
        self.record(command, path, &Params([("streams".into(), streams)].into()), 200, None);
    }

    /// Names the fault that befell the latest call.
    pub fn blame(&mut self, fault: &'static str) {
        if let Some(entry) = self.0.back_mut() {
            entry.fault = Some(fault);
        }
    }

    pub fn json(&self) -> Json {
        array(self.0.iter().map(|Entry { method, path, params, status, code, fault }| {
            let params = json(&form_urlencoded::parse(params.as_bytes()).collect::<BTreeMap<_, _>>());
            object! { "method": method, "path": path, "params": params, "status": status, "code": code }
                .with_some("fault", *fault)
        }))
    }
}

pub fn without_listen_key(path: &str) -> String {
    path.split('/').filter(|part| !is_listen_key(part)).collect::<Vec<_>>().join("/")
}
