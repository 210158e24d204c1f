//! Reads a stopped bot's state, and changes nothing in its folder.

use std::fs::{self, Permissions};
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use tempfile::TempDir;

use super::database::{Database, copy_tree};
use super::{Error, Store, compaction, log};
use crate::model::Record;

/// Sled writes to whatever it opens, so it is given a copy, which goes when this does.
pub struct Replica {
    pub store: Store,
    pub records: Vec<Record>,
    _copy: TempDir,
}

impl Replica {
    /// It takes no lock, which would keep a bot from starting. The database's seal shows up a copy that one has spoilt.
    pub fn of(folder: &Path) -> Result<Self, Error> {
        Store::require(folder)?;
        let copy = copy(folder).map_err(|error| Error::Io(folder.into(), error))?;
        let (store, records) = Store::open_as_it_is(copy.path(), folder).map_err(|error| match error {
            Error::Newer(_, version) => Error::Newer(folder.into(), version),
            Error::Damaged(_, why) => Error::Damaged(folder.into(), why),
            other => other,
        })?;
        Ok(Self { store, records, _copy: copy })
    }
}

impl Store {
    pub fn exists(folder: &Path) -> bool {
        Database::exists(folder)
    }

    /// For what must not start a new one.
    pub fn require(folder: &Path) -> Result<(), Error> {
        if Self::exists(folder) { Ok(()) } else { Err(Error::Absent(folder.into())) }
    }
}

fn copy(folder: &Path) -> io::Result<TempDir> {
    let copy = tempfile::Builder::new().prefix("lanyard-copy-").permissions(Permissions::from_mode(0o700)).tempdir()?;
    // In this order, so that what a running bot moves from the log to the database is not missed in both.
    for name in ["format", "commits", log::FILE].into_iter().filter(|name| folder.join(name).exists()) {
        fs::write(copy.path().join(name), fs::read(folder.join(name))?)?;
    }
    copy_tree(&compaction::whereabouts(folder), &copy.path().join("db"))?;
    Ok(copy)
}
