//! What fees in kind and steps leave of a holding: too little to trade, so that its strategy must see it as flat.

use rust_decimal::Decimal;

use super::Desk;
use crate::model::{Order, PositionKey, Reason, Status};

impl Desk<'_> {
    pub(super) fn is_dust(&self, key: &PositionKey, qty: Decimal) -> bool {
        let known = self.markets.listed().get(&key.instrument).zip(self.portfolio.positions.mark(&key.instrument));
        known.is_some_and(|(rules, mark)| rules.is_dust(qty, mark))
    }

    /// Only after a trade or a try at one, so that no position turns to dust by its price alone. True if it did.
    pub(super) fn sweep_dust(&mut self, key: &PositionKey) -> bool {
        let may_go_on = |it: &Order| !it.booked.is_zero() || (it.terms.is_exit() && it.status != Status::Queued);
        !self.portfolio.orders.live_in(key).any(may_go_on) && self.set_aside_if_dust(key)
    }

    /// An exit that is refused as too small would be tried again for ever.
    pub(super) fn give_up_on_dust(&mut self, order: &Order) {
        let is_too_small = matches!(order.reason(), Some(Reason::MinQty | Reason::MinNotional | Reason::Filter));
        if is_too_small && order.terms.is_exit() && self.sweep_dust(&order.position()) {
            self.after_position_change(&order.position());
        }
    }

    pub(super) fn set_aside_if_dust(&mut self, key: &PositionKey) -> bool {
        let qty = self.portfolio.positions.qty(key);
        let is_dust = !qty.is_zero() && self.is_dust(key, qty);
        if is_dust {
            self.portfolio.positions.set_aside_as_dust(key);
            self.effects.info(format!("the {qty} left of {} is dust, and joins the next position", key.label()));
        }
        is_dust
    }
}
