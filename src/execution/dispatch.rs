//! Works out what each live order needs from the venue next.

use std::collections::{BTreeSet, VecDeque};
use std::time::Duration;

use rust_decimal::Decimal;

use super::Desk;
use super::chores::Chore;
use super::claims::Room;
use crate::model::{
    Action, ClientId, InstrumentId, Order, OrderRef, Reach, Reason, Refusal, Request, SEND_WITHIN, Signal, Status,
};

/// How long the stream gets to settle a matter before we ask.
const PATIENCE: Duration = Duration::from_secs(2);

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
    pub(super) fn dispatch(&mut self) {
        // An entry must not overtake the exit before it, or the venue would refuse the exit.
        let mut exiting = BTreeSet::new();
        let is_exiting =
            |order: &Order| order.terms.is_exit() && matches!(order.status, Status::Queued | Status::Sending);
        let mut requests = Vec::new();
        // Most rest undisturbed, and those are the oldest.
        let is_at_rest = |order: &&Order| !is_exiting(order) && matches!(self.next_for(order, &exiting), Next::Wait);
        let mut ids: VecDeque<_> =
            self.portfolio.orders.live().skip_while(is_at_rest).map(|it| it.id.clone()).collect();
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
}
