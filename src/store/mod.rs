//! The state folder. Only this module knows that its database is sled.
//!
//! | File | Holds |
//! |---|---|
//! | `format` | the version of the database and the ledger |
//! | `lock` | nothing; it is locked while a bot runs |
//! | `db/` | the records, as JSON, with the ledger's latest entries |
//! | `log` | the latest commits, until `db/` has them |
//! | `ledger/` | the ledger's other entries |
//! | `commits` | how many commits the database must at least have |
//! | `control.json` | a running bot's address and token |
//! | `last-run.json` | the config's path and the plan that ran last; it has a version of its own |
//! | `token.json` | the token for the console and control |
//! | `journal/` | what the engine consumed and decided; it has a version of its own |

mod compaction;
mod control;
mod database;
mod frame;
mod identity;
pub mod journal;
mod ledger;
mod log;
mod replica;
#[cfg(test)]
mod tests;
mod token;
mod tree;

use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

pub use control::Control;
pub use identity::{AccountIdentity, Identity};
pub use replica::Replica;

use crate::model::{Change, LedgerEntry, Record};
use database::{Database, Shared, Write as Put};
use ledger::{Ledger, Shelver};

/// Raise it for any change that an older release would misread, and migrate from every earlier version.
const VERSION: u32 = 2;
const RECORDS: &str = "record/";

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("another lanyard is running on the state in {0}; stop it, or give this one its own folder with --state")]
    Locked(PathBuf),
    #[error("the state in {0} has format {1}, and this release reads up to {VERSION}; upgrade lanyard")]
    Newer(PathBuf, u32),
    #[error(
        "the state in {0} is damaged, and has been left untouched: {1}; restore it from a backup, or move it aside to \
         start afresh, in which case the bot cancels its old entries and halts on any position that it finds"
    )]
    Damaged(PathBuf, String),
    #[error("the state in {0} belongs elsewhere: {1}; restore the config, or use another folder with --state")]
    Foreign(PathBuf, String),
    #[error("no bot has kept its state in {0}; name the state folder of one that has run, with --state")]
    Absent(PathBuf),
    #[error("cannot use the state folder {0}: {1}")]
    Io(PathBuf, io::Error),
}

#[derive(Clone)]
pub struct Store {
    folder: Arc<Path>,
    database: Shared,
    ledger: Arc<Ledger>,
    shelver: Option<Arc<Shelver>>,
    _lock: Arc<File>,
}

impl Store {
    /// Returns what earlier runs stored, less the ledger's entries.
    pub fn open(folder: &Path) -> Result<(Self, Vec<Record>), Error> {
        let (store, records) = Self::open_as_it_is(folder, folder)?;
        let shelver = Shelver::start(store.ledger.clone()).map_err(|error| Error::Io(folder.into(), error))?;
        Ok((Self { shelver: Some(Arc::new(shelver)), ..store }, records))
    }

    /// It shelves nothing, and reads what has been shelved from `original`, of which the folder may be a copy.
    fn open_as_it_is(folder: &Path, original: &Path) -> Result<(Self, Vec<Record>), Error> {
        let failed = |error| Error::Io(folder.into(), error);
        fs::create_dir_all(folder).map_err(failed)?;
        let lock = File::create(folder.join("lock")).map_err(failed)?;
        take_lock(&lock).map_err(|error| match error {
            TryLockError::WouldBlock => Error::Locked(folder.into()),
            TryLockError::Error(error) => failed(error),
        })?;
        let version = read_format(folder)?;
        let database = Shared::new(Database::open(folder)?.into());
        // Version 1 only lacks `log` and `ledger/`, which nothing has been written to yet.
        if version < VERSION {
            write_format(folder).map_err(failed)?;
        }
        let ledger = Arc::new(Ledger::new(original, database.clone()));
        let store = Self { folder: folder.into(), database, ledger, shelver: None, _lock: Arc::new(lock) };
        let parse =
            |(key, json): (String, String)| serde_json::from_str(&json).map_err(|error| store.unreadable(&key, &error));
        let records = store.read(RECORDS).map_err(failed)?.into_iter().map(parse).collect::<Result<_, _>>()?;
        Ok((store, records))
    }

    /// Oldest first.
    pub fn latest_entries(&self, count: usize) -> io::Result<Vec<LedgerEntry>> {
        self.ledger.latest(count)
    }

    /// Atomic, and on the device when it returns.
    pub fn commit(&self, changes: &[Change]) -> io::Result<()> {
        let put = |Change { key, record }: &Change| {
            let key = if key.starts_with(LedgerEntry::KEY_PREFIX) { key.clone() } else { format!("{RECORDS}{key}") };
            Ok((key, record.as_ref().map(serde_json::to_string).transpose()?))
        };
        self.write(changes.iter().map(put).collect::<io::Result<_>>()?)?;
        if let Some(shelver) = &self.shelver {
            shelver.count(changes.iter().filter(|change| matches!(change.record, Some(Record::Entry(_)))).count());
        }
        Ok(())
    }

    /// For what is kept beside the engine's records. Keys come back without the prefix.
    pub fn read(&self, prefix: &str) -> io::Result<Vec<(String, String)>> {
        self.database.lock().read(prefix)
    }

    /// The next page of entries after the one with this key, oldest first. An empty one is the end.
    pub fn ledger_after(&self, key: &str) -> io::Result<Vec<LedgerEntry>> {
        self.ledger.page_after(key)
    }

    pub fn write(&self, writes: Vec<Put>) -> io::Result<()> {
        self.database.lock().write(writes)
    }

    pub fn folder(&self) -> &Path {
        &self.folder
    }

    fn unreadable(&self, key: &str, error: &serde_json::Error) -> Error {
        Error::Damaged(self.folder.to_path_buf(), format!("`{key}` cannot be read ({error})"))
    }
}

/// A command that asks whether a bot is running holds the lock for an instant, which must not keep one from starting.
fn take_lock(lock: &File) -> Result<(), TryLockError> {
    lock.try_lock().or_else(|_| {
        std::thread::sleep(Duration::from_millis(50));
        lock.try_lock()
    })
}

/// A new folder is given ours.
fn read_format(folder: &Path) -> Result<u32, Error> {
    let path = folder.join("format");
    let version = match fs::read(&path) {
        Ok(bytes) => String::from_utf8_lossy(&bytes).trim().parse().ok(),
        Err(error) if error.kind() == io::ErrorKind::NotFound => None,
        Err(error) => return Err(Error::Io(folder.into(), error)),
    };
    match version {
        Some(known @ 1..=VERSION) => Ok(known),
        Some(newer) if newer > VERSION => Err(Error::Newer(folder.into(), newer)),
        _ if Database::exists(folder) => {
            Err(Error::Damaged(folder.into(), "its `format` file is missing or unreadable".into()))
        }
        _ => write_format(folder).map(|()| VERSION).map_err(|error| Error::Io(folder.into(), error)),
    }
}

fn write_format(folder: &Path) -> io::Result<()> {
    write_whole(&folder.join("format"), format!("{VERSION}\n").as_bytes())
}

/// The file is as it was or as it should be, whenever the power fails, and is on the device when this returns.
fn write_whole(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let draft = path.with_extension("draft");
    let mut file = File::create(&draft)?;
    file.write_all(bytes)?;
    file.sync_all()?;
    fs::rename(draft, path)?;
    path.parent().map_or(Ok(()), |folder| File::open(folder)?.sync_all())
}
