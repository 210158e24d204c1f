//! How much of the market's own size stands before each resting order, where the policy asks for that.
//!
//! An order joins the back of what is shown at its price. It moves up as trades take that, and when less is shown.

use rust_decimal::Decimal;

use super::Desk;
use crate::model::Trade;
use crate::sim::exchange::{Listing, Order};

impl Desk<'_> {
    pub(super) fn watch_queues(&mut self, listing: &Listing) {
        if !self.policy.keeps_queues {
            return;
        }
        let (orders, queues) = (&self.account.orders, &mut self.account.queues);
        for order in orders.live().filter(|order| order.symbol == listing.instrument.symbol) {
            if let Some(shown) = order.terms.price.and_then(|price| listing.prices.resting_at(order.terms.side, price))
            {
                queues.entry(order.turn).and_modify(|ahead| *ahead = shown.min(*ahead)).or_insert(shown);
            }
        }
        if queues.len() > orders.live().count() {
            queues.retain(|turn, _| orders.live().any(|order| order.turn == *turn));
        }
    }

    /// How much of the trade gets as far as the order. None does while its place is unknown.
    pub(super) fn past_queue(&mut self, order: &Order, trade: &Trade) -> Decimal {
        if !self.policy.keeps_queues {
            return trade.qty;
        }
        // A trade through its price, or with somebody who would sell to it, shows that nobody is left in front.
        if order.terms.price != Some(trade.price) || order.terms.side == trade.side {
            self.account.queues.insert(order.turn, Decimal::ZERO);
        }
        let Some(ahead) = self.account.queues.get_mut(&order.turn) else { return Decimal::ZERO };
        let taken = trade.qty.min(*ahead);
        *ahead -= taken;
        trade.qty - taken
    }
}
