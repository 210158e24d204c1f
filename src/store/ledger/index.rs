//! The list of volumes.
//!
//! The database keeps only a tally of it. Sled is slow to move a page that is never written again, and keeps half a
//! megabyte of its log for each, so a row for each volume would make it grow.

use std::path::Path;
use std::{fs, io};

use serde::{Deserialize, Serialize};

use super::volume::Volume;
use crate::store::write_whole;

const FILE: &str = "index.json";

/// A volume that it does not count is left over from a crash, and is written over.
#[derive(Default, PartialEq, Serialize, Deserialize)]
pub struct Tally {
    pub count: usize,
    checksum: u32,
}

impl Tally {
    fn of(volumes: &[Volume]) -> Self {
        let mut hasher = crc32fast::Hasher::new();
        for Volume { number, first, last, checksum } in volumes {
            hasher.update(format!("{number}\n{first}\n{last}\n{checksum}\n").as_bytes());
        }
        Self { count: volumes.len(), checksum: hasher.finalize() }
    }
}

pub fn write(shelf: &Path, volumes: &[Volume]) -> io::Result<Tally> {
    write_whole(&shelf.join(FILE), &serde_json::to_vec(volumes)?)?;
    Ok(Tally::of(volumes))
}

/// The file only saves reading every volume, which is what is done if it is lost or damaged.
pub fn read(shelf: &Path, tally: &Tally) -> io::Result<Vec<Volume>> {
    let json = fs::read_to_string(shelf.join(FILE)).unwrap_or_default();
    let mut volumes: Vec<Volume> = serde_json::from_str(&json).unwrap_or_default();
    volumes.truncate(tally.count);
    if Tally::of(&volumes) != *tally {
        volumes = (1..=tally.count).map(|number| Volume::survey(shelf, number)).collect::<io::Result<_>>()?;
    }
    if Tally::of(&volumes) != *tally {
        return Err(io::Error::other(format!(
            "{} belongs to another state; restore it from a backup",
            shelf.display()
        )));
    }
    Ok(volumes)
}
