//! `protect` where a resting exit locks the holding: a stop and a target rest as one pair, and are replaced as one.
//!
//! The old pair must be gone before the new one can be placed. In that gap, and for any part of the position that
//! other orders hold, the bot watches the levels itself.

use rust_decimal::{Decimal, dec};

use super::Desk;
use super::safeguards::is_as_wanted;
use crate::model::number::{product, round_down};
use crate::model::{Alert, Feature, Order, PositionKey, Safeguard, Side, Status, Terms, TimeInForce};

/// Of the largest order, the share that a resting pair must cover to be left as it is.
const NEAR_ENOUGH: Decimal = dec!(0.9);

impl Desk<'_> {
    pub(super) fn hold_pair(&mut self, key: &PositionKey, closing: &Terms) {
        let wanted = self.wanted_pair(key, closing);
        let is_ours = |order: &&Order| order.safeguard().is_some() && !order.status.is_finished();
        let resting: Vec<_> = self.portfolio.orders.live_in(key).filter(is_ours).cloned().collect();
        let serves = |order: &Order| {
            let terms = wanted.iter().find(|(safeguard, _)| order.safeguard() == Some(*safeguard));
            !order.cancel_wanted && terms.is_some_and(|(_, terms)| is_as_wanted(&order.terms, terms))
        };
        if resting.is_empty() {
            self.send_pair(key, wanted);
        } else if (resting.len() != wanted.len() || !resting.iter().all(serves)) && self.may_move(key, &resting) {
            resting.iter().for_each(|order| self.cancel(&order.id));
        }
    }

    fn may_move(&mut self, key: &PositionKey, resting: &[Order]) -> bool {
        let is_held_up =
            |order: &Order| order.status == Status::Queued && order.terms.qty > self.closable(key, order.terms.side);
        resting.iter().all(|order| order.cancel_wanted || is_held_up(order))
            || (resting.iter().all(|order| order.status != Status::Sending)
                && self.take_turn_to_move(key, Safeguard::StopLoss))
    }

    /// The stop first. An exit that the venue would not take is left out, and so left to the bot.
    fn wanted_pair(&mut self, key: &PositionKey, closing: &Terms) -> Vec<(Safeguard, Terms)> {
        let Some(rules) = self.markets.tradable(&key.instrument) else { return Vec::new() };
        let exits: Vec<_> = Safeguard::ALL.iter().filter_map(|&it| Some((it, self.half(key, it, closing)?))).collect();
        let stop = if self.level(key, Safeguard::StopLoss).is_some() { Safeguard::StopLoss } else { Safeguard::Trail };
        let has_room_for_target = rules.ceilings.order_lists != Some(0) || self.level(key, stop).is_none();
        let is_placeable = |(safeguard, terms): &&(Safeguard, Terms)| match safeguard {
            Safeguard::TakeProfit => {
                let is_refused = |last: &Order| last.status == Status::Rejected && last.terms.price == terms.price;
                has_room_for_target
                    && rules.price_range.contains(price_of(terms))
                    && !self.last_sent(key, *safeguard).is_some_and(is_refused)
            }
            _ => *safeguard == stop,
        };
        let mut wanted: Vec<_> = exits.iter().filter(is_placeable).cloned().collect();
        let largest = wanted.iter().filter_map(|(_, terms)| self.largest(key, terms)).chain(rules.market_lot.range.max);
        let qty = round_down(self.pair_qty(key, closing.side, largest.min()), rules.market_lot.step);
        wanted.retain(|(_, terms)| !rules.is_dust(qty, price_of(terms)));
        wanted.iter_mut().for_each(|(_, terms)| terms.qty = qty);
        wanted.sort_by_key(|(safeguard, _)| *safeguard == Safeguard::TakeProfit);

        let is_short = qty < round_down(closing.qty, rules.market_lot.step);
        for (safeguard, _) in exits {
            self.note_bare(key, safeguard, is_short || wanted.iter().all(|(held, _)| *held != safeguard));
        }
        wanted
    }

    /// The order that would hold one exit, if the position has it.
    fn half(&self, key: &PositionKey, safeguard: Safeguard, closing: &Terms) -> Option<Terms> {
        let trigger = self.trigger(key, safeguard, self.level(key, safeguard)?, closing.side)?;
        Some(match safeguard {
            Safeguard::TakeProfit => {
                Terms { price: Some(trigger.price), tif: TimeInForce::PostOnly, ..closing.clone() }
            }
            _ if self.plan.has(&key.instrument.account, Feature::MarketStops) => {
                Terms { trigger: Some(trigger), ..closing.clone() }
            }
            _ => Terms {
                price: Some(self.limit_through(key, closing.side, trigger.price)),
                trigger: Some(trigger),
                ..closing.clone()
            },
        })
    }

    fn pair_qty(&self, key: &PositionKey, side: Side, largest: Option<Decimal>) -> Decimal {
        let free = self.closable(key, side) - self.claimed(key, side, |order| order.safeguard().is_none());
        let Some(largest) = largest.filter(|largest| *largest < free) else { return free.max(Decimal::ZERO) };
        // A cap on an order's value moves with the price, and the pair must not be replaced at every tick.
        let resting =
            self.portfolio.orders.live_in(key).filter(|it| it.safeguard().is_some() && !it.status.is_finished());
        let is_near = |qty: &Decimal| (product(largest, NEAR_ENOUGH)..=free).contains(qty);
        resting.map(|order| order.terms.qty).find(is_near).unwrap_or(largest)
    }

    fn note_bare(&mut self, key: &PositionKey, safeguard: Safeguard, is_bare: bool) {
        // While something is trading, the position is not what it is going to be.
        let is_passing = self.portfolio.orders.live_in(key).any(|order| order.is_trading() || !order.booked.is_zero());
        if is_bare && is_passing {
            return;
        }
        if !std::mem::replace(&mut self.keeper(key, safeguard).is_bare, is_bare) && is_bare {
            let rest = if safeguard == Safeguard::Trail {
                "nothing trails the rest"
            } else {
                "only the running bot watches the rest"
            };
            let what = format!("the venue cannot hold the `{safeguard}` of {} in full, so {rest}", key.label());
            self.effects.alert(Alert::Unprotected, what);
        }
    }

    fn send_pair(&mut self, key: &PositionKey, wanted: Vec<(Safeguard, Terms)>) {
        if !wanted.iter().all(|(safeguard, _)| self.may_send_again(key, *safeguard)) {
            return;
        }
        let mut orders: Vec<_> = wanted.into_iter().filter_map(|(it, terms)| self.draft(key, it, terms)).collect();
        if let [stop, target] = &mut orders[..] {
            (stop.partner, target.partner) = (Some(target.id.clone()), Some(stop.id.clone()));
        }
        orders.into_iter().for_each(|order| _ = self.place(order));
    }
}

fn price_of(terms: &Terms) -> Decimal {
    terms.price.or(terms.trigger.map(|trigger| trigger.price)).unwrap_or_default()
}
