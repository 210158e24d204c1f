//! Settles what a table holds and how it is written, reading as little of it as will do.

use std::io::Cursor;
use std::sync::Arc;
use std::time::Duration;

use super::Kind;
use super::columns::Values;
use super::entry::{Sheet, on_the_hour};
use super::error::{Error, quoted};
use super::hints::{Hints, Subject};
use super::numbers::{self, Clue, Mark};
use super::records::{Line, Records};
use super::skim::skim;
use super::source::Source;
use super::table::Table;
use super::timeline::Timeline;
use super::times::{self, DateOrder};
use crate::model::{Interval, Timestamp};

/// In fewer rows than this, a pattern may be chance.
const ROWS_TO_TELL: u64 = 10;

/// Returns it with a warning, if there is one. Nothing if it has no rows.
pub fn survey(source: &Source, head: &[u8], hints: &Hints) -> Result<Option<(Sheet, Option<Error>)>, Error> {
    let Some((table, sample)) = Table::find(source, head)? else { return Ok(None) };
    let mut glance = Survey::new(source, &table, hints);
    if sample.iter().all(|line| glance.add(line).is_ok()) {
        if let Some(last) = glance.end_if_published() {
            return Ok(Some((Sheet { last, ..glance.conclude()? }, None)));
        }
        if glance.lacks_only_times()
            && let Some(timeline) = skim(source, &table)
        {
            glance.readings[0].1 = timeline;
            return Ok(Some((glance.conclude()?, None)));
        }
    }
    let (mut survey, mut warning) = (Survey::new(source, &table, hints), None);
    let mut records = table.open(source, Arc::default())?;
    while table.advance(&mut records)? {
        if records.line.is_unterminated {
            warning = survey.judge_last_number(&records.line)?;
        }
        survey.add(&records.line)?;
    }
    survey.first.is_some().then(|| Ok((survey.conclude()?, warning))).transpose()
}

struct Survey<'a> {
    source: &'a Source,
    table: &'a Table,
    hints: &'a Hints,
    first: Option<Line>,
    /// By each order of day and month that has fitted every row so far.
    readings: Vec<(DateOrder, Timeline)>,
    mark: Option<Mark>,
    /// The first number that might be read in two ways, with its line.
    doubt: Option<(Mark, u64, Vec<u8>)>,
    is_ungrouped: bool,
    has_volume: bool,
    /// The least and the greatest `length` in the last column that is read.
    lengths: Option<(usize, usize)>,
}

impl<'a> Survey<'a> {
    fn new(source: &'a Source, table: &'a Table, hints: &'a Hints) -> Self {
        let readings = [DateOrder::DayFirst, DateOrder::MonthFirst].map(|order| (order, Timeline::default())).into();
        let (first, mark, doubt, lengths) = (None, None, None, None);
        Self { source, table, hints, first, readings, mark, doubt, is_ungrouped: false, has_volume: false, lengths }
    }

    fn add(&mut self, line: &Line) -> Result<(), Error> {
        let (table, values) = (self.table, self.table.columns.values);
        if self.first.is_none() {
            self.first = Some(line.clone());
            let cell = line.cell(table.columns.time);
            // A year or a count comes first, so the order does not matter.
            if cell.get(..4).and_then(numbers::whole).is_some() {
                self.readings.truncate(1);
            }
        }
        self.readings.retain_mut(|(order, timeline)| table.time(line, *order).map(|time| timeline.add(time)).is_some());
        if self.readings.is_empty() {
            return Err(table.bad_time(self.source, line));
        }
        if self.mark.is_none() {
            values.amounts().for_each(|column| self.note_number(line, line.cell(column)));
        }
        if let Values::Candle { volume: Some(volume), .. } = values {
            self.has_volume = self.has_volume || line.cell(volume).iter().any(|byte| matches!(byte, b'1'..=b'9'));
        }
        let length = self.length(line);
        self.lengths =
            Some(self.lengths.map_or((length, length), |(least, most)| (least.min(length), most.max(length))));
        Ok(())
    }

    /// Of the last cell that is read: an amount's decimals, or all of a time.
    fn length(&self, line: &Line) -> usize {
        let (columns, last) = (self.table.columns, self.table.columns.last());
        let is_time = last == columns.time || Some(last) == columns.clock;
        if is_time { line.cell(last).len() } else { numbers::places(line.cell(last)).unwrap_or(0) }
    }

    fn note_number(&mut self, line: &Line, cell: &[u8]) {
        match numbers::clue(cell) {
            Some(Clue::Proves(mark)) => _ = self.mark.get_or_insert(mark),
            Some(Clue::Doubtful(mark)) => _ = self.doubt.get_or_insert_with(|| (mark, line.number, cell.into())),
            Some(Clue::Ungrouped) => self.is_ungrouped = true,
            None => {}
        }
    }

    /// A file that ends without a line break may be whole, or cut in its last number. Only the rows above can tell.
    fn judge_last_number(&self, line: &Line) -> Result<Option<Error>, Error> {
        let column = self.table.columns.last();
        let Some((least, most)) = self.lengths.filter(|_| column + 1 == line.len()) else { return Ok(None) };
        let (cell, length) = (line.cell(column), self.length(line));
        let remedy = "Download or copy it again, or end the line with a line break if it is whole.";
        let error = |cause: String| Error::at(self.source, line.number, cause, remedy);
        let has_many = self.readings.iter().any(|(_, timeline)| timeline.rows >= ROWS_TO_TELL);
        if cell.is_empty() || has_many && least == most && length < least {
            return Err(error(format!("the file seems cut short in its last number, {}", quoted(cell))));
        }
        Ok((length < most || most == 0).then(|| error(format!("the last number, {}, may be cut short", quoted(cell)))))
    }

    /// Whether no further row could change how the others are read.
    fn lacks_only_times(&self) -> bool {
        let may_be_marks =
            matches!(self.table.columns.values, Values::Candle { volume: Some(_), .. }) && !self.has_volume;
        self.readings.len() == 1 && self.mark.is_some() && !may_be_marks
    }

    /// For a file that is named, laid out and begun as Binance publishes them, which need not be read to its end.
    fn end_if_published(&self) -> Option<Timestamp> {
        let (period, [(order, timeline)]) = (self.hints.period.as_ref()?, self.readings.as_slice()) else {
            return None;
        };
        let has_known_order = match self.table.columns.values {
            Values::Candle { close_time, .. } => {
                close_time.is_some() && (self.has_volume || self.hints.subject.is_some())
            }
            Values::Trade { taker, .. } => taker.is_some() && self.table.columns.id.is_some(),
            Values::Quote(_) | Values::Funding { .. } => false,
        };
        let begins_on_time = (period.start..period.start + Duration::from_secs(3_600)).contains(&timeline.first);
        let cannot_end_in_a_number = self.table.columns.last() + 1 < self.first.as_ref()?.width();
        let is_laid_out = self.table.separator == b',' && self.mark.is_some() && cannot_end_in_a_number;
        if !(has_known_order && is_laid_out && begins_on_time && timeline.is_ascending()) {
            return None;
        }
        let end = period.end - Duration::from_millis(1);
        if self.source.member.is_some() {
            return Some(end);
        }
        let mut tail = Records::new(self.source, Box::new(Cursor::new(self.source.last_line()?)), b',');
        tail.advance().ok()?;
        self.table.time(&tail.line, *order).filter(|last| (timeline.last..period.end).contains(last)).map(|_| end)
    }

    fn conclude(&self) -> Result<Sheet, Error> {
        let first = self.first.clone().unwrap_or_default();
        let (dates, timeline) = self.reading(&first)?;
        let time = first.cell(self.table.columns.time);
        let has_exponent = time.iter().any(|byte| matches!(byte, b'e' | b'E'));
        if times::epoch(time).is_some() && timeline.is_rounded() && (has_exponent || timeline.rows >= ROWS_TO_TELL) {
            let cause =
                format!("a spreadsheet has rounded the times, as in {}, and their last digits are lost", quoted(time));
            let remedy = "Use the original file, or format that column as a whole number before saving.";
            return Err(Error::at(self.source, first.number, cause, remedy));
        }
        let (mark, kind) = (self.decimal_mark()?, self.kind(&first, *dates, timeline)?);
        let earliest = if kind == Kind::Funding { on_the_hour(timeline.first) } else { timeline.first };
        Ok(Sheet {
            source: self.source.clone(),
            table: self.table.clone(),
            kind,
            mark,
            dates: *dates,
            order: timeline.order(),
            first: earliest,
            last: timeline.last,
        })
    }

    fn reading(&self, first: &Line) -> Result<&(DateOrder, Timeline), Error> {
        let cell = first.cell(self.table.columns.time);
        let only = |fits: &dyn Fn(&Timeline) -> bool| {
            let mut fitting = self.readings.iter().filter(|(_, timeline)| fits(timeline));
            fitting.next().filter(|one| fitting.all(|other| other.1 == one.1))
        };
        let is_in_period = |it: &Timeline| {
            self.hints.period.as_ref().is_some_and(|period| period.contains(&it.first) && period.contains(&it.last))
        };
        let is_as_named = |it: &Timeline| self.hints.interval.is_some() && it.interval() == self.hints.interval;
        // Nobody writes the month first with dots.
        let dotted =
            || self.readings.first().filter(|_| cell.iter().find(|byte| !byte.is_ascii_digit()) == Some(&b'.'));
        let by_rows = || only(&|_| true).or_else(|| only(&Timeline::is_continuous));
        by_rows().or_else(|| only(&is_in_period)).or_else(|| only(&is_as_named)).or_else(dotted).ok_or_else(|| {
            let cause =
                format!("in dates like {}, no row shows whether the day or the month comes first", quoted(cell));
            Error::at(self.source, first.number, cause, "Save the dates as year-month-day, like 2024-01-31.")
        })
    }

    fn decimal_mark(&self) -> Result<Mark, Error> {
        match (self.mark, &self.doubt) {
            (Some(mark), _) => Ok(mark),
            (None, None) => Ok(Mark::Point),
            (None, Some((mark, ..))) if self.is_ungrouped || (*mark, self.table.separator) == (Mark::Point, b',') => {
                Ok(*mark)
            }
            (None, Some((_, line, cell))) => {
                let cause = format!("no row shows whether {} has decimals or a thousands separator", quoted(cell));
                Err(Error::at(self.source, *line, cause, "Save it with commas between cells and a decimal point."))
            }
        }
    }

    fn kind(&self, first: &Line, dates: DateOrder, timeline: &Timeline) -> Result<Kind, Error> {
        let subject = self.hints.subject;
        let (volume, close_time) = match self.table.columns.values {
            Values::Candle { volume, close_time, .. } => (volume, close_time),
            Values::Trade { is_aggregate, .. } if is_aggregate || subject == Some(Subject::Aggregates) => {
                return Ok(Kind::AggTrades);
            }
            Values::Trade { .. } => return Ok(Kind::Trades),
            Values::Quote(_) => return Ok(Kind::Quotes),
            Values::Funding { .. } => return Ok(Kind::Funding),
        };
        let stated = close_time.and_then(|column| self.stated_interval(first, column, dates));
        let named = self.hints.interval.filter(|it| timeline.rows < ROWS_TO_TELL && timeline.allows(*it));
        let interval =
            stated.or(named).or_else(|| timeline.interval()).or(self.hints.interval.filter(|it| timeline.allows(*it)));
        let interval = interval.ok_or_else(|| {
            let known = Interval::ALL.map(|interval| interval.to_string()).join(" ");
            let remedy = format!("Candles must be one of {known} long; with few rows, name it like BTCUSDT-1h.csv.");
            Error::at(self.source, first.number, "the spacing of the rows is no candle interval", &remedy)
        })?;
        let is_marks = match subject {
            Some(Subject::Marks) => true,
            Some(Subject::PerhapsMarks) => !self.has_volume,
            Some(_) => false,
            // Binance lays them out like klines, and names them alike.
            None => volume.is_some() && close_time.is_some() && !self.has_volume,
        };
        Ok(if is_marks { Kind::Marks(interval) } else { Kind::Candles(interval) })
    }

    fn stated_interval(&self, first: &Line, close_time: usize, dates: DateOrder) -> Option<Interval> {
        let open = self.table.time(first, dates)?;
        let close = times::parse(first.cell(close_time), dates, self.table.columns.offset)?;
        Interval::ALL.into_iter().find(|interval| (0..=1_000).contains(&(interval.end_of(open).0 - close.0)))
    }
}
