//! Market and user streams: who is listening, and the frames that they are due.

mod market;
mod socket;
mod topic;
mod user;

use std::collections::BTreeMap;

use smol_str::SmolStr;

pub use self::socket::without_listen_key;
use self::socket::{Command, Socket};
use self::topic::Channel;
use super::auth::Keyring;
use super::error::ApiError;
use super::json::Object;
use super::params::Params;
use crate::model::{Symbol, Timestamp};
use crate::sim::exchange::Notice;
use crate::sim::market::{Market, Update};

const SOCKETS_MAX: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct SocketId(u64);

#[derive(Clone, Debug, PartialEq)]
pub struct Frame {
    pub socket: SocketId,
    pub text: String,
    pub content: Content,
    /// The name of the market stream, or of the user event.
    pub stream: SmolStr,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Content {
    /// To a command.
    Reply,
    /// A change to the book, which a client cannot do without.
    Diff,
    Market,
    User,
}

#[derive(Default)]
pub struct Sockets {
    open: BTreeMap<SocketId, Socket>,
    opened: u64,
    frames: Vec<Frame>,
}

impl Sockets {
    /// Whether the socket has subscribed to any market stream that is served on its route.
    pub fn is_subscribed(&self, id: SocketId) -> bool {
        self.open.get(&id).is_some_and(|socket| socket.topics().next().is_some())
    }

    /// Each socket's path, and the market streams on it.
    pub(super) fn outline(&self) -> impl Iterator<Item = (SocketId, &'static str, Vec<&str>)> {
        self.open.iter().map(|(id, socket)| (*id, socket.path(), socket.topics().map(|(name, _)| name).collect()))
    }

    pub(super) fn watch(&self, symbol: &Symbol) -> bool {
        self.open.values().flat_map(Socket::topics).any(|(_, topic)| topic.symbol == *symbol)
    }

    pub(super) fn open(&mut self, path: &str, params: &Params, keyring: &Keyring) -> Result<SocketId, ApiError> {
        if self.open.len() >= SOCKETS_MAX {
            return Err(ApiError::new(-1003, "Too many connections.").with_status(429));
        }
        self.opened += 1;
        self.open.insert(SocketId(self.opened), Socket::open(path, params, keyring)?);
        Ok(SocketId(self.opened))
    }

    pub(super) fn close(&mut self, id: SocketId) {
        self.open.remove(&id);
    }

    /// `log` is given each command's method, the socket's path and the streams named.
    pub(super) fn receive(
        &mut self,
        wall: Timestamp,
        id: SocketId,
        text: &str,
        log: impl FnOnce(&str, &str, &[&str]),
    ) -> bool {
        let Some(socket) = self.open.get_mut(&id) else { return false };
        if !socket.allows_message(wall) {
            return false;
        }
        let reply = match serde_json::from_str::<Command>(text) {
            Ok(command) => {
                let streams = command.params.iter().map(String::as_str).filter(|name| name.contains(['@', '!']));
                log(&command.method, socket.path(), &streams.collect::<Vec<_>>());
                socket.obey(&command)
            }
            Err(_) => object! { "error": object! { "code": 3, "msg": "Invalid JSON" } },
        };
        self.frames.push(Frame { socket: id, text: reply.text(), content: Content::Reply, stream: SmolStr::default() });
        true
    }

    pub(super) fn tell_market(&mut self, market: &Market, symbol: &Symbol, update: &Update) {
        for (id, socket) in &self.open {
            for (name, topic) in socket.topics().filter(|(_, topic)| topic.symbol == *symbol) {
                if let Some(payload) = market::payload(market, topic, update) {
                    let content = if topic.channel == Channel::Diffs { Content::Diff } else { Content::Market };
                    self.frames.push(Frame {
                        socket: *id,
                        text: socket.frame(name, &payload),
                        content,
                        stream: name.into(),
                    });
                }
            }
        }
    }

    pub(super) fn tell_user(&mut self, listen_key: &str, notice: &Notice) {
        let (event, fields) = user::fields(notice);
        self.tell_listeners(listen_key, event, notice.time, fields);
    }

    pub(super) fn tell_expired(&mut self, time: Timestamp, listen_key: &str) {
        self.tell_listeners(listen_key, "listenKeyExpired", time, object! { "listenKey": listen_key });
    }

    pub(super) fn take_frames(&mut self) -> Vec<Frame> {
        std::mem::take(&mut self.frames)
    }

    fn tell_listeners(&mut self, listen_key: &str, event: &str, time: Timestamp, fields: Object) {
        let payload = object! { "e": event, "E": time }.and(fields);
        for (id, socket) in self.open.iter().filter(|(_, socket)| socket.wants(listen_key, event)) {
            self.frames.push(Frame {
                socket: *id,
                text: socket.frame(listen_key, &payload),
                content: Content::User,
                stream: event.into(),
            });
        }
    }
}
