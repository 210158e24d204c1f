//! Lets the first few of a run of like alerts through, and gathers the rest into one.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::time::Duration;

use tokio::time::Instant;

use super::item::Item;
use crate::config::alerts::Level;

/// How many of a group pass at once, if each says something new.
const ALLOWANCE: u8 = 3;
/// While a run goes on, its windows double up to this many times the first.
const STRETCH_MAX: u32 = 16;
/// Alerts of further groups pass ungrouped.
pub const GROUPS_MAX: usize = 1_000;
const ORDER_ID_BYTES_MIN: usize = 20;

#[derive(Default)]
pub struct Repeats(HashMap<u64, Group>);

struct Group {
    ends: Instant,
    stretch: u32,
    allowance: u8,
    last_text: u64,
    held: Option<Item>,
}

impl Repeats {
    /// Gives the item back if it is to be sent now.
    pub fn admit(&mut self, item: Item, now: Instant, window: Duration) -> Option<Item> {
        let (key, text) = (likeness(&item), digest(&item.text));
        let Some(group) = self.0.get_mut(&key) else {
            if !window.is_zero() && self.0.len() < GROUPS_MAX {
                let group =
                    Group { ends: now + window, stretch: 1, allowance: ALLOWANCE - 1, last_text: text, held: None };
                self.0.insert(key, group);
            }
            return Some(item);
        };
        // Two fills on the same terms are still two trades.
        let passes = group.allowance > 0 && (group.last_text != text || item.fill.is_some());
        // What is held goes with it either way, and so never comes after newer news.
        group.held = Some(group.held.take().into_iter().fold(item, Item::after));
        if passes {
            (group.allowance, group.last_text) = (group.allowance - 1, text);
        }
        group.held.take_if(|_| passes)
    }

    /// What the windows that have ended were holding. A group that held nothing starts afresh.
    pub fn release(&mut self, now: Instant, window: Duration) -> Vec<Item> {
        let mut released = Vec::new();
        self.0.retain(|_, group| {
            if group.ends > now {
                return true;
            }
            let Some(held) = group.held.take() else { return false };
            let stretch = if held.kind.level() == Level::Critical { 1 } else { (group.stretch * 2).min(STRETCH_MAX) };
            (group.ends, group.stretch, group.allowance) = (now + window * stretch, stretch, 0);
            released.push(held);
            true
        });
        released
    }

    pub fn release_all(&mut self) -> Vec<Item> {
        self.0.drain().filter_map(|(_, group)| group.held).collect()
    }

    pub fn next_end(&self) -> Option<Instant> {
        self.0.values().map(|group| group.ends).min()
    }
}

/// Alerts are alike if they differ only in figures and order ids.
fn likeness(item: &Item) -> u64 {
    let is_figure = |word: &str| !word.contains(char::is_alphabetic);
    let is_id =
        |word: &str| word.len() >= ORDER_ID_BYTES_MIN && word.starts_with('L') && word.contains(char::is_numeric);
    let wording: Vec<_> = match &item.subject {
        Some(subject) => vec![subject.as_str()],
        None => item.text.split([' ', '\n', '=']).filter(|word| !is_figure(word) && !is_id(word)).collect(),
    };
    digest(&(item.kind, &item.strategy, wording))
}

fn digest(value: &impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}
