//! Everything that outlives the process. Their serialized form is the stored format: see `store::VERSION`.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

use super::{
    AccountId, Asset, Contract, CopyId, Fields, Instrument, InstrumentId, LedgerEntry, Levels, Order, Position,
    PositionKey, Protection, Reason, Slot, SortedMap, StrategyId, TimeInForce, Timestamp, Totals, VenueOrderId,
};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Record {
    Order(Box<Order>),
    Holding(PositionKey, Holding),
    /// Every fill and funding payment before this time is booked.
    Cursor(InstrumentId, Timestamp),
    Receipt(Receipt, Timestamp),
    Totals(AccountId, SortedMap<StrategyId, Totals>),
    Entry(Box<LedgerEntry>),
    Standing(StrategyId, Standing),
    Breaker(Scope, Breaker),
    Target(PositionKey, Target),
    /// A countdown may be running here.
    Armed(InstrumentId, Arming),
    ScriptState(CopyId, Arc<Fields>),
    /// The instruments on which a strategy has started before.
    Claims(StrategyId, BTreeSet<InstrumentId>),
    Timers(StrategyId, BTreeMap<String, Timer>),
    /// When a timer set by `after` is due.
    Alarm(Slot, Timestamp),
    Edge(Slot, Edge),
    Protection(PositionKey, Protection),
    /// When a strategy took the signal whose id is the slot's name.
    Signal(Slot, Timestamp),
}

impl Record {
    /// The account on which it is an unfinished order or an open position, if it is either.
    pub fn open_on(&self) -> Option<&AccountId> {
        match self {
            Self::Order(order) if order.settled_at.is_none() => Some(&order.instrument.account),
            Self::Holding(key, holding) if !holding.position.qty.is_zero() => Some(&key.instrument.account),
            _ => None,
        }
    }
}

/// No record means that the key is deleted.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Change {
    pub key: String,
    pub record: Option<Record>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Holding {
    pub position: Position,
    /// The position was copied from the venue as of this time, so it already holds any earlier fill.
    pub baseline_at: Timestamp,
    /// A remainder too small to trade. The position counts as flat, and the next fill takes this up again.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub dust: Option<Position>,
    /// Kept here because a contract that has been delivered is no longer listed. None for a linear one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub coin: Option<Coin>,
    /// The venue has agreed with a size that our own fills made.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_confirmed: bool,
}

/// The base asset of a contract that is held or settled in it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Coin {
    pub asset: Asset,
    pub contract: Contract,
}

impl Coin {
    pub fn of(rules: &Instrument) -> Option<Self> {
        (rules.contract != Contract::Linear).then(|| Self { asset: rules.base.clone(), contract: rules.contract })
    }

    pub fn settles(&self) -> bool {
        self.contract != Contract::Spot
    }
}

/// Proof that something was booked, so that it never is again.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Receipt {
    pub instrument: InstrumentId,
    /// None for funding and interest.
    pub order: Option<VenueOrderId>,
    pub id: u64,
}

impl fmt::Display for Receipt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.order {
            Some(order) => write!(f, "{}:{order}:{}", self.instrument, self.id),
            None => write!(f, "{}:funding:{}", self.instrument, self.id),
        }
    }
}

impl FromStr for Receipt {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let read = || {
            let (rest, id) = text.rsplit_once(':')?;
            let (instrument, order) = rest.rsplit_once(':')?;
            let order = if order == "funding" { None } else { Some(VenueOrderId(order.parse().ok()?)) };
            Some(Self { instrument: instrument.parse().ok()?, order, id: id.parse().ok()? })
        };
        read().ok_or_else(|| format!("`{text}` is not a receipt"))
    }
}

text_serde!(Receipt);

words! {
    /// Ordered by severity.
    pub enum Activity { Active = "active", Paused = "paused", Halted = "halted" }
}

/// Kept only for a strategy that is not active.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Standing {
    pub activity: Activity,
    pub why: String,
    /// The operator's `flatten` is not over.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_flattening: bool,
}

/// What a set of limits covers.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub enum Scope {
    Account(AccountId),
    Strategy(StrategyId),
}

impl fmt::Display for Scope {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Account(account) => write!(f, "account {account}"),
            Self::Strategy(strategy) => write!(f, "strategy {strategy}"),
        }
    }
}

impl FromStr for Scope {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.split_once(' ') {
            Some(("account", name)) => Ok(Self::Account(name.into())),
            Some(("strategy", name)) => Ok(Self::Strategy(name.into())),
            _ => Err(format!("`{text}` is not a scope")),
        }
    }
}

text_serde!(Scope);

/// Marks on a scope's running profit, from which its loss and drawdown are measured.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Breaker {
    pub day_start: Decimal,
    pub peak: Decimal,
    pub last: Decimal,
    pub last_at: Timestamp,
    /// The unrealized part of `last`, for each instrument that the scope covered then.
    pub unrealized: SortedMap<InstrumentId, Decimal>,
    pub tripped: Option<Reason>,
}

/// What was last asked of a countdown.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Arming {
    On,
    Off,
}

/// A position that a strategy wants and does not have yet.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Target {
    pub strategy: StrategyId,
    pub qty: Decimal,
    pub price: Option<Decimal>,
    pub tif: TimeInForce,
    pub tag: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rule: Option<Slot>,
    #[serde(default, skip_serializing_if = "Levels::is_empty")]
    pub protect: Levels,
    /// Set by a breaker or the operator, not by the script, which cannot change it.
    pub is_flatten: bool,
}

impl Target {
    pub fn at_market(strategy: &StrategyId, qty: Decimal) -> Self {
        let (strategy, tif, tag, protect) = (strategy.clone(), TimeInForce::Gtc, String::new(), Levels::new());
        Self { strategy, qty, price: None, tif, tag, rule: None, protect, is_flatten: false }
    }
}

/// What a rule remembers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Edge {
    /// Its condition, when last evaluated.
    pub held: bool,
    /// It has fired, and not everything that it then asked for was refused.
    pub spent: bool,
    pub fired_at: Option<Timestamp>,
    /// How many of that firing's orders have not been refused.
    pub unrefused: usize,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Timer {
    /// As configured, so that a changed schedule is noticed.
    pub schedule: String,
    pub due: Timestamp,
}
