//! Hands items to another thread in batches. Most pushes wake nobody, and so make no system call.

use std::time::Duration;

use parking_lot::{Condvar, Mutex, MutexGuard};

/// The taker is woken for this much weight, however little of it is urgent.
const BATCH: usize = 1_024;

pub struct Queue<T> {
    waiting: Mutex<Waiting<T>>,
    changed: Condvar,
}

struct Waiting<T> {
    items: Vec<T>,
    weight: usize,
    is_due: bool,
    is_closed: bool,
}

impl<T> Queue<T> {
    pub fn new() -> Self {
        let waiting = Waiting { items: Vec::new(), weight: 0, is_due: false, is_closed: false };
        Self { waiting: Mutex::new(waiting), changed: Condvar::new() }
    }

    /// Returns the weight of all that is waiting, which the caller is to keep bounded.
    pub fn push(&self, item: T, weight: usize, is_urgent: bool) -> usize {
        let mut waiting = self.waiting.lock();
        waiting.items.push(item);
        waiting.weight += weight;
        let total = waiting.weight;
        if is_urgent || total >= BATCH {
            self.wake(waiting);
        }
        total
    }

    /// Makes what is waiting urgent.
    pub fn hurry(&self) {
        self.wake(self.waiting.lock());
    }

    fn wake(&self, mut waiting: MutexGuard<Waiting<T>>) {
        if !std::mem::replace(&mut waiting.is_due, true) {
            drop(waiting);
            self.changed.notify_all();
        }
    }

    pub fn wait_until_taken(&self) {
        self.changed.wait_while(&mut self.waiting.lock(), |waiting| waiting.is_due && !waiting.is_closed);
    }

    /// Swaps all that is waiting into the empty `batch`, when it is due or after `patience`. False once it is the last.
    pub fn take(&self, batch: &mut Vec<T>, patience: Duration) -> bool {
        let mut waiting = self.waiting.lock();
        self.changed.wait_while_for(&mut waiting, |it| !it.is_due && !it.is_closed, patience);
        batch.shrink_to(4 * BATCH);
        std::mem::swap(&mut waiting.items, batch);
        (waiting.weight, waiting.is_due) = (0, false);
        self.changed.notify_all();
        !waiting.is_closed
    }

    pub fn close(&self) {
        self.waiting.lock().is_closed = true;
        self.changed.notify_all();
    }
}
