//! What the exchange knows about one customer.

use std::collections::{BTreeMap, VecDeque};

use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

use super::margin::Pool;
use super::table::FINISHED_MAX;
use super::{Algo, Fill, Lookup, Order, Placement, Quirks, Row, Table};
use crate::model::{Asset, MarginMode, Position, PositionSide, Symbol, Timestamp};

const DEFAULT_LEVERAGE: u32 = 20;

#[derive(Clone, Debug)]
pub struct Account {
    pub fees: Fees,
    pub orders: Table<Order>,
    pub algos: Table<Algo>,
    pub fills: Table<Fill>,
    pub income: Table<Income>,
    /// The latest, oldest first. They are not stored.
    pub placements: VecDeque<Placement>,
    pub quirks: Quirks,
    /// When each pool of margin that is in danger was last warned.
    pub(super) warned: BTreeMap<Pool, Timestamp>,
    profile: Profile,
    profile_changed: bool,
}

/// Fractions of the notional. A negative one is a rebate.
#[derive(Clone, Copy, Debug, Default)]
pub struct Fees {
    pub maker: Decimal,
    pub taker: Decimal,
}

/// The part of an account that does not grow with its history.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Profile {
    pub asset: Asset,
    /// Includes what is set aside for isolated positions.
    pub wallet: Decimal,
    pub hedge_mode: bool,
    pub multi_assets: bool,
    pub settings: BTreeMap<Symbol, Settings>,
    pub holdings: BTreeMap<Symbol, BTreeMap<PositionSide, Holding>>,
    /// When each armed countdown lapses, on the wall clock.
    pub countdowns: BTreeMap<Symbol, Timestamp>,
    /// All income ever in the account's own asset, by kind.
    pub earned: BTreeMap<IncomeKind, Decimal>,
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

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Income {
    pub id: u64,
    pub symbol: Symbol,
    pub kind: IncomeKind,
    /// Negative when paid.
    pub amount: Decimal,
    /// None for the account's own.
    #[serde(default)]
    pub asset: Option<Asset>,
    pub trade_id: Option<u64>,
    pub time: Timestamp,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum IncomeKind {
    Profit,
    Fee,
    Funding,
    Insurance,
}

impl Row for Income {
    fn id(&self) -> u64 {
        self.id
    }
}

impl Profile {
    pub fn funded(asset: Asset, wallet: Decimal) -> Self {
        Self { asset, wallet, ..Self::default() }
    }

    pub fn settings(&self, symbol: &Symbol) -> Settings {
        let default = Settings { leverage: DEFAULT_LEVERAGE, margin_mode: MarginMode::Cross };
        self.settings.get(symbol).copied().unwrap_or(default)
    }

    pub fn holding(&self, symbol: &Symbol, side: PositionSide) -> Option<&Holding> {
        self.holdings.get(symbol)?.get(&side)
    }

    pub fn earned(&self, kind: IncomeKind) -> Decimal {
        self.earned.get(&kind).copied().unwrap_or_default()
    }

    pub(super) fn holding_mut(&mut self, symbol: &Symbol, side: PositionSide) -> &mut Holding {
        self.holdings.entry(symbol.clone()).or_default().entry(side).or_default()
    }
}

impl Account {
    pub fn new(profile: Profile, fees: Fees) -> Self {
        Self {
            fees,
            orders: Table::default(),
            algos: Table::default(),
            fills: Table::default(),
            income: Table::default(),
            placements: VecDeque::new(),
            quirks: Quirks::default(),
            warned: BTreeMap::new(),
            profile,
            profile_changed: true,
        }
    }

    pub fn profile(&self) -> &Profile {
        &self.profile
    }

    pub(super) fn profile_mut(&mut self) -> &mut Profile {
        self.profile_changed = true;
        &mut self.profile
    }

    #[cfg(test)]
    pub fn deposit(&mut self, amount: Decimal) {
        self.profile_mut().wallet += amount;
    }

    pub fn take_changed_profile(&mut self) -> Option<&Profile> {
        std::mem::take(&mut self.profile_changed).then_some(&self.profile)
    }

    pub(super) fn note_placement(&mut self, placement: Placement) {
        if self.placements.len() >= FINISHED_MAX {
            self.placements.pop_front();
        }
        self.placements.push_back(placement);
    }

    pub fn open_orders(&self, symbol: &Symbol) -> impl Iterator<Item = &Order> {
        self.orders.live().filter(move |order| order.symbol == *symbol)
    }

    pub fn waiting_algos(&self) -> impl Iterator<Item = &Algo> {
        self.algos.live().filter(|algo| algo.is_waiting())
    }

    pub fn has_orders(&self, symbol: &Symbol) -> bool {
        self.open_orders(symbol).next().is_some() || self.waiting_algos().any(|algo| algo.symbol == *symbol)
    }

    pub fn has_position(&self, symbol: &Symbol) -> bool {
        let sides = self.profile.holdings.get(symbol);
        sides.is_some_and(|sides| sides.values().any(|holding| !holding.position.qty.is_zero()))
    }

    /// A client id may have been used many times: it names the open order, or else the latest.
    pub fn find_order(&self, symbol: &Symbol, lookup: &Lookup) -> Option<&Order> {
        let listed = |order: &&Order| order.symbol == *symbol;
        match lookup {
            Lookup::Id(id) => self.orders.get(*id).filter(listed),
            Lookup::Client(id) => {
                self.orders.live().chain(self.orders.all().rev()).filter(listed).find(|order| order.client_id == *id)
            }
        }
    }

    pub fn find_algo(&self, lookup: &Lookup) -> Option<&Algo> {
        match lookup {
            Lookup::Id(id) => self.algos.get(*id),
            Lookup::Client(id) => self.waiting_algos().chain(self.algos.all().rev()).find(|algo| algo.client_id == *id),
        }
    }
}
