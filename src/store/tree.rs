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
/// A longer value, unless it is the ledger's, is kept in parts. Sled would put its page in a file of its own, which a
/// power cut can part from the rest.
const PART_BYTES: usize = 4_096;
/// No text holds it. It stands between a key and the number of each part after the first.
const PART_MARK: u8 = 0xff;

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

    /// By key, less the prefix.
    pub fn read(&self, prefix: &str) -> io::Result<BTreeMap<Vec<u8>, Vec<u8>>> {
        let mut values = BTreeMap::<_, Vec<_>>::new();
        for row in self.sled.scan_prefix(prefix) {
            let (key, part) = row?;
            let key = key[prefix.len()..].split(|byte| *byte == PART_MARK).next().unwrap_or_default();
            values.entry(key.to_vec()).or_default().extend_from_slice(&part);
        }
        Ok(values)
    }

    /// Atomic, and on the device when it returns. It then holds so many commits.
    pub fn write(&mut self, writes: Writes, commits: u64) -> io::Result<()> {
        let (mut seal, mut batch) = (Seal { commits, ..read_seal(&self.sled)? }, sled::Batch::default());
        for (key, value) in writes {
            match value {
                Some(entry) if key.starts_with(LedgerEntry::KEY_PREFIX) => batch.insert(&*key, &*entry),
                None if key.starts_with(LedgerEntry::KEY_PREFIX) => batch.remove(&*key),
                value => seal.checksum ^= self.replace(&key, value.as_deref(), &mut batch)?,
            }
        }
        batch.insert(SEAL, serde_json::to_vec(&seal)?);
        self.sled.apply_batch(batch)?;
        self.sled.flush()?;
        self.sync_blobs()?;
        // On Linux, sled's flush stops short of the device.
        self.file.sync_data()
    }

    /// Returns the change to the checksum.
    fn replace(&self, key: &str, value: Option<&str>, batch: &mut sled::Batch) -> io::Result<u64> {
        let name = |number: u32| match number {
            0 => key.as_bytes().to_vec(),
            _ => [key.as_bytes(), &[PART_MARK], &number.to_be_bytes()].concat(),
        };
        let mut change = 0;
        for name in (0..).map(name) {
            let Some(old) = self.sled.get(&name)? else { break };
            change ^= digest(&name, &old);
            batch.remove(name);
        }
        let parts =
            value.into_iter().flat_map(|it| it.as_bytes().chunks(PART_BYTES).chain(it.is_empty().then_some(&[][..])));
        for (name, part) in (0..).map(name).zip(parts) {
            change ^= digest(&name, part);
            batch.insert(name, part);
        }
        Ok(change)
    }

    /// Sled never syncs the files of its very large pages, which long keys and the values of format 1 still make.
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
    // Sled writes a snapshot as it opens. It would take a draft that was cut short for the latest, and never open again.
    for entry in fs::read_dir(path).into_iter().flatten() {
        let file = entry?.path();
        if file.extension().is_some_and(|it| it == "generating") {
            fs::remove_file(file)?;
        }
    }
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

pub fn digest(key: &[u8], value: &[u8]) -> u64 {
    let hash = Sha256::new().chain_update(key).chain_update([0]).chain_update(value).finalize();
    hash.first_chunk().copied().map_or(0, u64::from_be_bytes)
}
