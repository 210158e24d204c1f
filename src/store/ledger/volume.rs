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

/// What the database keeps of it. A file of which it has no record is left over from a crash, and is written over.
#[derive(Serialize, Deserialize)]
pub struct Volume {
    number: usize,
    /// The lowest and the highest of its keys.
    pub first: String,
    pub last: String,
    checksum: u32,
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
        let [first, last] = [rows.first(), rows.last()].map(|row| row.map(|(key, _)| key.clone()).unwrap_or_default());
        let volume = Self { number, first, last, checksum: crc32fast::hash(&bytes) };
        write_whole(&volume.path(shelf), &bytes)?;
        Ok(volume)
    }

    pub fn read(&self, shelf: &Path) -> io::Result<Vec<Row>> {
        let path = self.path(shelf);
        fs::read(&path)
            .and_then(|bytes| self.parse(&bytes))
            .map_err(|error| io::Error::other(format!("{}: {error}; restore that file from a backup", path.display())))
    }

    pub fn path(&self, shelf: &Path) -> PathBuf {
        shelf.join(format!("{:08}.gz", self.number))
    }

    fn parse(&self, bytes: &[u8]) -> io::Result<Vec<Row>> {
        let damaged = || io::Error::other("it is damaged");
        if crc32fast::hash(bytes) != self.checksum {
            return Err(damaged());
        }
        let mut text = String::new();
        GzDecoder::new(bytes).read_to_string(&mut text)?;
        let row = |line: &str| {
            let (key, json) = line.split_once('\t').ok_or_else(damaged)?;
            Ok((serde_json::from_str(key)?, json.into()))
        };
        text.strip_prefix(HEADING).ok_or_else(damaged)?.lines().map(row).collect()
    }
}
