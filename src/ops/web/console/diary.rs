//! Keeps the history up to date on a thread of its own, so that neither the engine nor a socket waits for its lock.

use std::io;
use std::sync::mpsc::{Receiver, SyncSender, TryRecvError, sync_channel};
use std::time::Duration;

use tokio::sync::watch;

use super::Console;
use super::history::History;
use crate::model::Notice;
use crate::ops::Status;

const WRITE_EVERY: Duration = Duration::from_millis(200);
const NOTICES_QUEUED_MAX: usize = 2_048;

/// Dropping it ends the thread.
pub struct Diary(SyncSender<Notice>);

impl Diary {
    pub fn start(console: Console, status: watch::Receiver<Status>) -> io::Result<Self> {
        let (sender, notices) = sync_channel(NOTICES_QUEUED_MAX);
        std::thread::Builder::new().name("diary".into()).spawn(move || keep(&console, &status, &notices))?;
        Ok(Self(sender))
    }

    /// Never waits: what does not fit in the queue is left out.
    pub fn observe(&self, notice: &Notice) {
        if History::has_use_for(notice) {
            _ = self.0.try_send(notice.clone());
        }
    }
}

/// It polls, because waking it would cost the engine a system call for each notice.
fn keep(console: &Console, status: &watch::Receiver<Status>, notices: &Receiver<Notice>) {
    loop {
        std::thread::sleep(WRITE_EVERY);
        let status = status.borrow().clone();
        let mut history = console.history();
        history.sample(&status);
        for _ in 0..NOTICES_QUEUED_MAX {
            match notices.try_recv() {
                Ok(notice) => history.note(notice),
                Err(TryRecvError::Empty) => break,
                Err(TryRecvError::Disconnected) => return,
            }
        }
    }
}
