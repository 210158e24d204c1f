//! Keeps track of which exit levels hold for which position. `safeguards` puts them on the venue.

use rust_decimal::Decimal;

use super::Desk;
use crate::model::{
    Activity, Closing, ExitLevel, Fill, Intent, Levels, Order, PositionKey, Protection, Safeguard, Side, StrategyId,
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

    /// Levels given while flat wait for the position that opens next.
    pub(super) fn protect(&mut self, key: &PositionKey, levels: Levels) {
        let is_held = self.side_held(key).is_some();
        self.amend_protection(key, |it| if is_held { &mut it.current } else { &mut it.next }.extend(levels));
    }

    /// Where one call both opens a new position and gives levels, they go with its entries: so they cannot strike the
    /// position that is being left, nor outlive an entry that is refused.
    pub fn tie_levels_to_entries(&self, intents: &mut [Intent]) {
        for index in 0..intents.len() {
            let Some(Intent::Protect(key, levels)) = intents.get(index) else { continue };
            let (key, levels) = (key.clone(), levels.clone());
            let held = self.portfolio.positions.qty(&key);
            let closes =
                intents.iter().any(|it| matches!(it, Intent::Target(of, to) if *of == key && to.qty.is_zero()));
            let turns = |qty: Decimal| Side::holding(qty).is_some_and(|side| Some(side) != Side::holding(held));
            let opens = |order: &&mut Order| {
                let change = order.terms.side.signed(order.terms.qty);
                order.position() == key && !order.terms.is_exit() && (closes || turns(held + change))
            };
            let mut entries: Vec<&mut Levels> = Vec::new();
            for intent in intents.iter_mut() {
                match intent {
                    Intent::Place(order) => entries.extend(Some(&mut **order).filter(opens).map(|it| &mut it.protect)),
                    // A list is given again and again, so beside an open position its levels are for that one.
                    Intent::SetOrders { orders, .. } if held.is_zero() => {
                        entries.extend(orders.iter_mut().filter(opens).map(|it| &mut it.protect));
                    }
                    Intent::Target(of, target) if *of == key && turns(target.qty) => entries.push(&mut target.protect),
                    _ => {}
                }
            }
            let is_tied = !entries.is_empty();
            entries.into_iter().for_each(|own| own.extend(levels.clone()));
            if let Some(Intent::Protect(_, left)) = intents.get_mut(index).filter(|_| is_tied) {
                // A share or a distance suits whichever position comes next.
                left.retain(|_, level| {
                    held.is_zero() && matches!(level, Some(ExitLevel::Share(_) | ExitLevel::Distance(_)))
                });
            }
        }
    }

    /// For a target that needs no order, so that no fill will bring its levels. Any that were given before stand.
    pub(super) fn offer_levels(&mut self, key: &PositionKey, levels: &Levels) {
        if !levels.is_empty() && self.side_held(key).is_some() {
            self.amend_protection(key, |it| {
                it.current = levels.clone().into_iter().chain(it.current.clone()).collect()
            });
        }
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
