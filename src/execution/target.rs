//! Trades a position towards the size that its strategy last asked for.

use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

use super::Desk;
use crate::model::number::round_down;
use crate::model::{Alert, Order, Origin, PositionKey, Reach, Side, Status, Target, Terms, Timestamp, backoff};
use crate::risk::round_price;

/// A market exit can be turned down or filled in part, and getting out is worth several tries.
const EXIT_TRIES: u32 = 6;

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Pursuit {
    exits: u32,
    next_exit_at: Timestamp,
    /// It set out to reduce, so it must not buy back if something else closes the position first.
    reducing: bool,
}

#[derive(PartialEq)]
enum Progress {
    Waiting,
    Over,
}

impl Desk<'_> {
    pub(super) fn aim(&mut self, key: &PositionKey, target: Target) {
        let known = self.state.targets.get(key) == Some(&target);
        if !known {
            self.state.pursuits.remove(key);
        }
        match self.advance(key, &target) {
            Progress::Waiting if known => {}
            Progress::Waiting => self.state.targets.insert(key.clone(), target),
            Progress::Over => self.drop_target(key),
        }
    }

    pub(super) fn pursue_targets(&mut self) {
        // Closing cannot overshoot, so it need not wait until the position is certain.
        let can_move = |(key, target): &(&PositionKey, &Target)| {
            self.state.is_reconciled(&key.instrument)
                || (target.qty.is_zero() && self.state.is_listening(&key.instrument.account))
        };
        let targets: Vec<_> =
            self.state.targets.iter().filter(can_move).map(|(key, target)| (key.clone(), target.clone())).collect();
        targets.into_iter().for_each(|(key, target)| self.aim(&key, target));
    }

    pub(super) fn drop_target(&mut self, key: &PositionKey) {
        self.state.targets.remove(key);
        self.state.pursuits.remove(key);
    }

    /// An order placed after a target is meant on top of it, and is not to be traded away again.
    pub(super) fn shift_target(&mut self, key: &PositionKey, change: Decimal) {
        if let Some(target) = self.state.targets.get(key) {
            self.state.targets.insert(key.clone(), Target { qty: target.qty + change, ..target.clone() });
        }
    }

    fn advance(&mut self, key: &PositionKey, target: &Target) -> Progress {
        let rules = self.markets.listed().get(&key.instrument);
        let (tick, step) = rules.map(|rules| (rules.tick, rules.lot(target.price.is_some()).step)).unwrap_or_default();
        let (held, wanted) = (self.portfolio.positions.qty(key), round_down(target.qty, step));
        // A flip closes first, and opens only once the position is seen to be flat.
        let flips = !held.is_zero() && !wanted.is_zero() && Side::of(held) != Side::of(wanted);
        let goal = if flips { Decimal::ZERO } else { wanted };

        let orders = || self.portfolio.orders.live().filter(|order| order.position() == *key);
        let counted = || orders().filter(|order| order.origin == Origin::Target || !order.terms.rests());
        let expected = held + counted().map(|order| order.terms.side.signed(order.outstanding())).sum::<Decimal>();
        let outdated = |order: &Order| {
            let price = target.price.map(|price| round_price(price, order.terms.side, tick));
            order.origin == Origin::Target && order.terms.rests() && (expected != goal || order.terms.price != price)
        };
        let withdraw: Vec<_> = counted().filter(|order| outdated(order)).map(|order| order.id.clone()).collect();
        let in_doubt = orders().any(|order| order.status == Status::Unknown);
        let under_way = counted().next().is_some();
        let assured = expected == wanted && counted().all(|order| !order.terms.is_exit() && !order.cancel_wanted);

        if !withdraw.is_empty() {
            withdraw.iter().for_each(|id| self.cancel(id));
            Progress::Waiting
        } else if assured && !in_doubt {
            Progress::Over
        } else if in_doubt || under_way {
            Progress::Waiting
        } else {
            self.trade_towards(key, target, goal - held, goal.abs() < held.abs(), flips)
        }
    }

    fn trade_towards(
        &mut self,
        key: &PositionKey,
        target: &Target,
        change: Decimal,
        exit: bool,
        flips: bool,
    ) -> Progress {
        let now = self.now.wall;
        let pursuit = self.state.pursuits.entry(key.clone()).or_default();
        if exit && now < pursuit.next_exit_at {
            return Progress::Waiting;
        }
        if exit && pursuit.exits >= if target.price.is_some() { 1 } else { EXIT_TRIES } {
            let what = format!("gave up trading {} to {}", key.instrument, target.qty.normalize());
            self.effects.alert(Alert::Unprotected, what);
            return Progress::Over;
        }
        if exit {
            *pursuit =
                Pursuit { exits: pursuit.exits + 1, next_exit_at: now + backoff(pursuit.exits + 1), reducing: !flips };
        } else if pursuit.reducing {
            return Progress::Over;
        }

        let reach = if exit { Reach::ReduceOnly } else { Reach::Any };
        let market = Terms::market(Side::of(change), change.abs());
        let terms = Terms { price: target.price, tif: target.tif, reach, position_side: key.side, ..market };
        let order = Order::new(
            self.state.ids.issue(&target.strategy, exit),
            &target.strategy,
            &key.instrument,
            terms,
            self.now,
        );
        let placed = self.place(Order { origin: Origin::Target, tag: target.tag.clone(), ..order });
        if placed && exit { Progress::Waiting } else { Progress::Over }
    }
}
