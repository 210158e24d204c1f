//! Books funding and interest, and takes fees that are paid in a coin out of the position that holds it.

use rust_decimal::Decimal;

use super::Desk;
use crate::model::{AccountId, Asset, Funding, Holdings, InstrumentId, LedgerItem, PositionKey, Scope, Timestamp};

impl Desk<'_> {
    pub(super) fn book_funding(&mut self, account: &AccountId, funding: Funding) {
        let receipt = funding.receipt(account);
        let instrument = receipt.instrument.clone();
        // A payment names no leg, but at a positive rate it is the long that pays.
        let rate = self.markets.get(&instrument).and_then(|market| market.mark).map(|mark| mark.funding_rate);
        let is_long = funding.amount.is_sign_negative() != rate.unwrap_or_default().is_sign_negative();
        let likelihood = |key: &PositionKey| {
            let qty = self.portfolio.positions.qty(key);
            (!qty.is_zero(), qty.is_sign_positive() == is_long)
        };
        let owner = self.plan.owners_of(&instrument).max_by_key(|(key, _)| likelihood(key)).map(|(_, it)| it.clone());
        if self.portfolio.receipts.claim(receipt, funding.time) {
            self.book(&instrument, owner, LedgerItem::Funding(funding));
        }
    }

    /// A loan of the currency that names no symbol is put down to the largest long, which most likely needed it.
    pub(super) fn book_interest(&mut self, account: &AccountId, interest: Funding) {
        let receipt = interest.receipt(account);
        let lent = self.plan.instruments_on(account).find(|id| self.is_base_of(id, &interest.asset));
        let (instrument, positions) = (lent.unwrap_or(&receipt.instrument).clone(), &self.portfolio.positions);
        let size = |key: &PositionKey| {
            positions.valued(key).filter(|it| it.position.qty > Decimal::ZERO).map(|it| it.notional())
        };
        let scope = Scope::Account(account.clone());
        let debtor = self
            .plan
            .owners_of(&instrument)
            .next()
            .or_else(|| self.plan.owned_in(&scope).max_by_key(|(key, _)| size(key)));
        if self.portfolio.receipts.claim(receipt, interest.time) {
            let (asset, amount, time) = (interest.asset.clone(), -interest.amount, interest.time);
            self.book(&instrument, debtor.map(|(_, owner)| owner.clone()), LedgerItem::Interest(interest));
            self.charge_in_kind(account, &asset, amount, time);
        }
    }

    /// As if that much had been sold at the mark to pay it, so that the position's exits never reach for what is gone.
    pub(super) fn charge_in_kind(&mut self, account: &AccountId, asset: &Asset, amount: Decimal, time: Timestamp) {
        let positions = &self.portfolio.positions;
        let holder = positions.open_on(account).find(|valued| self.is_base_of(&valued.key.instrument, asset));
        let Some((key, mark)) = holder.and_then(|it| Some((it.key.clone(), it.known_mark()?))) else { return };
        let (from, was_worth) = (positions.get(&key), positions.unrealized(&key));
        self.portfolio.positions.trade(&key, self.within_purchases(&key, -amount), mark, time);
        self.book_adoption(&key, from, was_worth - self.portfolio.positions.unrealized(&key));
        self.note_fill(&key);
        self.after_position_change(&key);
    }

    /// Whether a position in the instrument is a holding of this very asset.
    pub(super) fn is_base_of(&self, instrument: &InstrumentId, asset: &Asset) -> bool {
        self.portfolio.positions.coin(instrument).is_some_and(|coin| !coin.settles() && coin.asset == *asset)
    }

    /// What a change takes beyond the strategy's purchases has come out of the wallet's other holdings.
    pub(super) fn within_purchases(&self, key: &PositionKey, change: Decimal) -> Decimal {
        let has_floor = self.plan.holdings(&key.instrument.account) == Holdings::Purchases;
        if has_floor { change.max(-self.portfolio.positions.whole(key).qty) } else { change }
    }
}
