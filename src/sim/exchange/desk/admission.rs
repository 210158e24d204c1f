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
        Rejection::HedgeModeUnsupported.when(hedged)?;
        Rejection::NotTrading.when(!listing.instrument.trading)?;
        terms.price.map_or(Ok(()), |price| listing.check_price(price))?;
        if terms.reach == Reach::WholePosition { Ok(()) } else { listing.check_qty(terms) }
    }

    pub(super) fn check_room(&self, listing: &Listing, order: &Order) -> Result<(), Rejection> {
        let taken = self.account.orders.live().any(|open| open.client_id == order.client_id);
        Rejection::DuplicateClientId.when(taken && order.origin == Origin::Customer)?;
        let full = self.account.open_orders(&order.symbol).count() >= listing.open_orders_max;
        Rejection::TooManyOrders.when(full && order.terms.rests())
    }

    /// For a new order, or the amended form of an open one.
    pub(super) fn check_order(&self, listing: &Listing, order: &Order) -> Result<(), Rejection> {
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

    /// An exit needs some position that the exits ahead of it would leave.
    fn check_exit(&self, order: &Order) -> Result<(), Rejection> {
        let is_ahead = |other: &&Order| {
            let rival = other.id != order.id && other.terms.is_exit() && other.terms.side == order.terms.side;
            rival && order.terms.rests() && other.priority() < order.priority()
        };
        let ahead: Decimal = self.account.open_orders(&order.symbol).filter(is_ahead).map(Order::remaining).sum();
        Rejection::NothingToReduce.when(self.reducible(&order.symbol, &order.terms) <= ahead)
    }

    fn check_margin(&self, listing: &Listing, order: &Order, price: Decimal) -> Result<(), Rejection> {
        let (margin, side, contract) = (self.margin(), order.terms.side, listing.instrument.contract);
        let position = margin.position(&order.symbol, order.terms.position_side);
        let replaced = self.account.orders.get(order.id).filter(|old| old.is_live()).map(|old| margin.reserved_by(old));
        let added = contract.notional(order.remaining(), price) - replaced.unwrap_or_default();
        let exposure = position.exposure(position.resting.plus(side, added));
        let growth = exposure - position.exposure(position.resting);
        if growth <= Decimal::ZERO {
            return Ok(());
        }
        // A price worse than the mark opens with a loss, which must be covered too.
        let opening_loss = -contract.profit(side.signed(order.remaining()), price, position.mark).min(Decimal::ZERO);
        let affordable = position.margin_for(growth) + opening_loss <= margin.totals().available;
        let has_asset = listing.instrument.settle == self.account.profile().asset;
        Rejection::InsufficientMargin.when(!(affordable && has_asset))?;
        Rejection::PositionTooLarge
            .when(listing.notional_cap(position.settings.leverage).is_none_or(|cap| exposure > cap))
    }
}
