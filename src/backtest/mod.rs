//! Runs a config over recorded prices, through the engine that trades.
//!
//! [`data`] finds out what the files hold and merges it in time, [`play`] shows it to the exchange and the engine,
//! and [`score`] measures what came of it.

mod data;
mod params;
mod play;
mod report;
mod score;
mod sheets;
pub mod sweep;
#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use serde::{Deserialize, Serialize};

pub use data::{Coverage, Input};
pub use params::Setting;
pub use report::Report;
pub use score::{Measures, Outcome, Results, Sample, Trade};
pub use sheets::Sheet;

use self::data::Data;
use crate::config::{Config, Plan, Problem, Problems};
use crate::model::{InstrumentId, Notice, Timestamp};
use crate::{archive, offline, sim};

/// Each is the cause, then the remedy.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

macro_rules! error_from {
    ($($source:ty),+) => {$(
        impl From<$source> for Error {
            fn from(error: $source) -> Self {
                Self(error.to_string())
            }
        }
    )+};
}

error_from!(archive::Error, sim::Error, Problem, Problems);

impl From<offline::Error> for Error {
    fn from(error: offline::Error) -> Self {
        match error {
            offline::Error::Script(problems) => problems.into(),
            offline::Error::Runaway => {
                Self(format!("{error}; look for a handler that answers each fill with an order"))
            }
        }
    }
}

/// Data before it only warms the indicators up. The end is not part of it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Period {
    pub from: Timestamp,
    pub to: Timestamp,
}

/// Is told of things as they happen, because a backtest keeps none of them.
pub trait Witness {
    fn notice(&mut self, _time: Timestamp, _notice: &Notice) {}

    fn trade(&mut self, _trade: &Trade) {}

    fn sample(&mut self, _sample: &Sample) {}
}

impl Witness for () {}

/// A config with its data, which can be run any number of times and on any thread.
pub struct Backtest {
    config: Config,
    data: Data,
}

impl Backtest {
    pub fn prepare(config: Config, inputs: &[Input]) -> Result<Self, Error> {
        Data::find(&config, inputs).map(|data| Self { config, data })
    }

    /// In the order of [`Sample::prices`].
    pub fn instruments(&self) -> impl Iterator<Item = &InstrumentId> {
        self.data.markets.iter().map(|market| &market.id)
    }

    /// What a run's count of bytes read comes to.
    pub fn bytes(&self) -> u64 {
        self.data.bytes()
    }

    /// The config's plan with other params.
    pub fn plan(&self, settings: &[Setting]) -> Result<Plan, Error> {
        let mut plan = self.config.plan.clone();
        settings.iter().try_for_each(|setting| setting.apply(&mut plan)).map(|()| plan)
    }

    pub fn run(
        &self,
        plan: Plan,
        period: Period,
        reading: Reading,
        witness: &mut dyn Witness,
    ) -> Result<Outcome, Error> {
        let period = self.data.narrow(period)?;
        let player = play::Player::new(&self.config, plan, &self.data, period.from, witness)?;
        let mut stream = self.data.stream(player.warm_from(), period, reading.bytes);
        let mut outcome =
            if reading.is_ahead { stream.ahead(|items| player.play(items)) } else { player.play(&mut stream) }?;
        outcome.backtest.data = stream.coverage();
        Ok(outcome)
    }
}

/// How a run reads its files.
#[derive(Default)]
pub struct Reading {
    /// On another core.
    pub is_ahead: bool,
    /// How many so far.
    pub bytes: Arc<AtomicU64>,
}
