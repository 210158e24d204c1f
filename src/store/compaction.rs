//! Sled seldom gives room back, and keeps taking more while a large value changes among small ones that stay. So a
//! database that is mostly hollow is replaced with a copy of what it holds.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use walkdir::WalkDir;

use super::database::check;
use super::tree::open_sled;

const SMALL_BYTES: u64 = 32 << 20;
/// How many times larger than its contents a database must be.
const HOLLOW_RATIO: u64 = 16;
const NEW: &str = "db.new";
const OLD: &str = "db.old";

pub fn is_due(folder: &Path, sled: &sled::Db) -> io::Result<bool> {
    let (size, mut held) = (fs::metadata(folder.join("db/db"))?.len(), 0);
    if size <= SMALL_BYTES {
        return Ok(false);
    }
    for row in sled.iter() {
        let (key, value) = row?;
        held += (key.len() + value.len()) as u64;
        if held > size / HOLLOW_RATIO {
            return Ok(false);
        }
    }
    Ok(true)
}

/// Leaves a replacement that is on the device and has passed the check for damage.
pub fn prepare(folder: &Path, sled: &sled::Db) -> io::Result<()> {
    let path = folder.join(NEW);
    remove(&path)?;
    let new = open_sled(&path)?;
    for row in sled.iter() {
        let (key, value) = row?;
        new.insert(key, value)?;
    }
    new.flush()?;
    drop(new);
    for entry in WalkDir::new(&path) {
        File::open(entry?.path())?.sync_all()?;
    }
    check(folder, &path).map_err(io::Error::other)
}

pub fn replace(folder: &Path) -> io::Result<()> {
    fs::rename(folder.join("db"), folder.join(OLD))?;
    fs::rename(folder.join(NEW), folder.join("db"))?;
    File::open(folder)?.sync_all()
}

/// Where the database is. A crash in the middle of `replace` leaves it aside.
pub fn whereabouts(folder: &Path) -> PathBuf {
    folder.join(if !folder.join("db").exists() && folder.join(OLD).exists() { OLD } else { "db" })
}

/// Undoes a replacement that was not made, and clears up after one that was.
pub fn tidy(folder: &Path) -> io::Result<()> {
    if whereabouts(folder).ends_with(OLD) {
        fs::rename(folder.join(OLD), folder.join("db"))?;
    }
    for path in [NEW, OLD].map(|name| folder.join(name)) {
        remove(&path).unwrap_or_else(|error| tracing::warn!("cannot delete {}: {error}", path.display()));
    }
    Ok(())
}

fn remove(path: &Path) -> io::Result<()> {
    if path.exists() { fs::remove_dir_all(path) } else { Ok(()) }
}
