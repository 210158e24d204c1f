//! What waits for a destination. Each kind has a queue of its own, so that no storm can crowd out another kind.

use std::collections::{BTreeMap, VecDeque};

use super::item::Item;
use crate::config::alerts::Kind;

pub const QUEUED_MAX: usize = 200;

#[derive(Default)]
pub struct Outbox {
    /// None of them is empty.
    queues: BTreeMap<Kind, VecDeque<Item>>,
    /// Since that was last told.
    dropped: BTreeMap<Kind, u64>,
}

impl Outbox {
    pub fn push(&mut self, item: Item) {
        let kind = item.kind;
        self.queues.entry(kind).or_default().push_back(item);
        self.trim(kind);
    }

    /// For what was the last to be taken.
    pub fn put_back(&mut self, item: Item) {
        let kind = item.kind;
        self.queues.entry(kind).or_default().push_front(item);
        self.trim(kind);
    }

    /// The oldest of the most urgent kind.
    pub fn pop(&mut self) -> Option<Item> {
        let mut queue = self.queues.first_entry()?;
        let item = queue.get_mut().pop_front();
        if queue.get().is_empty() {
            queue.remove();
        }
        item
    }

    pub fn first_kind(&self) -> Option<Kind> {
        self.queues.keys().next().copied()
    }

    pub fn discard(&mut self, item: &Item) {
        *self.dropped.entry(item.kind).or_default() += item.count;
    }

    /// Queues word of what has been dropped, and returns it. Called after a delivery, so that an outage makes only one.
    pub fn own_up(&mut self) -> Option<String> {
        let counts: Vec<_> = std::mem::take(&mut self.dropped).iter().map(|(kind, n)| format!("{n} {kind}")).collect();
        let text = (!counts.is_empty()).then(|| format!("dropped {}; see the log", counts.join(", ")))?;
        self.push(Item::new(Kind::Delivery, &text));
        Some(text)
    }

    /// The oldest goes, because the latest news is the truest.
    fn trim(&mut self, kind: Kind) {
        let full = self.queues.get_mut(&kind).filter(|queue| queue.len() > QUEUED_MAX);
        if let Some(oldest) = full.and_then(VecDeque::pop_front) {
            self.discard(&oldest);
        }
    }
}
