//! Plays a recording as a stream of market steps.

mod file;
mod survey;
#[cfg(test)]
pub mod tests;

use std::collections::BTreeMap;
use std::path::Path;
use std::time::Duration;

use self::file::Lines;
use self::survey::{Survey, listings_beside, survey};
use super::Error;
use super::market::{Clock, Deriver, Market, Step};
use super::usdm::recording::{self, Recorded};
use crate::model::{Instrument, Symbol, Timestamp};

/// A shorter silence is crossed second by second, so that marks and the clock keep coming.
const SILENCE_JUMPED: Duration = Duration::from_secs(60);

pub struct Player {
    lines: Lines,
    fingerprint: String,
    derivers: BTreeMap<Symbol, Deriver>,
    /// Read from the file and not yet played.
    ahead: Option<Recorded>,
    /// The last line played.
    line: u64,
    time: Timestamp,
    is_jumping: bool,
}

impl Player {
    /// Returns it with a market that shows the capture's opening prices.
    pub fn open(wall: Timestamp, path: &Path) -> Result<(Self, Market), Error> {
        let lines = Lines::open(path)?;
        let listings = listings_beside(path)?;
        let deriver = |instrument: &Instrument| (instrument.symbol.clone(), Deriver::new(instrument.tick));
        let mut derivers: BTreeMap<_, _> = listings.iter().map(|listing| deriver(&listing.instrument)).collect();
        let Survey { start, fingerprint, firsts } = survey(path, |symbol| derivers.contains_key(symbol))?;

        let mut market = Market::new(wall, Clock { time: start, follows_wall: false }, listings);
        for (symbol, firsts) in firsts {
            let opening = derivers.get_mut(&symbol).map(|deriver| deriver.open(start, firsts)).unwrap_or_default();
            market.prime(opening.into_iter().map(|update| (symbol.clone(), update)).collect());
        }
        Ok((Self { lines, fingerprint, derivers, ahead: None, line: 0, time: start, is_jumping: false }, market))
    }

    pub fn fingerprint(&self) -> &str {
        &self.fingerprint
    }

    pub fn line(&self) -> u64 {
        self.line
    }

    /// None at the end.
    pub fn next_step(&mut self) -> Result<Option<Step>, Error> {
        if self.ahead.is_none() {
            self.ahead = self.read()?;
            self.is_jumping = self.ahead.as_ref().is_some_and(|ahead| ahead.time.since(self.time) >= SILENCE_JUMPED);
        }
        let next_second = Step::second_after(self.time);
        let mut updates = Vec::new();
        match self.ahead.take_if(|ahead| self.is_jumping || ahead.time < next_second + Duration::from_secs(1)) {
            Some(Recorded { symbol, time, update }) => {
                (self.time, self.line) = (self.time.max(time), self.lines.number());
                let completed = self.derivers.get_mut(&symbol).map(|deriver| deriver.complete(self.time, update));
                updates.extend(completed.into_iter().flatten().map(|update| (symbol.clone(), update)));
            }
            None if self.ahead.is_some() => self.time = next_second,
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

    fn read(&mut self) -> Result<Option<Recorded>, Error> {
        while let Some(line) = self.lines.next()? {
            let recorded = recording::read(line).map_err(|cause| self.lines.malformed(&cause))?;
            if let Some(recorded) = recorded.filter(|recorded| self.derivers.contains_key(&recorded.symbol)) {
                return Ok(Some(recorded));
            }
        }
        Ok(None)
    }
}
