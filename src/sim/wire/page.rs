//! Pages of past orders, trades and income, within a venue's windows.

use std::ops::RangeInclusive;
use std::time::Duration;

use super::call::Call;
use super::error::ApiError;
use super::json::{Json, Object, array};
use crate::model::Timestamp;
use crate::sim::exchange::{Algo, Fill, Income, Order, Row};
use crate::sim::market::Take;

pub const fn days(count: u64) -> Duration {
    Duration::from_secs(count * 86_400)
}

const REACH: Duration = days(90);
const UNFILLED_REACH: Duration = days(3);
const LIMIT_MAX: usize = 1_000;

/// A row of history.
pub trait Dated: Row {
    fn time(&self) -> Timestamp;

    fn has_traded(&self) -> bool {
        true
    }
}

impl Dated for Order {
    fn time(&self) -> Timestamp {
        self.created
    }

    fn has_traded(&self) -> bool {
        !self.filled.is_zero()
    }
}

impl Dated for Algo {
    fn time(&self) -> Timestamp {
        self.created
    }

    fn has_traded(&self) -> bool {
        self.child.is_some_and(|child| !child.filled.is_zero())
    }
}

impl Dated for Fill {
    fn time(&self) -> Timestamp {
        self.time
    }
}

impl Dated for Income {
    fn time(&self) -> Timestamp {
        self.time
    }
}

pub fn is_remembered(row: &impl Dated, now: Timestamp) -> bool {
    row.is_live() || now.since(row.time()) <= if row.has_traded() { REACH } else { UNFILLED_REACH }
}

/// How much of its history an endpoint gives at once.
#[derive(Clone, Copy)]
pub struct Window {
    /// Unless the call names one.
    pub limit: usize,
    pub span_max: Option<Duration>,
    /// How far back it looks unless told where to start.
    pub usual_span: Duration,
    /// The error for a longer span.
    pub too_long: (i32, &'static str),
}

/// The rows that one call asks for.
pub struct Page {
    now: Timestamp,
    from_id: u64,
    times: RangeInclusive<Timestamp>,
    take: Take,
}

impl Page {
    /// A page that names where it starts runs forward from there; any other holds the latest rows.
    pub fn new(call: &Call, from_id: Option<u64>, window: &Window) -> Result<Self, ApiError> {
        let Window { limit, span_max, usual_span, too_long: (code, message) } = *window;
        let (start, end): (Option<Timestamp>, _) =
            (call.params.optional("startTime")?, call.params.optional("endTime")?);
        let now = call.now.market;
        let times = match (start, end) {
            (Some(start), Some(end)) if start > end => {
                return Err(ApiError::new(-1023, "Start time is greater than end time."));
            }
            (Some(start), Some(end)) if span_max.is_some_and(|max| end.since(start) > max) => {
                return Err(ApiError::new(code, message));
            }
            (Some(start), Some(end)) => start..=end,
            (Some(start), None) => start..=span_max.map_or(Timestamp::NEVER, |max| start + max),
            (None, Some(end)) => end - usual_span..=end,
            (None, None) if from_id.is_some() => Timestamp(0)..=now,
            (None, None) => now - usual_span..=now,
        };
        let limit = call.params.limit(limit, LIMIT_MAX)?;
        let take = if start.is_some() || from_id.is_some() { Take::First(limit) } else { Take::Last(limit) };
        Ok(Self { now, from_id: from_id.unwrap_or(0), times, take })
    }

    /// For a list of trades, which cannot be asked for by both id and time.
    pub fn of_trades(call: &Call, window: &Window) -> Result<Self, ApiError> {
        let from_id = call.params.optional("fromId")?;
        if from_id.is_some() && (call.params.has("startTime") || call.params.has("endTime")) {
            return Err(ApiError::bad_combination());
        }
        Self::new(call, from_id, window)
    }

    pub fn of<'a, T: Dated + 'a>(&self, rows: impl Iterator<Item = &'a T>, write: impl Fn(&T) -> Object) -> Json {
        let is_on_page =
            |row: &&T| row.id() >= self.from_id && self.times.contains(&row.time()) && is_remembered(*row, self.now);
        array(self.take.of(rows.filter(is_on_page).collect()).into_iter().map(write))
    }
}
