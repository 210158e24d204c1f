//! `protect`, and the levels that it takes.

use rhai::{Dynamic, Map};

use super::call::{self, Call, Fault, Reply};
use super::catalog::ADDRESS;
use crate::config::{Share, suggest};
use crate::model::{ExitLevel, InstrumentId, Intent, Levels, Safeguard};

pub const GUARD_CANNOT_PROTECT: &str = "a guard has no position of its own to protect; use `close` with a `trigger`";

pub fn protect(call: &mut Call) -> Reply {
    let mut map = call::map(call.argument(0), "the levels")?;
    ADDRESS.iter().chain(&["position_side"]).for_each(|name| call.options.to_mut().extend(map.remove_entry(*name)));
    let (levels, position) = (levels(&map.into(), "the levels")?, call.position_key()?);
    require_exits(call, &position.instrument, &levels)?;
    if call.context.profile.is_guard {
        return Err(GUARD_CANNOT_PROTECT.into());
    }
    call.intend(Intent::Protect(position, levels))
}

pub fn require_exits(call: &Call, instrument: &InstrumentId, levels: &Levels) -> Result<(), String> {
    let is_wanted = |safeguard| levels.get(&safeguard).is_some_and(Option::is_some);
    call.context.profile.require(instrument, |account| account.venue.require_exits(is_wanted))
}

pub fn levels(value: &Dynamic, what: &str) -> Result<Levels, Fault> {
    let read = |safeguard, value: &Dynamic| Ok((safeguard, level(value, safeguard)?));
    call::map(value, what)?.iter().map(|(name, value)| read(safeguard(name)?, value)).collect()
}

fn safeguard(name: &str) -> Result<Safeguard, Fault> {
    let names = || Safeguard::ALL.iter().map(|safeguard| safeguard.as_str());
    Ok(name.parse().map_err(|_| format!("there is no exit `{name}`; {}", suggest(name, names())))?)
}

pub fn level(value: &Dynamic, safeguard: Safeguard) -> Result<Option<ExitLevel>, Fault> {
    let what = safeguard.as_str();
    let named = |map: &Map| match map.iter().next().filter(|_| map.len() == 1).map(|(name, it)| (name.as_str(), it)) {
        Some(("distance", distance)) => call::number(distance, what).map(ExitLevel::Distance),
        Some(("price", price)) => call::number(price, what).map(ExitLevel::Price),
        _ => Err(format!("`{what}` has a map that is no level; write `#{{ distance: x }}`").into()),
    };
    let level = match (value.as_map_ref(), value.as_immutable_string_ref()) {
        _ if value.is_unit() => return Ok(None),
        (Ok(map), _) => named(&map)?,
        (_, Ok(text)) => ExitLevel::Share(text.parse::<Share>()?.0),
        _ => ExitLevel::Price(call::number(value, what)?),
    };
    Ok(Some(level.fit_for(safeguard)?))
}
