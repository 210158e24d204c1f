//! The text of a name. Names key most of the engine's maps, so they compare as two numbers, in the order of their text.

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};

use serde::{Deserialize, Serialize};
use smol_str::SmolStr;

/// How many bytes of a name its head holds, before the one for its length.
const HEAD_BYTES: usize = 15;

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(from = "SmolStr", into = "SmolStr")]
pub struct Name {
    head: (u64, u64),
    text: SmolStr,
}

impl Name {
    pub fn as_str(&self) -> &str {
        &self.text
    }

    fn is_all_in_head(&self) -> bool {
        usize::from(self.head.1 as u8) <= HEAD_BYTES
    }
}

impl From<SmolStr> for Name {
    fn from(text: SmolStr) -> Self {
        let mut bytes = [0; HEAD_BYTES + 1];
        bytes.iter_mut().zip(text.bytes()).for_each(|(slot, byte)| *slot = byte);
        bytes[HEAD_BYTES] = text.len().min(HEAD_BYTES + 1) as u8;
        let head = u128::from_be_bytes(bytes);
        Self { head: ((head >> 64) as u64, head as u64), text }
    }
}

impl From<Name> for SmolStr {
    fn from(name: Name) -> Self {
        name.text
    }
}

impl Ord for Name {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        match self.head.cmp(&other.head) {
            Ordering::Equal if !self.is_all_in_head() => self.text.cmp(&other.text),
            order => order,
        }
    }
}

impl PartialOrd for Name {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Name {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.head == other.head && (self.is_all_in_head() || self.text == other.text)
    }
}

impl Eq for Name {}

impl fmt::Debug for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.text.fmt(f)
    }
}

impl Hash for Name {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.text.hash(state);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_compare_as_their_text_does() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut text = || {
            let mut text = "a".repeat([0, 7, 13, 14, 22][random.usize(..5)]);
            text.extend((0..random.usize(..4)).filter_map(|_| random.choice(['\0', 'a', 'b', '币'])));
            SmolStr::from(text)
        };
        for (one, other) in (0..5_000).map(|_| (text(), text())) {
            let names = (Name::from(one.clone()), Name::from(other.clone()));
            assert_eq!((names.0.cmp(&names.1), names.0 == names.1), (one.cmp(&other), one == other), "{names:?}");
        }
        assert_eq!(Name::default(), SmolStr::default().into());
    }
}
