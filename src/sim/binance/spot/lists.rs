//! Lists of two orders, of which one cancels the other.

use super::ticket::{OrderType, Ticket};
use super::{Call, Reply, is_isolated, is_margin, orders, queries, reply, terms};
use crate::model::{Side, TimeInForce, TriggerKind};
use crate::sim::binance::ids::lookup;
use crate::sim::exchange::{Account, Leg, Link, Lookup, Rejection, Row};
use crate::sim::wire::error::ApiError;
use crate::sim::wire::json::{Object, array};
use crate::sim::wire::params::Params;

/// The names that a leg's parameters have as a single order, and after `above` or `below`.
const LEG_PARAMS: [(&str, &str); 6] = [
    ("type", "Type"),
    ("price", "Price"),
    ("stopPrice", "StopPrice"),
    ("trailingDelta", "TrailingDelta"),
    ("timeInForce", "TimeInForce"),
    ("newClientOrderId", "ClientOrderId"),
];

pub fn place(call: &mut Call) -> Reply {
    let side_of = |place: &str| {
        call.params.required::<OrderType>(&format!("{place}Type"))?;
        leg(call, LEG_PARAMS.map(|(name, suffix)| (name, call.params.text(&format!("{place}{suffix}")))))
    };
    let (above, below) = (side_of("above")?, side_of("below")?);
    let legs = if call.params.required::<Side>("side")? == Side::Sell { [below, above] } else { [above, below] };
    submit(call, legs)
}

pub fn place_in_old_form(call: &mut Call) -> Reply {
    let sent = |name| call.params.text(name);
    let stop = [
        ("type", Some(if sent("stopLimitPrice").is_some() { "STOP_LOSS_LIMIT" } else { "STOP_LOSS" })),
        ("price", sent("stopLimitPrice")),
        ("stopPrice", sent("stopPrice")),
        ("trailingDelta", sent("trailingDelta")),
        ("timeInForce", sent("stopLimitTimeInForce")),
        ("newClientOrderId", sent("stopClientOrderId")),
    ];
    let limit =
        [("type", Some("LIMIT_MAKER")), ("price", sent("price")), ("newClientOrderId", sent("limitClientOrderId"))];
    let legs = [leg(call, stop)?, leg(call, limit)?];
    submit(call, legs)
}

/// As a single order with the parameters that both share, and its `own`.
fn leg<'a>(call: &Call, own: impl IntoIterator<Item = (&'a str, Option<&'a str>)>) -> Result<Leg, ApiError> {
    let mut params = call.params.0.clone();
    params.retain(|name, _| LEG_PARAMS.iter().all(|(single, _)| name != single));
    params.extend(own.into_iter().filter_map(|(name, value)| Some((name.into(), value?.into()))));
    terms::order(call, &Params(params))
}

/// The stop-loss comes first.
fn submit(call: &mut Call, legs: [Leg; 2]) -> Reply {
    let [stop, profit] = legs.each_ref().map(Leg::request);
    let is_maker = profit.cash.stop.is_none() && profit.terms.tif == TimeInForce::PostOnly;
    if stop.cash.stop != Some(TriggerKind::Stop) || !(is_maker || profit.cash.stop == Some(TriggerKind::TakeProfit)) {
        return Err(ApiError::new(-1158, "Order type not supported in OCO."));
    }
    let client_id = terms::client_id(call.params, "listClientOrderId")?;
    let link = call.desk()?.place_oco(client_id, legs).map_err(|rejection| match rejection {
        Rejection::WouldTake | Rejection::WouldTrigger => {
            ApiError::new(-2010, "The relationship of the prices for the orders is not correct.")
        }
        _ => rejection.into(),
    })?;
    let margin = call.margin()?;
    reply(with_reports(call, &link, Ticket::receipt)?.and(orders::loan(margin, &tickets(margin.account, &link))))
}

pub fn cancel(call: &mut Call) -> Reply {
    call.symbol()?;
    let (named, request) =
        (lookup(call.params, "orderListId", "listClientOrderId")?, terms::client_id(call.params, "newClientOrderId")?);
    let id = queries::open_tickets(call)?.iter().find(|ticket| is_in(ticket, &named)).ok_or(Rejection::NotOpen)?.id;
    reply(orders::withdraw(call, &Lookup::Id(id), request)?)
}

pub fn query(call: &mut Call) -> Reply {
    let (named, isolated) = (lookup(call.params, "orderListId", "origClientOrderId")?, is_isolated(call)?);
    let leg =
        Ticket::all(call.margin()?.account).into_iter().rfind(|it| it.cash.isolated == isolated && is_in(it, &named));
    let link =
        leg.and_then(|leg| leg.cash.list.as_ref()).ok_or_else(|| ApiError::new(-2018, "Order list does not exist."))?;
    reply(summary(call, link)?)
}

pub fn open(call: &mut Call) -> Reply {
    let mut links: Vec<_> =
        queries::open_tickets(call)?.into_iter().filter_map(|ticket| ticket.cash.list.as_ref()).collect();
    links.dedup();
    reply(links.into_iter().map(|link| summary(call, link)).collect::<Result<Vec<_>, _>>()?)
}

fn is_in(ticket: &Ticket, list: &Lookup) -> bool {
    ticket.cash.list.as_ref().is_some_and(|link| match list {
        Lookup::Id(id) => link.id == *id,
        Lookup::Client(id) => link.client_id == *id,
    })
}

pub fn tickets<'a>(account: &'a Account, link: &Link) -> Vec<Ticket<'a>> {
    link.legs.iter().filter_map(|id| Ticket::get(account, *id)).collect()
}

/// What last happened to it, and how it stands.
pub fn statuses(is_done: bool) -> (&'static str, &'static str) {
    if is_done { ("ALL_DONE", "ALL_DONE") } else { ("EXEC_STARTED", "EXECUTING") }
}

pub fn with_reports<'a>(
    call: &'a Call,
    link: &Link,
    report: fn(&Ticket<'a>, bool) -> Object,
) -> Result<Object, ApiError> {
    let reports = array(tickets(call.margin()?.account, link).iter().map(|leg| report(leg, is_margin(call))));
    Ok(summary(call, link)?.with("orderReports", &reports))
}

fn summary(call: &Call, link: &Link) -> Result<Object, ApiError> {
    let legs = tickets(call.margin()?.account, link);
    let (first, (kind, status)) =
        (legs.first().ok_or(Rejection::NoSuchOrder)?, statuses(!legs.iter().any(Row::is_live)));
    let names =
        legs.iter().map(|leg| object! { "symbol": leg.symbol, "orderId": leg.id, "clientOrderId": leg.client_id });
    let summary = object! {
        "orderListId": link.id, "contingencyType": "OCO", "listStatusType": kind, "listOrderStatus": status,
        "listClientOrderId": link.client_id, "transactionTime": legs.iter().map(|leg| leg.updated).max(),
        "symbol": first.symbol, "orders": array(names),
    };
    Ok(summary.with_some("isIsolated", is_margin(call).then_some(first.cash.isolated)))
}
