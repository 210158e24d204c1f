//! Public market data.

use std::time::Duration;

use rust_decimal::Decimal;

use super::{Call, Reply, listing, reply};
use crate::model::{Candle, Level, Timestamp};
use crate::sim::exchange::{Listing, Rejection};
use crate::sim::market::{Bar, Take};
use crate::sim::usdm::error::ApiError;
use crate::sim::usdm::exchange_info;
use crate::sim::usdm::json::{Json, Object, json};
use crate::sim::usdm::params::Params;
use crate::sim::usdm::spelling::read_interval;

const DEPTH_LIMITS: [usize; 7] = [5, 10, 20, 50, 100, 500, 1_000];
const LIMIT_DEFAULT: usize = 500;
const KLINES_MAX: usize = 1_500;

pub fn time(call: &mut Call) -> Reply {
    let market_time = Some(call.now.market).filter(|_| !call.market.clock().follows_wall);
    reply(object! { "serverTime": call.server_time }.with_some("marketTime", market_time))
}

pub fn exchange_info(call: &mut Call) -> Reply {
    reply(exchange_info::write(call.server_time, call.market.exchange.listings()))
}

pub fn depth_weight(params: &Params) -> u32 {
    match params.limit(LIMIT_DEFAULT, usize::MAX).unwrap_or(1) {
        ..=50 => 2,
        51..=100 => 5,
        101..=500 => 10,
        _ => 20,
    }
}

pub fn depth(call: &mut Call) -> Reply {
    let listing = listing(call.market, call.params)?;
    let limit = call.params.optional("limit")?.unwrap_or(LIMIT_DEFAULT);
    if !DEPTH_LIMITS.contains(&limit) {
        return Err(ApiError::new(-4021, format!("'{limit}' is not valid depth limit.")));
    }
    let top = listing.prices.book.top(call.now.market, limit);
    reply(object! {
        "lastUpdateId": call.market.book_id(&listing.instrument.symbol), "E": top.time, "T": top.time,
        "bids": levels(&top.bids), "asks": levels(&top.asks),
    })
}

pub fn levels(levels: &[Level]) -> Vec<[Decimal; 2]> {
    levels.iter().map(|level| [level.price, level.qty]).collect()
}

pub fn klines_weight(params: &Params) -> u32 {
    match params.limit(LIMIT_DEFAULT, usize::MAX).unwrap_or(1) {
        ..100 => 1,
        100..500 => 2,
        500..=1_000 => 5,
        _ => 10,
    }
}

pub fn klines(call: &mut Call) -> Reply {
    let (symbol, params) = (call.symbol()?, call.params);
    let interval =
        read_interval(&params.required::<String>("interval")?).ok_or_else(|| ApiError::invalid("interval"))?;
    let limit = params.limit(LIMIT_DEFAULT, KLINES_MAX)?;
    let (start, end) = (params.optional("startTime")?, params.optional("endTime")?);
    let take = if start.is_some() { Take::First(limit) } else { Take::Last(limit) };
    let opens = start.unwrap_or_default()..=end.unwrap_or(Timestamp::NEVER);
    reply(call.market.bars(&symbol, interval, opens, take).iter().map(kline).collect::<Vec<_>>())
}

fn kline(bar: &Bar) -> Json {
    let Candle { time, open, high, low, close, volume, .. } = bar.candle;
    let Bar { turnover, trades, taker_buy_volume, taker_buy_turnover, .. } = bar;
    let closes = bar.candle.end() - Duration::from_millis(1);
    json(&(time, open, high, low, close, volume, closes, turnover, trades, taker_buy_volume, taker_buy_turnover, "0"))
}

pub fn premium_index(call: &mut Call) -> Reply {
    priced(call, |listing| {
        let mark = listing.prices.mark?;
        Some(object! {
            "markPrice": mark.price, "indexPrice": mark.index, "estimatedSettlePrice": mark.index,
            "lastFundingRate": mark.funding_rate, "interestRate": "0.00010000", "nextFundingTime": mark.next_funding,
        })
    })
}

pub fn book_ticker(call: &mut Call) -> Reply {
    priced(call, |listing| {
        let quote = listing.prices.quote?;
        Some(object! { "bidPrice": quote.bid, "bidQty": quote.bid_qty, "askPrice": quote.ask, "askQty": quote.ask_qty })
    })
}

pub fn last_price(call: &mut Call) -> Reply {
    priced(call, |listing| Some(object! { "price": listing.prices.last_price()? }))
}

/// One row for the symbol that was sent, or an array of all that have a price.
fn priced(call: &Call, fields: impl Fn(&Listing) -> Option<Object>) -> Reply {
    let row = |listing: &Listing| {
        Some(object! { "symbol": listing.instrument.symbol }.and(fields(listing)?).with("time", &call.now.market))
    };
    let mut rows = call.listings()?.into_iter().filter_map(row);
    if call.params.has("symbol") {
        reply(rows.next().ok_or(Rejection::NoPrice)?)
    } else {
        reply(rows.collect::<Vec<_>>())
    }
}
