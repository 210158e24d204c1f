//! Remembers which fills and funding payments are booked, however often and in whatever order they are reported.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::model::{Changes, InstrumentId, Receipt, Record, Timestamp, Tracked, VenueOrderId};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Receipts {
    /// Everything before an instrument's cursor is booked. An instrument without one is not ours to book.
    cursors: Tracked<InstrumentId, Timestamp>,
    /// What is booked from the cursor on.
    recent: Tracked<Receipt, Timestamp>,
}

impl Receipts {
    pub fn cursor(&self, instrument: &InstrumentId) -> Option<Timestamp> {
        self.cursors.get(instrument).copied()
    }

    pub fn instruments(&self) -> impl Iterator<Item = &InstrumentId> {
        self.cursors.keys()
    }

    pub fn is_new(&self, receipt: &Receipt, time: Timestamp) -> bool {
        self.cursor(&receipt.instrument).is_some_and(|cursor| time >= cursor) && !self.recent.contains_key(receipt)
    }

    /// True exactly once for each item that is ours to book.
    pub fn claim(&mut self, receipt: Receipt, time: Timestamp) -> bool {
        let new = self.is_new(&receipt, time);
        if new {
            self.recent.insert(receipt, time);
        }
        new
    }

    /// The orders with recently booked fills.
    pub fn orders(&self, instrument: &InstrumentId) -> BTreeSet<VenueOrderId> {
        let first = Receipt { instrument: instrument.clone(), order: None, id: 0 };
        let receipts = self.recent.starting_at(&first).map(|(receipt, _)| receipt);
        receipts.take_while(|receipt| receipt.instrument == *instrument).filter_map(|receipt| receipt.order).collect()
    }

    pub fn advance(&mut self, instrument: &InstrumentId, to: Timestamp) {
        if self.cursor(instrument).is_none_or(|cursor| cursor < to) {
            self.cursors.insert(instrument.clone(), to);
        }
    }

    pub fn forget(&mut self, instrument: &InstrumentId) {
        self.cursors.remove(instrument);
    }

    pub fn prune(&mut self) {
        self.recent.retain(|receipt, time| self.cursors.get(&receipt.instrument).is_some_and(|cursor| time >= cursor));
    }

    pub fn restore_cursor(&mut self, instrument: InstrumentId, cursor: Timestamp) {
        self.cursors.insert_unstored(instrument, cursor);
    }

    pub fn restore(&mut self, receipt: Receipt, time: Timestamp) {
        self.recent.insert_unstored(receipt, time);
    }

    pub(super) fn drain_changes(&mut self, changes: &mut Changes) {
        self.cursors.drain_changes("cursor", Record::Cursor, changes);
        self.recent.drain_changes("receipt", Record::Receipt, changes);
    }
}
