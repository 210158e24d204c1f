//! Holds a position's stop, target and trailing stop on the venue.
//!
//! Each pass compares the orders with the levels and takes one step, so a crash at any point leaves nothing to resume.
//! An order is cancelled only once a newer one is confirmed. The venue takes one order of a kind for a whole position,
//! so moving that one goes by way of a bridge, which has a quantity: place the bridge, cancel the old, place the new,
//! cancel the bridge.

use std::collections::BTreeMap;
use std::time::Duration;

use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

use super::Desk;
use crate::model::number::round_down;
use crate::model::{
    ClientId, ExitLevel, Feature, Holdings, Order, Origin, PositionKey, Reach, Reason, Safeguard, Side, Status, Terms,
    Timestamp, Trigger, TriggerKind, TriggerSource, backoff,
};
use crate::risk::round_trigger;

/// A level that changes with every quote would otherwise use up the request budget that exits rely on.
const MOVE_EVERY: Duration = Duration::from_secs(1);
/// For one exit, while the cancels of the older ones are not getting through.
const ORDERS_MAX: usize = 4;

pub(super) type Keepers = BTreeMap<Safeguard, Keeper>;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Keeper {
    last: Option<ClientId>,
    sent_at: Timestamp,
    failures: u32,
    next_move_at: Timestamp,
    /// The venue cannot hold it for all of the position, and that has been said.
    pub is_bare: bool,
}

impl Desk<'_> {
    pub(super) fn keep_safeguards(&mut self) {
        let is_busy = |key: &PositionKey| {
            self.state.keepers.contains_key(key) || self.portfolio.orders.live_in(key).next().is_some()
        };
        let wanted =
            self.state.protections.iter().filter(|(key, protection)| protection.side.is_some() || is_busy(key));
        for (key, due) in wanted.map(|(key, protection)| (key.clone(), protection.due)).collect::<Vec<_>>() {
            let held = self.portfolio.positions.qty(&key);
            let any = |wanted: fn(&Order) -> bool| self.portfolio.orders.live_in(&key).any(wanted);
            if held.is_zero() {
                // A fill that has yet to reach us may show that it is not flat after all.
                let is_unbooked = |order: &Order| !order.terms.is_exit() && order.filled > order.booked;
                if !any(is_unbooked) && !self.state.doubts.contains_key(&key) {
                    self.withdraw_safeguards(&key);
                }
                continue;
            }
            // A stop that has fired with a limit may rest for ever.
            let is_stuck = |it: &Order| it.terms.price.is_some() && !it.status.is_finished();
            let is_closing = self
                .portfolio
                .orders
                .live_in(&key)
                .any(|it| it.safeguard().is_some() && it.is_trading() && !is_stuck(it));
            if !self.state.has_read(&key.instrument.account) || is_closing {
                continue;
            }
            let closing = Terms::market(Side::of(-held), held.abs());
            let closing = Terms { reach: Reach::ReduceOnly, position_side: key.side, ..closing };
            if !self.state.doubts.contains_key(&key) {
                // An earlier position's exit was given up as missing, and has turned up.
                self.cancel_in(&key, |it| it.safeguard().is_some() && it.terms.side != closing.side);
            }
            match due.or_else(|| self.overrun(&key, closing.side)) {
                Some(safeguard) => {
                    self.make_due(&key, safeguard);
                    self.send(&key, safeguard, closing);
                }
                None if self.plan.holdings(&key.instrument.account).are_assets() => self.hold_pair(&key, &closing),
                None => Safeguard::ALL.iter().for_each(|safeguard| self.hold(&key, *safeguard, &closing)),
            }
        }
    }

    /// Where exits can keep each other from the position, a level that is passed may be one that nothing will act on.
    fn overrun(&self, key: &PositionKey, side: Side) -> Option<Safeguard> {
        let is_ours_to_watch = self.plan.holdings(&key.instrument.account) != Holdings::Positions;
        let market = self.markets.get(&key.instrument).filter(|it| is_ours_to_watch && it.quote_seen.is_some())?;
        [Safeguard::StopLoss, Safeguard::TakeProfit].into_iter().find(|safeguard| {
            let trigger = self.level(key, *safeguard).and_then(|level| self.trigger(key, *safeguard, level, side));
            let is_passed = |it: Trigger| market.trigger_price(it.by).is_some_and(|price| it.is_passed(side, price));
            let is_held = self
                .serving(key, *safeguard, true)
                .any(|it| it.status == Status::Open && !it.cancel_wanted && !it.is_trading());
            let is_shared =
                !self.claimed(key, side, |it| it.safeguard().is_none() && it.terms.rests() && self.locks(it)).is_zero();
            trigger.is_some_and(is_passed) && (!is_held || is_shared)
        })
    }

    /// The open positions that want an exit, and have no order for it on the venue.
    pub(super) fn unguarded(&self) -> impl Iterator<Item = (&PositionKey, Safeguard)> {
        let open = self.state.protections.keys().filter(|key| !self.portfolio.positions.qty(key).is_zero());
        open.flat_map(|key| Safeguard::ALL.iter().map(move |safeguard| (key, *safeguard))).filter(|(key, safeguard)| {
            let side = Side::of(-self.portfolio.positions.qty(key));
            self.level(key, *safeguard).and_then(|level| self.trigger(key, *safeguard, level, side)).is_some()
                && !self.serving(key, *safeguard, true).any(|order| order.status == Status::Open)
                && !self.state.keepers.get(key).and_then(|it| it.get(safeguard)).is_some_and(|keeper| keeper.is_bare)
        })
    }

    fn hold(&mut self, key: &PositionKey, safeguard: Safeguard, closing: &Terms) {
        let level = self.level(key, safeguard);
        let mut orders: Vec<_> = self.serving(key, safeguard, level.is_some()).cloned().collect();
        // One that we found without a record, or had given up as missing, is old however late we heard of it.
        let latest = || self.last_sent(key, safeguard).map(|order| &order.id);
        orders.sort_by_key(|order| (order.origin != Origin::Adopted, Some(&order.id) == latest()));
        let is_crowded = orders.len() >= ORDERS_MAX;
        orders.retain(|order| !order.cancel_wanted);
        let Some(level) = level else { return orders.iter().for_each(|order| self.cancel(&order.id)) };
        let Some(lot) = self.markets.tradable(&key.instrument).map(|rules| rules.market_lot) else { return };
        let qty = round_down(closing.qty, lot.step).min(lot.range.max.unwrap_or(closing.qty));
        let cover =
            |order: &Order| if order.terms.reach == Reach::WholePosition { qty } else { order.terms.qty.min(qty) };

        let confirmed = orders.iter().rposition(|order| order.status == Status::Open);
        let covered = confirmed.and_then(|at| orders.get(at)).map(cover);
        for superseded in orders.extract_if(..confirmed.unwrap_or(0), |older| Some(cover(older)) <= covered) {
            self.cancel(&superseded.id);
        }

        let Some(trigger) = self.trigger(key, safeguard, level, closing.side) else { return };
        let wanted = Terms { qty, trigger: Some(trigger), ..closing.clone() };
        let is_taken = self.portfolio.orders.live_on(&key.instrument).any(|order| order.takes_the_place_of(&wanted));
        let is_sized = wanted.trails() || !self.plan.has(&key.instrument.account, Feature::WholePositionStops);
        let reach = if is_taken || is_sized { Reach::ReduceOnly } else { Reach::WholePosition };
        let is_right = orders.last().is_some_and(|newest| is_as_wanted(&newest.terms, &wanted));
        let is_move = !is_right && covered == Some(qty);
        let now = self.now.market;
        let wait = match orders.as_slice() {
            [] => false,
            // Settling its doubt can take a while, and a second exit does no harm.
            [only] if only.status == Status::Unknown => false,
            [.., newest] if newest.status != Status::Open || is_crowded => true,
            _ if is_right => reach == Reach::ReduceOnly,
            _ => is_move && now < self.keeper(key, safeguard).next_move_at,
        };
        if wait {
            return;
        }
        // Somebody else's order may be taking the place, which only the venue's refusal shows.
        let is_barred =
            orders.is_empty() && self.last_sent(key, safeguard).and_then(Order::reason) == Some(Reason::VenueRejected);
        let reach = if is_barred { Reach::ReduceOnly } else { reach };
        if self.send(key, safeguard, Terms { reach, ..wanted }) && is_move {
            self.keeper(key, safeguard).next_move_at = now + MOVE_EVERY;
        }
    }

    /// In the order that we came to know them. With `adopting`, an exit of the right kind that we found without a record counts too.
    fn serving(&self, key: &PositionKey, safeguard: Safeguard, adopting: bool) -> impl Iterator<Item = &Order> {
        let side = Side::of(-self.portfolio.positions.qty(key));
        self.portfolio.orders.live_on(&key.instrument).filter(move |order| {
            let is_ours = order.safeguard() == Some(safeguard)
                || (adopting && order.origin == Origin::Adopted && kind_of(&order.terms) == Some(safeguard));
            is_ours && order.terms.side == side && !order.status.is_finished() && order.position() == *key
        })
    }

    /// None for a symbol that is closed, and for a target that no price can reach. Such a stop is refused, and so alerted.
    pub(super) fn trigger(
        &self,
        key: &PositionKey,
        safeguard: Safeguard,
        level: ExitLevel,
        side: Side,
    ) -> Option<Trigger> {
        let (rules, entry) = (self.markets.tradable(&key.instrument)?, self.portfolio.positions.get(key).entry);
        let by = if self.plan.has(&key.instrument.account, Feature::Marks) {
            TriggerSource::Mark
        } else {
            TriggerSource::Last
        };
        let stop = |price, trail| Trigger { price, by, kind: TriggerKind::Stop, trail };
        let trigger = match safeguard {
            Safeguard::StopLoss => stop(level.price(entry, side), None),
            Safeguard::TakeProfit => {
                let price = level.price(entry, side.opposite());
                Trigger { price, by: TriggerSource::Last, kind: TriggerKind::TakeProfit, trail: None }
            }
            Safeguard::Trail => {
                let mark =
                    self.markets.get(&key.instrument).and_then(|market| market.trigger_price(TriggerSource::Mark));
                let rate = level.trail_rate(entry);
                stop(ExitLevel::Share(rate).price(mark.unwrap_or(entry), side), Some(rate))
            }
        };
        (trigger.price > Decimal::ZERO || trigger.kind == TriggerKind::Stop)
            .then(|| round_trigger(trigger, side, rules.tick))
    }

    /// Returns false while it is backing off.
    fn send(&mut self, key: &PositionKey, safeguard: Safeguard, terms: Terms) -> bool {
        let order = self.may_send_again(key, safeguard).then(|| self.draft(key, safeguard, terms)).flatten();
        order.map(|order| self.place(order)).is_some()
    }

    /// It backs off when the last order ended without our asking.
    pub(super) fn may_send_again(&mut self, key: &PositionKey, safeguard: Safeguard) -> bool {
        let (failures, now) = (self.failures(key, safeguard), self.now.wall);
        failures == 0 || now >= self.keeper(key, safeguard).sent_at + backoff(failures)
    }

    fn failures(&mut self, key: &PositionKey, safeguard: Safeguard) -> u32 {
        let is_sound =
            self.last_sent(key, safeguard).is_some_and(|last| !last.status.is_finished() || last.cancel_wanted);
        let keeper = self.keeper(key, safeguard);
        if is_sound || keeper.last.is_none() { 0 } else { keeper.failures + 1 }
    }

    /// The exit's next order, which the caller is to place.
    pub(super) fn draft(&mut self, key: &PositionKey, safeguard: Safeguard, terms: Terms) -> Option<Order> {
        let (owner, failures, now) = (self.plan.owner(key)?, self.failures(key, safeguard), self.now);
        let order = Order::new(self.state.ids.issue(owner, true), owner, &key.instrument, terms, now);
        let keeper = self.keeper(key, safeguard);
        (keeper.last, keeper.sent_at, keeper.failures) = (Some(order.id.clone()), now.wall, failures);
        Some(Order { origin: Origin::Protect(safeguard), tag: safeguard.to_string(), ..order })
    }

    pub(super) fn take_turn_to_move(&mut self, key: &PositionKey, safeguard: Safeguard) -> bool {
        let (now, keeper) = (self.now.market, self.keeper(key, safeguard));
        let is_turn = now >= keeper.next_move_at;
        if is_turn {
            keeper.next_move_at = now + MOVE_EVERY;
        }
        is_turn
    }

    pub(super) fn last_sent(&self, key: &PositionKey, safeguard: Safeguard) -> Option<&Order> {
        self.portfolio.orders.get(self.state.keepers.get(key)?.get(&safeguard)?.last.as_ref()?)
    }

    pub(super) fn keeper(&mut self, key: &PositionKey, safeguard: Safeguard) -> &mut Keeper {
        self.state.keepers.entry(key.clone()).or_default().entry(safeguard).or_default()
    }
}

fn kind_of(terms: &Terms) -> Option<Safeguard> {
    Some(match terms.trigger.filter(|_| terms.is_exit())? {
        Trigger { trail: Some(_), .. } => Safeguard::Trail,
        Trigger { kind: TriggerKind::Stop, .. } => Safeguard::StopLoss,
        Trigger { kind: TriggerKind::TakeProfit, .. } => Safeguard::TakeProfit,
    })
}

pub(super) fn is_as_wanted(terms: &Terms, wanted: &Terms) -> bool {
    let level = |terms: &Terms| terms.trigger.map(|trigger| trigger.trail.unwrap_or(trigger.price));
    (level(terms), terms.price) == (level(wanted), wanted.price)
        && (terms.reach == Reach::WholePosition || terms.qty == wanted.qty)
}
