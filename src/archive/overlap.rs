//! Lets each row through once, however many files hold it, and refuses rows that contradict each other.

use std::sync::Arc;
use std::time::Duration;

use super::entry::{Entry, Sheet};
use super::error::{Error, ONE_INTERVAL, dated};
use super::sorting::WINDOW;
use crate::model::Interval;

/// So many rows of one time are remembered where ticks have no ids.
const MOMENT_MAX: usize = 10_000;

struct Seen {
    entry: Entry,
    sheet: usize,
    /// The last sheet in which it was met. A second like it there is another trade.
    met_in: usize,
}

pub struct Overlap {
    sheets: Vec<Arc<Sheet>>,
    /// Whether every sheet has ids.
    is_numbered: bool,
    last: Option<(Entry, usize)>,
    /// The ticks of the latest time, unless ids tell them apart.
    moment: Vec<Seen>,
}

impl Overlap {
    pub fn new(sheets: Vec<Arc<Sheet>>) -> Self {
        Self { is_numbered: sheets.iter().all(|sheet| sheet.is_numbered()), sheets, last: None, moment: Vec::new() }
    }

    /// Among rows of one time, those with a lower one must be offered first, and then those of an earlier sheet.
    pub fn precedence(&self, entry: &Entry) -> i64 {
        if self.is_numbered { entry.rank } else { 0 }
    }

    pub fn is_new(&mut self, entry: &Entry, index: usize) -> Result<bool, Error> {
        let sheet = &self.sheets[index];
        let (is_ticks, is_numbered) = (sheet.kind.is_ticks(), sheet.is_numbered());
        if let Some((last, last_index)) = &self.last {
            if entry.time < last.time {
                let cause = format!("this row of {} is far out of order", dated(entry.time));
                let remedy = format!(
                    "Sort the file or rename it: one named like Binance's is sorted only within {WINDOW} rows."
                );
                return Err(Error::at(&sheet.source, entry.line, cause, &remedy));
            }
            let has_same_id = is_numbered && self.sheets[*last_index].is_numbered() && entry.rank == last.rank;
            if has_same_id || !is_ticks && entry.time == last.time {
                let agrees = entry.time == last.time && entry.values == last.values;
                return if agrees { Ok(false) } else { Err(self.disagreement((entry, index), (last, *last_index))) };
            }
            if let Some(interval) = sheet.kind.interval().filter(|interval| intrudes(*interval, last, entry)) {
                let other = format!("{}:{}", self.sheets[*last_index].source, last.line);
                let cause = format!("this candle opens before the {interval} candle at {other} has closed");
                return Err(Error::at(&sheet.source, entry.line, cause, ONE_INTERVAL));
            }
        }
        self.last = Some((*entry, index));
        if is_ticks && !self.is_numbered && self.sheets.len() > 1 { self.is_new_tick(entry, index) } else { Ok(true) }
    }

    fn is_new_tick(&mut self, entry: &Entry, index: usize) -> Result<bool, Error> {
        if self.moment.first().is_some_and(|seen| seen.entry.time != entry.time) {
            self.moment.clear();
        }
        if self.moment.first().is_some_and(|seen| seen.sheet != index) {
            if let Some(twin) = self.moment.iter_mut().find(|it| it.met_in != index && it.entry.values == entry.values)
            {
                twin.met_in = index;
                return Ok(false);
            }
            // A file that ends at this time may have ended in the middle of it.
            if let Some(seen) =
                self.moment.iter().find(|it| it.sheet != index && self.sheets[it.sheet].last > entry.time)
            {
                return Err(self.disagreement((entry, index), (&seen.entry, seen.sheet)));
            }
        }
        if self.moment.len() < MOMENT_MAX {
            self.moment.push(Seen { entry: *entry, sheet: index, met_in: index });
        }
        Ok(true)
    }

    fn disagreement(&self, (entry, index): (&Entry, usize), (other, other_index): (&Entry, usize)) -> Error {
        let differing = entry.values.iter().zip(other.values).find(|(here, there)| *here != there);
        let detail = differing.map(|(here, there)| format!(" ({} against {})", here.normalize(), there.normalize()));
        let place = format!("{}:{}", self.sheets[other_index].source, other.line);
        let cause = format!("the row of {} disagrees with {place}{}", dated(entry.time), detail.unwrap_or_default());
        Error::at(&self.sheets[index].source, entry.line, cause, "Remove the row or the file that is wrong.")
    }
}

/// Binance has left its grid and rejoined it around outages, and a local day may be an hour short. Neither counts.
fn intrudes(interval: Interval, last: &Entry, next: &Entry) -> bool {
    let slack = Duration::from_secs(if interval >= Interval::Days(1) { 3_600 } else { 0 });
    let is_off_grid = |entry: &Entry| interval.open_of(entry.time) != entry.time;
    interval != Interval::Month
        && next.time + slack < interval.end_of(last.time)
        && is_off_grid(last)
        && is_off_grid(next)
}
