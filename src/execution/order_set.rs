//! Brings a strategy's resting limit orders into line with a list, sending only the difference.

use std::collections::BTreeMap;

use rust_decimal::Decimal;

use super::Desk;
use crate::model::number::round_down;
use crate::model::{Feature, Order, Origin, PositionKey, Status, StrategyId, Terms, TimeInForce, Tolerance};
use crate::risk::round_price;

impl Desk<'_> {
    pub(super) fn set_orders(
        &mut self,
        strategy: &StrategyId,
        key: &PositionKey,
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
        let mut resting: Vec<_> = self.portfolio.orders.live_in(key).filter(is_listed).cloned().collect();
        let (mut kept, mut missing) = (Vec::new(), Vec::new());
        for order in wanted {
            match resting.iter().position(|other| self.can_become(other, &order)) {
                Some(at) => kept.push((resting.remove(at), order)),
                None => missing.push(order),
            }
        }
        resting.iter().for_each(|order| self.cancel(&order.id));
        missing.extend(kept.into_iter().filter_map(|(order, wanted)| self.adjust(&order, wanted, tolerance)));

        // A script that answers each refusal with its list would otherwise never come to rest.
        let (told, mut refused) = (self.state.refused_tags.remove(key).unwrap_or_default(), BTreeMap::new());
        for order in missing {
            let Err((order, refusal)) = self.try_place(order) else { continue };
            refused.insert(order.tag.clone(), refusal.reason);
            if told.get(&order.tag) != Some(&refusal.reason) {
                self.refuse(*order, refusal);
            }
        }
        self.state.refused_tags.insert(key.clone(), refused);
    }

    /// Returns the order that is to take its place, where the venue cannot amend it.
    fn adjust(&mut self, order: &Order, wanted: Order, tolerance: Tolerance) -> Option<Order> {
        let (latest, price) = (order.latest_terms()?, wanted.terms.price?);
        let (key, side, rules) = (order.position(), order.terms.side, self.markets.listed().get(&order.instrument));
        let (tick, step) = rules.map(|rules| (rules.tick, rules.limit_lot.step)).unwrap_or_default();
        let is_rival =
            |it: &Order| it.id != order.id && it.safeguard().is_none() && !it.cancel_wanted && self.locks(it);
        let reducible = self.closable(&key, side) - self.claimed(&key, side, is_rival);
        let most = if order.terms.is_exit() { order.booked + reducible } else { Decimal::MAX };
        let (price, qty) =
            (round_price(price, side, tick), round_down((wanted.terms.qty - order.inherited).min(most), step));
        let is_near = tolerance.allows(latest.price, price);
        self.update(&order.id, |order| order.protect.clone_from(&wanted.protect));
        if is_near && qty == latest.qty {
            return None;
        }
        let (price, can_amend) =
            (if is_near { latest.price } else { price }, self.plan.has(&key.instrument.account, Feature::Amendments));
        // An order that cannot be put right must not stay where it is no longer wanted.
        if qty <= order.filled || !can_amend || !self.amend(&order.id, Some(price), Some(qty)) {
            self.cancel(&order.id);
        }
        (qty > order.filled && !can_amend).then(|| Order {
            terms: Terms {
                price: Some(price),
                qty: wanted.terms.qty - order.inherited - order.filled,
                ..wanted.terms.clone()
            },
            // One that was never sent has itself been waiting for an older one.
            successor_to: if order.status == Status::Queued {
                order.successor_to.clone()
            } else {
                Some(order.id.clone())
            },
            inherited: order.inherited + order.filled,
            ..wanted
        })
    }

    /// An amendment changes price and quantity, and nothing else.
    fn can_become(&self, order: &Order, wanted: &Order) -> bool {
        let fixed = |Order { terms, .. }: &Order| (terms.side, terms.stp, terms.tif == TimeInForce::PostOnly);
        // On some accounts it is the position that makes an order an exit, and not its script.
        let account = &order.instrument.account;
        let is_implied =
            order.terms.is_exit() && (self.plan.has_legs(account) || !self.plan.has(account, Feature::Shorts));
        order.tag == wanted.tag
            && fixed(order) == fixed(wanted)
            && order.is_on(&wanted.position())
            && (order.terms.reach == wanted.terms.reach || is_implied)
    }
}
