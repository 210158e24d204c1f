//! An account valued at the current marks.

use rust_decimal::Decimal;

use super::profile::{Holding, Settings};
use super::{Account, Listings, Order, Rejection};
use crate::model::number::{product, ratio, tidy};
use crate::model::{Asset, Contract, MarginMode, PositionSide, Side, SortedMap, Symbol, Tiers};

#[derive(Clone, Copy)]
pub struct Margin<'a> {
    pub account: &'a Account,
    pub listings: &'a Listings,
}

/// Positions that stand or fall together.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Pool {
    Cross(Asset),
    Isolated(Symbol, PositionSide),
}

/// The value of the resting orders that could add to a position.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Resting {
    pub bids: Decimal,
    pub asks: Decimal,
}

impl Resting {
    pub(super) fn plus(self, side: Side, notional: Decimal) -> Self {
        match side {
            Side::Buy => Self { bids: self.bids + notional, ..self },
            Side::Sell => Self { asks: self.asks + notional, ..self },
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct PositionView {
    pub symbol: Symbol,
    pub side: PositionSide,
    pub contract: Contract,
    /// Of its margin, and of every amount here.
    pub asset: Asset,
    pub holding: Holding,
    pub settings: Settings,
    pub resting: Resting,
    pub mark: Decimal,
    /// Negative when short.
    pub notional: Decimal,
    pub unrealized: Decimal,
    pub maintenance: Decimal,
}

impl PositionView {
    pub fn qty(&self) -> Decimal {
        self.holding.position.qty
    }

    pub fn is_isolated(&self) -> bool {
        self.settings.margin_mode == MarginMode::Isolated
    }

    pub fn break_even(&self) -> Decimal {
        let (entry, fees) = (self.holding.position.entry, self.holding.entry_fees);
        tidy(match self.contract {
            Contract::Inverse { size } => {
                let face = product(self.qty(), size);
                ratio(face, ratio(face, entry) - fees)
            }
            Contract::Linear | Contract::Spot => entry + ratio(fees, self.qty()),
        })
    }

    pub fn isolated_margin(&self) -> Decimal {
        if self.is_isolated() { self.holding.isolated_wallet + self.unrealized } else { Decimal::ZERO }
    }

    pub fn position_margin(&self) -> Decimal {
        self.margin_for(self.notional.abs())
    }

    pub fn order_margin(&self) -> Decimal {
        self.margin_for(self.exposure(self.resting) - self.notional.abs())
    }

    /// The larger of the positions that all the bids, or all the asks, would leave.
    pub(super) fn exposure(&self, resting: Resting) -> Decimal {
        (self.notional + resting.bids).abs().max((self.notional - resting.asks).abs())
    }

    pub(super) fn margin_for(&self, notional: Decimal) -> Decimal {
        tidy(ratio(notional, self.settings.leverage.into()))
    }

    pub(super) fn pool(&self) -> Pool {
        if self.is_isolated() {
            Pool::Isolated(self.symbol.clone(), self.side)
        } else {
            Pool::Cross(self.asset.clone())
        }
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Totals {
    pub wallet: Decimal,
    pub cross_wallet: Decimal,
    pub unrealized: Decimal,
    pub cross_unrealized: Decimal,
    pub maintenance: Decimal,
    pub cross_maintenance: Decimal,
    pub position_margin: Decimal,
    pub order_margin: Decimal,
    /// Negative when the account is short of initial margin.
    pub available: Decimal,
}

impl Margin<'_> {
    pub fn position(&self, symbol: &Symbol, side: PositionSide) -> PositionView {
        let (profile, listing) = (self.account.profile(), self.listings.get(symbol));
        let holding = profile.holding(symbol, side).cloned().unwrap_or_default();
        let (qty, entry) = (holding.position.qty, holding.position.entry);
        let mark = listing.and_then(|listing| listing.prices.mark_price()).unwrap_or(entry);
        let contract = self.contract(symbol);
        let size = contract.value(qty, mark);
        PositionView {
            symbol: symbol.clone(),
            side,
            contract,
            asset: self.settle(symbol),
            holding,
            settings: profile.settings(symbol),
            resting: self.resting(symbol, side),
            mark,
            notional: tidy(Side::of(qty).signed(size)),
            unrealized: tidy(contract.profit(qty, entry, mark)),
            maintenance: tidy(listing.and_then(|listing| listing.tiers.maintenance_margin(size)).unwrap_or_default()),
        }
    }

    /// Those that are open or have open orders.
    pub fn positions(&self) -> Vec<PositionView> {
        let held = self.account.profile().holdings.iter().flat_map(|(symbol, sides)| {
            sides.iter().filter(|(_, holding)| !holding.position.qty.is_zero()).map(move |(side, _)| (symbol, *side))
        });
        let ordered = self.account.orders.live().map(|order| (&order.symbol, order.terms.position_side));
        let keys: SortedMap<_, _> = held.chain(ordered).map(|key| (key, ())).collect();
        keys.keys().map(|(symbol, side)| self.position(symbol, *side)).collect()
    }

    pub fn open_positions(&self) -> impl Iterator<Item = PositionView> + use<> {
        self.positions().into_iter().filter(|position| !position.qty().is_zero())
    }

    /// Whether it has nothing that stands in the way of another position mode.
    pub fn check_idle(&self) -> Result<(), Rejection> {
        let has_orders = self.account.orders.live().next().is_some() || self.account.waiting_algos().next().is_some();
        Rejection::PositionModeWithOrders.when(has_orders)?;
        Rejection::PositionModeWithPosition.when(self.open_positions().next().is_some())
    }

    /// The wallet, less what is set aside for isolated positions.
    pub fn cross_wallet(&self, asset: &Asset) -> Decimal {
        let profile = self.account.profile();
        let is_isolated =
            |symbol| profile.settings(symbol).margin_mode == MarginMode::Isolated && self.settle(symbol) == *asset;
        let held = profile.holdings.iter().filter(|(symbol, _)| is_isolated(symbol)).flat_map(|(_, it)| it.values());
        let open = held.filter(|holding| !holding.position.qty.is_zero());
        open.fold(profile.wallet_in(asset), |wallet, holding| wallet - holding.isolated_wallet)
    }

    pub fn totals_in(&self, asset: &Asset) -> Totals {
        let wallet = self.account.profile().wallet_in(asset);
        let mut totals = Totals { wallet, cross_wallet: self.cross_wallet(asset), ..Totals::default() };
        let mut committed = Decimal::ZERO;
        for position in self.positions().iter().filter(|position| position.asset == *asset) {
            totals.unrealized += position.unrealized;
            totals.maintenance += position.maintenance;
            totals.position_margin += position.position_margin();
            totals.order_margin += position.order_margin();
            if !position.is_isolated() {
                totals.cross_unrealized += position.unrealized;
                totals.cross_maintenance += position.maintenance;
                committed += position.position_margin();
            }
        }
        totals.available = totals.cross_wallet + totals.cross_unrealized - committed - totals.order_margin;
        totals
    }

    pub fn liquidation_price(&self, view: &PositionView) -> Option<Decimal> {
        let tiers = &self.listings.get(&view.symbol).filter(|_| !view.qty().is_zero())?.tiers;
        let alone = |wallet| view.contract.liquidation_price(view.qty(), view.holding.position.entry, wallet, tiers);
        if view.is_isolated() {
            return alone(view.holding.isolated_wallet).map(tidy);
        }
        let pool = self.open_positions().filter(|other| other.pool() == view.pool());
        let (legs, others): (Vec<_>, Vec<_>) = pool.partition(|other| other.symbol == view.symbol);
        let spare: Decimal = others.iter().map(|other| other.unrealized - other.maintenance).sum();
        let wallet = self.cross_wallet(&view.asset) + spare;
        if legs.len() > 1 { hedged_liquidation_price(&legs, wallet, tiers) } else { alone(wallet) }.map(tidy)
    }

    pub(super) fn resting(&self, symbol: &Symbol, side: PositionSide) -> Resting {
        let orders = self.account.open_orders(symbol).filter(|order| order.terms.position_side == side);
        orders.fold(Resting::default(), |sum, order| sum.plus(order.terms.side, self.reserved_by(order)))
    }

    /// The value for which a resting order ties up margin.
    pub(super) fn reserved_by(&self, order: &Order) -> Decimal {
        let price = order.terms.price.filter(|_| !order.terms.is_exit()).unwrap_or_default();
        self.contract(&order.symbol).value(order.remaining(), price)
    }

    /// The asset in which a symbol is margined.
    pub fn settle(&self, symbol: &Symbol) -> Asset {
        self.listings.get(symbol).map_or(&self.account.profile().asset, |listing| &listing.instrument.settle).clone()
    }

    pub fn contract(&self, symbol: &Symbol) -> Contract {
        self.listings.get(symbol).map(|listing| listing.instrument.contract).unwrap_or_default()
    }
}

/// Where a long and a short on one cross wallet fall together, in the tiers that they are in now.
fn hedged_liquidation_price(legs: &[PositionView], wallet: Decimal, tiers: &Tiers) -> Option<Decimal> {
    let (mut funds, mut margined, mut net, mut cost) = (wallet, Decimal::ZERO, Decimal::ZERO, Decimal::ZERO);
    for leg in legs {
        let (tier, qty) = (tiers.holding(leg.notional.abs())?, leg.qty());
        funds += tier.relief;
        margined += product(qty.abs(), tier.rate);
        net += qty;
        cost += Side::of(qty).signed(leg.contract.value(qty, leg.holding.position.entry));
    }
    let price = match legs.first()?.contract {
        Contract::Inverse { size } => ratio(product(size, margined + net), funds + cost),
        Contract::Linear | Contract::Spot => ratio(funds - cost, margined - net),
    };
    (price > Decimal::ZERO).then_some(price)
}
