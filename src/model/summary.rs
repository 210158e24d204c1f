//! A bot at a glance. This is the JSON that `--json` prints, so fields are added and never changed.

use std::collections::BTreeMap;
use std::sync::Arc;

use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

use super::{
    AccountId, Activity, Asset, ClientId, CoinTotals, Fields, Phase, PositionSide, Side, StrategyId, Symbol,
    plain_fields,
};

words! {
    pub enum Mode { Sim = "sim", Paper = "paper", Testnet = "testnet", Live = "live" }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Summary<M = Mode> {
    pub mode: M,
    #[serde(flatten)]
    pub counts: Counts,
    pub strategies: BTreeMap<StrategyId, StrategySummary>,
    pub positions: Vec<PositionSummary>,
    pub open_orders: Vec<OrderSummary>,
    pub accounts: BTreeMap<AccountId, AccountSummary>,
}

impl Summary {
    /// For what is not a way to run a bot.
    pub fn in_mode<M>(self, mode: M) -> Summary<M> {
        let Self { counts, strategies, positions, open_orders, accounts, .. } = self;
        Summary { mode, counts, strategies, positions, open_orders, accounts }
    }
}

/// Since the process started.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Counts {
    pub events: u64,
    pub orders: u64,
    pub fills: u64,
    pub refusals: u64,
    pub script_errors: u64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct StrategySummary {
    pub status: Activity,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// Whether `on_start` has run.
    pub started: bool,
    pub state: ScriptState,
    pub realized_pnl: Decimal,
    pub fees: Decimal,
    pub funding: Decimal,
    #[serde(default)]
    pub interest: Decimal,
    /// What came in a coin, as amounts of that coin.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub coins: BTreeMap<Asset, CoinTotals>,
}

/// Whatever a script keeps. It is shared with the engine, so that a large one makes a summary no dearer.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum ScriptState {
    #[serde(skip_deserializing, serialize_with = "plain_fields")]
    Shared(Arc<Fields>),
    #[serde(skip_deserializing)]
    BySymbol(BTreeMap<String, ScriptState>),
    /// As another process told it.
    Json(serde_json::Value),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct PositionSummary {
    /// None for a symbol that no strategy trades.
    pub strategy: Option<StrategyId>,
    pub account: AccountId,
    pub symbol: Symbol,
    /// Only for one of two legs.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub position_side: Option<PositionSide>,
    pub qty: Decimal,
    pub entry: Decimal,
    pub unrealized_pnl: Decimal,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct OrderSummary {
    pub id: ClientId,
    pub strategy: StrategyId,
    pub account: AccountId,
    pub symbol: Symbol,
    pub side: Side,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub position_side: Option<PositionSide>,
    pub qty: Decimal,
    pub filled: Decimal,
    pub price: Option<Decimal>,
    pub trigger: Option<Decimal>,
    pub reduce_only: bool,
    pub tag: String,
    pub status: Phase,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct AccountSummary {
    pub currency: Asset,
    pub equity: Decimal,
    pub margin_ratio: Decimal,
    /// Why the engine would let a countdown lapse, if it would.
    pub trouble: Option<String>,
    /// For each symbol with a resting entry.
    pub cover: BTreeMap<Symbol, Cover>,
    /// Remainders too small to trade.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub dust: BTreeMap<Symbol, Decimal>,
}

words! {
    /// What would become of a symbol's resting entries if the bot fell silent.
    pub enum Cover {
        Countdown = "countdown",
        /// The countdown runs, but the venue may leave a trigger entry in place.
        TriggerEntry = "trigger_entry",
        KeepExits = "keep_exits",
        HeartbeatOff = "heartbeat_off",
        Watchdog = "watchdog",
        /// The account relies on a watchdog, and none is watching.
        Unwatched = "unwatched",
    }
}
