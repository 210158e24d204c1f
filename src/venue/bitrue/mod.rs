//! Bitrue's USDT-M and COIN-M futures. Much of this API is known only from other people's clients, so whatever it
//! says of sizes is checked against its money, and whatever a stream might leave out is polled for.

mod dialect;
mod market;
mod market_stream;
mod orders;
mod polling;
mod raw;
mod snapshot;
mod triggers;
mod units;
mod user_stream;
mod wire;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use futures_util::stream::{BoxStream, FuturesUnordered};
use parking_lot::{Mutex, MutexGuard};
use reqwest::Method;
use serde::de::{DeserializeOwned, IgnoredAny};
use tokio::sync::watch;
use url::Url;

use super::call::Call;
use super::catalog::{Kind, pair_of_hosts};
use super::rest::Rest;
use super::{Gateway, Introduction, Link, Outlet, RawCall, Route, Taps, Venues, Wanted};
use crate::config::Urls;
use crate::model::{
    Action, Capabilities, ClientId, Errand, Failure, Feature, Findings, Holdings, Instrument, MarginMode, OrderReport,
    Outcome, Reason, Reply, Request, Symbol, Tiers, VenueOrderId, VenueProfile,
};

pub(super) const USDM: Kind = Kind {
    profile: || profile("bitrue-usdm", "USDT"),
    hosts,
    connect: |venues, route| Arc::new(Bitrue::new(venues, &route, false)),
};

pub(super) const COINM: Kind = Kind {
    profile: || VenueProfile {
        doubt: Some("nothing confirms the units of its orders, fills and positions".into()),
        ..profile("bitrue-coinm", "USD")
    },
    hosts,
    connect: |venues, route| Arc::new(Bitrue::new(venues, &route, true)),
};

const POLL_EVERY: Duration = Duration::from_secs(2);
/// The venue's five seconds, and the one by which a timestamp may be early.
const RECEIVE_WINDOW: Duration = Duration::from_secs(6);

fn profile(name: &str, currency: &str) -> VenueProfile {
    let features = [Feature::Shorts, Feature::Leverage, Feature::IsolatedMargin, Feature::Marks, Feature::MarketStops];
    VenueProfile::new(name, currency, Holdings::Legs, &features, &market::INTERVALS.map(|(interval, _)| interval))
}

fn hosts(_: bool) -> Result<Urls, url::ParseError> {
    let (user_stream, auth) = (Url::parse("wss://fapiws.bitrue.com")?, Url::parse("https://fapiws-auth.bitrue.com")?);
    Ok(Urls { user_stream, auth, wallet: None, ..pair_of_hosts("fapi.bitrue.com", "fmarket-ws.bitrue.com")? })
}

struct Bitrue {
    link: Link,
    /// For listen keys.
    auth: Rest,
    is_inverse: bool,
    /// Every order must repeat the account's, which no call reads. So we set the leverage, and are told the mode.
    settings: Settings,
    memory: Mutex<Memory>,
}

#[derive(Clone, Copy)]
struct Settings {
    leverage: u32,
    margin_mode: MarginMode,
}

#[derive(Default)]
struct Memory {
    /// Those of the open positions, which an exit must match whatever the config says.
    settings: BTreeMap<Symbol, Settings>,
    /// Whose each trigger order is, since the venue does not say.
    triggers: BTreeMap<VenueOrderId, ClientId>,
    /// Where open orders kept the leverage from being set.
    unlevered: BTreeSet<Symbol>,
    heard: market::Heard,
}

impl Bitrue {
    fn new(venues: &mut Venues, route: &Route, is_inverse: bool) -> Self {
        let dialect = if is_inverse { &dialect::COINM } else { &dialect::USDM };
        let link = Link::new(venues, route, dialect, dialect);
        let (leverage, margin_mode) =
            (route.access.leverage.unwrap_or(1), route.access.margin_mode.unwrap_or(MarginMode::Cross));
        let auth = link.trading.at(venues, &route.trading.auth, dialect);
        Self { link, auth, is_inverse, settings: Settings { leverage, margin_mode }, memory: Mutex::default() }
    }

    fn memory(&self) -> MutexGuard<'_, Memory> {
        self.memory.lock()
    }

    fn path(&self, name: &str) -> String {
        format!("/{}/{name}", if self.is_inverse { "dapi" } else { "fapi" })
    }

    fn signed(&self, method: Method, name: &str, symbol: &Symbol) -> Call {
        Call::signed(method, self.path(name), 1).with("contractName", symbol)
    }

    /// Of a private call, whose answer comes wrapped.
    async fn read<T: DeserializeOwned>(&self, call: Call) -> Result<T, Failure> {
        self.link.trading.read(call).await.map(|wrapped: wire::Data<T>| wrapped.data)
    }

    async fn check_account(&self) -> Result<Introduction, Failure> {
        let market_time = self.link.meet().await?;
        self.account().await.map_err(|failure| failure.about_key("futures"))?;
        let capabilities = Capabilities {
            receive_window: RECEIVE_WINDOW,
            keeps_real_time: market_time.is_none(),
            batch_size: 1,
            poll_every: Some(POLL_EVERY),
            hides_triggers: true,
            ..Capabilities::default()
        };
        Ok(Introduction { capabilities, identity: None, market_time })
    }

    async fn run_errand(&self, errand: &Errand) -> Result<Findings, Failure> {
        match errand {
            Errand::Instruments => self.read_instruments().await.map(Findings::Instruments),
            Errand::Prepare(symbol) => self.set_leverage(symbol).await.map(|()| Findings::Tiers(Tiers::default())),
            Errand::Prices(symbol) => self.prices(symbol).await.map(|(quote, mark)| Findings::Prices(quote, mark)),
            Errand::History(symbol, interval) => self.history(symbol, *interval).await.map(Findings::History),
        }
    }

    async fn set_leverage(&self, symbol: &Symbol) -> Result<(), Failure> {
        let call = self.signed(Method::POST, "v2/level_edit", symbol).with_bare("leverage", self.settings.leverage);
        match self.link.trading.change::<IgnoredAny>(call).await? {
            Some(_) => self.memory().unlevered.remove(symbol),
            None => self.memory().unlevered.insert(symbol.clone()),
        };
        Ok(())
    }
}

impl Gateway for Bitrue {
    fn link(&self) -> &Link {
        &self.link
    }

    fn instruments(&self) -> BoxFuture<'_, Result<Vec<Instrument>, Failure>> {
        self.read_instruments().boxed()
    }

    fn introduce(&self) -> BoxFuture<'_, Result<Introduction, Failure>> {
        self.check_account().boxed()
    }

    fn perform(&self, request: Request) -> BoxFuture<'_, Reply> {
        async move {
            match request {
                Request::Place { order, deadline } => {
                    Reply::Order(order.id.clone(), Action::Place, self.place(order, deadline).await.map(Some))
                }
                Request::Cancel(order) => Reply::Order(order.id.clone(), Action::Cancel, self.cancel(order).await),
                Request::Query(order) => {
                    Reply::Order(order.id.clone(), Action::Query, self.query(order).await.map(Some))
                }
                Request::Snapshot(query) => Reply::Snapshot(self.snapshot(query).await),
                Request::Errand(errand) => Reply::Errand(errand.clone(), self.run_errand(&errand).await),
                Request::Fetch(target) => Reply::Fetched(target.clone(), self.fetch(&target).await),
                _ => request.unsupported(),
            }
        }
        .boxed()
    }

    fn open_orders(&self, symbols: BTreeSet<Symbol>) -> BoxStream<'_, Result<Vec<OrderReport>, Failure>> {
        let books = symbols.into_iter().map(|symbol| async move { self.book(&symbol, true).await });
        Box::pin(books.collect::<FuturesUnordered<_>>())
    }

    fn call(&self, call: RawCall) -> BoxFuture<'_, Result<Option<String>, Failure>> {
        self.call_raw(call).boxed()
    }

    fn key_may_withdraw(&self) -> BoxFuture<'_, Result<bool, Failure>> {
        std::future::ready(Err(Outcome::Rejected.failure(Reason::Unsupported, "the venue has no call that says")))
            .boxed()
    }

    fn stream(
        &self,
        outlet: Arc<dyn Outlet>,
        wanted: watch::Receiver<Wanted>,
        taps: watch::Receiver<Taps>,
    ) -> BoxFuture<'_, ()> {
        async move {
            tokio::join!(
                biased;
                self.keep_user_stream(&outlet),
                self.keep_market_stream(&outlet, wanted.clone()),
                self.keep_polling(&outlet, wanted),
                self.tap().keep(&self.link, &outlet, taps),
                self.link.keep_clock(),
            );
        }
        .boxed()
    }
}
