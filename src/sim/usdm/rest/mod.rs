//! The REST endpoints: who may call each, what it costs and what serves it.

mod account;
mod algos;
mod history;
mod market;
mod orders;
mod settings;
mod terms;

use serde::Serialize;

pub use self::account::position_risk;
pub use self::algos::algo_details;
pub use self::history::trade_details;
pub use self::market::levels;
pub use self::orders::order_details;
use super::auth::Keyring;
use super::error::ApiError;
use super::json::{Json, json};
use super::limits::Cost;
use super::params::Params;
use crate::model::{AccountId, Now, Symbol, Timestamp};
use crate::sim::exchange::{Account, Desk, Listing, Margin, Rejection};
use crate::sim::market::Market;

type Reply = Result<Json, ApiError>;
type Handler = fn(&mut Call) -> Reply;

#[derive(Clone, Copy)]
pub enum Access {
    Public,
    /// Needs an API key but no signature.
    Keyed,
    Signed,
}

pub struct Endpoint {
    pub access: Access,
    pub cost: Cost,
    pub handler: Handler,
}

pub fn endpoint(method: &str, path: &str, params: &Params) -> Option<Endpoint> {
    let with =
        |access, weight, handler: Handler| Endpoint { access, cost: Cost { weight, ..Cost::default() }, handler };
    let public = |weight, handler: Handler| with(Access::Public, weight, handler);
    let keyed = |handler: Handler| with(Access::Keyed, 1, handler);
    let signed = |weight, handler: Handler| with(Access::Signed, weight, handler);
    let order =
        |handler: Handler| Endpoint { cost: Cost { weight: 0, orders_10s: 1, orders_1m: 1 }, ..signed(0, handler) };
    let batch =
        |handler: Handler| Endpoint { cost: Cost { weight: 5, orders_10s: 5, orders_1m: 1 }, ..signed(0, handler) };
    let by_symbol = |one, all| if params.has("symbol") { one } else { all };

    if (method, path) == ("GET", "/sapi/v1/account/apiRestrictions") {
        return Some(signed(0, settings::key_rights));
    }
    Some(match (method, path.strip_prefix("/fapi/")?) {
        ("GET", "v1/ping") => public(1, |_| reply(object! {})),
        ("GET", "v1/time") => public(1, market::time),
        ("GET", "v1/exchangeInfo") => public(1, market::exchange_info),
        ("GET", "v1/depth") => public(market::depth_weight(params), market::depth),
        ("GET", "v1/klines") => public(market::klines_weight(params), market::klines),
        ("GET", "v1/premiumIndex") => public(by_symbol(1, 10), market::premium_index),
        ("GET", "v1/ticker/bookTicker") => public(by_symbol(2, 5), market::book_ticker),
        ("GET", "v1/ticker/price" | "v2/ticker/price") => public(by_symbol(1, 2), market::last_price),

        ("POST", "v1/listenKey") => keyed(settings::open_listen_key),
        ("PUT", "v1/listenKey") => keyed(settings::renew_listen_key),
        ("DELETE", "v1/listenKey") => keyed(settings::close_listen_key),

        ("POST", "v1/order") => order(orders::place),
        ("PUT", "v1/order") => order(orders::amend),
        ("DELETE", "v1/order") => signed(1, orders::cancel),
        ("GET", "v1/order") => signed(1, orders::query),
        ("GET", "v1/openOrders") => signed(by_symbol(1, 40), orders::open),
        ("DELETE", "v1/allOpenOrders") => signed(1, orders::cancel_all),
        ("POST", "v1/batchOrders") => batch(orders::place_batch),
        ("PUT", "v1/batchOrders") => batch(orders::amend_batch),
        ("DELETE", "v1/batchOrders") => signed(1, orders::cancel_batch),
        ("POST", "v1/countdownCancelAll") => signed(10, orders::countdown),

        ("POST", "v1/algoOrder") => order(algos::place),
        ("DELETE", "v1/algoOrder") => signed(1, algos::cancel),
        ("GET", "v1/algoOrder") => signed(1, algos::query),
        ("GET", "v1/openAlgoOrders") => signed(by_symbol(1, 40), algos::open),
        ("DELETE", "v1/algoOpenOrders") => signed(1, algos::cancel_all),

        ("GET", "v1/allOrders") => signed(5, history::orders),
        ("GET", "v1/allAlgoOrders") => signed(5, history::algos),
        ("GET", "v1/userTrades") => signed(5, history::trades),
        ("GET", "v1/income") => signed(30, history::income),

        ("GET", "v2/balance" | "v3/balance") => signed(5, account::balance),
        ("GET", "v2/account") => signed(5, account::account_v2),
        ("GET", "v3/account") => signed(5, account::account_v3),
        ("GET", "v2/positionRisk") => signed(5, account::positions_v2),
        ("GET", "v3/positionRisk") => signed(5, account::positions_v3),

        ("GET", "v1/accountConfig") => signed(5, settings::account_config),
        ("GET", "v1/symbolConfig") => signed(5, settings::symbol_config),
        ("GET", "v1/leverageBracket") => signed(1, settings::brackets),
        ("GET", "v1/commissionRate") => signed(20, settings::commission_rate),
        ("POST", "v1/leverage") => signed(1, settings::set_leverage),
        ("POST", "v1/marginType") => signed(1, settings::set_margin_mode),
        ("GET", "v1/positionSide/dual") => signed(30, settings::hedge_mode),
        ("POST", "v1/positionSide/dual") => signed(1, settings::set_hedge_mode),
        ("GET", "v1/multiAssetsMargin") => signed(30, settings::multi_assets),
        ("POST", "v1/multiAssetsMargin") => signed(1, settings::set_multi_assets),
        _ => return None,
    })
}

/// Whether the call reads order or trade history, which a real venue serves from a copy that can fall behind.
pub fn may_lag(method: &str, path: &str) -> bool {
    let lagging =
        ["order", "openOrders", "allOrders", "algoOrder", "openAlgoOrders", "allAlgoOrders", "userTrades", "income"];
    method == "GET" && path.strip_prefix("/fapi/v1/").is_some_and(|name| lagging.contains(&name))
}

/// A request that has passed its endpoint's checks.
pub struct Call<'a> {
    pub now: Now,
    /// The wall clock, as the venue has it.
    pub server_time: Timestamp,
    pub params: &'a Params,
    /// Empty on a public endpoint.
    pub account: AccountId,
    /// An old copy of the account, to be read in its place.
    pub replica: Option<&'a Account>,
    pub market: &'a mut Market,
    pub keyring: &'a mut Keyring,
}

impl Call<'_> {
    fn desk(&mut self) -> Result<Desk<'_>, ApiError> {
        self.market.exchange.desk(self.now, &self.account).ok_or_else(ApiError::unknown_key)
    }

    fn margin(&self) -> Result<Margin<'_>, ApiError> {
        let margin = self.market.exchange.margin(&self.account).ok_or_else(ApiError::unknown_key)?;
        Ok(Margin { account: self.replica.unwrap_or(margin.account), ..margin })
    }

    fn symbol(&self) -> Result<Symbol, ApiError> {
        Ok(listing(self.market, self.params)?.instrument.symbol.clone())
    }

    /// The listing that `symbol` names, or all of them if it was not sent.
    fn listings(&self) -> Result<Vec<&Listing>, ApiError> {
        if self.params.has("symbol") {
            Ok(vec![listing(self.market, self.params)?])
        } else {
            Ok(self.market.exchange.listings().values().collect())
        }
    }

    /// A test for rows: the symbol that was sent, or any if none was.
    fn symbol_filter(&self) -> Result<impl Fn(&Symbol) -> bool + use<>, ApiError> {
        let wanted = self.params.has("symbol").then(|| self.symbol()).transpose()?;
        Ok(move |symbol: &Symbol| wanted.as_ref().is_none_or(|wanted| wanted == symbol))
    }
}

pub fn listing<'a>(market: &'a Market, params: &Params) -> Result<&'a Listing, ApiError> {
    let symbol = params.text("symbol").ok_or_else(|| ApiError::missing("symbol"))?;
    Ok(market.exchange.listings().get(&symbol.to_uppercase().as_str().into()).ok_or(Rejection::UnknownSymbol)?)
}

fn reply(body: impl Serialize) -> Reply {
    Ok(json(&body))
}

fn done(message: &str) -> Reply {
    reply(object! { "code": 200, "msg": message })
}
