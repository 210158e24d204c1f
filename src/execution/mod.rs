//! Turns intents into requests, and the venue's reports into booked facts.
//!
//! [`Execution`] is the state. A [`Desk`] borrows it, with the views, for the length of one step; each file here adds
//! one job to the desk.

mod batches;
mod booking;
mod charges;
mod chores;
mod claims;
mod commits;
mod cover;
mod dispatch;
mod doubts;
mod dust;
mod fitting;
mod flattening;
mod heartbeat;
mod hidden_triggers;
mod intents;
mod margin;
mod order_set;
mod pairs;
mod protection;
mod reconcile;
mod replies;
mod reports;
mod safeguards;
mod snapshot;
mod standing;
mod target;
mod watchdog;

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

pub use commits::Commits;

use crate::account::Portfolio;
use crate::config::Plan;
use crate::market::Markets;
use crate::model::{
    AccountEvent, AccountId, AccountUpdate, Activity, Arming, Capabilities, Changes, ClientId, ClientIds, Effects,
    InstrumentId, LedgerEntry, Now, Order, PositionKey, PositionReport, Protection, Reason, Record, Signal, SortedMap,
    StrategyId, Target, Timestamp, Tracked,
};
use crate::risk::Risk;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Execution {
    pub ids: ClientIds,
    pub commits: Commits,
    targets: Tracked<PositionKey, Target>,
    pub protections: Tracked<PositionKey, Protection>,
    /// Where a countdown may be running, perhaps from an earlier run.
    armed: Tracked<InstrumentId, Arming>,
    capabilities: SortedMap<AccountId, Capabilities>,
    chores: SortedMap<ClientId, chores::Chore>,
    pursuits: SortedMap<PositionKey, target::Pursuit>,
    keepers: BTreeMap<PositionKey, safeguards::Keepers>,
    /// Why each order of the last `set_orders` was refused.
    refused_tags: BTreeMap<PositionKey, BTreeMap<String, Reason>>,
    countdowns: BTreeMap<InstrumentId, heartbeat::Countdown>,
    reconcilers: SortedMap<AccountId, reconcile::Reconciler>,
    doubts: SortedMap<PositionKey, doubts::Doubt>,
    /// When a watchdog last asked after each account.
    watched_at: BTreeMap<AccountId, Timestamp>,
    /// The accounts on which we have raised a margin call ourselves, and which have not recovered yet.
    called: BTreeSet<AccountId>,
    /// How much of a holding somebody else's orders have locked, by account and symbol.
    tied_up: BTreeMap<InstrumentId, Decimal>,
    /// Where a target has been rounded to nothing, and that has been said.
    too_small: BTreeSet<PositionKey>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    flattenings: BTreeMap<StrategyId, flattening::Flattening>,
    stopping: bool,
}

impl Execution {
    pub fn new(ids: ClientIds, capabilities: SortedMap<AccountId, Capabilities>) -> Self {
        let reconcilers = capabilities.keys().map(|account| (account.clone(), Default::default())).collect();
        Self { ids, capabilities, reconcilers, ..Self::default() }
    }

    pub fn capabilities(&self, account: &AccountId) -> Capabilities {
        self.capabilities.get(account).copied().unwrap_or_default()
    }

    pub fn is_winding_down(&self) -> bool {
        self.stopping
    }

    /// Whether a new price can call for an order.
    pub fn follows_prices(&self) -> bool {
        !self.protections.is_empty() || !self.targets.is_empty()
    }

    /// Whatever the last run had under way for a stored order may or may not have reached the venue.
    pub fn restore(&mut self, mut order: Order, portfolio: &mut Portfolio) {
        order.status = order.status.after(Signal::Unanswered);
        order.amend_sent = order.amendments().max_by_key(|amendment| amendment.qty);
        order.amend_wanted = None;
        portfolio.orders.restore(order);
    }

    pub fn drain_changes(&mut self, changes: &mut Changes) {
        self.targets.drain_changes("target", Record::Target, changes);
        self.protections.drain_changes("protection", Record::Protection, changes);
        self.armed.drain_changes("armed", Record::Armed, changes);
    }
}

/// What strategies are to be told.
#[derive(Debug)]
pub enum News {
    Order(Box<Order>),
    Fill(Box<LedgerEntry>),
    Account(AccountId, AccountUpdate),
    MarginCall(AccountId, Vec<PositionReport>),
    Resync(StrategyId),
}

pub struct Desk<'a> {
    pub now: Now,
    pub plan: &'a Plan,
    pub markets: &'a Markets,
    pub portfolio: &'a mut Portfolio,
    pub risk: &'a mut Risk,
    pub state: &'a mut Execution,
    pub effects: &'a mut Effects,
    pub news: &'a mut VecDeque<News>,
}

impl Desk<'_> {
    /// Does whatever has become possible or due. Calling it needlessly is harmless.
    pub fn drive(&mut self) {
        if !self.state.flattenings.is_empty() {
            self.keep_flattening();
        }
        if self.state.follows_prices() || self.portfolio.orders.live().next().is_some() {
            self.work_orders();
        }
        self.beat();
        self.reconcile();
    }

    fn work_orders(&mut self) {
        self.pursue_targets();
        // A script that has yet to hear of a fill may be about to set other levels.
        if self.news.is_empty() {
            self.keep_safeguards();
        }
        self.dispatch();
    }

    pub fn on_account_event(&mut self, account: &AccountId, event: AccountEvent) {
        match event {
            AccountEvent::Connected => self.on_connection(account, true),
            AccountEvent::Disconnected => self.on_connection(account, false),
            // The first snapshot will cover it.
            _ if !self.hear(account) => {}
            AccountEvent::Unreadable => self.reconcile_soon(account),
            AccountEvent::Order(report, fill) => {
                self.on_report(account, &report);
                fill.into_iter().for_each(|fill| _ = self.book_fill(account, fill));
            }
            AccountEvent::Fill(fill) => _ = self.book_fill(account, fill),
            AccountEvent::Update(update) => self.on_update(account, update),
            AccountEvent::Changed(reason) => self.on_change(account, reason),
            AccountEvent::MarginCall(positions) => {
                self.reconcile_soon(account);
                self.on_margin_call(account, positions);
            }
            AccountEvent::Leverage(symbol, leverage) => {
                self.effects.info(format!("leverage on {account}:{symbol} is now {leverage}"));
            }
            AccountEvent::Unsupported(why) => self.restrain_account(account, Activity::Paused, &why),
        }
    }
}
