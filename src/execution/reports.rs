//! Applies what the venue says of an order. Every change to a stored order goes through [`Desk::update`].

use super::{Desk, News};
use crate::model::{
    AccountId, Alert, Amendment, ClientId, InstrumentId, Notice, Order, OrderReport, Origin, Phase, PositionKey, Reach,
    Reason, Signal, Status, VenueStatus,
};

impl Desk<'_> {
    /// Changes an order, settles it if nothing more can come of it, and tells its strategy what it can see of that.
    pub(super) fn update(&mut self, id: &ClientId, change: impl FnOnce(&mut Order)) {
        let Some(before) = self.portfolio.orders.get(id) else { return };
        let mut order = before.clone();
        change(&mut order);
        if order.status.is_finished() {
            (order.amend_wanted, order.amend_sent) = (None, None);
        }
        let settled = order.status.is_finished() && order.booked >= order.filled;
        order.settled_at = settled.then(|| order.settled_at.unwrap_or(self.now.market));
        if order == *before {
            return;
        }

        let moved_on = (order.status, order.cancel_wanted) != (before.status, before.cancel_wanted);
        if order.status != before.status {
            self.effects.notice(Notice::Transition { id: id.clone(), from: before.status, to: order.status });
        }
        let outline = |order: &Order| (order.phase(), order.terms.price, order.terms.qty);
        let changed = outline(&order) != outline(before);
        if changed || order.booked != before.booked {
            self.news.push_back(News::Order(Box::new(order.clone())));
        }
        let has_ended = settled && before.settled_at.is_none();
        let (is_spent_entry, has_traded) = (has_ended && !order.terms.is_exit(), has_ended && !order.booked.is_zero());
        if changed {
            self.effects.notice(Notice::Changed(Box::new(order.clone())));
            self.alarm_if_unprotected(&order);
        }
        if settled {
            self.state.chores.remove(id);
        } else if moved_on {
            self.restart_chore(id);
        }
        let position = order.position();
        self.portfolio.orders.put(order);
        if is_spent_entry {
            self.cancel_idle_exits(&position, |_| true);
        }
        if has_traded && self.sweep_dust(&position) {
            self.after_position_change(&position);
        }
    }

    /// A stop whose level was passed is replaced by an order that goes out at once, so that is no alarm.
    pub(super) fn alarm_if_unprotected(&mut self, order: &Order) {
        let failed = order.phase() == Phase::Rejected && order.terms.is_stop();
        let is_needless = order.safeguard().is_some() && order.reason() == Some(Reason::ReduceOnly);
        if failed && order.reason() != Some(Reason::WouldTrigger) && !order.cancel_wanted && !is_needless {
            self.effects.alert(Alert::Unprotected, format!("the stop on {} was rejected", order.instrument));
        }
    }

    pub(super) fn signal(&mut self, id: &ClientId, signal: Signal) {
        self.update(id, |order| order.status = order.status.after(signal));
    }

    pub(super) fn on_report(&mut self, account: &AccountId, report: &OrderReport) {
        let instrument = InstrumentId::new(account, &report.symbol);
        let orders = &self.portfolio.orders;
        // The venue does not promise that a fired trigger keeps its client id.
        let by_trigger = |id| orders.live_on(&instrument).find(|order| order.trigger_id == Some(id));
        let known = orders
            .get(&report.client_id)
            .or_else(|| orders.by_venue_id(&instrument, report.venue_id?))
            .or_else(|| by_trigger(report.trigger_id?));
        match known.map(|order| order.id.clone()) {
            Some(id) => {
                let now = self.now.market;
                self.update(&id, |order| merge(order, report, order.expires_at.is_some_and(|expiry| expiry <= now)));
            }
            None if report.status == VenueStatus::Open && self.state.ids.is_ours(&report.client_id) => {
                self.adopt_order(&instrument, report);
            }
            None => {}
        }
    }

    /// Ours, but not in our records. An exit is worth keeping, and an entry that no strategy knows of is not.
    fn adopt_order(&mut self, instrument: &InstrumentId, report: &OrderReport) {
        let id = &report.client_id;
        let author = self.plan.strategies.keys().find(|strategy| id.is_from(strategy));
        let guard = author.filter(|author| self.plan.is_guard(author));
        let strategy = guard
            .or(self.plan.owner(&PositionKey::new(instrument, report.terms.position_side)))
            .or(author)
            .cloned()
            .unwrap_or_default();
        let exit = report.is_exit();
        let fate = if exit { "adopting this exit" } else { "cancelling this entry" };
        self.effects.alert(Alert::Difference, format!("order {id} on {instrument} is ours but unrecorded; {fate}"));

        let order = Order::new(id.clone(), &strategy, instrument, report.terms.clone(), self.now);
        let (origin, status, booked) = (Origin::Adopted, Status::Unknown, report.filled);
        self.portfolio.orders.put(Order { origin, status, booked, cancel_wanted: !exit, ..order });
        self.update(id, |order| merge(order, report, false));
    }
}

fn merge(order: &mut Order, report: &OrderReport, past_expiry: bool) {
    order.venue_id = order.venue_id.or(report.venue_id);
    order.trigger_id = order.trigger_id.or(report.trigger_id);
    order.filled = order.filled.max(report.filled);

    let expired = report.status == VenueStatus::Canceled && past_expiry;
    order.hear(if expired { VenueStatus::Expired } else { report.status }, report.refusal.clone());

    if report.time < order.reported_at {
        return;
    }
    order.reported_at = report.time;
    if order.terms.trigger.is_none() {
        // A market order may have gone out with a limit.
        (order.terms.price, order.terms.qty) = (order.terms.price.and(report.terms.price), report.terms.qty);
        let shown = report.terms.price.map(|price| Amendment { price, qty: report.terms.qty });
        order.amend_sent = order.amend_sent.filter(|sent| Some(*sent) != shown);
    } else if order.terms.reach == Reach::WholePosition && !report.terms.qty.is_zero() {
        order.terms.qty = report.terms.qty;
    }
}
