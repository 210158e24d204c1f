//! The part of a step's effects that the journal keeps, and that a replay must repeat. Wording is no part of it.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::model::{
    Activity, Change, ClientId, CopyId, Effect, Fields, InstrumentId, LedgerEntry, Loan, MarginMove, Notice, Order,
    OrderRef, Origin, Record, Refusal, Request, Status, StrategyId, Terms, VenueOrderId,
};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Decision {
    /// It passed the risk checks.
    Place(Box<Sketch>),
    /// An order, or the amendment of one that lives on.
    Refuse(Box<Sketch>),
    Update(Box<Sketch>),
    /// A commit has begun that holds these unsent orders.
    Store(Vec<ClientId>),
    Send(OrderRef),
    Amend(OrderRef),
    Cancel(OrderRef),
    MoveMargin(MarginMove),
    Repay(Loan),
    Book(Box<LedgerEntry>),
    /// A script's `this`, as it is committed.
    Remember(CopyId, Arc<Fields>),
    Become(StrategyId, Activity),
    Reload,
}

/// An order without the engine's notes on it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Sketch {
    pub id: ClientId,
    pub strategy: StrategyId,
    pub instrument: InstrumentId,
    pub terms: Terms,
    pub tag: String,
    pub origin: Origin,
    pub status: Status,
    pub refusal: Option<Refusal>,
    pub venue_id: Option<VenueOrderId>,
    pub trigger_id: Option<VenueOrderId>,
}

impl Sketch {
    fn of(order: &Order) -> Box<Self> {
        let Order { id, strategy, instrument, terms, tag, origin, status, refusal, venue_id, trigger_id, .. } =
            order.clone();
        Box::new(Self { id, strategy, instrument, terms, tag, origin, status, refusal, venue_id, trigger_id })
    }

    /// Whatever it is called, and whichever function asked for it.
    pub fn is_same_trade(&self, other: &Self) -> bool {
        let reason = |it: &Self| it.refusal.as_ref().map(|refusal| refusal.reason);
        (&self.instrument, &self.terms, self.status, reason(self))
            == (&other.instrument, &other.terms, other.status, reason(other))
    }

    /// Cancelled before the venue heard of it.
    pub fn is_withdrawn(&self) -> bool {
        self.status == Status::Canceled && self.venue_id.or(self.trigger_id).is_none()
    }
}

impl PartialEq for Sketch {
    fn eq(&self, other: &Self) -> bool {
        let marks = |it: &Self| (it.origin, it.venue_id, it.trigger_id);
        self.is_same_trade(other)
            && (&self.id, &self.strategy, &self.tag, marks(self))
                == (&other.id, &other.strategy, &other.tag, marks(other))
    }
}

impl Decision {
    pub fn all_in(effects: &[Effect]) -> Vec<Self> {
        let mut decisions = Vec::new();
        for effect in effects {
            match effect {
                Effect::Notice(notice) => decisions.extend(Self::of_notice(notice)),
                Effect::Request(_, request) => Self::add_request(request, &mut decisions),
                Effect::Commit(changes) => Self::add_commit(changes, &mut decisions),
                Effect::Subscribe(..) | Effect::Tap(..) | Effect::Reconnect(..) | Effect::Exit(_) => {}
            }
        }
        decisions
    }

    fn of_notice(notice: &Notice) -> Option<Self> {
        Some(match notice {
            Notice::Placed(order) => Self::Place(Sketch::of(order)),
            Notice::Refused(order) => Self::Refuse(Sketch::of(order)),
            Notice::Changed(order) => Self::Update(Sketch::of(order)),
            Notice::Booked(entry) => Self::Book(entry.clone()),
            Notice::Activity { strategy, activity, .. } => Self::Become(strategy.clone(), *activity),
            Notice::Reloaded => Self::Reload,
            _ => return None,
        })
    }

    fn add_request(request: &Request, decisions: &mut Vec<Self>) {
        match request {
            Request::Place { order, .. } => decisions.push(Self::Send(order.clone())),
            Request::Pair { stop, limit, .. } => decisions.extend([stop, limit].map(|it| Self::Send(*it.clone()))),
            Request::Amend { order, .. } => decisions.push(Self::Amend(order.clone())),
            Request::Cancel(order) => decisions.push(Self::Cancel(order.clone())),
            Request::Batch(requests) => requests.iter().for_each(|request| Self::add_request(request, decisions)),
            Request::MoveMargin(asked) => decisions.push(Self::MoveMargin(asked.clone())),
            Request::Repay(loan) => decisions.push(Self::Repay(loan.clone())),
            _ => {}
        }
    }

    fn add_commit(changes: &[Change], decisions: &mut Vec<Self>) {
        let mut unsent = Vec::new();
        for record in changes.iter().filter_map(|change| change.record.as_ref()) {
            match record {
                Record::Order(order) if order.status == Status::Queued => unsent.push(order.id.clone()),
                Record::ScriptState(copy, fields) => decisions.push(Self::Remember(copy.clone(), fields.clone())),
                _ => {}
            }
        }
        decisions.extend((!unsent.is_empty()).then_some(Self::Store(unsent)));
    }
}
