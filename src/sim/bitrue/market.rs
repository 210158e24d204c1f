//! Public market data, in which every size is a number of contracts.

use rust_decimal::Decimal;

use super::spelling::in_contracts;
use super::{Call, Reply, contract, reply};
use crate::model::number::{product, ratio};
use crate::model::{Candle, Instrument, Interval, Level, Timestamp};
use crate::sim::exchange::Rejection;
use crate::sim::market::{FUNDING_INTERVAL, Take};
use crate::sim::wire::error::ApiError;
use crate::sim::wire::json::{Json, Object, array, bare};

pub const BARS_MAX: usize = 300;

/// Those that REST and the stream name alike.
pub fn interval(name: &str) -> Option<Interval> {
    Some(match name {
        "1min" => Interval::MINUTE,
        "5min" => Interval::Minutes(5),
        "15min" => Interval::Minutes(15),
        "30min" => Interval::Minutes(30),
        "1day" => Interval::Days(1),
        "1week" => Interval::Week,
        _ => return None,
    })
}

pub fn levels(instrument: &Instrument, levels: &[Level]) -> Vec<[Json; 2]> {
    levels.iter().map(|level| [bare(level.price), bare(in_contracts(instrument, level.qty))]).collect()
}

/// As a fraction.
pub fn rise(candle: &Candle) -> Decimal {
    ratio(candle.close - candle.open, candle.open).round_dp(6)
}

/// As the stream gives one.
pub fn bar(instrument: &Instrument, candle: &Candle) -> Object {
    let volume = in_contracts(instrument, candle.volume);
    object! {
        "open": bare(candle.open), "high": bare(candle.high), "low": bare(candle.low), "close": bare(candle.close),
        "vol": bare(volume), "amount": bare(product(volume, candle.close)),
    }
}

pub fn depth(call: &mut Call) -> Reply {
    let listing = contract(call)?;
    let (instrument, top) =
        (&listing.instrument, listing.prices.book.top(call.now.market, call.params.limit(100, 100)?));
    reply(object! { "bids": levels(instrument, &top.bids), "asks": levels(instrument, &top.asks), "time": top.time })
}

pub fn ticker(call: &mut Call) -> Reply {
    let instrument = &contract(call)?.instrument;
    let day = call.market.day(&instrument.symbol).ok_or(Rejection::NoPrice)?.candle;
    reply(object! {
        "high": day.high, "low": day.low, "last": day.close, "vol": in_contracts(instrument, day.volume),
        "rose": rise(&day), "time": call.now.market,
    })
}

/// Newest first. USDT-M gives their times in milliseconds, and COIN-M in seconds.
pub fn klines(call: &mut Call) -> Reply {
    let instrument = &contract(call)?.instrument;
    let interval = match call.params.required::<String>("interval")?.as_str() {
        "1h" => Interval::Hours(1),
        "1month" => Interval::Month,
        name => interval(name).ok_or_else(|| ApiError::new(-2100, "There is no such interval"))?,
    };
    let take = Take::Last(call.params.limit(100, BARS_MAX)?);
    let bars = call.market.bars(&instrument.symbol, interval, Timestamp(0)..=Timestamp::NEVER, take);
    Ok(array(bars.iter().rev().map(|bar| {
        let Candle { time, open, high, low, close, volume, .. } = bar.candle;
        object! {
            "idx": if call.protocol.is_inverse() { time.0 / 1_000 } else { time.0 }, "open": open, "high": high,
            "low": low, "close": close, "vol": in_contracts(instrument, volume),
        }
    })))
}

pub fn index(call: &mut Call) -> Reply {
    let (prices, now) = (&contract(call)?.prices, call.now.market);
    let (price, rate) =
        (prices.mark_price().ok_or(Rejection::NoPrice)?, prices.mark.map(|it| it.funding_rate).unwrap_or_default());
    let funding =
        prices.mark.map(|mark| mark.next_funding).filter(|time| *time > now).unwrap_or(FUNDING_INTERVAL.next_open(now));
    reply(object! {
        "tagPrice": bare(price), "indexPrice": bare(prices.mark.map_or(price, |mark| mark.index)),
        "currentFundRate": bare(rate), "nextFundRate": bare(rate), "remainingSecond": funding.since(now).as_secs(),
    })
}
