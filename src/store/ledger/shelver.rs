//! The thread that shelves, so that no commit has to.

use std::io::{self, ErrorKind};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use super::{Ledger, VOLUME_ROWS};

/// The database's lock is not fair, so a commit that waits for it is given time to take it.
const PAUSE: Duration = Duration::from_millis(1);

pub struct Shelver {
    committed: AtomicUsize,
    running: Option<(Sender<()>, JoinHandle<()>)>,
}

impl Shelver {
    pub fn start(ledger: Arc<Ledger>) -> io::Result<Self> {
        let (bell, rings) = mpsc::channel();
        let thread = thread::Builder::new().name("ledger".into()).spawn(move || run(&ledger, &rings))?;
        Ok(Self { committed: AtomicUsize::new(0), running: Some((bell, thread)) })
    }

    /// Wakes the thread once for each volume's worth of entries.
    pub fn count(&self, entries: usize) {
        let before = self.committed.fetch_add(entries, Ordering::Relaxed);
        if let Some((bell, _)) = self.running.as_ref().filter(|_| before % VOLUME_ROWS + entries >= VOLUME_ROWS) {
            _ = bell.send(());
        }
    }
}

/// The thread must let go of the database before the folder is unlocked.
impl Drop for Shelver {
    fn drop(&mut self) {
        if let Some((bell, thread)) = self.running.take() {
            drop(bell);
            _ = thread.join();
        }
    }
}

fn run(ledger: &Ledger, rings: &Receiver<()>) {
    if let Ok(Some(path)) = ledger.first_missing() {
        tracing::warn!("the ledger lacks {}; trading does not need it, but restore it from a backup", path.display());
    }
    let mut pause = || match rings.recv_timeout(PAUSE) {
        Err(RecvTimeoutError::Disconnected) => Err(ErrorKind::Interrupted.into()),
        _ => Ok(()),
    };
    loop {
        if let Err(error) = ledger.shelve(&mut pause)
            && error.kind() != ErrorKind::Interrupted
        {
            tracing::warn!(
                "cannot move old entries to {}, so they stay in the database: {error}",
                ledger.shelf.display()
            );
        }
        if rings.recv().is_err() {
            return;
        }
    }
}
