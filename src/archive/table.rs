//! Finds the table in a file from its first lines: the separator, the columns, and where the rows begin.

use std::io::Cursor;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use super::columns::{Columns, Header, Values};
use super::error::{Error, MEND, quoted};
use super::numbers::{self, is_missing, is_number};
use super::records::{LINE_MAX, Line, Records};
use super::source::Source;
use super::times::{self, DateOrder, is_time};
use crate::model::Timestamp;

pub const HEAD_BYTES: usize = 2 * LINE_MAX;
const HEAD_LINES: usize = 100;
/// The comma is late, because it may also be part of a number.
const SEPARATORS: [u8; 5] = *b"\t;|, ";
const TOTALS: [&str; 3] = ["total", "sum", "average"];
const FORMS: &str = "Give it a header such as `date,open,high,low,close,volume`; docs/data.md lists the others.";

#[derive(Clone, Debug)]
pub struct Table {
    pub separator: u8,
    pub columns: Columns,
    /// What its symbol column says.
    pub symbol: Option<Vec<u8>>,
    /// The lines above the first row, which come again where files were joined.
    preamble: Vec<Vec<u8>>,
    pub first_line: u64,
    cells_min: usize,
    cells_max: usize,
}

impl Table {
    /// Returns it with its first rows, or nothing if there is a header and no row.
    pub fn find(source: &Source, head: &[u8]) -> Result<Option<(Self, Vec<Line>)>, Error> {
        let mut widest = Vec::new();
        let cells = |lines: &[Line]| lines.iter().map(Line::len).sum::<usize>();
        for separator in SEPARATORS.into_iter().filter(|separator| head.contains(separator)) {
            let lines = first_lines(source, head, separator)?;
            let begins = |line: &Line| Columns::of_row(line).is_some() || Header::new(line).values().is_some();
            if let Some(start) = lines.iter().position(begins) {
                return Self::under(source, separator, lines, start);
            }
            if cells(&lines) > cells(&widest) && separator != b' ' {
                widest = lines;
            }
        }
        Err(not_understood(source, if widest.is_empty() { first_lines(source, head, b',')? } else { widest }))
    }

    /// `lines[start]` is the header, or else the first row.
    fn under(
        source: &Source,
        separator: u8,
        mut lines: Vec<Line>,
        start: usize,
    ) -> Result<Option<(Self, Vec<Line>)>, Error> {
        let is_row = |line: &Line| line.cells().any(|cell| is_number(cell) || is_time(cell));
        let Some(first) = lines.iter().skip(start).position(is_row) else { return Ok(None) };
        let rows = lines.split_off(start + first);
        let width = rows.iter().map(Line::width).max().unwrap_or(0);
        let (columns, cells_min, cells_max) = match lines.get(start) {
            Some(header) => (named(source, header, &rows[0])?, width.min(header.width()), header.len()),
            None => (unnamed(source, &lines, &rows[0])?, rows[0].width(), rows[0].len()),
        };
        let symbol = columns.symbol.map(|column| rows[0].cell(column).to_vec()).filter(|symbol| !symbol.is_empty());
        let (preamble, first_line) = (lines.iter().map(Line::text).collect(), rows[0].number);
        let mut table = Self { separator, columns, symbol, preamble, first_line, cells_min, cells_max };
        let rows: Vec<_> = rows.into_iter().filter(|row| table.holds_values(row)).collect();
        table.drop_useless_columns(&rows);
        Ok(Some((table, rows)))
    }

    fn drop_useless_columns(&mut self, rows: &[Line]) {
        // A spreadsheet rounds long ids to `5.12314E+12`.
        self.columns.id.take_if(|id| rows.iter().any(|row| numbers::whole(row.cell(*id)).is_none()));
        if let Values::Candle { volume, .. } = &mut self.columns.values {
            volume.take_if(|volume| rows.iter().all(|row| is_missing(row.cell(*volume))));
        }
    }

    pub fn open(&self, source: &Source, read: Arc<AtomicU64>) -> Result<Records, Error> {
        let text = source.open(read).map_err(|error| source.unreadable(&error))?;
        Ok(Records::new(source, text, self.separator))
    }

    /// Moves to the next row of data. False at the end.
    pub fn advance(&self, records: &mut Records) -> Result<bool, Error> {
        while records.advance()? {
            let line = &records.line;
            if line.number < self.first_line || !self.holds_values(line) {
                continue;
            }
            let is_short = line.len() < self.cells_min;
            if is_short && line.is_unterminated {
                let remedy = "Download or copy it again, or remove that line.";
                return Err(records.error("the file is cut short in the middle of this line".into(), remedy));
            }
            if is_short || line.width() > self.cells_max {
                let expected = if is_short { self.cells_min } else { self.cells_max };
                let cause = format!("{} has {} cells, not {expected}", quoted(&line.text()), line.width());
                return Err(records.error(cause, MEND));
            }
            if let Some((column, first)) = self.columns.symbol.zip(self.symbol.as_ref())
                && !line.cell(column).eq_ignore_ascii_case(first)
            {
                let cause = format!("this row is of {}, and the first of {}", quoted(line.cell(column)), quoted(first));
                return Err(records.error(cause, "Give each symbol a file of its own."));
            }
            return Ok(true);
        }
        Ok(false)
    }

    /// False for a comment, a total, a repeated title or header, and a row that only says that there is no data.
    fn holds_values(&self, line: &Line) -> bool {
        let mut amounts = self.columns.values.amounts().map(|column| line.cell(column)).peekable();
        let lead = line.cell(0);
        if lead.starts_with(b"#") || TOTALS.iter().any(|word| lead.eq_ignore_ascii_case(word.as_bytes())) {
            return false;
        }
        if amounts.peek().is_some_and(|cell| cell.first().is_some_and(u8::is_ascii_digit)) {
            return true;
        }
        let is_void = line.len() >= self.cells_min && !line.is_unterminated && amounts.all(is_missing);
        // Without a header of its own, the file may have been joined to one that has Binance's.
        let order = |values: Values| values.amounts().collect::<Vec<_>>();
        let is_header = || Header::new(line).values().is_some_and(|values| order(values) == order(self.columns.values));
        !(is_void || self.preamble.contains(&line.text()) || is_header())
    }

    pub fn time(&self, line: &Line, order: DateOrder) -> Option<Timestamp> {
        let Columns { time, clock, offset, .. } = self.columns;
        let Some(clock) = clock else { return times::parse(line.cell(time), order, offset) };
        let mut joined = [b' '; 64];
        let (date, clock) = (line.cell(time), line.cell(clock));
        let joined = joined.get_mut(..date.len() + 1 + clock.len()).filter(|_| !clock.is_empty())?;
        joined[..date.len()].copy_from_slice(date);
        joined[date.len() + 1..].copy_from_slice(clock);
        times::parse(joined, order, offset)
    }

    pub fn bad_time(&self, source: &Source, line: &Line) -> Error {
        let cells: Vec<_> =
            [Some(self.columns.time), self.columns.clock].iter().flatten().map(|it| line.cell(*it)).collect();
        let remedy = "Write it like 2024-01-31 13:00:00 or 2024-01-31T13:00:00+02:00, or in milliseconds since 1970.";
        Error::at(source, line.number, format!("{} is not a time", quoted(&cells.join(&b' '))), remedy)
    }
}

fn first_lines(source: &Source, head: &[u8], separator: u8) -> Result<Vec<Line>, Error> {
    let is_whole = head.len() < HEAD_BYTES;
    let end = head.iter().rposition(|byte| matches!(byte, b'\n' | b'\r'));
    let end = end.filter(|end| !is_whole && *end >= LINE_MAX).map_or(head.len(), |end| end + 1);
    let mut records = Records::new(source, Box::new(Cursor::new(head[..end].to_vec())), separator);
    let mut lines = Vec::new();
    while lines.len() < HEAD_LINES && records.advance()? {
        lines.push(records.line.clone());
    }
    Ok(lines)
}

fn named(source: &Source, line: &Line, row: &Line) -> Result<Columns, Error> {
    let header = Header::new(line);
    let error = |cause: String, remedy| Error::at(source, line.number, cause, remedy);
    let columns = header.columns(row).ok_or_else(|| error("no column holds the time".into(), FORMS))?;
    match header.repeated(columns.values) {
        Some(column) => Err(error(format!("two columns are named {}", quoted(line.cell(column))), "Remove one.")),
        None => Ok(columns),
    }
}

fn unnamed(source: &Source, above: &[Line], row: &Line) -> Result<Columns, Error> {
    // A line about as wide as the rows is no title: it is a broken row, or a header that may name another order.
    let is_numbering = |line: &Line| line.cells().zip(0..).all(|(cell, index)| numbers::whole(cell) == Some(index));
    let filled = |line: &Line| line.cells().filter(|cell| !cell.is_empty()).count();
    let is_title = |line: &Line| {
        let is_prose = filled(line) < row.width().min(5) && line.cells().filter(|cell| is_number(cell)).count() < 2;
        is_prose || line.cell(0).starts_with(b"#") || is_numbering(line)
    };
    let doubtful = above.iter().find(|line| !is_title(line));
    Columns::of_row(row)
        .filter(|_| doubtful.is_none())
        .ok_or_else(|| not_understood(source, Vec::from_iter(doubtful.cloned())))
}

fn not_understood(source: &Source, lines: Vec<Line>) -> Error {
    let width = lines.iter().map(Line::width).max();
    let is_header = |line: &&Line| !Header::new(line).candle_columns_missing().is_empty();
    let Some(line) = lines.iter().find(is_header).or_else(|| lines.iter().find(|line| Some(line.width()) == width))
    else {
        return Error::new(source, "the file is empty", "Download or copy it again, or remove it.");
    };
    let missing = Header::new(line).candle_columns_missing();
    let cause = match missing.is_empty() {
        true => format!("{} is neither a known header nor a known kind of row", quoted(&line.text())),
        false => format!("the header has no column for {}", missing.join(" or ")),
    };
    Error::at(source, line.number, cause, FORMS)
}
