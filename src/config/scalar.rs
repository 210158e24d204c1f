//! Single values as people write them. Each error is the cause, then `; ` and the remedy.

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use rust_decimal::Decimal;
use rust_decimal::prelude::ToPrimitive;
use serde::{Deserialize, Serialize};

use crate::model::number;

pub const MEGABYTE: u64 = 1_000_000;
const DURATION_MAX: Duration = Duration::from_secs(10 * 366 * 86_400);

pub fn parse_number(text: &str) -> Result<Decimal, String> {
    let text = text.trim();
    number::parse(text).ok_or_else(|| {
        if text.contains(',') {
            format!("the comma in `{text}` could mark decimals or thousands; write `0.5` or `1500`")
        } else {
            format!("`{text}` is not a number; write it in digits, like `250` or `0.5`, up to 1e15")
        }
    })
}

pub fn parse_duration(text: &str) -> Result<Duration, String> {
    let text = text.trim();
    if text.split(|letter: char| !letter.is_alphabetic()).any(|unit| unit == "M") {
        return Err(format!("the `M` in `{text}` could mean minutes or months; write `m` or `months`"));
    }
    match humantime::parse_duration(text) {
        Ok(span) if !span.is_zero() && span <= DURATION_MAX => Ok(span),
        Ok(_) => Err(format!("`{text}` is out of range; use more than nothing, and up to ten years")),
        Err(_) => Err(format!("`{text}` is not a length of time; give a unit, as in `500ms`, `30s` or `1h30m`")),
    }
}

macro_rules! scalar {
    ($(#[$doc:meta])* $name:ident($type:ty), $parse:expr, $show:expr) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
        #[serde(try_from = "String", into = "String")]
        pub struct $name(pub $type);

        impl FromStr for $name {
            type Err = String;

            fn from_str(text: &str) -> Result<Self, String> {
                $parse(text.trim()).map(Self)
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                write!(f, "{}", $show(self.0))
            }
        }

        text_serde!($name);
    };
}

scalar!(
    /// Above zero.
    Amount(Decimal), positive, std::convert::identity
);
scalar!(Number(Decimal), parse_number, std::convert::identity);
scalar!(Count(u32), whole, std::convert::identity);
scalar!(
    /// Written as a percentage, held as a fraction.
    Share(Decimal), fraction, |share: Decimal| format!("{}%", (share * Decimal::ONE_HUNDRED).normalize())
);
scalar!(Span(Duration), parse_duration, humantime::format_duration);
scalar!(
    /// In bytes.
    Size(u64), bytes, |bytes| format!("{}MB", Decimal::from(bytes) / Decimal::from(MEGABYTE))
);
scalar!(
    /// Unlike a [`Span`], it can be nothing.
    Delay(Duration), delay, humantime::format_duration
);

fn delay(text: &str) -> Result<Duration, String> {
    if humantime::parse_duration(text) == Ok(Duration::ZERO) { Ok(Duration::ZERO) } else { parse_duration(text) }
}

fn bytes(text: &str) -> Result<u64, String> {
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let unit: u64 = match unit.to_lowercase().as_str() {
        "kb" => 1_000,
        "mb" | "m" => MEGABYTE,
        "gb" | "g" => 1_000 * MEGABYTE,
        "mib" | "mi" => 1 << 20,
        "gib" | "gi" => 1 << 30,
        _ => return Err(format!("`{text}` is not a size; give a unit, as in `500MB` or `2GB`")),
    };
    let bytes = parse_number(number)?.checked_mul(unit.into()).and_then(|bytes| bytes.to_u64());
    bytes.filter(|bytes| *bytes >= MEGABYTE).ok_or_else(|| format!("`{text}` is out of range; use `1MB` or more"))
}

fn positive(text: &str) -> Result<Decimal, String> {
    let number = parse_number(text)?;
    if number > Decimal::ZERO { Ok(number) } else { Err(format!("`{text}` is too small; use a number above zero")) }
}

fn whole(text: &str) -> Result<u32, String> {
    let count = Some(parse_number(text)?).filter(Decimal::is_integer).and_then(|number| number.to_u32());
    count.ok_or_else(|| format!("`{text}` is not a count; use a whole number, like `5`"))
}

fn fraction(text: &str) -> Result<Decimal, String> {
    if let Some(percent) = text.strip_suffix('%') {
        return Ok(parse_number(percent)? / Decimal::ONE_HUNDRED);
    }
    let number = parse_number(text)?;
    if number.is_zero() {
        return Ok(number);
    }
    let as_fraction = (number * Decimal::ONE_HUNDRED).normalize();
    Err(format!("`{text}` could be a percentage or a fraction; write `{text}%` or `{as_fraction}%`"))
}
