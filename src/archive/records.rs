//! Splits text into lines of cells, and knows each line's number.

use std::io::{self, Read};

use csv::ByteRecord;

use super::error::{Error, FETCH_AGAIN, MEND};
use super::source::{Source, Text, damaged};

pub const LINE_MAX: usize = 16 << 10;
const BUFFER: usize = 32 << 10;
const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

#[derive(Clone, Debug, Default)]
pub struct Line {
    cells: ByteRecord,
    pub number: u64,
    /// The file ends with it, and without a line break.
    pub is_unterminated: bool,
}

impl Line {
    /// Empty beyond the last.
    pub fn cell(&self, column: usize) -> &[u8] {
        let cell = self.cells.get(column).unwrap_or_default();
        // Joining files leaves their marks in the middle.
        let cell = cell.strip_prefix(BYTE_ORDER_MARK).unwrap_or(cell).trim_ascii();
        match cell {
            // Quotes after a space, and the two ways to make a spreadsheet keep a number as text.
            [b'"', inner @ .., b'"'] | [b'=', b'"', inner @ .., b'"'] | [b'\'', inner @ .., b'\''] => inner,
            [b'\'', rest @ ..] => rest,
            _ => cell,
        }
    }

    pub fn cells(&self) -> impl Iterator<Item = &[u8]> {
        (0..self.width()).map(|column| self.cell(column))
    }

    /// How many cells it has, counting empty ones at the end.
    pub fn len(&self) -> usize {
        self.cells.len()
    }

    /// Up to its last cell that holds anything.
    pub fn width(&self) -> usize {
        (0..self.len()).rfind(|column| !self.cell(*column).is_empty()).map_or(0, |column| column + 1)
    }

    pub fn text(&self) -> Vec<u8> {
        self.cells().collect::<Vec<_>>().join(&b',')
    }

    fn is_blank(&self) -> bool {
        match self.cell(0) {
            // The second is DOS's mark for the end of a file.
            [] | [0x1a] => self.cells().skip(1).all(<[u8]>::is_empty),
            _ => false,
        }
    }
}

pub struct Records {
    reader: csv::Reader<Feed>,
    name: String,
    pub line: Line,
}

impl Records {
    pub fn new(source: &Source, text: Text, separator: u8) -> Self {
        let feed = Feed { text, last: b'\n', is_unterminated: false, since_record: 0 };
        let mut builder = csv::ReaderBuilder::new();
        builder.delimiter(separator).has_headers(false).flexible(true).buffer_capacity(BUFFER);
        Self { reader: builder.from_reader(feed), name: source.to_string(), line: Line::default() }
    }

    /// Moves `line` to the next that is not blank. False at the end.
    pub fn advance(&mut self) -> Result<bool, Error> {
        loop {
            let start = self.reader.position().line();
            let read = self.reader.read_byte_record(&mut self.line.cells);
            let next = self.reader.position().line();
            let feed = self.reader.get_mut();
            if feed.is_overrun() || self.line.cells.as_slice().len() + self.line.len() > LINE_MAX {
                let cause = format!("the line is longer than {} KiB, or a quote is never closed", LINE_MAX >> 10);
                return Err(Error::at(&self.name, start, cause, MEND));
            }
            if !read.map_err(|error| Error::at(&self.name, next, damaged(&error), FETCH_AGAIN))? {
                return Ok(false);
            }
            feed.since_record = 0;
            (self.line.number, self.line.is_unterminated) = (next.saturating_sub(1), feed.is_unterminated);
            if !self.line.is_blank() {
                return Ok(true);
            }
        }
    }

    pub fn error(&self, cause: String, remedy: &str) -> Error {
        Error::at(&self.name, self.line.number, cause, remedy)
    }
}

/// Ends every line with `\n`, which is all that `csv` counts, and stops a record that has no end.
struct Feed {
    text: Text,
    last: u8,
    is_unterminated: bool,
    since_record: usize,
}

impl Feed {
    fn is_overrun(&self) -> bool {
        self.since_record > LINE_MAX + 2 * BUFFER
    }

    /// Returns the length that is left.
    fn unify_line_ends(&mut self, chunk: &mut [u8]) -> usize {
        if self.last != b'\r' && !chunk.contains(&b'\r') {
            self.last = chunk.last().copied().unwrap_or(self.last);
            return chunk.len();
        }
        let mut kept = 0;
        for index in 0..chunk.len() {
            let byte = chunk[index];
            if (std::mem::replace(&mut self.last, byte), byte) != (b'\r', b'\n') {
                chunk[kept] = if byte == b'\r' { b'\n' } else { byte };
                kept += 1;
            }
        }
        kept
    }
}

impl Read for Feed {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while !self.is_overrun() {
            let count = self.text.read(buffer)?;
            if count == 0 {
                let is_open = !matches!(std::mem::replace(&mut self.last, b'\n'), b'\n' | b'\r');
                self.is_unterminated |= is_open;
                return if is_open { (&b"\n"[..]).read(buffer) } else { Ok(0) };
            }
            let kept = self.unify_line_ends(&mut buffer[..count]);
            if kept > 0 {
                self.since_record += kept;
                return Ok(kept);
            }
        }
        Err(io::ErrorKind::InvalidData.into())
    }
}
