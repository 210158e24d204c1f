//! Keeps a local order book from one snapshot and the diffs around it.

use std::collections::VecDeque;

use super::wire::{DepthDiff, DepthSnapshot};
use crate::model::{Book, DEPTH_LEVELS, Depth, Side, Timestamp};
use crate::venue::json::Row;

const BUFFERED_MAX: usize = 2_000;

pub enum LocalBook {
    /// Waiting for a snapshot.
    Buffering(VecDeque<DepthDiff>),
    Following {
        book: Book,
        last_id: u64,
        bridged: bool,
        time: Timestamp,
    },
}

#[derive(Debug, PartialEq)]
pub enum Step {
    Unchanged,
    Changed,
    /// A diff was missed, and a new snapshot is needed.
    Gap,
}

impl Default for LocalBook {
    fn default() -> Self {
        Self::Buffering(VecDeque::new())
    }
}

impl LocalBook {
    pub fn load(&mut self, snapshot: DepthSnapshot) -> Step {
        let mut book = Book::default();
        update(&mut book, &snapshot.bids, &snapshot.asks);
        let following = Self::Following { book, last_id: snapshot.last_update_id, bridged: false, time: snapshot.time };
        let Self::Buffering(buffered) = std::mem::replace(self, following) else { return Step::Changed };
        buffered.into_iter().for_each(|diff| _ = self.apply(diff));
        if matches!(self, Self::Following { .. }) { Step::Changed } else { Step::Gap }
    }

    pub fn apply(&mut self, diff: DepthDiff) -> Step {
        match self {
            Self::Buffering(buffered) => {
                if buffered.len() == BUFFERED_MAX {
                    buffered.pop_front();
                }
                buffered.push_back(diff);
                Step::Unchanged
            }
            Self::Following { last_id, bridged, .. }
                if diff.last_id < last_id.saturating_add(u64::from(*bridged || diff.previous_id.is_none())) =>
            {
                Step::Unchanged
            }
            Self::Following { book, last_id, bridged, time } if follows(&diff, *last_id, *bridged) => {
                update(book, &diff.bids, &diff.asks);
                (*last_id, *bridged, *time) = (diff.last_id, true, diff.time);
                Step::Changed
            }
            Self::Following { .. } => {
                *self = Self::Buffering([diff].into());
                Step::Gap
            }
        }
    }

    pub fn top(&self) -> Option<Depth> {
        if let Self::Following { book, time, .. } = self { Some(book.top(*time, DEPTH_LEVELS)) } else { None }
    }
}

/// On futures the first diff must span the snapshot, and each later one must name the one before.
fn follows(diff: &DepthDiff, last_id: u64, bridged: bool) -> bool {
    match diff.previous_id {
        Some(previous_id) => previous_id == last_id || (!bridged && diff.first_id <= last_id),
        None => diff.first_id <= last_id.saturating_add(1),
    }
}

fn update(book: &mut Book, bids: &[Row], asks: &[Row]) {
    bids.iter().for_each(|row| book.set(Side::Buy, row.level()));
    asks.iter().for_each(|row| book.set(Side::Sell, row.level()));
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn diff(first: u64, last: u64, previous: u64, bid_qty: &str) -> DepthDiff {
        let json = json!({"E": 1, "s": "X", "U": first, "u": last, "pu": previous, "b": [["10", bid_qty]], "a": []});
        serde_json::from_str(&json.to_string()).unwrap()
    }

    fn snapshot(id: u64) -> DepthSnapshot {
        serde_json::from_str(&json!({"lastUpdateId": id, "bids": [["10", "1"], ["9", "1"]], "asks": []}).to_string())
            .unwrap()
    }

    fn best_bid(book: &LocalBook) -> Option<String> {
        book.top().map(|top| format!("{} x {}", top.bids[0].price, top.bids[0].qty))
    }

    #[test]
    fn a_gap_withdraws_the_book_until_a_new_snapshot_bridges_it() {
        let mut book = LocalBook::default();
        book.apply(diff(1, 4, 0, "7"));
        book.apply(diff(5, 12, 4, "2"));
        assert_eq!((book.load(snapshot(10)), best_bid(&book).as_deref()), (Step::Changed, Some("10 x 2")));
        assert_eq!(book.apply(diff(5, 12, 4, "2")), Step::Unchanged, "a repeat");
        assert_eq!((book.apply(diff(14, 15, 12, "0")), best_bid(&book).as_deref()), (Step::Changed, Some("9 x 1")));

        assert_eq!((book.apply(diff(21, 25, 20, "3")), best_bid(&book)), (Step::Gap, None));
        assert_eq!((book.load(snapshot(16)), best_bid(&book)), (Step::Gap, None), "the snapshot is too old");
        assert_eq!((book.load(snapshot(22)), best_bid(&book).as_deref()), (Step::Changed, Some("10 x 3")));
    }
}
