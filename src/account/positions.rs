//! Positions, each a baseline from the venue plus the fills since, and what they are worth.

use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

use crate::model::{
    AccountId, Asset, Changes, Coin, Contract, Holding, Instrument, InstrumentId, Position, PositionKey,
    PositionReport, PositionSide, Record, SortedMap, Tiers, Timestamp, Tracked,
};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Positions {
    held: Tracked<PositionKey, Holding>,
    /// The venue's latest word on each, for its margin figures.
    reported: SortedMap<PositionKey, PositionReport>,
    pricing: SortedMap<InstrumentId, Pricing>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Pricing {
    pub coin: Option<Coin>,
    pub tiers: Tiers,
    pub mark: Option<Decimal>,
}

impl Pricing {
    fn contract(&self) -> Contract {
        self.coin.as_ref().map(|coin| coin.contract).unwrap_or_default()
    }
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
        self.pricing.map(Pricing::contract).unwrap_or_default()
    }

    /// The coin that margins it, unless the account's currency does.
    pub(super) fn margin_coin(&self) -> Option<&Asset> {
        self.pricing?.coin.as_ref().filter(|coin| coin.settles()).map(|coin| &coin.asset)
    }

    /// None from a restart until the venue has given one.
    pub fn known_mark(&self) -> Option<Decimal> {
        self.pricing.and_then(|pricing| pricing.mark).or(self.report.and_then(|report| report.mark))
    }

    pub(super) fn mark(&self) -> Decimal {
        self.known_mark().unwrap_or(self.position.entry)
    }

    pub fn notional(&self) -> Decimal {
        self.contract().notional(self.position.qty, self.mark())
    }

    /// In the account's currency.
    pub fn unrealized(&self) -> Decimal {
        let (contract, mark) = (self.contract(), self.mark());
        contract.in_quote(contract.profit(self.position.qty, self.position.entry, mark), mark)
    }

    /// In the asset that settles it.
    pub(super) fn profit(&self) -> Decimal {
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

    /// Of both legs together, if the key stands for both.
    pub fn net(&self, key: &PositionKey) -> Decimal {
        let legs = self.held_at(&key.instrument).filter(|(leg, _)| key.side.includes(leg.side));
        legs.map(|(_, holding)| holding.position.qty).sum()
    }

    /// With its dust, as the venue would count it.
    pub fn whole(&self, key: &PositionKey) -> Position {
        self.held.get(key).map(|it| it.dust.as_ref().unwrap_or(&it.position).clone()).unwrap_or_default()
    }

    pub fn dust(&self) -> impl Iterator<Item = (&PositionKey, Decimal)> {
        self.held.iter().filter_map(|(key, holding)| Some((key, holding.dust.as_ref()?.qty)))
    }

    /// None when flat.
    pub fn valued(&self, key: &PositionKey) -> Option<Valued<'_>> {
        self.value(self.held.get_key_value(key)?)
    }

    fn value<'a>(&'a self, (key, Holding { position, .. }): (&'a PositionKey, &'a Holding)) -> Option<Valued<'a>> {
        let value =
            || Valued { key, position, report: self.reported.get(key), pricing: self.pricing.get(&key.instrument) };
        (!position.qty.is_zero()).then(value)
    }

    fn held_at<'a>(&'a self, instrument: &InstrumentId) -> impl Iterator<Item = (&'a PositionKey, &'a Holding)> {
        let first = PositionKey::new(instrument, PositionSide::Both);
        self.held.starting_at(&first).take_while(move |(key, _)| key.instrument == *instrument)
    }

    pub fn open_at<'a>(&'a self, instrument: &InstrumentId) -> impl Iterator<Item = Valued<'a>> {
        self.held_at(instrument).filter_map(|held| self.value(held))
    }

    pub fn unrealized(&self, key: &PositionKey) -> Decimal {
        self.valued(key).map(|valued| valued.unrealized()).unwrap_or_default()
    }

    pub fn open(&self) -> impl Iterator<Item = Valued<'_>> {
        self.held.iter().filter_map(|held| self.value(held))
    }

    pub fn open_on<'a>(&'a self, account: &'a AccountId) -> impl Iterator<Item = Valued<'a>> {
        self.open().filter(move |valued| valued.key.instrument.account == *account)
    }

    /// The open positions that the key stands for.
    pub fn open_in<'a>(&'a self, key: &PositionKey) -> impl Iterator<Item = Valued<'a>> {
        self.open_at(&key.instrument).filter(|valued| key.side.includes(valued.key.side))
    }

    pub fn is_flat(&self, instrument: &InstrumentId) -> bool {
        self.held_at(instrument).all(|(_, holding)| holding.position.qty.is_zero())
    }

    pub fn coin(&self, instrument: &InstrumentId) -> Option<&Coin> {
        self.pricing.get(instrument)?.coin.as_ref()
    }

    /// The streamed mark, or else the last that the venue gave with a position.
    pub fn mark(&self, instrument: &InstrumentId) -> Option<Decimal> {
        let reported = || PositionKey::all_in(instrument).find_map(|key| self.reported.get(&key)?.mark);
        self.pricing.get(instrument)?.mark.or_else(reported)
    }

    /// Of the coins that the account trades. Where two symbols share one, the later name gives its price.
    pub fn coin_prices(&self, account: &AccountId) -> SortedMap<&Asset, Decimal> {
        let mut prices = SortedMap::default();
        for (id, pricing) in self.pricing.iter().filter(|(id, _)| id.account == *account) {
            prices.extend(pricing.coin.as_ref().and_then(|coin| Some((&coin.asset, self.mark(id)?))));
        }
        prices
    }

    pub fn describe(&mut self, instrument: &InstrumentId, rules: &Instrument) {
        self.pricing(instrument).coin = Coin::of(rules);
    }

    pub fn pricing(&mut self, instrument: &InstrumentId) -> &mut Pricing {
        self.pricing.entry(instrument.clone()).or_default()
    }

    /// Marks that no longer stream would hide the venue's fresher ones.
    pub fn keep_pricing(&mut self, watched: impl Fn(&InstrumentId) -> bool) {
        self.pricing.iter_mut().filter(|(id, _)| !watched(id)).for_each(|(_, pricing)| pricing.mark = None);
    }

    /// Returns the profit that the change realizes, by our own arithmetic and in the asset that settles it.
    pub fn trade(&mut self, key: &PositionKey, change: Decimal, price: Decimal, time: Timestamp) -> Decimal {
        let pricing = self.pricing.entry(key.instrument.clone()).or_default();
        let holding = self.held.edit(key);
        if time <= holding.baseline_at || change.is_zero() {
            return Decimal::ZERO;
        }
        holding.coin.clone_from(&pricing.coin);
        if let Some(dust) = holding.dust.take() {
            holding.position = Position { opened_at: Some(time), ..dust };
        }
        holding.position.trade(pricing.contract(), change, price, time)
    }

    pub fn set_aside_as_dust(&mut self, key: &PositionKey) {
        let holding = self.held.edit(key);
        holding.dust = Some(std::mem::take(&mut holding.position));
    }

    /// Notes that the venue agrees with the position, which counts only if our fills opened it.
    pub fn confirm(&mut self, key: &PositionKey) {
        if self.held.get(key).is_some_and(|it| !it.is_confirmed && it.position.opened_at > Some(it.baseline_at)) {
            self.held.edit(key).is_confirmed = true;
        }
    }

    pub fn is_confirmed(&self, instrument: &InstrumentId) -> bool {
        PositionKey::all_in(instrument).any(|key| self.held.get(&key).is_some_and(|holding| holding.is_confirmed))
    }

    /// Takes the venue's size and entry price as the new baseline.
    pub fn adopt(&mut self, key: &PositionKey, qty: Decimal, entry: Decimal, as_of: Timestamp) {
        let before = self.get(key);
        let continues = before.qty.is_sign_negative() == qty.is_sign_negative();
        let opened_at = before.opened_at.filter(|_| continues).or(Some(as_of));
        let position = if qty.is_zero() { Position::default() } else { Position { qty, entry, opened_at } };
        let coin = self.coin(&key.instrument).cloned();
        let holding = self.held.edit(key);
        *holding = Holding { position, baseline_at: as_of, dust: None, coin, ..*holding };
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
        if holding.coin.is_some() {
            self.pricing(&key.instrument).coin.clone_from(&holding.coin);
        }
        self.held.insert_unstored(key, holding);
    }

    pub(super) fn drain_changes(&mut self, changes: &mut Changes) {
        self.held.drain_changes("position", Record::Holding, changes);
    }
}
