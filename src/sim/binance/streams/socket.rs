//! One client's socket: what its address and its messages asked for.

use serde::{Deserialize, Serialize};

use super::payloads::payload;
use super::summaries::{each_second, liquidation};
use super::topic::{Channel, Route, Topic};
use crate::model::Symbol;
use crate::sim::Protocol;
use crate::sim::binance::{futures, spot};
use crate::sim::exchange::{AccountKind, Notice};
use crate::sim::wire::error::ApiError;
use crate::sim::wire::json::{Json, Object, json, text};
use crate::sim::wire::keyring::is_listen_key;
use crate::sim::wire::log::{RequestLog, without_listen_key};
use crate::sim::wire::params::Params;
use crate::sim::wire::sockets::{Allowance, Content, News, Outbox, Scene, Session};

const STREAMS_MAX: usize = 1_024;
const NAME_MAX: usize = 128;

pub struct Socket {
    protocol: Protocol,
    route: Route,
    syncs: bool,
    /// Whether each payload is wrapped with the name of its stream.
    combined: bool,
    streams: Vec<(String, Option<Topic>)>,
    /// None means all.
    events: Option<Vec<String>>,
    allowance: Allowance,
}

#[derive(Deserialize)]
struct Command {
    method: String,
    #[serde(default)]
    params: Vec<String>,
    id: Json,
}

impl Socket {
    pub fn open(scene: &Scene, path: &str, params: &Params, syncs: bool) -> Result<Box<dyn Session>, ApiError> {
        let protocol = scene.protocol;
        let (route, combined, named) =
            split(protocol, path).ok_or_else(|| ApiError::not_found("GET", &without_listen_key(path)))?;
        let listed =
            |text: &str| text.split('/').filter(|name| !name.is_empty()).map(str::to_owned).collect::<Vec<_>>();
        let named = form_urlencoded::parse(named.as_bytes()).next().map(|(decoded, _)| decoded).unwrap_or_default();
        let mut names = listed(if combined { params.text("streams").unwrap_or_default() } else { &named });
        let events = params.text("events").map(listed);
        let mut socket =
            Self { protocol, route, syncs, combined, streams: Vec::new(), events, allowance: Default::default() };
        if socket.carries_user_events() {
            // It may also come later: Binance's own SDK connects bare, and subscribes to the key as to a stream.
            names.extend(params.text("listenKey").map(str::to_owned));
            let mut keys = names.iter().filter(|name| route == Route::Private || is_listen_key(name));
            if keys.any(|key| scene.keyring.listener(key).is_none()) {
                return Err(ApiError::unknown_listen_key());
            }
        }
        socket.subscribe(&names).map_err(|message| ApiError::new(-1101, message))?;
        Ok(Box::new(socket))
    }

    /// The streams that will carry something, by name.
    fn topics(&self) -> impl Iterator<Item = (&str, &Topic)> {
        self.streams.iter().filter_map(|(name, topic)| Some((name.as_str(), topic.as_ref()?)))
    }

    fn carries_user_events(&self) -> bool {
        self.route == Route::Private || self.protocol.is_inverse()
    }

    fn listens_on(&self, listen_key: &str) -> bool {
        self.carries_user_events() && self.streams.iter().any(|(name, _)| name == listen_key)
    }

    fn frame(&self, stream: &str, payload: &impl Serialize) -> String {
        if self.combined { object! { "stream": stream, "data": payload }.text() } else { text(json(payload)) }
    }

    fn tell_market(&self, scene: &Scene, news: &News, out: &mut Outbox) {
        for (name, topic) in self.topics() {
            let frame = match news {
                _ if topic.channel == Channel::Liquidations => {
                    liquidation(scene, topic, news).map(|it| self.frame(name, &it))
                }
                News::Market(symbol, update) if topic.symbol == **symbol => {
                    let listing = scene.market.exchange.listings().get(symbol);
                    listing
                        .and_then(|it| payload(scene, it, topic.channel, update, self.syncs))
                        .map(|it| self.frame(name, &it))
                }
                News::Second => each_second(scene, topic).map(|it| self.frame(name, &it)),
                _ => None,
            };
            let content = if topic.channel == Channel::Diffs { Content::Diff } else { Content::Market };
            frame.into_iter().for_each(|frame| out.send(content, name, frame));
        }
    }

    fn tell_account(&self, scene: &Scene, notice: &Notice, out: &mut Outbox) {
        let Some(key) = scene.keyring.listen_key(&notice.account).filter(|key| self.listens_on(key)) else { return };
        let write = if self.protocol.kind() == AccountKind::Futures { futures::event } else { spot::event };
        if let Some((event, fields)) = write(scene, notice) {
            self.tell_user(key, event, object! { "E": notice.time }.and(fields), out);
        }
    }

    fn tell_user(&self, listen_key: &str, event: &str, fields: Object, out: &mut Outbox) {
        if self.events.as_ref().is_none_or(|events| events.iter().any(|name| name == event)) {
            out.send(Content::User, event, self.frame(listen_key, &object! { "e": event }.and(fields)));
        }
    }

    fn obey(&mut self, Command { method, params, id }: &Command) -> Object {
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
            self.streams.push((name.clone(), Topic::parse(self.protocol, self.route, name)));
        }
        Ok(())
    }
}

impl Session for Socket {
    fn path(&self) -> &'static str {
        match (self.route, self.combined) {
            (Route::Public, false) => "/public/ws",
            (Route::Public, true) => "/public/stream",
            (Route::Market, false) => "/market/ws",
            (Route::Market, true) => "/market/stream",
            (Route::Private, false) => "/private/ws",
            (Route::Private, true) => "/private/stream",
            (Route::Any, false) => "/ws",
            (Route::Any, true) => "/stream",
        }
    }

    fn streams(&self) -> Vec<(&str, &Symbol)> {
        self.topics().map(|(name, topic)| (name, &topic.symbol)).collect()
    }

    fn receive(&mut self, scene: &Scene, text: &str, out: &mut Outbox, log: &mut RequestLog) -> bool {
        if !self.allowance.allows(scene.wall, if self.protocol.kind() == AccountKind::Futures { 10 } else { 5 }) {
            return false;
        }
        let reply = match serde_json::from_str::<Command>(text) {
            Ok(command) => {
                let streams = command.params.iter().map(String::as_str).filter(|name| name.contains(['@', '!']));
                log.record_command(&command.method, self.path(), streams.collect::<Vec<_>>().join("/"));
                self.obey(&command)
            }
            Err(_) => object! { "error": object! { "code": 3, "msg": "Invalid JSON" } },
        };
        out.send(Content::Reply, "", reply.text());
        true
    }

    fn hear(&mut self, scene: &Scene, news: &News, out: &mut Outbox) {
        let time = scene.market.clock().time;
        self.tell_market(scene, news, out);
        match news {
            News::Account(notice) => self.tell_account(scene, notice, out),
            News::Expired(_, key) if self.listens_on(key) => {
                self.tell_user(key, "listenKeyExpired", object! { "E": time, "listenKey": key }, out);
            }
            News::Closing if self.route == Route::Any && self.protocol.kind() != AccountKind::Futures => {
                out.send(
                    Content::Reply,
                    "",
                    self.frame("!serverShutdown", &object! { "e": "serverShutdown", "E": time }),
                );
            }
            _ => {}
        }
    }
}

/// The route, whether payloads are wrapped, and the rest of the path. Without a route, USDⓈ-M carries public data.
fn split(protocol: Protocol, path: &str) -> Option<(Route, bool, &str)> {
    let (routes, otherwise): (&[_], _) = match protocol {
        Protocol::BinanceUsdm => {
            (&[("/public", Route::Public), ("/market", Route::Market), ("/private", Route::Private)], Route::Public)
        }
        Protocol::BinanceMargin => (&[("/private", Route::Private)], Route::Any),
        _ => (&[], Route::Any),
    };
    let routed = routes.iter().find_map(|(prefix, route)| Some((*route, path.strip_prefix(prefix)?)));
    let (route, rest) = routed.unwrap_or((otherwise, path));
    let rest = rest.strip_prefix('/')?;
    match rest.split_once('/').unwrap_or((rest, "")) {
        ("ws", named) => Some((route, false, named)),
        ("stream", "") => Some((route, true, "")),
        _ => None,
    }
}
