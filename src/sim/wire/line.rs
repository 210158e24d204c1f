//! What one line of a capture holds, whichever venue it is from.

use std::borrow::Cow;

use serde::Deserialize;

use crate::model::{Symbol, Timestamp};
use crate::sim::market::Update;

/// The end of the year 9999.
const TIME_MAX: i64 = 253_402_300_799_999;

#[derive(Debug)]
pub struct Recorded {
    pub symbol: Symbol,
    pub time: Timestamp,
    pub update: Update,
}

#[derive(Deserialize)]
pub struct Line<'a, M> {
    pub ts: Option<i64>,
    #[serde(borrow)]
    pub src: Option<Cow<'a, str>>,
    pub msg: M,
}

pub fn timestamp(ms: i64) -> Option<Timestamp> {
    (0..=TIME_MAX).contains(&ms).then_some(Timestamp(ms))
}

pub fn bad(key: &str) -> String {
    format!("`{key}` is missing or malformed")
}

pub fn describe(error: &serde_json::Error) -> String {
    if error.is_eof() {
        "the line is cut short".into()
    } else if error.is_data() {
        r#"it is not of the form {"ts":…,"src":…,"msg":…}"#.into()
    } else {
        format!("it is not JSON from column {} on", error.column())
    }
}
