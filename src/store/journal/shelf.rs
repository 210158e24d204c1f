//! The folder of segments: their names, and the limit on their size.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};
use std::{fs, io};

const SUFFIX: &str = ".journal";

#[derive(Clone)]
pub struct Shelf(PathBuf);

impl Shelf {
    pub fn of(state: &Path) -> Self {
        Self(state.join("journal"))
    }

    pub fn folder(&self) -> &Path {
        &self.0
    }

    pub fn path(&self, number: u64) -> PathBuf {
        self.0.join(format!("{number:08}{SUFFIX}"))
    }

    /// Where a segment is until its checkpoint is whole.
    pub fn draft(&self) -> PathBuf {
        self.0.join("draft")
    }

    /// Oldest first.
    pub fn numbers(&self) -> io::Result<Vec<u64>> {
        let mut numbers = Vec::new();
        for entry in fs::read_dir(&self.0)? {
            let path = entry?.path();
            let number = path.file_name().and_then(|name| name.to_str()?.strip_suffix(SUFFIX)?.parse::<u32>().ok());
            numbers.extend(number.map(u64::from).filter(|number| self.path(*number) == path));
        }
        numbers.sort_unstable();
        Ok(numbers)
    }

    /// Deletes the oldest until the others take no more than `room`. The newest always stays.
    pub fn make_fit(&self, room: u64) -> io::Result<()> {
        let sized = |number| (self.path(number), fs::metadata(self.path(number)).map_or(0, |file| file.len()));
        let mut segments: VecDeque<_> = self.numbers()?.into_iter().map(sized).collect();
        let mut total: u64 = segments.iter().map(|(_, bytes)| bytes).sum();
        segments.pop_back();
        while let Some((path, bytes)) = segments.pop_front().filter(|_| total > room) {
            fs::remove_file(path)?;
            total -= bytes;
        }
        Ok(())
    }
}
