//! Who is listening, and the frames that they are due.

use std::collections::BTreeMap;
use std::time::Duration;

use smol_str::SmolStr;

use super::error::ApiError;
use super::keyring::Keyring;
use super::log::RequestLog;
use crate::model::{AccountId, Symbol, Timestamp};
use crate::sim::Protocol;
use crate::sim::exchange::Notice;
use crate::sim::market::{Market, Update};

const SOCKETS_MAX: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct SocketId(u64);

#[derive(Clone, Debug, PartialEq)]
pub struct Frame {
    pub socket: SocketId,
    pub text: String,
    /// Whether it travels as a binary frame, compressed.
    pub is_gzipped: bool,
    pub content: Content,
    /// The name of the market stream, or of the user event.
    pub stream: SmolStr,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Content {
    /// To a command; or a ping.
    Reply,
    /// A change to the book, which a client cannot do without.
    Diff,
    Market,
    User,
    /// Nothing: the venue drops the socket.
    Farewell,
}

/// What a socket can see of its venue.
pub struct Scene<'a> {
    pub protocol: Protocol,
    pub wall: Timestamp,
    /// The wall clock, as the venue has it.
    pub server_time: Timestamp,
    pub market: &'a Market,
    pub keyring: &'a Keyring,
}

pub enum News<'a> {
    Market(&'a Symbol, &'a Update),
    /// The market clock has entered another second.
    Second,
    Account(&'a Notice),
    /// An account's user stream has ended, with its listen key if it had one.
    Expired(&'a AccountId, &'a str),
    /// The socket's [`Session::next_due`] has come.
    Due,
    /// The venue is about to close the socket.
    Closing,
}

/// One client's socket, in one protocol.
pub trait Session: Send {
    fn path(&self) -> &'static str;

    /// The market streams that will carry something, by name and symbol.
    fn streams(&self) -> Vec<(&str, &Symbol)> {
        Vec::new()
    }

    /// Takes a text frame. False if the socket must be dropped for it.
    fn receive(&mut self, scene: &Scene, text: &str, out: &mut Outbox, log: &mut RequestLog) -> bool;

    fn hear(&mut self, scene: &Scene, news: &News, out: &mut Outbox);

    /// On the wall clock.
    fn next_due(&self) -> Timestamp {
        Timestamp::NEVER
    }
}

pub struct Outbox<'a> {
    socket: SocketId,
    frames: &'a mut Vec<Frame>,
}

impl Outbox<'_> {
    pub fn send(&mut self, content: Content, stream: &str, text: String) {
        self.frames.push(Frame { socket: self.socket, text, is_gzipped: false, content, stream: stream.into() });
    }

    pub fn send_gzipped(&mut self, content: Content, stream: &str, text: String) {
        self.frames.push(Frame { socket: self.socket, text, is_gzipped: true, content, stream: stream.into() });
    }
}

/// Counts a client's messages by the second.
#[derive(Default)]
pub struct Allowance {
    until: Timestamp,
    used: u32,
}

impl Allowance {
    /// False if this one is too many.
    pub fn allows(&mut self, wall: Timestamp, per_second: u32) -> bool {
        if wall >= self.until {
            *self = Self { until: wall + Duration::from_secs(1), used: 0 };
        }
        self.used += 1;
        self.used <= per_second
    }
}

#[derive(Default)]
pub struct Sockets {
    open: BTreeMap<SocketId, Box<dyn Session>>,
    opened: u64,
    frames: Vec<Frame>,
}

impl Sockets {
    /// Whether the socket has subscribed to any market stream that is served on its route.
    pub fn is_subscribed(&self, id: SocketId) -> bool {
        self.open.get(&id).is_some_and(|session| !session.streams().is_empty())
    }

    /// Each socket's path, and the market streams on it.
    pub fn outline(&self) -> impl Iterator<Item = (SocketId, &'static str, Vec<&str>)> {
        self.open.iter().map(|(id, it)| (*id, it.path(), it.streams().into_iter().map(|(name, _)| name).collect()))
    }

    pub fn watch(&self, symbol: &Symbol) -> bool {
        self.open.values().flat_map(|session| session.streams()).any(|(_, watched)| watched == symbol)
    }

    pub fn next_due(&self) -> Timestamp {
        self.open.values().map(|session| session.next_due()).min().unwrap_or(Timestamp::NEVER)
    }

    pub fn open(&mut self, session: Box<dyn Session>) -> Result<SocketId, ApiError> {
        if self.open.len() >= SOCKETS_MAX {
            return Err(ApiError::new(-1003, "Too many connections.").with_status(429));
        }
        self.opened += 1;
        self.open.insert(SocketId(self.opened), session);
        Ok(SocketId(self.opened))
    }

    pub fn close(&mut self, id: SocketId) {
        self.open.remove(&id);
    }

    pub fn receive(&mut self, scene: &Scene, socket: SocketId, text: &str, log: &mut RequestLog) -> bool {
        let out = &mut Outbox { socket, frames: &mut self.frames };
        self.open.get_mut(&socket).is_some_and(|session| session.receive(scene, text, out, log))
    }

    /// Tells one socket, or all. Returns whether any had something to send for it.
    pub fn tell(&mut self, scene: &Scene, only: Option<SocketId>, news: &News) -> bool {
        let before = self.frames.len();
        for (socket, session) in self.open.iter_mut().filter(|(id, _)| only.is_none_or(|only| only == **id)) {
            if !matches!(news, News::Due) || session.next_due() <= scene.wall {
                session.hear(scene, news, &mut Outbox { socket: *socket, frames: &mut self.frames });
            }
        }
        self.frames.len() > before
    }

    pub fn take_frames(&mut self) -> Vec<Frame> {
        std::mem::take(&mut self.frames)
    }
}
