//! Binance. Its four markets share their signing, their errors' form and their market data.

mod account_stream;
mod depth;
mod dialect;
mod errors;
mod futures;
mod listen_key;
mod market;
mod market_stream;
mod raw;
#[cfg(test)]
mod recorded;
mod spot;
mod wire;

pub(super) use futures::{COINM, USDM};
pub(super) use spot::{MARGIN, SPOT};

use super::rest::{Dialect, Rest};
use super::{Link, Route, Venues};

/// What the gateways of all four are built on.
struct Binance {
    link: Link,
    api: &'static Api,
    /// None on a testnet.
    wallet: Option<Rest>,
}

/// Where one market's public data is, and what it weighs.
struct Api {
    dialect: &'static Dialect,
    prefix: &'static str,
    /// Its streams are split over `/public` and `/market`.
    has_routes: bool,
    depth_weight: u32,
    klines_weight: u32,
}

impl Binance {
    fn new(venues: &mut Venues, route: &Route, api: &'static Api, trading: &'static Dialect) -> Self {
        let link = Link::new(venues, route, api.dialect, trading);
        let wallet = route.trading.wallet.as_ref().map(|wallet| link.trading.at(venues, wallet, &dialect::WALLET));
        Self { link, api, wallet }
    }

    fn path(&self, name: &str) -> String {
        format!("{}/{name}", self.api.prefix)
    }
}
