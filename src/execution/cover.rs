//! What would cancel a resting entry if the bot died, and whether an entry may rest with that.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use super::heartbeat::heartbeat;
use super::{Desk, Execution};
use crate::account::Orders;
use crate::config::{Heartbeat, OnSilence, Plan};
use crate::model::{Cover, InstrumentId, Order, Reason, Refusal, Status, Timestamp};

/// For a tick to come round and a call to arrive.
const SLACK: Duration = Duration::from_millis(200);

impl Execution {
    /// For each instrument with a resting entry.
    pub fn covers(&self, plan: &Plan, orders: &Orders) -> BTreeMap<InstrumentId, Cover> {
        let resting: BTreeSet<_> =
            orders.live().filter(|order| order.is_resting_entry()).map(|order| &order.instrument).collect();
        resting.into_iter().map(|instrument| (instrument.clone(), self.cover(plan, orders, instrument))).collect()
    }

    fn cover(&self, plan: &Plan, orders: &Orders, instrument: &InstrumentId) -> Cover {
        let any = |wanted: fn(&Order) -> bool| orders.live_on(instrument).any(wanted);
        // One that trails does not cover later fills, so it is no reason to go without.
        let stop_rests =
            |it: &Order| it.terms.is_stop() && !it.terms.trails() && it.status == Status::Open && !it.cancel_wanted;
        let account = plan.accounts.get(&instrument.account);
        match account.and_then(|account| account.heartbeat).map(|heartbeat| heartbeat.on_silence) {
            None if self.is_watched(&instrument.account) => Cover::Watchdog,
            None if account.is_some_and(|account| account.watchdog.is_some()) => Cover::Unwatched,
            None => Cover::HeartbeatOff,
            // A lapse may cancel stops too.
            Some(OnSilence::KeepExits) if any(stop_rests) => Cover::KeepExits,
            Some(_) if any(|it| it.is_resting_entry() && it.terms.trigger.is_some()) => Cover::TriggerEntry,
            Some(_) => Cover::Countdown,
        }
    }
}

impl Cover {
    pub(super) fn needs_countdown(self) -> bool {
        matches!(self, Self::Countdown | Self::TriggerEntry)
    }
}

impl Desk<'_> {
    /// Whether an entry may come to rest here now.
    pub(super) fn is_covered(&self, instrument: &InstrumentId) -> bool {
        let Some(Heartbeat { every, countdown, .. }) = heartbeat(self.plan, instrument) else {
            return !self.state.awaits_watchdog(self.plan, &instrument.account);
        };
        let armed_at = self.state.armed_at(instrument);
        // At least half of the margin that a renewal is given must be left.
        armed_at.is_some_and(|at| self.now.wall <= at + (every + countdown) / 2)
            || !self.state.cover(self.plan, &self.portfolio.orders, instrument).needs_countdown()
    }

    pub(super) fn lack_of_cover(&self, instrument: &InstrumentId) -> Refusal {
        Reason::HeartbeatFailed.because(match heartbeat(self.plan, instrument) {
            Some(_) => "the venue did not confirm a countdown in time",
            None => "no watchdog is watching; start `lanyard watchdog`, or set `heartbeat: off`",
        })
    }

    /// An entry that arrived after a lapse would rest with no countdown, so it is not signed when that could happen.
    pub(super) fn send_by(&self, order: &Order) -> Timestamp {
        let armed_at = self.state.armed_at(&order.instrument);
        let Some((armed_at, heartbeat)) =
            armed_at.zip(heartbeat(self.plan, &order.instrument)).filter(|_| order.is_resting_entry())
        else {
            return order.deadline;
        };
        let safe_until =
            armed_at + heartbeat.countdown - self.state.capabilities(&order.instrument.account).receive_window;
        // A countdown of a few seconds leaves no such time, and the order gets one try.
        order.deadline.min(safe_until.max(self.now.wall + Duration::from_secs(1)))
    }

    pub(super) fn check_heartbeat_budget(&self, order: &Order) -> Result<(), Refusal> {
        let Some(heartbeat) = heartbeat(self.plan, &order.instrument).filter(|_| order.terms.rests()) else {
            return Ok(());
        };
        let account = &order.instrument.account;
        // One symbol is renewed as often as the budget allows, if that is less often than asked and still in time.
        let pace = self.renewal_pace(account);
        let room =
            (heartbeat.every.as_millis() / pace.as_millis().max(1)).max((pace + SLACK <= heartbeat.countdown).into());
        let resting = self
            .portfolio
            .orders
            .live()
            .filter(|other| other.is_resting_entry() && other.instrument.account == *account);
        let symbols: BTreeSet<_> = resting.chain([order]).map(|other| &other.instrument).collect();
        if symbols.len() as u128 > room {
            let detail = format!("the request budget keeps countdowns on {room} symbols; raise `heartbeat.every`");
            return Err(Reason::HeartbeatBudget.because(detail));
        }
        Ok(())
    }
}
