//! What a venue can do, known without asking it. Everything outside `venue/` reads this in place of its name.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::{Asset, Interval, Safeguard, VenueName};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct VenueProfile {
    pub name: VenueName,
    /// The default for an account's limits and equity.
    pub currency: Asset,
    pub holdings: Holdings,
    /// A short list, which is quicker to search than a set.
    pub features: Vec<Feature>,
    pub intervals: Vec<Interval>,
    /// Why live trading there takes an opt-in and a trial order, if it does.
    pub doubt: Option<String>,
}

/// What a position is on a venue.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub enum Holdings {
    /// The venue keeps it, and lets no exit do more than reduce it.
    #[default]
    Positions,
    /// Always a long and a short. A limit order that closes one reserves its share of it.
    Legs,
    /// What the strategy has bought of an asset, of which the wallet may hold more.
    Purchases,
    /// What trades have added to an asset's balance, or else what is owed of it.
    Balances,
}

impl Holdings {
    /// Every resting order then locks what it would sell.
    pub fn are_assets(self) -> bool {
        matches!(self, Self::Purchases | Self::Balances)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Feature {
    Testnet,
    PrivateKeys,
    Countdown,
    Shorts,
    Leverage,
    IsolatedMargin,
    MarginTransfers,
    MarginCalls,
    HedgeMode,
    Marks,
    Amendments,
    SelfTradeRules,
    MarketEntries,
    TriggerEntries,
    MarketStops,
    WholePositionStops,
    TrailingStops,
    TrailBesideStop,
}

impl Feature {
    /// What a venue without it has not, and what to do there instead.
    fn lack(self) -> (&'static str, &'static str) {
        match self {
            Self::Testnet => ("testnet", "remove the `testnet` block and use `paper` mode, which risks no money"),
            Self::PrivateKeys => ("Ed25519 or RSA keys", "use an HMAC key with its `secret`"),
            Self::Countdown => ("countdown", "run `lanyard watchdog` and write `heartbeat: watchdog`, or `off`"),
            Self::Shorts => ("short positions", "go flat with `close()`, or trade on a margin or futures venue"),
            Self::Leverage => ("leverage setting", "remove it, and bound the position with `risk`"),
            Self::IsolatedMargin => ("margin modes", "remove it, or trade on a margin or futures venue"),
            Self::MarginTransfers => ("way to change a position's margin", "reduce the position instead"),
            Self::MarginCalls => ("margin calls", "watch `margin_ratio()`"),
            Self::HedgeMode => ("hedge mode", "hold one side at a time, or use a second account"),
            Self::Marks => ("mark price", "trigger by the last trade"),
            Self::Amendments => ("amendment of orders", "use `set_orders`, or cancel the order and place another"),
            Self::SelfTradeRules => ("self-trade prevention", "leave `stp` out"),
            Self::MarketEntries => ("market orders of an exact size", "give a `price` and `tif: \"ioc\"`"),
            Self::TriggerEntries => {
                ("entries with a trigger", "add `reduce_only: true`, or watch the price in a handler")
            }
            Self::MarketStops => ("triggered market orders", "give the order a `price` too, or use `protect`"),
            Self::WholePositionStops => ("stops for a whole position", "use `protect`, which follows its size"),
            Self::TrailingStops => ("trailing stops", "move a `stop_loss` with `protect`"),
            Self::TrailBesideStop => ("room for both a `stop_loss` and a `trail`", "keep one of them"),
        }
    }
}

impl VenueProfile {
    pub fn new(name: &str, currency: &str, holdings: Holdings, features: &[Feature], intervals: &[Interval]) -> Self {
        let (features, intervals) = (Vec::from_iter(BTreeSet::from_iter(features.iter().copied())), intervals.into());
        Self { name: name.into(), currency: currency.into(), holdings, features, intervals, doubt: None }
    }

    pub fn has(&self, feature: Feature) -> bool {
        self.features.contains(&feature)
    }

    /// The error is the cause, then `; ` and the alternative.
    pub fn require(&self, feature: Feature) -> Result<(), String> {
        let (what, instead) = feature.lack();
        if self.has(feature) { Ok(()) } else { Err(format!("`{}` has no {what}; {instead}", self.name)) }
    }

    /// Of the exits that `protect` is to hold at once.
    pub fn require_exits(&self, is_wanted: impl Fn(Safeguard) -> bool) -> Result<(), String> {
        match (is_wanted(Safeguard::Trail), is_wanted(Safeguard::StopLoss)) {
            (false, _) => Ok(()),
            (true, false) => self.require(Feature::TrailingStops),
            (true, true) => self.require(Feature::TrailingStops).and(self.require(Feature::TrailBesideStop)),
        }
    }

    pub fn require_candles(&self, interval: Interval) -> Result<(), String> {
        if self.intervals.contains(&interval) {
            return Ok(());
        }
        let known: Vec<_> = self.intervals.iter().map(Interval::to_string).collect();
        Err(format!("`{}` has no {interval} candles; use one of {}", self.name, known.join(", ")))
    }
}
