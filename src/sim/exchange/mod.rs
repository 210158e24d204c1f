//! Matching and accounts, the same for every venue. It has no IO, clock or wire format: time is passed in,
//! commands go through a [`Desk`], and what happened comes out as [`Notice`]s.

mod account;
mod algo;
mod cash;
mod desk;
mod event;
mod listing;
mod margin;
mod order;
mod prices;
mod profile;
mod purses;
mod quirks;
mod rejection;
mod table;
#[cfg(test)]
mod tests;

use rust_decimal::Decimal;

pub use self::account::{Account, Fees, Income, IncomeKind};
pub use self::algo::{Algo, AlgoRequest, AlgoStatus, Condition};
pub use self::cash::{BalanceView, CashTerms, Funds, Health, Leg, Link, Loan, LoanKind, Purse};
pub use self::desk::{Amendment, Desk};
pub use self::event::{BalanceCause, BalanceUpdate, Change, Event, Notice};
pub use self::listing::{Listing, Standing};
pub use self::margin::{Margin, PositionView, Resting, Totals};
pub use self::order::{Expiry, Fill, Lookup, Order, OrderRequest, Origin, Placement, Status};
pub use self::profile::{AccountKind, Profile};
pub use self::purses::spent;
pub use self::quirks::{Quirk, Quirks};
pub use self::rejection::Rejection;
pub use self::table::{Row, Table};
use crate::model::{AccountId, Book, MarketEvent, Now, SortedMap, Symbol, Timestamp};

/// Ids start this far apart for each millisecond of start time, and still fit a JavaScript number.
const IDS_PER_MS: u64 = 1_000;

pub type Listings = SortedMap<Symbol, Listing>;

/// Behaviour on which real venues differ, or which they do not document.
#[derive(Clone, Copy, Debug)]
pub struct Policy {
    pub countdown_cancels_algos: bool,
    /// An exit for more than the resting ones leave of the position is refused, rather than cut down.
    pub refuses_excess_exits: bool,
    /// Two open orders cannot share a client id.
    pub refuses_repeated_ids: bool,
    /// A fill-or-kill order that cannot fill is refused, rather than taken and expired.
    pub refuses_unfillable: bool,
    /// The same for a post-only order that would trade at once.
    pub refuses_takers: bool,
    /// A resting order waits behind the market's own size at its price, rather than going first.
    pub keeps_queues: bool,
}

impl Default for Policy {
    fn default() -> Self {
        Self {
            countdown_cancels_algos: true,
            refuses_excess_exits: false,
            refuses_repeated_ids: true,
            refuses_unfillable: true,
            refuses_takers: true,
            keeps_queues: false,
        }
    }
}

#[derive(Debug)]
pub struct Exchange {
    pub policy: Policy,
    listings: Listings,
    accounts: SortedMap<AccountId, Account>,
    /// Orders, algo orders, trades and income share one series, so an id of the wrong kind finds nothing.
    last_id: u64,
    notices: Vec<Notice>,
    /// No contract is delivered before this.
    next_delivery: Timestamp,
}

impl Exchange {
    pub fn new(started: Timestamp, listings: Vec<Listing>) -> Self {
        Self {
            policy: Policy::default(),
            next_delivery: Timestamp(0),
            listings: listings.into_iter().map(|listing| (listing.instrument.symbol.clone(), listing)).collect(),
            accounts: SortedMap::default(),
            last_id: u64::try_from(started.0).unwrap_or(0).saturating_mul(IDS_PER_MS),
            notices: Vec::new(),
        }
    }

    pub fn listings(&self) -> &Listings {
        &self.listings
    }

    pub fn listing_mut(&mut self, symbol: &Symbol) -> Option<&mut Listing> {
        self.listings.get_mut(symbol)
    }

    pub fn last_id(&self) -> u64 {
        self.last_id
    }

    pub fn skip_ids_through(&mut self, used: u64) {
        self.last_id = self.last_id.max(used);
    }

    pub fn admit(&mut self, id: AccountId, mut account: Account) {
        self.listings.values().for_each(|listing| _ = account.endow(listing));
        self.accounts.insert(id, account);
    }

    pub fn accounts_mut(&mut self) -> impl Iterator<Item = (&AccountId, &mut Account)> {
        self.accounts.iter_mut()
    }

    pub fn margins(&self) -> impl Iterator<Item = (&AccountId, Margin<'_>)> {
        self.accounts.iter().map(|(id, account)| (id, Margin { account, listings: &self.listings }))
    }

    pub fn margin(&self, id: &AccountId) -> Option<Margin<'_>> {
        Some(Margin { account: self.accounts.get(id)?, listings: &self.listings })
    }

    pub fn desk(&mut self, now: Now, id: &AccountId) -> Option<Desk<'_>> {
        let Self { policy, listings, accounts, last_id, notices, .. } = self;
        let account = accounts.get_mut(id)?;
        Some(Desk { now, owner: id.clone(), account, listings, policy: *policy, last_id, notices })
    }

    /// Whether any account has a position or an open order in the symbol.
    pub fn is_held(&self, symbol: &Symbol) -> bool {
        self.accounts.values().any(|account| account.has_position(symbol) || account.has_orders(symbol))
    }

    pub fn book_mut(&mut self, symbol: &Symbol) -> Option<&mut Book> {
        self.listings.get_mut(symbol).map(|listing| &mut listing.prices.book)
    }

    /// Takes note of prices without acting on them.
    pub fn show<'a>(&mut self, symbol: &Symbol, events: impl IntoIterator<Item = &'a MarketEvent>) {
        let Some(listing) = self.listings.get_mut(symbol) else { return };
        for event in events {
            listing.prices.record(event);
            if listing.is_inverse() {
                self.accounts.values_mut().for_each(|account| _ = account.endow(listing));
            }
        }
    }

    /// Fills, triggers, funds and liquidates whatever the event calls for.
    pub fn on_market(&mut self, now: Now, symbol: &Symbol, event: &MarketEvent) {
        let Some(listing) = self.listings.get_mut(symbol) else { return };
        if let Some(rate) = listing.prices.record(event).filter(|_| listing.instrument.delivery.is_none()) {
            self.settle_funding(now, symbol, rate);
        }
        self.at_every_desk(now, |desk| desk.on_market(symbol, event));
    }

    pub fn settle_funding(&mut self, now: Now, symbol: &Symbol, rate: Decimal) {
        self.at_every_desk(now, |desk| desk.settle_funding(symbol, rate));
    }

    /// Expires every order in the symbol, and closes every position at the mark.
    pub fn settle(&mut self, now: Now, symbol: &Symbol) {
        self.at_every_desk(now, |desk| desk.settle(symbol, Origin::Settlement));
    }

    /// The same for a dated contract, which then trades no more.
    pub fn deliver(&mut self, now: Now, symbol: &Symbol) {
        self.at_every_desk(now, |desk| desk.settle(symbol, Origin::Delivery));
        if let Some(Listing { instrument, standing, .. }) = self.listings.get_mut(symbol) {
            (instrument.trading, instrument.delivery, *standing) = (false, Some(now.market), Standing::Delivered);
        }
    }

    /// Lets countdowns lapse, dated orders expire, dated contracts be delivered and loans bear interest.
    pub fn on_time(&mut self, now: Now) {
        if self.next_delivery <= now.market {
            let pending = self.listings.iter().filter(|(_, listing)| listing.standing != Standing::Delivered);
            let dated = pending.filter_map(|(symbol, listing)| Some((listing.instrument.delivery?, symbol.clone())));
            let (due, later): (Vec<_>, Vec<_>) = dated.partition(|(time, _)| *time <= now.market);
            self.next_delivery = later.iter().map(|(time, _)| *time).min().unwrap_or(Timestamp::NEVER);
            due.iter().for_each(|(_, symbol)| self.deliver(now, symbol));
        }
        self.at_every_desk(now, |desk| desk.on_time());
    }

    pub fn has_notices(&self) -> bool {
        !self.notices.is_empty()
    }

    pub fn take_notices(&mut self) -> Vec<Notice> {
        std::mem::take(&mut self.notices)
    }

    fn at_every_desk(&mut self, now: Now, mut act: impl FnMut(&mut Desk)) {
        let Self { policy, listings, accounts, last_id, notices, .. } = self;
        for (id, account) in accounts.iter_mut() {
            act(&mut Desk { now, owner: id.clone(), account, listings, policy: *policy, last_id, notices });
        }
    }
}
