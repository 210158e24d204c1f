//! USDⓈ-M under `/fapi`, and COIN-M under `/dapi`.

mod account;
mod algos;
mod codes;
mod events;
mod exchange_info;
mod history;
mod market;
mod orders;
mod settings;
mod statistics;
mod terms;

pub use self::account::position_risk;
pub use self::algos::algo_details;
pub use self::events::event;
pub use self::history::trade_details;
pub use self::orders::order_details;
use super::streams::Socket;
use super::{signing, spelling, wallet};
use crate::model::{AccountId, Symbol, Timestamp};
use crate::sim::exchange::{Listing, Rejection};
use crate::sim::wire::call::{self, Access, Call, Endpoint, Handler, Reply, listing, reply};
use crate::sim::wire::error::ApiError;
use crate::sim::wire::json::Object;
use crate::sim::wire::keyring::Keyring;
use crate::sim::wire::limits::{Limit, Scope};
use crate::sim::wire::params::Params;
use crate::sim::wire::sockets::{Scene, Session};
use crate::sim::wire::{Dialect, Request};

const WEIGHT: Limit = Limit { header: "x-mbx-used-weight-1m", seconds: 60, max: 2_400, scope: Scope::Address };
const ORDERS_10S: Limit = Limit { header: "x-mbx-order-count-10s", seconds: 10, max: 300, scope: Scope::Orders };
const ORDERS_1M: Limit = Limit { header: "x-mbx-order-count-1m", seconds: 60, max: 1_200, scope: Scope::Orders };

pub struct Futures {
    is_inverse: bool,
}

pub static USDM: Futures = Futures { is_inverse: false };
pub static COINM: Futures = Futures { is_inverse: true };

impl Dialect for Futures {
    fn endpoint(&self, method: &str, path: &str, params: &Params) -> Option<Endpoint> {
        if let Some(name) = path.strip_prefix("/futures/data/").filter(|_| method == "GET") {
            return Some(public(0, statistics::handler(name)?));
        }
        match path.strip_prefix(if self.is_inverse { "/dapi/" } else { "/fapi/" }) {
            None => wallet::endpoint(method, path),
            Some(name) if self.is_inverse => coinm(method, name).or_else(|| either(method, name, params)),
            Some(name) => usdm(method, name, params).or_else(|| either(method, name, params)),
        }
    }

    fn authenticate(
        &self,
        access: Access,
        keyring: &Keyring,
        time: Timestamp,
        request: &Request,
        params: &Params,
    ) -> Result<AccountId, ApiError> {
        signing::authenticate(access, keyring, time, request, params)
    }

    fn reject(&self, rejection: Rejection) -> ApiError {
        ApiError::new(codes::code(rejection), rejection.to_string())
    }

    fn open(&self, scene: &Scene, path: &str, params: &Params, syncs: bool) -> Result<Box<dyn Session>, ApiError> {
        Socket::open(scene, path, params, syncs)
    }

    fn order_calls(&self) -> [(&'static str, &'static str); 3] {
        let (order, algo) = if self.is_inverse {
            ("/dapi/v1/order", "/dapi/v1/algoOrder")
        } else {
            ("/fapi/v1/order", "/fapi/v1/algoOrder")
        };
        [("POST", order), ("DELETE", order), ("POST", algo)]
    }

    fn is_entry(&self, request: &Request, params: &Params) -> bool {
        let closes_side =
            matches!(params.text("positionSide").zip(params.text("side")), Some(("LONG", "SELL") | ("SHORT", "BUY")));
        let is_exit = closes_side || ["reduceOnly", "closePosition"].iter().any(|name| params.flag(name) == Ok(true));
        let is_order = ["/order", "/algoOrder", "/batchOrders"].iter().any(|name| request.path.ends_with(name));
        request.method == "POST" && is_order && !is_exit
    }
}

fn public(weight: u32, handler: Handler) -> Endpoint {
    Endpoint::new(Access::Public, &WEIGHT, weight, handler)
}

fn signed(weight: u32, handler: Handler) -> Endpoint {
    Endpoint::new(Access::Signed, &WEIGHT, weight, handler)
}

fn either(method: &str, name: &str, params: &Params) -> Option<Endpoint> {
    let keyed = |handler: Handler| Endpoint::new(Access::Keyed, &WEIGHT, 1, handler);
    let order = |handler: Handler| signed(0, handler).costing(&ORDERS_10S, 1).costing(&ORDERS_1M, 1);
    let batch = |handler: Handler| signed(5, handler).costing(&ORDERS_10S, 5).costing(&ORDERS_1M, 1);
    let by_symbol = |one, all| if params.has("symbol") { one } else { all };
    Some(match (method, name.strip_prefix("v1/")?) {
        ("GET", "ping") => public(1, |_| reply(object! {})),
        ("GET", "time") => public(1, call::time),
        ("GET", "exchangeInfo") => public(1, exchange_info::exchange_info),
        ("GET", "depth") => public(market::depth_weight(params), market::depth),
        ("GET", "klines") => public(market::klines_weight(params), market::klines),
        ("GET", "premiumIndex") => public(by_symbol(1, 10), market::premium_index),
        ("GET", "fundingRate") => public(1, market::funding_rates),
        ("GET", "fundingInfo") => public(0, |_| reply([(); 0])),
        ("GET", "openInterest") => public(1, statistics::open_interest),
        ("GET", "ticker/24hr") => public(by_symbol(1, 40), market::day),
        ("GET", "ticker/bookTicker") => public(by_symbol(2, 5), market::book_ticker),
        ("GET", "ticker/price") => public(by_symbol(1, 2), market::last_price),

        ("POST", "listenKey") => keyed(wallet::open_listen_key),
        ("PUT", "listenKey") => keyed(wallet::renew_listen_key),
        ("DELETE", "listenKey") => keyed(wallet::close_listen_key),

        ("POST", "order") => order(orders::place),
        ("PUT", "order") => order(orders::amend),
        ("DELETE", "order") => signed(1, orders::cancel),
        ("GET", "order") => signed(1, orders::query).lagging(),
        ("GET", "openOrders") => signed(by_symbol(1, 40), orders::open).lagging(),
        ("DELETE", "allOpenOrders") => signed(1, orders::cancel_all),
        ("POST", "batchOrders") => batch(orders::place_batch),
        ("PUT", "batchOrders") => batch(orders::amend_batch),
        ("DELETE", "batchOrders") => signed(1, orders::cancel_batch),
        ("POST", "countdownCancelAll") => signed(10, orders::countdown),

        ("POST", "algoOrder") => order(algos::place),
        ("DELETE", "algoOrder") => signed(1, algos::cancel),
        ("GET", "algoOrder") => signed(1, algos::query).lagging(),
        ("GET", "openAlgoOrders") => signed(by_symbol(1, 40), algos::open).lagging(),
        ("DELETE", "algoOpenOrders") => signed(1, algos::cancel_all),

        ("GET", "allOrders") => signed(5, history::orders).lagging(),
        ("GET", "allAlgoOrders") => signed(5, history::algos).lagging(),
        ("GET", "userTrades") => signed(5, history::trades).lagging(),

        ("GET", "commissionRate") => signed(20, settings::commission_rate),
        ("POST", "leverage") => signed(1, settings::set_leverage),
        ("POST", "marginType") => signed(1, settings::set_margin_mode),
        ("POST", "positionMargin") => signed(1, settings::add_margin),
        ("GET", "positionSide/dual") => signed(30, settings::hedge_mode),
        ("POST", "positionSide/dual") => signed(1, settings::set_hedge_mode),
        _ => return None,
    })
}

fn usdm(method: &str, name: &str, params: &Params) -> Option<Endpoint> {
    Some(match (method, name) {
        ("GET", "v2/ticker/price") => public(if params.has("symbol") { 1 } else { 2 }, market::last_price),
        ("GET", "v1/income") => signed(30, history::income).lagging(),
        ("GET", "v2/balance" | "v3/balance") => signed(5, account::balance),
        ("GET", "v2/account") => signed(5, account::whole_account),
        ("GET", "v3/account") => signed(5, account::account_v3),
        ("GET", "v2/positionRisk") => signed(5, account::all_positions),
        ("GET", "v3/positionRisk") => signed(5, account::positions_v3),
        ("GET", "v1/accountConfig") => signed(5, settings::account_config),
        ("GET", "v1/symbolConfig") => signed(5, settings::symbol_config),
        ("GET", "v1/leverageBracket") => signed(1, settings::brackets),
        ("GET", "v1/multiAssetsMargin") => signed(30, settings::multi_assets),
        ("POST", "v1/multiAssetsMargin") => signed(1, settings::set_multi_assets),
        _ => return None,
    })
}

fn coinm(method: &str, name: &str) -> Option<Endpoint> {
    Some(match (method, name) {
        ("GET", "v1/premiumIndex") => public(10, market::premium_index),
        ("GET", "v1/income") => signed(20, history::income).lagging(),
        ("GET", "v1/balance") => signed(1, account::balance),
        ("GET", "v1/account") => signed(5, account::whole_account),
        ("GET", "v1/positionRisk") => signed(1, account::all_positions),
        ("GET", "v2/leverageBracket") => signed(1, settings::brackets),
        _ => return None,
    })
}

/// The listings that `symbol` names, or on COIN-M `pair`, or else all.
fn chosen<'a>(call: &'a Call) -> Result<Vec<&'a Listing>, ApiError> {
    let (mut listings, pair) = (call.listings()?, call.params.text("pair").filter(|_| call.protocol.is_inverse()));
    if pair.is_some() && call.params.has("symbol") {
        return Err(ApiError::bad_combination());
    }
    listings.retain(|listing| pair.is_none_or(|pair| pair == spelling::pair(&listing.instrument.symbol)));
    Ok(listings)
}

/// COIN-M rows name their pair.
fn pair_of(call: &Call, symbol: &Symbol) -> Object {
    object! {}.with_some("pair", call.protocol.is_inverse().then(|| spelling::pair(symbol)))
}

fn done(message: &str) -> Reply {
    reply(object! { "code": 200, "msg": message })
}
