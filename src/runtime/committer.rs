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

/// Dropping it ends the thread.
pub struct Committer(Sender<Job>);

struct Job {
    changes: Vec<Change>,
    done: oneshot::Sender<io::Result<()>>,
}

impl Committer {
    pub fn start(store: Store) -> io::Result<Self> {
        let (jobs, queue) = channel();
        std::thread::Builder::new().name("commit".into()).spawn(move || work(&store, queue))?;
        Ok(Self(jobs))
    }
}

fn work(store: &Store, queue: Receiver<Job>) {
    for Job { changes, done } in queue {
        // After a crash, as after any failure, the next commit opens the database again.
        if let Ok(outcome) = catch_unwind(AssertUnwindSafe(|| store.commit(&changes))) {
            _ = done.send(outcome);
        }
    }
}

impl Disk for Committer {
    fn commit(&self, changes: Vec<Change>) -> BoxFuture<'static, Result<(), String>> {
        let (done, outcome) = oneshot::channel();
        _ = self.0.send(Job { changes, done });
        outcome.map(|it| it.map_err(|_| "the database crashed")?.map_err(|error| error.to_string())).boxed()
    }
}
