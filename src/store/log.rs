//! Where a commit becomes durable: with one write and one sync, in a file that never grows.
//!
//! Sled takes several of each, on threads of its own, so it is given the commits later, many at once. The log then
//! starts over. Each frame has its commit's number, which tells it from those of an earlier round.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::os::unix::fs::FileExt;
use std::path::Path;

use super::database::Write;
use super::frame::{Frame, Kind};

pub const FILE: &str = "log";
const BYTES: usize = 512 << 10;

pub struct Log {
    file: File,
    end: usize,
}

impl Log {
    /// The commits that follow the one with this number, as far as they are whole.
    pub fn read(folder: &Path, mut last: u64) -> io::Result<Vec<Vec<Write>>> {
        let bytes = match fs::read(folder.join(FILE)) {
            Err(error) if error.kind() == ErrorKind::NotFound => Vec::new(),
            read => read?,
        };
        let (mut rest, mut commits) = (&bytes[..], Vec::new());
        while let Ok(frame) = Frame::parse(rest)
            && let (number, writes) = serde_json::from_slice::<(u64, _)>(frame.payload)?
            && number.checked_sub(1) == Some(last)
        {
            commits.push(writes);
            (last, rest) = (number, &rest[frame.len()..]);
        }
        Ok(commits)
    }

    /// What it holds will be written over.
    pub fn open(folder: &Path) -> io::Result<Self> {
        let file = File::options().write(true).create(true).truncate(false).open(folder.join(FILE))?;
        // Filled beforehand, so that a sync has no size or extent to record.
        let size = file.metadata()?.len();
        if let Some(lacking @ 1..) = (BYTES as u64).checked_sub(size) {
            file.write_all_at(&vec![0; lacking as usize], size)?;
            file.sync_all()?;
        }
        Ok(Self { file, end: 0 })
    }

    /// Returns false, having written nothing, if there is no room for it.
    pub fn append(&mut self, number: u64, writes: &[Write]) -> io::Result<bool> {
        let frame = Frame { kind: Kind::Lines, payload: &serde_json::to_vec(&(number, writes))? };
        if self.end + frame.len() > BYTES {
            return Ok(false);
        }
        self.file.write_all_at(&frame.to_bytes()?, self.end as u64)?;
        self.file.sync_data()?;
        self.end += frame.len();
        Ok(true)
    }

    /// Only once all that it holds is durable elsewhere.
    pub fn start_over(&mut self) {
        self.end = 0;
    }
}
