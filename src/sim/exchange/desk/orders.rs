//! Placing, amending and ending ordinary orders.

use rust_decimal::Decimal;

use super::matching::Sweep;
use super::{Desk, made_up_id, with_implied_reach};
use crate::model::{Side, Symbol, TimeInForce};
use crate::sim::exchange::{Change, Event, Lookup, Order, OrderRequest, Origin, Placement, Rejection, Row, Status};

#[derive(Clone, Copy, Debug)]
pub struct Amendment {
    pub side: Side,
    /// Includes what has filled.
    pub qty: Decimal,
    pub price: Decimal,
    /// An exit is spared the minimum notional only if its amendment says so again.
    pub reduce_only: bool,
    /// Echoed in the event.
    pub tag: Option<u64>,
}

impl Desk<'_> {
    /// Returns the order as it stands after taking what it could.
    pub fn place(&mut self, request: OrderRequest) -> Result<Order, Rejection> {
        let placed = self.submit(request.clone(), Origin::Customer);
        let outcome = placed.as_ref().map(Row::id).map_err(|rejection| *rejection);
        self.account.note_placement(Placement { request, condition: None, time: self.now.wall, outcome });
        placed
    }

    pub fn amend(&mut self, symbol: &Symbol, lookup: &Lookup, amendment: Amendment) -> Result<Order, Rejection> {
        let listing = self.listing(symbol)?;
        let mut order = self.open_order(symbol, lookup).ok_or(Rejection::NoSuchOrder)?;
        let original = order.clone();
        let Amendment { side, qty, price, reduce_only, tag } = amendment;
        Rejection::AmendmentChangesSide.when(side != order.terms.side)?;
        Rejection::AmendmentNotReduceOnly.when(reduce_only && !order.terms.is_exit())?;
        (order.terms.qty, order.terms.price, order.turn) = (qty, Some(price), self.next_id());
        Rejection::AmendmentUnchanged.when(order.terms == original.terms)?;
        self.check_terms(listing, &order.terms)?;
        if qty <= order.filled {
            return Ok(self.end(original, Status::Canceled));
        }
        if !reduce_only {
            listing.check_notional(qty, price)?;
        }
        self.check_order(listing, &order)?;
        if self.is_cash() {
            self.check_dearer(&original, &order)?;
        }
        let sweep = self.plan_sweep(listing, &order);
        if order.terms.tif == TimeInForce::PostOnly && sweep.takes() {
            return Ok(self.end(original, Status::Canceled));
        }
        self.record(&mut order, Change::Amended { tag });
        Ok(self.sweep(order, sweep))
    }

    pub fn cancel(&mut self, symbol: &Symbol, lookup: &Lookup) -> Result<Order, Rejection> {
        let order = self.open_order(symbol, lookup).ok_or(Rejection::NotOpen)?;
        Ok(self.end(order, Status::Canceled))
    }

    /// Leaves algo orders alone.
    pub fn cancel_all(&mut self, symbol: &Symbol) {
        self.end_orders(Status::Canceled, |_, order| order.symbol == *symbol);
    }

    pub(super) fn submit(&mut self, request: OrderRequest, origin: Origin) -> Result<Order, Rejection> {
        self.admit(request, origin).map(|(order, sweep)| self.accept(order, sweep))
    }

    /// Checks it, and changes nothing.
    pub(super) fn admit(&mut self, request: OrderRequest, origin: Origin) -> Result<(Order, Sweep), Rejection> {
        let listing = self.listing(&request.symbol)?;
        let mut order = self.draft(request, origin);
        self.check_room(listing, &order)?;
        self.check_order(listing, &order)?;
        if self.is_capped(&order.terms) {
            order.terms.qty = order.terms.qty.min(self.reducible(&order.symbol, &order.terms));
        }
        let mut sweep = self.plan_sweep(listing, &order);
        if order.terms.tif == TimeInForce::PostOnly && sweep.takes() {
            Rejection::WouldTake.when(self.policy.refuses_takers)?;
            sweep = Sweep::void();
        }
        if order.terms.tif == TimeInForce::Fok && sweep.qty() < order.terms.qty {
            Rejection::CannotFillWhole.when(self.policy.refuses_unfillable)?;
            sweep = Sweep::void();
        }
        if self.is_cash() {
            self.check_funds(&sweep.claim(&order))?;
        }
        Ok((order, sweep))
    }

    pub(super) fn accept(&mut self, mut order: Order, sweep: Sweep) -> Order {
        if self.is_cash() {
            order.cash.loan += self.borrow_for(&sweep.claim(&order));
        }
        self.record(&mut order, Change::Accepted);
        self.sweep(order, sweep)
    }

    pub(super) fn draft(&mut self, request: OrderRequest, origin: Origin) -> Order {
        let OrderRequest { symbol, client_id, terms, cash } = request;
        let id = match origin {
            // On spot a stop and the order that it becomes are one.
            Origin::Algo(id) if self.is_cash() => id,
            _ => self.next_id(),
        };
        let made_up = || match origin {
            Origin::Customer | Origin::Algo(_) => made_up_id("sim", id),
            Origin::Liquidation => made_up_id("autoclose", id),
            Origin::Deleveraging => "adl_autoclose".into(),
            Origin::Settlement => made_up_id("settlement_autoclose", id),
            Origin::Delivery => made_up_id("delivery_autoclose", id),
        };
        Order {
            id,
            contract: self.margin().contract(&symbol),
            symbol,
            client_id: client_id.unwrap_or_else(made_up),
            terms: with_implied_reach(terms),
            cash,
            origin,
            status: Status::Open,
            filled: Decimal::ZERO,
            turnover: Decimal::ZERO,
            turn: id,
            created: self.now.market,
            updated: self.now.market,
        }
    }

    pub(super) fn end(&mut self, mut order: Order, status: Status) -> Order {
        order.status = status;
        self.record(&mut order, Change::Ended);
        order
    }

    pub(super) fn end_orders(&mut self, status: Status, chosen: impl Fn(&Self, &Order) -> bool) {
        let orders: Vec<_> = self.account.orders.live().filter(|order| chosen(self, order)).cloned().collect();
        for order in orders {
            self.end(order, status);
        }
    }

    /// Every change to an order passes through here, so none goes unreported.
    pub(super) fn record(&mut self, order: &mut Order, change: Change) {
        order.updated = self.now.market;
        self.account.orders.put(order.clone());
        let resting = self.margin().resting(&order.symbol, order.terms.position_side);
        self.tell(Event::Order { order: order.clone(), change: change.clone(), resting });
        if self.is_cash() {
            self.follow_cash_order(order, &change);
        }
        self.finish_parent(order);
    }

    pub(super) fn open_order(&self, symbol: &Symbol, lookup: &Lookup) -> Option<Order> {
        self.account.find_order(symbol, lookup).filter(|order| order.is_live()).cloned()
    }
}
