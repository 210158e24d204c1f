//! A map in one sorted vector, for the small maps that every event passes through.
//!
//! Searching and walking one takes a fraction of the code that a `BTreeMap` does. It is stored as any other map.

use std::borrow::Borrow;
use std::ops::{Deref, DerefMut};
use std::{fmt, iter, slice, vec};

use litemap::LiteMap;
use serde::de::{MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// Up to this many keys are sooner tried one by one, since names are equal by address but are ordered by their text.
const FEW: usize = 8;

#[derive(Clone, PartialEq)]
pub struct SortedMap<K, V>(LiteMap<K, V>);

impl<K: Ord, V> SortedMap<K, V> {
    #[inline]
    pub fn get<Q: Ord + ?Sized>(&self, key: &Q) -> Option<&V>
    where
        K: Borrow<Q>,
    {
        match self.as_slice() {
            few if few.len() <= FEW => few.iter().find(|(known, _)| known.borrow() == key).map(|(_, value)| value),
            _ => self.0.get(key),
        }
    }

    #[inline]
    pub fn get_mut<Q: Ord + ?Sized>(&mut self, key: &Q) -> Option<&mut V>
    where
        K: Borrow<Q>,
    {
        match self.len() {
            ..=FEW => self.iter_mut().find(|(known, _)| (*known).borrow() == key).map(|(_, value)| value),
            _ => self.0.get_mut(key),
        }
    }

    pub fn get_key_value(&self, key: &K) -> Option<(&K, &V)> {
        self.get_indexed(self.find_index(key).ok()?)
    }

    /// The entries from `first` on, whether or not that is a key.
    pub fn starting_at<'a>(&'a self, first: &K) -> impl Iterator<Item = (&'a K, &'a V)> + use<'a, K, V> {
        let (Ok(index) | Err(index)) = self.find_index(first);
        self.as_slice()[index..].iter().map(|(key, value)| (key, value))
    }

    pub fn values_mut(&mut self) -> impl Iterator<Item = &mut V> {
        self.iter_mut().map(|(_, value)| value)
    }
}

impl<K, V> Default for SortedMap<K, V> {
    fn default() -> Self {
        Self(LiteMap::new_vec())
    }
}

impl<K, V> Deref for SortedMap<K, V> {
    type Target = LiteMap<K, V>;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl<K, V> DerefMut for SortedMap<K, V> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.0
    }
}

/// One by one, which spares the program a copy of the sort for each kind of map. The last of equal keys wins.
impl<K: Ord, V> Extend<(K, V)> for SortedMap<K, V> {
    fn extend<I: IntoIterator<Item = (K, V)>>(&mut self, entries: I) {
        entries.into_iter().for_each(|(key, value)| _ = self.insert(key, value));
    }
}

impl<K: Ord, V> FromIterator<(K, V)> for SortedMap<K, V> {
    fn from_iter<I: IntoIterator<Item = (K, V)>>(entries: I) -> Self {
        let mut map = Self::default();
        map.extend(entries);
        map
    }
}

impl<K, V> IntoIterator for SortedMap<K, V> {
    type Item = (K, V);
    type IntoIter = vec::IntoIter<(K, V)>;

    fn into_iter(self) -> Self::IntoIter {
        self.0.into_tuple_vec().into_iter()
    }
}

impl<'a, K, V> IntoIterator for &'a SortedMap<K, V> {
    type Item = (&'a K, &'a V);
    type IntoIter = iter::Map<slice::Iter<'a, (K, V)>, fn(&'a (K, V)) -> Self::Item>;

    fn into_iter(self) -> Self::IntoIter {
        self.as_slice().iter().map(|(key, value)| (key, value))
    }
}

impl<K: fmt::Debug, V: fmt::Debug> fmt::Debug for SortedMap<K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map().entries(self.iter()).finish()
    }
}

/// `LiteMap` itself would write an empty one as a list.
impl<K: Serialize, V: Serialize> Serialize for SortedMap<K, V> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.iter())
    }
}

impl<'de, K: Ord + Deserialize<'de>, V: Deserialize<'de>> Deserialize<'de> for SortedMap<K, V> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Entries<K, V>(SortedMap<K, V>);

        impl<'de, K: Ord + Deserialize<'de>, V: Deserialize<'de>> Visitor<'de> for Entries<K, V> {
            type Value = SortedMap<K, V>;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("a map")
            }

            fn visit_map<A: MapAccess<'de>>(mut self, mut entries: A) -> Result<Self::Value, A::Error> {
                while let Some((key, value)) = entries.next_entry()? {
                    self.0.insert(key, value);
                }
                Ok(self.0)
            }
        }

        deserializer.deserialize_map(Entries(Self::default()))
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    #[test]
    fn it_is_walked_and_stored_as_a_tree_would_be() {
        let mut random = fastrand::Rng::with_seed(1);
        for count in 0..40 {
            let entries: Vec<_> = (0..count).map(|value| (random.u8(..30), value)).collect();
            let (map, tree) = (SortedMap::from_iter(entries.clone()), BTreeMap::from_iter(entries));
            let (first, json) = (random.u8(..32), serde_json::to_string(&tree).unwrap());
            assert!(map.starting_at(&first).eq(tree.range(first..)), "{map:?} from {first}");
            assert_eq!(
                (map.get(&first), map.clone().get_mut(&first).copied()),
                (tree.get(&first), tree.get(&first).copied())
            );
            assert_eq!(serde_json::to_string(&map).unwrap(), json);
            assert_eq!(serde_json::from_str::<SortedMap<u8, i32>>(&json).unwrap(), map);
        }
    }
}
