//! What an operator watches on a running bot, beyond its summary. None of it is stored.

use std::collections::BTreeMap;

use rust_decimal::Decimal;
use serde::Serialize;

use super::{AccountId, Reason, Scope, Side, Symbol, Timestamp};

#[derive(Clone, Debug, Serialize)]
pub struct Vitals {
    pub market_time: Timestamp,
    /// The last commit failed or is late, so entries are refused.
    pub is_store_failing: bool,
    pub accounts: BTreeMap<AccountId, AccountVitals>,
    pub markets: Vec<MarketVitals>,
    pub holdings: Vec<HoldingVitals>,
}

#[derive(Clone, Debug, Serialize)]
pub struct AccountVitals {
    pub is_user_stream_up: bool,
    /// Every feed that its strategies need is flowing.
    pub are_feeds_up: bool,
    /// Every symbol has been read since the last gap, with nothing left to explain.
    pub is_reconciled: bool,
    /// Until the first of its countdowns lapses. None while none is running.
    pub heartbeat_left_ms: Option<i64>,
}

/// One for each watched instrument.
#[derive(Clone, Debug, Serialize)]
pub struct MarketVitals {
    pub account: AccountId,
    pub symbol: Symbol,
    /// The mid of the latest quote, or else the mark.
    pub price: Option<Decimal>,
    /// On the wall clock. None while the stream is down.
    pub quote_age_ms: Option<i64>,
    pub mark_age_ms: Option<i64>,
    pub heartbeat_left_ms: Option<i64>,
}

/// What one open position is worth.
#[derive(Clone, Debug, Serialize)]
pub struct HoldingVitals {
    pub account: AccountId,
    pub symbol: Symbol,
    /// `Buy` when long.
    pub side: Side,
    pub notional: Decimal,
}

/// How near one configured limit is. Both figures are in the limit's own unit: money, a count, a fraction or seconds.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct LimitUse {
    pub scope: Scope,
    /// Its key under `risk`.
    pub name: Reason,
    pub used: Decimal,
    pub allowed: Decimal,
    /// It has stopped trading, until an operator resumes.
    pub is_tripped: bool,
}

words! {
    /// What a venue counts of our requests.
    pub enum Quota {
        Weight = "weight",
        Orders = "orders",
        /// Where market data is counted apart from trading.
        MarketWeight = "market_weight",
    }
}

/// One window of a venue's request budget.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct BudgetUse {
    pub name: Quota,
    pub window_seconds: i64,
    pub used: u32,
    pub allowed: u32,
    /// How much longer the venue has told us to send nothing.
    pub barred_ms: i64,
}

/// An account's link to its venue.
#[derive(Clone, Debug, Serialize)]
pub struct Connection {
    pub reconnects: u64,
    pub skipped_messages: u64,
    /// Positive when the venue's clock is ahead of ours.
    pub clock_offset_ms: i64,
    pub budget: Vec<BudgetUse>,
}
