//! Places, cancels and looks up orders.

use reqwest::Method;
use rust_decimal::Decimal;
use serde::de::IgnoredAny;

use super::{Bitrue, Settings, wire};
use crate::model::{
    Failure, MarginMode, OrderRef, OrderReport, Outcome, Reason, Symbol, TimeInForce, Timestamp, TriggerKind,
    TriggerSource, VenueOrderId, VenueStatus,
};
use crate::venue::call::Call;
use crate::venue::json::Many;

impl Bitrue {
    pub(super) async fn place(&self, order: OrderRef, deadline: Timestamp) -> Result<OrderReport, Failure> {
        if !order.terms.is_exit() && self.memory().unlevered.contains(&order.symbol) {
            // If it fails, the order's own answer says whether that matters.
            _ = self.set_leverage(&order.symbol).await;
        }
        let placed: wire::Placed = self.read(self.placement(&order, deadline)).await?;
        if order.terms.trigger.is_some() {
            // The id that a trigger order is given is of no use, so it has to be found.
            return self.find_open(&order).await.map_err(|failure| Failure { outcome: Outcome::Unknown, ..failure });
        }
        let OrderRef { id: client_id, symbol, terms, .. } = order;
        let (venue_id, status, filled, time) =
            (placed.order_id.order(), VenueStatus::Open, Decimal::ZERO, Timestamp::default());
        Ok(OrderReport { symbol, client_id, venue_id, trigger_id: None, terms, status, filled, refusal: None, time })
    }

    fn placement(&self, OrderRef { id, symbol, terms, .. }: &OrderRef, deadline: Timestamp) -> Call {
        let held = self.memory().settings.get(symbol).copied().filter(|_| terms.is_exit());
        let Settings { leverage, margin_mode } = held.unwrap_or(self.settings);
        let kind = match terms.tif {
            _ if terms.price.is_none() => "MARKET",
            TimeInForce::Ioc => "IOC",
            TimeInForce::Fok => "FOK",
            TimeInForce::PostOnly => "POST_ONLY",
            TimeInForce::Gtc | TimeInForce::Until(_) => "LIMIT",
        };
        let call = Call::order(Method::POST, self.path("v2/order"), terms.is_exit(), deadline)
            .with("contractName", symbol)
            .with("clientOrderId", id)
            .with("side", terms.side.as_str().to_uppercase())
            .with("open", if terms.is_exit() { "CLOSE" } else { "OPEN" })
            .with("type", kind)
            .with_bare("positionType", if margin_mode == MarginMode::Isolated { 2 } else { 1 })
            .with_bare("leverage", leverage)
            .with("volume", terms.qty.normalize());
        let price = terms.price.or(terms.trigger.map(|_| Decimal::ZERO));
        let call = price.into_iter().fold(call, |call, price| call.with_bare("price", price.normalize()));
        terms.trigger.into_iter().fold(call, |call, trigger| {
            call.with_bare("conditionOrder", true)
                .with_bare("triggerPrice", trigger.price.normalize())
                .with_bare("triggerType", if trigger.kind == TriggerKind::Stop { 1 } else { 2 })
                .with_bare("triggerPriceType", if trigger.by == TriggerSource::Last { 1 } else { 2 })
        })
    }

    /// Neither its answer nor the stream says what had filled, so the order is read afterwards.
    pub(super) async fn cancel(&self, order: OrderRef) -> Result<Option<OrderReport>, Failure> {
        let call = self.signed(Method::POST, "v2/cancel", &order.symbol).urgent();
        if order.is_waiting_trigger() {
            let id =
                if order.trigger_id.is_some() { order.trigger_id } else { self.find_open(&order).await?.trigger_id };
            return self
                .read(call.maybe("orderId", id).with_bare("conditionOrder", true))
                .await
                .map(|_: Option<IgnoredAny>| None);
        }
        self.read::<Option<IgnoredAny>>(identify(call, &order)).await?;
        // This has the engine ask again, after a pause.
        let report = self.query(order).await.ok().filter(|report| report.status != VenueStatus::Open);
        report.map(Some).ok_or_else(|| not_found("the cancel is not confirmed yet"))
    }

    pub(super) async fn query(&self, order: OrderRef) -> Result<OrderReport, Failure> {
        if order.is_waiting_trigger() {
            return self.find_open(&order).await;
        }
        let call = identify(self.signed(Method::GET, "v2/order", &order.symbol).urgent(), &order);
        match self.read_order(call, &order.symbol).await {
            Ok(report) => Ok(OrderReport { client_id: order.id, ..report }),
            // It is not known that every order can be found by its client id.
            Err(failure) if failure.is_not_found() && order.venue_id.is_none() => self.find_open(&order).await,
            Err(failure) => Err(failure),
        }
    }

    pub(super) async fn query_by_venue_id(&self, symbol: &Symbol, id: VenueOrderId) -> Result<OrderReport, Failure> {
        self.read_order(self.signed(Method::GET, "v2/order", symbol).with("orderId", id), symbol).await
    }

    async fn read_order(&self, call: Call, symbol: &Symbol) -> Result<OrderReport, Failure> {
        let Many::<wire::OrderRow>(rows) = self.read(call).await?;
        rows.into_iter().next().map(|row| row.report(symbol)).ok_or_else(|| not_found("the venue knows no such order"))
    }

    async fn find_open(&self, order: &OrderRef) -> Result<OrderReport, Failure> {
        let mut open = self.book(&order.symbol, true).await?;
        self.name_triggers(&mut open, std::slice::from_ref(order));
        open.into_iter()
            .find(|report| report.client_id == order.id)
            .ok_or_else(|| not_found("it is not among the open orders"))
    }

    pub(super) async fn book(&self, symbol: &Symbol, is_urgent: bool) -> Result<Vec<OrderReport>, Failure> {
        let mut call = self.signed(Method::GET, "v2/openOrders", symbol);
        call.cost.urgent = is_urgent;
        let Many::<wire::OrderRow>(rows) = self.read(call).await?;
        Ok(rows.into_iter().map(|row| row.report(symbol)).collect())
    }
}

fn identify(call: Call, order: &OrderRef) -> Call {
    match order.venue_id {
        Some(id) => call.with("orderId", id),
        None => call.with("clientOrderId", &order.id),
    }
}

pub(super) fn not_found(why: &str) -> Failure {
    Outcome::Rejected.failure(Reason::UnknownOrder, why)
}
