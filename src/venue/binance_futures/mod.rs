//! Binance USDⓈ-M futures.

mod batch;
mod depth;
mod errors;
mod market_stream;
mod orders;
mod raw;
#[cfg(test)]
mod recorded;
mod rest;
mod setup;
mod snapshot;
mod user_stream;
mod wire;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use futures_util::stream::{BoxStream, FuturesUnordered};
use tokio::sync::{Notify, watch};
use url::Url;

use super::{Counters, Gateway, Introduction, Network, Outlet, RawCall, Route, Venues, Wanted};
use crate::config::Urls;
use crate::model::{
    AccountId, Action, Asset, Failure, Instrument, MarginMode, OrderReport, Reply, Request, Stream, Timestamp,
};
use market_stream::Lane;
use rest::Rest;
use snapshot::{ALGO_BOOK, PLAIN_BOOK};

const CLOCK_EVERY: Duration = Duration::from_secs(300);

pub(super) fn hosts(testnet: bool) -> Result<Urls, url::ParseError> {
    let prefix = if testnet { "demo-" } else { "" };
    let stream = Url::parse(&format!("wss://{prefix}fstream.binance.com"))?;
    let wallet = (!testnet).then(|| Url::parse("https://api.binance.com")).transpose()?;
    Ok(Urls {
        rest: Url::parse(&format!("https://{prefix}fapi.binance.com"))?,
        user_stream: stream.clone(),
        stream,
        wallet,
    })
}

pub(super) struct Futures {
    account: AccountId,
    currency: Asset,
    leverage: Option<u32>,
    margin_mode: Option<MarginMode>,
    network: Arc<dyn Network>,
    /// The same client, except in paper mode.
    market: Arc<Rest>,
    trading: Arc<Rest>,
    wallet: Option<Rest>,
    market_stream: Url,
    user_stream: Url,
    /// The venue is the built-in exchange, with a market clock of its own.
    simulated: AtomicBool,
    restart_public: Notify,
    restart_market: Notify,
    restart_user: Notify,
    counters: Counters,
}

impl Futures {
    pub fn new(venues: &mut Venues, Route { account, access, currency, market, trading, credentials }: Route) -> Self {
        let trading_rest = Arc::new(Rest::new(venues, account, &trading.rest, credentials));
        let apart = market.rest != trading.rest;
        Self {
            account: account.clone(),
            currency: currency.clone(),
            leverage: access.leverage,
            margin_mode: access.margin_mode,
            network: venues.network.clone(),
            market: if apart { Arc::new(Rest::new(venues, account, &market.rest, None)) } else { trading_rest.clone() },
            wallet: trading.wallet.map(|wallet| trading_rest.at(venues, &wallet)),
            trading: trading_rest,
            market_stream: market.stream,
            user_stream: trading.user_stream,
            simulated: AtomicBool::new(false),
            restart_public: Notify::new(),
            restart_market: Notify::new(),
            restart_user: Notify::new(),
            counters: Counters::default(),
        }
    }

    fn restart(&self, lane: Lane) -> &Notify {
        match lane {
            Lane::Public => &self.restart_public,
            Lane::Market => &self.restart_market,
        }
    }

    fn is_simulated(&self) -> bool {
        self.simulated.load(Ordering::Relaxed)
    }

    /// The first few are logged, and then ever fewer. Their text is not, because it can hold a listen key.
    fn skip_message(&self, why: &wire::Unreadable) {
        let count = self.counters.skipped_messages.fetch_add(1, Ordering::Relaxed) + 1;
        if count.is_power_of_two() {
            tracing::warn!("skipped a message for {}, {count} so far: {why}", self.account);
        }
    }

    async fn keep_clock(&self) {
        loop {
            tokio::time::sleep(CLOCK_EVERY).await;
            // The last offset serves until the next try, and a refused timestamp brings one about at once.
            _ = self.trading.sync_clock().await;
        }
    }
}

impl Gateway for Futures {
    fn instruments(&self) -> BoxFuture<'_, Result<Vec<Instrument>, Failure>> {
        self.read_instruments().boxed()
    }

    fn introduce(&self) -> BoxFuture<'_, Result<Introduction, Failure>> {
        self.check_account().boxed()
    }

    fn perform(&self, request: Request) -> BoxFuture<'_, Reply> {
        async move {
            match request {
                Request::Place { order, terms, deadline } => {
                    Reply::Order(order.id.clone(), Action::Place, self.place(&order, &terms, deadline).await.map(Some))
                }
                Request::Amend { order, terms, deadline } => {
                    Reply::Order(order.id.clone(), Action::Amend, self.amend(&order, &terms, deadline).await)
                }
                Request::Cancel(order) => Reply::Order(order.id.clone(), Action::Cancel, self.cancel(&order).await),
                Request::Query(order) => {
                    Reply::Order(order.id.clone(), Action::Query, self.query(&order).await.map(Some))
                }
                Request::Batch(requests) => Reply::Batch(self.batch(requests).await),
                Request::Countdown(symbol, length) => {
                    Reply::Countdown(symbol.clone(), self.countdown(&symbol, length).await)
                }
                Request::Snapshot(query) => Reply::Snapshot(self.snapshot(query).await),
                Request::Errand(errand) => Reply::Errand(errand.clone(), self.run_errand(&errand).await),
            }
        }
        .boxed()
    }

    fn open_orders(&self) -> BoxStream<'_, Result<Vec<OrderReport>, Failure>> {
        let plain = self.whole_book::<wire::PlainOrder>(PLAIN_BOOK).boxed();
        Box::pin(FuturesUnordered::from_iter([plain, self.whole_book::<wire::AlgoOrder>(ALGO_BOOK).boxed()]))
    }

    fn call(&self, call: RawCall) -> BoxFuture<'_, Result<Option<String>, Failure>> {
        self.call_raw(call).boxed()
    }

    fn key_may_withdraw(&self) -> BoxFuture<'_, Result<bool, Failure>> {
        self.read_withdrawal_right().boxed()
    }

    fn stream(&self, outlet: Arc<dyn Outlet>, wanted: watch::Receiver<Wanted>) -> BoxFuture<'_, ()> {
        async move {
            tokio::join!(
                biased;
                self.keep_user_stream(&outlet),
                self.keep_lane(Lane::Public, &outlet, wanted.clone()),
                self.keep_lane(Lane::Market, &outlet, wanted),
                self.keep_clock(),
            );
        }
        .boxed()
    }

    fn reconnect(&self, stream: Stream) {
        match stream {
            Stream::Account => &self.restart_user,
            Stream::Market(feed) => self.restart(Lane::of(feed)),
        }
        .notify_one();
    }

    fn now(&self) -> Timestamp {
        self.trading.venue_now()
    }

    fn take_bar(&self) -> Option<String> {
        [&self.trading, &self.market].into_iter().find_map(|rest| rest.budget().take_news())
    }

    fn counters(&self) -> &Counters {
        &self.counters
    }
}
