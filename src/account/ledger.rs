//! Realized profit, fees, funding and interest. Only totals stay in memory; the entries go to the store.

use std::collections::BTreeSet;

use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

use crate::model::number::product;
use crate::model::{
    AccountId, Asset, Change, Changes, CoinTotals, LedgerEntry, LedgerItem, Record, Scope, SortedMap, StrategyId,
    Totals, Tracked,
};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Ledger {
    totals: Tracked<AccountId, SortedMap<StrategyId, Totals>>,
    unstored: Vec<LedgerEntry>,
}

impl Ledger {
    pub fn book(&mut self, entry: LedgerEntry) {
        let totals = self.totals.edit(&entry.account).entry(entry.strategy.clone()).or_default();
        let (settle, mut native) = (entry.settle(), CoinTotals::default());
        let mut value = |amount: Decimal, asset: &Asset, native: &mut Decimal, cost: Decimal| {
            *native += if asset == settle { amount } else { Decimal::ZERO };
            entry.worth(amount, asset).unwrap_or_else(|| {
                *totals.unvalued_fees.entry(asset.clone()).or_default() += cost;
                Decimal::ZERO
            })
        };
        match &entry.item {
            LedgerItem::Fill { fill, realized, .. } => {
                totals.realized += value(*realized, settle, &mut native.realized_pnl, -realized);
                totals.fees += value(fill.fee, fill.fee_asset.as_ref().unwrap_or(settle), &mut native.fees, fill.fee);
            }
            LedgerItem::Funding(it) => totals.funding += value(it.amount, &it.asset, &mut native.funding, -it.amount),
            LedgerItem::Interest(it) => totals.interest -= value(it.amount, &it.asset, &mut native.funding, -it.amount),
            LedgerItem::Adoption { adjustment, .. } => totals.adjustments += adjustment,
        }
        if *settle != entry.currency {
            add(totals.coins.entry(settle.clone()).or_default(), &native);
        }
        self.unstored.push(entry);
    }

    /// Moves fees paid in other assets into the totals, at today's prices and once and for all.
    pub fn value_fees(&mut self, account: &AccountId, prices: &SortedMap<Asset, Decimal>) {
        if !self.unvalued_assets(account).iter().any(|asset| prices.contains_key(asset)) {
            return;
        }
        for Totals { fees, unvalued_fees, .. } in self.totals.edit(account).values_mut() {
            let value = |(asset, price): (&Asset, &Decimal)| Some(product(unvalued_fees.remove(asset)?, *price));
            *fees += prices.iter().filter_map(value).sum::<Decimal>();
        }
    }

    pub fn unvalued_assets(&self, account: &AccountId) -> BTreeSet<Asset> {
        let totals = self.totals.get(account).into_iter().flat_map(|strategies| strategies.values());
        totals.flat_map(|totals| totals.unvalued_fees.keys().cloned()).collect()
    }

    pub fn totals(&self, scope: &Scope) -> Totals {
        let mut sum = Totals::default();
        self.visit(scope, |totals| {
            sum.realized += totals.realized;
            sum.fees += totals.fees;
            sum.funding += totals.funding;
            sum.interest += totals.interest;
            sum.adjustments += totals.adjustments;
            totals.coins.iter().for_each(|(coin, it)| add(sum.coins.entry(coin.clone()).or_default(), it));
        });
        sum
    }

    /// After all costs.
    pub fn profit(&self, scope: &Scope) -> Decimal {
        let mut sum = Decimal::ZERO;
        self.visit(scope, |it| sum += it.realized - it.fees - it.interest + it.funding + it.adjustments);
        sum
    }

    fn visit(&self, scope: &Scope, visit: impl FnMut(&Totals)) {
        match scope {
            Scope::Account(id) => self.totals.get(id).map_or((), |strategies| strategies.values().for_each(visit)),
            Scope::Strategy(id) => self.totals.values().filter_map(|strategies| strategies.get(id)).for_each(visit),
        }
    }

    pub fn restore(&mut self, account: AccountId, totals: SortedMap<StrategyId, Totals>) {
        self.totals.insert_unstored(account, totals);
    }

    pub(super) fn drain_changes(&mut self, changes: &mut Changes) {
        self.totals.drain_changes("totals", Record::Totals, changes);
        let stored = |entry: LedgerEntry| Change { key: entry.key(), record: Some(Record::Entry(Box::new(entry))) };
        self.unstored.drain(..).for_each(|entry| changes.push(|| stored(entry)));
    }
}

fn add(sum: &mut CoinTotals, more: &CoinTotals) {
    sum.realized_pnl += more.realized_pnl;
    sum.fees += more.fees;
    sum.funding += more.funding;
}
