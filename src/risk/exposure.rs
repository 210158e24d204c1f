//! The most that a position could come to if every order in doubt or on the book were filled.

use std::collections::BTreeMap;

use rust_decimal::Decimal;

use super::Situation;
use crate::model::{ClientId, Order, PositionKey, Reach, Scope, Side, Status};

/// Signed position notional, and the notional of the orders on each side.
#[derive(Clone, Copy, Default)]
pub(super) struct Exposure {
    held: Decimal,
    buys: Pending,
    sells: Pending,
}

#[derive(Clone, Copy, Default)]
struct Pending {
    entries: Decimal,
    exits: Decimal,
}

impl Exposure {
    /// For each position in the scope that is open or has an order, leaving out `except`.
    pub fn all(scope: &Scope, except: Option<&ClientId>, situation: Situation) -> BTreeMap<PositionKey, Self> {
        let Situation { plan, portfolio, .. } = situation;
        let mut all = BTreeMap::<_, Self>::new();
        for valued in portfolio.positions.open().filter(|valued| plan.covers(scope, valued.key)) {
            all.entry(valued.key.clone()).or_default().held += Side::of(valued.position.qty).signed(valued.notional());
        }
        for order in portfolio.orders.live().filter(|order| Some(&order.id) != except) {
            if plan.covers(scope, &order.position()) {
                all.entry(order.position()).or_default().add(order, situation);
            }
        }
        all
    }

    pub fn add(&mut self, order: &Order, situation: Situation) {
        let pending = if order.terms.side == Side::Buy { &mut self.buys } else { &mut self.sells };
        // An exit that has traded unheard may have done so before the entries that we have booked since.
        let may_have_traded = order.is_trading() || (order.status == Status::Unknown && order.terms.trigger.is_none());
        let sum = if order.terms.is_exit() && !may_have_traded { &mut pending.exits } else { &mut pending.entries };
        let whole = order.terms.reach == Reach::WholePosition && !may_have_traded;
        *sum += if whole { self.held.abs() } else { notional(order, order.outstanding(), situation) };
    }

    /// If only this side fills. Its exits can use up an opposite position before its entries get to.
    pub fn worst_on(&self, side: Side) -> Decimal {
        let pending = if side == Side::Buy { self.buys } else { self.sells };
        let held = side.signed(self.held);
        let start = if held < Decimal::ZERO { (held + pending.exits).min(Decimal::ZERO) } else { held };
        (start + pending.entries).max(Decimal::ZERO)
    }

    pub fn worst(&self) -> Decimal {
        self.worst_on(Side::Buy).max(self.worst_on(Side::Sell))
    }
}

/// What `qty` of the order is worth at the highest price at which it is likely to trade.
pub(super) fn notional(order: &Order, qty: Decimal, Situation { markets, .. }: Situation) -> Decimal {
    let terms = &order.terms;
    let quote = markets.get(&order.instrument).and_then(|market| market.quote);
    let current = terms.trigger.map(|trigger| trigger.price).or(quote.map(|quote| quote.taker_price(terms.side)));
    let limit = order.amendments().map(|amendment| amendment.price).chain(terms.price).max();
    // A buy never pays more than its limit, but a sell priced under the market gets the market's price.
    let price = if terms.side == Side::Buy { limit.or(current) } else { limit.max(current) };
    let contract = markets.listed().get(&order.instrument).map(|rules| rules.contract).unwrap_or_default();
    contract.notional(qty, price.unwrap_or_default())
}
