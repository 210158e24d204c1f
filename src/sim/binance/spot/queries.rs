//! Open and past orders, and trades.

use super::ticket::{Ticket, or_minus_one};
use super::{Call, Reply, fixed, is_isolated, is_margin, reply};
use crate::model::Side;
use crate::model::number::product;
use crate::sim::binance::ids::lookup;
use crate::sim::exchange::{Fill, Lookup, Rejection};
use crate::sim::wire::error::ApiError;
use crate::sim::wire::json::array;
use crate::sim::wire::page::{Page, Window, days};

const DAY: Window = Window {
    limit: 500,
    span_max: Some(days(1)),
    usual_span: days(90),
    too_long: (-1127, "More than 24 hours between startTime and endTime."),
};

/// A test for the orders that a call is about. One for an isolated pair must name it.
fn scope(call: &Call) -> Result<impl Fn(&Ticket) -> bool + use<>, ApiError> {
    let (isolated, is_wanted) = (is_isolated(call)?, call.symbol_filter()?);
    if isolated {
        call.symbol()?;
    }
    Ok(move |ticket: &Ticket| ticket.cash.isolated == isolated && is_wanted(ticket.symbol))
}

pub fn find<'a>(call: &'a Call, named: &Lookup) -> Result<Option<Ticket<'a>>, ApiError> {
    call.symbol()?;
    Ok(Ticket::find(call.margin()?.account, named, scope(call)?))
}

pub fn open_tickets<'a>(call: &'a Call) -> Result<Vec<Ticket<'a>>, ApiError> {
    let (mut tickets, is_here) = (Ticket::open(call.margin()?.account), scope(call)?);
    tickets.retain(is_here);
    Ok(tickets)
}

pub fn order(call: &mut Call) -> Reply {
    let ticket = find(call, &lookup(call.params, "orderId", "origClientOrderId")?)?;
    reply(ticket.ok_or(Rejection::NoSuchOrder)?.details(is_margin(call)))
}

pub fn open(call: &mut Call) -> Reply {
    Ok(array(open_tickets(call)?.iter().map(|ticket| ticket.details(is_margin(call)))))
}

pub fn orders(call: &mut Call) -> Reply {
    call.symbol()?;
    let (page, is_here) = (Page::new(call, call.params.optional("orderId")?, &DAY)?, scope(call)?);
    Ok(page.of(Ticket::all(call.margin()?.account).iter().filter(|it| is_here(it)), |it| it.details(is_margin(call))))
}

pub fn trades(call: &mut Call) -> Reply {
    let (symbol, account, isolated) = (call.symbol()?, call.margin()?.account, is_isolated(call)?);
    let (order_id, cash) =
        (call.params.optional::<u64>("orderId")?, |fill: &Fill| account.orders.get(fill.order_id).map(|it| &it.cash));
    let is_wanted = |fill: &&Fill| {
        let is_here = fill.symbol == symbol && cash(fill).is_none_or(|cash| cash.isolated == isolated);
        is_here && order_id.is_none_or(|id| id == fill.order_id)
    };
    Ok(Page::of_trades(call, &DAY)?.of(account.fills.all().filter(is_wanted), |fill| {
        let own = match is_margin(call) {
            true => object! { "isIsolated": isolated },
            false => object! {
                "quoteQty": fixed(product(fill.qty, fill.price)),
                "orderListId": or_minus_one(cash(fill).and_then(|cash| cash.list_id())),
            },
        };
        object! {
            "symbol": symbol, "id": fill.id, "orderId": fill.order_id, "price": fixed(fill.price), "qty": fixed(fill.qty),
            "commission": fixed(fill.fee), "commissionAsset": fill.fee_asset.as_ref().unwrap_or(&account.profile().asset),
            "time": fill.time, "isBuyer": fill.side == Side::Buy, "isMaker": fill.maker, "isBestMatch": true,
        }
        .and(own)
    }))
}
