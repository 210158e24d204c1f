//! The dead-man's switch: a countdown on the venue that cancels a symbol's orders unless we keep renewing it.

use std::collections::BTreeSet;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::commits::Ticket;
use super::{Desk, Execution};
use crate::account::Orders;
use crate::config::{Heartbeat, Plan};
use crate::model::{
    AccountId, Alert, Arming, Cover, Failure, InstrumentId, Order, Outcome, Request, Timestamp, backoff,
};

const MINUTE: Duration = Duration::from_secs(60);

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Countdown {
    /// When the last confirmed arming was asked for. None while we cannot count on it.
    armed_at: Option<Timestamp>,
    /// It is wanted, and the venue has yet to confirm the first arming.
    is_starting: bool,
    call: Option<Call>,
    /// Of the commit that records the coming call.
    ticket: Ticket,
    failures: u32,
    not_before: Timestamp,
    /// Until then, an arming that went unanswered may still arrive, and undo a disarming that overtook it.
    straggler_until: Timestamp,
    /// A disarming was confirmed too early to be the last word.
    is_off_for_now: bool,
    /// As last logged.
    cover: Option<Cover>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Call {
    at: Timestamp,
    arming: Arming,
}

impl Execution {
    /// When the venue will cancel the symbol's orders, unless it is renewed.
    pub fn countdown_ends(&self, plan: &Plan, instrument: &InstrumentId) -> Option<Timestamp> {
        Some(self.armed_at(instrument)? + heartbeat(plan, instrument)?.countdown)
    }

    pub(super) fn armed_at(&self, instrument: &InstrumentId) -> Option<Timestamp> {
        self.countdowns.get(instrument)?.armed_at
    }

    /// The last run's last call may still be on its way, and would undo one of ours that overtook it.
    pub fn restore_countdown(&mut self, instrument: InstrumentId, arming: Arming, now: Timestamp) {
        let straggler_until = now + self.capabilities(&instrument.account).receive_window;
        let not_before = if arming == Arming::Off { straggler_until } else { now };
        self.countdowns.insert(instrument.clone(), Countdown { not_before, straggler_until, ..Countdown::default() });
        self.armed.insert_unstored(instrument, arming);
    }

    /// A countdown that was armed while the disk was failing left no record, but its entry did.
    pub fn infer_countdowns(&mut self, plan: &Plan, orders: &Orders) {
        for instrument in self.covers(plan, orders).into_keys() {
            if heartbeat(plan, &instrument).is_some() && !self.armed.contains_key(&instrument) {
                self.armed.insert(instrument, Arming::On);
            }
        }
    }

    /// Why the engine would let a countdown on this account lapse, if it would.
    pub fn trouble(&self, account: &AccountId) -> Option<&'static str> {
        let failing = self.countdowns.iter().any(|(id, countdown)| id.account == *account && countdown.failures > 0);
        self.blindness(account).or(failing.then_some("countdown calls are failing"))
    }
}

pub(super) fn heartbeat(plan: &Plan, instrument: &InstrumentId) -> Option<Heartbeat> {
    plan.accounts.get(&instrument.account)?.heartbeat
}

impl Desk<'_> {
    pub(super) fn beat(&mut self) {
        self.miss_watchdogs();
        let is_resting = self.portfolio.orders.live().any(Order::is_resting_entry);
        if !is_resting && self.state.armed.is_empty() && self.state.countdowns.is_empty() {
            return;
        }
        let covers = self.state.covers(self.plan, &self.portfolio.orders);
        let instruments: BTreeSet<_> = covers.keys().chain(self.state.armed.keys()).cloned().collect();
        self.state
            .countdowns
            .retain(|instrument, countdown| instruments.contains(instrument) || countdown.call.is_some());
        for instrument in &instruments {
            self.log_exception(instrument, covers.get(instrument).copied());
            self.notice_lapse(instrument);
        }
        // Oldest first, so that staggering delays the renewals that can best afford it.
        let mut instruments: Vec<_> = instruments.into_iter().collect();
        instruments.sort_by_cached_key(|instrument| self.state.armed_at(instrument));
        for instrument in instruments {
            if let Some(length) = self.next_call(&instrument, covers.get(&instrument).copied()) {
                self.set_countdown(&instrument, length);
            }
        }
    }

    fn set_countdown(&mut self, instrument: &InstrumentId, length: Duration) {
        let (state, now) = (&mut *self.state, self.now.wall);
        let countdown = state.countdowns.entry(instrument.clone()).or_default();
        let arming = if length.is_zero() { Arming::Off } else { Arming::On };
        if state.armed.get(instrument) != Some(&arming) {
            state.armed.insert(instrument.clone(), arming);
            (countdown.ticket, countdown.is_starting) = (state.commits.hurry(), arming == Arming::On);
        }
        // Stored first, or a crash could leave a countdown running that the next run knows nothing of.
        if !state.commits.is_stored(countdown.ticket) && !state.commits.is_failing(now) {
            return;
        }
        if arming == Arming::Off {
            countdown.armed_at = None;
        }
        countdown.call = Some(Call { at: now, arming });
        self.effects.request(&instrument.account, Request::Countdown(instrument.symbol.clone(), length));
    }

    /// The countdown to set now, if any. Zero disarms.
    fn next_call(&self, instrument: &InstrumentId, cover: Option<Cover>) -> Option<Duration> {
        let (now, account) = (self.now.wall, &instrument.account);
        let countdown = self.state.countdowns.get(instrument)?;
        if countdown.call.is_some() || now < countdown.not_before || !self.state.is_listening(account) {
            return None;
        }
        let heartbeat = heartbeat(self.plan, instrument);
        let due = countdown
            .armed_at
            .zip(heartbeat)
            .is_none_or(|(at, heartbeat)| now >= at + heartbeat.every.max(self.renewal_pace(account)));
        if cover.is_some_and(Cover::needs_countdown) {
            // A blind bot does not put a lapse off, but it does start a countdown where none is running.
            let stopped = self.state.armed.get(instrument) != Some(&Arming::On) || countdown.is_starting;
            let heartbeat = heartbeat.filter(|_| stopped || (due && self.state.blindness(account).is_none()))?;
            return (stopped || countdown.armed_at.is_none() || self.is_turn(account, heartbeat))
                .then_some(heartbeat.countdown);
        }
        // With nothing for a lapse to harm, it is left running for a while in case another entry follows.
        let harmful = self.state.stopping || self.portfolio.orders.live_on(instrument).any(|order| order.terms.rests());
        let last = *self.state.armed.get(instrument)?;
        let is_early = countdown.is_off_for_now && now < countdown.straggler_until;
        ((due || harmful || last == Arming::Off) && !is_early).then_some(Duration::ZERO)
    }

    /// The least time between an account's renewals, on average, that its budget allows.
    pub(super) fn renewal_pace(&self, account: &AccountId) -> Duration {
        MINUTE / self.state.capabilities(account).renewals_per_minute.max(1)
    }

    /// Spreads an account's renewals out, so that they do not all fall on one moment.
    fn is_turn(&self, account: &AccountId, heartbeat: Heartbeat) -> bool {
        let countdowns = || self.state.countdowns.iter().filter(|(id, _)| id.account == *account).map(|(_, it)| it);
        let latest = countdowns().filter_map(|it| it.call.map(|call| call.at).or(it.armed_at)).max();
        let spacing = heartbeat.every / (2 * countdowns().count().max(1) as u32);
        latest.is_none_or(|latest| self.now.wall >= latest + spacing.min(Duration::from_millis(300)))
    }

    fn log_exception(&mut self, instrument: &InstrumentId, cover: Option<Cover>) {
        let logged = &mut self.state.countdowns.entry(instrument.clone()).or_default().cover;
        if std::mem::replace(logged, cover) == cover {
            return;
        }
        let why = match cover {
            Some(Cover::KeepExits) => "has no countdown while its stop rests (`on_silence: keep_exits`)",
            Some(Cover::HeartbeatOff) => "has no countdown (`heartbeat: off`)",
            Some(Cover::TriggerEntry) => "has a trigger entry, which may survive its countdown",
            Some(Cover::Unwatched) => "has no countdown, and no watchdog is watching it",
            Some(Cover::Countdown | Cover::Watchdog) | None => return,
        };
        self.effects.info(format!("{instrument} {why}: if the bot dies, its entries may still fill"));
    }

    fn notice_lapse(&mut self, instrument: &InstrumentId) {
        let (Some(heartbeat), Some(countdown)) =
            (heartbeat(self.plan, instrument), self.state.countdowns.get_mut(instrument))
        else {
            return;
        };
        if countdown.armed_at.take_if(|at| self.now.wall >= *at + heartbeat.countdown).is_some() {
            self.effects
                .alert(Alert::Countdown, format!("the countdown on {instrument} may have cancelled its orders"));
            self.note_gap(&instrument.account);
        }
    }

    pub fn on_countdown(&mut self, instrument: &InstrumentId, result: Result<(), Failure>) {
        let (now, window) = (self.now.wall, self.state.capabilities(&instrument.account).receive_window);
        let Some(countdown) = self.state.countdowns.get_mut(instrument) else { return };
        let Some(call) = countdown.call.take() else { return };
        countdown.is_off_for_now = false;
        match (call.arming, result) {
            (Arming::On, Ok(())) => {
                (countdown.armed_at, countdown.is_starting, countdown.failures) = (Some(call.at), false, 0)
            }
            // Where the venue will not even take the call, as after a delisting, there is nothing left to disarm.
            (Arming::Off, Ok(()) | Err(Failure { outcome: Outcome::Rejected, .. })) => {
                countdown.failures = 0;
                countdown.is_off_for_now = call.at < countdown.straggler_until;
                if !countdown.is_off_for_now {
                    self.state.armed.remove(instrument);
                }
            }
            (_, Err(failure)) => {
                countdown.failures += 1;
                if (call.arming, failure.outcome) == (Arming::On, Outcome::Unknown) {
                    countdown.straggler_until = now + window;
                }
                // A disarming that is still on its way would undo an arming that overtook it.
                let straggling = call.arming == Arming::Off && failure.outcome == Outcome::Unknown;
                countdown.not_before = now + if straggling { window } else { backoff(countdown.failures.min(5)) };
                self.effects.alert(Alert::Countdown, format!("cannot set the countdown on {instrument}: {failure}"));
            }
        }
    }
}
