//! The functions that speak to the operator, or to the script's later self.

use std::time::Duration;

use rhai::Dynamic;

use super::call::{self, Call, Fault, Reply};
use crate::config::parse_duration;
use crate::model::{Intent, Slot};

const TEXT_CHARS_MAX: usize = 2_000;
const NAME_BYTES_MAX: usize = 64;

pub fn clipped(text: &str) -> String {
    text.chars().take(TEXT_CHARS_MAX).collect()
}

fn say(call: &mut Call, intent: fn(String) -> Intent) -> Reply {
    call.intend(intent(clipped(&call.argument(0).to_string())))
}

pub fn log(call: &mut Call) -> Reply {
    say(call, Intent::Log)
}

pub fn notify(call: &mut Call) -> Reply {
    say(call, Intent::Notify)
}

pub fn pause(call: &mut Call) -> Reply {
    say(call, Intent::Pause)
}

pub fn metric(call: &mut Call) -> Reply {
    call.intend(Intent::Metric(name(call.argument(0), "the name")?, call::number(call.argument(1), "the value")?))
}

/// Where there are several symbols, a timer that is given one, or set at an event of one, is that symbol's own.
pub fn after(call: &mut Call) -> Reply {
    let (delay, name) = (delay(call.argument(0), "the delay")?, name(call.argument(1), "the name")?);
    let profile = &call.context.profile;
    let subject = call.option("symbol", |_, _| call.instrument())?.or(call.context.subject.clone());
    let subject = subject.filter(|_| profile.is_guard || profile.instruments.len() > 1);
    let context = &mut call.context;
    if delay.is_some() {
        let room = context.room_for_timers.checked_sub(1);
        context.room_for_timers = room.ok_or("too many timers are waiting; use the same names again")?;
    }
    let (slot, due) =
        (Slot { copy: context.profile.copy.clone(), subject, name }, delay.map(|it| context.now.market + it));
    call.intend(Intent::After(slot, due))
}

pub fn name(value: &Dynamic, what: &str) -> Result<String, Fault> {
    let name = Some(call::text(value, what)?).filter(|name| (1..=NAME_BYTES_MAX).contains(&name.len()));
    Ok(name.ok_or_else(|| format!("{what} must have 1 to {NAME_BYTES_MAX} characters"))?)
}

/// A number is in milliseconds, so that a time less `now()` is a delay. One that has passed is the shortest there is.
pub fn delay(value: &Dynamic, what: &str) -> Result<Option<Duration>, Fault> {
    match call::whole(value) {
        _ if value.is_unit() => Ok(None),
        Some(millis) => Ok(Some(Duration::from_millis(millis.max(1).unsigned_abs()))),
        None => Ok(Some(parse_duration(&call::text(value, what)?)?)),
    }
}
