//! Makes the engine's commits, always on the same thread.
//!
//! A pool would start a thread for the first order after a lull, and the allocator keeps room for each one that it has.

use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{Receiver, Sender, channel};

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use tokio::sync::oneshot;

use super::driver::Disk;
use crate::model::Change;
use crate::store::Store;

/// Dropping it ends the thread, and lets go of the store at once unless a commit is under way.
pub struct Committer {
    store: Store,
    jobs: Sender<Job>,
}

struct Job {
    store: Store,
    changes: Vec<Change>,
    done: oneshot::Sender<io::Result<()>>,
}

impl Committer {
    pub fn start(store: Store) -> io::Result<Self> {
        let (jobs, queue) = channel();
        std::thread::Builder::new().name("commit".into()).spawn(|| work(queue))?;
        Ok(Self { store, jobs })
    }
}

fn work(queue: Receiver<Job>) {
    for Job { store, changes, done } in queue {
        // After a crash, as after any failure, the next commit opens the database again.
        if let Ok(outcome) = catch_unwind(AssertUnwindSafe(|| store.commit(&changes))) {
            drop(store);
            _ = done.send(outcome);
        }
    }
}

impl Disk for Committer {
    fn commit(&self, changes: Vec<Change>) -> BoxFuture<'static, Result<(), String>> {
        let (done, outcome) = oneshot::channel();
        _ = self.jobs.send(Job { store: self.store.clone(), changes, done });
        outcome.map(|it| it.map_err(|_| "the database crashed")?.map_err(|error| error.to_string())).boxed()
    }
}
