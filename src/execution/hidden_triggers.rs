//! Where nothing links a trigger order to the trade that it becomes, works out which trade that was.

use std::time::Duration;

use rust_decimal::{Decimal, dec};

use super::Desk;
use crate::account::Portfolio;
use crate::model::number::product;
use crate::model::{AccountId, Fill, InstrumentId, Order, Snapshot, Status, Trigger};

/// How far short of its level a fired order may trade, as a share: the book can stand apart from the mark.
const SHORTFALL_MAX: Decimal = dec!(0.005);
/// Triggers that one move passes have all traded within this.
const FIRED_TOGETHER: Duration = Duration::from_secs(5);

impl Desk<'_> {
    /// A stranger's fill is that of our trigger order, if that has vanished and could have traded then and there.
    pub(super) fn trace_fired_triggers(&mut self, account: &AccountId, snapshot: &mut Snapshot) {
        for fill in snapshot.fills.iter().filter(|fill| fill.client_id.is_none() && !fill.forced) {
            let (id, Portfolio { orders, receipts, .. }) = (InstrumentId::new(account, &fill.symbol), &*self.portfolio);
            if orders.by_venue_id(&id, fill.venue_id).is_some() || !receipts.is_new(&fill.receipt(account), fill.time) {
                continue;
            }
            let has_vanished = |order: &&Order| {
                order.reference().is_waiting_trigger()
                    && order.status != Status::Queued
                    && order.terms.side == fill.side
                    && fill.position_side.includes(order.terms.position_side)
                    && snapshot.orders.iter().all(|listed| listed.client_id != order.id)
            };
            let fits =
                |order: &&Order| is_reached(order, fill) && !self.was_passed_before(order, fill, &snapshot.fills);
            let distance = |order: &&Order| order.terms.trigger.map(|trigger| (trigger.price - fill.price).abs());
            let fired = orders.live_on(&id).filter(has_vanished).filter(fits).min_by_key(distance);
            if let Some(fired) = fired.map(|it| it.id.clone()) {
                snapshot.missing.retain(|missing| *missing != fired);
                self.update(&fired, |order| order.venue_id = Some(fill.venue_id));
            }
        }
    }

    /// A trigger of ours that lay beyond this one fired earlier, so by the time of the fill this one was not waiting.
    fn was_passed_before(&self, order: &Order, fill: &Fill, history: &[Fill]) -> bool {
        let is_between = |it: &&Fill| {
            (&it.symbol, it.side) == (&fill.symbol, fill.side)
                && it.time > order.created_at
                && it.time + FIRED_TOGETHER < fill.time
        };
        let trigger_of = |it: &Fill| self.portfolio.orders.by_venue_id(&order.instrument, it.venue_id)?.terms.trigger;
        let lies_beyond = |other: Trigger| {
            let is_nearer =
                |own: Trigger| (own.kind, own.by) == (other.kind, other.by) && own.is_passed(fill.side, other.price);
            order.terms.trigger.is_some_and(is_nearer)
        };
        history.iter().filter(is_between).filter_map(trigger_of).any(lies_beyond)
    }
}

fn is_reached(order: &Order, fill: &Fill) -> bool {
    order.terms.trigger.is_some_and(|trigger| {
        trigger.is_passed(fill.side, fill.price)
            || (trigger.price - fill.price).abs() <= product(trigger.price, SHORTFALL_MAX)
    })
}
