//! The thread that serializes, compresses and writes. Whatever goes wrong, it carries on from a later checkpoint.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};
use std::{fs, io};

use serde::Serialize;
use tokio::sync::watch;

use super::appender::{News, Settings};
use super::queue::Queue;
use super::segment::Output;
use super::shelf::Shelf;
use super::{Head, RELEASE};
use crate::model::{Timestamp, backoff};
use crate::store::frame::Kind;

const FLUSH_EVERY: Duration = Duration::from_millis(500);
const FRAME_LINES_MAX: usize = 1_024;
/// Explaining an order takes running its segment again.
const USUAL_SEGMENT_BYTES_MAX: u64 = 8_000_000;

pub enum Item<C, S> {
    /// After this many steps.
    Checkpoint(u64, Box<C>),
    Step(S),
    /// The steps from here to the next checkpoint found no room.
    Overflow,
}

pub struct Shared<C, S> {
    pub queue: Queue<Item<C, S>>,
    pub wants_checkpoint: AtomicBool,
    /// How many steps have been written or given up.
    pub handled: watch::Sender<u64>,
}

pub struct Scribe<C, S> {
    shared: Arc<Shared<C, S>>,
    news: mpsc::Sender<News>,
    shelf: Shelf,
    max_bytes: u64,
    run: Timestamp,
    steps: u64,
    /// None in a hole.
    segment: Option<Segment>,
    hole: Option<Hole>,
    /// Since a segment last reached its full size.
    failures: u32,
    awaits_checkpoint: bool,
}

struct Segment {
    output: Output,
    full_at: u64,
}

struct Hole {
    why: String,
    retry_at: Instant,
}

impl<C: Serialize, S: Serialize> Scribe<C, S> {
    pub const TOO_SLOW: &str = "the disk or the processor could not keep up";

    pub fn new(settings: Settings, run: Timestamp, shared: Arc<Shared<C, S>>, news: mpsc::Sender<News>) -> Self {
        let (shelf, max_bytes) = (Shelf::of(&settings.folder), settings.max_bytes);
        let (segment, hole) = (None, None);
        Self { shared, news, shelf, max_bytes, run, steps: 0, segment, hole, failures: 0, awaits_checkpoint: true }
    }

    pub fn run(mut self) {
        let (mut batch, mut is_open) = (Vec::new(), true);
        while is_open {
            is_open = self.shared.queue.take(&mut batch, FLUSH_EVERY);
            for item in batch.drain(..) {
                self.attempt(|scribe| scribe.write(item));
            }
            self.attempt(Self::flush);
            self.ask_for_checkpoint();
            self.shared.handled.send_replace(self.steps);
        }
        if let Some(mut segment) = self.segment.take() {
            _ = segment.output.seal(Kind::Closed).and_then(|()| self.shelf.make_fit(self.max_bytes));
        }
    }

    fn write(&mut self, item: Item<C, S>) -> io::Result<()> {
        match item {
            Item::Checkpoint(steps, checkpoint) => {
                (self.steps, self.awaits_checkpoint) = (steps, false);
                self.flush()?;
                self.begin_segment(&checkpoint).inspect_err(|_| _ = fs::remove_file(self.shelf.draft()))
            }
            Item::Step(step) => {
                self.steps += 1;
                let Some(Segment { output, .. }) = &mut self.segment else { return Ok(()) };
                output.line(&step)?;
                if output.pending < FRAME_LINES_MAX { Ok(()) } else { output.flush() }
            }
            Item::Overflow => self.flush().map(|()| self.give_up(Self::TOO_SLOW.into())),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        self.segment.as_mut().map_or(Ok(()), |segment| segment.output.flush())
    }

    fn begin_segment(&mut self, checkpoint: &C) -> io::Result<()> {
        fs::create_dir_all(self.shelf.folder())?;
        let hole = self.hole.as_ref().map(|hole| hole.why.clone());
        let mut output = Output::create(&self.shelf.draft())?;
        output.line(&Head { release: RELEASE.into(), run: self.run, steps_before: self.steps, hole })?;
        output.line(checkpoint)?;
        output.flush()?;
        let number = self.shelf.numbers()?.last().map_or(1, |last| last + 1);
        fs::rename(self.shelf.draft(), self.shelf.path(number))?;

        // A large checkpoint is spread over more steps.
        let room = (self.max_bytes / 8).min(USUAL_SEGMENT_BYTES_MAX).max(output.bytes * 4).min(self.max_bytes / 4);
        if let Some(mut full) = self.segment.replace(Segment { full_at: output.bytes + room, output }) {
            // Only now, so that a reader never finds a segment continued by one that is not there.
            full.output.seal(Kind::Continued)?;
            self.failures = 0;
        }
        // Twice, because steps go on arriving while the next checkpoint is on its way.
        self.shelf.make_fit(self.max_bytes - 2 * room)?;
        if self.hole.take().is_some() {
            _ = self.news.send(News::Recovered);
        }
        Ok(())
    }

    fn ask_for_checkpoint(&mut self) {
        let is_full = self.segment.as_ref().is_some_and(|segment| segment.output.bytes >= segment.full_at);
        let may_retry = self.hole.as_ref().is_some_and(|hole| Instant::now() >= hole.retry_at);
        if (is_full || may_retry) && !std::mem::replace(&mut self.awaits_checkpoint, true) {
            self.shared.wants_checkpoint.store(true, Ordering::Relaxed);
        }
    }

    fn attempt(&mut self, work: impl FnOnce(&mut Self) -> io::Result<()>) {
        if let Err(error) = work(self) {
            if self.hole.is_none() {
                _ = self.news.send(News::Failing(error.to_string()));
            }
            self.give_up(error.to_string());
        }
    }

    fn give_up(&mut self, why: String) {
        self.failures = self.failures.saturating_add(1);
        let why = self.hole.take().map_or(why, |hole| hole.why);
        (self.segment, self.hole) = (None, Some(Hole { why, retry_at: Instant::now() + backoff(self.failures) }));
    }
}
