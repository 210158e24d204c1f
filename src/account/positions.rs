//! Positions, each a baseline from the venue plus the fills since, and what they are worth.

use std::collections::BTreeMap;

use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

use crate::model::{
    AccountId, Change, Contract, Fill, Holding, InstrumentId, Position, PositionKey, PositionReport, Record, Tiers,
    Timestamp, Tracked,
};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Positions {
    held: Tracked<PositionKey, Holding>,
    /// The venue's latest word on each, for its margin figures.
    reported: BTreeMap<PositionKey, PositionReport>,
    pricing: BTreeMap<InstrumentId, Pricing>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Pricing {
    pub contract: Contract,
    pub tiers: Tiers,
    pub mark: Option<Decimal>,
}

/// An open position with what is needed to value it.
#[derive(Clone, Copy)]
pub struct Valued<'a> {
    pub key: &'a PositionKey,
    pub position: &'a Position,
    pub(super) report: Option<&'a PositionReport>,
    pub(super) pricing: Option<&'a Pricing>,
}

impl Valued<'_> {
    pub(super) fn contract(&self) -> Contract {
        self.pricing.map(|pricing| pricing.contract).unwrap_or_default()
    }

    /// None from a restart until the venue has given one.
    pub fn known_mark(&self) -> Option<Decimal> {
        self.pricing.and_then(|pricing| pricing.mark).or(self.report.and_then(|report| report.mark))
    }

    fn mark(&self) -> Decimal {
        self.known_mark().unwrap_or(self.position.entry)
    }

    pub fn notional(&self) -> Decimal {
        self.contract().notional(self.position.qty, self.mark())
    }

    pub fn unrealized(&self) -> Decimal {
        self.contract().profit(self.position.qty, self.position.entry, self.mark())
    }
}

impl Positions {
    pub fn get(&self, key: &PositionKey) -> Position {
        self.held.get(key).map(|holding| holding.position.clone()).unwrap_or_default()
    }

    pub fn qty(&self, key: &PositionKey) -> Decimal {
        self.held.get(key).map(|holding| holding.position.qty).unwrap_or_default()
    }

    /// None when flat.
    pub fn valued(&self, key: &PositionKey) -> Option<Valued<'_>> {
        let (key, Holding { position, .. }) = self.held.get_key_value(key)?;
        let (report, pricing) = (self.reported.get(key), self.pricing.get(&key.instrument));
        (!position.qty.is_zero()).then_some(Valued { key, position, report, pricing })
    }

    pub fn unrealized(&self, key: &PositionKey) -> Decimal {
        self.valued(key).map(|valued| valued.unrealized()).unwrap_or_default()
    }

    pub fn open(&self) -> impl Iterator<Item = Valued<'_>> {
        self.held.keys().filter_map(|key| self.valued(key))
    }

    pub fn open_on<'a>(&'a self, account: &'a AccountId) -> impl Iterator<Item = Valued<'a>> {
        self.open().filter(move |valued| valued.key.instrument.account == *account)
    }

    pub fn pricing(&mut self, instrument: &InstrumentId) -> &mut Pricing {
        self.pricing.entry(instrument.clone()).or_default()
    }

    /// Marks that no longer stream would hide the venue's fresher ones.
    pub fn keep_pricing(&mut self, watched: impl Fn(&InstrumentId) -> bool) {
        self.pricing.retain(|instrument, _| watched(instrument));
    }

    /// Returns the profit that the fill realizes, by our own arithmetic.
    pub fn trade(&mut self, key: &PositionKey, fill: &Fill) -> Decimal {
        let contract = self.pricing(&key.instrument).contract;
        let holding = self.held.edit(key);
        if fill.time <= holding.baseline_at {
            return Decimal::ZERO;
        }
        holding.position.trade(contract, fill.side.signed(fill.qty), fill.price, fill.time)
    }

    /// Takes the venue's size and entry price as the new baseline.
    pub fn adopt(&mut self, key: &PositionKey, qty: Decimal, entry: Decimal, as_of: Timestamp) {
        let before = self.get(key);
        let continues = before.qty.is_sign_negative() == qty.is_sign_negative();
        let opened_at = before.opened_at.filter(|_| continues).or(Some(as_of));
        let position = if qty.is_zero() { Position::default() } else { Position { qty, entry, opened_at } };
        self.held.insert(key.clone(), Holding { position, baseline_at: as_of });
    }

    /// Fills that arrive out of order give the right size but not the right entry price.
    pub fn correct_entry(&mut self, key: &PositionKey, entry: Decimal) {
        self.held.edit(key).position.entry = entry;
    }

    /// Returns false for a report that is older than the one held.
    pub fn note_report(&mut self, key: &PositionKey, report: &PositionReport) -> bool {
        let known = self.reported.get(key);
        let newest = known.is_none_or(|known| known.time <= report.time);
        if newest {
            let mark = report.mark.or(known.and_then(|known| known.mark));
            self.reported.insert(key.clone(), PositionReport { mark, ..report.clone() });
        }
        newest
    }

    pub fn restore(&mut self, key: PositionKey, holding: Holding) {
        self.held.insert_unstored(key, holding);
    }

    pub(super) fn drain_changes(&mut self, changes: &mut Vec<Change>) {
        self.held.drain_changes("position", Record::Holding, changes);
    }
}
