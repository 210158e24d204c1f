//! Spot, and margin, which trades the same markets with borrowed assets.

mod caps;
mod loans;
mod orders;
mod setup;
mod snapshot;
mod user_stream;
pub(super) mod wire;

use std::collections::BTreeSet;
use std::sync::{Arc, OnceLock};

use futures_util::future::BoxFuture;
use futures_util::stream::{BoxStream, FuturesUnordered};
use futures_util::{FutureExt, TryFutureExt};
use parking_lot::Mutex;
use rust_decimal::Decimal;
use tokio::sync::watch;
use url::Url;

use self::caps::Caps;
use super::{Api, Binance, account_stream, dialect};
use crate::config::Urls;
use crate::model::{
    Action, Failure, Feature, Holdings, Instrument, Interval, MarginMode, OrderReport, Reply, Request, Symbol,
    VenueProfile,
};
use crate::venue::call::Call;
use crate::venue::catalog::{Kind, pair_of_hosts};
use crate::venue::rest::Rest;
use crate::venue::{Gateway, Introduction, Link, Outlet, RawCall, Route, Taps, Venues, Wanted};

pub const SPOT: Kind = Kind {
    profile: || {
        profile("binance-spot", Holdings::Purchases, &[Feature::Testnet, Feature::MarketStops, Feature::TrailingStops])
    },
    hosts,
    connect: |venues, route| Arc::new(Spot::new(venues, &route, Wallet::Spot)),
};

pub const MARGIN: Kind = Kind {
    profile: || {
        profile("binance-margin", Holdings::Balances, &[Feature::Shorts, Feature::IsolatedMargin, Feature::MarginCalls])
    },
    // Its user data really is on the futures host.
    hosts: |_| Ok(Urls { user_stream: Url::parse("wss://fstream.binance.com")?, ..hosts(false)? }),
    connect: |venues, route| {
        let wallet =
            if route.access.margin_mode == Some(MarginMode::Isolated) { Wallet::Isolated } else { Wallet::Cross };
        Arc::new(Spot::new(venues, &route, wallet))
    },
};

const API: Api =
    Api { dialect: &dialect::SPOT, prefix: "/api/v3", has_routes: false, depth_weight: 50, klines_weight: 2 };

fn profile(name: &str, holdings: Holdings, own: &[Feature]) -> VenueProfile {
    let shared = [Feature::PrivateKeys, Feature::SelfTradeRules, Feature::MarketEntries, Feature::TriggerEntries];
    VenueProfile::new(name, "USDT", holdings, &[&shared, own].concat(), &Interval::ALL)
}

fn hosts(testnet: bool) -> Result<Urls, url::ParseError> {
    if testnet {
        let urls = pair_of_hosts("testnet.binance.vision", "stream.testnet.binance.vision")?;
        return Ok(Urls { ws_api: Url::parse("wss://ws-api.testnet.binance.vision")?, wallet: None, ..urls });
    }
    Ok(Urls {
        ws_api: Url::parse("wss://ws-api.binance.com")?,
        ..pair_of_hosts("api.binance.com", "stream.binance.com")?
    })
}

#[derive(Clone, Copy, PartialEq)]
enum Wallet {
    Spot,
    Cross,
    Isolated,
}

struct Spot {
    base: Binance,
    wallet: Wallet,
    /// The margin level at which the cross account is liquidated.
    liquidation_level: OnceLock<Decimal>,
    /// Signs for `/api/v3`, which on margin has another budget than the orders.
    spot_api: Rest,
    caps: Mutex<Caps>,
}

impl Spot {
    fn new(venues: &mut Venues, route: &Route, wallet: Wallet) -> Self {
        let trading = if wallet == Wallet::Spot { &dialect::SPOT } else { &dialect::WALLET };
        let base = Binance::new(venues, route, &API, trading);
        let spot_api = base.link.trading.at(venues, &route.trading.rest, &dialect::SPOT);
        Self { base, wallet, liquidation_level: OnceLock::new(), spot_api, caps: Mutex::default() }
    }

    fn trading(&self) -> &Rest {
        &self.base.link.trading
    }

    fn borrows(&self) -> bool {
        self.wallet != Wallet::Spot
    }

    /// Of an endpoint that spot and margin both have.
    fn path(&self, name: &str) -> String {
        if self.borrows() { format!("/sapi/v1/margin/{name}") } else { self.base.path(name) }
    }

    /// Every such read weighs 10 on margin.
    fn get(&self, name: &str, spot_weight: u32) -> Call {
        Call::get(self.path(name), if self.borrows() { 10 } else { spot_weight })
    }

    fn on(&self, call: Call, symbol: &Symbol) -> Call {
        call.with("symbol", symbol).maybe("isIsolated", (self.wallet == Wallet::Isolated).then_some("TRUE"))
    }
}

impl Gateway for Spot {
    fn link(&self) -> &Link {
        &self.base.link
    }

    fn instruments(&self) -> BoxFuture<'_, Result<Vec<Instrument>, Failure>> {
        // The permission sets are most of the reply, and say nothing that we need.
        let call = Call::public(self.base.path("exchangeInfo"), 20).with("showPermissionSets", false);
        async { Ok(self.with_caps(self.base.read_instruments(call, self.borrows()).await?).await) }.boxed()
    }

    fn introduce(&self) -> BoxFuture<'_, Result<Introduction, Failure>> {
        self.check_account().boxed()
    }

    fn perform(&self, request: Request) -> BoxFuture<'_, Reply> {
        async move {
            match request {
                Request::Place { order, deadline } => {
                    Reply::Order(order.id.clone(), Action::Place, self.place(&order, deadline).map_ok(Some).await)
                }
                Request::Pair { stop, limit, deadline } => Reply::Batch(self.place_pair(*stop, *limit, deadline).await),
                Request::Cancel(order) => {
                    Reply::Order(order.id.clone(), Action::Cancel, self.cancel(&order).await.map(Some))
                }
                Request::Query(order) => {
                    Reply::Order(order.id.clone(), Action::Query, self.query(order).await.map(Some))
                }
                Request::Snapshot(query) => Reply::Snapshot(self.snapshot(query).await),
                Request::Errand(errand) => Reply::Errand(errand.clone(), self.run_errand(&errand).await),
                Request::Repay(loan) => Reply::Repaid(loan.clone(), self.repay(&loan).await),
                Request::Fetch(target) => Reply::Fetched(target.clone(), self.base.fetch(&target).await),
                Request::Amend { .. } | Request::Batch(_) | Request::Countdown(..) | Request::MoveMargin(_) => {
                    request.unsupported()
                }
            }
        }
        .boxed()
    }

    fn open_orders(&self, symbols: BTreeSet<Symbol>) -> BoxStream<'_, Result<Vec<OrderReport>, Failure>> {
        let all = self.get("openOrders", 80).urgent();
        let calls = match self.wallet {
            Wallet::Isolated => {
                symbols.iter().map(|symbol| self.on(self.get("openOrders", 6).urgent(), symbol)).collect()
            }
            Wallet::Spot | Wallet::Cross => vec![all],
        };
        Box::pin(calls.into_iter().map(|call| self.book(call)).collect::<FuturesUnordered<_>>())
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
            let account = account_stream::keep(self.link(), &outlet, || self.follow_account(&outlet));
            tokio::join!(biased; account, self.base.keep_market(&outlet, wanted, taps));
        }
        .boxed()
    }
}
