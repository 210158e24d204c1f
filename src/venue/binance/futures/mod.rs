//! USDⓈ-M and COIN-M futures.

mod batch;
mod orders;
mod setup;
mod snapshot;
mod user_stream;
pub(super) mod wire;

use std::collections::BTreeSet;
use std::sync::Arc;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use futures_util::stream::{BoxStream, FuturesUnordered};
use tokio::sync::watch;
use url::Url;

use super::{Api, Binance, account_stream, dialect, listen_key};
use crate::config::Urls;
use crate::model::{
    Action, Failure, Feature, Holdings, Instrument, Interval, MarginMode, OrderReport, PositionMode, Reply, Request,
    Symbol, VenueProfile,
};
use crate::venue::call::Call;
use crate::venue::catalog::{Kind, pair_of_hosts};
use crate::venue::rest::Rest;
use crate::venue::{Gateway, Introduction, Link, Outlet, RawCall, Route, Taps, Venues, Wanted};
use snapshot::{ALGO_BOOK, PLAIN_BOOK};

pub const USDM: Kind = Kind {
    profile: || profile("binance-usdm", "USDT"),
    hosts: |testnet| {
        hosts(testnet, "fapi.binance.com", if testnet { "demo-fstream.binance.com" } else { "fstream.binance.com" })
    },
    connect: |venues, route| Arc::new(Futures::new(venues, route, Product::Linear)),
};

pub const COINM: Kind = Kind {
    profile: || profile("binance-coinm", "USD"),
    hosts: |testnet| {
        hosts(testnet, "dapi.binance.com", if testnet { "dstream.binancefuture.com" } else { "dstream.binance.com" })
    },
    connect: |venues, route| Arc::new(Futures::new(venues, route, Product::Inverse)),
};

const LINEAR: Api =
    Api { dialect: &dialect::USDM, prefix: "/fapi/v1", has_routes: true, depth_weight: 20, klines_weight: 5 };
const INVERSE: Api = Api { dialect: &dialect::COINM, prefix: "/dapi/v1", has_routes: false, ..LINEAR };

fn profile(name: &str, currency: &str) -> VenueProfile {
    use Feature::*;
    #[rustfmt::skip]
    let features = [
        Testnet, PrivateKeys, Countdown, Shorts, Leverage, IsolatedMargin, MarginTransfers, MarginCalls, HedgeMode, Marks,
        Amendments, SelfTradeRules, MarketEntries, TriggerEntries, MarketStops, WholePositionStops, TrailingStops,
        TrailBesideStop,
    ];
    VenueProfile::new(name, currency, Holdings::Positions, &features, &Interval::ALL)
}

fn hosts(testnet: bool, rest: &str, stream: &str) -> Result<Urls, url::ParseError> {
    let wallet = (!testnet).then(|| Url::parse("https://api.binance.com")).transpose()?;
    Ok(Urls { wallet, ..pair_of_hosts(&format!("{}{rest}", if testnet { "demo-" } else { "" }), stream)? })
}

#[derive(Clone, Copy, PartialEq)]
enum Product {
    Linear,
    Inverse,
}

struct Futures {
    base: Binance,
    product: Product,
    leverage: Option<u32>,
    margin_mode: Option<MarginMode>,
    position_mode: PositionMode,
}

impl Futures {
    fn new(venues: &mut Venues, route: Route, product: Product) -> Self {
        let (api, access) = (if product == Product::Linear { &LINEAR } else { &INVERSE }, route.access);
        let (leverage, margin_mode, position_mode) = (access.leverage, access.margin_mode, access.position_mode);
        Self { base: Binance::new(venues, &route, api, api.dialect), product, leverage, margin_mode, position_mode }
    }

    fn trading(&self) -> &Rest {
        &self.base.link.trading
    }

    fn either<T>(&self, linear: T, inverse: T) -> T {
        if self.product == Product::Linear { linear } else { inverse }
    }

    /// Lists and events can hold the symbols of both products.
    fn is_ours(&self, symbol: &Symbol) -> bool {
        symbol.as_str().contains("USD_") == (self.product == Product::Inverse)
    }
}

impl Gateway for Futures {
    fn link(&self) -> &Link {
        &self.base.link
    }

    fn instruments(&self) -> BoxFuture<'_, Result<Vec<Instrument>, Failure>> {
        self.base.read_instruments(Call::public(self.base.path("exchangeInfo"), 1), false).boxed()
    }

    fn introduce(&self) -> BoxFuture<'_, Result<Introduction, Failure>> {
        self.check_account().boxed()
    }

    fn perform(&self, request: Request) -> BoxFuture<'_, Reply> {
        async move {
            match request {
                Request::Place { order, deadline } => {
                    Reply::Order(order.id.clone(), Action::Place, self.place(&order, deadline).await.map(Some))
                }
                Request::Amend { order, deadline } => {
                    Reply::Order(order.id.clone(), Action::Amend, self.amend(&order, deadline).await)
                }
                Request::Cancel(order) => Reply::Order(order.id.clone(), Action::Cancel, self.cancel(&order).await),
                Request::Query(order) => {
                    Reply::Order(order.id.clone(), Action::Query, self.query(order).await.map(Some))
                }
                Request::Batch(requests) => Reply::Batch(self.batch(requests).await),
                Request::Countdown(symbol, length) => {
                    Reply::Countdown(symbol.clone(), self.countdown(&symbol, length).await)
                }
                Request::Snapshot(query) => Reply::Snapshot(self.snapshot(query).await),
                Request::Errand(errand) => Reply::Errand(errand.clone(), self.run_errand(&errand).await),
                Request::MoveMargin(asked) => Reply::MarginMoved(asked.clone(), self.move_margin(&asked).await),
                Request::Fetch(target) => Reply::Fetched(target.clone(), self.base.fetch(&target).await),
                Request::Pair { .. } | Request::Repay(_) => request.unsupported(),
            }
        }
        .boxed()
    }

    fn open_orders(&self, _: BTreeSet<Symbol>) -> BoxStream<'_, Result<Vec<OrderReport>, Failure>> {
        let plain = self.whole_book::<wire::PlainOrder>(PLAIN_BOOK).boxed();
        Box::pin(FuturesUnordered::from_iter([plain, self.whole_book::<wire::AlgoOrder>(ALGO_BOOK).boxed()]))
    }

    fn call(&self, call: RawCall) -> BoxFuture<'_, Result<Option<String>, Failure>> {
        self.base.call_raw(call).boxed()
    }

    fn key_may_withdraw(&self) -> BoxFuture<'_, Result<bool, Failure>> {
        self.base.read_withdrawal_right().boxed()
    }

    fn stream(
        &self,
        outlet: Arc<dyn Outlet>,
        wanted: watch::Receiver<Wanted>,
        taps: watch::Receiver<Taps>,
    ) -> BoxFuture<'_, ()> {
        async move {
            let account = account_stream::keep(self.link(), &outlet, || listen_key::follow(self.link(), &outlet, self));
            tokio::join!(biased; account, self.base.keep_market(&outlet, wanted, taps));
        }
        .boxed()
    }
}
