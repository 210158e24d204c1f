//! What every gateway has: its REST clients, its hosts, its clocks and the symbols that it has been told of.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64, Ordering};
use std::time::Duration;

use parking_lot::{Mutex, MutexGuard};
use tokio::sync::Notify;
use url::Url;

use super::json::Unreadable;
use super::rest::{Dialect, Rest};
use super::socket::{Ended, Socket};
use super::{Network, Outlet, Route, Venues};
use crate::config::Urls;
use crate::model::{
    AccountId, Asset, Connection, Failure, Feed, Instrument, MarketEvent, Outcome, Reason, Stream, Symbol, Timestamp,
    VenueEvent,
};

const CLOCK_EVERY: Duration = Duration::from_secs(300);

pub struct Link {
    pub(super) account: AccountId,
    pub(super) currency: Asset,
    pub(super) market: Rest,
    pub(super) trading: Rest,
    /// Its `stream` is the market's, and the others are the account's.
    pub(super) urls: Urls,
    pub counters: Counters,
    network: Arc<dyn Network>,
    listed: Mutex<BTreeMap<Symbol, Instrument>>,
    /// The venue is the built-in exchange, with a market clock of its own.
    is_simulated: AtomicBool,
    market_time: AtomicI64,
    /// One for each socket that the engine can find silent: the account's, the book's, and that of the other feeds.
    restarts: [Notify; 3],
}

#[derive(Default)]
pub struct Counters {
    pub reconnects: AtomicU64,
    /// Malformed, or of a kind that we do not know.
    pub skipped_messages: AtomicU64,
}

impl Link {
    pub(super) fn new(venues: &mut Venues, route: &Route, market: &'static Dialect, trading: &'static Dialect) -> Self {
        let trading = Rest::new(venues, route.account, &route.trading.rest, trading, route.credentials.clone());
        // In paper mode the market has another clock, and must never see the simulated key.
        let market = match route.market.rest == route.trading.rest {
            true => trading.at(venues, &route.market.rest, market),
            false => Rest::new(venues, route.account, &route.market.rest, market, None),
        };
        Self {
            account: route.account.clone(),
            currency: route.currency.clone(),
            market,
            trading,
            urls: Urls { stream: route.market.stream.clone(), ..route.trading.clone() },
            counters: Counters::default(),
            network: venues.network.clone(),
            listed: Mutex::default(),
            is_simulated: AtomicBool::new(false),
            market_time: AtomicI64::new(0),
            restarts: Default::default(),
        }
    }

    /// The venue's idea of the time.
    pub fn now(&self) -> Timestamp {
        self.trading.venue_now()
    }

    pub fn connection(&self) -> Connection {
        Connection {
            reconnects: self.counters.reconnects.load(Ordering::Relaxed),
            skipped_messages: self.counters.skipped_messages.load(Ordering::Relaxed),
            clock_offset_ms: self.trading.clock_offset_ms(),
            budget: self.trading.budget_uses(&self.market),
        }
    }

    /// Without one, only the market can be followed.
    pub(super) fn has_key(&self) -> bool {
        self.trading.credentials.is_some()
    }

    /// The venue's demand that we send nothing for a while, if it has made one since this was last asked.
    pub fn take_bar(&self) -> Option<String> {
        [&self.trading, &self.market].into_iter().find_map(|rest| rest.budget().take_news())
    }

    pub fn reconnect(&self, stream: Stream) {
        self.restart(stream).notify_one();
    }

    pub(super) fn restart(&self, stream: Stream) -> &Notify {
        let [account, book, others] = &self.restarts;
        match stream {
            Stream::Account => account,
            Stream::Market(Feed::Quotes | Feed::Book) => book,
            Stream::Market(_) => others,
        }
    }

    /// Returns the market's time, if that is not the wall's.
    pub(super) async fn meet(&self) -> Result<Option<Timestamp>, Failure> {
        let market_time = self.trading.sync_clock().await?;
        self.is_simulated.store(market_time.is_some(), Ordering::Relaxed);
        self.market_time.store(market_time.unwrap_or_default().0, Ordering::Relaxed);
        Ok(market_time)
    }

    pub(super) async fn keep_clock(&self) {
        loop {
            tokio::time::sleep(CLOCK_EVERY).await;
            // The last offset serves until the next try, and a refused timestamp brings one about at once.
            _ = self.trading.sync_clock().await;
        }
    }

    /// For what the venue sends without a time.
    pub(super) fn or_now(&self, time: Timestamp) -> Timestamp {
        match self.is_simulated.load(Ordering::Relaxed) {
            _ if time != Timestamp::default() => time,
            true => Timestamp(self.market_time.load(Ordering::Relaxed)),
            false => self.now(),
        }
    }

    pub(super) async fn publish(&self, outlet: &Arc<dyn Outlet>, symbol: Symbol, event: MarketEvent) {
        self.market_time.fetch_max(event.time().0, Ordering::Relaxed);
        outlet.send(VenueEvent::Market(symbol, event)).await;
    }

    pub(super) async fn open(&self, url: Url, outlet: &Arc<dyn Outlet>) -> Result<Socket, Ended> {
        Socket::open(&*self.network, url, outlet.clone(), self.is_simulated.load(Ordering::Relaxed)).await
    }

    /// One that is no longer listed stays known, because its history may still be read.
    pub(super) fn remember(&self, instruments: Vec<Instrument>) -> Vec<Instrument> {
        self.listed().extend(instruments.iter().map(|rules| (rules.symbol.clone(), rules.clone())));
        instruments
    }

    pub(super) fn listed(&self) -> MutexGuard<'_, BTreeMap<Symbol, Instrument>> {
        self.listed.lock()
    }

    pub(super) fn rules(&self, symbol: &Symbol) -> Result<Instrument, Failure> {
        let unlisted = || Outcome::Rejected.failure(Reason::NotTrading, format!("{symbol} is not listed"));
        self.listed().get(symbol).cloned().ok_or_else(unlisted)
    }

    /// The first few are logged, and then ever fewer. Their text is not, because it can hold a listen key.
    pub(super) fn skip_message(&self, why: &Unreadable) {
        let count = self.counters.skipped_messages.fetch_add(1, Ordering::Relaxed) + 1;
        if count.is_power_of_two() {
            tracing::warn!("skipped a message for {}, {count} so far: {why}", self.account);
        }
    }
}
