//! Runs the engine for real: against sockets, a disk, signals and an operator.

mod bus;
mod commands;
mod committer;
mod connect;
mod driver;
mod last_run;
mod paper;
mod probe;
mod reload;
mod runs;
mod serve;
mod session;
mod signals;
#[cfg(test)]
mod simulation;
mod start;
mod status;
pub mod stopped;
mod watchdog;
mod webhooks;

pub use connect::{Gateways, Simulation, gateways};
pub use last_run::LastRun;
pub use probe::Probe;
pub use runs::{run, run_command};
pub use serve::DEFAULT_LISTEN;
pub use signals::StopSignals;
pub use start::Options;
pub use watchdog::Watchdog;

use crate::config::Problems;
use crate::{replay, sim, store};

/// Only address space until it is used. A script can build values that nest far deeper than a usual stack can free.
pub const ENGINE_STACK_BYTES: usize = 256 << 20;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// Something that the user gave is wrong, and trying again will not help.
    #[error("{0}")]
    Input(String),
    #[error("{0}")]
    Failed(String),
}

impl From<Problems> for Error {
    fn from(problems: Problems) -> Self {
        Self::Input(problems.to_string())
    }
}

impl From<store::Error> for Error {
    fn from(error: store::Error) -> Self {
        match error {
            store::Error::Io(..) | store::Error::Damaged(..) | store::Error::Absent(_) => {
                Self::Failed(error.to_string())
            }
            _ => Self::Input(error.to_string()),
        }
    }
}

impl From<replay::Error> for Error {
    fn from(error: replay::Error) -> Self {
        if error.is_bad_input() { Self::Input(error.to_string()) } else { Self::Failed(error.to_string()) }
    }
}

impl From<sim::Error> for Error {
    fn from(error: sim::Error) -> Self {
        if error.is_bad_input() { Self::Input(error.to_string()) } else { Self::Failed(error.to_string()) }
    }
}

impl Error {
    /// For `map_err`, to say what was being done.
    pub fn cannot<E: std::fmt::Display>(what: impl std::fmt::Display) -> impl FnOnce(E) -> Self {
        move |error| Self::Failed(format!("cannot {what}: {error}"))
    }
}
