//! Books fills and funding, once each, into the position and the ledger.

use rust_decimal::Decimal;

use super::{Desk, News};
use crate::config::OnOutsideFill;
use crate::model::{
    AccountId, AccountUpdate, Activity, Alert, Cause, Fill, Funding, InstrumentId, LedgerEntry, LedgerItem, Notice,
    Order, PositionKey, Side, StrategyId, VenueStatus,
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
        let cause = match &fill.client_id {
            _ if let Some(order) = &order => self.cause_of(order),
            Some(id) if self.state.ids.is_ours(id) => Cause::Strategy,
            _ if fill.forced => Cause::Liquidation,
            _ => Cause::Manual,
        };
        let (author, owner) = (order.as_ref().map(|order| &order.strategy), self.plan.owner(&instrument));
        // The profit or loss is the owner's, whoever took it.
        let strategy = if cause == Cause::Guard { owner.or(author) } else { author.or(owner) }.cloned();
        let tag = order.as_ref().map(|order| order.tag.clone()).unwrap_or_default();
        fill.client_id = order.as_ref().map(|order| order.id.clone()).or(fill.client_id);

        let key = PositionKey { instrument, side: fill.position_side };
        let computed = self.portfolio.positions.trade(&key, &fill);
        let realized = fill.realized.unwrap_or(computed);
        let entry = self.book(account, strategy, LedgerItem::Fill { fill: fill.clone(), tag, cause, realized });
        let guard = author.filter(|author| **author != entry.strategy).cloned();
        let copy = guard.map(|strategy| LedgerEntry { strategy, ..entry.clone() });
        self.news.extend([entry].into_iter().chain(copy).map(|entry| News::Fill(Box::new(entry))));
        self.follow_fill(&key, &fill, order.as_ref());

        if let Some(order) = order {
            self.update(&order.id, |order| count_fill(order, &fill));
        }
        if cause.is_outside() {
            let Fill { side, qty, price, .. } = fill;
            let what = format!("{cause} fill on {}: {side} {qty} at {price}", key.instrument);
            self.moved_from_outside(&key.instrument, Alert::OutsideFill, what);
        }
        self.note_fill(&key);
        self.after_position_change(&key);
        true
    }

    fn cause_of(&self, order: &Order) -> Cause {
        let otherwise = if self.plan.is_guard(&order.strategy) { Cause::Guard } else { Cause::Strategy };
        order.safeguard().map_or(otherwise, Cause::from)
    }

    pub(super) fn book_funding(&mut self, account: &AccountId, funding: Funding) {
        let receipt = funding.receipt(account);
        let owner = self.plan.owner(&receipt.instrument).cloned();
        if self.portfolio.receipts.claim(receipt, funding.time) {
            self.book(account, owner, LedgerItem::Funding(funding));
        }
    }

    pub(super) fn book(&mut self, account: &AccountId, strategy: Option<StrategyId>, item: LedgerItem) -> LedgerEntry {
        let wallet = self.portfolio.wallets.entry(account.clone()).or_default();
        let (strategy, currency) = (strategy.unwrap_or_default(), wallet.currency.clone());
        let entry = LedgerEntry { strategy, account: account.clone(), currency, item };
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
    pub(super) fn moved_from_outside(&mut self, instrument: &InstrumentId, alert: Alert, what: String) {
        self.effects.alert(alert, &what);
        let owner = self.plan.owner(instrument).and_then(|owner| self.plan.strategies.get_key_value(owner));
        if let Some((owner, _)) = owner.filter(|(_, plan)| plan.on_outside_fill == OnOutsideFill::Pause) {
            self.restrain(owner, Activity::Paused, &what);
        }
    }

    pub(super) fn after_position_change(&mut self, key: &PositionKey) {
        self.follow_position(key, None);
        // A resting entry may fill hours from now, when the old levels mean nothing.
        self.cancel_idle_exits(key, |entry| !entry.terms.rests());
        self.watch_limits(&key.instrument);
    }

    /// An exit with no position, and no such entry to wait for, must not lie in wait for the next position.
    pub(super) fn cancel_idle_exits(&mut self, key: &PositionKey, is_awaited: fn(&Order) -> bool) {
        let held = self.portfolio.positions.qty(key);
        for &side in Side::ALL.iter().filter(|side| side.signed(held) >= Decimal::ZERO) {
            let opens = |order: &Order| !order.terms.is_exit() && order.terms.side != side && is_awaited(order);
            if !self.portfolio.orders.live_on(&key.instrument).any(opens) {
                self.cancel_where(|order| {
                    let is_idle = order.terms.is_exit() && order.terms.rests() && order.terms.side == side;
                    is_idle && order.position() == *key && order.safeguard().is_none()
                });
            }
        }
    }

    pub(super) fn on_update(&mut self, account: &AccountId, update: AccountUpdate) {
        let wallet = self.portfolio.wallets.entry(account.clone()).or_default();
        if update.time >= wallet.updated_at {
            wallet.updated_at = update.time;
            wallet.balances.extend(update.balances.iter().map(|balance| (balance.asset.clone(), balance.wallet)));
        }
        update.positions.iter().for_each(|report| self.compare_update(account, report));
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
