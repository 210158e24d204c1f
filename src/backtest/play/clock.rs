//! Moves time on, stopping wherever something is due.
//!
//! On trades and quotes the wall clock is the market's. On candles alone it moves one second a bar, so that prices are
//! not stale and countdowns do not lapse between two bars.

use std::time::Duration;

use super::{Error, Player};
use crate::backtest::data::Data;
use crate::engine::Event;
use crate::model::{Command, MarketEvent, Timestamp, Verb};

/// As often as a venue streams marks.
const PULSE: Duration = Duration::from_secs(1);
/// Between bars in which the account has been left alone, the engine has only routine to attend to.
const IDLE_TICK: Duration = Duration::from_secs(10);
/// For what is under way at the end of the data.
pub const STOP_WITHIN: Duration = Duration::from_secs(20);

pub struct Clock {
    is_real: bool,
    /// On the market clock, as are the others.
    last_pulse: Timestamp,
    next_close: Timestamp,
    /// No pulse is due from a gap in the data until its end.
    quiet_from: Timestamp,
    is_sample_due: bool,
    /// On the wall clock, as is the next.
    last_tick: Timestamp,
    pub repeat_after: Duration,
}

impl Clock {
    pub fn new(data: &Data, repeat_after: Duration) -> Self {
        Self {
            is_real: data.markets.iter().any(|market| market.has.only_candles().is_none()),
            last_pulse: Timestamp::default(),
            next_close: Timestamp::NEVER,
            quiet_from: Timestamp::default(),
            is_sample_due: false,
            last_tick: Timestamp::default(),
            repeat_after,
        }
    }

    pub fn begin(&mut self, now: Timestamp) {
        (self.last_pulse, self.last_tick) = (now, now);
    }

    pub fn expect_close(&mut self, time: Timestamp) {
        self.next_close = self.next_close.min(time);
    }

    /// There is data at `now`, and a silence would be a gap from `quiet_from` on.
    pub fn hear(&mut self, now: Timestamp, quiet_from: Timestamp) {
        if now > self.quiet_from && self.is_real {
            self.last_pulse = now;
        }
        self.quiet_from = self.quiet_from.max(quiet_from);
    }

    /// It is taken once all of this moment has been played.
    pub fn ask_for_sample(&mut self) {
        self.is_sample_due = true;
    }

    fn next_pulse(&self) -> Timestamp {
        let next = self.last_pulse.next_multiple(PULSE);
        if self.is_real && next <= self.quiet_from { next } else { Timestamp::NEVER }
    }
}

impl Player<'_> {
    pub(super) fn advance(&mut self, to: Timestamp) -> Result<(), Error> {
        while !self.has_begun && self.clock.next_close <= to {
            self.close_bars(self.clock.next_close)?;
        }
        while self.has_begun && self.offline.now.market < to {
            if std::mem::take(&mut self.clock.is_sample_due) {
                self.sample();
            }
            let now = self.offline.now.market;
            let timer = Some(self.offline.engine.next_timer()).filter(|due| *due > now).unwrap_or(Timestamp::NEVER);
            let resume = self.resumes.front().map_or(Timestamp::NEVER, |(due, _)| *due);
            let due = [self.offline.next_arrival(), self.clock.next_close, self.clock.next_pulse(), timer, resume];
            let due = due.into_iter().fold(Timestamp::NEVER, Timestamp::min).max(now);
            self.offline.now.market = due.min(to);
            if self.clock.is_real {
                self.offline.now.wall = self.offline.now.market;
            }
            if due <= to {
                self.do_what_is_due(due >= timer)?;
            }
        }
        Ok(())
    }

    fn do_what_is_due(&mut self, has_timer: bool) -> Result<(), Error> {
        let now = self.offline.now;
        self.offline.brokers.values_mut().for_each(|broker| broker.exchange.on_time(now));
        self.offline.deliver()?;
        if self.clock.next_close <= now.market {
            self.close_bars(now.market)?;
        }
        while let Some((_, strategy)) = self.resumes.pop_front_if(|(due, _)| *due <= now.market) {
            self.offline.feed([Event::Command(Command { verb: Verb::Resume, strategy: Some(strategy) })])?;
        }
        if self.clock.next_pulse() <= now.market {
            self.pulse()?;
        } else if has_timer {
            self.offline.feed([Event::Tick])?;
        }
        self.take_notices();
        Ok(())
    }

    pub(super) fn pulse_for_bar(&mut self) -> Result<(), Error> {
        if self.clock.is_real || !self.has_begun {
            return Ok(());
        }
        self.offline.now.wall = self.offline.now.wall + PULSE;
        let now = self.offline.now;
        self.offline.brokers.values_mut().for_each(|broker| broker.exchange.on_time(now));
        self.pulse()
    }

    fn pulse(&mut self) -> Result<(), Error> {
        (self.clock.last_pulse, self.clock.is_sample_due) = (self.offline.now.market, true);
        (0..self.offline.tapes.len()).try_for_each(|market| self.repeat_prices(market))?;
        let is_idle = !self.clock.is_real && self.offline.last_traffic + PULSE < self.offline.now.wall;
        if !is_idle || self.offline.now.wall >= self.clock.last_tick + IDLE_TICK {
            self.clock.last_tick = self.offline.now.wall;
            self.offline.feed([Event::Tick])?;
        }
        Ok(())
    }

    pub(super) fn close_bars(&mut self, now: Timestamp) -> Result<(), Error> {
        self.clock.next_close = Timestamp::NEVER;
        for market in 0..self.offline.tapes.len() {
            let tape = self.tape(market);
            let carries_on = tape.has.only_candles().is_none() && tape.is_flowing(now);
            let closed = tape.bars.close(now, carries_on);
            self.clock.expect_close(self.offline.tapes[market].bars.next_close());
            self.tell(market, closed.into_iter().map(MarketEvent::Candle))?;
        }
        Ok(())
    }
}
