//! Keeps track of which exit levels hold for which position. `safeguards` puts them on the venue.

use rust_decimal::Decimal;

use super::Desk;
use crate::model::{
    Activity, Closing, ExitLevel, Fill, Intent, Levels, Order, PositionKey, Protection, Safeguard, Scope, Side,
    StrategyId,
};

impl Desk<'_> {
    /// A script's word wins over the config's.
    pub(super) fn level(&self, key: &PositionKey, safeguard: Safeguard) -> Option<ExitLevel> {
        let own = self.state.protections.get(key)?.current.get(&safeguard);
        *own.or_else(|| self.configured_levels(key)?.get(&safeguard))?
    }

    fn configured_levels(&self, key: &PositionKey) -> Option<&Levels> {
        Some(&self.plan.strategies.get(self.plan.owner(key)?)?.protect)
    }

    /// Levels given while flat wait for the position that opens next.
    pub(super) fn protect(&mut self, key: &PositionKey, levels: Levels) {
        let is_held = self.portfolio.positions.open_in(key).next().is_some();
        for leg in self.plan.legs(key) {
            if is_held == self.side_held(&leg).is_some() {
                let levels = levels.clone();
                self.amend_protection(&leg, |it| if is_held { &mut it.current } else { &mut it.next }.extend(levels));
            }
        }
    }

    /// Where one call both opens a new position and gives levels, they go with its entries: so they cannot strike the
    /// position that is being left, nor outlive an entry that is refused.
    pub fn tie_levels_to_entries(&self, intents: &mut [Intent]) {
        for index in 0..intents.len() {
            let Some(Intent::Protect(key, levels)) = intents.get(index) else { continue };
            let (key, levels) = (key.clone(), levels.clone());
            let held = self.portfolio.positions.net(&key);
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
        if levels.is_empty() {
            return;
        }
        for leg in self.plan.legs(key) {
            if self.side_held(&leg).is_some() {
                self.amend_protection(&leg, |it| {
                    it.current = levels.clone().into_iter().chain(it.current.clone()).collect()
                });
            }
        }
    }

    /// Puts the config's levels on the positions that the strategy holds already. One that halted it is left alone.
    pub fn tend(&mut self, strategy: &StrategyId) {
        let (plan, scope) = (self.plan, Scope::Strategy(strategy.clone()));
        let has_levels = plan.strategies.get(strategy).is_some_and(|plan| !plan.protect.is_empty());
        if has_levels && self.risk.activity(strategy) != Activity::Halted {
            plan.owned_in(&scope).for_each(|(key, _)| self.amend_protection(key, |_| {}));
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
        if let Some(safeguard) = exit.safeguard().filter(|_| self.side_held(&key) == Some(exit.terms.side.opposite())) {
            self.make_due(&key, safeguard);
        }
    }

    pub(super) fn make_due(&mut self, key: &PositionKey, safeguard: Safeguard) {
        self.amend_protection(key, |protection| protection.due = protection.due.or(Some(safeguard)));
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
            // Levels that were given for whichever leg opened first.
            for leg in PositionKey::all_in(&key.instrument).filter(|leg| leg != key) {
                if self.state.protections.get(&leg).is_some_and(|other| other.next == protection.current) {
                    self.amend_protection(&leg, |other| other.next.clear());
                }
            }
        }
        let closing = |(side, fill): (Side, &Fill)| Closing { side, time: fill.time, trade_id: fill.trade_id };
        let closed = protection.side.zip(fill).filter(|_| held.is_none()).map(closing);
        self.state.protections.insert(key.clone(), Protection { side: held, due: None, closed, ..protection });
    }

    pub(super) fn withdraw_safeguards(&mut self, key: &PositionKey) {
        self.state.keepers.remove(key);
        self.cancel_in(key, |order| order.safeguard().is_some());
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
