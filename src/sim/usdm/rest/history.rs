//! Past orders, trades and income, within the venue's windows.

use std::ops::RangeInclusive;
use std::time::Duration;

use super::{Call, Reply, algo_details, order_details};
use crate::model::number::{product, tidy};
use crate::model::{Asset, Side, Timestamp};
use crate::sim::exchange::{Algo, Fill, Income, Order, Row};
use crate::sim::market::Take;
use crate::sim::usdm::error::ApiError;
use crate::sim::usdm::json::{Json, Object, array};
use crate::sim::usdm::spelling::Spelled;

const fn days(count: u64) -> Duration {
    Duration::from_secs(count * 86_400)
}

const REACH: Duration = days(90);
const UNFILLED_REACH: Duration = days(3);
const SPAN: Duration = days(7);
const LIMIT_MAX: usize = 1_000;

/// A row of history.
pub trait Dated: Row {
    fn time(&self) -> Timestamp;

    fn has_traded(&self) -> bool {
        true
    }
}

impl Dated for Order {
    fn time(&self) -> Timestamp {
        self.created
    }

    fn has_traded(&self) -> bool {
        !self.filled.is_zero()
    }
}

impl Dated for Algo {
    fn time(&self) -> Timestamp {
        self.created
    }

    fn has_traded(&self) -> bool {
        self.child.is_some_and(|child| !child.filled.is_zero())
    }
}

impl Dated for Fill {
    fn time(&self) -> Timestamp {
        self.time
    }
}

impl Dated for Income {
    fn time(&self) -> Timestamp {
        self.time
    }
}

pub fn is_remembered(row: &impl Dated, now: Timestamp) -> bool {
    row.is_live() || now.since(row.time()) <= if row.has_traded() { REACH } else { UNFILLED_REACH }
}

/// The rows that one call asks for.
struct Page {
    now: Timestamp,
    from_id: u64,
    times: RangeInclusive<Timestamp>,
    take: Take,
}

impl Page {
    /// A page that names where it starts runs forward from there; any other holds the latest rows.
    fn new(call: &Call, from_id: Option<u64>, limit: usize, span_max: Option<Duration>) -> Result<Self, ApiError> {
        let (start, end): (Option<Timestamp>, _) =
            (call.params.optional("startTime")?, call.params.optional("endTime")?);
        let now = call.now.market;
        let times = match (start, end) {
            (Some(start), Some(end)) if start > end => {
                return Err(ApiError::new(-1023, "Start time is greater than end time."));
            }
            (Some(start), Some(end)) if span_max.is_some_and(|max| end.since(start) > max) => {
                return Err(ApiError::new(-4165, "Maximum time interval is 7 days."));
            }
            (Some(start), Some(end)) => start..=end,
            (Some(start), None) => start..=span_max.map_or(Timestamp::NEVER, |max| start + max),
            (None, Some(end)) => end - SPAN..=end,
            (None, None) if from_id.is_some() => Timestamp(0)..=now,
            (None, None) => now - SPAN..=now,
        };
        let limit = call.params.limit(limit, LIMIT_MAX)?;
        let take = if start.is_some() || from_id.is_some() { Take::First(limit) } else { Take::Last(limit) };
        Ok(Self { now, from_id: from_id.unwrap_or(0), times, take })
    }

    fn of<'a, T: Dated + 'a>(&self, rows: impl Iterator<Item = &'a T>, write: impl Fn(&T) -> Object) -> Json {
        let is_on_page =
            |row: &&T| row.id() >= self.from_id && self.times.contains(&row.time()) && is_remembered(*row, self.now);
        array(self.take.of(rows.filter(is_on_page).collect()).into_iter().map(write))
    }
}

pub fn orders(call: &mut Call) -> Reply {
    let (is_wanted, page) =
        (call.symbol_filter()?, Page::new(call, call.params.optional("orderId")?, 500, Some(SPAN))?);
    Ok(page.of(call.margin()?.account.orders.all().filter(|order| is_wanted(&order.symbol)), order_details))
}

pub fn algos(call: &mut Call) -> Reply {
    let (symbol, page) = (call.symbol()?, Page::new(call, call.params.optional("algoId")?, 500, Some(SPAN))?);
    Ok(page.of(call.margin()?.account.algos.all().filter(|algo| algo.symbol == symbol), algo_details))
}

pub fn trades(call: &mut Call) -> Reply {
    let (symbol, params, account) = (call.symbol()?, call.params, call.margin()?.account);
    let (from_id, order_id) = (params.optional("fromId")?, params.optional::<u64>("orderId")?);
    if from_id.is_some() && (params.has("startTime") || params.has("endTime")) {
        return Err(ApiError::new(-1128, "Combination of optional parameters invalid."));
    }
    let fills =
        account.fills.all().filter(|fill| fill.symbol == symbol && order_id.is_none_or(|id| id == fill.order_id));
    let asset = &account.profile().asset;
    Ok(Page::new(call, from_id, 500, Some(SPAN))?.of(fills, |fill| trade_details(fill, asset)))
}

pub fn trade_details(fill: &Fill, asset: &Asset) -> Object {
    object! {
        "symbol": fill.symbol, "pair": fill.symbol, "id": fill.id, "orderId": fill.order_id,
        "side": fill.side.spelled(), "price": fill.price, "qty": fill.qty, "realizedPnl": fill.realized,
        "quoteQty": tidy(product(fill.price, fill.qty)), "baseQty": "0", "commission": fill.fee,
        "commissionAsset": fill.fee_asset.as_ref().unwrap_or(asset), "marginAsset": asset, "time": fill.time,
        "positionSide": fill.position_side.spelled(), "buyer": fill.side == Side::Buy, "maker": fill.maker,
    }
}

pub fn income(call: &mut Call) -> Reply {
    let (is_wanted, kind, account) = (call.symbol_filter()?, call.params.text("incomeType"), call.margin()?.account);
    let rows =
        account.income.all().filter(|row| is_wanted(&row.symbol) && kind.is_none_or(|kind| kind == row.kind.spelled()));
    Ok(Page::new(call, None, 100, None)?.of(rows, |row| {
        object! {
            "symbol": row.symbol, "incomeType": row.kind.spelled(), "income": row.amount,
            "asset": row.asset.as_ref().unwrap_or(&account.profile().asset), "time": row.time,
            "info": row.kind.spelled(), "tranId": row.id,
            "tradeId": row.trade_id.map(|id| id.to_string()).unwrap_or_default(),
        }
    }))
}
