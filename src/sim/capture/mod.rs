//! Plays a recording as a stream of market steps.

mod file;
mod reader;
mod relay;
mod survey;
#[cfg(test)]
pub mod tests;

use std::collections::{BTreeMap, VecDeque};
use std::path::Path;
use std::time::Duration;

use self::file::Lines;
use self::reader::Reader;
pub use self::reader::{LISTINGS_FILES, listings, listings_beside};
use self::relay::Relay;
use self::survey::{Survey, survey};
use super::market::{Clock, Deriver, Market, Step};
use super::wire::line::Recorded;
use super::{Error, Protocol};
use crate::model::{Instrument, Symbol, Timestamp};

/// A shorter silence is crossed second by second, so that marks and the clock keep coming.
const SILENCE_JUMPED: Duration = Duration::from_secs(60);

pub struct Player {
    lines: Lines,
    reader: Reader,
    /// One for each venue.
    relays: BTreeMap<Protocol, Relay>,
    fingerprint: String,
    derivers: BTreeMap<Symbol, Deriver>,
    /// Read from the file and not yet played.
    ahead: VecDeque<Recorded>,
    /// The last line played.
    line: u64,
    time: Timestamp,
    is_jumping: bool,
}

impl Player {
    /// Returns it with a market for each venue, which shows the capture's opening prices.
    pub fn open(wall: Timestamp, path: &Path, venues: &[Protocol]) -> Result<(Self, Vec<Market>), Error> {
        let lines = Lines::open(path)?;
        let (reader, origin, listings) = Reader::of(path)?;
        let deriver = |instrument: &Instrument| (instrument.symbol.clone(), Deriver::new(instrument.tick));
        let mut derivers: BTreeMap<_, _> = listings.iter().map(|listing| deriver(&listing.instrument)).collect();
        let Survey { start, fingerprint, firsts } =
            survey(path, reader.clone(), |symbol| derivers.contains_key(symbol))?;

        let mut opening = Step { time: start, updates: Vec::new() };
        for (symbol, firsts) in firsts {
            let updates = derivers.get_mut(&symbol).map(|deriver| deriver.open(start, firsts)).unwrap_or_default();
            opening.updates.extend(updates.into_iter().map(|update| (symbol.clone(), update)));
        }
        let (mut relays, mut markets) = (BTreeMap::new(), Vec::new());
        for venue in venues {
            let (mut relay, listings) = Relay::new(origin, *venue, &listings, &opening);
            let mut market = Market::new(wall, Clock { time: start, follows_wall: false }, listings);
            market.prime(relay.pass(&opening).updates);
            relays.insert(*venue, relay);
            markets.push(market);
        }
        if relays.values().all(|relay| matches!(relay, Relay::Following(_))) {
            let names = venues.iter().map(|venue| venue.as_str()).collect::<Vec<_>>().join(" or ");
            let remedy = format!("Play it with the venue {origin}, or play a capture of this one.");
            return Err(Error::Capture(format!(
                "{}: it is from {origin}, and cannot serve {names}. {remedy}",
                path.display()
            )));
        }
        let ahead = VecDeque::new();
        Ok((
            Self { lines, reader, relays, fingerprint, derivers, ahead, line: 0, time: start, is_jumping: false },
            markets,
        ))
    }

    pub fn fingerprint(&self) -> &str {
        &self.fingerprint
    }

    /// Of the file on disk.
    pub fn bytes_read(&self) -> u64 {
        self.lines.bytes_read()
    }

    pub fn line(&self) -> u64 {
        self.line
    }

    /// The step as one of the venues is to take it. Each must be given every step, once.
    pub fn relay(&mut self, protocol: Protocol, step: &Step) -> Step {
        let idle = || Step { time: step.time, updates: Vec::new() };
        self.relays.get_mut(&protocol).map_or_else(idle, |relay| relay.pass(step))
    }

    /// None at the end.
    pub fn next_step(&mut self) -> Result<Option<Step>, Error> {
        if self.ahead.is_empty() {
            self.read()?;
            self.is_jumping = self.ahead.front().is_some_and(|ahead| ahead.time.since(self.time) >= SILENCE_JUMPED);
        }
        let next_second = Step::second_after(self.time);
        let mut updates = Vec::new();
        match self.ahead.pop_front_if(|ahead| self.is_jumping || ahead.time < next_second + Duration::from_secs(1)) {
            Some(Recorded { symbol, time, update }) => {
                (self.time, self.line) = (self.time.max(time), self.lines.number());
                let completed = self.derivers.get_mut(&symbol).map(|deriver| deriver.complete(self.time, update));
                updates.extend(completed.into_iter().flatten().map(|update| (symbol.clone(), update)));
            }
            None if !self.ahead.is_empty() => self.time = next_second,
            None => return Ok(None),
        }
        if self.time >= next_second {
            let marks =
                self.derivers.iter().filter_map(|(symbol, deriver)| Some((symbol.clone(), deriver.mark(self.time)?)));
            // First, or a stop that a jump sets off would find itself outside the price band.
            updates.splice(..0, marks);
        }
        Ok(Some(Step { time: self.time, updates }))
    }

    /// Up to the next line that holds anything to play.
    fn read(&mut self) -> Result<(), Error> {
        while self.ahead.is_empty()
            && let Some(line) = self.lines.next()?
        {
            let recorded = self.reader.read(line).map_err(|cause| self.lines.malformed(&cause))?;
            self.ahead.extend(recorded.into_iter().filter(|recorded| self.derivers.contains_key(&recorded.symbol)));
        }
        Ok(())
    }
}
