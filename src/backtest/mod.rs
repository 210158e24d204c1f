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
use crate::model::{InstrumentId, Notice, Now, Timestamp};
use crate::replay::Recorder;
use crate::store::journal;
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

    pub fn config(&self) -> &Config {
        &self.config
    }

    /// In the order of a [`Sample`]'s prices.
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

    pub fn run(&self, plan: Plan, period: Period, extras: Extras, witness: &mut dyn Witness) -> Result<Outcome, Error> {
        let period = self.data.narrow(period)?;
        let start = |settings| Recorder::start(settings, Now { wall: period.from, market: period.from });
        let recorder = extras.journal.map(start).transpose();
        let recorder =
            recorder.map_err(|error| Error(format!("cannot start the journal: {error}")))?.unwrap_or_default();
        let player = play::Player::new(&self.config, plan, &self.data, period, recorder, witness)?;
        let mut stream = self.data.stream(player.warm_from(), period, extras.bytes_read);
        let mut outcome =
            if extras.reads_ahead { stream.ahead(|items| player.play(items)) } else { player.play(&mut stream) }?;
        outcome.backtest.data = stream.coverage(Period { to: outcome.backtest.to, ..period });
        Ok(outcome)
    }
}

/// What one run has to itself, and each of a sweep's goes without.
#[derive(Default)]
pub struct Extras {
    /// A second core, to read the files on.
    pub reads_ahead: bool,
    pub bytes_read: Arc<AtomicU64>,
    pub journal: Option<journal::Settings>,
}
