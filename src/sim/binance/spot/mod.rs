//! Spot under `/api/v3`, and margin under `/sapi`, which trades on the same market.

mod account;
mod codes;
mod events;
mod exchange_info;
mod lists;
mod loans;
mod margin;
mod market;
mod orders;
mod queries;
mod terms;
mod ticket;
mod ws_api;

use std::time::Duration;

use rust_decimal::Decimal;

pub use self::events::event;
use super::signing;
use super::streams::Socket;
use super::wallet::{self, SAPI_IP, SAPI_UID};
use crate::model::number::tidy;
use crate::model::{AccountId, Timestamp};
use crate::sim::Protocol;
use crate::sim::exchange::Rejection;
use crate::sim::wire::call::{self, Access, Call, Endpoint, Handler, Reply, reply};
use crate::sim::wire::error::ApiError;
use crate::sim::wire::keyring::Keyring;
use crate::sim::wire::limits::{Limit, Scope};
use crate::sim::wire::params::Params;
use crate::sim::wire::sockets::{Scene, Session};
use crate::sim::wire::{Dialect, Request};

const WEIGHT: Limit = Limit { header: "x-mbx-used-weight-1m", seconds: 60, max: 6_000, scope: Scope::Address };
const ORDERS_10S: Limit = Limit { header: "x-mbx-order-count-10s", seconds: 10, max: 50, scope: Scope::Orders };
const ORDERS_1D: Limit = Limit { header: "x-mbx-order-count-1d", seconds: 86_400, max: 160_000, scope: Scope::Orders };

pub struct Spot {
    is_margin: bool,
}

pub static SPOT: Spot = Spot { is_margin: false };
pub static MARGIN: Spot = Spot { is_margin: true };

impl Dialect for Spot {
    fn endpoint(&self, method: &str, path: &str, params: &Params) -> Option<Endpoint> {
        if path.ends_with("/userDataStream") || path.ends_with("/userDataStream/isolated") {
            return Some(public(2, |_| Err(ApiError::new(-1020, "This endpoint has been removed.").with_status(410))));
        }
        match (path.strip_prefix("/api/v3/"), path.strip_prefix("/sapi/")) {
            (Some(name), _) if self.is_margin => either(method, name, params),
            (Some(name), _) => either(method, name, params).or_else(|| spot(method, name, params)),
            (_, Some(name)) => wallet::endpoint(method, path)
                .or_else(|| either_sapi(method, name))
                .or_else(|| margin(method, name, params).filter(|_| self.is_margin)),
            _ => None,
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
        codes::reject(rejection)
    }

    fn open(&self, scene: &Scene, path: &str, params: &Params, syncs: bool) -> Result<Box<dyn Session>, ApiError> {
        if path == ws_api::PATH {
            Ok(Box::<ws_api::Socket>::default())
        } else {
            Socket::open(scene, path, params, syncs)
        }
    }

    fn order_calls(&self) -> [(&'static str, &'static str); 3] {
        let (order, list) = match self.is_margin {
            true => ("/sapi/v1/margin/order", "/sapi/v1/margin/order/oco"),
            false => ("/api/v3/order", "/api/v3/orderList/oco"),
        };
        [("POST", order), ("DELETE", order), ("POST", list)]
    }

    /// With no positions, a sale or a repayment is the nearest thing to an exit.
    fn is_entry(&self, request: &Request, params: &Params) -> bool {
        let is_exit = match params.text("sideEffectType") {
            None | Some("NO_SIDE_EFFECT") => params.text("side") == Some("SELL"),
            effect => effect == Some("AUTO_REPAY"),
        };
        request.method == "POST" && self.order_calls().contains(&("POST", request.path)) && !is_exit
    }

    fn eased_by_fills(&self) -> &'static [&'static Limit] {
        if self.is_margin { &[] } else { &[&ORDERS_10S, &ORDERS_1D] }
    }

    fn ping_pace(&self) -> (Duration, Duration) {
        (Duration::from_secs(20), Duration::from_secs(60))
    }
}

fn public(weight: u32, handler: Handler) -> Endpoint {
    Endpoint::new(Access::Public, &WEIGHT, weight, handler)
}

fn signed(weight: u32, handler: Handler) -> Endpoint {
    Endpoint::new(Access::Signed, &WEIGHT, weight, handler)
}

fn by_address(weight: u32, handler: Handler) -> Endpoint {
    Endpoint::new(Access::Signed, &SAPI_IP, weight, handler)
}

fn either(method: &str, name: &str, params: &Params) -> Option<Endpoint> {
    let by_symbol = |one, all| if params.has("symbol") { one } else { all };
    Some(match (method, name) {
        ("GET", "ping") => public(1, |_| reply(object! {})),
        ("GET", "time") => public(1, call::time),
        ("GET", "exchangeInfo") => public(20, exchange_info::exchange_info),
        ("GET", "depth") => public(market::depth_weight(params), market::depth),
        ("GET", "klines") => public(2, |call| super::market::klines(call, 1_000)),
        ("GET", "trades") => public(25, market::trades),
        ("GET", "aggTrades") => public(4, market::aggregate_trades),
        ("GET", "avgPrice") => public(2, market::average_price),
        ("GET", "referencePrice") => public(2, market::reference_price),
        ("GET", "executionRules") => public(by_symbol(2, 40), exchange_info::execution_rules),
        ("GET", "myFilters") => signed(40, exchange_info::my_filters),
        ("GET", "ticker/24hr") => public(by_symbol(2, 80), market::day),
        ("GET", "ticker/price") => public(by_symbol(2, 4), market::last_price),
        ("GET", "ticker/bookTicker") => public(by_symbol(2, 4), market::book_ticker),
        ("GET", "account") => signed(20, account::account),
        ("GET", "account/commission") => signed(20, account::commission),
        _ => return None,
    })
}

fn spot(method: &str, name: &str, params: &Params) -> Option<Endpoint> {
    let free = |handler: Handler| Endpoint { is_free_if_done: true, ..signed(1, handler) };
    let order = |count, handler: Handler| free(handler).costing(&ORDERS_10S, count).costing(&ORDERS_1D, count);
    Some(match (method, name) {
        ("POST", "order") => order(1, orders::place),
        ("POST", "order/test") => signed(1, orders::test),
        ("POST", "order/cancelReplace") => order(1, orders::replace),
        ("PUT", "order/amend/keepPriority") => signed(4, orders::amend),
        ("DELETE", "order") => free(orders::cancel),
        ("DELETE", "openOrders") => free(orders::cancel_all),
        ("POST", "orderList/oco") => order(2, lists::place),
        ("POST", "order/oco") => order(2, lists::place_in_old_form),
        ("DELETE", "orderList") => free(lists::cancel),
        ("GET", "orderList") => signed(4, lists::query).lagging(),
        ("GET", "openOrderList") => signed(6, lists::open).lagging(),
        ("GET", "order") => signed(4, queries::order).lagging(),
        ("GET", "openOrders") => signed(if params.has("symbol") { 6 } else { 80 }, queries::open).lagging(),
        ("GET", "allOrders") => signed(20, queries::orders).lagging(),
        ("GET", "myTrades") => signed(if params.has("orderId") { 5 } else { 20 }, queries::trades).lagging(),
        _ => return None,
    })
}

fn either_sapi(method: &str, name: &str) -> Option<Endpoint> {
    Some(match (method, name) {
        ("GET", "v1/bnbBurn") => by_address(1, account::bnb_burn),
        ("POST", "v1/bnbBurn") => by_address(1, account::set_bnb_burn),
        ("GET", "v1/margin/allPairs") => Endpoint::new(Access::Keyed, &SAPI_IP, 1, margin::pairs),
        ("GET", "v1/margin/isolated/allPairs") => by_address(10, margin::pairs),
        _ => return None,
    })
}

fn margin(method: &str, name: &str, params: &Params) -> Option<Endpoint> {
    let by_account = |weight, handler: Handler| Endpoint::new(Access::Signed, &SAPI_UID, weight, handler);
    let keyed = |handler: Handler| Endpoint::new(Access::Keyed, &SAPI_IP, 1, handler);
    let order_weight =
        if matches!(params.text("sideEffectType"), Some("MARGIN_BUY" | "AUTO_BORROW_REPAY")) { 1_500 } else { 6 };
    Some(match (method, name.strip_prefix("v1/margin/").unwrap_or(name)) {
        ("POST", "v2/margin/listen-key") => keyed(wallet::open_listen_key),
        ("PUT", "v2/margin/listen-key") => keyed(|call| margin::with_listen_key(call, wallet::renew_listen_key)),
        ("DELETE", "v2/margin/listen-key") => keyed(wallet::close_listen_key),
        ("POST", "v1/userListenToken" | "listen-key") => {
            keyed(|_| Err(ApiError::new(-3086, "This account has been migrated; use /sapi/v2/margin/listen-key.")))
        }
        _ if !name.starts_with("v1/margin/") => return None,
        ("POST", "order") => by_account(order_weight, orders::place),
        ("POST", "order/oco") => by_account(order_weight, lists::place_in_old_form),
        ("DELETE", "order") => by_address(10, orders::cancel),
        ("DELETE", "openOrders") => by_address(1, orders::cancel_all),
        ("DELETE", "orderList") => by_account(1, lists::cancel),
        ("GET", "orderList") => by_address(10, lists::query).lagging(),
        ("GET", "openOrderList") => by_address(10, lists::open).lagging(),
        ("GET", "order") => by_address(10, queries::order).lagging(),
        ("GET", "openOrders") => by_address(10, queries::open).lagging(),
        ("GET", "allOrders") => by_address(200, queries::orders).lagging(),
        ("GET", "myTrades") => by_address(10, queries::trades).lagging(),
        ("POST", "borrow-repay") => by_account(1_500, loans::borrow_or_repay),
        ("GET", "borrow-repay") => by_address(10, loans::records),
        ("GET", "maxBorrowable") => by_account(750, loans::borrowable),
        ("GET", "interestHistory") => by_address(1, loans::interest),
        ("GET", "forceLiquidationRec") => by_address(1, loans::liquidations),
        ("GET", "account") => by_address(10, margin::cross_account),
        ("GET", "isolated/account") => by_address(10, margin::isolated_account),
        ("GET", "tradeCoeff") => by_address(10, margin::thresholds),
        _ => return None,
    })
}

fn is_margin(call: &Call) -> bool {
    call.protocol == Protocol::BinanceMargin
}

/// Whether the call is for an isolated pair.
fn is_isolated(call: &Call) -> Result<bool, ApiError> {
    Ok(is_margin(call) && call.params.flag("isIsolated")?)
}

/// With the eight places that this venue gives every amount.
fn fixed(amount: Decimal) -> Decimal {
    let mut amount = tidy(amount);
    amount.rescale(8);
    amount
}
