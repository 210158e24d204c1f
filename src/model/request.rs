//! What the engine asks of a venue. Every request gets exactly one reply.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::time::Duration;

use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

use super::{
    Asset, AssetCaps, Balance, Candle, ClientId, Collateral, Fill, Funding, Instrument, Interval, Mark, OrderReport,
    PositionReport, PositionSide, Quote, Reason, Refusal, Symbol, Terms, Tiers, Timestamp, Value, VenueOrderId,
};

/// What the engine needs to know of an account's venue, beyond its profile.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Capabilities {
    /// How many countdown renewals a minute this account may spend.
    pub renewals_per_minute: u32,
    /// How long after signing the venue may still act on a request.
    pub receive_window: Duration,
    /// The nearest expiry that the venue will keep for us, if it keeps any.
    pub shortest_expiry: Option<Duration>,
    /// False for a simulated market that keeps a time of its own.
    pub keeps_real_time: bool,
    /// How many limit orders one request can place, amend or cancel.
    pub batch_size: usize,
    /// Its stream cannot be relied on, so while orders are open the account is read this often.
    pub poll_every: Option<Duration>,
    /// A trigger order that fires just disappears, and nothing links it to the order that it becomes.
    pub hides_triggers: bool,
    /// The most that a buy loses to a fee in the asset bought.
    pub fee_in_kind: Decimal,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct OrderRef {
    pub id: ClientId,
    pub symbol: Symbol,
    pub venue_id: Option<VenueOrderId>,
    pub trigger_id: Option<VenueOrderId>,
    pub terms: Terms,
}

impl OrderRef {
    pub fn is_waiting_trigger(&self) -> bool {
        self.terms.trigger.is_some() && self.venue_id.is_none()
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Request {
    Place {
        order: OrderRef,
        deadline: Timestamp,
    },
    /// Two exits for the same holding, of which only one can trade. It is answered like a batch.
    Pair {
        stop: Box<OrderRef>,
        limit: Box<OrderRef>,
        deadline: Timestamp,
    },
    /// To the terms that it names.
    Amend {
        order: OrderRef,
        deadline: Timestamp,
    },
    Cancel(OrderRef),
    Query(OrderRef),
    /// Placements, amendments or cancels, all of one kind, for plain limit orders on one symbol.
    Batch(Vec<Request>),
    /// Zero disarms.
    Countdown(Symbol, Duration),
    Snapshot(SnapshotQuery),
    Errand(Errand),
    MoveMargin(MarginMove),
    Repay(Loan),
    /// A GET that a user has spelt out, with its query.
    Fetch(String),
}

/// Into an isolated position, or out of it if negative.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct MarginMove {
    pub symbol: Symbol,
    pub side: PositionSide,
    pub amount: Decimal,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Loan {
    /// The isolated pair that owes it, or None for the cross account.
    pub symbol: Option<Symbol>,
    pub asset: Asset,
    pub amount: Decimal,
}

impl Request {
    /// The order that it is about.
    pub fn subject(&self) -> Option<(&OrderRef, Action)> {
        match self {
            Self::Place { order, .. } => Some((order, Action::Place)),
            Self::Amend { order, .. } => Some((order, Action::Amend)),
            Self::Cancel(order) => Some((order, Action::Cancel)),
            Self::Query(order) => Some((order, Action::Query)),
            _ => None,
        }
    }

    /// The reply that it gets when it is not even tried.
    pub fn fail(self, failure: &Failure) -> Reply {
        let of_order = |order: OrderRef, action| Reply::Order(order.id, action, Err(failure.clone()));
        match self {
            Self::Place { order, .. } => of_order(order, Action::Place),
            Self::Pair { stop, limit, .. } => {
                Reply::Batch([*stop, *limit].map(|it| of_order(it, Action::Place)).into())
            }
            Self::Amend { order, .. } => of_order(order, Action::Amend),
            Self::Cancel(order) => of_order(order, Action::Cancel),
            Self::Query(order) => of_order(order, Action::Query),
            Self::Batch(requests) => Reply::Batch(requests.into_iter().map(|it| it.fail(failure)).collect()),
            Self::Countdown(symbol, _) => Reply::Countdown(symbol, Err(failure.clone())),
            Self::Snapshot(_) => Reply::Snapshot(Err(failure.clone())),
            Self::Errand(errand) => Reply::Errand(errand, Err(failure.clone())),
            Self::MoveMargin(asked) => Reply::MarginMoved(asked, Err(failure.clone())),
            Self::Repay(loan) => Reply::Repaid(loan, Err(failure.clone())),
            Self::Fetch(path) => Reply::Fetched(path, Err(failure.clone())),
        }
    }

    pub fn unsupported(self) -> Reply {
        self.fail(&Outcome::Rejected.failure(Reason::Unsupported, "the venue has no such call"))
    }
}

/// A request that readies a symbol for trading, and can be repeated freely.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Errand {
    Instruments,
    /// Sets leverage and margin mode, and reads the margin tiers.
    Prepare(Symbol),
    Prices(Symbol),
    History(Symbol, Interval),
}

impl Errand {
    pub fn symbol(&self) -> Option<&Symbol> {
        match self {
            Self::Instruments => None,
            Self::Prepare(symbol) | Self::Prices(symbol) | Self::History(symbol, _) => Some(symbol),
        }
    }
}

impl fmt::Display for Errand {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Instruments => write!(f, "read the trading rules"),
            Self::Prepare(symbol) => write!(f, "set up {symbol}"),
            Self::Prices(symbol) => write!(f, "read the price of {symbol}"),
            Self::History(symbol, interval) => write!(f, "read the {interval} candles of {symbol}"),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Reply {
    /// No report comes with the cancel of a trigger order.
    Order(ClientId, Action, Result<Option<OrderReport>, Failure>),
    Batch(Vec<Reply>),
    Countdown(Symbol, Result<(), Failure>),
    Snapshot(Result<Snapshot, Failure>),
    Errand(Errand, Result<Findings, Failure>),
    MarginMoved(MarginMove, Result<(), Failure>),
    Repaid(Loan, Result<(), Failure>),
    Fetched(String, Result<Value, Failure>),
}

words! {
    pub enum Action { Place = "place", Amend = "amend", Cancel = "cancel", Query = "query" }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Findings {
    Instruments(Vec<Instrument>),
    Tiers(Tiers),
    AssetCaps(AssetCaps),
    Prices(Quote, Mark),
    /// Oldest first. The last bar may still be open.
    History(Vec<Candle>),
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct SnapshotQuery {
    pub symbols: BTreeMap<Symbol, HistoryQuery>,
    pub until: Timestamp,
    /// Each is reported on, or listed as missing.
    pub unfinished: Vec<OrderRef>,
    /// Fees were paid in these, so their prices are wanted.
    pub fee_assets: BTreeSet<Asset>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct HistoryQuery {
    pub since: Timestamp,
    /// Orders whose fills need no client id. None when no fill does, because the symbol is new to us.
    pub known: Option<BTreeSet<VenueOrderId>>,
}

/// Read in this order, so that whatever a fill changed shows in the later parts.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Snapshot {
    pub fills: Vec<Fill>,
    pub funding: Vec<Funding>,
    /// What is owed by the account as a whole has no symbol.
    pub interest: Vec<Funding>,
    pub orders: Vec<OrderReport>,
    pub missing: Vec<ClientId>,
    /// Every open position on the account. Where positions are assets: the balance of each queried symbol's base.
    pub positions: Vec<PositionReport>,
    pub balances: Vec<Balance>,
    pub collateral: Vec<Collateral>,
    pub asset_prices: BTreeMap<Asset, Decimal>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, thiserror::Error)]
#[error("{}", refusal.detail)]
pub struct Failure {
    pub outcome: Outcome,
    pub refusal: Refusal,
}

words! {
    pub enum Outcome {
        /// It may have been carried out.
        Unknown = "unknown",
        /// Nothing happened, and trying later may work.
        NotExecuted = "not_executed",
        /// Nothing happened, and the same request will not help.
        Rejected = "rejected",
    }
}

impl Outcome {
    pub fn failure(self, reason: Reason, detail: impl Into<String>) -> Failure {
        Failure { outcome: self, refusal: reason.because(detail) }
    }
}

impl Failure {
    pub fn is_not_found(&self) -> bool {
        self.refusal.reason == Reason::UnknownOrder
    }

    /// Adds the remedy to the refusal of a key that has to be enabled for `what`.
    pub fn about_key(mut self, what: &str) -> Self {
        if self.refusal.reason == Reason::Unauthorized {
            self.refusal.detail = format!(
                "the venue refused the key: {self}; check the key and secret, that they are for this mode and this \
                 address, and that they allow {what}"
            );
        }
        self
    }
}

/// The pause before another try, doubling from a quarter of a second up to half a minute.
pub fn backoff(failures: u32) -> Duration {
    (Duration::from_millis(250) * (1 << failures.saturating_sub(1).min(7))).min(Duration::from_secs(30))
}
