//! Takes in the venue's answers to requests about orders.

use super::Desk;
use crate::model::{
    Action, Alert, ClientId, Failure, Order, OrderReport, Outcome, Reach, Reason, Refusal, SEND_WITHIN, Signal, Status,
    Terms, Timestamp, VenueStatus, backoff,
};

/// With the pauses between them, these span about seven minutes.
const DEFERRALS_MAX: u32 = 20;

impl Desk<'_> {
    pub fn on_order_reply(&mut self, id: &ClientId, action: Action, result: Result<Option<OrderReport>, Failure>) {
        let Some(order) = self.portfolio.orders.get(id) else { return };
        let (account, last_chance) = (order.instrument.account.clone(), self.last_chance(order));
        let (now, chore) = (self.now.wall, self.state.chores.get_mut(id).filter(|_| action != Action::Place));
        let conclusive = chore.as_ref().is_some_and(|chore| chore.asked_at > last_chance);
        chore.into_iter().for_each(|chore| chore.note_answer(action, result.is_ok(), now, last_chance));
        match (action, result) {
            (_, Ok(Some(report))) => {
                if action == Action::Amend || (action == Action::Query && conclusive) {
                    self.update(id, |order| order.amend_sent = None);
                }
                self.on_report(&account, &report);
            }
            (Action::Cancel, Ok(None)) => self.signal(id, Signal::Reported(VenueStatus::Canceled)),
            (_, Ok(None)) => self.update(id, |order| order.amend_sent = None),
            (Action::Query, Err(failure)) if failure.is_not_found() && conclusive => {
                // The second opinion comes from a snapshot, which also reads the trades.
                self.chore(id).denied = true;
                self.reconcile_soon(&account);
            }
            (_, Err(failure)) => self.on_failure(id, action, failure),
        }
    }

    fn on_failure(&mut self, id: &ClientId, action: Action, failure: Failure) {
        match (action, failure.outcome) {
            (Action::Place, Outcome::Unknown) => self.signal(id, Signal::Unanswered),
            (Action::Place, Outcome::NotExecuted) if self.may_defer(id) => self.defer(id, &failure),
            (Action::Place, _) => self.reject(id, failure.refusal),
            (Action::Amend, Outcome::Unknown) => {}
            (Action::Amend, _) => {
                self.update(id, |order| order.amend_sent = None);
                if let Some(chore) = self.state.chores.get_mut(id) {
                    chore.look_up = failure.is_not_found();
                }
                self.refuse_amendment(id, failure.refusal);
            }
            _ if failure.is_not_found() => {}
            _ => self.effects.alert(Alert::RequestFailed, format!("cannot {action} order {id} yet: {failure}")),
        }
    }

    /// A resting exit is as much wanted a minute later, which cannot be said of an entry or a market order.
    fn may_defer(&self, id: &ClientId) -> bool {
        let lasts = |order: &Order| order.terms.is_exit() && order.terms.rests() && !order.cancel_wanted;
        self.portfolio.orders.get(id).is_some_and(|order| order.status == Status::Sending && lasts(order))
            && self.state.chores.get(id).is_none_or(|chore| chore.deferrals < DEFERRALS_MAX)
    }

    fn defer(&mut self, id: &ClientId, failure: &Failure) {
        self.chore(id).deferrals += 1;
        let again_at = self.now.wall + backoff(self.chore(id).deferrals);
        self.update(id, |order| {
            (order.status, order.deadline) = (order.status.after(Signal::Deferred), again_at + SEND_WITHIN)
        });
        self.chore(id).not_before = again_at;
        self.await_commit(id);
        self.effects
            .alert(Alert::Unprotected, format!("exit {id} is not placed yet, and will be sent again: {failure}"));
    }

    /// After this, no request that we made for the order can still take effect.
    pub(super) fn last_chance(&self, order: &Order) -> Timestamp {
        order.deadline + self.state.capabilities(&order.instrument.account).receive_window
    }

    pub(super) fn reject(&mut self, id: &ClientId, refusal: Refusal) {
        let unsettled = |order: &&Order| order.status != order.status.after(Signal::Refused);
        let Some(order) = self.portfolio.orders.get(id).filter(unsettled).cloned() else { return };
        let reason = refusal.reason;
        self.update(id, |order| {
            (order.status, order.refusal) = (order.status.after(Signal::Refused), Some(refusal.clone()))
        });
        self.give_up_on_dust(&Order { refusal: Some(refusal), ..order.clone() });
        // The venue sees less of a position than we do.
        if reason == Reason::ReduceOnly || (reason == Reason::InsufficientMargin && order.terms.is_exit()) {
            self.reconcile_now(&order.instrument.account);
        }
        // The level went by while the exit was on its way, so it is due now.
        // Of a pair, the venue does not say which half.
        let is_passed =
            reason == Reason::WouldTrigger && order.terms.is_exit() && !order.cancel_wanted && order.partner.is_none();
        if is_passed && order.safeguard().is_some() {
            self.state.keepers.remove(&order.position());
            self.mark_due(&order);
        } else if is_passed {
            let id = self.state.ids.issue(&order.strategy, true);
            let terms = Terms { trigger: None, reach: Reach::ReduceOnly, ..order.terms.clone() };
            self.place(Order { id, terms, status: Status::Queued, deadline: self.now.wall + SEND_WITHIN, ..order });
        }
    }
}
