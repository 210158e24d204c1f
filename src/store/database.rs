//! Makes sled durable, and notices when it has lost something.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, Seek, Write as _};
use std::ops::Bound;
use std::panic::catch_unwind;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::{Error, compaction, ledger, write_whole};
use crate::model::LedgerEntry;

const CACHE_BYTES: u64 = 4 << 20;
const SEAL: &str = "seal";

/// A key with its new value, or None to delete it.
pub type Write = (String, Option<String>);

/// A key and its value.
pub type Row = (String, String);

#[derive(Clone)]
pub struct Shared(Arc<Mutex<Database>>);

impl Shared {
    pub fn new(database: Database) -> Self {
        Self(Arc::new(Mutex::new(database)))
    }

    pub fn lock(&self) -> MutexGuard<'_, Database> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

pub struct Database {
    folder: PathBuf,
    /// None after a failed write. Sled refuses all further work then, until it is opened again.
    open: Option<Open>,
}

struct Open {
    sled: sled::Db,
    log: File,
    commits: File,
    synced_blobs: BTreeSet<OsString>,
}

/// Sled takes damage for the torn end of its log, and quietly opens with whatever came before. This shows it up.
#[derive(Default, Serialize, Deserialize)]
struct Seal {
    commits: u64,
    /// Over everything but the ledger's entries, which are not read at start.
    checksum: u64,
}

impl Database {
    pub fn exists(folder: &Path) -> bool {
        ["db", "commits", ledger::FOLDER].iter().any(|name| folder.join(name).exists())
    }

    pub fn open(folder: &Path) -> Result<Self, Error> {
        let failed = |error| Error::Io(folder.into(), error);
        if Self::exists(folder) {
            check(folder, &compaction::whereabouts(folder))?;
            compaction::tidy(folder).map_err(failed)?;
        } else {
            // Before the database, so that a count that cannot be read always means damage.
            write_whole(&folder.join("commits"), b"0\n").map_err(failed)?;
        }
        Ok(Self { open: Some(Open::compacted(folder).map_err(failed)?), folder: folder.into() })
    }

    /// Keys come back without the prefix.
    pub fn read(&mut self, prefix: &str) -> io::Result<Vec<Row>> {
        let shorten = |(mut key, value): Row| (key.split_off(prefix.len()), value);
        self.with(|open, _| open.sled.scan_prefix(prefix).map(|it| row(it).map(shorten)).collect())
    }

    /// The first rows whose keys have the prefix and come after `after`.
    pub fn page(&mut self, prefix: &str, after: &str, count: usize) -> io::Result<Vec<Row>> {
        self.with(|open, _| {
            let rows = open.sled.range::<&str, _>((Bound::Excluded(after), Bound::Unbounded));
            let rows = rows.take_while(|row| row.as_ref().map_or(true, |(key, _)| key.starts_with(prefix.as_bytes())));
            rows.take(count).map(row).collect()
        })
    }

    /// From the highest key down.
    pub fn read_last(&mut self, prefix: &str, count: usize) -> io::Result<Vec<Row>> {
        self.with(|open, _| open.sled.scan_prefix(prefix).rev().take(count).map(row).collect())
    }

    /// A key that has been given another value since it was read stays.
    pub fn delete_unchanged(&mut self, rows: &[Row]) -> io::Result<()> {
        let mut deletions = Vec::new();
        for (key, value) in rows {
            if self.with(|open, _| Ok(open.sled.get(key)?))?.is_some_and(|now| now == value.as_bytes()) {
                deletions.push((key.clone(), None));
            }
        }
        self.write(deletions)
    }

    pub fn write(&mut self, writes: Vec<Write>) -> io::Result<()> {
        self.with(|open, folder| open.write(folder, writes))
    }

    fn with<T>(&mut self, work: impl FnOnce(&mut Open, &Path) -> io::Result<T>) -> io::Result<T> {
        let mut open = self.open.take().map_or_else(|| Open::new(&self.folder), Ok)?;
        let result = work(&mut open, &self.folder)?;
        self.open = Some(open);
        Ok(result)
    }
}

impl Open {
    fn compacted(folder: &Path) -> io::Result<Self> {
        let open = Self::new(folder)?;
        if !compaction::is_due(folder, &open.sled)? {
            return Ok(open);
        }
        if let Err(error) = compaction::prepare(folder, &open.sled) {
            tracing::warn!("the database stays larger than it need be: {error}");
            return compaction::tidy(folder).map(|()| open);
        }
        drop(open);
        compaction::replace(folder)?;
        Self::new(folder)
    }

    fn new(folder: &Path) -> io::Result<Self> {
        let sled = open_sled(&folder.join("db"))?;
        let commits = File::options().write(true).open(folder.join("commits"))?;
        for created in [folder.join("db/conf"), folder.join("db"), folder.into()] {
            File::open(created)?.sync_all()?;
        }
        Ok(Self { sled, log: File::open(folder.join("db/db"))?, commits, synced_blobs: BTreeSet::new() })
    }

    fn write(&mut self, folder: &Path, writes: Vec<Write>) -> io::Result<()> {
        let (mut seal, mut batch) = (read_seal(&self.sled)?, sled::Batch::default());
        seal.commits += 1;
        // Only the last write to a key counts, in the checksum as in the batch.
        for (key, value) in writes.into_iter().collect::<BTreeMap<_, _>>() {
            if !key.starts_with(LedgerEntry::KEY_PREFIX) {
                let old = self.sled.get(&key)?;
                let versions = old.as_deref().into_iter().chain(value.as_deref().map(str::as_bytes));
                seal.checksum = versions.fold(seal.checksum, |sum, value| sum ^ digest(key.as_bytes(), value));
            }
            match value {
                Some(value) => batch.insert(key.as_bytes(), value.as_bytes()),
                None => batch.remove(key.as_bytes()),
            }
        }
        batch.insert(SEAL, serde_json::to_vec(&seal)?);
        self.sled.apply_batch(batch)?;
        self.sled.flush()?;
        self.sync_blobs(&folder.join("db/blobs"))?;
        // On Linux, sled's flush stops short of the device.
        self.log.sync_data()?;
        // Not synced: it may fall behind the database, but can never get ahead of it.
        self.commits.rewind()?;
        self.commits.write_all(format!("{:020}\n", seal.commits).as_bytes())
    }

    /// Sled puts very large pages in files of their own, and never syncs them.
    fn sync_blobs(&mut self, folder: &Path) -> io::Result<()> {
        let blobs: BTreeSet<_> =
            fs::read_dir(folder)?.map(|entry| Ok(entry?.file_name())).collect::<io::Result<_>>()?;
        let new: Vec<_> = blobs.difference(&self.synced_blobs).map(|name| folder.join(name)).collect();
        for path in new.iter().map(PathBuf::as_path).chain((!new.is_empty()).then_some(folder)) {
            match File::open(path) {
                Err(error) if error.kind() == io::ErrorKind::NotFound => {}
                file => file?.sync_all()?,
            }
        }
        self.synced_blobs = blobs;
        Ok(())
    }
}

pub fn open_sled(path: &Path) -> sled::Result<sled::Db> {
    sled::Config::new().path(path).cache_capacity(CACHE_BYTES).flush_every_ms(None).open()
}

fn row(found: sled::Result<(sled::IVec, sled::IVec)>) -> io::Result<Row> {
    let text = |bytes: sled::IVec| String::from_utf8(bytes.to_vec()).map_err(io::Error::other);
    let (key, value) = found?;
    Ok((text(key)?, text(value)?))
}

fn read_seal(sled: &sled::Db) -> io::Result<Seal> {
    Ok(sled.get(SEAL)?.map(|json| serde_json::from_slice(&json)).transpose()?.unwrap_or_default())
}

/// Sled repairs what it opens, so it is tried on a copy.
pub fn check(folder: &Path, database: &Path) -> Result<(), Error> {
    let copy = folder.join("db.check");
    _ = fs::remove_dir_all(&copy);
    let verdict = copy_tree(database, &copy).map(|()| verify(&copy, least_commits(folder)?));
    _ = fs::remove_dir_all(&copy);
    verdict.map_err(|error| Error::Io(folder.into(), error))?.map_err(|why| Error::Damaged(folder.into(), why))
}

fn least_commits(folder: &Path) -> Result<u64, String> {
    let count = fs::read_to_string(folder.join("commits")).ok().and_then(|text| text.trim().parse().ok());
    count.ok_or_else(|| "its `commits` file is missing or unreadable".into())
}

fn verify(path: &Path, least_commits: u64) -> Result<(), String> {
    let check = || -> io::Result<()> {
        let sled = open_sled(path)?;
        let seal = read_seal(&sled)?;
        if seal.commits < least_commits {
            return Err(io::Error::other(format!("it holds {} commits of {least_commits}", seal.commits)));
        }
        let after_ledger = format!("{}\u{10FFFF}", LedgerEntry::KEY_PREFIX);
        let mut checksum = 0;
        for row in sled.range(..LedgerEntry::KEY_PREFIX).chain(sled.range(after_ledger..)) {
            let (key, value) = row?;
            checksum ^= if key == SEAL { 0 } else { digest(&key, &value) };
        }
        if checksum == seal.checksum {
            Ok(())
        } else {
            Err(io::Error::other("its records do not match their checksum"))
        }
    };
    catch_unwind(check).map_err(|_| "the database cannot be read")?.map_err(|error| error.to_string())
}

fn digest(key: &[u8], value: &[u8]) -> u64 {
    let hash = Sha256::new().chain_update(key).chain_update([0]).chain_update(value).finalize();
    hash.first_chunk().copied().map_or(0, u64::from_be_bytes)
}

/// A missing `from` is copied as an empty folder, to be found wanting like any other loss.
pub fn copy_tree(from: &Path, to: &Path) -> io::Result<()> {
    fs::create_dir(to)?;
    if from.exists() {
        for entry in fs::read_dir(from)? {
            let entry = entry?;
            let target = to.join(entry.file_name());
            if entry.file_type()?.is_dir() {
                copy_tree(&entry.path(), &target)?
            } else {
                _ = fs::copy(entry.path(), target)?
            }
        }
    }
    Ok(())
}
