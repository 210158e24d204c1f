//! From the files that a user writes to checked settings.
//!
//! `text` and `yaml` turn bytes into a tree that knows its lines, `de` reads the types of `file` from that tree, and
//! `load` checks them against each other and produces a [`Config`].

mod access;
mod accounts;
mod de;
mod env;
mod file;
mod limits;
mod load;
mod plan;
mod problem;
mod scalar;
mod strategies;
#[cfg(test)]
mod tests;
mod text;
mod yaml;

use std::collections::BTreeMap;
use std::net::SocketAddr;

pub use access::{Access, Credentials, Secret, SimAccount, Urls, VenueKind};
pub use limits::{Drawdown, Limit, Limits, OnBreach};
pub use load::{Loader, Overrides};
pub use plan::{Heartbeat, OnOutsideFill, OnSilence, Plan, Schedule, StrategyPlan};
pub use problem::{Problem, Problems, suggest};
pub use scalar::{Amount, Count, Span, parse_duration};
pub use text::Text;

use crate::model::{AccountId, Instrument, InstrumentId, Mode};

#[derive(Clone, PartialEq)]
pub struct Config {
    pub mode: Mode,
    pub listen: Option<SocketAddr>,
    /// How to reach each account. It holds the secrets, and the engine never sees it.
    pub access: BTreeMap<AccountId, Access>,
    pub plan: Plan,
    text: Text,
    /// Where each instrument is named.
    mentions: BTreeMap<InstrumentId, yaml::Spot>,
}

impl Config {
    /// Checks the symbols against those that the venues list. One that we traded before may since have been delisted.
    pub fn check_symbols(
        &self,
        listed: &BTreeMap<InstrumentId, Instrument>,
        traded_before: impl Fn(&InstrumentId) -> bool,
    ) -> Result<(), Problems> {
        let fault = |id: &InstrumentId| {
            let currency = &self.plan.accounts.get(&id.account)?.currency;
            match listed.get(id) {
                Some(Instrument { settle, .. }) if settle != currency => Some((
                    format!("{} settles in {settle}, but account `{}` counts in {currency}", id.symbol, id.account),
                    format!("set `currency: {settle}` on the account, or choose a {currency} symbol"),
                )),
                None if !traded_before(id) => {
                    let symbols = listed.keys().filter(|other| other.account == id.account);
                    let help = suggest(id.symbol.as_str(), symbols.map(|other| other.symbol.as_str()));
                    Some((format!("the venue of account `{}` lists no symbol `{}`", id.account, id.symbol), help))
                }
                _ => None,
            }
        };
        Problems::any(self.mentions.iter().filter_map(|(id, spot)| {
            let (cause, help) = fault(id)?;
            Some(self.text.problem(spot.line, spot.column, cause).help(help))
        }))
    }

    /// What `next` changes that only a restart can, if anything.
    pub fn restart_needed_for(&self, next: &Self) -> Option<String> {
        let fixed = |config: &Self, id: &AccountId| {
            let account = config.plan.accounts.get(id)?;
            Some((config.access.get(id)?.clone(), account.currency.clone(), account.heartbeat))
        };
        let mut accounts = self.access.keys().chain(next.access.keys());
        match accounts.find(|id| fixed(self, id) != fixed(next, id)) {
            _ if self.mode != next.mode => Some("`mode`".into()),
            _ if self.plan.name != next.plan.name => Some("`name`".into()),
            _ if self.listen != next.listen => Some("`listen`".into()),
            changed => changed.map(|id| format!("account `{id}`")),
        }
    }
}
