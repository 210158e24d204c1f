//! The checks that an order must pass.

use rust_decimal::Decimal;

use super::Desk;
use crate::model::{PositionSide, Reach, Terms};
use crate::sim::exchange::{Listing, Order, Origin, Rejection, Row};

impl Desk<'_> {
    /// What can be judged without a price, and so applies to waiting algo orders too.
    pub(super) fn check_terms(&self, listing: &Listing, terms: &Terms) -> Result<(), Rejection> {
        let hedged = self.account.profile().hedge_mode;
        Rejection::WrongPositionSide.when(hedged == (terms.position_side == PositionSide::Both))?;
        Rejection::NotTrading.when(!listing.instrument.trading)?;
        terms.price.map_or(Ok(()), |price| listing.check_price(price))?;
        if terms.reach == Reach::WholePosition && !self.is_cash() { Ok(()) } else { listing.check_qty(terms) }
    }

    pub(super) fn check_room(&self, listing: &Listing, order: &Order) -> Result<(), Rejection> {
        if self.is_cash() {
            let is_new = order.origin == Origin::Customer;
            return if is_new { self.check_cash_room(listing, &order.client_id) } else { Ok(()) };
        }
        let taken = self.account.orders.live().any(|open| open.client_id == order.client_id);
        Rejection::DuplicateClientId
            .when(taken && order.origin == Origin::Customer && self.policy.refuses_repeated_ids)?;
        let full = self.account.open_orders(&order.symbol).count() >= listing.open_orders_max;
        Rejection::TooManyOrders.when(full && order.terms.rests())
    }

    /// For a new order, or the amended form of an open one.
    pub(super) fn check_order(&self, listing: &Listing, order: &Order) -> Result<(), Rejection> {
        if self.is_cash() {
            return self.check_cash_order(listing, order);
        }
        let terms = &order.terms;
        self.check_terms(listing, terms)?;
        let mark = listing.prices.mark_price().ok_or(Rejection::NoPrice)?;
        let best = listing.prices.liquidity(terms.side).next().ok_or(Rejection::NoPrice)?.price;
        match terms.price {
            Some(limit) => listing.check_band(terms.side, limit, mark)?,
            None => listing.check_band(terms.side, best, mark).map_err(|_| Rejection::MarketOutsideBand)?,
        }
        if terms.is_exit() {
            return self.check_exit(order);
        }
        listing.check_notional(terms.qty, terms.price.unwrap_or(mark))?;
        self.check_margin(listing, order, terms.price.unwrap_or(best))
    }

    /// An exit needs some position that the exits ahead of it would leave, or under a strict policy all of its own.
    fn check_exit(&self, order: &Order) -> Result<(), Rejection> {
        let is_rival =
            |other: &&Order| other.id != order.id && other.terms.is_exit() && other.terms.side == order.terms.side;
        let rivals = self.account.open_orders(&order.symbol).filter(is_rival);
        let held = self.reducible(&order.symbol, &order.terms);
        if self.policy.refuses_excess_exits && order.origin == Origin::Customer {
            return Rejection::ExitTooLarge
                .when(rivals.map(Order::remaining).sum::<Decimal>() + order.remaining() > held);
        }
        let ahead = rivals.filter(|other| order.terms.rests() && other.priority() < order.priority());
        Rejection::NothingToReduce.when(held <= ahead.map(Order::remaining).sum())
    }

    fn check_margin(&self, listing: &Listing, order: &Order, price: Decimal) -> Result<(), Rejection> {
        let (margin, side, contract) = (self.margin(), order.terms.side, listing.instrument.contract);
        let position = margin.position(&order.symbol, order.terms.position_side);
        let replaced = self.account.orders.get(order.id).filter(|old| old.is_live()).map(|old| margin.reserved_by(old));
        let added = contract.value(order.remaining(), price) - replaced.unwrap_or_default();
        let exposure = position.exposure(position.resting.plus(side, added));
        let growth = exposure - position.exposure(position.resting);
        if growth <= Decimal::ZERO {
            return Ok(());
        }
        // A price worse than the mark opens with a loss, which must be covered too.
        let opening_loss = -contract.profit(side.signed(order.remaining()), price, position.mark).min(Decimal::ZERO);
        let affordable = position.margin_for(growth) + opening_loss <= margin.totals_in(&position.asset).available;
        Rejection::InsufficientMargin.when(!affordable)?;
        Rejection::PositionTooLarge
            .when(listing.notional_cap(position.settings.leverage).is_none_or(|cap| exposure > cap))
    }
}
