//! Trades a position towards the size that was last asked for.

use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

use super::{Desk, Execution};
use crate::model::number::round_down;
use crate::model::{
    Alert, ClientId, Order, Origin, PositionKey, Reach, Side, Status, StrategyId, Target, Terms, Timestamp, backoff,
};
use crate::risk::round_price;

/// A market exit can be turned down or filled in part. With the pauses between them, these span about seven minutes.
const EXIT_TRIES: u32 = 20;

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Pursuit {
    exit_tries: u32,
    next_exit_at: Timestamp,
    /// It must not buy back a position that something else has closed, nor act on a decision from an earlier run.
    only_reduces: bool,
}

enum Move {
    Done,
    Wait,
    /// Its own resting orders are no longer the right ones.
    Withdraw(Vec<ClientId>),
    /// The closing half of a flip has `then_enter`.
    Exit {
        change: Decimal,
        then_enter: bool,
    },
    Enter(Decimal),
}

impl Execution {
    pub fn target(&self, key: &PositionKey) -> Option<&Target> {
        self.targets.get(key)
    }

    pub fn restore_target(&mut self, key: PositionKey, target: Target) {
        self.pursuits.insert(key.clone(), Pursuit { only_reduces: true, ..Pursuit::default() });
        self.targets.insert_unstored(key, target);
    }
}

impl Desk<'_> {
    /// The latest target wins, except over a flatten. Nor can an owner undo what a guard is selling at market.
    pub(super) fn aim(&mut self, key: &PositionKey, target: Target) {
        self.remark_if_too_small(key, &target);
        let is_guards = |target: &Target| self.plan.is_guard(&target.strategy);
        let outranks = |known: &Target| is_guards(known) && known.price.is_none() && !is_guards(&target);
        let is_closing = target.qty.is_zero() && target.price.is_none();
        match self.state.targets.get(key) {
            Some(known) if known.is_flatten || *known == target => {}
            Some(known) if outranks(known) && !is_closing => {}
            _ => {
                self.state.pursuits.remove(key);
                self.pursue(key, target);
            }
        }
    }

    /// Once in a run. A size that was meant for another venue would otherwise trade nothing and say nothing.
    fn remark_if_too_small(&mut self, key: &PositionKey, target: &Target) {
        let Some(step) = self.markets.listed().get(&key.instrument).map(|rules| rules.market_lot.step) else { return };
        if !target.qty.is_zero() && target.qty.abs() < step && self.state.too_small.insert(key.clone()) {
            let (qty, step, label) = (target.qty.normalize(), step.normalize(), key.label());
            let what = format!("a target of {qty} on {label} is under its step of {step}, and so means flat");
            self.effects.alert(Alert::Instrument, what);
        }
    }

    /// Closes the position whatever its script does, and however many tries it takes.
    pub(super) fn flatten(&mut self, key: &PositionKey, strategy: &StrategyId) {
        self.state.pursuits.remove(key);
        self.pursue(
            key,
            Target { tag: "flatten".into(), is_flatten: true, ..Target::at_market(strategy, Decimal::ZERO) },
        );
    }

    pub(super) fn pursue_targets(&mut self) {
        for (key, target) in self.state.targets.iter().map(|(key, it)| (key.clone(), it.clone())).collect::<Vec<_>>() {
            // Closing cannot overshoot, so it need not wait until the position is certain.
            let only_closes = target.qty.is_zero() || self.plan.is_guard(&target.strategy);
            let can_close = only_closes && self.state.is_listening(&key.instrument.account);
            if can_close || self.state.is_reconciled(&key.instrument) {
                self.pursue(&key, target);
            }
        }
    }

    /// What a script does to its own target: moves it by an order placed on top, or with None gives it up.
    pub(super) fn revise_target(&mut self, key: &PositionKey, strategy: &StrategyId, change: Option<Decimal>) {
        match (self.state.targets.get(key).filter(|it| it.strategy == *strategy && !it.is_flatten).cloned(), change) {
            (Some(target), Some(change)) => {
                self.state.targets.insert(key.clone(), Target { qty: target.qty + change, ..target })
            }
            (Some(_), None) => self.drop_target(key),
            (None, _) => {}
        }
    }

    fn drop_target(&mut self, key: &PositionKey) {
        self.state.targets.remove(key);
        self.state.pursuits.remove(key);
    }

    /// Makes the next move, and keeps the target only if there may be another.
    fn pursue(&mut self, key: &PositionKey, target: Target) {
        let goes_on = match self.next_move(key, &target) {
            Move::Done => {
                let held = || Side::holding(self.portfolio.positions.net(key));
                if !target.protect.is_empty() && Side::holding(target.qty) == held() {
                    self.offer_levels(key, &target.protect);
                }
                false
            }
            Move::Wait => true,
            Move::Withdraw(ids) => {
                self.pursuit(key).exit_tries = 0;
                ids.iter().for_each(|id| self.cancel(id));
                true
            }
            Move::Exit { change, then_enter } => {
                self.pursuit(key).only_reduces |= !then_enter;
                self.try_exit(key, &target, change)
            }
            Move::Enter(change) => {
                if !self.pursuit(key).only_reduces {
                    self.trade(key, &target, change, Reach::Any);
                }
                false
            }
        };
        if !goes_on {
            self.drop_target(key);
        } else if self.state.targets.get(key) != Some(&target) {
            self.state.targets.insert(key.clone(), target);
        }
    }

    fn next_move(&self, key: &PositionKey, target: &Target) -> Move {
        let rules = self.markets.listed().get(&key.instrument);
        let (tick, step) = rules.map(|rules| (rules.tick, rules.lot(target.price.is_some()).step)).unwrap_or_default();
        let (positions, wanted) = (&self.portfolio.positions, round_down(target.qty, step));
        // Two legs that cancel out are not flat, so each is closed in turn.
        let first_leg = || positions.open_in(key).next().map(|leg| leg.position.qty).unwrap_or_default();
        let held = if wanted.is_zero() { first_leg() } else { positions.net(key) };
        if held == wanted && self.portfolio.orders.live_in(key).next().is_none() {
            return Move::Done;
        }
        // A flip closes first, and opens only once the position is seen to be flat.
        let flips = !held.is_zero() && !wanted.is_zero() && Side::of(held) != Side::of(wanted);
        let goal = if flips { Decimal::ZERO } else { wanted };

        let (counted, others): (Vec<&Order>, Vec<&Order>) = (self.portfolio.orders.live_in(key))
            .filter(|order| order.safeguard().is_none())
            .partition(|order| order.origin == Origin::Target || !order.terms.rests());
        let expected = held + counted.iter().map(|order| order.terms.side.signed(order.outstanding())).sum::<Decimal>();
        // Fees in kind keep a holding from ever being exactly what was asked for, and an exit of a loan allows for them.
        let is_near = (!goal.is_zero() && !held.is_zero() && self.is_dust(key, goal - expected))
            || (goal.is_zero()
                && counted.iter().all(|order| order.terms.is_exit())
                && self.is_overshot(key, held, expected));
        let expected = if is_near { goal } else { expected };
        let is_outdated = |order: &&&Order| {
            let price = target.price.map(|price| round_price(price, order.terms.side, tick));
            // A position need not be a whole number of steps, and a new order would leave the same remainder.
            let shortfall = order.terms.side.signed(goal - expected);
            let is_sized = shortfall >= Decimal::ZERO && round_down(shortfall, step).is_zero();
            order.terms.rests() && (!is_sized || order.terms.price != price)
        };
        let outdated: Vec<_> = counted.iter().filter(is_outdated).map(|order| order.id.clone()).collect();
        if !outdated.is_empty() {
            return Move::Withdraw(outdated);
        }
        if counted.iter().chain(&others).any(|order| order.status == Status::Unknown) {
            return Move::Wait;
        }
        // An entry gets one try, so one that is under way needs no watching. An exit does.
        let needs_watching = |order: &&Order| order.terms.is_exit() || order.cancel_wanted;
        // An entry that is being cancelled can still fill, and reopen what was to be closed.
        let may_reopen = wanted.is_zero() && others.iter().any(|order| order.cancel_wanted && !order.terms.is_exit());
        match expected == wanted {
            true if may_reopen || counted.iter().any(needs_watching) => Move::Wait,
            true => Move::Done,
            false if !counted.is_empty() => Move::Wait,
            false if goal.abs() < held.abs() => Move::Exit { change: goal - held, then_enter: flips },
            false => Move::Enter(goal - held),
        }
    }

    fn is_overshot(&self, key: &PositionKey, held: Decimal, expected: Decimal) -> bool {
        held < Decimal::ZERO && expected > Decimal::ZERO && expected - held <= self.closable(key, Side::Buy)
    }

    /// Returns false on giving up.
    fn try_exit(&mut self, key: &PositionKey, target: &Target, change: Decimal) -> bool {
        let (now, pursuit) = (self.now.wall, self.pursuit(key));
        if pursuit.exit_tries > 0 && now < pursuit.next_exit_at {
            return true;
        }
        pursuit.exit_tries += 1;
        pursuit.next_exit_at = now + backoff(pursuit.exit_tries);
        if pursuit.exit_tries > if target.price.is_some() { 1 } else { EXIT_TRIES } && !target.is_flatten {
            self.effects
                .alert(Alert::Unprotected, format!("gave up trading {} to {}", key.label(), target.qty.normalize()));
            return false;
        }
        self.trade(key, target, change, Reach::ReduceOnly) || target.is_flatten
    }

    /// Returns false if the order is refused.
    fn trade(&mut self, key: &PositionKey, target: &Target, change: Decimal, reach: Reach) -> bool {
        let market = Terms::market(Side::of(change), change.abs());
        let terms = Terms { price: target.price, tif: target.tif, reach, position_side: key.side, ..market };
        let id = self.state.ids.issue(&target.strategy, terms.is_exit());
        let order = Order::new(id, &target.strategy, &key.instrument, terms, self.now);
        let Target { tag, rule, protect, .. } = target.clone();
        self.place(Order { origin: Origin::Target, tag, rule, protect, ..order })
    }

    fn pursuit(&mut self, key: &PositionKey) -> &mut Pursuit {
        self.state.pursuits.entry(key.clone()).or_default()
    }
}
