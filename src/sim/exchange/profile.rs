//! The part of an account that does not grow with its history.

use std::collections::BTreeMap;

use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

use super::{IncomeKind, Purse};
use crate::model::{Asset, MarginMode, Position, PositionSide, Symbol, Timestamp};

const DEFAULT_LEVERAGE: u32 = 20;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum AccountKind {
    /// Holds positions, on margin.
    #[default]
    Futures,
    /// Holds the assets themselves.
    Spot,
    /// The same, and may borrow them.
    Margin,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Profile {
    #[serde(default)]
    pub kind: AccountKind,
    /// The account's currency.
    pub asset: Asset,
    /// The futures wallet in that currency. It includes what is set aside for isolated positions.
    pub wallet: Decimal,
    /// The futures wallets in other assets.
    #[serde(default)]
    pub coins: BTreeMap<Asset, Decimal>,
    /// The assets of a spot or margin account: by pair where isolated, and otherwise under the empty symbol.
    #[serde(default)]
    pub purses: BTreeMap<Symbol, Purse>,
    /// What each coin's wallet, or each isolated pair, is worth at first.
    #[serde(default)]
    pub grant: Decimal,
    /// The owner's wallets on venues that are not simulated, which only transfers reach.
    #[serde(default)]
    pub elsewhere: BTreeMap<Asset, Decimal>,
    /// Whether symbols start on isolated margin.
    #[serde(default)]
    pub isolated: bool,
    #[serde(default)]
    pub pays_fees_in_bnb: bool,
    /// The most of each asset that one order may trade.
    #[serde(default)]
    pub asset_caps: BTreeMap<Asset, Decimal>,
    /// When loans next bear interest.
    #[serde(default)]
    pub interest_due: Timestamp,
    pub hedge_mode: bool,
    pub multi_assets: bool,
    pub settings: BTreeMap<Symbol, Settings>,
    pub holdings: BTreeMap<Symbol, BTreeMap<PositionSide, Holding>>,
    /// When each armed countdown lapses, on the wall clock.
    pub countdowns: BTreeMap<Symbol, Timestamp>,
    /// All income ever in the account's own asset, by kind.
    pub earned: BTreeMap<IncomeKind, Decimal>,
    /// The same in each other asset.
    #[serde(default)]
    pub earned_in: BTreeMap<Asset, BTreeMap<IncomeKind, Decimal>>,
    /// All fees ever paid in other assets, which come from outside the wallet.
    #[serde(default)]
    pub other_fees: BTreeMap<Asset, Decimal>,
    pub trades: u64,
    pub updated: Timestamp,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Settings {
    pub leverage: u32,
    pub margin_mode: MarginMode,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Holding {
    pub position: Position,
    pub isolated_wallet: Decimal,
    /// Over all positions ever held here, before fees.
    pub realized: Decimal,
    /// Paid to open what is still held.
    pub entry_fees: Decimal,
    pub updated: Timestamp,
}

impl Profile {
    pub fn funded(asset: Asset, wallet: Decimal) -> Self {
        Self { asset, wallet, ..Self::default() }
    }

    pub fn settings(&self, symbol: &Symbol) -> Settings {
        let margin_mode = if self.isolated { MarginMode::Isolated } else { MarginMode::Cross };
        let default = Settings { leverage: DEFAULT_LEVERAGE, margin_mode };
        self.settings.get(symbol).copied().unwrap_or(default)
    }

    pub fn holding(&self, symbol: &Symbol, side: PositionSide) -> Option<&Holding> {
        self.holdings.get(symbol)?.get(&side)
    }

    pub fn earned(&self, kind: IncomeKind) -> Decimal {
        self.earned.get(&kind).copied().unwrap_or_default()
    }

    /// Whether it holds assets rather than positions.
    pub fn is_cash(&self) -> bool {
        self.kind != AccountKind::Futures
    }

    /// The sides on which it can hold a symbol.
    pub fn sides(&self) -> &'static [PositionSide] {
        if self.hedge_mode { &[PositionSide::Long, PositionSide::Short] } else { &[PositionSide::Both] }
    }

    pub fn wallet_in(&self, asset: &Asset) -> Decimal {
        if *asset == self.asset { self.wallet } else { self.coins.get(asset).copied().unwrap_or_default() }
    }

    /// Those in which it has a futures wallet.
    pub fn wallet_assets(&self) -> impl Iterator<Item = &Asset> {
        let is_in_coins = !self.grant.is_zero() && self.wallet.is_zero();
        (!is_in_coins).then_some(&self.asset).into_iter().chain(self.coins.keys())
    }

    /// The asset, unless it is the account's own.
    pub(super) fn foreign(&self, asset: &Asset) -> Option<Asset> {
        (*asset != self.asset).then(|| asset.clone())
    }

    pub(super) fn wallet_mut(&mut self, asset: &Asset) -> &mut Decimal {
        if *asset == self.asset { &mut self.wallet } else { self.coins.entry(asset.clone()).or_default() }
    }

    pub(super) fn earn(&mut self, asset: &Asset, kind: IncomeKind, amount: Decimal) {
        let totals =
            if *asset == self.asset { &mut self.earned } else { self.earned_in.entry(asset.clone()).or_default() };
        *totals.entry(kind).or_default() += amount;
    }

    pub(super) fn holding_mut(&mut self, symbol: &Symbol, side: PositionSide) -> &mut Holding {
        self.holdings.entry(symbol.clone()).or_default().entry(side).or_default()
    }
}
