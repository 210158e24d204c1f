//! An order's status, and the table of how it may change.

use super::VenueStatus;

words! {
    pub enum Phase {
        Pending = "pending",
        Unknown = "unknown",
        Open = "open",
        Filled = "filled",
        Canceled = "canceled",
        Expired = "expired",
        Rejected = "rejected",
    }
}

words! {
    pub enum Status {
        /// Waiting for the disk, or for its countdown.
        Queued = "queued",
        Sending = "sending",
        /// It may or may not be on the venue.
        Unknown = "unknown",
        Open = "open",
        Filled = "filled",
        Canceled = "canceled",
        Expired = "expired",
        Rejected = "rejected",
        /// The venue has repeatedly denied knowing it.
        Missing = "missing",
    }
}

/// What can happen to an order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Signal {
    Sent,
    /// Cancelled by us before it was sent.
    Withdrawn,
    /// It was certainly not placed.
    Refused,
    /// It was certainly not placed, and is to be sent again.
    Deferred,
    /// The request timed out, or the process ended with it possibly under way.
    Unanswered,
    NotFound,
    Reported(VenueStatus),
}

impl Status {
    pub fn is_finished(self) -> bool {
        !matches!(self, Self::Queued | Self::Sending | Self::Unknown | Self::Open)
    }

    /// Every transition there is.
    pub fn after(self, signal: Signal) -> Self {
        use Status::*;
        match (self, signal) {
            (Queued, Signal::Sent) => Sending,
            (Sending, Signal::Deferred) => Queued,
            (Queued, Signal::Withdrawn) => Canceled,
            (Queued | Sending, Signal::Refused) => Rejected,
            // A stored order still reads as queued when the process dies just after sending it.
            (Queued | Sending, Signal::Unanswered) => Unknown,
            (Unknown | Open, Signal::NotFound) => Missing,
            // `Missing` is only our inference, so the venue's word that the order lives or has filled overrules it.
            (Missing, Signal::Reported(VenueStatus::Open)) => Open,
            (Missing, Signal::Reported(VenueStatus::Filled)) => Filled,
            (Sending | Unknown | Open, Signal::Reported(reported)) => match reported {
                VenueStatus::Open => Open,
                VenueStatus::Filled => Filled,
                VenueStatus::Canceled => Canceled,
                VenueStatus::Expired => Expired,
                VenueStatus::Rejected => Rejected,
            },
            // The stream can overtake a reply, and nothing late may undo what it told us.
            _ => self,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Status::*;
    use super::*;

    const OPEN: Signal = Signal::Reported(VenueStatus::Open);
    const FILLED: Signal = Signal::Reported(VenueStatus::Filled);

    #[test]
    fn reports_in_any_order_end_in_the_same_status() {
        for (signals, expected) in [
            (vec![Signal::Sent, OPEN, FILLED], Filled),
            (vec![Signal::Sent, FILLED, OPEN], Filled),
            (vec![Signal::Sent, OPEN, Signal::Unanswered], Open),
            (vec![Signal::Sent, Signal::Unanswered, Signal::Refused], Unknown),
            (vec![Signal::Sent, Signal::Unanswered, Signal::Sent], Unknown),
            (vec![Signal::Sent, Signal::Unanswered, Signal::NotFound, OPEN], Open),
            (vec![Signal::Sent, Signal::NotFound], Sending),
            (vec![Signal::Sent, Signal::Withdrawn], Sending),
            (vec![Signal::Withdrawn, Signal::Sent], Canceled),
        ] {
            assert_eq!(signals.iter().fold(Queued, |status, signal| status.after(*signal)), expected, "{signals:?}");
        }
    }
}
