//! The state folder. Only this module knows that its database is sled.
//!
//! | File | Holds |
//! |---|---|
//! | `format` | the version of everything in the folder but the journal |
//! | `lock` | nothing; it is locked while a bot runs |
//! | `db/` | the records, as JSON |
//! | `commits` | how many commits the database must at least have |
//! | `control.json` | a running bot's address and token |
//! | `last-run.json` | the config's path and the plan that ran last; it has a version of its own |
//! | `token.json` | the token for the console and control |
//! | `journal/` | what the engine consumed and decided; it has a version of its own |

mod control;
mod database;
mod identity;
pub mod journal;
mod replica;
#[cfg(test)]
mod tests;
mod token;

use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

pub use control::Control;
pub use identity::{AccountIdentity, Identity};
pub use replica::Replica;

use crate::model::{Change, LedgerEntry, Record};
use database::{Database, Write as Put};

/// Raise it for any change that an older release would misread, and migrate from every earlier version.
const VERSION: u32 = 1;
const RECORDS: &str = "record/";
/// Few enough that a commit never waits long behind one.
const LEDGER_PAGE: usize = 100;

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
    database: Arc<Mutex<Database>>,
    _lock: Arc<File>,
}

impl Store {
    /// Returns what earlier runs stored, less the ledger's entries.
    pub fn open(folder: &Path) -> Result<(Self, Vec<Record>), Error> {
        let failed = |error| Error::Io(folder.into(), error);
        fs::create_dir_all(folder).map_err(failed)?;
        let lock = File::create(folder.join("lock")).map_err(failed)?;
        take_lock(&lock).map_err(|error| match error {
            TryLockError::WouldBlock => Error::Locked(folder.into()),
            TryLockError::Error(error) => failed(error),
        })?;
        check_format(folder)?;
        let database = Arc::new(Mutex::new(Database::open(folder)?));
        let store = Self { folder: folder.into(), database, _lock: Arc::new(lock) };
        let parse =
            |(key, json): (String, String)| serde_json::from_str(&json).map_err(|error| store.unreadable(&key, &error));
        let records = store.read(RECORDS).map_err(failed)?.into_iter().map(parse).collect::<Result<_, _>>()?;
        Ok((store, records))
    }

    /// Oldest first.
    pub fn latest_entries(&self, count: usize) -> io::Result<Vec<LedgerEntry>> {
        let rows = self.database().read_last(LedgerEntry::KEY_PREFIX, count)?;
        rows.iter().rev().map(|json| ledger_entry(json)).collect()
    }

    /// Atomic, and on the device when it returns.
    pub fn commit(&self, changes: &[Change]) -> io::Result<()> {
        let put = |Change { key, record }: &Change| {
            let key = if key.starts_with(LedgerEntry::KEY_PREFIX) { key.clone() } else { format!("{RECORDS}{key}") };
            Ok((key, record.as_ref().map(serde_json::to_string).transpose()?))
        };
        self.write(changes.iter().map(put).collect::<io::Result<_>>()?)
    }

    /// For what is kept beside the engine's records. Keys come back without the prefix.
    pub fn read(&self, prefix: &str) -> io::Result<Vec<(String, String)>> {
        self.database().read(prefix)
    }

    /// The next page of entries after the one with this key, oldest first. An empty one is the end.
    pub fn ledger_after(&self, key: &str) -> io::Result<Vec<LedgerEntry>> {
        let after = key.max(LedgerEntry::KEY_PREFIX);
        let page = self.database().page(LedgerEntry::KEY_PREFIX, after, LEDGER_PAGE)?;
        page.iter().map(|json| ledger_entry(json.as_bytes())).collect()
    }

    fn database(&self) -> MutexGuard<'_, Database> {
        self.database.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn write(&self, writes: Vec<Put>) -> io::Result<()> {
        self.database().write(writes)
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

fn check_format(folder: &Path) -> Result<(), Error> {
    let path = folder.join("format");
    let version = match fs::read(&path) {
        Ok(bytes) => String::from_utf8_lossy(&bytes).trim().parse().ok(),
        Err(error) if error.kind() == io::ErrorKind::NotFound => None,
        Err(error) => return Err(Error::Io(folder.into(), error)),
    };
    match version {
        Some(VERSION) => Ok(()),
        Some(newer) if newer > VERSION => Err(Error::Newer(folder.into(), newer)),
        _ if Database::exists(folder) => {
            Err(Error::Damaged(folder.into(), "its `format` file is missing or unreadable".into()))
        }
        _ => {
            let write = |mut file: File| writeln!(file, "{VERSION}").and_then(|()| file.sync_all());
            File::create(&path).and_then(write).map_err(|error| Error::Io(folder.into(), error))
        }
    }
}

fn ledger_entry(json: &[u8]) -> io::Result<LedgerEntry> {
    match serde_json::from_slice(json)? {
        Record::Entry(entry) => Ok(*entry),
        _ => Err(io::Error::other("it holds a record of another kind")),
    }
}
