//! Mends to Rhai's own library: whole decimals as counts, and no call that can hang or exhaust the process.

use rhai::{Array, Dynamic, Engine, EvalAltResult, INT, ImmutableString, Position};
use rust_decimal::Decimal;

use super::call::whole;
use crate::strategy::state::TEXT_BYTES_MAX;

type Outcome<T> = Result<T, Box<EvalAltResult>>;

pub fn adjust(rhai: &mut Engine) {
    accept_whole_decimals(rhai);
    rhai.register_fn("sleep", |_: INT| -> Outcome<()> { Err("a script cannot sleep; use a timer".into()) });
    // Rhai's own never ends on empty padding.
    rhai.register_fn("pad", |text: &mut ImmutableString, length: INT, padding: &str| -> Outcome<()> {
        let missing = usize::try_from(length).unwrap_or(0).saturating_sub(text.chars().count());
        fits(missing)?;
        text.make_mut().extend(padding.chars().cycle().take(missing));
        Ok(())
    });
    // Rhai's own checks the size only after allocating it.
    rhai.register_fn("replace", |text: &mut ImmutableString, from: &str, to: &str| replace(text, from, to));
    rhai.register_fn("replace", |text: &mut ImmutableString, from: char, to: &str| {
        replace(text, &from.to_string(), to)
    });
}

fn replace(text: &mut ImmutableString, from: &str, to: &str) -> Outcome<()> {
    fits(text.matches(from).count().saturating_mul(to.len()))?;
    *text = text.replace(from, to).into();
    Ok(())
}

fn fits(bytes: usize) -> Outcome<()> {
    let too_large = || EvalAltResult::ErrorDataTooLarge("Length of string".into(), Position::NONE).into();
    if bytes > TEXT_BYTES_MAX { Err(too_large()) } else { Ok(()) }
}

fn integer(value: impl Into<Dynamic>) -> Outcome<INT> {
    let value = value.into();
    Ok(whole(&value).ok_or_else(|| format!("{value} is not a whole number"))?)
}

fn count(value: Decimal) -> Outcome<usize> {
    Ok(usize::try_from(integer(value)?).unwrap_or(0))
}

/// Numbers from the config are decimals, and whole ones must still serve in `for i in 0..params.levels`.
fn accept_whole_decimals(rhai: &mut Engine) {
    macro_rules! ranges {
        ($(($from:ty, $to:ty)),+) => {$(
            for name in ["..", "range"] {
                rhai.register_fn(name, |from: $from, to: $to| -> Outcome<_> { Ok(integer(from)?..integer(to)?) });
            }
            rhai.register_fn("..=", |from: $from, to: $to| -> Outcome<_> { Ok(integer(from)?..=integer(to)?) });
        )+};
    }
    ranges!((INT, Decimal), (Decimal, INT), (Decimal, Decimal));
    rhai.register_fn("truncate", |items: &mut Array, length: Decimal| {
        count(length).map(|length| items.truncate(length))
    });
    rhai.register_fn("chop", |items: &mut Array, length: Decimal| {
        count(length).map(|length| _ = items.drain(..items.len().saturating_sub(length)))
    });
    rhai.register_fn("round", |number: Decimal, places: Decimal| {
        count(places).map(|places| number.round_dp(u32::try_from(places).unwrap_or(u32::MAX)))
    });
}
