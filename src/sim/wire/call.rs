//! A REST endpoint: who may call it, what it costs and what serves it.

use serde::Serialize;

use super::error::ApiError;
use super::json::{Json, json};
use super::keyring::Keyring;
use super::limits::Limit;
use super::neighbours::Neighbours;
use super::params::Params;
use crate::model::{AccountId, Now, Symbol, Timestamp};
use crate::sim::Protocol;
use crate::sim::exchange::{Account, Desk, Listing, Margin, Rejection};
use crate::sim::market::Market;

pub type Reply = Result<Json, ApiError>;
pub type Handler = fn(&mut Call) -> Reply;

#[derive(Clone, Copy, PartialEq)]
pub enum Access {
    Public,
    /// Needs an API key but no signature.
    Keyed,
    Signed,
}

pub struct Endpoint {
    pub access: Access,
    pub handler: Handler,
    pub costs: Vec<(&'static Limit, u32)>,
    /// The address gets its weight back if the call succeeds.
    pub is_free_if_done: bool,
    /// It reads order or trade history, which a real venue serves from a copy that can fall behind.
    pub may_lag: bool,
}

impl Endpoint {
    pub fn new(access: Access, limit: &'static Limit, weight: u32, handler: Handler) -> Self {
        Self { access, handler, costs: vec![(limit, weight)], is_free_if_done: false, may_lag: false }
    }

    pub fn costing(mut self, limit: &'static Limit, amount: u32) -> Self {
        self.costs.push((limit, amount));
        self
    }

    pub fn lagging(self) -> Self {
        Self { may_lag: true, ..self }
    }
}

/// How a venue whose sizes have no stated unit gives them.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Units {
    #[default]
    Usual,
    /// In the other unit that would make sense.
    Changed,
    /// In none.
    Wrong,
}

/// A request that has passed its endpoint's checks.
pub struct Call<'a> {
    pub protocol: Protocol,
    pub now: Now,
    /// The wall clock, as the venue has it.
    pub server_time: Timestamp,
    pub path: &'a str,
    pub params: &'a Params,
    /// Empty on a public endpoint.
    pub account: AccountId,
    /// An old copy of the account, to be read in its place.
    pub replica: Option<&'a Account>,
    pub market: &'a mut Market,
    pub keyring: &'a mut Keyring,
    pub neighbours: &'a mut Neighbours,
    /// Whether sizes are given in a way that a fault has chosen.
    pub units: Units,
}

impl Call<'_> {
    pub fn desk(&mut self) -> Result<Desk<'_>, ApiError> {
        self.market.exchange.desk(self.now, &self.account).ok_or_else(ApiError::unknown_key)
    }

    pub fn margin(&self) -> Result<Margin<'_>, ApiError> {
        let margin = self.market.exchange.margin(&self.account).ok_or_else(ApiError::unknown_key)?;
        Ok(Margin { account: self.replica.unwrap_or(margin.account), ..margin })
    }

    /// The one that `symbol` names.
    pub fn listing(&self) -> Result<&Listing, ApiError> {
        listing(self.market, self.params)
    }

    pub fn symbol(&self) -> Result<Symbol, ApiError> {
        Ok(self.listing()?.instrument.symbol.clone())
    }

    /// The listing that `symbol` names, or all of them if it was not sent.
    pub fn listings(&self) -> Result<Vec<&Listing>, ApiError> {
        if self.params.has("symbol") {
            Ok(vec![self.listing()?])
        } else {
            Ok(self.market.exchange.listings().values().collect())
        }
    }

    /// A test for rows: the symbol that was sent, or any if none was.
    pub fn symbol_filter(&self) -> Result<impl Fn(&Symbol) -> bool + use<>, ApiError> {
        let wanted = self.params.has("symbol").then(|| self.symbol()).transpose()?;
        Ok(move |symbol: &Symbol| wanted.as_ref().is_none_or(|wanted| wanted == symbol))
    }
}

pub fn listing<'a>(market: &'a Market, params: &Params) -> Result<&'a Listing, ApiError> {
    let symbol = params.text("symbol").ok_or_else(|| ApiError::missing("symbol"))?;
    Ok(market.exchange.listings().get(&symbol.to_uppercase().as_str().into()).ok_or(Rejection::UnknownSymbol)?)
}

pub fn reply(body: impl Serialize) -> Reply {
    Ok(json(&body))
}

/// The market's time is named only where it is not the wall's.
pub fn time(call: &mut Call) -> Reply {
    let market_time = Some(call.now.market).filter(|_| !call.market.clock().follows_wall);
    reply(object! { "serverTime": call.server_time }.with_some("marketTime", market_time))
}
