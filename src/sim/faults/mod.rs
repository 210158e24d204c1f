//! Faults, between a venue and its clients. Like the venue, this has no IO or clock, and a seed decides all chance.
//!
//! [`Faulty`] wraps a [`Venue`]. A driver tells it what clients do, with the wall time:
//!
//! - [`Faulty::call`] takes a request, which gets exactly one [`Output::Reply`], at once or later. A reply that is
//!   lost is a `None`: a reset connection, which may come so late that the client has long given up.
//! - [`Faulty::open_socket`], [`Faulty::receive`] and [`Faulty::close_socket`] do the same for sockets. Pings are the
//!   driver's to answer, until [`Output::Dead`].
//! - The market is moved on [`Faulty::venue`] itself: for a synthetic one, call `generate` at the generator's
//!   `next_time`. A small shape makes one that is cheap to run, such as
//!   `Shape { symbols: Some(&["BTCUSDT", "BNBUSDT"]), step_ms: 500, book_levels: 2, wildness: 5 }`.
//!
//! After any of these, and at [`Faulty::next_due`], [`Faulty::poll`] hands over what is to be sent. Countdowns and
//! listen keys run out at the first poll or call after their time.
//!
//! [`Faulty::inject`] causes one [`Fault`], [`Faulty::unleash`] starts a [`Chaos`] schedule, and [`Faulty::calm`] ends
//! everything. [`Faulty::tally`] counts the faults that took effect, and the calls made in defiance of a `Retry-After`.
//! Faults that act on an account act on the first one admitted.
//!
//! The truth is in `venue.market.exchange.margin(&alias(key))`. Its `account` has `placements` (duplicates and refusals
//! too), the tables `orders` and `algos` (a status tells `Canceled` from `Lapsed` and each `Expired`), `fills` and
//! `income`, and a `profile()` with the totals, holdings and countdowns. Its `listings` have the marks.

mod account;
mod calls;
mod chaos;
mod control;
mod fault;
mod lasting;
mod penalty;
mod sockets;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;

use fastrand::Rng;

use self::calls::Held;
pub use self::chaos::Chaos;
use self::fault::Family;
pub use self::fault::{Fault, FaultKind, Unfit};
use self::lasting::Spell;
use self::penalty::Penalty;
use self::sockets::Line;
use super::venue::Venue;
use super::wire::sockets::Frame;
use super::wire::{Response, SocketId};
use crate::model::{Instrument, Symbol, Timestamp};

const ARMED_MAX: usize = 256;
/// With this many calls and frames held back, no more are.
const HELD_MAX: usize = 4_096;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct CallId(u64);

#[derive(Clone, Debug, PartialEq)]
pub enum Output {
    /// None resets the connection.
    Reply {
        call: CallId,
        response: Option<Response>,
    },
    Frame {
        socket: SocketId,
        text: String,
        /// It is to be sent as a binary frame, made by [`gzip`](super::wire::gzip).
        is_gzipped: bool,
    },
    /// From now until it closes, the socket answers no ping.
    Dead(SocketId),
    /// Only a clean close has a close frame.
    Close {
        socket: SocketId,
        is_clean: bool,
    },
    /// A fault took effect. For the log, as is the next.
    Struck {
        kind: FaultKind,
        subject: String,
    },
    Ended(FaultKind),
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Tally {
    /// A kind that never took effect is absent.
    pub struck: BTreeMap<FaultKind, u64>,
    /// A burst of calls counts as one. A client that restarts during a wait cannot know of it, and makes one too.
    pub violations: u64,
}

/// A fault that waits for calls or frames to strike.
struct Armed {
    fault: Fault,
    expires: Timestamp,
}

enum Task {
    Call(Held),
    Frame(Frame),
}

pub struct Faulty {
    pub venue: Venue,
    random: Rng,
    /// With the time of its next fault.
    chaos: Option<(Chaos, Timestamp)>,
    armed: Vec<Armed>,
    spells: Vec<Spell>,
    /// The rules of the symbols that faults have changed, as they were before.
    originals: BTreeMap<Symbol, Instrument>,
    penalty: Option<Penalty>,
    lines: BTreeMap<SocketId, Line>,
    /// By time, and then in the order of scheduling.
    agenda: BTreeMap<(Timestamp, u64), Task>,
    last_id: u64,
    tally: Tally,
    outputs: Vec<Output>,
}

impl Faulty {
    pub fn new(venue: Venue, seed: u64) -> Self {
        Self {
            venue,
            random: Rng::with_seed(seed),
            chaos: None,
            armed: Vec::new(),
            spells: Vec::new(),
            originals: BTreeMap::new(),
            penalty: None,
            lines: BTreeMap::new(),
            agenda: BTreeMap::new(),
            last_id: 0,
            tally: Tally::default(),
            outputs: Vec::new(),
        }
    }

    pub fn poll(&mut self, wall: Timestamp) -> Vec<Output> {
        self.catch_up(wall);
        self.venue.tick(wall);
        self.collect(wall);
        self.run_agenda(wall, wall);
        std::mem::take(&mut self.outputs)
    }

    /// [`Timestamp::NEVER`] if nothing is waiting.
    pub fn next_due(&self) -> Timestamp {
        let task = self.agenda.first_key_value().map(|((due, _), _)| *due);
        let ends = self.spells.iter().map(|spell| spell.until).chain(self.lines.values().map(Line::next_due));
        let ends = ends.chain([self.venue.sockets.next_due()]);
        ends.chain(task).chain(self.chaos.as_ref().map(|(_, next)| *next)).min().unwrap_or(Timestamp::NEVER)
    }

    pub fn inject(&mut self, wall: Timestamp, fault: Fault) -> Result<(), Unfit> {
        self.catch_up(wall);
        self.cause(wall, fault, Timestamp::NEVER)
    }

    /// Stops the schedule, disarms and ends every fault, and lets go of whatever is held back.
    pub fn calm(&mut self, wall: Timestamp) {
        self.collect(wall);
        (self.chaos, self.penalty) = (None, None);
        self.armed.clear();
        self.disarm_quirks();
        self.end_spells(Timestamp::NEVER);
        self.lines.values_mut().for_each(|line| line.hurry(wall));
        self.tend_lines(wall);
        self.run_agenda(wall, Timestamp::NEVER);
    }

    pub fn tally(&self) -> &Tally {
        &self.tally
    }

    /// A fault that has to wait for its chance gives up when it `expires`.
    fn cause(&mut self, wall: Timestamp, fault: Fault, expires: Timestamp) -> Result<(), Unfit> {
        if !fault.kind.suits(self.venue.protocol) {
            return Err(Unfit::Foreign(self.venue.protocol));
        }
        match fault.kind.family() {
            Family::Call | Family::Frame => {
                self.armed.retain(|armed| armed.expires > wall);
                if self.armed.len() >= ARMED_MAX {
                    return Err(Unfit::TooMany);
                }
                self.armed.push(Armed { fault, expires });
            }
            Family::Socket => self.upset_sockets(wall, &fault)?,
            Family::Spell => self.cast(wall, &fault)?,
            Family::Fill(quirk) => self.arm_quirk(quirk, &fault)?,
            Family::Account => self.intrude(wall, &fault)?,
        }
        self.venue.tick(wall);
        self.collect(wall);
        Ok(())
    }

    fn catch_up(&mut self, wall: Timestamp) {
        self.collect(wall);
        self.end_spells(wall);
        self.tend_lines(wall);
        self.run_agenda(wall, wall);
        self.run_chaos(wall);
    }

    /// Picks up what the venue has done.
    fn collect(&mut self, wall: Timestamp) {
        self.count_quirks();
        for frame in self.venue.take_frames() {
            self.route(wall, frame);
        }
    }

    fn run_agenda(&mut self, wall: Timestamp, through: Timestamp) {
        while let Some(task) = self.agenda.first_entry().filter(|task| task.key().0 <= through) {
            match task.remove() {
                Task::Call(held) => self.release(wall, held),
                Task::Frame(frame) => self.send(frame),
            }
        }
    }

    fn schedule(&mut self, due: Timestamp, task: Task) {
        self.last_id += 1;
        self.agenda.insert((due, self.last_id), task);
    }

    /// Uses up one strike of the oldest armed fault that `fits`.
    fn spring(&mut self, wall: Timestamp, fits: impl Fn(&Fault) -> bool) -> Option<Fault> {
        let has_room = self.agenda.len() < HELD_MAX;
        let armed = self.armed.iter_mut().find(|armed| has_room && armed.expires > wall && fits(&armed.fault))?;
        let fault = armed.fault.clone();
        armed.fault.count = fault.count.saturating_sub(1);
        self.armed.retain(|armed| armed.fault.count > 0);
        Some(fault)
    }

    fn count(&mut self, kind: FaultKind, subject: impl Into<String>) {
        *self.tally.struck.entry(kind).or_default() += 1;
        self.outputs.push(Output::Struck { kind, subject: subject.into() });
    }
}
