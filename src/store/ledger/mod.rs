//! The ledger, which only ever grows, and so must not stay in a database that is checked whole at each start.
//!
//! An entry is committed to the database. It is deleted there only once a volume holds it and the database has counted
//! that volume. So a key can be in several places, and the latest counts: the database, then the newest volume. An
//! entry can also arrive late, so the keys of volumes may overlap.

mod index;
mod shelver;
#[cfg(test)]
mod tests;
mod volume;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::{fs, io};

use parking_lot::Mutex;

pub use shelver::Shelver;

use super::database::{Row, Shared};
use crate::model::{LedgerEntry, Record};
use index::Tally;
use volume::Volume;

pub const FOLDER: &str = "ledger";
const TALLY: &str = "volumes";
const VOLUME_ROWS: usize = 2_000;
/// The most to read, and to delete, in one hold of the database, so that a commit never waits long.
const READ_ROWS: usize = 100;
const DELETE_ROWS: usize = 50;

pub struct Ledger {
    state: PathBuf,
    shelf: PathBuf,
    database: Shared,
    volumes: Mutex<Arc<Vec<Volume>>>,
}

impl Ledger {
    pub fn new(state: &Path, database: Shared) -> Self {
        Self { state: state.into(), shelf: state.join(FOLDER), database, volumes: Mutex::default() }
    }

    pub fn page_after(&self, after: &str) -> io::Result<Vec<LedgerEntry>> {
        let after = after.max(LedgerEntry::KEY_PREFIX);
        // The database comes first, so that whatever has left it is in a volume that we then hear of.
        let recent = self.database.lock().page(LedgerEntry::KEY_PREFIX, after, READ_ROWS)?;
        let all = self.volumes()?;
        let volumes = Vec::from_iter(all.iter().filter(|volume| *volume.last > *after));
        // A page ends with the first source to end, so each volume is read about once.
        let ends = volumes.iter().map(|volume| &volume.last).chain(recent.get(READ_ROWS - 1).map(|(key, _)| key));
        let end = ends.min().cloned();
        let is_reached = |key: &String| end.as_ref().is_none_or(|end| key <= end);

        let mut page = BTreeMap::new();
        let shelved = volumes.iter().filter(|volume| is_reached(&volume.first)).map(|volume| volume.read(&self.shelf));
        for rows in shelved.chain([Ok(recent)]) {
            page.extend(rows?.into_iter().filter(|(key, _)| **key > *after && is_reached(key)));
            while page.len() > VOLUME_ROWS {
                page.pop_last();
            }
        }
        entries(page)
    }

    pub fn latest(&self, count: usize) -> io::Result<Vec<LedgerEntry>> {
        let mut found = BTreeMap::new();
        found.extend(self.database.lock().read_last(LedgerEntry::KEY_PREFIX, count)?);
        for volume in self.volumes()?.iter().rev() {
            if found.len() < count || found.keys().next().is_some_and(|oldest| *oldest < volume.last) {
                for (key, json) in volume.read(&self.shelf)? {
                    found.entry(key).or_insert(json);
                }
                while found.len() > count {
                    found.pop_first();
                }
            }
        }
        entries(found)
    }

    /// Moves the oldest entries into volumes, while there are enough to fill one. It may be cut short at any `pause`.
    fn shelve(&self, pause: &mut dyn FnMut() -> io::Result<()>) -> io::Result<()> {
        while let Some(rows) = self.gather(pause)? {
            let mut volumes = self.volumes()?.to_vec();
            if volumes.is_empty() {
                fs::create_dir_all(&self.shelf)?;
                fs::File::open(&self.state)?.sync_all()?;
                pause()?;
            }
            volumes.push(Volume::write(&self.shelf, volumes.len() + 1, &rows)?);
            pause()?;
            let tally = serde_json::to_string(&index::write(&self.shelf, &volumes)?)?;
            pause()?;
            self.database.lock().write(vec![(TALLY.into(), Some(tally))])?;
            for rows in rows.chunks(DELETE_ROWS) {
                pause()?;
                self.database.lock().delete_unchanged(rows)?;
            }
        }
        Ok(())
    }

    fn gather(&self, pause: &mut dyn FnMut() -> io::Result<()>) -> io::Result<Option<Vec<Row>>> {
        let mut rows: Vec<Row> = Vec::new();
        while rows.len() < VOLUME_ROWS {
            pause()?;
            let after = rows.last().map_or(LedgerEntry::KEY_PREFIX, |(key, _)| key);
            let more = self.database.lock().page(LedgerEntry::KEY_PREFIX, after, READ_ROWS)?;
            if more.len() < READ_ROWS {
                return Ok(None);
            }
            rows.extend(more);
        }
        Ok(Some(rows))
    }

    /// Oldest first. The database is always asked, since a commit that failed may have held all the same.
    fn volumes(&self) -> io::Result<Arc<Vec<Volume>>> {
        let mut known = self.volumes.lock();
        let stored = self.database.lock().read(TALLY)?.pop();
        let tally: Tally = stored.map(|(_, json)| serde_json::from_str(&json)).transpose()?.unwrap_or_default();
        if known.len() != tally.count {
            *known = Arc::new(index::read(&self.shelf, &tally)?);
        }
        Ok(known.clone())
    }

    fn first_missing(&self) -> io::Result<Option<PathBuf>> {
        Ok((1..=self.volumes()?.len()).map(|number| volume::path(&self.shelf, number)).find(|path| !path.exists()))
    }
}

fn entries(rows: BTreeMap<String, String>) -> io::Result<Vec<LedgerEntry>> {
    let entry = |json: String| match serde_json::from_str(&json)? {
        Record::Entry(entry) => Ok(*entry),
        _ => Err(io::Error::other("it holds a record of another kind")),
    };
    rows.into_values().map(entry).collect()
}
