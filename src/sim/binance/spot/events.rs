//! The payloads of the user stream.

use rust_decimal::Decimal;

use super::margin::{shown_level, status};
use super::ticket::{Ticket, or_minus_one};
use super::{fixed, lists};
use crate::model::number::product;
use crate::model::{Asset, Symbol};
use crate::sim::Protocol;
use crate::sim::binance::spelling::{self, Spelled};
use crate::sim::exchange::{AlgoStatus, Change, Event, Fill, Notice, Row};
use crate::sim::wire::json::{Object, array};
use crate::sim::wire::sockets::Scene;

/// The event's name, and all that follows its time.
pub fn event(scene: &Scene, Notice { account, asset, time, event }: &Notice) -> Option<(&'static str, Object)> {
    let (account, is_margin) =
        (scene.market.exchange.margin(account)?.account, scene.protocol == Protocol::BinanceMargin);
    let isolated = |is_isolated: bool| object! {}.with_some("is", is_margin.then_some(is_isolated));
    let purse = |pair: &Symbol| {
        let pair = Some(pair).filter(|pair| **pair != Symbol::default());
        isolated(pair.is_some()).with_some("s", pair)
    };
    let report = |ticket: Ticket, change: &Change| {
        ("executionReport", execution_report(&ticket, change, asset).and(isolated(ticket.cash.isolated)))
    };
    Some(match event {
        Event::Order { order, change, .. } => report(Ticket::of_order(account, order), change),
        // Once a stop has fired, its order speaks for it.
        Event::Algo(algo) if algo.child.is_some() || algo.status == AlgoStatus::Triggering => return None,
        Event::Algo(algo) => {
            report(Ticket::of_stop(algo), if algo.is_waiting() { &Change::Accepted } else { &Change::Ended })
        }
        Event::Funds(balances) => {
            let rows = balances.iter().map(|it| object! { "a": it.asset, "f": fixed(it.free), "l": fixed(it.locked) });
            ("outboundAccountPosition", object! { "u": time, "B": array(rows) }.and(purse(&balances.first()?.pair)))
        }
        Event::Moved { pair, change } => {
            ("balanceUpdate", object! { "a": asset, "d": fixed(*change), "T": time }.and(purse(pair)))
        }
        Event::List { symbol, link, is_done } => {
            let (legs, (kind, status)) = (lists::tickets(account, link), lists::statuses(*is_done));
            let fields = object! {
                "s": symbol, "g": link.id, "c": "OCO", "l": kind, "L": status, "r": "NONE", "C": link.client_id, "T": time,
                "O": array(legs.iter().map(|leg| object! { "s": symbol, "i": leg.id, "c": leg.client_id })),
            };
            ("listStatus", fields.and(isolated(legs.first()?.cash.isolated)))
        }
        Event::Debt(kind, debt) => {
            let owed = object! { "a": debt.asset, "p": fixed(debt.borrowed), "i": fixed(debt.interest) };
            ("liabilityChange", object! { "t": kind.spelled(), "L": [owed] }.and(purse(&debt.pair)))
        }
        Event::MarginLevel { level, health, .. } => {
            ("marginLevelChange", object! { "l": shown_level(*level), "s": status(*health) })
        }
        Event::Balance(_) | Event::MarginCall { .. } | Event::Leverage { .. } | Event::MultiAssets(_) => return None,
    })
}

fn execution_report(ticket: &Ticket, change: &Change, currency: &Asset) -> Object {
    let fill = if let Change::Traded(fill) = change { Some(fill) } else { None };
    let of_fill = |amount: fn(&Fill) -> Decimal| fixed(fill.map(amount).unwrap_or_default());
    let (own_id, other_id) = (ticket.client_id.to_string(), ticket.cash.other_id.as_ref().map(ToString::to_string));
    let (execution, id, original_id) = match (change, ticket.status) {
        (Change::Accepted, _) => ("NEW", own_id, None),
        (Change::Amended { .. }, _) => ("REPLACED", own_id, other_id),
        (Change::Traded(_), _) => ("TRADE", own_id, None),
        (Change::Ended, "CANCELED") => ("CANCELED", ticket.cancel_id(), Some(own_id)),
        (Change::Ended, "EXPIRED_IN_MATCH") => ("TRADE_PREVENTION", own_id, None),
        (Change::Ended, _) => ("EXPIRED", own_id, None),
    };
    let is_on_book = ticket.is_live() && ticket.working.is_some() && (fill.is_none() || ticket.terms.rests());
    object! {
        "s": ticket.symbol, "c": id, "S": ticket.terms.side.spelled(), "o": ticket.kind(), "f": ticket.time_in_force(),
        "q": fixed(ticket.terms.qty), "p": ticket.price(), "P": fixed(ticket.stop_price().unwrap_or_default()),
        "F": fixed(Decimal::ZERO), "g": ticket.list_id(), "C": original_id.unwrap_or_default(), "x": execution,
        "X": ticket.status, "r": "NONE", "i": ticket.id, "l": of_fill(|fill| fill.qty), "z": fixed(ticket.filled),
        "L": of_fill(|fill| fill.price), "n": fill.map_or(Decimal::ZERO, |fill| fixed(fill.fee)),
        "N": fill.map(|fill| fill.fee_asset.as_ref().unwrap_or(currency)), "T": ticket.updated,
        "t": or_minus_one(fill.map(Row::id)), "I": fill.map_or(ticket.id, Row::id), "w": is_on_book,
        "m": fill.is_some_and(|fill| fill.maker), "M": fill.is_some(), "O": ticket.created, "Z": fixed(ticket.turnover),
        "Y": of_fill(|fill| product(fill.qty, fill.price)), "Q": fixed(ticket.cash.quote_qty),
        "V": spelling::self_trade(ticket.terms),
    }
    .with_some("eR", ticket.expiry_reason)
    .with_some("W", ticket.working)
    .with_some("d", ticket.trailing_delta())
}
