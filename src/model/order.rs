//! One of our orders.

use std::time::Duration;

use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

use super::{
    ClientId, InstrumentId, Levels, Now, OrderRef, Phase, PositionKey, Reach, Reason, Refusal, Safeguard, Signal, Slot,
    Status, StrategyId, Terms, Timestamp, VenueOrderId, VenueStatus,
};

/// No request for an order is signed later than this after it was decided.
pub const SEND_WITHIN: Duration = Duration::from_secs(10);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Order {
    pub id: ClientId,
    pub strategy: StrategyId,
    pub instrument: InstrumentId,
    pub terms: Terms,
    pub tag: String,
    pub origin: Origin,
    /// The rule that placed it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rule: Option<Slot>,
    /// For the position that it opens or adds to.
    #[serde(default, skip_serializing_if = "Levels::is_empty")]
    pub protect: Levels,
    /// The other half of a pair, of which the venue lets only one trade.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub partner: Option<ClientId>,
    /// On a venue that cannot amend, the order whose place it takes once that has ended.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub successor_to: Option<ClientId>,
    /// What had filled of the orders whose place it took.
    #[serde(default, skip_serializing_if = "Decimal::is_zero")]
    pub inherited: Decimal,
    pub status: Status,
    pub refusal: Option<Refusal>,
    /// A trigger order has none until it fires.
    pub venue_id: Option<VenueOrderId>,
    /// Its id among the venue's waiting trigger orders.
    pub trigger_id: Option<VenueOrderId>,
    /// What the venue says has filled. It can run ahead of `booked`.
    pub filled: Decimal,
    /// The sum of its fills that are in the position and the ledger.
    pub booked: Decimal,
    pub cancel_wanted: bool,
    pub amend_wanted: Option<Amendment>,
    /// Sent, and not yet confirmed or ruled out.
    pub amend_sent: Option<Amendment>,
    /// Wall clock. After this and the venue's window, no request for it can still take effect.
    pub deadline: Timestamp,
    pub expires_at: Option<Timestamp>,
    pub created_at: Timestamp,
    /// The venue's time of the newest report applied.
    pub reported_at: Timestamp,
    /// Set once it is finished and all its fills are booked.
    pub settled_at: Option<Timestamp>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Origin {
    Script,
    Target,
    Protect(Safeguard),
    /// Found on the venue with our id and no record.
    Adopted,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Amendment {
    pub price: Decimal,
    pub qty: Decimal,
}

impl Order {
    pub fn new(id: ClientId, strategy: &StrategyId, instrument: &InstrumentId, terms: Terms, now: Now) -> Self {
        Self {
            id,
            strategy: strategy.clone(),
            instrument: instrument.clone(),
            terms,
            tag: String::new(),
            origin: Origin::Script,
            rule: None,
            protect: Levels::new(),
            partner: None,
            successor_to: None,
            inherited: Decimal::ZERO,
            status: Status::Queued,
            refusal: None,
            venue_id: None,
            trigger_id: None,
            filled: Decimal::ZERO,
            booked: Decimal::ZERO,
            cancel_wanted: false,
            amend_wanted: None,
            amend_sent: None,
            deadline: now.wall + SEND_WITHIN,
            expires_at: None,
            created_at: now.market,
            reported_at: Timestamp::default(),
            settled_at: None,
        }
    }

    pub fn position(&self) -> PositionKey {
        PositionKey { instrument: self.instrument.clone(), side: self.terms.position_side }
    }

    pub fn is_on(&self, key: &PositionKey) -> bool {
        self.instrument == key.instrument && key.side.includes(self.terms.position_side)
    }

    pub fn safeguard(&self) -> Option<Safeguard> {
        if let Origin::Protect(safeguard) = self.origin { Some(safeguard) } else { None }
    }

    pub fn reference(&self) -> OrderRef {
        OrderRef {
            id: self.id.clone(),
            symbol: self.instrument.symbol.clone(),
            venue_id: self.venue_id,
            trigger_id: self.trigger_id,
            terms: self.terms.clone(),
        }
    }

    pub fn amendments(&self) -> impl Iterator<Item = Amendment> {
        self.amend_wanted.into_iter().chain(self.amend_sent)
    }

    /// The price and quantity last asked for, if it is an order that can be amended.
    pub fn latest_terms(&self) -> Option<Amendment> {
        let price = self.terms.price.filter(|_| self.terms.is_plain_limit())?;
        self.amendments().next().or(Some(Amendment { price, qty: self.terms.qty }))
    }

    /// It has gone to the market, and not all that came of it has been booked.
    pub fn is_trading(&self) -> bool {
        let has_fired = self.terms.trigger.is_some() && self.venue_id.is_some();
        self.settled_at.is_none() && (has_fired || !self.terms.rests() || self.status.is_finished())
    }

    /// A venue takes one stop and one take-profit for a whole position.
    pub fn takes_the_place_of(&self, other: &Terms) -> bool {
        let kind = |terms: &Terms| (terms.side, terms.position_side, terms.trigger.map(|trigger| trigger.kind));
        self.terms.reach == Reach::WholePosition && !self.status.is_finished() && kind(&self.terms) == kind(other)
    }

    /// The most that it can still add to the booked position, fills that are on their way to us included.
    pub fn outstanding(&self) -> Decimal {
        let largest = self.amendments().map(|amendment| amendment.qty).fold(self.terms.qty, Decimal::max);
        let total = if self.status.is_finished() { self.filled } else { largest };
        (total - self.booked).max(Decimal::ZERO)
    }

    pub fn is_resting_entry(&self) -> bool {
        !self.status.is_finished() && !self.terms.is_exit() && self.terms.rests()
    }

    /// Whether its booked fills alone prove that nothing of it is left.
    pub fn is_used_up(&self) -> bool {
        self.terms.reach != Reach::WholePosition && self.amend_sent.is_none() && self.booked >= self.terms.qty
    }

    /// Its status for scripts and people. It stays open until they have been told of all its fills.
    pub fn phase(&self) -> Phase {
        match self.status {
            Status::Queued | Status::Sending => Phase::Pending,
            Status::Unknown => Phase::Unknown,
            Status::Open => Phase::Open,
            _ if self.settled_at.is_none() => Phase::Open,
            Status::Filled => Phase::Filled,
            Status::Canceled => Phase::Canceled,
            Status::Expired => Phase::Expired,
            Status::Missing if self.reason() == Some(Reason::Vanished) => Phase::Expired,
            Status::Rejected | Status::Missing => Phase::Rejected,
        }
    }

    /// Takes the venue's word on its status.
    pub fn hear(&mut self, reported: VenueStatus, refusal: Option<Refusal>) {
        let status = self.status.after(Signal::Reported(reported));
        if status != self.status {
            // Its strategy was told that it had ended, and has moved on.
            self.cancel_wanted |= self.status == Status::Missing && !self.terms.is_exit();
            (self.status, self.refusal) = (status, refusal);
        }
    }

    pub fn reason(&self) -> Option<Reason> {
        self.refusal.as_ref().map(|refusal| refusal.reason)
    }
}
