//! An order as this venue sees it: a stop and the order that it becomes are one, under one id.

use rust_decimal::Decimal;

use super::fixed;
use crate::model::{ClientId, Symbol, Terms, TimeInForce, Timestamp, TriggerKind};
use crate::sim::binance::spelling::{self, Spelled};
use crate::sim::exchange::{
    Account, Algo, AlgoStatus, CashTerms, Condition, Expiry, Lookup, Order, Origin, Row, Status,
};
use crate::sim::wire::json::{Json, Object, json};
use crate::sim::wire::page::Dated;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum OrderType {
    Limit,
    LimitMaker,
    Market,
    StopLoss,
    StopLossLimit,
    TakeProfit,
    TakeProfitLimit,
}

spell! {
    OrderType {
        Limit = "LIMIT", LimitMaker = "LIMIT_MAKER", Market = "MARKET", StopLoss = "STOP_LOSS",
        StopLossLimit = "STOP_LOSS_LIMIT", TakeProfit = "TAKE_PROFIT", TakeProfitLimit = "TAKE_PROFIT_LIMIT"
    }
}

impl OrderType {
    pub fn stop(self) -> Option<TriggerKind> {
        match self {
            Self::StopLoss | Self::StopLossLimit => Some(TriggerKind::Stop),
            Self::TakeProfit | Self::TakeProfitLimit => Some(TriggerKind::TakeProfit),
            Self::Limit | Self::LimitMaker | Self::Market => None,
        }
    }

    pub fn is_priced(self) -> bool {
        !matches!(self, Self::Market | Self::StopLoss | Self::TakeProfit)
    }
}

#[derive(Clone)]
pub struct Ticket<'a> {
    pub id: u64,
    pub symbol: &'a Symbol,
    pub client_id: &'a ClientId,
    pub terms: &'a Terms,
    pub cash: &'a CashTerms,
    pub status: &'static str,
    pub expiry_reason: Option<&'static str>,
    pub filled: Decimal,
    pub turnover: Decimal,
    pub created: Timestamp,
    pub updated: Timestamp,
    /// When it reached the book.
    pub working: Option<Timestamp>,
    condition: Option<Condition>,
}

impl<'a> Ticket<'a> {
    pub fn of_order(account: &'a Account, order: &'a Order) -> Self {
        let stop = if let Origin::Algo(id) = order.origin { account.algos.get(id) } else { None };
        Self {
            id: order.id,
            symbol: &order.symbol,
            client_id: &order.client_id,
            terms: &order.terms,
            cash: &order.cash,
            status: spelling::order_status(order),
            expiry_reason: (order.status == Status::Expired(Expiry::PriceRange))
                .then_some("EXECUTION_RULE_PRICE_RANGE_EXCEEDED"),
            filled: order.filled,
            turnover: order.turnover,
            created: stop.map_or(order.created, |stop| stop.created),
            updated: order.updated,
            working: Some(order.created),
            condition: stop.map(|stop| stop.condition),
        }
    }

    /// For one that has placed no order.
    pub fn of_stop(algo: &'a Algo) -> Self {
        let status = match algo.status {
            AlgoStatus::Canceled | AlgoStatus::Lapsed => "CANCELED",
            AlgoStatus::Expired | AlgoStatus::Rejected(_) => "EXPIRED",
            _ => "NEW",
        };
        Self {
            id: algo.id,
            symbol: &algo.symbol,
            client_id: &algo.client_id,
            terms: &algo.terms,
            cash: &algo.cash,
            status,
            expiry_reason: None,
            filled: Decimal::ZERO,
            turnover: Decimal::ZERO,
            created: algo.created,
            updated: algo.updated,
            working: None,
            condition: Some(algo.condition),
        }
    }

    pub fn get(account: &'a Account, id: u64) -> Option<Self> {
        let stop = || account.algos.get(id).filter(|algo| algo.child.is_none()).map(Self::of_stop);
        account.orders.get(id).map(|order| Self::of_order(account, order)).or_else(stop)
    }

    /// Oldest first.
    pub fn open(account: &'a Account) -> Vec<Self> {
        Self::merge(account, account.orders.live(), account.waiting_algos())
    }

    /// Oldest first.
    pub fn all(account: &'a Account) -> Vec<Self> {
        Self::merge(account, account.orders.all(), account.algos.all().filter(|algo| algo.child.is_none()))
    }

    /// A client id names the open order, or else the latest.
    pub fn find(account: &'a Account, lookup: &Lookup, is_here: impl Fn(&Self) -> bool) -> Option<Self> {
        match lookup {
            Lookup::Id(id) => Self::get(account, *id).filter(is_here),
            Lookup::Client(id) => {
                let latest = |tickets: Vec<Self>| tickets.into_iter().rfind(|it| it.client_id == id && is_here(it));
                latest(Self::open(account)).or_else(|| latest(Self::all(account)))
            }
        }
    }

    fn merge(
        account: &'a Account,
        orders: impl Iterator<Item = &'a Order>,
        stops: impl Iterator<Item = &'a Algo>,
    ) -> Vec<Self> {
        let mut all: Vec<_> =
            orders.map(|order| Self::of_order(account, order)).chain(stops.map(Self::of_stop)).collect();
        all.sort_by_key(|ticket| ticket.id);
        all
    }

    pub fn kind(&self) -> &'static str {
        let kind = match (self.cash.stop, self.terms.price) {
            (Some(TriggerKind::Stop), Some(_)) => OrderType::StopLossLimit,
            (Some(TriggerKind::Stop), None) => OrderType::StopLoss,
            (Some(TriggerKind::TakeProfit), Some(_)) => OrderType::TakeProfitLimit,
            (Some(TriggerKind::TakeProfit), None) => OrderType::TakeProfit,
            (None, None) => OrderType::Market,
            (None, Some(_)) if self.terms.tif == TimeInForce::PostOnly => OrderType::LimitMaker,
            (None, Some(_)) => OrderType::Limit,
        };
        kind.spelled()
    }

    pub fn time_in_force(&self) -> &'static str {
        if self.terms.tif == TimeInForce::PostOnly { "GTC" } else { spelling::time_in_force(self.terms) }
    }

    pub fn price(&self) -> Decimal {
        fixed(self.terms.price.unwrap_or_default())
    }

    pub fn stop_price(&self) -> Option<Decimal> {
        match self.condition? {
            Condition::Level { price, .. } => Some(fixed(price)),
            Condition::Trail { activation, .. } => activation.map(fixed),
        }
    }

    /// In hundredths of a percent.
    pub fn trailing_delta(&self) -> Option<u32> {
        let Condition::Trail { callback, .. } = self.condition? else { return None };
        (callback * Decimal::from(10_000)).try_into().ok()
    }

    pub fn list_id(&self) -> Json {
        or_minus_one(self.cash.list_id())
    }

    /// The id of the request that cancelled it.
    pub fn cancel_id(&self) -> String {
        self.cash.other_id.as_ref().map_or_else(|| format!("cancel-{}", self.id), ToString::to_string)
    }

    /// What every reply says of it, but for its client id.
    pub fn fields(&self, is_margin: bool) -> Object {
        object! {
            "symbol": self.symbol, "orderId": self.id, "orderListId": self.list_id(), "price": self.price(),
            "origQty": fixed(self.terms.qty), "executedQty": fixed(self.filled),
            "origQuoteOrderQty": fixed(self.cash.quote_qty), "cummulativeQuoteQty": fixed(self.turnover),
            "status": self.status, "timeInForce": self.time_in_force(), "type": self.kind(),
            "side": self.terms.side.spelled(), "selfTradePreventionMode": spelling::self_trade(self.terms),
        }
        .with_some("expiryReason", self.expiry_reason)
        .with_some("trailingDelta", self.trailing_delta())
        .with_some("isIsolated", is_margin.then_some(self.cash.isolated))
    }

    /// The reply to its placement.
    pub fn receipt(&self, is_margin: bool) -> Object {
        let own = object! {
            "clientOrderId": self.client_id, "transactTime": self.updated, "workingTime": or_minus_one(self.working),
        };
        self.fields(is_margin).and(own).with_some("stopPrice", self.stop_price())
    }

    /// The reply to its cancel.
    pub fn farewell(&self, is_margin: bool) -> Object {
        let own = object! { "origClientOrderId": self.client_id, "clientOrderId": self.cancel_id(), "transactTime": self.updated };
        self.fields(is_margin).and(own).with_some("stopPrice", self.stop_price())
    }

    /// The reply to a query.
    pub fn details(&self, is_margin: bool) -> Object {
        self.fields(is_margin).and(object! {
            "clientOrderId": self.client_id, "stopPrice": self.stop_price().unwrap_or(fixed(Decimal::ZERO)),
            "icebergQty": fixed(Decimal::ZERO), "time": self.created, "updateTime": self.updated,
            "isWorking": self.working.is_some(), "workingTime": or_minus_one(self.working),
        })
    }
}

pub fn or_minus_one(value: Option<impl serde::Serialize>) -> Json {
    value.map_or_else(|| json(&-1), |value| json(&value))
}

impl Row for Ticket<'_> {
    fn id(&self) -> u64 {
        self.id
    }

    fn is_live(&self) -> bool {
        matches!(self.status, "NEW" | "PARTIALLY_FILLED")
    }
}

impl Dated for Ticket<'_> {
    fn time(&self) -> Timestamp {
        self.created
    }
}
