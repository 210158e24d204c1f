//! Borrowing and repaying, and the records of loans, interest and liquidations.

use rust_decimal::{Decimal, dec};

use super::{Call, Reply, fixed, is_isolated, reply};
use crate::model::number::ratio;
use crate::model::{Asset, Symbol, Timestamp};
use crate::sim::binance::spelling::Spelled;
use crate::sim::exchange::{Loan, LoanKind, Origin, Rejection};
use crate::sim::wire::error::ApiError;
use crate::sim::wire::json::{Object, array};
use crate::sim::wire::page::days;

/// In the unit of the purse. Only its level limits a loan here.
const BORROW_LIMIT: Decimal = dec!(100_000_000);

spell! {
    LoanKind { Borrow = "BORROW", Repay = "REPAY", Interest = "INTEREST" }
}

pub fn borrow_or_repay(call: &mut Call) -> Reply {
    let pair = if is_isolated(call)? { call.symbol()? } else { Symbol::default() };
    let (asset, amount) = (asset(call, &pair)?, call.params.positive("amount")?);
    if amount.scale() > 8 {
        return Err(Rejection::TooPrecise.into());
    }
    let done = match call.params.required("type")? {
        LoanKind::Borrow => call.desk()?.borrow(&pair, &asset, amount),
        LoanKind::Repay => call.desk()?.repay(&pair, &asset, amount),
        LoanKind::Interest => return Err(ApiError::invalid("type")),
    };
    let id = done.map_err(|rejection| match rejection {
        Rejection::InsufficientBalance => ApiError::new(-3041, "Balance is not enough"),
        _ => rejection.into(),
    })?;
    reply(object! { "tranId": id })
}

pub fn borrowable(call: &mut Call) -> Reply {
    let (margin, pair) = (call.margin()?, isolated_symbol(call)?);
    let asset = asset(call, &pair)?;
    let limit = ratio(BORROW_LIMIT, margin.rate(&asset, margin.unit(&pair)).unwrap_or_default());
    reply(object! { "amount": margin.borrowable(&pair, &asset), "borrowLimit": limit.round() })
}

pub fn records(call: &mut Call) -> Reply {
    let (kind, id) = (call.params.required::<LoanKind>("type")?, call.params.optional::<u64>("txId")?);
    let rows = loans(call, kind)?.filter(|loan| id.is_none_or(|id| id == loan.id)).map(|loan| {
        let row = object! {
            "type": kind.spelled(), "amount": fixed(loan.principal + loan.interest), "status": "CONFIRMED",
            "timestamp": loan.time,
        };
        (loan.time, common(loan).and(row))
    });
    page(call, rows)
}

pub fn interest(call: &mut Call) -> Reply {
    let rows = loans(call, LoanKind::Interest)?.map(|loan| {
        let daily = Loan::HOURLY_RATE * dec!(24);
        let row = object! { "interestAccuredTime": loan.time, "rawAsset": loan.asset, "interestRate": fixed(daily), "type": "PERIODIC" };
        (loan.time, common(loan).and(row))
    });
    page(call, rows)
}

pub fn liquidations(call: &mut Call) -> Reply {
    let (pair, orders) = (isolated_symbol(call)?, call.margin()?.account.orders.all().rev());
    let rows = orders.filter(|it| it.origin == Origin::Liquidation && it.cash.pair(&it.symbol) == pair).map(|order| {
        let row = object! {
            "orderId": order.id, "symbol": order.symbol, "side": order.terms.side.spelled(), "timeInForce": "IOC",
            "price": fixed(order.terms.price.unwrap_or_default()), "qty": fixed(order.terms.qty),
            "avgPrice": fixed(order.average_price()), "executedQty": fixed(order.filled),
            "isIsolated": order.cash.isolated, "updatedTime": order.updated,
        };
        (order.updated, row)
    });
    page(call, rows)
}

fn asset(call: &Call, pair: &Symbol) -> Result<Asset, ApiError> {
    let asset = Asset::from(call.params.required::<String>("asset")?.as_str());
    call.margin()?.takes(pair, &asset).then_some(asset).ok_or_else(|| ApiError::new(-3027, "Not a valid margin asset."))
}

/// Empty for the cross account.
fn isolated_symbol(call: &Call) -> Result<Symbol, ApiError> {
    match call.params.text("isolatedSymbol").map(Symbol::from) {
        Some(pair) if !call.market.exchange.listings().contains_key(&pair) => Err(Rejection::UnknownSymbol.into()),
        pair => Ok(pair.unwrap_or_default()),
    }
}

/// Newest first.
fn loans<'a>(call: &'a Call, kind: LoanKind) -> Result<impl Iterator<Item = &'a Loan>, ApiError> {
    let (pair, asset) = (isolated_symbol(call)?, call.params.text("asset"));
    let is_wanted =
        move |loan: &&Loan| loan.kind == kind && loan.pair == pair && asset.is_none_or(|it| it == loan.asset.as_str());
    Ok(call.margin()?.account.loans.all().rev().filter(is_wanted))
}

fn common(loan: &Loan) -> Object {
    object! { "txId": loan.id, "asset": loan.asset, "principal": fixed(loan.principal), "interest": fixed(loan.interest) }
        .with_some("isolatedSymbol", Some(&loan.pair).filter(|pair| **pair != Symbol::default()))
}

/// These lists are paged by number, and reach back a week unless told where to start.
fn page(call: &Call, rows: impl Iterator<Item = (Timestamp, Object)>) -> Reply {
    let (params, now) = (call.params, call.now.market);
    let end = params.optional("endTime")?.unwrap_or(now);
    let start = params.optional("startTime")?.unwrap_or(end - days(7));
    if end.since(start) > days(30) {
        return Err(ApiError::new(-1127, "More than 30 days between startTime and endTime."));
    }
    let (current, size) =
        (params.optional::<usize>("current")?.unwrap_or(1), params.optional::<usize>("size")?.unwrap_or(10));
    if current == 0 || !(1..=100).contains(&size) {
        return Err(ApiError::invalid(if current == 0 { "current" } else { "size" }));
    }
    let rows: Vec<_> = rows.filter(|(time, _)| (start..=end).contains(time)).map(|(_, row)| row).collect();
    let total = rows.len();
    reply(
        object! { "rows": array(rows.into_iter().skip((current - 1).saturating_mul(size)).take(size)), "total": total },
    )
}
