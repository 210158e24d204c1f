//! The journal as the engine's thread sees it. Nothing here touches the disk.

use std::io;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc};
use std::time::Duration;

use serde::Serialize;
use tokio::sync::watch;

use super::queue::Queue;
use super::scribe::{Item, Scribe, Shared};
use crate::model::Timestamp;

/// About a second of the busiest market, and 15 MB.
pub(super) const BACKLOG_MAX: usize = 65_536;
const PATIENT_BACKLOG_MAX: usize = 2_048;
/// A disk that hangs must not keep the process from ending.
const CLOSE_WITHIN: Duration = Duration::from_secs(5);

pub struct Settings {
    /// The state folder.
    pub folder: PathBuf,
    pub max_bytes: u64,
    pub pace: Pace,
}

/// What gives way when steps come faster than they can be written.
#[derive(Clone, Copy, PartialEq)]
pub enum Pace {
    /// The journal: it gets a hole.
    Live,
    /// The caller: it waits.
    Patient,
}

#[derive(Debug, PartialEq)]
pub enum News {
    Failing(String),
    Recovered,
}

/// Of checkpoints `C` and steps `S`. Dropping it closes the run.
pub struct Appender<C, S> {
    shared: Arc<Shared<C, S>>,
    pace: Pace,
    steps: u64,
    /// Until the next checkpoint.
    is_dropping: bool,
    has_overflowed: bool,
    news: mpsc::Receiver<News>,
}

impl<C: Serialize + Send + 'static, S: Serialize + Send + 'static> Appender<C, S> {
    /// `run` is when the run began.
    pub fn start(settings: Settings, run: Timestamp) -> io::Result<Self> {
        let (pace, (tidings, news)) = (settings.pace, mpsc::channel());
        let shared = Arc::new(Shared {
            queue: Queue::new(),
            wants_checkpoint: AtomicBool::new(true),
            handled: watch::Sender::new(0),
        });
        let scribe = Scribe::new(settings, run, shared.clone(), tidings);
        std::thread::Builder::new().name("journal".into()).spawn(|| scribe.run())?;
        Ok(Self { shared, pace, steps: 0, is_dropping: false, has_overflowed: false, news })
    }

    /// To be called before each step. `take` is called only if a segment is to begin here.
    pub fn offer_checkpoint(&mut self, take: impl FnOnce() -> C) {
        if self.shared.wants_checkpoint.load(Ordering::Relaxed) {
            self.shared.wants_checkpoint.store(false, Ordering::Relaxed);
            self.is_dropping = false;
            self.shared.queue.push(Item::Checkpoint(self.steps, Box::new(take())), 1, true);
        }
    }

    /// `weight` is its size in memory, where a quote is 1. Returns how many steps there have been.
    pub fn append(&mut self, step: S, weight: usize, is_urgent: bool) -> u64 {
        self.steps += 1;
        if self.is_dropping {
            return self.steps;
        }
        match (self.pace, self.shared.queue.push(Item::Step(step), weight, is_urgent)) {
            (Pace::Patient, PATIENT_BACKLOG_MAX..) => self.shared.queue.wait_until_taken(),
            (Pace::Live, BACKLOG_MAX..) => {
                (self.is_dropping, self.has_overflowed) = (true, true);
                self.shared.queue.push(Item::Overflow, 1, true);
            }
            _ => {}
        }
        self.steps
    }

    /// Ends once that many steps are written or given up, which it hurries. None if they are already.
    pub fn written(&self, steps: u64) -> Option<impl Future<Output = ()> + use<C, S>> {
        let handled = &self.shared.handled;
        let mut handled = (!self.is_dropping && *handled.borrow() < steps).then(|| handled.subscribe())?;
        self.shared.queue.hurry();
        Some(async move { _ = handled.wait_for(|handled| *handled >= steps).await })
    }

    pub fn take_news(&mut self) -> Option<News> {
        // The scribe may be in no state to say so itself.
        let overflow = std::mem::take(&mut self.has_overflowed).then(|| News::Failing(Scribe::<C, S>::TOO_SLOW.into()));
        overflow.or_else(|| self.news.try_recv().ok())
    }
}

impl<C, S> Drop for Appender<C, S> {
    fn drop(&mut self) {
        self.shared.queue.close();
        let patience = if self.pace == Pace::Live { CLOSE_WITHIN } else { Duration::MAX };
        // The channel ends with the scribe.
        while self.news.recv_timeout(patience).is_ok() {}
    }
}
