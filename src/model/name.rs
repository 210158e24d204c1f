//! The text of a name. Names key most of the engine's maps, so each is kept once, and is copied and compared by address.
//!
//! None is ever freed. Text of which there can be no end, such as a script's, goes through [`Name::known`].

use std::cmp::Ordering;
use std::collections::HashMap;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::LazyLock;

use parking_lot::RwLock;
use serde::{Deserialize, Serialize};
use smol_str::SmolStr;

static EMPTY: Entry = Entry { head: 0, text: "" };
/// Equal to no name that was made.
static UNKNOWN: Entry = Entry { head: u64::MAX, text: "?" };
static ALL: LazyLock<RwLock<HashMap<&str, &Entry>>> = LazyLock::new(|| RwLock::new([("", &EMPTY)].into()));

#[derive(Clone, Serialize, Deserialize)]
#[serde(from = "SmolStr", into = "&str")]
pub struct Name(&'static Entry);

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Entry {
    /// Its first bytes, which settle most comparisons.
    head: u64,
    text: &'static str,
}

impl Name {
    /// For looking something up: a name that was never made can name nothing.
    pub fn known(text: &str) -> Self {
        Self::find(text).unwrap_or(Self(&UNKNOWN))
    }

    pub fn as_str(&self) -> &str {
        self.0.text
    }

    fn find(text: &str) -> Option<Self> {
        ALL.read().get(text).copied().map(Self)
    }

    fn make(text: &str) -> Self {
        let (text, mut head) = (&*String::from(text).leak(), [0; 8]);
        head.iter_mut().zip(text.bytes()).for_each(|(slot, byte)| *slot = byte);
        let mut all = ALL.write();
        Self(all.entry(text).or_insert_with(|| Box::leak(Box::new(Entry { head: u64::from_be_bytes(head), text }))))
    }
}

impl Default for Name {
    fn default() -> Self {
        Self(&EMPTY)
    }
}

impl From<&str> for Name {
    fn from(text: &str) -> Self {
        Self::find(text).unwrap_or_else(|| Self::make(text))
    }
}

impl From<SmolStr> for Name {
    fn from(text: SmolStr) -> Self {
        text.as_str().into()
    }
}

impl From<Name> for &str {
    fn from(name: Name) -> Self {
        name.0.text
    }
}

impl Ord for Name {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        if self == other { Ordering::Equal } else { self.0.cmp(other.0) }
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
        std::ptr::eq(self.0, other.0)
    }
}

impl Eq for Name {}

impl fmt::Debug for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.text.fmt(f)
    }
}

impl Hash for Name {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.text.hash(state);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_compare_as_their_text_does() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut text = || {
            let mut text = "a".repeat([0, 5, 7, 8, 22][random.usize(..5)]);
            text.extend((0..random.usize(..4)).filter_map(|_| random.choice(['\0', 'a', 'b', '币'])));
            SmolStr::from(text)
        };
        for (one, other) in (0..5_000).map(|_| (text(), text())) {
            let names = (Name::from(one.clone()), Name::from(other.clone()));
            assert_eq!((names.0.cmp(&names.1), names.0 == names.1), (one.cmp(&other), one == other), "{names:?}");
        }
        assert_eq!(Name::default(), "".into());
    }

    #[test]
    fn looking_a_name_up_does_not_make_it() {
        let unknown = Name::known("never made");
        assert!(Name::find("never made").is_none() && unknown != "?".into() && unknown != Name::default());
        assert_eq!(Name::from("made"), Name::known("made"));
    }
}
