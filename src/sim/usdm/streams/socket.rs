//! One client's socket: what its address and its messages asked for.

use std::time::Duration;

use serde::Deserialize;

use super::topic::{Route, Topic};
use crate::model::Timestamp;
use crate::sim::usdm::auth::Keyring;
use crate::sim::usdm::error::ApiError;
use crate::sim::usdm::json::{Json, Object};
use crate::sim::usdm::params::Params;

const STREAMS_MAX: usize = 1_024;
const NAME_MAX: usize = 128;
const MESSAGES_PER_SECOND: u32 = 10;

pub struct Socket {
    route: Route,
    /// Whether each payload is wrapped with the name of its stream.
    combined: bool,
    streams: Vec<(String, Option<Topic>)>,
    /// None means all.
    events: Option<Vec<String>>,
    /// When the current second of messages ends, and how many it has had.
    allowance: (Timestamp, u32),
}

#[derive(Deserialize)]
pub struct Command {
    pub method: String,
    #[serde(default)]
    pub params: Vec<String>,
    id: Json,
}

impl Socket {
    pub fn open(path: &str, params: &Params, keyring: &Keyring) -> Result<Self, ApiError> {
        let (route, combined, named) =
            split(path).ok_or_else(|| ApiError::not_found("GET", &without_listen_key(path)))?;
        let listed =
            |text: &str| text.split('/').filter(|name| !name.is_empty()).map(str::to_owned).collect::<Vec<_>>();
        let named = form_urlencoded::parse(named.as_bytes()).next().map(|(decoded, _)| decoded).unwrap_or_default();
        let mut names = listed(if combined { params.text("streams").unwrap_or_default() } else { &named });
        let events = params.text("events").map(listed);
        let mut socket = Self { route, combined, streams: Vec::new(), events, allowance: Default::default() };
        if route == Route::Private {
            // It may also come later: Binance's own SDK connects bare, and subscribes to the key as to a stream.
            names.extend(params.text("listenKey").map(str::to_owned));
            if !names.iter().all(|key| keyring.is_live(key)) {
                return Err(ApiError::unknown_listen_key());
            }
        }
        socket.subscribe(&names).map_err(|message| ApiError::new(-1101, message))?;
        Ok(socket)
    }

    pub fn path(&self) -> &'static str {
        match (self.route, self.combined) {
            (Route::Public, false) => "/public/ws",
            (Route::Public, true) => "/public/stream",
            (Route::Market, false) => "/market/ws",
            (Route::Market, true) => "/market/stream",
            (Route::Private, false) => "/private/ws",
            (Route::Private, true) => "/private/stream",
        }
    }

    /// The streams that will carry something, by name.
    pub fn topics(&self) -> impl Iterator<Item = (&str, &Topic)> {
        self.streams.iter().filter_map(|(name, topic)| Some((name.as_str(), topic.as_ref()?)))
    }

    pub fn wants(&self, listen_key: &str, event: &str) -> bool {
        let is_named = self.events.as_ref().is_none_or(|events| events.iter().any(|name| name == event));
        is_named && self.route == Route::Private && self.streams.iter().any(|(name, _)| name == listen_key)
    }

    pub fn frame(&self, stream: &str, payload: &Object) -> String {
        if self.combined { object! { "stream": stream, "data": payload }.text() } else { payload.text() }
    }

    /// Counts a message; false if it is one too many.
    pub fn allows_message(&mut self, wall: Timestamp) -> bool {
        if wall >= self.allowance.0 {
            self.allowance = (wall + Duration::from_secs(1), 0);
        }
        self.allowance.1 += 1;
        self.allowance.1 <= MESSAGES_PER_SECOND
    }

    pub fn obey(&mut self, Command { method, params, id }: &Command) -> Object {
        let result = match method.as_str() {
            "SUBSCRIBE" => self.subscribe(params).map(|()| None),
            "UNSUBSCRIBE" => {
                self.streams.retain(|(name, _)| !params.contains(name));
                Ok(None)
            }
            "LIST_SUBSCRIPTIONS" => Ok(Some(self.streams.iter().map(|(name, _)| name).collect::<Vec<_>>())),
            _ => Err("Invalid request: unknown method"),
        };
        match result {
            Ok(result) => object! { "result": result, "id": id },
            Err(message) => object! { "error": object! { "code": 2, "msg": message }, "id": id },
        }
    }

    fn subscribe(&mut self, names: &[String]) -> Result<(), &'static str> {
        for name in names {
            if self.streams.iter().any(|(known, _)| known == name) {
                continue;
            }
            if self.streams.len() >= STREAMS_MAX || name.len() > NAME_MAX {
                return Err("Invalid request: too many streams, or too long a name");
            }
            self.streams.push((name.clone(), Topic::parse(self.route, name)));
        }
        Ok(())
    }
}

/// The route, whether payloads are wrapped, and the rest of the path. Without a route it carries public data.
fn split(path: &str) -> Option<(Route, bool, &str)> {
    let routes = [("/public", Route::Public), ("/market", Route::Market), ("/private", Route::Private)];
    let routed = routes.into_iter().find_map(|(prefix, route)| Some((route, path.strip_prefix(prefix)?)));
    let (route, rest) = routed.unwrap_or((Route::Public, path));
    let rest = rest.strip_prefix('/')?;
    match rest.split_once('/').unwrap_or((rest, "")) {
        ("ws", named) => Some((route, false, named)),
        ("stream", "") => Some((route, true, "")),
        _ => None,
    }
}

/// Stream names have an `@` or a `!`; any other long part of a path may be a listen key.
pub fn without_listen_key(path: &str) -> String {
    let is_shown = |part: &&str| part.len() < 32 || part.contains(['@', '!']);
    path.split('/').filter(is_shown).collect::<Vec<_>>().join("/")
}
