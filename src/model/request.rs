//! What the engine asks of a venue. Every request gets exactly one reply.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::time::Duration;

use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

use super::{
    Asset, Balance, Candle, ClientId, Fill, Funding, Instrument, Interval, Mark, OrderReport, PositionReport, Quote,
    Reason, Refusal, Symbol, Terms, Tiers, Timestamp, VenueOrderId,
};

/// What the engine needs to know of a venue, in place of its name.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Capabilities {
    /// How many countdown renewals a minute this account may spend.
    pub renewals_per_minute: u32,
    /// How long after signing the venue may still act on a request.
    pub receive_window: Duration,
    /// The nearest expiry that the venue will keep for us.
    pub shortest_expiry: Duration,
    /// False for a simulated market that keeps a time of its own.
    pub keeps_real_time: bool,
    /// How many limit orders one request can place, amend or cancel.
    pub batch_size: usize,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct OrderRef {
    pub id: ClientId,
    pub symbol: Symbol,
    pub venue_id: Option<VenueOrderId>,
    /// Placed with a trigger, whether or not it has fired.
    pub triggered: bool,
}

impl OrderRef {
    pub fn is_waiting_trigger(&self) -> bool {
        self.triggered && self.venue_id.is_none()
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Request {
    Place {
        order: OrderRef,
        terms: Terms,
        deadline: Timestamp,
    },
    Amend {
        order: OrderRef,
        terms: Terms,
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
}

impl Request {
    /// The order that it is about.
    pub fn subject(&self) -> Option<(&OrderRef, Action)> {
        match self {
            Self::Place { order, .. } => Some((order, Action::Place)),
            Self::Amend { order, .. } => Some((order, Action::Amend)),
            Self::Cancel(order) => Some((order, Action::Cancel)),
            Self::Query(order) => Some((order, Action::Query)),
            Self::Batch(_) | Self::Countdown(..) | Self::Snapshot(_) | Self::Errand(_) => None,
        }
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
}

words! {
    pub enum Action { Place = "place", Amend = "amend", Cancel = "cancel", Query = "query" }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Findings {
    Instruments(Vec<Instrument>),
    Tiers(Tiers),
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
    pub orders: Vec<OrderReport>,
    pub missing: Vec<ClientId>,
    /// Every open position on the account.
    pub positions: Vec<PositionReport>,
    pub balances: Vec<Balance>,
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
}

/// The pause before another try, doubling from a quarter of a second up to half a minute.
pub fn backoff(failures: u32) -> Duration {
    (Duration::from_millis(250) * (1 << failures.saturating_sub(1).min(7))).min(Duration::from_secs(30))
}
