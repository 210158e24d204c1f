//! From the files that a user writes to checked settings.
//!
//! `text` and `yaml` turn bytes into a tree that knows its lines, `de` reads the types of `file` from that tree, and
//! `load` checks them against each other and produces a [`Config`].

mod access;
mod accounts;
pub mod alerts;
mod backtest;
mod check;
mod code;
mod commas;
mod credentials;
mod data;
mod de;
mod document;
mod either;
mod env;
mod file;
mod imports;
mod limits;
mod load;
mod param;
mod plan;
mod problem;
mod protect;
mod rules;
mod salvage;
mod scalar;
mod schema;
mod signals;
mod signer;
mod strategies;
#[cfg(test)]
mod tests;
mod text;
mod yaml;

use std::collections::BTreeMap;
use std::net::SocketAddr;

pub use access::{Access, Credentials, Secret, SimAccount, Urls};
pub use backtest::{Assumptions, Filters, Slippage};
pub use data::DataPlan;
pub use document::Document;
pub use either::Either;
pub use limits::{Drawdown, Limit, Limits, OnBreach};
pub use load::{Loader, Overrides};
pub use param::Param;
pub use plan::{AccountPlan, Fire, Heartbeat, OnOutsideFill, OnSilence, Plan, Role, Schedule, StrategyPlan, Watchdog};
pub use problem::{Problem, Problems, nearest, suggest};
pub use scalar::{Amount, Count, Delay, Number, Share, Span, parse_duration};
pub use schema::{Several, config_schema, schema_of};
pub use signals::Signals;
pub use signer::Signer;
pub use text::Text;

use crate::model::{AccountId, Instrument, InstrumentId, Mode};

#[derive(Clone, PartialEq)]
pub struct Config {
    pub mode: Mode,
    pub listen: Option<SocketAddr>,
    pub signals: Signals,
    pub journal: file::Journal,
    pub alerts: alerts::Alerts,
    /// How to reach each account. It holds the secrets, and the engine never sees it.
    pub access: BTreeMap<AccountId, Access>,
    pub plan: Plan,
    pub backtest: Assumptions,
    pub file: Document,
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
            match listed.get(id).map(Instrument::currency) {
                Some(settle) if settle != currency && self.plan.is_traded(id) => Some((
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
        Problems::any(
            self.mentions
                .keys()
                .filter_map(|id| fault(id).map(|(cause, help)| self.problem_with(id, &cause).help(help))),
        )
    }

    /// Where the instrument is named. The message is the cause, and perhaps `; ` and a remedy.
    pub fn problem_with(&self, id: &InstrumentId, message: &str) -> Problem {
        let spot = self.mentions.get(id).copied().unwrap_or(self.file.tree.spot);
        self.file.text.problem(spot.line, spot.column, "").saying(message)
    }

    /// What `next` changes that only a restart can, if anything.
    pub fn restart_needed_for(&self, next: &Self) -> Option<String> {
        let fixed = |config: &Self, id: &AccountId| {
            let account = config.plan.accounts.get(id)?;
            Some((config.access.get(id)?.clone(), account.currency.clone(), account.heartbeat, account.watchdog))
        };
        let mut accounts = self.access.keys().chain(next.access.keys());
        match accounts.find(|id| fixed(self, id) != fixed(next, id)) {
            _ if self.mode != next.mode => Some("`mode`".into()),
            _ if self.plan.name != next.plan.name => Some("`name`".into()),
            _ if self.listen != next.listen => Some("`listen`".into()),
            _ if self.signals.listen != next.signals.listen => Some("`signal_listen`".into()),
            _ if self.journal.max_bytes() != next.journal.max_bytes() => Some("`journal`".into()),
            changed => changed.map(|id| format!("account `{id}`")),
        }
    }
}
