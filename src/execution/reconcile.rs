//! Decides when to read the account back from the venue: at start, after every gap, on any doubt and periodically.

use std::collections::BTreeSet;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::{Desk, Execution, News};
use crate::model::{
    AccountId, AccountUpdate, Activity, Alert, Effect, Failure, HistoryQuery, InstrumentId, Now, Order, Reason,
    Request, Snapshot, SnapshotQuery, Status, Stream, Symbol, Timestamp, backoff,
};

/// Plus a second for each symbol, so that its share of the request budget does not grow with their number.
const PERIOD: Duration = Duration::from_secs(60);
const PERIOD_WHILE_DEAF: Duration = Duration::from_secs(10);
const SOON: Duration = Duration::from_secs(1);
/// History can lag, so each read goes back over this much of what the last one covered.
const OVERLAP: Duration = Duration::from_secs(300);
/// How long the stream may stay silent about a fill that history showed us.
const STREAM_LAG: Duration = Duration::from_secs(5);

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Reconciler {
    connected: bool,
    /// Nothing is read or heard until the strategies can be told of it.
    listening: bool,
    /// The symbols read since the stream last had a gap.
    synced: BTreeSet<Symbol>,
    /// False from a gap until it has been read over.
    current: bool,
    had_gap: bool,
    has_read: bool,
    due: Timestamp,
    not_before: Timestamp,
    failures: u32,
    read: Option<Read>,
    /// History showed a fill that the stream has yet to mention.
    expect_word_by: Option<Timestamp>,
    asked_at: Timestamp,
    /// Why the account has changed, where the stream said no more than that.
    change: Option<String>,
}

/// A snapshot under way.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Read {
    pub asked_at: Now,
    pub next_cursor: Timestamp,
    pub symbols: BTreeSet<Symbol>,
    /// The stream has been up since before it was asked for.
    unbroken: bool,
    heard: bool,
    pub heard_balances: bool,
    change: Option<String>,
    /// The symbols whose position has changed meanwhile.
    pub moved: BTreeSet<Symbol>,
}

impl Execution {
    pub fn is_connected(&self, account: &AccountId) -> bool {
        self.reconcilers.get(account).is_some_and(|it| it.connected)
    }

    pub fn is_synced(&self, instrument: &InstrumentId) -> bool {
        self.reconcilers.get(&instrument.account).is_some_and(|it| it.synced.contains(&instrument.symbol))
    }

    /// Read since the last gap, with nothing left to explain.
    pub fn is_reconciled(&self, instrument: &InstrumentId) -> bool {
        self.is_synced(instrument) && self.doubts.keys().all(|key| key.instrument != *instrument)
    }

    pub fn is_listening(&self, account: &AccountId) -> bool {
        self.reconcilers.get(account).is_some_and(|it| it.listening)
    }

    /// Until then, what was stored may be long out of date.
    pub fn has_read(&self, account: &AccountId) -> bool {
        self.reconcilers.get(account).is_some_and(|it| it.has_read)
    }

    pub(super) fn fails_to_read(&self, account: &AccountId) -> bool {
        self.reconcilers.get(account).is_some_and(|it| it.failures > 0)
    }

    /// Why the engine cannot see the account, if it cannot.
    pub(super) fn blindness(&self, account: &AccountId) -> Option<&'static str> {
        match self.reconcilers.get(account)? {
            Reconciler { connected: false, .. } => Some("the user stream is down"),
            Reconciler { current: false, .. } => Some("the account is not reconciled"),
            _ => None,
        }
    }

    pub fn listen(&mut self, account: &AccountId) {
        self.reconcilers.entry(account.clone()).or_default().listening = true;
    }
}

impl Desk<'_> {
    fn reconciler(&mut self, account: &AccountId) -> &mut Reconciler {
        self.state.reconcilers.entry(account.clone()).or_default()
    }

    pub fn reconcile_now(&mut self, account: &AccountId) {
        self.reconciler(account).due = Timestamp::default();
    }

    pub(super) fn reconcile_soon(&mut self, account: &AccountId) {
        let soon = self.now.wall + SOON;
        let reconciler = self.reconciler(account);
        reconciler.due = reconciler.due.min(soon);
    }

    /// Anything may have happened unseen, so nothing counts as reconciled.
    pub(super) fn note_gap(&mut self, account: &AccountId) {
        let reconciler = self.reconciler(account);
        reconciler.had_gap |= std::mem::take(&mut reconciler.current);
        reconciler.synced.clear();
        reconciler.read.iter_mut().for_each(|read| read.unbroken = false);
        self.reconcile_now(account);
    }

    pub(super) fn on_connection(&mut self, account: &AccountId, connected: bool) {
        let reconciler = self.reconciler(account);
        (reconciler.connected, reconciler.expect_word_by) = (connected, None);
        self.note_gap(account);
    }

    /// Notes a sign of life from the stream. Returns false while its events are not wanted yet.
    pub(super) fn hear(&mut self, account: &AccountId) -> bool {
        let reconciler = self.reconciler(account);
        reconciler.expect_word_by = None;
        reconciler.read.iter_mut().for_each(|read| read.heard = true);
        reconciler.listening
    }

    pub(super) fn note_balances(&mut self, account: &AccountId) {
        self.reconciler(account).read.iter_mut().for_each(|read| read.heard_balances = true);
    }

    pub(super) fn on_change(&mut self, account: &AccountId, reason: String) {
        self.reconciler(account).change = Some(reason);
        self.reconcile_soon(account);
    }

    pub(super) fn note_movement(&mut self, instrument: &InstrumentId) {
        if let Some(read) = &mut self.reconciler(&instrument.account).read {
            read.moved.insert(instrument.symbol.clone());
        }
    }

    pub(super) fn reconcile(&mut self) {
        let now = self.now.wall;
        for account in self.plan.accounts.keys() {
            let (doubtful, pace) = (self.has_doubts(account), self.polling_pace(account));
            let Some(reconciler) = self.state.reconcilers.get_mut(account) else { continue };
            reconciler.due = reconciler.due.min(pace.map_or(Timestamp::NEVER, |pace| reconciler.asked_at + pace));
            let free = reconciler.listening && reconciler.read.is_none() && now >= reconciler.not_before;
            let due = free && now >= reconciler.due;
            if reconciler.expect_word_by.take_if(|by| now >= *by).is_some() {
                self.effects.alert(Alert::SilentStream, format!("the user stream of {account} missed a fill"));
                self.effects.push(Effect::Reconnect(account.clone(), Stream::Account));
            }
            if due {
                self.ask_for_snapshot(account);
            } else if free && doubtful {
                self.reconcile_soon(account);
            }
        }
    }

    /// None where the stream can be relied on.
    fn polling_pace(&self, account: &AccountId) -> Option<Duration> {
        let every = self.state.capabilities(account).poll_every?;
        let is_busy = self.portfolio.orders.live().any(|order| order.instrument.account == *account);
        let symbols = Duration::from_secs(self.plan.instruments_on(account).count() as u64);
        Some(symbols + if is_busy { every } else { PERIOD_WHILE_DEAF })
    }

    fn ask_for_snapshot(&mut self, account: &AccountId) {
        let (now, portfolio) = (self.now, &*self.portfolio);
        // A cursor in the future would hide every fill until then, so one wrong clock must not be enough to put it there.
        let is_real = self.state.capabilities(account).keeps_real_time;
        let next_cursor = if is_real { now.market.min(now.wall) } else { now.market } - OVERLAP;
        let orders = || portfolio.orders.live().filter(|order| order.instrument.account == *account);
        let history = |instrument: &InstrumentId| {
            let cursor = portfolio.receipts.cursor(instrument);
            let known =
                cursor.map(|_| &portfolio.orders.venue_ids(instrument) | &portfolio.receipts.orders(instrument));
            (instrument.symbol.clone(), HistoryQuery { since: cursor.unwrap_or(next_cursor), known })
        };
        let followed: BTreeSet<_> =
            self.plan.instruments_on(account).chain(orders().map(|order| &order.instrument)).collect();
        let sent = |order: &&Order| matches!(order.status, Status::Open | Status::Unknown);
        let mut fee_assets = portfolio.ledger.unvalued_assets(account);
        fee_assets.extend(portfolio.wallets.get(account).into_iter().flat_map(|it| it.asset_prices.keys().cloned()));
        let query = SnapshotQuery {
            symbols: followed.into_iter().map(history).collect(),
            until: now.market,
            unfinished: orders().filter(sent).map(Order::reference).collect(),
            fee_assets,
        };

        let reconciler = self.reconciler(account);
        let (symbols, unbroken) = (query.symbols.keys().cloned().collect::<BTreeSet<_>>(), reconciler.connected);
        let period = if unbroken { PERIOD } else { PERIOD_WHILE_DEAF };
        reconciler.due = now.wall + period + Duration::from_secs(symbols.len() as u64);
        reconciler.asked_at = now.wall;
        let (change, moved) = (reconciler.change.take(), BTreeSet::new());
        reconciler.read = Some(Read {
            asked_at: now,
            next_cursor,
            symbols,
            unbroken,
            heard: false,
            heard_balances: false,
            change,
            moved,
        });
        self.effects.request(account, Request::Snapshot(query));
    }

    pub fn on_snapshot(&mut self, account: &AccountId, result: Result<Snapshot, Failure>) {
        let (now, is_polled) = (self.now.wall, self.state.capabilities(account).poll_every.is_some());
        let reconciler = self.reconciler(account);
        let Some(read) = reconciler.read.take() else { return };
        let snapshot = match result {
            Ok(snapshot) => snapshot,
            Err(failure) => {
                reconciler.failures += 1;
                (reconciler.due, reconciler.not_before) = (now, now + backoff(reconciler.failures));
                // Reading is all that such an account is seen by.
                if is_polled {
                    self.note_gap(account);
                }
                if failure.refusal.reason == Reason::Units {
                    self.restrain_account(account, Activity::Halted, &failure.refusal.detail);
                    let what = format!("a position on {account} may be open with no stop; look at the venue");
                    self.effects.alert(Alert::Unprotected, what);
                }
                return self.effects.alert(Alert::RequestFailed, format!("cannot reconcile {account} yet: {failure}"));
            }
        };
        let update = read.change.clone().map(|reason| {
            let (balances, positions) = (snapshot.balances.clone(), snapshot.positions.clone());
            AccountUpdate { reason, funding: false, balances, positions, time: self.now.market }
        });
        let shared = self.shared_holdings(account, &snapshot);
        let found_fills = self.absorb(account, snapshot, &read);
        self.note_tied_up(account, shared);
        self.state.note_read(account, read.asked_at.wall);
        self.news.extend(update.map(|update| News::Account(account.clone(), update)));

        let reconciler = self.reconciler(account);
        (reconciler.failures, reconciler.has_read) = (0, true);
        if found_fills && reconciler.current && !read.heard && !is_polled {
            reconciler.expect_word_by.get_or_insert(now + STREAM_LAG);
        }
        if read.unbroken {
            (reconciler.synced, reconciler.current) = (read.symbols, true);
        }
        if read.unbroken && std::mem::take(&mut reconciler.had_gap) {
            self.news.extend(self.plan.strategies_on(account).cloned().map(News::Resync));
        }
        self.watch_all_limits();
    }
}
