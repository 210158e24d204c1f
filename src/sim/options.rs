//! What a caller gives the exchange, and how starting or running it can fail.

use std::io;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::str::FromStr;

use rust_decimal::Decimal;

use super::exchange::Profile;
use super::{Protocol, Verifier};
use crate::model::{Asset, Instrument, number};

pub struct Options {
    /// For the first customer's protocol. Each other one gets a free port on the same host.
    pub listen: SocketAddr,
    pub market: Source,
    pub speed: Speed,
    pub accounts: Vec<Customer>,
    pub vault: Option<Box<dyn Vault>>,
    /// The seed of a schedule of faults.
    pub chaos: Option<u64>,
}

pub enum Source {
    Synthetic {
        seed: u64,
    },
    Capture(PathBuf),
    /// Another venue's events, pushed through [`Server::feed`](super::Server::feed).
    Fed(Vec<Instrument>),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Speed {
    Times(Decimal),
    /// As fast as the clients can follow.
    Max,
}

impl Default for Speed {
    fn default() -> Self {
        Self::Times(Decimal::ONE)
    }
}

impl FromStr for Speed {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if text.trim().eq_ignore_ascii_case("max") {
            return Ok(Self::Max);
        }
        let times = number::parse(text.trim()).filter(|times| *times > Decimal::ZERO);
        times
            .map(Self::Times)
            .ok_or_else(|| format!("`{text}` is not a speed; use a positive number, such as 10, or `max`"))
    }
}

/// Fees are fractions of the notional.
pub struct Customer {
    pub protocol: Protocol,
    pub key: String,
    pub verifier: Verifier,
    pub asset: Asset,
    pub balance: Decimal,
    pub maker_fee: Decimal,
    pub taker_fee: Decimal,
    /// The position mode that a futures account starts in.
    pub hedge: bool,
    /// Whether symbols start on isolated margin. A margin account then has its funds in each pair.
    pub isolated: bool,
}

impl Customer {
    pub fn profile(&self) -> Profile {
        self.protocol.profile(self.asset.clone(), self.balance, self.hedge, self.isolated)
    }
}

/// Somewhere to keep records across restarts.
pub trait Vault: Send + Sync {
    fn load(&self) -> io::Result<Vec<(String, String)>>;

    /// Writes all of the changes or none, and returns once they are durable. A key without a value is deleted.
    fn save(&self, changes: Vec<(String, Option<String>)>) -> io::Result<()>;
}

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Error {
    #[error("{0}")]
    Capture(String),
    #[error("the built-in exchange cannot listen on {0}: {1}. Choose another address, or port 0 for any free one.")]
    Listen(SocketAddr, String),
    #[error("the built-in exchange cannot use its stored state: {0}.")]
    Vault(String),
}

impl Error {
    pub fn is_bad_input(&self) -> bool {
        matches!(self, Self::Capture(_))
    }
}
