//! Placing, firing and ending algo orders.

use rust_decimal::Decimal;

use super::{Desk, made_up_id, with_implied_reach};
use crate::model::number::product;
use crate::model::{Reach, Symbol};
use crate::sim::exchange::algo::Child;
use crate::sim::exchange::{
    Algo, AlgoRequest, AlgoStatus, Condition, Event, Listing, Lookup, Order, OrderRequest, Origin, Placement,
    Rejection, Row,
};

/// Over all symbols of an account.
const WAITING_MAX: usize = 200;

impl Desk<'_> {
    /// Margin is checked only when it fires, but assets are locked at once.
    pub fn place_algo(&mut self, request: AlgoRequest) -> Result<Algo, Rejection> {
        let placed = self.admit_algo(request.clone()).map(|algo| self.accept_algo(algo));
        let outcome = placed.as_ref().map(Row::id).map_err(|rejection| *rejection);
        let (condition, time) = (Some(request.condition), self.now.wall);
        self.account.note_placement(Placement { request: request.order, condition, time, outcome });
        placed
    }

    /// Checks it, and changes nothing.
    pub(super) fn admit_algo(&mut self, request: AlgoRequest) -> Result<Algo, Rejection> {
        let AlgoRequest { order: OrderRequest { symbol, client_id, terms, cash }, condition, source, price_protect } =
            request;
        let (listing, terms) = (self.listing(&symbol)?, with_implied_reach(terms));
        self.check_terms(listing, &terms)?;
        let price = listing.prices.by(source).ok_or(Rejection::NoPrice)?;
        let id = self.next_id();
        let mut algo = Algo {
            id,
            symbol,
            client_id: client_id.unwrap_or_else(|| made_up_id("sim", id)),
            condition,
            terms,
            cash,
            source,
            price_protect,
            status: AlgoStatus::Waiting,
            child: None,
            created: self.now.market,
            updated: self.now.market,
            triggered: None,
        };
        algo.condition = algo.following(price);
        check_condition(listing, &algo, price)?;
        if self.is_cash() { self.check_cash_algo(listing, &algo) } else { self.check_algo_room(&algo) }?;
        Ok(algo)
    }

    pub(super) fn accept_algo(&mut self, mut algo: Algo) -> Algo {
        if self.is_cash() {
            algo.cash.loan += self.borrow_for(&algo.claim());
        }
        self.record_algo(&mut algo, AlgoStatus::Waiting);
        algo
    }

    pub fn cancel_algo(&mut self, lookup: &Lookup) -> Result<Algo, Rejection> {
        let mut algo =
            self.account.find_algo(lookup).filter(|algo| algo.is_waiting()).ok_or(Rejection::NotOpen)?.clone();
        self.record_algo(&mut algo, AlgoStatus::Canceled);
        Ok(algo)
    }

    pub fn cancel_all_algos(&mut self, symbol: &Symbol) {
        self.end_algos(&AlgoStatus::Canceled, |_, algo| algo.symbol == *symbol);
    }

    pub(super) fn end_algos(&mut self, status: &AlgoStatus, chosen: impl Fn(&Self, &Algo) -> bool) {
        let algos: Vec<_> = self.account.waiting_algos().filter(|algo| chosen(self, algo)).cloned().collect();
        for mut algo in algos {
            self.record_algo(&mut algo, status.clone());
        }
    }

    pub(super) fn watch_triggers(&mut self, listing: &Listing) {
        let here = self.account.waiting_algos().filter(|algo| algo.symbol == listing.instrument.symbol);
        for id in here.map(Row::id).collect::<Vec<_>>() {
            // One that fired just now may have closed the position that this one was for.
            let Some(algo) = self.account.algos.get(id).filter(|algo| algo.is_waiting()) else { continue };
            let Some(price) = listing.prices.by(algo.source) else { continue };
            let condition = algo.following(price);
            if condition.is_met(algo.terms.side, price) && !(algo.price_protect && prices_diverge(listing)) {
                self.fire(algo.clone());
            } else if condition.is_armed_trail() != algo.condition.is_armed_trail() {
                self.record_algo(&mut Algo { condition, ..algo.clone() }, AlgoStatus::Waiting);
            } else if condition != algo.condition {
                self.account.algos.put(Algo { condition, ..algo.clone() });
            }
        }
    }

    /// Whatever the order takes at once is reported before the algo order says that it has triggered.
    fn fire(&mut self, mut algo: Algo) {
        algo.triggered = Some(self.now.market);
        self.record_algo(&mut algo, AlgoStatus::Triggering);
        let mut terms = algo.terms.clone();
        if terms.reach == Reach::WholePosition && !self.is_cash() {
            terms.qty = self.reducible(&algo.symbol, &terms);
        }
        let request = OrderRequest {
            cash: algo.cash.clone(),
            ..OrderRequest::new(&algo.symbol, Some(algo.client_id.clone()), terms)
        };
        match self.submit(request, Origin::Algo(algo.id)) {
            Ok(order) => {
                algo.child = Some(Child { id: order.id, ..Child::default() });
                self.record_algo(&mut algo, AlgoStatus::Triggered);
                self.finish_parent(&order);
            }
            Err(rejection) => self.record_algo(&mut algo, AlgoStatus::Rejected(rejection.to_string())),
        }
    }

    pub(super) fn finish_parent(&mut self, order: &Order) {
        if let Origin::Algo(id) = order.origin
            && !order.is_live()
            && let Some(algo) = self.account.algos.get(id).filter(|algo| algo.status == AlgoStatus::Triggered)
        {
            let child = Some(Child { id: order.id, filled: order.filled, average_price: order.average_price() });
            self.record_algo(&mut Algo { child, ..algo.clone() }, AlgoStatus::Finished);
        }
    }

    fn check_algo_room(&self, algo: &Algo) -> Result<(), Rejection> {
        let waiting = || self.account.waiting_algos();
        let is_taken = waiting().any(|other| other.client_id == algo.client_id);
        Rejection::DuplicateClientId.when(is_taken && self.policy.refuses_repeated_ids)?;
        let is_strict = self.policy.refuses_excess_exits && algo.terms.is_exit();
        Rejection::ExitTooLarge.when(is_strict && algo.terms.qty > self.reducible(&algo.symbol, &algo.terms))?;
        Rejection::TooManyAlgos.when(waiting().count() >= WAITING_MAX)?;
        if algo.terms.reach != Reach::WholePosition {
            return Ok(());
        }
        Rejection::NothingToClose.when(self.reducible(&algo.symbol, &algo.terms).is_zero())?;
        Rejection::AlreadyClosing.when(waiting().any(|other| close_alike(algo, other)))
    }

    pub(super) fn record_algo(&mut self, algo: &mut Algo, status: AlgoStatus) {
        (algo.status, algo.updated) = (status, self.now.market);
        self.account.algos.put(algo.clone());
        self.tell(Event::Algo(algo.clone()));
        if self.is_cash() {
            self.follow_cash_algo(algo);
        }
    }
}

fn check_condition(listing: &Listing, algo: &Algo, price: Decimal) -> Result<(), Rejection> {
    let (level, is_passed) = match algo.condition {
        Condition::Level { price: level, .. } => (Some(level), algo.condition.is_met(algo.terms.side, price)),
        Condition::Trail { activation, .. } => (activation, activation.is_some() && algo.condition.is_armed_trail()),
    };
    level.map_or(Ok(()), |level| listing.check_price(level))?;
    if !algo.terms.is_exit() {
        listing.check_notional(algo.terms.qty, algo.terms.price.or(level).unwrap_or(price))?;
    }
    Rejection::WouldTrigger.when(is_passed)
}

/// A position may have one stop and one take-profit that close all of it.
fn close_alike(one: &Algo, other: &Algo) -> bool {
    let role = |algo: &Algo| match algo.condition {
        Condition::Level { kind, .. } => Some((kind, algo.terms.reach, algo.terms.side, algo.terms.position_side)),
        Condition::Trail { .. } => None,
    };
    one.symbol == other.symbol && role(one) == role(other)
}

fn prices_diverge(listing: &Listing) -> bool {
    let prices = listing.prices.mark_price().zip(listing.prices.last_price());
    prices.is_some_and(|(mark, last)| (mark - last).abs() > product(mark, listing.trigger_protect))
}
