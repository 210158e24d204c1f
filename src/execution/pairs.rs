//! `protect` where a resting exit locks the holding: a stop and a target rest as one pair, and are replaced as one.
//!
//! The old pair must be gone before the new one can be placed. In that gap, and for any part of the position that
//! other orders hold, the bot watches the levels itself.

use rust_decimal::Decimal;

use super::Desk;
use super::safeguards::is_as_wanted;
use crate::model::number::round_down;
use crate::model::{Alert, Feature, Order, PositionKey, Safeguard, Status, Terms, TimeInForce};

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
        let (side, lot) = (closing.side, rules.market_lot);
        let free = self.closable(key, side) - self.claimed(key, side, |order| order.safeguard().is_none());
        let qty = round_down(free.min(lot.range.max.unwrap_or(free)), lot.step).max(Decimal::ZERO);
        let stop = if self.level(key, Safeguard::StopLoss).is_some() { Safeguard::StopLoss } else { Safeguard::Trail };
        let mut wanted = Vec::new();
        for &safeguard in Safeguard::ALL {
            let trigger = self.level(key, safeguard).and_then(|level| self.trigger(key, safeguard, level, side));
            let Some(trigger) = trigger else { continue };
            let terms = match safeguard {
                Safeguard::TakeProfit => {
                    Terms { price: Some(trigger.price), tif: TimeInForce::PostOnly, ..closing.clone() }
                }
                _ if self.plan.has(&key.instrument.account, Feature::MarketStops) => {
                    Terms { trigger: Some(trigger), ..closing.clone() }
                }
                _ => Terms {
                    price: Some(self.limit_through(key, side, trigger.price)),
                    trigger: Some(trigger),
                    ..closing.clone()
                },
            };
            let price = terms.price.unwrap_or(trigger.price);
            let is_refused = |last: &Order| last.status == Status::Rejected && last.terms.price == terms.price;
            let fits = match safeguard {
                Safeguard::TakeProfit => {
                    rules.price_range.contains(price) && !self.last_sent(key, safeguard).is_some_and(is_refused)
                }
                _ => safeguard == stop,
            } && !rules.is_dust(qty, price);
            self.note_bare(key, safeguard, !fits || qty < round_down(closing.qty, lot.step));
            wanted.extend(fits.then_some((safeguard, Terms { qty, ..terms })));
        }
        wanted.sort_by_key(|(safeguard, _)| *safeguard == Safeguard::TakeProfit);
        wanted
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
