//! When a task last read from a venue, and when it first sent an order there.
//!
//! The task itself carries both, so that no gateway has to hand them through its parsing and signing.

use std::cell::Cell;

use tokio::time::Instant;

tokio::task_local! {
    static READ_AT: Cell<Option<Instant>>;
    static ORDERED_AT: Cell<Option<Instant>>;
}

/// Within `streams`, [`last_read`] has an answer.
pub async fn noting_reads<T>(streams: impl Future<Output = T>) -> T {
    READ_AT.scope(Cell::default(), streams).await
}

/// When the message that is being passed on came off its socket.
pub fn last_read() -> Option<Instant> {
    READ_AT.try_with(Cell::get).ok().flatten()
}

/// Also returns when its first order, signed and within the budget, was handed to the network.
pub async fn noting_departure<T>(request: impl Future<Output = T>) -> (T, Option<Instant>) {
    ORDERED_AT.scope(Cell::default(), async { (request.await, ORDERED_AT.with(Cell::get)) }).await
}

pub(super) fn note_read(at: Instant) {
    _ = READ_AT.try_with(|last| last.set(Some(at)));
}

pub(super) fn note_order() {
    _ = ORDERED_AT.try_with(|first| first.set(first.get().or(Some(Instant::now()))));
}
