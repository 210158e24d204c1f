//! Works out what each live order needs from the venue next, and takes in the answers.

use std::collections::{BTreeSet, VecDeque};
use std::time::Duration;

use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

use super::Desk;
use super::claims::Room;
use super::commits::Ticket;
use crate::model::{
    Action, Alert, ClientId, Failure, InstrumentId, Order, OrderRef, OrderReport, Outcome, Reach, Reason, Refusal,
    Request, SEND_WITHIN, Signal, Status, Terms, Timestamp, VenueStatus, backoff,
};

/// How long the stream gets to settle a matter before we ask.
const PATIENCE: Duration = Duration::from_secs(2);
/// With the pauses between them, these span about seven minutes.
const DEFERRALS_MAX: u32 = 20;

/// The passing business of a live order.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Chore {
    ticket: Ticket,
    /// A cancel, amendment or query is unanswered.
    busy: bool,
    /// A reply left its status in doubt.
    look_up: bool,
    tries: u32,
    deferrals: u32,
    not_before: Timestamp,
    asked_at: Timestamp,
    /// The venue denied knowing it when no request for it could still be under way.
    pub denied: bool,
    /// Since when we have been waiting for the rest of its story.
    pub awaited_since: Option<Timestamp>,
}

impl Chore {
    fn note_answer(&mut self, action: Action, succeeded: bool, now: Timestamp, last_chance: Timestamp) {
        self.busy = false;
        // A routine query that succeeds can still leave the matter open, so it too must not be repeated at once.
        self.tries = if succeeded && action != Action::Query { 0 } else { self.tries + 1 };
        self.not_before = if self.tries > 1 { now + backoff((self.tries - 1).min(5)) } else { now };
        // A cancel that failed may have met a fill, and a query that failed has cleared nothing up.
        self.look_up = !succeeded && (action == Action::Cancel || self.look_up);
        // The first answer after the last chance is the one that counts.
        if now <= last_chance {
            self.not_before = self.not_before.min(last_chance + Duration::from_millis(1));
        }
    }
}

enum Next {
    Wait,
    Ask(Action),
    Refuse(Refusal),
    DropAmendment(Refusal),
    Expire,
    FetchFills,
    /// These rest on the share of the position that it needs.
    Displace(Vec<ClientId>),
    /// Less is left for it than when it was decided: this much, with so much more filled before it.
    Shrink {
        qty: Decimal,
        inherited: Decimal,
    },
    /// It has waited for room for so long that it needs a new deadline.
    Renew,
}

impl Desk<'_> {
    pub(super) fn chore(&mut self, id: &ClientId) -> &mut Chore {
        self.state.chores.entry(id.clone()).or_default()
    }

    pub(super) fn await_commit(&mut self, id: &ClientId) {
        self.chore(id).ticket = self.state.commits.hurry();
    }

    /// What is due now must not wait out the backoff of what failed before.
    pub(super) fn restart_chore(&mut self, id: &ClientId) {
        let now = self.now.wall;
        let chore = self.chore(id);
        (chore.tries, chore.not_before, chore.awaited_since) = (0, now, Some(now));
    }

    pub(super) fn dispatch(&mut self) {
        // An entry must not overtake the exit before it, or the venue would refuse the exit.
        let mut exiting = BTreeSet::new();
        let is_exiting =
            |order: &Order| order.terms.is_exit() && matches!(order.status, Status::Queued | Status::Sending);
        let mut requests = Vec::new();
        let mut ids = VecDeque::from(self.portfolio.orders.live_ids(|_| true));
        while let Some(id) = ids.pop_front() {
            // Each is judged only when its turn comes, because what is done for one order can end another.
            let Some(order) = self.portfolio.orders.get(&id).filter(|order| order.settled_at.is_none()) else {
                continue;
            };
            let (next, account) = (self.next_for(order, &exiting), order.instrument.account.clone());
            exiting.extend(is_exiting(order).then(|| order.instrument.clone()));
            match next {
                Next::Wait => {}
                Next::Ask(action) => requests.extend(self.ask(&id, action)),
                Next::Refuse(refusal) => self.reject(&id, refusal),
                Next::DropAmendment(refusal) => {
                    self.update(&id, |order| order.amend_wanted = None);
                    self.refuse_amendment(&id, refusal);
                }
                Next::Expire => {
                    self.cancel(&id);
                    requests.extend(self.ask(&id, Action::Cancel));
                }
                Next::FetchFills => {
                    self.chore(&id).not_before = self.now.wall + PATIENCE;
                    self.reconcile_now(&account);
                }
                Next::Displace(rivals) => {
                    rivals.iter().for_each(|rival| self.cancel(rival));
                    ids.extend(rivals);
                }
                Next::Shrink { qty, inherited } => {
                    self.update(&id, |order| (order.terms.qty, order.inherited) = (qty, inherited));
                    ids.push_front(id);
                }
                Next::Renew => {
                    let deadline = self.now.wall + SEND_WITHIN;
                    self.update(&id, |order| order.deadline = deadline);
                    self.await_commit(&id);
                }
            }
        }
        if !requests.is_empty() {
            self.send_together(requests);
        }
    }

    fn next_for(&self, order: &Order, exiting: &BTreeSet<InstrumentId>) -> Next {
        let chore = self.state.chores.get(&order.id).cloned().unwrap_or_default();
        if order.status == Status::Queued && self.now.wall >= chore.not_before {
            return match self.may_send(order, &chore) {
                Ok(true) if self.awaits_predecessor(order) => Next::Wait,
                Ok(true) if order.terms.is_exit() || !exiting.contains(&order.instrument) => self.last_word(order),
                Ok(_) => Next::Wait,
                Err(refusal) => Next::Refuse(refusal),
            };
        }
        if chore.busy || self.now.wall < chore.not_before || !self.state.is_listening(&order.instrument.account) {
            return Next::Wait;
        }
        let overdue = chore.awaited_since.is_none_or(|since| self.now.wall.since(since) >= PATIENCE);
        match order.status {
            Status::Unknown => Next::Ask(Action::Query),
            Status::Open if chore.look_up => Next::Ask(Action::Query),
            Status::Open if order.cancel_wanted => Next::Ask(Action::Cancel),
            Status::Open if order.expires_at.is_some_and(|expiry| expiry <= self.now.market) => Next::Expire,
            Status::Open if order.amend_sent.is_some() || (!order.terms.rests() && overdue) => Next::Ask(Action::Query),
            Status::Open if order.amend_wanted.is_some() => match self.may_send(order, &chore) {
                Ok(true) => Next::Ask(Action::Amend),
                Ok(false) => Next::Wait,
                Err(refusal) => Next::DropAmendment(refusal),
            },
            status if status.is_finished() && overdue => Next::FetchFills,
            _ => Next::Wait,
        }
    }

    /// On an order that is otherwise ready to go.
    fn last_word(&self, order: &Order) -> Next {
        let before = order.successor_to.as_ref().and_then(|id| self.portfolio.orders.get(id));
        let inherited = before.map_or(order.inherited, |before| order.inherited.max(before.inherited + before.filled));
        let qty = match self.room_for(order) {
            _ if before.is_some_and(|before| before.settled_at.is_none()) => return Next::Wait,
            _ if inherited > order.inherited => order.terms.qty - (inherited - order.inherited),
            Room::Enough
                if order.terms.is_exit() && self.locks(order) && self.now.wall + SEND_WITHIN / 2 > order.deadline =>
            {
                return Next::Renew;
            }
            Room::Enough => return Next::Ask(Action::Place),
            Room::Later => return Next::Wait,
            Room::After(rivals) => return Next::Displace(rivals),
            Room::Only(qty) => qty,
        };
        match qty > Decimal::ZERO && !self.is_dust(&order.position(), qty) {
            true => Next::Shrink { qty, inherited },
            false => Next::Refuse(Reason::NoPosition.because("other orders have traded what it was for")),
        }
    }

    /// The venue takes one order of a kind for a whole position, so a new one waits for the old one's cancel.
    fn awaits_predecessor(&self, order: &Order) -> bool {
        let is_going = |other: &Order| other.cancel_wanted && other.takes_the_place_of(&order.terms);
        order.terms.reach == Reach::WholePosition && self.portfolio.orders.live_on(&order.instrument).any(is_going)
    }

    /// An exit waits for the disk only while the disk is well. An entry waits for it, and for its countdown.
    fn may_send(&self, order: &Order, chore: &Chore) -> Result<bool, Refusal> {
        let commits = &self.state.commits;
        if order.terms.is_exit() {
            return Ok(commits.is_stored(chore.ticket) || commits.is_failing(self.now.wall));
        }
        self.admit_entries(&order.instrument)?;
        let covered = !order.terms.rests() || self.is_covered(&order.instrument);
        if !covered && self.now.wall >= order.deadline {
            return Err(self.lack_of_cover(&order.instrument));
        }
        Ok(covered && commits.is_stored(chore.ticket))
    }

    fn ask(&mut self, id: &ClientId, action: Action) -> Option<Request> {
        let order = self.portfolio.orders.get(id)?;
        let (mut reference, deadline) =
            (OrderRef { terms: self.terms_to_send(order), ..order.reference() }, self.send_by(order));
        let request = match (action, order.amend_wanted) {
            (Action::Place, _) => {
                self.update(id, |order| order.status = order.status.after(Signal::Sent));
                Request::Place { order: reference, deadline }
            }
            (Action::Amend, Some(to)) => {
                self.update(id, |order| order.amend_sent = order.amend_wanted.take());
                (reference.terms.price, reference.terms.qty) = (Some(to.price), to.qty);
                Request::Amend { order: reference, deadline }
            }
            (Action::Amend, None) => return None,
            (Action::Cancel, _) => Request::Cancel(reference),
            (Action::Query, _) => Request::Query(reference),
        };
        let now = self.now.wall;
        let chore = self.chore(id);
        (chore.busy, chore.asked_at) = (action != Action::Place, now);
        chore.awaited_since = Some(now);
        Some(request)
    }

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

    fn reject(&mut self, id: &ClientId, refusal: Refusal) {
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
