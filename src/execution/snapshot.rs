//! Brings our books into line with a snapshot of the account.

use std::collections::BTreeSet;
use std::time::Duration;

use rust_decimal::Decimal;

use super::Desk;
use super::reconcile::Read;
use crate::account::Portfolio;
use crate::model::{
    AccountId, Alert, ClientId, Holdings, InstrumentId, Order, Position, PositionKey, PositionReport, Reason, Signal,
    Snapshot, Status,
};

/// How long a finished order waits for fills that history does not have.
const FILLS_OVERDUE: Duration = Duration::from_secs(120);
pub(super) const CLOCK_ERROR: Duration = Duration::from_secs(1);

impl Desk<'_> {
    /// Returns whether it held a fill that we had not booked.
    pub(super) fn absorb(&mut self, account: &AccountId, mut snapshot: Snapshot, read: &Read) -> bool {
        let instruments = || read.symbols.iter().map(|symbol| InstrumentId::new(account, symbol));
        let newcomers: Vec<_> = instruments().filter(|id| self.portfolio.receipts.cursor(id).is_none()).collect();

        if self.state.capabilities(account).hides_triggers {
            self.trace_fired_triggers(account, &mut snapshot);
        }
        let wallet = self.portfolio.wallets.entry(account.clone()).or_default();
        if !read.heard_balances || wallet.balances.is_empty() {
            wallet.balances = snapshot.balances.into_iter().map(|balance| (balance.asset, balance.wallet)).collect();
        }
        wallet.asset_prices.extend(snapshot.asset_prices);
        self.portfolio.ledger.value_fees(account, &wallet.asset_prices);

        snapshot.orders.iter().for_each(|report| self.on_report(account, report));
        let mut found_fills = false;
        for fill in &snapshot.fills {
            found_fills |= self.book_fill(account, fill.clone());
        }
        snapshot.funding.iter().for_each(|funding| self.book_funding(account, funding.clone()));
        snapshot.interest.iter().for_each(|interest| self.book_interest(account, interest.clone()));
        snapshot.missing.iter().for_each(|id| self.on_missing(id, read));
        self.give_up_on_fills(account);
        self.compare_positions(account, snapshot.positions, read);

        self.repay_idle_loans(account, &snapshot.collateral);
        self.portfolio.note_collateral(account, snapshot.collateral);

        let borrower = (self.plan.holdings(account) == Holdings::Balances).then(|| InstrumentId::whole(account));
        instruments().chain(borrower).for_each(|id| self.portfolio.receipts.advance(&id, read.next_cursor));
        // A newcomer's recent past is in its baseline already, so it gets receipts and is not booked.
        let past = snapshot.fills.iter().map(|fill| (fill.receipt(account), fill.time));
        let charges = snapshot.funding.iter().chain(&snapshot.interest);
        for (receipt, time) in past.chain(charges.map(|charge| (charge.receipt(account), charge.time))) {
            self.portfolio.receipts.claim(receipt, time);
        }
        for key in newcomers.iter().flat_map(PositionKey::all_in) {
            if !self.portfolio.positions.qty(&key).is_zero() {
                self.book_adoption(&key, Position::default(), Decimal::ZERO);
            }
        }
        self.prune(account);
        found_fills
    }

    fn compare_positions(&mut self, account: &AccountId, mut reports: Vec<PositionReport>, read: &Read) {
        let listed: BTreeSet<_> = reports.iter().map(|report| report.key(account)).collect();
        // A wallet is read only for the symbols that were asked about.
        let is_read = |key: &&PositionKey| {
            !self.plan.holdings(account).are_assets() || read.symbols.contains(&key.instrument.symbol)
        };
        let held = self.portfolio.positions.open_on(account).map(|valued| valued.key).filter(is_read);
        let doubted = self.state.doubts.keys().filter(|key| key.instrument.account == *account);
        // The venue gives no time for a position that is gone. It went no later than about when we asked.
        let gone = held.chain(doubted).filter(|key| !listed.contains(key)).collect::<BTreeSet<_>>();
        reports.extend(
            gone.into_iter()
                .map(|key| PositionReport::flat(&key.instrument.symbol, key.side, read.asked_at.market - CLOCK_ERROR)),
        );
        for report in &reports {
            self.compare_read(account, report, read.moved.contains(&report.symbol));
        }
    }

    /// Two denials after its last chance, the second from a snapshot that held no trade of it, end an order.
    fn on_missing(&mut self, id: &ClientId, read: &Read) {
        let late = |order: &&Order| !order.status.is_finished() && read.asked_at.wall > self.last_chance(order);
        let Some(order) = self.portfolio.orders.get(id).filter(late) else { return };
        let (account, status) = (order.instrument.account.clone(), order.status);
        if !std::mem::replace(&mut self.chore(id).denied, true) {
            return self.reconcile_soon(&account);
        }
        let refusal = match status {
            Status::Unknown => Reason::NeverArrived.because("the venue has no trace of it"),
            _ => Reason::Vanished.because("the venue no longer knows it"),
        };
        self.update(id, |order| (order.status, order.refusal) = (order.status.after(Signal::NotFound), Some(refusal)));
    }

    /// Whatever such fills did to the position has been adopted by now.
    fn give_up_on_fills(&mut self, account: &AccountId) {
        let now = self.now.wall;
        for id in self.portfolio.orders.live_ids(|it| it.instrument.account == *account && it.status.is_finished()) {
            if now.since(*self.chore(&id).awaited_since.get_or_insert(now)) >= FILLS_OVERDUE {
                self.effects.alert(Alert::Difference, format!("the venue's history lacks fills of order {id}"));
                self.update(&id, |order| order.filled = order.booked);
            }
        }
    }

    /// Stops following symbols that no strategy trades any more, and forgets what lies behind the cursors.
    fn prune(&mut self, account: &AccountId) {
        let Portfolio { orders, receipts, .. } = &mut *self.portfolio;
        let idle = |id: &&InstrumentId| {
            id.account == *account
                && **id != InstrumentId::whole(account)
                && !self.plan.is_traded(id)
                && orders.live_on(id).next().is_none()
        };
        for instrument in receipts.instruments().filter(idle).cloned().collect::<Vec<_>>() {
            receipts.forget(&instrument);
            self.state.doubts.retain(|key, _| key.instrument != instrument);
        }
        receipts.prune();
        orders.prune(|instrument| receipts.cursor(instrument));
        self.state.chores.retain(|id, _| orders.get(id).is_some_and(|order| order.settled_at.is_none()));
    }
}
