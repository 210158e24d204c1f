//! Judges a value that is known before the script runs, with the reader that would get it later.

use rhai::Dynamic;

use super::call::{self, Fault};
use super::{exits, indicators, reporting, trading};
use crate::market::Source;
use crate::model::{PositionSide, SelfTrade, Side, TriggerKind, TriggerSource};

/// `name` is a parameter or an option. The error is the cause, and perhaps `; ` and a remedy.
pub fn vet(name: &str, value: &Dynamic) -> Result<(), String> {
    let what = &format!("`{name}`");
    let verdict = match name {
        _ if value.is_unit() => Ok(()),
        _ if let Ok(safeguard) = name.parse() => exits::level(value, safeguard).map(drop),
        "qty" | "amount" | "price" | "trigger" | "deviations" | "distance" => call::size(value, what).map(drop),
        "position" | "notional" | "value" | "other" => call::number(value, what).map(drop),
        "period" | "fast" | "slow" | "signal" | "depth" => indicators::period(value, what).map(drop),
        "ago" => call::count(value, what).map(drop),
        "post_only" | "reduce_only" => call::flag(value, what).map(drop),
        "id" | "asset" | "symbol" | "account" => call::text(value, what).map(drop),
        "name" => reporting::name(value, what).map(drop),
        "delay" | "expires" => reporting::delay(value, what).map(drop),
        "levels" | "protect" if !value.is_map() => exits::levels(value, what).map(drop),
        "tolerance" => trading::tolerance(value, what).map(drop),
        "interval" => indicators::interval(value, what).map(drop),
        "source" => call::word::<Source>(value, what).map(drop),
        "side" => call::word::<Side>(value, what).map(drop),
        "tif" => call::word::<trading::Tif>(value, what).map(drop),
        "stp" => call::word::<SelfTrade>(value, what).map(drop),
        "trigger_by" => call::word::<TriggerSource>(value, what).map(drop),
        "trigger_kind" => call::word::<TriggerKind>(value, what).map(drop),
        "position_side" => call::word::<PositionSide>(value, what).map(drop),
        _ => Ok(()),
    };
    verdict.map_err(|(Fault::Misuse(why) | Fault::NotReady(why))| why)
}
