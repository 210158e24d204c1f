//! What the engine is told: accounts, limits and strategies, with scripts read in and no secrets.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use croner::Cron;
use serde::{Deserialize, Serialize};

use super::data::DataPlan;
use super::imports::Imports;
use super::limits::Limits;
use super::scalar::{Span, parse_duration};
use super::signals::SignalPlan;
use super::text::Text;
use crate::model::{
    AccountId, Asset, Feature, Fields, Handler, Holdings, InstrumentId, Interval, Levels, MarginMode, PositionKey,
    PositionMode, PositionSide, Scope, SortedMap, StrategyId, Timestamp, VenueProfile,
};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Plan {
    pub name: String,
    pub accounts: SortedMap<AccountId, AccountPlan>,
    pub strategies: SortedMap<StrategyId, StrategyPlan>,
    pub owners: SortedMap<PositionKey, StrategyId>,
    /// The strategies that are given each instrument's market events: its owner, and the guards that list it.
    pub readers: SortedMap<InstrumentId, Vec<StrategyId>>,
}

impl Plan {
    pub fn instruments(&self) -> impl Iterator<Item = &InstrumentId> {
        self.readers.keys().filter(|instrument| self.is_traded(instrument))
    }

    pub fn is_traded(&self, instrument: &InstrumentId) -> bool {
        self.owners_of(instrument).next().is_some()
    }

    /// One for each of its positions that has an owner.
    pub fn owners_of(&self, instrument: &InstrumentId) -> impl Iterator<Item = (&PositionKey, &StrategyId)> + use<'_> {
        let first = PositionKey::new(instrument, PositionSide::Both);
        self.owners.starting_at(&first).take_while(move |(key, _)| key.instrument == first.instrument)
    }

    pub fn owns(&self, strategy: &StrategyId, key: &PositionKey) -> bool {
        self.owners_of(&key.instrument).any(|(owned, owner)| owner == strategy && key.includes(owned))
    }

    pub fn has(&self, account: &AccountId, feature: Feature) -> bool {
        self.accounts.get(account).is_some_and(|account| account.venue.has(feature))
    }

    /// The error is the cause, then `; ` and the alternative.
    pub fn require(&self, account: &AccountId, feature: Feature) -> Result<(), String> {
        self.accounts.get(account).map_or(Ok(()), |account| account.venue.require(feature))
    }

    pub fn holdings(&self, account: &AccountId) -> Holdings {
        self.accounts.get(account).map(|account| account.venue.holdings).unwrap_or_default()
    }

    pub fn has_legs(&self, account: &AccountId) -> bool {
        self.accounts.get(account).is_some_and(AccountPlan::has_legs)
    }

    /// The positions that the key stands for.
    pub fn legs(&self, key: &PositionKey) -> Vec<PositionKey> {
        let is_split = key.side.is_both() && self.has_legs(&key.instrument.account);
        if is_split {
            PositionSide::LEGS.map(|side| PositionKey::new(&key.instrument, side)).into()
        } else {
            vec![key.clone()]
        }
    }

    pub fn instruments_on<'a>(&'a self, account: &'a AccountId) -> impl Iterator<Item = &'a InstrumentId> {
        self.instruments().filter(move |instrument| instrument.account == *account)
    }

    pub fn owner(&self, key: &PositionKey) -> Option<&StrategyId> {
        self.owners.get(key)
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
    pub fn covers(&self, scope: &Scope, key: &PositionKey) -> bool {
        is_within(scope, key, || self.owner(key))
    }

    /// The positions that our strategies trade within the scope, each with its owner.
    pub fn owned_in(&self, scope: &Scope) -> impl Iterator<Item = (&PositionKey, &StrategyId)> {
        self.owners.iter().filter(|(key, owner)| is_within(scope, key, || Some(owner)))
    }
}

fn is_within<'a>(scope: &Scope, key: &PositionKey, owner: impl FnOnce() -> Option<&'a StrategyId>) -> bool {
    match scope {
        Scope::Account(account) => key.instrument.account == *account,
        Scope::Strategy(strategy) => owner() == Some(strategy),
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct AccountPlan {
    pub venue: VenueProfile,
    pub currency: Asset,
    pub position_mode: PositionMode,
    pub margin_mode: Option<MarginMode>,
    /// None where no countdown is used.
    pub heartbeat: Option<Heartbeat>,
    /// What stands in for the countdown, unless that is `off`.
    pub watchdog: Option<Watchdog>,
    /// A symbol's first entry is cut to the smallest size, to see that the venue counts it as we do.
    pub tries_units: bool,
    pub risk: Limits,
}

impl AccountPlan {
    pub fn has_legs(&self) -> bool {
        self.position_mode == PositionMode::Hedge || self.venue.holdings == Holdings::Legs
    }

    /// Of a script that names a side. The error is the cause, then `; ` and the remedy.
    pub fn require_hedge_mode(&self) -> Result<(), String> {
        self.venue.require(Feature::HedgeMode)?;
        let why = "the account is in one-way mode; leave `position_side` out, or give it `position_mode: hedge`";
        if self.position_mode == PositionMode::Hedge { Ok(()) } else { Err(why.into()) }
    }

    /// Of a script that moves margin. The error is the cause, then `; ` and the remedy.
    pub fn require_isolated_margin(&self) -> Result<(), String> {
        self.venue.require(Feature::MarginTransfers)?;
        let why = "a cross position has no margin of its own; give the account `margin_mode: isolated`";
        if self.margin_mode == Some(MarginMode::Cross) { Err(why.into()) } else { Ok(()) }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Watchdog {
    /// No money is at stake, so entries rest whether or not one is watching.
    Optional,
    /// Entries rest only while one is watching.
    Promised,
    /// The same, though the config does not say that there is one.
    Needed,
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
    /// Which of its symbols' positions it owns.
    pub side: PositionSide,
    /// Never empty. The first is the default.
    pub candles: Vec<Interval>,
    pub params: Fields,
    pub timers: BTreeMap<String, Schedule>,
    pub data: Vec<DataPlan>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub signal: Option<SignalPlan>,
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
                let whole_second = time.floor(Duration::from_secs(1)).to_utc();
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
