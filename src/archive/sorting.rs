//! Puts one table's rows in time order, in bounded memory.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};
use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::ops::Range;

use rust_decimal::Decimal;

use super::entry::{Entries, Entry};
use super::error::Error;
use crate::model::Timestamp;

/// A row up to so many places late is put right as it passes.
pub const WINDOW: usize = 4_096;
/// Otherwise so many rows are sorted at a time, and the runs merged from a temporary file.
const RUN: usize = if cfg!(test) { 1_000 } else { 65_536 };
const WORD: usize = 16;
const ENTRY_BYTES: usize = 7 * WORD;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Order {
    /// Or so nearly that the window will do.
    OldestFirst,
    NewestFirst,
    Scattered,
}

pub struct Sorted {
    entries: Entries,
    window: VecDeque<Entry>,
    is_read: bool,
    spill: Option<Spill>,
}

impl Sorted {
    pub fn new(entries: Entries) -> Result<Self, Error> {
        let mut sorted = Self { entries, window: VecDeque::new(), is_read: false, spill: None };
        if sorted.entries.sheet.order != Order::OldestFirst {
            sorted.sort_whole()?;
        }
        Ok(sorted)
    }

    pub fn next(&mut self) -> Result<Option<Entry>, Error> {
        if let Some(spill) = &mut self.spill {
            return spill.next().map_err(|error| self.spill_failed(error));
        }
        while !self.is_read && self.window.len() <= WINDOW {
            match self.entries.next()? {
                Some(entry) if self.window.back().is_none_or(|last| last.key() <= entry.key()) => {
                    self.window.push_back(entry)
                }
                Some(entry) => self.window.insert(self.window.partition_point(|it| it.key() <= entry.key()), entry),
                None => self.is_read = true,
            }
        }
        Ok(self.window.pop_front())
    }

    fn sort_whole(&mut self) -> Result<(), Error> {
        let mut run = self.next_run()?;
        if self.is_read {
            self.window = run.into();
            return Ok(());
        }
        let mut spill = Spill::new().map_err(|error| self.spill_failed(error))?;
        while !run.is_empty() {
            spill.write(run).map_err(|error| self.spill_failed(error))?;
            run = self.next_run()?;
        }
        spill.rewind().map_err(|error| self.spill_failed(error))?;
        self.spill = Some(spill);
        Ok(())
    }

    fn next_run(&mut self) -> Result<Vec<Entry>, Error> {
        let mut run = Vec::new();
        while !self.is_read && run.len() < RUN {
            let entry = self.entries.next()?;
            self.is_read = entry.is_none();
            run.extend(entry);
        }
        run.sort_unstable_by_key(|entry| (entry.key(), entry.line));
        Ok(run)
    }

    fn spill_failed(&self, error: io::Error) -> Error {
        let cause = format!("its rows are out of order, and sorting them in a temporary file failed ({error})");
        Error::new(
            &self.entries.sheet.source,
            cause,
            "Set TMPDIR to a folder with room, or sort the file oldest first.",
        )
    }
}

struct Spill {
    file: File,
    runs: Vec<Run>,
    /// The key of each run's next entry, and the run's index.
    heads: BinaryHeap<Reverse<((Timestamp, i64), usize)>>,
}

struct Run {
    /// In entries, from the start of the file.
    unread: Range<usize>,
    ahead: VecDeque<Entry>,
}

impl Spill {
    fn new() -> io::Result<Self> {
        Ok(Self { file: tempfile::tempfile()?, runs: Vec::new(), heads: BinaryHeap::new() })
    }

    fn write(&mut self, run: Vec<Entry>) -> io::Result<()> {
        let start = self.runs.last().map_or(0, |run| run.unread.end);
        self.runs.push(Run { unread: start..start + run.len(), ahead: VecDeque::new() });
        let mut writer = BufWriter::with_capacity(64 << 10, &self.file);
        run.iter().try_for_each(|entry| writer.write_all(encode(entry).as_flattened()))?;
        writer.flush()
    }

    fn rewind(&mut self) -> io::Result<()> {
        (0..self.runs.len()).try_for_each(|index| self.queue(index))
    }

    fn next(&mut self) -> io::Result<Option<Entry>> {
        let Some(Reverse((_, index))) = self.heads.pop() else { return Ok(None) };
        let entry = self.runs[index].ahead.pop_front();
        self.queue(index)?;
        Ok(entry)
    }

    fn queue(&mut self, index: usize) -> io::Result<()> {
        // The runs share the memory of one.
        let share = RUN.div_ceil(self.runs.len());
        let run = &mut self.runs[index];
        if run.ahead.is_empty() && !run.unread.is_empty() {
            let mut encoded = vec![[[0; WORD]; 7]; share.min(run.unread.len())];
            self.file.seek(SeekFrom::Start(run.unread.start as u64 * ENTRY_BYTES as u64))?;
            self.file.read_exact(encoded.as_flattened_mut().as_flattened_mut())?;
            run.unread.start += encoded.len();
            run.ahead.extend(encoded.into_iter().map(decode));
        }
        self.heads.extend(run.ahead.front().map(|entry| Reverse((entry.key(), index))));
        Ok(())
    }
}

fn encode(entry: &Entry) -> [[u8; WORD]; 7] {
    let key = u128::from(entry.time.0.cast_unsigned()) << 64 | u128::from(entry.rank.cast_unsigned());
    let [a, b, c, d, e] = entry.values.map(|value| value.serialize());
    [key.to_le_bytes(), u128::from(entry.line).to_le_bytes(), a, b, c, d, e]
}

fn decode([key, line, values @ ..]: [[u8; WORD]; 7]) -> Entry {
    let (key, line) = (u128::from_le_bytes(key), u128::from_le_bytes(line) as u64);
    Entry { time: Timestamp((key >> 64) as i64), rank: key as i64, line, values: values.map(Decimal::deserialize) }
}
