//! Places, amends, cancels and looks up orders. Trigger orders live in a book of their own until they fire.

use std::time::Duration;

use reqwest::Method;
use rust_decimal::Decimal;
use serde::de::IgnoredAny;

use super::rest::Call;
use super::{Futures, wire};
use crate::model::{
    Failure, OrderRef, OrderReport, Reach, SelfTrade, Symbol, Terms, TimeInForce, Timestamp, TriggerKind,
    TriggerSource, VenueOrderId, millis,
};

const ORDER: &str = "/fapi/v1/order";
const ALGO_ORDER: &str = "/fapi/v1/algoOrder";
pub const COUNTDOWN_WEIGHT: u32 = 10;

impl Futures {
    pub(super) async fn place(
        &self,
        order: &OrderRef,
        terms: &Terms,
        deadline: Timestamp,
    ) -> Result<OrderReport, Failure> {
        let Some(trigger) = terms.trigger else {
            return self.trading.read::<wire::PlainOrder>(placement(order, terms, deadline)).await.map(Into::into);
        };
        let kind = match (trigger.kind, terms.price.is_some()) {
            _ if terms.trails() => "TRAILING_STOP_MARKET",
            (TriggerKind::Stop, true) => "STOP",
            (TriggerKind::Stop, false) => "STOP_MARKET",
            (TriggerKind::TakeProfit, true) => "TAKE_PROFIT",
            (TriggerKind::TakeProfit, false) => "TAKE_PROFIT_MARKET",
        };
        let call = with_terms(Call::order(Method::POST, ALGO_ORDER, terms.is_exit(), deadline), &order.symbol, terms)
            .with("algoType", "CONDITIONAL")
            .with("type", kind)
            .with("clientAlgoId", &order.id)
            .with("workingType", if trigger.by == TriggerSource::Mark { "MARK_PRICE" } else { "CONTRACT_PRICE" });
        let call = match trigger.trail {
            Some(rate) => call.with("callbackRate", (rate * Decimal::ONE_HUNDRED).normalize()),
            None => call.with("triggerPrice", trigger.price.normalize()),
        };
        self.trading.read::<wire::AlgoOrder>(call).await.map(Into::into)
    }

    pub(super) async fn amend(
        &self,
        order: &OrderRef,
        terms: &Terms,
        deadline: Timestamp,
    ) -> Result<Option<OrderReport>, Failure> {
        Ok(self.trading.change::<wire::PlainOrder>(amendment(order, terms, deadline)).await?.map(Into::into))
    }

    pub(super) async fn cancel(&self, order: &OrderRef) -> Result<Option<OrderReport>, Failure> {
        if order.is_waiting_trigger() {
            let call = Call::signed(Method::DELETE, ALGO_ORDER, 1).urgent().with("clientAlgoId", &order.id);
            return self.trading.read(call).await.map(|_: wire::AlgoCancelled| None);
        }
        let call = identify(Call::signed(Method::DELETE, ORDER, 1).urgent(), order);
        self.trading.read::<wire::PlainOrder>(call).await.map(|cancelled| Some(cancelled.into()))
    }

    pub(super) async fn query(&self, order: &OrderRef) -> Result<OrderReport, Failure> {
        let mut order = order.clone();
        if order.is_waiting_trigger() {
            let call = Call::get(ALGO_ORDER, 1).urgent().with("clientAlgoId", &order.id);
            let report = OrderReport::from(self.trading.read::<wire::AlgoOrder>(call).await?);
            if report.venue_id.is_none() {
                return Ok(report);
            }
            order.venue_id = report.venue_id;
        }
        let found: wire::PlainOrder = self.trading.read(identify(Call::get(ORDER, 1).urgent(), &order)).await?;
        // A fired trigger's order need not bear our id.
        Ok(OrderReport { client_id: order.id, ..found.into() })
    }

    pub(super) async fn query_by_venue_id(&self, symbol: &Symbol, id: VenueOrderId) -> Result<OrderReport, Failure> {
        let call = Call::get(ORDER, 1).with("symbol", symbol).with("orderId", id);
        self.trading.read::<wire::PlainOrder>(call).await.map(Into::into)
    }

    pub(super) async fn countdown(&self, symbol: &Symbol, length: Duration) -> Result<(), Failure> {
        let call = Call::signed(Method::POST, "/fapi/v1/countdownCancelAll", COUNTDOWN_WEIGHT).urgent();
        self.trading
            .read(call.with("symbol", symbol).with("countdownTime", millis(length)))
            .await
            .map(|_: IgnoredAny| ())
    }
}

/// Of an order with no trigger.
pub(super) fn placement(order: &OrderRef, terms: &Terms, deadline: Timestamp) -> Call {
    with_terms(Call::order(Method::POST, ORDER, terms.is_exit(), deadline), &order.symbol, terms)
        .with("type", if terms.price.is_some() { "LIMIT" } else { "MARKET" })
        .with("newClientOrderId", &order.id)
        .with("newOrderRespType", "RESULT")
}

pub(super) fn amendment(order: &OrderRef, terms: &Terms, deadline: Timestamp) -> Call {
    identify(Call::order(Method::PUT, ORDER, terms.is_exit(), deadline), order)
        .with("side", terms.side.as_str().to_uppercase())
        .with("quantity", terms.qty.normalize())
        .maybe("price", terms.price.map(|price| price.normalize()))
        .maybe("reduceOnly", terms.is_exit().then_some(true))
}

fn identify(call: Call, order: &OrderRef) -> Call {
    let call = call.with("symbol", &order.symbol);
    match order.venue_id {
        Some(id) => call.with("orderId", id),
        None => call.with("origClientOrderId", &order.id),
    }
}

fn with_terms(call: Call, symbol: &Symbol, terms: &Terms) -> Call {
    let call = call.with("symbol", symbol).with("side", terms.side.as_str().to_uppercase());
    let call = match terms.reach {
        Reach::Any => call.with("quantity", terms.qty.normalize()),
        Reach::ReduceOnly => call.with("quantity", terms.qty.normalize()).with("reduceOnly", true),
        Reach::WholePosition => call.with("closePosition", true),
    };
    let call = call.maybe("selfTradePreventionMode", terms.stp.map(SelfTrade::as_str).map(str::to_uppercase));
    let Some(price) = terms.price else { return call };
    let call = call.with("price", price.normalize());
    match terms.tif {
        TimeInForce::Gtc => call.with("timeInForce", "GTC"),
        TimeInForce::Ioc => call.with("timeInForce", "IOC"),
        TimeInForce::Fok => call.with("timeInForce", "FOK"),
        TimeInForce::PostOnly => call.with("timeInForce", "GTX"),
        TimeInForce::Until(expiry) => call.with("timeInForce", "GTD").with("goodTillDate", expiry),
    }
}
