//! Stretches of time that a series lacks.

use std::time::Duration;

use super::Row;
use crate::model::Timestamp;

const LISTED_MAX: usize = 5;
/// Trades and quotes have no schedule, so only a silence longer than this is a gap.
const SILENCE_MAX: Duration = Duration::from_secs(3_600);
/// Between fundings, where the file does not say.
const FUNDING_USUAL: Duration = Duration::from_secs(8 * 3_600);

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Gaps {
    pub count: u64,
    pub total: Duration,
    /// The first few, each from when a row was due until one came.
    pub first: Vec<(Timestamp, Timestamp)>,
}

impl Gaps {
    pub(super) fn note(&mut self, previous: &Row, next: &Row) {
        let (due, slack) = match (previous, next) {
            (Row::Candle(candle) | Row::Mark(candle), _) => (candle.end(), Duration::ZERO),
            // The longer of the two, for when the venue changes its schedule.
            (Row::Funding(last), Row::Funding(next)) => {
                (last.time + last.every.max(next.every).unwrap_or(FUNDING_USUAL), Duration::ZERO)
            }
            _ => (previous.time(), SILENCE_MAX),
        };
        if next.time() > due + slack {
            self.count += 1;
            self.total += next.time().since(due);
            if self.first.len() < LISTED_MAX {
                self.first.push((due, next.time()));
            }
        }
    }
}
