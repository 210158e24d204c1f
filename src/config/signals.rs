//! A strategy's `signal` block.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::time::Duration;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::access::Secret;
use super::check::Check;
use super::file::{self, Name};
use super::scalar::Span;
use crate::model::{Mode, StrategyId};

const DEFAULT_MAX_AGE: Duration = Duration::from_secs(60);
/// How the secret of every published example begins.
const EXAMPLE_SECRET: &str = "change-me";

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Signal {
    /// What a signal's `secret` must be.
    secret: Option<Secret>,
    /// A file that holds the secret, relative to the config.
    secret_file: Option<String>,
    /// A signal whose `time` is older than this is refused. The default is 1m.
    max_age: Option<Span>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct SignalPlan {
    pub max_age: Duration,
}

/// What the engine never sees of signals.
#[derive(Clone, Default, PartialEq)]
pub struct Signals {
    pub listen: Option<SocketAddr>,
    pub secrets: BTreeMap<StrategyId, Secret>,
}

impl Signal {
    pub fn plan(&self) -> SignalPlan {
        SignalPlan { max_age: self.max_age.map_or(DEFAULT_MAX_AGE, |span| span.0) }
    }
}

impl Check<'_> {
    pub fn signals(&mut self, listen: Option<SocketAddr>, strategies: &BTreeMap<Name, file::Strategy>) -> Signals {
        let secret = |(Name(name), strategy): (&Name, &file::Strategy)| {
            Some((name.as_str().into(), self.signal_secret(name, strategy.signal.as_ref()?)?))
        };
        Signals { listen, secrets: strategies.iter().filter_map(secret).collect() }
    }

    fn signal_secret(&mut self, strategy: &str, signal: &Signal) -> Option<Secret> {
        let at = |key| ["strategies", strategy, "signal", key];
        let remedy = "make one with `openssl rand -hex 24`";
        if signal.plan().max_age < Duration::from_secs(1) {
            self.fault(&at("max_age"), "no signal is that quick", "use `1s` or more");
        }
        let (key, secret) = match (&signal.secret, &signal.secret_file) {
            (Some(secret), None) => ("secret", secret.clone()),
            (None, Some(path)) => ("secret_file", self.read(&at("secret_file"), path)?.body.into()),
            _ => {
                self.fault(&at("secret"), "`signal` needs either `secret` or `secret_file`", remedy);
                return None;
            }
        };
        if secret.expose().is_empty() {
            self.fault(&at(key), "the secret is empty", remedy);
        } else if secret.expose().starts_with(EXAMPLE_SECRET) && matches!(self.mode, Mode::Testnet | Mode::Live) {
            self.fault(&at(key), "this is the example's secret, which anybody can read", remedy);
        }
        Some(secret)
    }
}
