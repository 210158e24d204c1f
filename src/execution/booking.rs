//! Books fills, once each, into the position and the ledger.

use std::collections::BTreeSet;

use rust_decimal::Decimal;

use super::{Desk, News};
use crate::config::OnOutsideFill;
use crate::model::{
    AccountId, AccountUpdate, Activity, Alert, Cause, Fill, Holdings, InstrumentId, LedgerEntry, LedgerItem, Notice,
    Order, PositionKey, PositionSide, Side, StrategyId, VenueStatus,
};

impl Desk<'_> {
    /// Returns false for one that was booked before, or is on a symbol that is not ours.
    pub(super) fn book_fill(&mut self, account: &AccountId, mut fill: Fill) -> bool {
        let instrument = InstrumentId::new(account, &fill.symbol);
        if !self.portfolio.receipts.claim(fill.receipt(account), fill.time) {
            return false;
        }
        let orders = &self.portfolio.orders;
        let order =
            orders.by_venue_id(&instrument, fill.venue_id).or_else(|| orders.get(fill.client_id.as_ref()?)).cloned();
        let cause = self.cause_of(&instrument, &fill, order.as_ref());
        if cause == Cause::Manual && self.plan.holdings(account) == Holdings::Purchases {
            // It is no part of what the strategy bought, unless the wallet now holds less than that.
            self.reconcile_soon(account);
            return false;
        }
        let key = self.position_of(instrument, &fill, order.as_ref());
        fill.position_side = key.side;
        let (author, owner) = (order.as_ref().map(|order| &order.strategy), self.plan.owner(&key));
        // The profit or loss is the owner's, whoever took it.
        let strategy = if cause == Cause::Guard { owner.or(author) } else { author.or(owner) }.cloned();
        let tag = order.as_ref().map(|order| order.tag.clone()).unwrap_or_default();
        fill.client_id = order.as_ref().map(|order| order.id.clone()).or(fill.client_id);

        let computed = self.move_position(&key, &fill, order.as_ref());
        let realized = fill.realized.unwrap_or(computed);
        let entry = self.book(&key.instrument, strategy, LedgerItem::Fill { fill: fill.clone(), tag, cause, realized });
        let guard = author.filter(|author| **author != entry.strategy).cloned();
        let copy = guard.map(|strategy| LedgerEntry { strategy, ..entry.clone() });
        self.news.extend([entry].into_iter().chain(copy).map(|entry| News::Fill(Box::new(entry))));
        self.follow_fill(&key, &fill, order.as_ref());

        if let Some(order) = order {
            self.update(&order.id, |order| count_fill(order, &fill));
            if self.plan.holdings(account) == Holdings::Legs && order.booked + fill.qty > order.terms.qty {
                let why = format!("order {} filled by more than its size, so the venue's units are not ours", order.id);
                self.restrain_account(account, Activity::Halted, &why);
            }
        }
        if cause.is_outside() {
            let Fill { side, qty, price, .. } = fill;
            let what = format!("{cause} fill on {}: {side} {qty} at {price}", key.label());
            self.moved_from_outside(&key, Alert::OutsideFill, what);
        }
        self.note_fill(&key);
        self.after_position_change(&key);
        if let Some(asset) = fill.fee_asset.filter(|asset| !self.is_base_of(&key.instrument, asset)) {
            self.charge_in_kind(account, &asset, fill.fee, fill.time);
        }
        true
    }

    fn cause_of(&self, instrument: &InstrumentId, fill: &Fill, order: Option<&Order>) -> Cause {
        // A contract that has been delivered may no longer be listed.
        let is_due =
            self.markets.listed().get(instrument).map(|rules| rules.delivery.is_some_and(|at| fill.time >= at));
        match (order, &fill.client_id) {
            (Some(order), _) if let Some(safeguard) = order.safeguard() => safeguard.into(),
            (Some(order), _) if self.plan.is_guard(&order.strategy) => Cause::Guard,
            (Some(_), _) => Cause::Strategy,
            (None, Some(id)) if self.state.ids.is_ours(id) => Cause::Strategy,
            _ if fill.forced && is_due == Some(true) => Cause::Delivery,
            _ if fill.forced => Cause::Liquidation,
            _ => Cause::Manual,
        }
    }

    /// Not every venue with two legs says which one a fill is for.
    fn position_of(&self, instrument: InstrumentId, fill: &Fill, order: Option<&Order>) -> PositionKey {
        let closing = PositionKey::new(&instrument, PositionSide::closed_by(fill.side));
        let side = match order {
            _ if !fill.position_side.is_both() || !self.plan.has_legs(&instrument.account) => fill.position_side,
            Some(order) => order.terms.position_side,
            None if self.portfolio.positions.qty(&closing).is_zero() => PositionSide::opened_by(fill.side),
            None => closing.side,
        };
        PositionKey { instrument, side }
    }

    /// Returns the profit that this realizes.
    fn move_position(&mut self, key: &PositionKey, fill: &Fill, order: Option<&Order>) -> Decimal {
        self.learn_contract(&key.instrument);
        let is_in_kind = fill.fee_asset.as_ref().is_some_and(|asset| self.is_base_of(&key.instrument, asset));
        let change = fill.side.signed(fill.qty) - if is_in_kind { fill.fee } else { Decimal::ZERO };
        let realized = self.portfolio.positions.trade(key, self.within_purchases(key, change), fill.price, fill.time);
        let overshot = Side::holding(self.portfolio.positions.qty(key)) == Some(fill.side);
        if overshot && order.is_some_and(|order| order.terms.is_exit()) {
            self.set_aside_if_dust(key);
        }
        realized
    }

    pub(super) fn book(
        &mut self,
        instrument: &InstrumentId,
        strategy: Option<StrategyId>,
        item: LedgerItem,
    ) -> LedgerEntry {
        let (account, positions) = (&instrument.account, &self.portfolio.positions);
        let price =
            if let LedgerItem::Fill { fill, .. } = &item { Some(fill.price) } else { positions.mark(instrument) };
        let coin = positions.coin(instrument).cloned().zip(price);
        let wallet = self.portfolio.wallets.entry(account.clone()).or_default();
        let (strategy, currency) = (strategy.unwrap_or_default(), wallet.currency.clone());
        let entry = LedgerEntry { strategy, account: account.clone(), currency, coin, item };
        self.portfolio.ledger.book(entry.clone());
        self.portfolio.ledger.value_fees(account, &wallet.asset_prices);
        if !self.portfolio.ledger.unvalued_assets(account).is_empty() {
            self.reconcile_soon(account);
        }
        self.state.commits.hurry();
        self.effects.notice(Notice::Booked(Box::new(entry.clone())));
        entry
    }

    /// Pauses the owner, which would otherwise undo what a person or the venue just did.
    pub(super) fn moved_from_outside(&mut self, key: &PositionKey, alert: Alert, what: String) {
        self.effects.alert(alert, &what);
        let owner = self.plan.owner(key).and_then(|owner| self.plan.strategies.get_key_value(owner));
        if let Some((owner, _)) = owner.filter(|(_, plan)| plan.on_outside_fill == OnOutsideFill::Pause) {
            self.restrain(owner, Activity::Paused, &what);
        }
    }

    pub(super) fn after_position_change(&mut self, key: &PositionKey) {
        self.sweep_dust(key);
        self.follow_position(key, None);
        // A resting entry may fill hours from now, when the old levels mean nothing.
        self.cancel_idle_exits(key, |entry| !entry.terms.rests());
        self.watch_limits(&key.instrument, &mut BTreeSet::new());
    }

    /// An exit with no position, and no such entry to wait for, must not lie in wait for the next position.
    pub(super) fn cancel_idle_exits(&mut self, key: &PositionKey, is_awaited: fn(&Order) -> bool) {
        let held = self.portfolio.positions.qty(key);
        for &side in Side::ALL.iter().filter(|side| side.signed(held) >= Decimal::ZERO) {
            let opens = |order: &Order| !order.terms.is_exit() && order.terms.side != side && is_awaited(order);
            if !self.portfolio.orders.live_in(key).any(opens) {
                let is_idle = |it: &Order| it.terms.is_exit() && it.terms.rests() && it.terms.side == side;
                self.cancel_in(key, |order| is_idle(order) && order.safeguard().is_none());
            }
        }
    }

    pub(super) fn on_update(&mut self, account: &AccountId, update: AccountUpdate) {
        let wallet = self.portfolio.wallets.entry(account.clone()).or_default();
        if update.time >= wallet.updated_at {
            wallet.updated_at = update.time;
            wallet.balances.extend(update.balances.iter().map(|balance| (balance.asset.clone(), balance.wallet)));
        }
        self.note_balances(account);
        update.positions.iter().for_each(|report| self.compare_update(account, report));
        if self.holds_less_than_bought(account) {
            self.reconcile_soon(account);
        }
        // The event has no id to tell it from a repeat, so funding is booked from history alone.
        if update.funding {
            self.reconcile_now(account);
        }
        self.news.push_back(News::Account(account.clone(), update));
    }
}

/// A fill is also a report: it shows that the order arrived, and perhaps that it is done.
fn count_fill(order: &mut Order, fill: &Fill) {
    order.venue_id = order.venue_id.or(Some(fill.venue_id));
    order.booked += fill.qty;
    order.filled = order.filled.max(order.booked);
    let status = if order.is_used_up() { VenueStatus::Filled } else { VenueStatus::Open };
    order.hear(status, None);
}
