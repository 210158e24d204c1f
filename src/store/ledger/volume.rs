//! One file of shelved entries. It never changes.
//!
//! It is gzipped text: a line that names the format, and then for each entry its key, a tab and its record, as JSON.

use std::fs;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use flate2::Compression;
use flate2::read::GzDecoder;
use flate2::write::GzEncoder;
use serde::{Deserialize, Serialize};

use crate::store::database::Row;
use crate::store::write_whole;

const HEADING: &str = "lanyard ledger 1\n";

#[derive(Clone, Serialize, Deserialize)]
pub struct Volume {
    pub number: usize,
    /// The lowest and the highest of its keys.
    pub first: String,
    pub last: String,
    pub checksum: u32,
}

impl Volume {
    /// The rows are in the order of their keys.
    pub fn write(shelf: &Path, number: usize, rows: &[Row]) -> io::Result<Self> {
        let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
        encoder.write_all(HEADING.as_bytes())?;
        for (key, json) in rows {
            encoder.write_all(format!("{}\t{json}\n", serde_json::to_string(key)?).as_bytes())?;
        }
        let bytes = encoder.finish()?;
        write_whole(&path(shelf, number), &bytes)?;
        Ok(Self::of(number, rows, crc32fast::hash(&bytes)))
    }

    /// Describes whichever file has that number.
    pub fn survey(shelf: &Path, number: usize) -> io::Result<Self> {
        load(&path(shelf, number), None).map(|(rows, checksum)| Self::of(number, &rows, checksum))
    }

    pub fn read(&self, shelf: &Path) -> io::Result<Vec<Row>> {
        load(&path(shelf, self.number), Some(self.checksum)).map(|(rows, _)| rows)
    }

    fn of(number: usize, rows: &[Row], checksum: u32) -> Self {
        let [first, last] = [rows.first(), rows.last()].map(|row| row.map(|(key, _)| key.clone()).unwrap_or_default());
        Self { number, first, last, checksum }
    }
}

pub fn path(shelf: &Path, number: usize) -> PathBuf {
    shelf.join(format!("{number:08}.gz"))
}

fn load(path: &Path, expected: Option<u32>) -> io::Result<(Vec<Row>, u32)> {
    let checked = |bytes: Vec<u8>| {
        let checksum = crc32fast::hash(&bytes);
        let rows = if expected.is_none_or(|it| it == checksum) { parse(&bytes) } else { None };
        Ok((rows.ok_or_else(|| io::Error::other("it is damaged"))?, checksum))
    };
    let named = |error| io::Error::other(format!("{}: {error}; restore that file from a backup", path.display()));
    fs::read(path).and_then(checked).map_err(named)
}

fn parse(bytes: &[u8]) -> Option<Vec<Row>> {
    let mut text = String::new();
    GzDecoder::new(bytes).read_to_string(&mut text).ok()?;
    let row = |line: &str| -> Option<Row> {
        let (key, json) = line.split_once('\t')?;
        Some((serde_json::from_str(key).ok()?, json.into()))
    };
    text.strip_prefix(HEADING)?.lines().map(row).collect()
}
