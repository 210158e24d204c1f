//! Places, amends, cancels and looks up orders. Trigger orders live in a book of their own until they fire.

use std::time::Duration;

use reqwest::Method;
use rust_decimal::Decimal;
use serde::de::IgnoredAny;

use super::{Futures, Product, wire};
use crate::model::{
    Failure, MarginMove, OrderRef, OrderReport, Reach, SelfTrade, Symbol, Terms, TimeInForce, Timestamp, TriggerKind,
    TriggerSource, VenueOrderId, millis,
};
use crate::venue::call::Call;

const ORDER: &str = "order";
const ALGO_ORDER: &str = "algoOrder";
pub const COUNTDOWN_WEIGHT: u32 = 10;

impl Futures {
    pub(super) async fn place(&self, order: &OrderRef, deadline: Timestamp) -> Result<OrderReport, Failure> {
        let terms = &order.terms;
        let Some(trigger) = terms.trigger else {
            return self.trading().read::<wire::PlainOrder>(self.placement(order, deadline)).await.map(Into::into);
        };
        let kind = match (trigger.kind, terms.price.is_some()) {
            _ if terms.trails() => "TRAILING_STOP_MARKET",
            (TriggerKind::Stop, true) => "STOP",
            (TriggerKind::Stop, false) => "STOP_MARKET",
            (TriggerKind::TakeProfit, true) => "TAKE_PROFIT",
            (TriggerKind::TakeProfit, false) => "TAKE_PROFIT_MARKET",
        };
        let call = with_terms(
            Call::order(Method::POST, self.base.path(ALGO_ORDER), terms.is_exit(), deadline),
            &order.symbol,
            terms,
        )
        .with("algoType", "CONDITIONAL")
        .with("type", kind)
        .with("clientAlgoId", &order.id)
        .with("workingType", if trigger.by == TriggerSource::Mark { "MARK_PRICE" } else { "CONTRACT_PRICE" });
        let call = match trigger.trail {
            Some(rate) => call.with("callbackRate", (rate * Decimal::ONE_HUNDRED).normalize()),
            None => call.with("triggerPrice", trigger.price.normalize()),
        };
        self.trading().read::<wire::AlgoOrder>(call).await.map(Into::into)
    }

    pub(super) async fn amend(&self, order: &OrderRef, deadline: Timestamp) -> Result<Option<OrderReport>, Failure> {
        Ok(self.trading().change::<wire::PlainOrder>(self.amendment(order, deadline)).await?.map(Into::into))
    }

    pub(super) async fn cancel(&self, order: &OrderRef) -> Result<Option<OrderReport>, Failure> {
        if order.is_waiting_trigger() {
            let call =
                Call::signed(Method::DELETE, self.base.path(ALGO_ORDER), 1).urgent().with("clientAlgoId", &order.id);
            return self.trading().read(call).await.map(|_: wire::AlgoCancelled| None);
        }
        let call = identify(Call::signed(Method::DELETE, self.base.path(ORDER), 1).urgent(), order);
        self.trading().read::<wire::PlainOrder>(call).await.map(|cancelled| Some(cancelled.into()))
    }

    pub(super) async fn query(&self, mut order: OrderRef) -> Result<OrderReport, Failure> {
        if order.is_waiting_trigger() {
            let call = Call::get(self.base.path(ALGO_ORDER), 1).urgent().with("clientAlgoId", &order.id);
            let report = OrderReport::from(self.trading().read::<wire::AlgoOrder>(call).await?);
            if report.venue_id.is_none() {
                return Ok(report);
            }
            order.venue_id = report.venue_id;
        }
        let found: wire::PlainOrder =
            self.trading().read(identify(Call::get(self.base.path(ORDER), 1).urgent(), &order)).await?;
        // A fired trigger's order need not bear our id.
        Ok(OrderReport { client_id: order.id, ..found.into() })
    }

    pub(super) async fn query_by_venue_id(&self, symbol: &Symbol, id: VenueOrderId) -> Result<OrderReport, Failure> {
        let call = Call::get(self.base.path(ORDER), 1).with("symbol", symbol).with("orderId", id);
        self.trading().read::<wire::PlainOrder>(call).await.map(Into::into)
    }

    pub(super) async fn countdown(&self, symbol: &Symbol, length: Duration) -> Result<(), Failure> {
        let call = Call::signed(Method::POST, self.base.path("countdownCancelAll"), COUNTDOWN_WEIGHT).urgent();
        self.trading()
            .read(call.with("symbol", symbol).with("countdownTime", millis(length)))
            .await
            .map(|_: IgnoredAny| ())
    }

    pub(super) async fn move_margin(&self, MarginMove { symbol, side, amount }: &MarginMove) -> Result<(), Failure> {
        let call = Call::signed(Method::POST, self.base.path("positionMargin"), 1).urgent().with("symbol", symbol);
        let call = call.maybe("positionSide", side.leg().map(|leg| leg.as_str().to_uppercase()));
        let call = call.with("amount", amount.abs()).with("type", if amount.is_sign_negative() { 2 } else { 1 });
        self.trading().read(call).await.map(|_: IgnoredAny| ())
    }

    /// Of an order with no trigger.
    pub(super) fn placement(&self, OrderRef { id, symbol, terms, .. }: &OrderRef, deadline: Timestamp) -> Call {
        with_terms(Call::order(Method::POST, self.base.path(ORDER), terms.is_exit(), deadline), symbol, terms)
            .with("type", if terms.price.is_some() { "LIMIT" } else { "MARKET" })
            .with("newClientOrderId", id)
            .with("newOrderRespType", "RESULT")
    }

    pub(super) fn amendment(&self, order: &OrderRef, deadline: Timestamp) -> Call {
        let terms = &order.terms;
        let skips_minimum = terms.is_exit() && terms.position_side.is_both() && self.product == Product::Linear;
        identify(Call::order(Method::PUT, self.base.path(ORDER), terms.is_exit(), deadline), order)
            .with("side", terms.side.as_str().to_uppercase())
            .with("quantity", terms.qty.normalize())
            .maybe("price", terms.price.map(|price| price.normalize()))
            .maybe("reduceOnly", skips_minimum.then_some(true))
    }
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
    let call = call.maybe("positionSide", terms.position_side.leg().map(|leg| leg.as_str().to_uppercase()));
    let call = match terms.reach {
        Reach::Any => call.with("quantity", terms.qty.normalize()),
        // In hedge mode the direction says so, and the flag is refused.
        Reach::ReduceOnly if !terms.position_side.is_both() => call.with("quantity", terms.qty.normalize()),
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
