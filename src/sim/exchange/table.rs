//! Records by id, with a bound on the finished ones and a note of what changed.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

/// How many finished rows a table keeps.
pub const FINISHED_MAX: usize = 10_000;

pub trait Row {
    fn id(&self) -> u64;

    /// A live row is never pruned.
    fn is_live(&self) -> bool {
        false
    }
}

#[derive(Clone, Debug)]
pub struct Table<T> {
    rows: BTreeMap<u64, T>,
    live: BTreeSet<u64>,
    /// In the order of finishing, so that a long-lived order is not forgotten the moment that it ends.
    finished: VecDeque<u64>,
    /// None while nobody collects changes.
    changed: Option<BTreeSet<u64>>,
}

impl<T> Default for Table<T> {
    fn default() -> Self {
        Self { rows: BTreeMap::new(), live: BTreeSet::new(), finished: VecDeque::new(), changed: None }
    }
}

impl<T: Row> Table<T> {
    pub fn put(&mut self, row: T) {
        let (id, live) = (row.id(), row.is_live());
        let is_new = self.rows.insert(id, row).is_none();
        self.note(id);
        if live {
            self.live.insert(id);
        } else if self.live.remove(&id) || is_new {
            self.finished.push_back(id);
        }
        if self.finished.len() > FINISHED_MAX
            && let Some(oldest) = self.finished.pop_front()
        {
            self.rows.remove(&oldest);
            self.note(oldest);
        }
    }

    pub fn get(&self, id: u64) -> Option<&T> {
        self.rows.get(&id)
    }

    /// Oldest first.
    pub fn all(&self) -> impl DoubleEndedIterator<Item = &T> {
        self.rows.values()
    }

    /// Oldest first.
    pub fn live(&self) -> impl Iterator<Item = &T> {
        self.live.iter().filter_map(|id| self.rows.get(id))
    }

    pub fn has_live(&self) -> bool {
        !self.live.is_empty()
    }

    pub fn track_changes(&mut self) {
        self.changed.get_or_insert_default();
    }

    /// The rows written since the last call; a pruned one comes without a value.
    pub fn take_changes(&mut self) -> impl Iterator<Item = (u64, Option<&T>)> {
        let ids = self.changed.as_mut().map(std::mem::take).unwrap_or_default();
        ids.into_iter().map(|id| (id, self.rows.get(&id)))
    }

    fn note(&mut self, id: u64) {
        if let Some(changed) = &mut self.changed {
            changed.insert(id);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    impl Row for (u64, bool) {
        fn id(&self) -> u64 {
            self.0
        }

        fn is_live(&self) -> bool {
            self.1
        }
    }

    #[test]
    fn the_row_that_finished_first_is_pruned_first() {
        let mut table = Table::default();
        table.put((0, true));
        (1..).take(FINISHED_MAX).for_each(|id| table.put((id, false)));
        table.track_changes();
        table.put((0, false));
        assert_eq!(table.take_changes().collect::<Vec<_>>(), [(0, Some(&(0, false))), (1, None)]);
        assert_eq!(table.all().count(), FINISHED_MAX);
    }
}
