//! The records: committed to the log, and read from the tree.

use std::fs::{self, File};
use std::io;
use std::ops::Bound;
use std::os::unix::fs::FileExt;
use std::panic::catch_unwind;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;

use super::log::{self, Log};
use super::tree::{self, Tree, Writes};
use super::{Error, compaction, ledger, write_whole};

/// Judging a large database takes a scan.
const COMMITS_BETWEEN_LOOKS: u64 = 100;
/// A compaction that has failed is likely to fail again, and holds up a commit each time.
const COMMITS_BETWEEN_TRIES: u64 = 1_000;

/// A key with its new value, or None to delete it.
pub type Write = (String, Option<String>);

/// A key and its value.
pub type Row = (String, String);

pub type Shared = Arc<Mutex<Database>>;

pub struct Database {
    folder: PathBuf,
    /// None after a failed write. Sled refuses all further work then, until it is opened again.
    open: Option<Open>,
}

struct Open {
    tree: Tree,
    log: Log,
    /// What the log holds and the tree does not. None if that is no commit at all.
    logged: Option<Writes>,
    commits: u64,
    count: File,
    /// The commit from which to look again whether compaction is due.
    next_look: u64,
}

impl Database {
    pub fn exists(folder: &Path) -> bool {
        ["db", "commits", log::FILE, ledger::FOLDER].iter().any(|name| folder.join(name).exists())
    }

    pub fn open(folder: &Path) -> Result<Self, Error> {
        let failed = |error| Error::Io(folder.into(), error);
        if Self::exists(folder) {
            check(folder, &compaction::whereabouts(folder))?;
        } else {
            // Before the database, so that a count that cannot be read always means damage.
            write_whole(&folder.join("commits"), b"0\n").map_err(failed)?;
        }
        Ok(Self { open: Some(Open::new(folder).map_err(failed)?), folder: folder.into() })
    }

    /// Keys come back without the prefix.
    pub fn read(&mut self, prefix: &str) -> io::Result<Vec<Row>> {
        self.with(|open| open.tree()?.read(prefix)?.into_iter().map(|it| row(Ok(it))).collect())
    }

    /// The first rows whose keys have the prefix and come after `after`. This and the next two take each row for a whole
    /// value, as only the ledger's always are.
    pub fn page(&mut self, prefix: &str, after: &str, count: usize) -> io::Result<Vec<Row>> {
        self.with(|open| {
            let rows = open.tree()?.sled.range::<&str, _>((Bound::Excluded(after), Bound::Unbounded));
            let rows = rows.take_while(|row| row.as_ref().map_or(true, |(key, _)| key.starts_with(prefix.as_bytes())));
            rows.take(count).map(row).collect()
        })
    }

    /// From the highest key down.
    pub fn read_last(&mut self, prefix: &str, count: usize) -> io::Result<Vec<Row>> {
        self.with(|open| open.tree()?.sled.scan_prefix(prefix).rev().take(count).map(row).collect())
    }

    /// A key that has been given another value since it was read stays.
    pub fn delete_unchanged(&mut self, rows: &[Row]) -> io::Result<()> {
        let mut deletions = Vec::new();
        for (key, value) in rows {
            if self.with(|open| Ok(open.tree()?.sled.get(key)?))?.is_some_and(|now| now == value.as_bytes()) {
                deletions.push((key.clone(), None));
            }
        }
        self.write(deletions)
    }

    pub fn write(&mut self, writes: Vec<Write>) -> io::Result<()> {
        self.with(|open| open.write(writes))
    }

    fn with<T>(&mut self, work: impl FnOnce(&mut Open) -> io::Result<T>) -> io::Result<T> {
        let mut open = self.open.take().map_or_else(|| Open::new(&self.folder), Ok)?.compacted(&self.folder)?;
        let result = work(&mut open)?;
        self.open = Some(open);
        Ok(result)
    }
}

impl Open {
    /// Only while the tree has every commit.
    fn compacted(mut self, folder: &Path) -> io::Result<Self> {
        if self.logged.is_some() || self.commits < self.next_look {
            return Ok(self);
        }
        self.next_look = self.commits + COMMITS_BETWEEN_LOOKS;
        if !compaction::is_due(folder, &self.tree.sled)? {
            return Ok(self);
        }
        let outcome = match compaction::prepare(folder, &self.tree.sled) {
            Ok(()) => {
                drop(self);
                let replaced = compaction::replace(folder);
                self = Self::new(folder)?;
                replaced
            }
            failed => compaction::tidy(folder).map(|()| failed)?,
        };
        self.next_look = self.commits + if outcome.is_ok() { COMMITS_BETWEEN_LOOKS } else { COMMITS_BETWEEN_TRIES };
        outcome.unwrap_or_else(|error| tracing::warn!("the database stays larger than it need be: {error}"));
        Ok(self)
    }

    fn new(folder: &Path) -> io::Result<Self> {
        compaction::tidy(folder)?;
        let mut tree = Tree::open(&folder.join("db"))?;
        let held = tree.commits()?;
        let logged = Log::read(folder, held)?;
        let (commits, mut writes) = (held + logged.len() as u64, Writes::new());
        writes.extend(logged.into_iter().flatten());
        // Even with nothing new, since what the tree shows after a crash need not have reached the device.
        tree.write(writes, commits)?;
        let (log, count) = (Log::open(folder)?, File::options().write(true).open(folder.join("commits"))?);
        File::open(folder)?.sync_all()?;
        Ok(Self { tree, log, logged: None, commits, count, next_look: 0 })
    }

    fn write(&mut self, writes: Vec<Write>) -> io::Result<()> {
        self.commits += 1;
        let is_durable = self.log.append(self.commits, &writes)?;
        self.logged.get_or_insert_default().extend(writes);
        if !is_durable {
            self.empty_log()?;
        }
        // Not synced: it may fall behind the database, but can never get ahead of it.
        self.count.write_all_at(format!("{:020}\n", self.commits).as_bytes(), 0)
    }

    /// With every commit in it.
    fn tree(&mut self) -> io::Result<&Tree> {
        self.empty_log().map(|()| &self.tree)
    }

    fn empty_log(&mut self) -> io::Result<()> {
        if let Some(writes) = self.logged.take() {
            self.tree.write(writes, self.commits)?;
            self.log.start_over();
        }
        Ok(())
    }
}

fn row<T: AsRef<[u8]>>(found: sled::Result<(T, T)>) -> io::Result<Row> {
    let text = |bytes: T| String::from_utf8(bytes.as_ref().to_vec()).map_err(io::Error::other);
    let (key, value) = found?;
    Ok((text(key)?, text(value)?))
}

/// Sled repairs what it opens, so it is tried on a copy.
pub fn check(folder: &Path, database: &Path) -> Result<(), Error> {
    let copy = folder.join("db.check");
    _ = fs::remove_dir_all(&copy);
    let verdict = copy_tree(database, &copy).map(|()| verify(folder, &copy));
    _ = fs::remove_dir_all(&copy);
    verdict.map_err(|error| Error::Io(folder.into(), error))?.map_err(|why| Error::Damaged(folder.into(), why))
}

fn least_commits(folder: &Path) -> Result<u64, String> {
    let count = fs::read_to_string(folder.join("commits")).ok().and_then(|text| text.trim().parse().ok());
    count.ok_or_else(|| "its `commits` file is missing or unreadable".into())
}

fn verify(folder: &Path, database: &Path) -> Result<(), String> {
    let least = least_commits(folder)?;
    let count = || tree::verify(database).and_then(|held| Ok(held + Log::read(folder, held)?.len() as u64));
    let held = catch_unwind(count).map_err(|_| "the database cannot be read")?.map_err(|error| error.to_string())?;
    if held < least { Err(format!("it holds {held} commits of {least}")) } else { Ok(()) }
}

/// A missing `from` is copied as an empty folder, to be found wanting like any other loss.
pub fn copy_tree(from: &Path, to: &Path) -> io::Result<()> {
    fs::create_dir(to)?;
    if from.exists() {
        for entry in fs::read_dir(from)? {
            let entry = entry?;
            let target = to.join(entry.file_name());
            if entry.file_type()?.is_dir() {
                copy_tree(&entry.path(), &target)?;
            } else if let Err(error) = fs::copy(entry.path(), target)
                // A running sled deletes the files that it has done with.
                && error.kind() != io::ErrorKind::NotFound
            {
                return Err(error);
            }
        }
    }
    Ok(())
}
