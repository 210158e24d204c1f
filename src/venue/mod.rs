//! The edge of the program that talks to exchanges. Each has a folder, and a line in `catalog`; what they share lies
//! beside them.

mod binance;
mod bitrue;
mod budget;
mod call;
mod catalog;
mod clock;
mod history;
mod internet;
mod json;
mod link;
mod network;
mod paging;
mod permission;
mod raw_call;
mod rest;
mod socket;
mod stamps;
mod tap;
mod wiretap;

use std::collections::BTreeSet;
use std::sync::Arc;

use futures_util::future::BoxFuture;
use futures_util::stream::BoxStream;
use tokio::sync::watch;

pub use catalog::{Route, Venues, hosts, profiles};
pub use internet::{Internet, client_for, local_client};
pub use link::{Counters, Link};
pub use network::*;
pub use permission::confirm_key_trades;
pub use raw_call::RawCall;
pub use stamps::{last_read, noting_departure, noting_reads};
pub use wiretap::{Listener, Wiretap};

use crate::model::{
    Capabilities, Failure, Feed, Instrument, OrderReport, Reply, Request, Symbol, Timestamp, VenueEvent,
};

/// One account on one venue.
pub trait Gateway: Send + Sync {
    fn link(&self) -> &Link;

    fn instruments(&self) -> BoxFuture<'_, Result<Vec<Instrument>, Failure>>;

    /// Checks the keys and the account's modes, before anything is traded.
    fn introduce(&self) -> BoxFuture<'_, Result<Introduction, Failure>>;

    fn perform(&self, request: Request) -> BoxFuture<'_, Reply>;

    /// Whoever placed them, and each of the venue's books by itself, since one can fail alone. They are those of every
    /// symbol if the venue can list them so, and otherwise of `symbols`. It may use the budget that is kept for cancels.
    fn open_orders(&self, symbols: BTreeSet<Symbol>) -> BoxStream<'_, Result<Vec<OrderReport>, Failure>>;

    /// The reply's JSON, or None when the venue says that there was nothing to change.
    fn call(&self, call: RawCall) -> BoxFuture<'_, Result<Option<String>, Failure>>;

    fn key_may_withdraw(&self) -> BoxFuture<'_, Result<bool, Failure>>;

    /// Keeps the user stream, the wanted feeds and the raw streams flowing, for ever.
    fn stream(
        &self,
        outlet: Arc<dyn Outlet>,
        wanted: watch::Receiver<Wanted>,
        taps: watch::Receiver<Taps>,
    ) -> BoxFuture<'_, ()>;
}

pub type Wanted = BTreeSet<(Symbol, Feed)>;
/// The names of raw streams.
pub type Taps = BTreeSet<String>;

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
