//! The edge of the program that talks to exchanges. Each has a folder; what they share lies beside them.

mod binance_futures;
mod budget;
mod clock;
mod internet;
mod network;
mod paging;
mod permission;
mod raw_call;
mod socket;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::AtomicU64;
use std::sync::{Arc, Mutex};

use futures_util::future::BoxFuture;
use futures_util::stream::BoxStream;
use tokio::sync::watch;

pub use internet::{Internet, local_client};
pub use network::*;
pub use permission::confirm_key_trades;
pub use raw_call::RawCall;

use crate::config::{Access, Credentials, Urls, VenueKind};
use crate::model::{
    AccountId, Asset, Capabilities, Failure, Feed, Instrument, Mode, OrderReport, Reply, Request, Stream, Symbol,
    Timestamp, VenueEvent,
};
use budget::Budget;

/// One account on one venue.
pub trait Gateway: Send + Sync {
    fn instruments(&self) -> BoxFuture<'_, Result<Vec<Instrument>, Failure>>;

    /// Checks the keys and the account's modes, before anything is traded.
    fn introduce(&self) -> BoxFuture<'_, Result<Introduction, Failure>>;

    fn perform(&self, request: Request) -> BoxFuture<'_, Reply>;

    /// On every symbol, whoever placed them, and each of the venue's books by itself, since one can fail alone. It may
    /// use the budget that is kept for cancels.
    fn open_orders(&self) -> BoxStream<'_, Result<Vec<OrderReport>, Failure>>;

    /// The reply's JSON, or None when the venue says that there was nothing to change.
    fn call(&self, call: RawCall) -> BoxFuture<'_, Result<Option<String>, Failure>>;

    fn key_may_withdraw(&self) -> BoxFuture<'_, Result<bool, Failure>>;

    /// Keeps the user stream and the wanted feeds flowing, for ever.
    fn stream(&self, outlet: Arc<dyn Outlet>, wanted: watch::Receiver<Wanted>) -> BoxFuture<'_, ()>;

    fn reconnect(&self, stream: Stream);

    /// The venue's idea of the time.
    fn now(&self) -> Timestamp;

    fn counters(&self) -> &Counters;

    /// The venue's demand that we send nothing for a while, if it has made one since this was last asked.
    fn take_bar(&self) -> Option<String>;
}

pub type Wanted = BTreeSet<(Symbol, Feed)>;

/// Where a gateway's streams deliver.
pub trait Outlet: Send + Sync {
    /// Waits while the engine is too far behind.
    fn send(&self, event: VenueEvent) -> BoxFuture<'_, ()>;

    /// Resolves once the engine has dealt with everything sent so far, and with all that followed from it.
    fn caught_up(&self) -> BoxFuture<'static, ()>;
}

pub struct Introduction {
    pub capabilities: Capabilities,
    /// The venue's name for the account, which outlasts any key.
    pub identity: Option<String>,
    /// Given by a simulated venue whose market keeps a time of its own.
    pub market_time: Option<Timestamp>,
}

#[derive(Default)]
pub struct Counters {
    pub reconnects: AtomicU64,
    /// Malformed, or of a kind that we do not know.
    pub skipped_messages: AtomicU64,
}

/// Where one account's calls go. In paper mode the market is the real one and the trading is not.
pub struct Route<'a> {
    pub account: &'a AccountId,
    pub access: &'a Access,
    pub currency: &'a Asset,
    pub market: Urls,
    pub trading: Urls,
    pub credentials: Option<Credentials>,
}

/// Makes gateways, so that those on one host share its request budget.
pub struct Venues {
    network: Arc<dyn Network>,
    budgets: BTreeMap<String, Arc<Mutex<Budget>>>,
}

impl Venues {
    pub fn new(network: Arc<dyn Network>) -> Self {
        Self { network, budgets: BTreeMap::new() }
    }

    /// Calls nothing yet.
    pub fn gateway(&mut self, route: Route) -> Arc<dyn Gateway> {
        match route.access.venue {
            VenueKind::BinanceUsdm => Arc::new(binance_futures::Futures::new(self, route)),
        }
    }
}

/// The hosts that a mode uses: the user's if any are given, and never production for the testnet.
pub fn hosts(access: &Access, mode: Mode) -> Result<Urls, String> {
    let own = |testnet| match access.venue {
        VenueKind::BinanceUsdm => binance_futures::hosts(testnet).map_err(|error| error.to_string()),
    };
    let urls = access.urls.clone().map_or_else(|| own(mode == Mode::Testnet), Ok)?;
    let called = |urls: &Urls| [Some(&urls.rest), urls.wallet.as_ref()].map(|url| Some(url?.host()?.to_owned()));
    let production = called(&own(false)?);
    if mode == Mode::Testnet && called(&urls).iter().any(|host| host.is_some() && production.contains(host)) {
        return Err("`testnet.urls` names a production host; remove `urls` to use the venue's testnet".into());
    }
    Ok(urls)
}
