//! What the exchange knows about one customer.

use std::collections::{BTreeMap, VecDeque};

use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

use super::margin::Pool;
use super::table::FINISHED_MAX;
use super::{Algo, Fill, Funds, Health, Listing, Loan, Lookup, Order, Placement, Profile, Quirks, Row, Table};
use crate::model::number::{ratio, tidy};
use crate::model::{Asset, Symbol, Timestamp};

#[derive(Clone, Debug)]
pub struct Account {
    pub fees: Fees,
    pub orders: Table<Order>,
    pub algos: Table<Algo>,
    pub fills: Table<Fill>,
    pub income: Table<Income>,
    pub loans: Table<Loan>,
    /// The latest, oldest first. They are not stored.
    pub placements: VecDeque<Placement>,
    pub quirks: Quirks,
    /// How much rests before each order, by its turn.
    pub(super) queues: BTreeMap<u64, Decimal>,
    /// When each pool of margin that is in danger was last warned.
    pub(super) warned: BTreeMap<Pool, Timestamp>,
    /// What each purse in debt was last told of itself.
    pub(super) health: BTreeMap<Symbol, Health>,
    /// When the last loan or repayment went through, on the wall clock.
    pub(super) last_loan: Timestamp,
    profile: Profile,
    profile_changed: bool,
}

/// Fractions of the notional. A negative one is a rebate.
#[derive(Clone, Copy, Debug, Default)]
pub struct Fees {
    pub maker: Decimal,
    pub taker: Decimal,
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
    Transfer,
    Interest,
}

impl Row for Income {
    fn id(&self) -> u64 {
        self.id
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
            loans: Table::default(),
            health: BTreeMap::new(),
            last_loan: Timestamp(0),
            placements: VecDeque::new(),
            quirks: Quirks::default(),
            queues: BTreeMap::new(),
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

    /// Adds `amount` of the currency to every wallet or purse, and tells nobody. A coin's wallet grows in proportion.
    #[cfg(test)]
    pub fn deposit(&mut self, amount: Decimal) {
        let profile = self.profile_mut();
        if profile.is_cash() {
            profile.grant += if profile.isolated { amount } else { Decimal::ZERO };
            profile.purses.values_mut().for_each(|it| it.entry(profile.asset.clone()).or_default().held += amount);
        } else if profile.grant.is_zero() {
            profile.wallet += amount;
        } else {
            let share = ratio(amount, profile.grant);
            profile.coins.values_mut().for_each(|wallet| *wallet += tidy(wallet.abs() * share));
        }
    }

    /// Opens the wallet of an inverse contract's coin at its first price, and returns what went into it.
    pub(super) fn endow(&mut self, listing: &Listing) -> Option<Decimal> {
        let (coin, profile) = (&listing.instrument.settle, &self.profile);
        if !listing.is_inverse() || profile.grant.is_zero() || profile.coins.contains_key(coin) {
            return None;
        }
        let amount = tidy(ratio(profile.grant, listing.prices.mark_price()?));
        self.profile_mut().coins.insert(coin.clone(), amount);
        self.profile_mut().elsewhere.insert(coin.clone(), amount);
        Some(amount)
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
        !self.is_idle()
            && (self.open_orders(symbol).next().is_some() || self.waiting_algos().any(|algo| algo.symbol == *symbol))
    }

    /// With no order open, of any kind.
    pub(super) fn is_idle(&self) -> bool {
        !self.orders.has_live() && !self.algos.has_live()
    }

    pub fn is_in_debt(&self) -> bool {
        self.profile.purses.values().any(|purse| purse.values().any(Funds::is_owed))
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

    /// Oldest first.
    pub fn fills_of(&self, order_id: u64) -> Vec<&Fill> {
        let later = self.fills.all().rev().take_while(|fill| fill.id > order_id);
        let mut fills: Vec<_> = later.filter(|fill| fill.order_id == order_id).collect();
        fills.reverse();
        fills
    }

    pub fn find_algo(&self, lookup: &Lookup) -> Option<&Algo> {
        match lookup {
            Lookup::Id(id) => self.algos.get(*id),
            Lookup::Client(id) => self.waiting_algos().chain(self.algos.all().rev()).find(|algo| algo.client_id == *id),
        }
    }
}
