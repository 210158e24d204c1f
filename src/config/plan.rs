//! What the engine is told: accounts, limits and strategies, with scripts read in and no secrets.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use croner::Cron;
use serde::{Deserialize, Serialize};

use super::imports::Imports;
use super::limits::Limits;
use super::scalar::{Span, parse_duration};
use super::text::Text;
use crate::model::{AccountId, Asset, Fields, Handler, InstrumentId, Interval, Levels, Scope, StrategyId, Timestamp};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Plan {
    pub name: String,
    pub accounts: BTreeMap<AccountId, AccountPlan>,
    pub strategies: BTreeMap<StrategyId, StrategyPlan>,
    pub owners: BTreeMap<InstrumentId, StrategyId>,
    /// The strategies that are given each instrument's market events: its owner, and the guards that list it.
    pub readers: BTreeMap<InstrumentId, Vec<StrategyId>>,
}

impl Plan {
    pub fn instruments(&self) -> impl Iterator<Item = &InstrumentId> {
        self.owners.keys()
    }

    pub fn instruments_on<'a>(&'a self, account: &'a AccountId) -> impl Iterator<Item = &'a InstrumentId> {
        self.instruments().filter(move |instrument| instrument.account == *account)
    }

    pub fn owner(&self, instrument: &InstrumentId) -> Option<&StrategyId> {
        self.owners.get(instrument)
    }

    pub fn is_guard(&self, strategy: &StrategyId) -> bool {
        self.strategies.get(strategy).is_some_and(|plan| plan.role == Role::Guard)
    }

    pub fn strategies_on<'a>(&'a self, account: &'a AccountId) -> impl Iterator<Item = &'a StrategyId> {
        self.strategies.iter().filter(|(_, plan)| plan.accounts.contains(account)).map(|(id, _)| id)
    }

    pub fn scopes(&self) -> impl Iterator<Item = Scope> {
        self.accounts.keys().cloned().map(Scope::Account).chain(self.strategies.keys().cloned().map(Scope::Strategy))
    }

    pub fn limits(&self, scope: &Scope) -> Option<&Limits> {
        match scope {
            Scope::Account(id) => self.accounts.get(id).map(|account| &account.risk),
            Scope::Strategy(id) => self.strategies.get(id).map(|strategy| &strategy.risk),
        }
    }

    /// An account covers everything on it, whoever opened it.
    pub fn covers(&self, scope: &Scope, instrument: &InstrumentId) -> bool {
        match scope {
            Scope::Account(account) => instrument.account == *account,
            Scope::Strategy(strategy) => self.owner(instrument) == Some(strategy),
        }
    }

    /// The instruments that our strategies trade within the scope, each with its owner.
    pub fn owned_in(&self, scope: &Scope) -> impl Iterator<Item = (&InstrumentId, &StrategyId)> {
        self.owners.iter().filter(|(instrument, _)| self.covers(scope, instrument))
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct AccountPlan {
    pub currency: Asset,
    /// None is `heartbeat: off`.
    pub heartbeat: Option<Heartbeat>,
    pub risk: Limits,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Heartbeat {
    pub every: Duration,
    pub countdown: Duration,
    pub on_silence: OnSilence,
}

words! {
    pub enum OnSilence { KeepExits = "keep_exits", CancelAll = "cancel_all" }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct StrategyPlan {
    pub role: Role,
    pub accounts: BTreeSet<AccountId>,
    /// A guard owns none of these, and only reads their markets.
    pub instruments: Vec<InstrumentId>,
    pub per_symbol: bool,
    /// Never empty. The first is the default.
    pub candles: Vec<Interval>,
    pub params: Fields,
    pub timers: BTreeMap<String, Schedule>,
    /// Defaults for `this`.
    pub state: Fields,
    pub protect: Levels,
    pub script: Option<Text>,
    pub imports: Imports,
    pub rules: Vec<RulePlan>,
    pub max_operations: u32,
    pub risk: Limits,
    pub adopt: bool,
    pub on_outside_fill: OnOutsideFill,
}

impl StrategyPlan {
    /// Each copy's one instrument, or a single None for a strategy that is not run for each symbol.
    pub fn copies(&self) -> Vec<Option<&InstrumentId>> {
        if self.per_symbol { self.instruments.iter().map(Some).collect() } else { vec![None] }
    }
}

words! {
    pub enum Role { Trader = "trader", Guard = "guard" }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct RulePlan {
    pub name: String,
    pub event: Handler,
    pub interval: Option<Interval>,
    /// Each is the config with all but this code blanked out, so that lines are right and no secret is in it.
    pub when: Option<Text>,
    pub then: Text,
    pub cooldown: Option<Duration>,
    pub fire: Fire,
}

words! {
    pub enum Fire { Edge = "edge", Always = "always", Once = "once" }
}

words! {
    pub enum OnOutsideFill { Pause = "pause", Continue = "continue" }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub enum Schedule {
    Every(Duration),
    Cron(Box<Cron>),
}

impl Schedule {
    const SHORTEST: Duration = Duration::from_millis(100);

    /// The first firing later than `time`.
    pub fn next_after(&self, time: Timestamp) -> Timestamp {
        match self {
            Self::Every(interval) => time + *interval,
            Self::Cron(cron) => {
                let whole_second = Timestamp(time.0 - time.0.rem_euclid(1_000)).to_utc();
                let next = whole_second.and_then(|from| cron.find_next_occurrence(&from, false).ok());
                next.map_or(Timestamp::NEVER, |next| Timestamp(next.timestamp_millis()))
            }
        }
    }
}

impl FromStr for Schedule {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let text = text.trim();
        if text.starts_with('@') || text.contains('*') || text.split_whitespace().count() >= 5 {
            let remedy = "give minute, hour, day, month and weekday, as in `0 9 * * MON`";
            let cron =
                text.parse().map_err(|error| format!("`{text}` is not a cron expression ({error}); {remedy}"))?;
            let schedule =
                Some(Self::Cron(Box::new(cron))).filter(|it| it.next_after(Timestamp(0)) != Timestamp::NEVER);
            return schedule.ok_or_else(|| format!("`{text}` never comes round; check its day and month"));
        }
        match parse_duration(text)? {
            interval if interval < Self::SHORTEST => Err(format!("`{text}` is too often; use `100ms` or more")),
            interval => Ok(Self::Every(interval)),
        }
    }
}

impl fmt::Display for Schedule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Every(interval) => Span(*interval).fmt(f),
            Self::Cron(cron) => f.write_str(cron.as_str()),
        }
    }
}

text_serde!(Schedule);
