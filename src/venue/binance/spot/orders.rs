//! Places, cancels and looks up orders. A trigger order is an ordinary one, with an id from the start.

use reqwest::Method;
use rust_decimal::{Decimal, dec};

use super::{Spot, wire};
use crate::model::{
    Action, Failure, OrderRef, OrderReport, Outcome, Reason, Reply, SelfTrade, Side, Symbol, Terms, TimeInForce,
    Timestamp, TriggerKind, VenueOrderId,
};
use crate::venue::call::Call;

const BASIS_POINTS: Decimal = dec!(10_000);

impl Spot {
    pub(super) async fn place(&self, order: &OrderRef, deadline: Timestamp) -> Result<OrderReport, Failure> {
        let call = self.opening(self.path("order"), order, deadline);
        let call = leg(order).into_iter().fold(call, |call, (name, value)| call.with(&uncapitalized(name), value));
        let placed = self.trading().read(call).await.inspect_err(|it| self.question_caps(&order.symbol, it))?;
        Ok(self.report(placed))
    }

    pub(super) async fn place_pair(&self, stop: OrderRef, limit: OrderRef, deadline: Timestamp) -> Vec<Reply> {
        let mut call = if self.borrows() {
            self.margin_pair(&stop, &limit, deadline)
        } else {
            self.spot_pair(&stop, &limit, deadline)
        };
        call.cost.orders = 2;
        let placed = self.trading().read::<wire::OrderList>(call).await;
        let placed = placed.inspect_err(|it| self.question_caps(&stop.symbol, it));
        let reports = placed.map(|list| list.order_reports.into_iter().map(|it| self.report(it)).collect::<Vec<_>>());
        let reply = |order: OrderRef| {
            let own = reports
                .clone()
                .and_then(|all| all.into_iter().find(|it| it.client_id == order.id).ok_or_else(incomplete));
            Reply::Order(order.id, Action::Place, own.map(Some))
        };
        [stop, limit].map(reply).into()
    }

    fn spot_pair(&self, stop: &OrderRef, limit: &OrderRef, deadline: Timestamp) -> Call {
        let (above, below) = if stop.terms.side == Side::Sell { (limit, stop) } else { (stop, limit) };
        let named = |place: &str, order| {
            leg(order)
                .into_iter()
                .map(|(name, value)| (format!("{place}{}", name.trim_start_matches("New")), value))
                .collect::<Vec<_>>()
        };
        let params = [named("above", above), named("below", below)].concat().into_iter();
        params.fold(self.opening(self.path("orderList/oco"), stop, deadline), |call, (name, value)| {
            call.with(&name, value)
        })
    }

    /// Margin keeps an older form, in which the stop needs a limit.
    fn margin_pair(&self, stop: &OrderRef, limit: &OrderRef, deadline: Timestamp) -> Call {
        self.opening(self.path("order/oco"), stop, deadline)
            .with("limitClientOrderId", &limit.id)
            .maybe("price", limit.terms.price.map(|price| price.normalize()))
            .with("stopClientOrderId", &stop.id)
            .maybe("stopPrice", stop.terms.trigger.map(|trigger| trigger.price.normalize()))
            .maybe("stopLimitPrice", stop.terms.price.map(|price| price.normalize()))
            .with("stopLimitTimeInForce", "GTC")
    }

    /// What a single order and a pair both begin with.
    fn opening(&self, path: String, OrderRef { symbol, terms, .. }: &OrderRef, deadline: Timestamp) -> Call {
        let side_effect = match (terms.is_exit(), terms.side) {
            (false, _) => "MARGIN_BUY",
            (true, Side::Sell) => "AUTO_REPAY",
            // What the short brought in may be spent, or too little. The venue may skip the repayment, which we make good.
            (true, Side::Buy) => "AUTO_BORROW_REPAY",
        };
        self.on(Call::order(Method::POST, path, terms.is_exit(), deadline), symbol)
            .with("side", terms.side.as_str().to_uppercase())
            .with("quantity", terms.qty.normalize())
            .maybe("selfTradePreventionMode", terms.stp.map(SelfTrade::as_str).map(str::to_uppercase))
            .maybe("sideEffectType", self.borrows().then_some(side_effect))
            .with("newOrderRespType", "RESULT")
    }

    /// Cancelling half of a pair cancels the whole, and is answered with both halves.
    pub(super) async fn cancel(&self, order: &OrderRef) -> Result<OrderReport, Failure> {
        let call = Call::signed(Method::DELETE, self.path("order"), if self.borrows() { 10 } else { 1 }).urgent();
        let wire::Cancelled(cancelled) = self.trading().read(self.identify(call, order)).await?;
        cancelled
            .into_iter()
            .map(|it| self.report(it))
            .find(|report| report.client_id == order.id)
            .ok_or_else(incomplete)
    }

    pub(super) async fn query(&self, order: OrderRef) -> Result<OrderReport, Failure> {
        let found = self.trading().read(self.identify(self.get("order", 4).urgent(), &order)).await?;
        // A cancel can leave its own id on the order.
        Ok(OrderReport { client_id: order.id, ..self.report(found) })
    }

    pub(super) async fn query_by_venue_id(&self, symbol: &Symbol, id: VenueOrderId) -> Result<OrderReport, Failure> {
        self.trading().read(self.on(self.get("order", 4), symbol).with("orderId", id)).await.map(|it| self.report(it))
    }

    pub(super) async fn book(&self, call: Call) -> Result<Vec<OrderReport>, Failure> {
        Ok(self.trading().read::<Vec<wire::Order>>(call).await?.into_iter().map(|it| self.report(it)).collect())
    }

    pub(super) fn report(&self, order: wire::Order) -> OrderReport {
        order.report(self.borrows())
    }

    fn identify(&self, call: Call, order: &OrderRef) -> Call {
        let call = self.on(call, &order.symbol);
        match order.venue_id.or(order.trigger_id) {
            Some(id) => call.with("orderId", id),
            None => call.with("origClientOrderId", &order.id),
        }
    }
}

/// The parameters in which the halves of a pair differ, as they are named after `above` or `below`.
fn leg(OrderRef { id, terms, .. }: &OrderRef) -> Vec<(&'static str, String)> {
    let tif = match terms.tif {
        TimeInForce::Ioc => "IOC",
        TimeInForce::Fok => "FOK",
        _ => "GTC",
    };
    let (kind, trail) = (kind(terms), terms.trigger.and_then(|trigger| trigger.trail));
    let plain = |number: Decimal| number.normalize().to_string();
    let params = [
        ("Type", Some(kind.into())),
        ("NewClientOrderId", Some(id.to_string())),
        ("Price", terms.price.map(plain)),
        ("TimeInForce", kind.ends_with("LIMIT").then(|| tif.into())),
        ("StopPrice", terms.trigger.filter(|_| trail.is_none()).map(|trigger| plain(trigger.price))),
        ("TrailingDelta", trail.map(|rate| plain(rate * BASIS_POINTS))),
    ];
    params.into_iter().filter_map(|(name, value)| Some((name, value?))).collect()
}

fn kind(terms: &Terms) -> &'static str {
    match (terms.trigger.map(|trigger| trigger.kind), terms.price.is_some()) {
        (None, false) => "MARKET",
        (None, true) if terms.tif == TimeInForce::PostOnly => "LIMIT_MAKER",
        (None, true) => "LIMIT",
        (Some(TriggerKind::Stop), false) => "STOP_LOSS",
        (Some(TriggerKind::Stop), true) => "STOP_LOSS_LIMIT",
        (Some(TriggerKind::TakeProfit), false) => "TAKE_PROFIT",
        (Some(TriggerKind::TakeProfit), true) => "TAKE_PROFIT_LIMIT",
    }
}

fn uncapitalized(name: &str) -> String {
    name.chars().take(1).map(|first| first.to_ascii_lowercase()).chain(name.chars().skip(1)).collect()
}

fn incomplete() -> Failure {
    Outcome::Unknown.failure(Reason::VenueUnavailable, "the answer leaves the order out")
}
