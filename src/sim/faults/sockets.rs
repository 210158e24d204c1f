//! Faults on sockets and their frames.

use std::time::Duration;

use smol_str::SmolStr;

use super::fault::Family;
use super::{Fault, FaultKind, Faulty, HELD_MAX, Output, Task, Unfit};
use crate::model::Timestamp;
use crate::sim::wire::sockets::{Content, Frame, News};
use crate::sim::wire::{Response, SocketId};

const SOCKET_LIFE: Duration = Duration::from_secs(24 * 3_600);

/// The condition of one socket.
pub(super) struct Line {
    cut_at: Timestamp,
    /// It has been told that it will be cut.
    is_warned: bool,
    silence: Option<Silence>,
    /// A late user event comes then, and others wait behind it.
    blocked_until: Timestamp,
    /// A user event is held until then, and has yet to be overtaken.
    yields_until: Timestamp,
}

struct Silence {
    kind: FaultKind,
    /// None is all of them.
    stream: Option<SmolStr>,
    until: Timestamp,
    is_counted: bool,
}

impl Line {
    pub fn next_due(&self) -> Timestamp {
        self.silence.as_ref().map_or(self.cut_at, |silence| silence.until.min(self.cut_at))
    }

    /// Brings the end of whatever ails it forward to now.
    pub fn hurry(&mut self, wall: Timestamp) {
        (self.blocked_until, self.yields_until) = Default::default();
        self.silence.iter_mut().for_each(|silence| silence.until = wall);
        if self.is_warned {
            self.cut_at = wall;
        }
    }

    fn is_dead(&self) -> bool {
        self.silence.as_ref().is_some_and(|silence| silence.kind == FaultKind::SocketDead)
    }
}

impl Faulty {
    pub fn open_socket(&mut self, wall: Timestamp, path: &str, query: &str, syncs: bool) -> Result<SocketId, Response> {
        self.catch_up(wall);
        self.maintenance().map_or(Ok(()), Err)?;
        let socket = self.venue.open_socket(wall, path, query, syncs)?;
        let (blocked_until, yields_until) = Default::default();
        self.lines.insert(
            socket,
            Line { cut_at: wall + SOCKET_LIFE, is_warned: false, silence: None, blocked_until, yields_until },
        );
        Ok(socket)
    }

    /// Takes a client's text frame. False if the socket must be dropped for it.
    pub fn receive(&mut self, wall: Timestamp, socket: SocketId, text: &str) -> bool {
        self.lines.get(&socket).is_none_or(Line::is_dead) || self.venue.receive(wall, socket, text)
    }

    pub fn close_socket(&mut self, socket: SocketId) {
        self.lines.remove(&socket);
        self.venue.sockets.close(socket);
    }

    /// Whether the socket is subscribed to market data, and getting all of it.
    pub fn hears_market(&self, socket: SocketId) -> bool {
        self.venue.sockets.is_subscribed(socket) && self.lines.get(&socket).is_some_and(|line| line.silence.is_none())
    }

    pub(super) fn upset_sockets(&mut self, wall: Timestamp, fault: &Fault) -> Result<(), Unfit> {
        let Fault { kind, length, .. } = *fault;
        for (socket, name) in self.choose_sockets(fault)? {
            if kind == FaultKind::SocketDropped {
                self.count(kind, name);
                self.cut(socket, false);
            } else if kind == FaultKind::DayCut {
                self.count(kind, name);
                self.cut_cleanly(wall, socket, length);
            } else if let Some(line) = self.lines.get_mut(&socket) {
                let stream = (kind == FaultKind::StreamMute).then(|| name.clone());
                // A mute socket has had no effect until it has something to say.
                let is_counted = kind == FaultKind::SocketDead;
                line.silence = Some(Silence { kind, stream, until: wall + length, is_counted });
                if is_counted {
                    self.count(kind, name);
                    self.outputs.push(Output::Dead(socket));
                }
            }
        }
        Ok(())
    }

    /// Each with its path, or with the stream that is to fall silent. The dead are past harming.
    fn choose_sockets(&mut self, fault: &Fault) -> Result<Vec<(SocketId, SmolStr)>, Unfit> {
        let mut chosen = Vec::new();
        for (socket, path, mut streams) in self.venue.sockets.outline() {
            streams.retain(|name| fault.covers(name));
            let name = match fault.kind {
                FaultKind::StreamMute => self.random.choice(streams),
                _ => Some(path).filter(|path| fault.covers(path) || !streams.is_empty()),
            };
            let is_alive = self.lines.get(&socket).is_some_and(|line| !line.is_dead());
            chosen.extend(name.filter(|_| is_alive).map(|name| (socket, name.into())));
        }
        if fault.stream.is_none() {
            chosen = self.random.choice(chosen).into_iter().collect();
        }
        if chosen.is_empty() { Err(Unfit::No("socket")) } else { Ok(chosen) }
    }

    pub(super) fn tend_lines(&mut self, wall: Timestamp) {
        while let Some((&socket, line)) = self.lines.iter_mut().find(|(_, line)| line.next_due() <= wall) {
            let (is_dead, is_warned) = (line.is_dead(), line.is_warned);
            match line.silence.take() {
                _ if is_dead => self.cut(socket, false),
                Some(silence) => self.outputs.push(Output::Ended(silence.kind)),
                None if is_warned => self.cut(socket, true),
                None => {
                    self.count(FaultKind::DayCut, "after 24 hours");
                    self.cut_cleanly(wall, socket, Duration::ZERO);
                }
            }
        }
    }

    /// After `notice`, on a venue that gives any.
    fn cut_cleanly(&mut self, wall: Timestamp, socket: SocketId, notice: Duration) {
        let is_warned = self.venue.tell(wall, Some(socket), &News::Closing);
        self.collect(wall);
        match self.lines.get_mut(&socket).filter(|_| is_warned && !notice.is_zero()) {
            Some(line) => (line.cut_at, line.is_warned) = (line.cut_at.min(wall + notice), true),
            None => self.cut(socket, true),
        }
    }

    pub(super) fn cut(&mut self, socket: SocketId, is_clean: bool) {
        self.close_socket(socket);
        self.outputs.push(Output::Close { socket, is_clean });
    }

    pub(super) fn route(&mut self, wall: Timestamp, frame: Frame) {
        if frame.content == Content::Farewell {
            return self.cut(frame.socket, false);
        }
        let fault = self.spring(wall, |fault| waits_for(fault, &frame));
        let Some(line) = self.lines.get_mut(&frame.socket) else { return };
        let (kind, due) = fault.map_or((None, wall), |fault| (Some(fault.kind), wall + fault.length));
        match kind {
            Some(FaultKind::EventReordered) => {
                let due = due.max(line.blocked_until);
                line.yields_until = due;
                return self.schedule(due, Task::Frame(frame));
            }
            Some(FaultKind::EventLate) => line.blocked_until = line.blocked_until.max(due),
            _ => {}
        }
        let turn = if frame.content == Content::User { line.blocked_until } else { Timestamp(0) };
        let is_lost = matches!(kind, Some(FaultKind::EventLost | FaultKind::DepthGap));
        if frame.content == Content::User && !is_lost && std::mem::take(&mut line.yields_until) > turn.max(wall) {
            self.count(FaultKind::EventReordered, format!("{} came early", frame.stream));
        }
        if let Some(kind) = kind {
            self.count(kind, frame.stream.clone());
        }
        if kind == Some(FaultKind::EventRepeated) {
            self.schedule(due.max(turn), Task::Frame(frame.clone()));
        }
        // A late event whose time has come may still be on the agenda.
        match turn > wall || self.agenda.first_key_value().is_some_and(|((first, _), _)| *first <= turn) {
            _ if is_lost => {}
            true if self.agenda.len() >= HELD_MAX => self.cut(frame.socket, false),
            true => self.schedule(turn, Task::Frame(frame)),
            false => self.send(frame),
        }
    }

    pub(super) fn send(&mut self, Frame { socket, text, is_gzipped, content, stream }: Frame) {
        let Some(line) = self.lines.get_mut(&socket) else { return };
        let swallows = |silence: &&mut Silence| match &silence.stream {
            Some(muted) => *muted == stream,
            None => content != Content::Reply || silence.kind == FaultKind::SocketDead,
        };
        let Some(silence) = line.silence.as_mut().filter(swallows) else {
            return self.outputs.push(Output::Frame { socket, text, is_gzipped });
        };
        if !std::mem::replace(&mut silence.is_counted, true) {
            let kind = silence.kind;
            self.count(kind, stream);
        }
    }
}

fn waits_for(fault: &Fault, frame: &Frame) -> bool {
    let content = if fault.kind == FaultKind::DepthGap { Content::Diff } else { Content::User };
    fault.kind.family() == Family::Frame && frame.content == content && fault.covers(&frame.stream)
}
