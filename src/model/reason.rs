//! Why an order was refused or ended. Scripts and metrics match on these words, so they never change.

use serde::{Deserialize, Serialize};

words! {
    pub enum Reason {
        MaxOrderNotional = "max_order_notional",
        MaxPositionNotional = "max_position_notional",
        MaxGrossNotional = "max_gross_notional",
        MaxPositions = "max_positions",
        MaxOpenOrders = "max_open_orders",
        MaxOrdersPerMinute = "max_orders_per_minute",
        MaxPriceDeviation = "max_price_deviation",
        MaxDataAge = "max_data_age",
        MaxDailyLoss = "max_daily_loss",
        MaxDrawdown = "max_drawdown",
        MaxMarginRatio = "max_margin_ratio",

        Paused = "paused",
        Halted = "halted",
        Stopping = "stopping",
        NotReconciled = "not_reconciled",
        StoreFailing = "store_failing",
        HeartbeatBudget = "heartbeat_budget",
        HeartbeatFailed = "heartbeat_failed",
        NoPosition = "no_position",
        NotAmendable = "not_amendable",
        Unsupported = "unsupported",

        NotTrading = "not_trading",
        MinQty = "min_qty",
        MaxQty = "max_qty",
        MinNotional = "min_notional",
        MaxNotional = "max_notional",
        PriceRange = "price_range",
        PriceBand = "price_band",

        Filter = "filter",
        InsufficientMargin = "insufficient_margin",
        PostOnly = "post_only",
        NotFilled = "not_filled",
        WouldTrigger = "would_trigger",
        ReduceOnly = "reduce_only",
        UnknownOrder = "unknown_order",
        Unauthorized = "unauthorized",
        RateLimit = "rate_limit",
        Clock = "clock",
        Units = "units",
        VenueUnavailable = "venue_unavailable",
        VenueRejected = "venue_rejected",

        NeverArrived = "never_arrived",
        Vanished = "vanished",
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, thiserror::Error)]
#[error("{reason}: {detail}")]
pub struct Refusal {
    pub reason: Reason,
    /// For people; free to change.
    pub detail: String,
}

impl Reason {
    pub fn because(self, detail: impl Into<String>) -> Refusal {
        Refusal { reason: self, detail: detail.into() }
    }
}
