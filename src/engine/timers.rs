//! The config's timers, and the alarms that scripts set with `after`.

use std::collections::BTreeMap;
use std::time::Duration;

use super::Engine;
use super::handlers::Cue;
use super::roster::Roster;
use crate::config::Schedule;
use crate::model::{Activity, CopyId, Handler, Slot, StrategyId, Timer, Timestamp};
use crate::strategy::Argument;

/// A timer that fires more often than this is not worth a write each time.
const STORED_TIMERS_FROM: Duration = Duration::from_secs(60);
const RETRY_AFTER: Duration = Duration::from_secs(1);
const ALARMS_MAX: usize = 1_000;

impl Roster {
    pub fn set_alarm(&mut self, slot: Slot, due: Option<Timestamp>) {
        self.next_timer = self.next_timer.min(due.unwrap_or(Timestamp::NEVER));
        match due {
            Some(due) => self.alarms.insert(slot, due),
            None if slot.subject.is_some() => _ = self.alarms.remove(&slot),
            None => self.alarms.retain(|other, _| (&other.copy, &other.name) != (&slot.copy, &slot.name)),
        }
    }

    pub fn room_for_alarms(&self, copy: &CopyId) -> usize {
        if self.alarms.is_empty() {
            return ALARMS_MAX;
        }
        let first = Slot { copy: copy.clone(), subject: None, name: String::new() };
        ALARMS_MAX.saturating_sub(self.alarms.starting_at(&first).take_while(|(slot, _)| slot.copy == *copy).count())
    }
}

impl Engine {
    /// On the market clock.
    pub fn next_timer(&self) -> Timestamp {
        self.state.roster.next_timer
    }

    /// A timer whose schedule is unchanged keeps its next firing, over reloads and restarts.
    pub(super) fn set_timers(&mut self, id: &StrategyId) {
        let (roster, now) = (&mut self.state.roster, self.turn.now.market);
        let known = roster.timers.get(id).cloned().unwrap_or_default();
        let timer = |(name, schedule): (&String, &Schedule)| {
            let afresh = Timer { schedule: schedule.to_string(), due: schedule.next_after(now) };
            let lasts =
                roster.started.contains(id) || schedule.next_after(afresh.due).since(afresh.due) >= STORED_TIMERS_FROM;
            let kept = known.get(name).filter(|it| lasts && it.schedule == afresh.schedule && it.due <= afresh.due);
            (name.clone(), kept.cloned().unwrap_or(afresh))
        };
        let timers: BTreeMap<_, _> =
            self.state.plan.strategies.get(id).into_iter().flat_map(|it| &it.timers).map(timer).collect();
        if timers != known {
            roster.timers.insert(id.clone(), timers);
        }
        roster.next_timer = Timestamp::default();
    }

    /// However overdue a timer is, it fires once.
    #[cold]
    pub(super) fn fire_timers(&mut self) {
        let now = self.turn.now.market;
        self.state.roster.next_timer = Timestamp::NEVER;
        for id in self.state.roster.started() {
            for (name, timer) in self.state.roster.timers.get(&id).cloned().unwrap_or_default() {
                let next = if timer.due <= now { self.fire(&id, name, timer) } else { timer.due };
                self.state.roster.next_timer = self.state.roster.next_timer.min(next);
            }
        }
        let roster = &self.state.roster;
        // A halted strategy could not act on one, so it is kept for when that is over.
        let may_act = |id: &StrategyId| roster.has_started(id) && self.state.risk.activity(id) != Activity::Halted;
        let alarms = roster.alarms.iter().filter(|(slot, _)| may_act(&slot.copy.strategy()));
        let mut alarms: Vec<_> = alarms.map(|(slot, due)| (*due, slot.clone())).collect();
        alarms.sort();
        for (due, slot) in alarms {
            if due > now {
                self.state.roster.next_timer = self.state.roster.next_timer.min(due);
            } else if self.state.roster.alarms.get(&slot) == Some(&due) {
                // An earlier one's handler may have moved or cancelled it.
                self.ring(&slot);
            }
        }
    }

    fn ring(&mut self, slot: &Slot) {
        self.state.roster.alarms.remove(slot);
        let strategy = &slot.copy.strategy();
        let copy = self.scripts.get(strategy).and_then(|it| it.copies.iter().position(|copy| *copy.id() == slot.copy));
        let (event, argument, subject) = (Handler::Timer, Argument::Timer(&slot.name), slot.subject.as_ref());
        (self.turn.has_acted, self.turn.has_waited) = (false, false);
        copy.into_iter().for_each(|copy| self.cue(Cue { strategy, copy, event, argument, subject }));
        // Unlike other timers it does not come round again, so it waits for the data too.
        if self.turn.has_waited && !self.turn.has_acted {
            self.state.roster.set_alarm(slot.clone(), Some(self.turn.now.market + RETRY_AFTER));
        }
    }

    /// Returns when it fires next.
    fn fire(&mut self, id: &StrategyId, name: String, timer: Timer) -> Timestamp {
        let (roster, now) = (&mut self.state.roster, self.turn.now.market);
        let Some(schedule) = self.state.plan.strategies.get(id).and_then(|plan| plan.timers.get(&name)) else {
            return Timestamp::NEVER;
        };
        let due =
            Some(schedule.next_after(timer.due)).filter(|due| *due > now).unwrap_or_else(|| schedule.next_after(now));
        let mut timers = roster.timers.get(id).cloned().unwrap_or_default();
        timers.insert(name.clone(), Timer { due, ..timer });
        if due.since(timer.due) >= STORED_TIMERS_FROM {
            roster.timers.insert(id.clone(), timers);
        } else {
            roster.timers.insert_unstored(id.clone(), timers);
        }
        self.call(id, Handler::Timer, Argument::Timer(&name), None);
        due
    }
}
