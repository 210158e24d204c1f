//! Placing, changing and cancelling single orders.

use super::ticket::{OrderType, Ticket};
use super::{Call, Reply, codes, fixed, is_margin, lists, queries, reply, terms};
use crate::model::ClientId;
use crate::sim::binance::ids::lookup;
use crate::sim::binance::spelling::{self, Spelled};
use crate::sim::exchange::{Leg, Lookup, Margin, Rejection, Row, spent};
use crate::sim::wire::error::ApiError;
use crate::sim::wire::json::{Object, array};

#[derive(Clone, Copy, PartialEq)]
enum ReplyType {
    Ack,
    Result,
    Full,
}

spell! {
    ReplyType { Ack = "ACK", Result = "RESULT", Full = "FULL" }
}

pub fn place(call: &mut Call) -> Reply {
    let order = terms::order(call, call.params)?;
    reply(submit(call, order)?)
}

/// Only the parameters and the filters on them.
pub fn test(call: &mut Call) -> Reply {
    let order = terms::order(call, call.params)?;
    call.desk()?.check_filters(order.request())?;
    reply(object! {})
}

fn submit(call: &mut Call, order: Leg) -> Result<Object, ApiError> {
    let is_plain = matches!(call.params.required("type")?, OrderType::Limit | OrderType::Market);
    let reply_type =
        call.params.optional("newOrderRespType")?.unwrap_or(if is_plain { ReplyType::Full } else { ReplyType::Ack });
    let id = match order {
        Leg::Plain(request) => call.desk()?.place(request)?.id,
        Leg::Stop(request) => call.desk()?.place_algo(request)?.id,
    };
    let (margin, is_margin) = (call.margin()?, is_margin(call));
    let ticket = Ticket::get(margin.account, id).ok_or(Rejection::NoSuchOrder)?;
    if reply_type == ReplyType::Ack {
        let ack = object! {
            "symbol": ticket.symbol, "orderId": id, "orderListId": -1, "clientOrderId": ticket.client_id,
            "transactTime": ticket.updated,
        };
        return Ok(ack.with_some("isIsolated", is_margin.then_some(ticket.cash.isolated)));
    }
    let fills = margin.account.fills_of(id).into_iter().map(|fill| {
        let asset = fill.fee_asset.as_ref().unwrap_or(&margin.account.profile().asset);
        let (fee, asset) = (!is_margin).then(|| (fixed(fill.fee), asset)).unzip();
        object! { "price": fixed(fill.price), "qty": fixed(fill.qty), "commission": fee, "commissionAsset": asset, "tradeId": fill.id }
    });
    let receipt = ticket.receipt(is_margin).and(loan(margin, std::slice::from_ref(&ticket)));
    Ok(receipt.with_some("fills", (reply_type == ReplyType::Full).then(|| array(fills))))
}

/// What was borrowed for orders that were placed together.
pub fn loan(margin: Margin, tickets: &[Ticket]) -> Object {
    let borrower = tickets.iter().find(|ticket| !ticket.cash.loan.is_zero());
    let asset = borrower.and_then(|it| Some(spent(&margin.listings.get(it.symbol)?.instrument, it.terms.side)));
    let amount = asset.map(|_| fixed(tickets.iter().map(|ticket| ticket.cash.loan).sum()));
    object! {}.with_some("marginBuyBorrowAmount", amount).with_some("marginBuyBorrowAsset", asset)
}

pub fn cancel(call: &mut Call) -> Reply {
    let (named, request) =
        (lookup(call.params, "orderId", "origClientOrderId")?, terms::client_id(call.params, "newClientOrderId")?);
    reply(withdraw(call, &named, request)?)
}

/// Cancelling a leg cancels its list, and is answered as that would be.
pub fn withdraw(call: &mut Call, named: &Lookup, request: Option<ClientId>) -> Result<Object, ApiError> {
    let id = queries::find(call, named)?.filter(Row::is_live).ok_or(Rejection::NotOpen)?.id;
    call.desk()?.cancel_either(id, request)?;
    let ticket = Ticket::get(call.margin()?.account, id).ok_or(Rejection::NotOpen)?;
    Ok(match &ticket.cash.list {
        Some(link) => lists::with_reports(call, link, Ticket::farewell)?,
        None => ticket.farewell(is_margin(call)),
    })
}

pub fn cancel_all(call: &mut Call) -> Reply {
    call.symbol()?;
    let ids: Vec<_> = queries::open_tickets(call)?.iter().map(Row::id).collect();
    if ids.is_empty() {
        return Err(Rejection::NotOpen.into());
    }
    // The second leg of a list has gone with the first.
    Ok(array(ids.into_iter().filter_map(|id| withdraw(call, &Lookup::Id(id), None).ok())))
}

/// A cancel and then an order, either of which may fail alone.
pub fn replace(call: &mut Call) -> Reply {
    let params = call.params;
    let goes_on = match params.required::<String>("cancelReplaceMode")?.as_str() {
        "STOP_ON_FAILURE" => false,
        "ALLOW_FAILURE" => true,
        _ => return Err(ApiError::invalid("cancelReplaceMode")),
    };
    let (named, order) = (lookup(params, "cancelOrderId", "cancelOrigClientOrderId")?, terms::order(call, params)?);
    call.desk()?.check_filters(order.request())?;
    let canceled = withdraw(call, &named, terms::client_id(params, "cancelNewClientOrderId")?);
    let placed = (canceled.is_ok() || goes_on).then(|| submit(call, order));
    let successes = [canceled.is_ok(), matches!(placed, Some(Ok(_)))];
    let told = |outcome: Result<Object, ApiError>| match outcome {
        Ok(body) => ("SUCCESS", Some(body)),
        Err(error) => ("FAILURE", Some(error.in_words_of(call.protocol.dialect()).object())),
    };
    let (canceled, placed) = (told(canceled), placed.map_or(("NOT_ATTEMPTED", None), told));
    let result = object! {
        "cancelResult": canceled.0, "newOrderResult": placed.0, "cancelResponse": canceled.1, "newOrderResponse": placed.1,
    };
    match successes {
        [true, true] => reply(result),
        [false, false] => Err(ApiError::new(-2022, "Order cancel-replace failed.").with_data(&result)),
        _ => Err(ApiError::new(-2021, "Order cancel-replace partially failed.").with_status(409).with_data(&result)),
    }
}

/// The order loses its client id unless that is sent again.
pub fn amend(call: &mut Call) -> Reply {
    let (symbol, qty) = (call.symbol()?, call.params.required("newQty")?);
    let ticket = queries::find(call, &lookup(call.params, "orderId", "origClientOrderId")?)?;
    let ticket = ticket.filter(Row::is_live).ok_or(Rejection::NoSuchOrder)?;
    if ticket.working.is_none() || ticket.cash.list.is_some() {
        return Err(ApiError::new(-2038, "The built-in exchange amends neither a waiting stop nor a leg of a list."));
    }
    let made_up = || format!("amend-{}-{}", ticket.id, ticket.cash.amendments).as_str().into();
    let (id, client_id) = (ticket.id, terms::client_id(call.params, "newClientOrderId")?.unwrap_or_else(made_up));
    let order = call.desk()?.shrink(&symbol, &Lookup::Id(id), qty, client_id).map_err(|rejection| match rejection {
        Rejection::DuplicateClientId => ApiError::new(-2038, codes::reject(rejection).message),
        _ => rejection.into(),
    })?;
    let ticket = Ticket::of_order(call.margin()?.account, &order);
    let amended = object! {
        "symbol": symbol, "orderId": id, "orderListId": -1, "origClientOrderId": order.cash.other_id,
        "clientOrderId": order.client_id, "price": ticket.price(), "qty": fixed(qty), "executedQty": fixed(order.filled),
        "cumulativeQuoteQty": fixed(order.turnover), "status": ticket.status, "timeInForce": ticket.time_in_force(),
        "type": ticket.kind(), "side": order.terms.side.spelled(), "workingTime": ticket.working,
        "selfTradePreventionMode": spelling::self_trade(&order.terms),
    };
    reply(object! { "transactTime": order.updated, "executionId": id, "amendedOrder": amended })
}
