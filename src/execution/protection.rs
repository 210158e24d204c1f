//! Keeps track of which exit levels hold for which position. `safeguards` puts them on the venue.

use rust_decimal::Decimal;

use super::Desk;
use crate::model::{
    Activity, Closing, ExitLevel, Fill, Levels, Order, PositionKey, Protection, Safeguard, Side, StrategyId,
};

impl Desk<'_> {
    /// A script's word wins over the config's.
    pub(super) fn level(&self, key: &PositionKey, safeguard: Safeguard) -> Option<ExitLevel> {
        let own = self.state.protections.get(key)?.current.get(&safeguard);
        *own.or_else(|| self.configured_levels(key)?.get(&safeguard))?
    }

    fn configured_levels(&self, key: &PositionKey) -> Option<&Levels> {
        Some(&self.plan.strategies.get(self.plan.owner(&key.instrument)?)?.protect)
    }

    /// Levels given while flat, or on the way to the other side, wait for the position that is coming.
    pub(super) fn protect(&mut self, key: &PositionKey, levels: Levels) {
        let (held, heading) = (self.side_held(key), Side::holding(self.heading(key)));
        self.amend_protection(key, |protection| {
            let is_for_this_one = held.is_some() && heading.is_none_or(|side| Some(side) == held);
            if is_for_this_one { &mut protection.current } else { &mut protection.next }.extend(levels);
        });
    }

    /// The position once the target, or else the orders that are due to trade at once, have been reached.
    fn heading(&self, key: &PositionKey) -> Decimal {
        let orders = self.portfolio.orders.live_on(&key.instrument).filter(|order| !order.terms.rests());
        let coming: Decimal = orders.map(|order| order.terms.side.signed(order.outstanding())).sum();
        self.state.targets.get(key).map_or(self.portfolio.positions.qty(key) + coming, |target| target.qty)
    }

    /// Puts the config's levels on the positions that the strategy holds already. One that halted it is left alone.
    pub fn tend(&mut self, strategy: &StrategyId) {
        let Some(plan) = self.plan.strategies.get(strategy).filter(|plan| !plan.protect.is_empty()) else { return };
        if self.risk.activity(strategy) != Activity::Halted {
            plan.instruments.iter().for_each(|id| self.amend_protection(&PositionKey::one_way(id), |_| {}));
        }
    }

    /// After the fill has been booked. `order` is ours, as it was before.
    pub(super) fn follow_fill(&mut self, key: &PositionKey, fill: &Fill, order: Option<&Order>) {
        let (before, held) = (self.state.protections.get(key).and_then(|it| it.side), self.side_held(key));
        self.follow_position(key, Some(fill));
        let Some(order) = order else { return };
        if held == Some(fill.side) && (order.booked.is_zero() || before != held) && !order.protect.is_empty() {
            self.amend_protection(key, |protection| protection.current.extend(order.protect.clone()));
        }
        self.mark_due(order);
    }

    /// One of the position's exits has traded, or its level has been passed.
    pub(super) fn mark_due(&mut self, exit: &Order) {
        let key = exit.position();
        if exit.safeguard().is_some() && self.side_held(&key) == Some(exit.terms.side.opposite()) {
            self.amend_protection(&key, |protection| protection.due = protection.due.or(exit.safeguard()));
        }
    }

    /// Levels end with their position.
    pub(super) fn follow_position(&mut self, key: &PositionKey, fill: Option<&Fill>) {
        let held = self.side_held(key);
        let Some(mut protection) = self.state.protections.get(key).filter(|it| it.side != held).cloned() else {
            return;
        };
        // Fills that arrive out of order can show a position as flat that never was.
        let never_closed = |(closing, fill): (Closing, &Fill)| {
            Some(closing.side) == held && (fill.time, fill.trade_id) < (closing.time, closing.trade_id)
        };
        if held.is_some() && !protection.closed.zip(fill).is_some_and(never_closed) {
            protection.current = std::mem::take(&mut protection.next);
            self.withdraw_safeguards(key);
        }
        let closing = |(side, fill): (Side, &Fill)| Closing { side, time: fill.time, trade_id: fill.trade_id };
        let closed = protection.side.zip(fill).filter(|_| held.is_none()).map(closing);
        self.state.protections.insert(key.clone(), Protection { side: held, due: None, closed, ..protection });
    }

    pub(super) fn withdraw_safeguards(&mut self, key: &PositionKey) {
        self.state.keepers.remove(key);
        self.cancel_where(|order| order.safeguard().is_some() && order.position() == *key);
    }

    fn amend_protection(&mut self, key: &PositionKey, change: impl FnOnce(&mut Protection)) {
        let known = self.state.protections.get(key);
        let mut protection =
            known.cloned().unwrap_or_else(|| Protection { side: self.side_held(key), ..Protection::default() });
        change(&mut protection);
        if known != Some(&protection) {
            self.state.protections.insert(key.clone(), protection);
        }
    }

    fn side_held(&self, key: &PositionKey) -> Option<Side> {
        Side::holding(self.portfolio.positions.qty(key))
    }
}
