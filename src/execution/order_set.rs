//! Brings a strategy's resting limit orders into line with a list, sending only the difference.

use std::collections::BTreeMap;

use rust_decimal::Decimal;

use super::Desk;
use crate::model::number::round_down;
use crate::model::{InstrumentId, Order, Origin, StrategyId, TimeInForce, Tolerance};
use crate::risk::round_price;

impl Desk<'_> {
    pub(super) fn set_orders(
        &mut self,
        strategy: &StrategyId,
        instrument: &InstrumentId,
        wanted: Vec<Order>,
        tolerance: Tolerance,
    ) {
        // One that has ended stays listed until its fills are told, or the script would ask for it again unawares.
        let is_listed = |order: &&Order| {
            order.strategy == *strategy
                && matches!(order.origin, Origin::Script | Origin::Adopted)
                && order.terms.is_plain_limit()
                && !order.cancel_wanted
        };
        let mut resting: Vec<_> = self.portfolio.orders.live_on(instrument).filter(is_listed).cloned().collect();
        let (mut kept, mut missing) = (Vec::new(), Vec::new());
        for order in wanted {
            match resting.iter().position(|other| can_become(other, &order)) {
                Some(at) => kept.push((resting.remove(at), order)),
                None => missing.push(order),
            }
        }
        resting.iter().for_each(|order| self.cancel(&order.id));
        kept.iter().for_each(|(order, wanted)| self.adjust(order, wanted, tolerance));

        // A script that answers each refusal with its list would otherwise never come to rest.
        let (told, mut refused) = (self.state.refused_tags.remove(instrument).unwrap_or_default(), BTreeMap::new());
        for order in missing {
            let Err((order, refusal)) = self.try_place(order) else { continue };
            refused.insert(order.tag.clone(), refusal.reason);
            if told.get(&order.tag) != Some(&refusal.reason) {
                self.refuse(*order, refusal);
            }
        }
        self.state.refused_tags.insert(instrument.clone(), refused);
    }

    fn adjust(&mut self, order: &Order, wanted: &Order, tolerance: Tolerance) {
        let (Some(latest), Some(price)) = (order.latest_terms(), wanted.terms.price) else { return };
        let rules = self.markets.listed().get(&order.instrument);
        let (tick, step) = rules.map(|rules| (rules.tick, rules.limit_lot.step)).unwrap_or_default();
        let reducible = -order.terms.side.signed(self.portfolio.positions.qty(&order.position()));
        let most = if order.terms.is_exit() { order.booked + reducible } else { Decimal::MAX };
        let (price, qty) = (round_price(price, order.terms.side, tick), round_down(wanted.terms.qty.min(most), step));
        let is_near = tolerance.allows(latest.price, price);
        self.update(&order.id, |order| order.protect.clone_from(&wanted.protect));
        if is_near && qty == latest.qty {
            return;
        }
        // An order that cannot be put right must not stay where it is no longer wanted.
        if qty <= order.filled || !self.amend(&order.id, Some(if is_near { latest.price } else { price }), Some(qty)) {
            self.cancel(&order.id);
        }
    }
}

/// An amendment changes price and quantity, and nothing else.
fn can_become(order: &Order, wanted: &Order) -> bool {
    let fixed = |Order { terms, .. }: &Order| (terms.side, terms.reach, terms.stp, terms.tif == TimeInForce::PostOnly);
    order.tag == wanted.tag && fixed(order) == fixed(wanted)
}
