//! Past orders, trades and income.

use super::{Call, Reply, algo_details, chosen, order_details};
use crate::model::number::tidy;
use crate::model::{Contract, Side, Symbol};
use crate::sim::binance::spelling::{Spelled, pair};
use crate::sim::exchange::{Fill, Margin};
use crate::sim::wire::error::ApiError;
use crate::sim::wire::json::Object;
use crate::sim::wire::page::{Page, Window, days};

const WEEK: Window = Window {
    limit: 500,
    span_max: Some(days(7)),
    usual_span: days(7),
    too_long: (-4165, "Maximum time interval is 7 days."),
};

/// COIN-M needs a symbol or a pair.
fn wanted(call: &Call) -> Result<Vec<Symbol>, ApiError> {
    if call.protocol.is_inverse() && !call.params.has("symbol") && !call.params.has("pair") {
        return Err(ApiError::neither("symbol", "pair"));
    }
    Ok(chosen(call)?.iter().map(|listing| listing.instrument.symbol.clone()).collect())
}

fn window(call: &Call) -> Window {
    if call.protocol.is_inverse() { Window { limit: 50, ..WEEK } } else { WEEK }
}

pub fn orders(call: &mut Call) -> Reply {
    let (symbols, page) = (wanted(call)?, Page::new(call, call.params.optional("orderId")?, &window(call))?);
    Ok(page.of(call.margin()?.account.orders.all().filter(|order| symbols.contains(&order.symbol)), order_details))
}

pub fn algos(call: &mut Call) -> Reply {
    let (symbol, page) = (call.symbol()?, Page::new(call, call.params.optional("algoId")?, &WEEK)?);
    Ok(page.of(call.margin()?.account.algos.all().filter(|algo| algo.symbol == symbol), algo_details))
}

pub fn trades(call: &mut Call) -> Reply {
    let (margin, order_id) = (call.margin()?, call.params.optional::<u64>("orderId")?);
    let needs_symbol = !call.protocol.is_inverse() || order_id.is_some() || call.params.has("fromId");
    let symbols = if needs_symbol { vec![call.symbol()?] } else { wanted(call)? };
    let is_wanted = |fill: &&Fill| symbols.contains(&fill.symbol) && order_id.is_none_or(|id| id == fill.order_id);
    let fills = margin.account.fills.all().filter(is_wanted);
    Ok(Page::of_trades(call, &window(call))?.of(fills, |fill| trade_details(margin, fill)))
}

pub fn trade_details(margin: Margin, fill: &Fill) -> Object {
    let (contract, asset) = (margin.contract(&fill.symbol), &margin.account.profile().asset);
    let value = tidy(contract.value(fill.qty, fill.price));
    let values = match contract {
        Contract::Inverse { .. } => object! { "quoteQty": "0", "baseQty": value },
        Contract::Linear | Contract::Spot => object! { "quoteQty": value, "baseQty": "0" },
    };
    object! {
        "symbol": fill.symbol, "pair": pair(&fill.symbol), "id": fill.id, "orderId": fill.order_id,
        "side": fill.side.spelled(), "price": fill.price, "qty": fill.qty, "realizedPnl": fill.realized,
        "commission": fill.fee, "commissionAsset": fill.fee_asset.as_ref().unwrap_or(asset),
        "marginAsset": margin.settle(&fill.symbol), "time": fill.time, "positionSide": fill.position_side.spelled(),
        "buyer": fill.side == Side::Buy, "maker": fill.maker,
    }
    .and(values)
}

pub fn income(call: &mut Call) -> Reply {
    let (is_wanted, kind, account) = (call.symbol_filter()?, call.params.text("incomeType"), call.margin()?.account);
    let rows =
        account.income.all().filter(|row| is_wanted(&row.symbol) && kind.is_none_or(|kind| kind == row.kind.spelled()));
    let (span_max, too_long) =
        (call.protocol.is_inverse().then_some(days(365)), (-4165, "Maximum time interval is 1 year."));
    Ok(Page::new(call, None, &Window { limit: 100, span_max, too_long, ..WEEK })?.of(rows, |row| {
        object! {
            "symbol": row.symbol, "incomeType": row.kind.spelled(), "income": row.amount,
            "asset": row.asset.as_ref().unwrap_or(&account.profile().asset), "time": row.time,
            "info": row.kind.spelled(), "tranId": row.id,
            "tradeId": row.trade_id.map(|id| id.to_string()).unwrap_or_default(),
        }
    }))
}
