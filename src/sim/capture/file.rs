//! Reads a file that may be gzipped, line by line, and says where it is broken.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek};
use std::path::{Path, PathBuf};

use flate2::bufread::MultiGzDecoder;

use crate::sim::Error;

const LINE_MAX: u64 = 4 << 20;
const WHOLE_FILE_MAX: u64 = 64 << 20;
const LINES_PER_LOOK: u64 = 1_024;
const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];
const BYTE_ORDER_MARK: char = '\u{feff}';

pub struct Lines {
    path: PathBuf,
    reader: Box<dyn BufRead + Send>,
    line: String,
    number: u64,
    /// Shares its position with the one that is read.
    file: File,
    bytes_read: u64,
}

impl Lines {
    pub fn open(path: &Path) -> Result<Self, Error> {
        let unreadable = |error| Error::Capture(format!("{}: {error}. Check the path of the capture.", path.display()));
        let file = File::open(path).map_err(unreadable)?;
        let reader = file.try_clone().and_then(decode).map_err(unreadable)?;
        Ok(Self { path: path.into(), reader, line: String::new(), number: 0, file, bytes_read: 0 })
    }

    /// Of the line last read.
    pub fn number(&self) -> u64 {
        self.number
    }

    /// As of some lines ago.
    pub fn bytes_read(&self) -> u64 {
        self.bytes_read
    }

    /// The next line that is not blank.
    pub fn next(&mut self) -> Result<Option<&str>, Error> {
        loop {
            self.line.clear();
            self.number += 1;
            if self.number.is_multiple_of(LINES_PER_LOOK) {
                self.bytes_read = self.file.stream_position().unwrap_or(self.bytes_read);
            }
            match self.reader.by_ref().take(LINE_MAX).read_line(&mut self.line) {
                Ok(0) => return Ok(None),
                Ok(length) if length as u64 == LINE_MAX => return Err(self.malformed("the line is longer than 4 MiB")),
                Ok(_) if trimmed(&self.line).is_empty() => {}
                Ok(_) => return Ok(Some(trimmed(&self.line))),
                Err(error) => {
                    let cause = format!("the file is cut short, damaged or not UTF-8 text ({error})");
                    return Err(self.error(&cause, "Copy or record it again, or keep only the lines before this one."));
                }
            }
        }
    }

    pub fn malformed(&self, cause: &str) -> Error {
        self.error(cause, "Mend or remove that line; a capture holds one JSON message on each.")
    }

    fn error(&self, cause: &str, remedy: &str) -> Error {
        Error::Capture(format!("{}:{}: {cause}. {remedy}", self.path.display(), self.number))
    }
}

pub fn read_whole(path: &Path) -> io::Result<String> {
    let mut text = String::new();
    decode(File::open(path)?)?.take(WHOLE_FILE_MAX).read_to_string(&mut text)?;
    Ok(trimmed(&text).into())
}

fn decode(file: File) -> io::Result<Box<dyn BufRead + Send>> {
    let mut file = BufReader::new(file);
    let is_gzip = file.fill_buf()?.starts_with(&GZIP_MAGIC);
    Ok(if is_gzip { Box::new(BufReader::new(MultiGzDecoder::new(file))) } else { Box::new(file) })
}

fn trimmed(text: &str) -> &str {
    text.trim_start_matches(BYTE_ORDER_MARK).trim()
}
