//! Takes a strategy's intents through the risk checks and into the queue.

use rust_decimal::Decimal;

use super::snapshot::CLOCK_ERROR;
use super::{Desk, News};
use crate::model::{
    Activity, Amendment, ClientId, Feature, InstrumentId, Intent, Notice, Order, Origin, PositionKey, PositionSide,
    Reason, Refusal, SEND_WITHIN, Signal, Status, StrategyId,
};
use crate::risk::{Cleared, Situation};

impl Desk<'_> {
    pub fn apply(&mut self, strategy: &StrategyId, intent: Intent) {
        let halted = self.risk.activity(strategy) == Activity::Halted;
        let is_own = |order: &Order| order.strategy == *strategy && order.safeguard().is_none();
        let own = |id: &ClientId| self.portfolio.orders.get(id).is_some_and(is_own);
        match intent {
            Intent::Log(text) => self.effects.notice(Notice::ScriptLog { strategy: strategy.clone(), text }),
            Intent::Notify(text) => self.effects.notice(Notice::ScriptMessage { strategy: strategy.clone(), text }),
            Intent::Metric(name, value) => {
                self.effects.notice(Notice::ScriptMetric { strategy: strategy.clone(), name, value });
            }
            Intent::Pause(why) => self.restrain(strategy, Activity::Paused, &why),
            Intent::Place(order) if halted => self.refuse(*order, Reason::Halted.because("the strategy is halted")),
            _ if halted => {}
            Intent::Place(order) => {
                let (position, terms) = (order.position(), order.terms.clone());
                if self.place(*order) && !terms.rests() {
                    self.revise_target(&position, strategy, Some(terms.side.signed(terms.qty)));
                }
            }
            Intent::Target(position, target) => self.aim(&position, *target),
            Intent::SetOrders { position, orders, tolerance } => {
                self.set_orders(strategy, &position, orders, tolerance)
            }
            Intent::MoveMargin(position, amount) => self.move_margin(strategy, &position, amount),
            Intent::Protect(position, levels) => self.protect(&position, levels),
            Intent::Amend { id, price, qty } if own(&id) => _ = self.amend(&id, price, qty),
            Intent::Cancel(id) if own(&id) => self.cancel_for_script(&id),
            // Timers are the engine's business.
            Intent::Amend { .. } | Intent::Cancel(_) | Intent::After(..) => {}
            Intent::CancelAll(position) => {
                let ids = self
                    .portfolio
                    .orders
                    .live_ids(|order| order.is_on(&position) && order.terms.rests() && is_own(order));
                ids.iter().for_each(|id| self.cancel_for_script(id));
            }
        }
    }

    /// Returns false if it is refused.
    pub(super) fn place(&mut self, order: Order) -> bool {
        self.try_place(order).map_err(|(order, refusal)| self.refuse(*order, refusal)).is_ok()
    }

    /// Fails with the part that was refused, of which nobody has been told yet.
    pub(super) fn try_place(&mut self, order: Order) -> Result<(), (Box<Order>, Refusal)> {
        for mut order in self.onto_legs(order) {
            if let Err(refusal) = self.fit_to_position(&mut order).and_then(|()| self.fit_to_venue(&mut order)) {
                return Err((Box::new(order), refusal));
            }
            for slice in self.slices(order) {
                let cleared = self.clear(&slice).map_err(|refusal| (Box::new(slice), refusal))?;
                self.enqueue(cleared);
            }
        }
        Ok(())
    }

    fn clear(&mut self, order: &Order) -> Result<Cleared, Refusal> {
        if !order.terms.is_exit() && !self.plan.is_guard(&order.strategy) {
            self.admit_entries(&order.instrument)?;
            self.check_heartbeat_budget(order)?;
        }
        let situation = Situation { now: self.now, plan: self.plan, markets: self.markets, portfolio: self.portfolio };
        self.risk.clear(order, situation)
    }

    /// Asked when an entry is decided, and again just before it is sent.
    pub(super) fn admit_entries(&self, instrument: &InstrumentId) -> Result<(), Refusal> {
        if self.state.stopping {
            Err(Reason::Stopping.because("the bot is shutting down"))
        } else if self.state.commits.is_failing(self.now.wall) {
            Err(Reason::StoreFailing.because("the state cannot be written, or is slow to be"))
        } else if !self.state.is_synced(instrument) || self.is_in_doubt(instrument) {
            Err(Reason::NotReconciled.because("the account is being compared with the venue"))
        } else {
            Ok(())
        }
    }

    fn enqueue(&mut self, cleared: Cleared) {
        let order = cleared.into_order();
        self.follow_for_guard(&order);
        self.await_commit(&order.id);
        self.effects.notice(Notice::Placed(Box::new(order.clone())));
        self.portfolio.orders.put(order);
    }

    /// A guard can trade a symbol that no strategy owns, whose fills are not otherwise booked.
    fn follow_for_guard(&mut self, order: &Order) {
        if self.plan.is_guard(&order.strategy) && self.portfolio.receipts.cursor(&order.instrument).is_none() {
            self.portfolio.receipts.advance(&order.instrument, self.now.market - CLOCK_ERROR);
        }
    }

    pub(super) fn refuse(&mut self, order: Order, refusal: Refusal) {
        let (status, settled_at) = (order.status.after(Signal::Refused), Some(self.now.market));
        let order = Box::new(Order { status, settled_at, refusal: Some(refusal), ..order });
        self.effects.notice(Notice::Refused(order.clone()));
        self.alarm_if_unprotected(&order);
        self.give_up_on_dust(&order);
        self.news.push_back(News::Order(order));
    }

    /// Returns false if it is refused.
    pub(super) fn amend(&mut self, id: &ClientId, price: Option<Decimal>, qty: Option<Decimal>) -> bool {
        let amendable = |order: &&Order| !order.status.is_finished() && !order.cancel_wanted;
        let Some(order) = self.portfolio.orders.get(id).filter(amendable).cloned() else { return true };
        let cleared = self.clear_amendment(&order, price, qty);
        let is_cleared = cleared.is_ok();
        match cleared {
            Ok(None) => {}
            Ok(amendment) => {
                let deadline = self.now.wall + SEND_WITHIN;
                self.update(id, |order| (order.amend_wanted, order.deadline) = (amendment, deadline));
                self.await_commit(id);
            }
            Err(refusal) => self.refuse_amendment(id, refusal),
        }
        is_cleared
    }

    /// None when it would change nothing.
    fn clear_amendment(
        &mut self,
        order: &Order,
        price: Option<Decimal>,
        qty: Option<Decimal>,
    ) -> Result<Option<Amendment>, Refusal> {
        self.plan
            .require(&order.instrument.account, Feature::Amendments)
            .map_err(|why| Reason::NotAmendable.because(why))?;
        let Some(latest) = order.latest_terms() else {
            return Err(Reason::NotAmendable.because("only a resting limit order can be amended"));
        };
        let mut amended = Order { amend_wanted: None, amend_sent: None, ..order.clone() };
        (amended.terms.price, amended.terms.qty) = (price.or(Some(latest.price)), qty.unwrap_or(latest.qty));
        let terms = self.clear(&amended)?.into_order().terms;
        Ok(terms.price.map(|price| Amendment { price, qty: terms.qty }).filter(|amendment| *amendment != latest))
    }

    /// The order lives on as it was, so the strategy hears of it with its status unchanged and a reason.
    pub(super) fn refuse_amendment(&mut self, id: &ClientId, refusal: Refusal) {
        if let Some(order) = self.portfolio.orders.get(id).filter(|order| !order.status.is_finished()) {
            let order = Box::new(Order { refusal: Some(refusal), ..order.clone() });
            self.effects.notice(Notice::Refused(order.clone()));
            self.news.push_back(News::Order(order));
        }
    }

    /// A target would otherwise put its cancelled order straight back.
    fn cancel_for_script(&mut self, id: &ClientId) {
        if let Some(order) = self.portfolio.orders.get(id).filter(|order| order.origin == Origin::Target) {
            let (key, strategy) = (order.position(), order.strategy.clone());
            self.revise_target(&PositionKey::new(&key.instrument, PositionSide::Both), &strategy, None);
            self.revise_target(&key, &strategy, None);
        }
        self.cancel(id);
    }

    /// The wish lasts until the order ends, however many tries that takes.
    pub(super) fn cancel(&mut self, id: &ClientId) {
        self.update(id, |order| match order.status {
            Status::Queued => order.status = order.status.after(Signal::Withdrawn),
            status if status.is_finished() => {}
            _ => (order.cancel_wanted, order.amend_wanted) = (true, None),
        });
    }

    /// Of the orders for just this position.
    pub(super) fn cancel_in(&mut self, key: &PositionKey, wanted: impl Fn(&Order) -> bool) {
        let orders = self.portfolio.orders.live_in(key).filter(|order| order.position() == *key && wanted(order));
        orders.map(|order| order.id.clone()).collect::<Vec<_>>().iter().for_each(|id| self.cancel(id));
    }

    pub(super) fn cancel_where(&mut self, wanted: impl Fn(&Order) -> bool) {
        self.portfolio.orders.live_ids(wanted).iter().for_each(|id| self.cancel(id));
    }
}
