//! Makes sled durable, and notices when it has lost something.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsString;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::model::LedgerEntry;

const CACHE_BYTES: u64 = 4 << 20;
const SEAL: &str = "seal";

/// Each key's last value, or None to delete it.
pub type Writes = BTreeMap<String, Option<String>>;

pub struct Tree {
    pub sled: sled::Db,
    file: File,
    blobs: PathBuf,
    synced_blobs: BTreeSet<OsString>,
}

/// Sled takes damage for the torn end of its file, and quietly opens with whatever came before. This shows it up.
#[derive(Default, Serialize, Deserialize)]
struct Seal {
    commits: u64,
    /// Over everything but the ledger's entries, which are not read at start.
    checksum: u64,
}

impl Tree {
    pub fn open(path: &Path) -> io::Result<Self> {
        let sled = open_sled(path)?;
        for created in [&path.join("conf"), path] {
            File::open(created)?.sync_all()?;
        }
        Ok(Self { sled, file: File::open(path.join("db"))?, blobs: path.join("blobs"), synced_blobs: BTreeSet::new() })
    }

    /// How many it holds.
    pub fn commits(&self) -> io::Result<u64> {
        Ok(read_seal(&self.sled)?.commits)
    }

    /// Atomic, and on the device when it returns. It then holds so many commits.
    pub fn write(&mut self, writes: Writes, commits: u64) -> io::Result<()> {
        let (mut seal, mut batch) = (Seal { commits, ..read_seal(&self.sled)? }, sled::Batch::default());
        for (key, value) in writes {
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
        self.sync_blobs()?;
        // On Linux, sled's flush stops short of the device.
        self.file.sync_data()
    }

    /// Sled puts very large pages in files of their own, and never syncs them.
    fn sync_blobs(&mut self) -> io::Result<()> {
        let blobs: BTreeSet<_> =
            fs::read_dir(&self.blobs)?.map(|entry| Ok(entry?.file_name())).collect::<io::Result<_>>()?;
        let new: Vec<_> = blobs.difference(&self.synced_blobs).map(|name| self.blobs.join(name)).collect();
        for path in new.iter().chain((!new.is_empty()).then_some(&self.blobs)) {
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

/// Returns how many commits it holds, if they match their checksum.
pub fn verify(path: &Path) -> io::Result<u64> {
    let sled = open_sled(path)?;
    let (seal, mut checksum) = (read_seal(&sled)?, 0);
    let after_ledger = format!("{}\u{10FFFF}", LedgerEntry::KEY_PREFIX);
    for row in sled.range(..LedgerEntry::KEY_PREFIX).chain(sled.range(after_ledger..)) {
        let (key, value) = row?;
        checksum ^= if key == SEAL { 0 } else { digest(&key, &value) };
    }
    let mismatch = || io::Error::other("its records do not match their checksum");
    (checksum == seal.checksum).then_some(seal.commits).ok_or_else(mismatch)
}

fn read_seal(sled: &sled::Db) -> io::Result<Seal> {
    Ok(sled.get(SEAL)?.map(|json| serde_json::from_slice(&json)).transpose()?.unwrap_or_default())
}

fn digest(key: &[u8], value: &[u8]) -> u64 {
    let hash = Sha256::new().chain_update(key).chain_update([0]).chain_update(value).finalize();
    hash.first_chunk().copied().map_or(0, u64::from_be_bytes)
}
