//! A map that remembers which of its entries the store has yet to hear about.

use std::collections::BTreeSet;
use std::fmt::Display;
use std::ops::Deref;

use serde::{Deserialize, Serialize};

use super::{Change, Record, SortedMap};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Tracked<K: Ord, V> {
    entries: SortedMap<K, V>,
    changed: BTreeSet<K>,
}

impl<K: Ord, V> Default for Tracked<K, V> {
    fn default() -> Self {
        Self { entries: SortedMap::default(), changed: BTreeSet::new() }
    }
}

impl<K: Ord, V> Deref for Tracked<K, V> {
    type Target = SortedMap<K, V>;

    fn deref(&self) -> &Self::Target {
        &self.entries
    }
}

impl<K: Ord + Clone + Display, V: Clone> Tracked<K, V> {
    pub fn insert(&mut self, key: K, value: V) {
        self.changed.insert(key.clone());
        self.entries.insert(key, value);
    }

    pub fn is_untouched(&self) -> bool {
        self.entries.is_empty() && self.changed.is_empty()
    }

    /// For what the store already holds, or can do without.
    pub fn insert_unstored(&mut self, key: K, value: V) {
        self.entries.insert(key, value);
    }

    /// For a change that is stored only if [`Self::touch`] follows.
    pub fn edit_unstored(&mut self, key: &K) -> Option<&mut V> {
        self.entries.get_mut(key)
    }

    pub fn touch(&mut self, key: &K) {
        self.changed.insert(key.clone());
    }

    pub fn edit(&mut self, key: &K) -> &mut V
    where
        V: Default,
    {
        self.changed.insert(key.clone());
        self.entries.entry(key.clone()).or_default()
    }

    pub fn remove(&mut self, key: &K) -> Option<V> {
        let removed = self.entries.remove(key)?;
        self.changed.insert(key.clone());
        Some(removed)
    }

    pub fn retain(&mut self, mut keep: impl FnMut(&K, &V) -> bool) {
        self.entries.retain(|key, value| {
            let is_kept = keep(key, value);
            self.changed.extend((!is_kept).then(|| key.clone()));
            is_kept
        });
    }

    #[inline]
    pub fn drain_changes(&mut self, table: &str, record: fn(K, V) -> Record, changes: &mut Changes) {
        while !self.changed.is_empty()
            && let Some(key) = self.changed.pop_first()
        {
            let stored = |key| self.entries.get(&key).map(|value| record(key, value.clone()));
            changes.push(|| Change { key: format!("{table}/{key}"), record: stored(key) });
        }
    }
}

/// What one commit holds.
pub struct Changes {
    pub list: Vec<Change>,
    /// Where nothing is stored, one empty change stands for them all.
    pub are_stored: bool,
}

impl Changes {
    pub fn push(&mut self, change: impl FnOnce() -> Change) {
        if self.are_stored {
            self.list.push(change());
        } else if self.list.is_empty() {
            self.list.push(Change { key: String::new(), record: None });
        }
    }
}
