//! Public market data that has one form on every Binance venue.

use std::time::Duration;

use rust_decimal::Decimal;

use super::spelling::read_interval;
use crate::model::number::{ratio, tidy};
use crate::model::{Candle, Contract, Level, Timestamp};
use crate::sim::exchange::Listing;
use crate::sim::market::{Bar, Market, Take};
use crate::sim::wire::call::{Call, Reply, reply};
use crate::sim::wire::error::ApiError;
use crate::sim::wire::json::{Json, Object, json};
use crate::sim::wire::limits::{Limit, Scope};

pub const LIMIT_DEFAULT: usize = 500;

pub fn levels(levels: &[Level]) -> Vec<[Decimal; 2]> {
    levels.iter().map(|level| [level.price, level.qty]).collect()
}

pub fn top_of_book(listing: &Listing) -> Option<Object> {
    let quote = listing.prices.quote?;
    Some(object! { "bidPrice": quote.bid, "bidQty": quote.bid_qty, "askPrice": quote.ask, "askQty": quote.ask_qty })
}

/// As `exchangeInfo` lists it.
pub fn rate_limit(limit: &Limit) -> Object {
    let (unit, count) = match limit.seconds {
        60 => ("MINUTE", 1),
        86_400 => ("DAY", 1),
        seconds => ("SECOND", seconds),
    };
    let kind = if limit.scope == Scope::Orders { "ORDERS" } else { "REQUEST_WEIGHT" };
    object! { "rateLimitType": kind, "interval": unit, "intervalNum": count, "limit": limit.max }
}

pub fn klines(call: &Call, limit_max: usize) -> Reply {
    let (symbol, params) = (call.symbol()?, call.params);
    let interval =
        read_interval(&params.required::<String>("interval")?).ok_or_else(|| ApiError::invalid("interval"))?;
    let limit = params.limit(LIMIT_DEFAULT, limit_max)?;
    let (start, end): (Option<Timestamp>, Option<Timestamp>) =
        (params.optional("startTime")?, params.optional("endTime")?);
    // Given both ends, COIN-M has a longest span, and keeps the newest bars of it.
    let span = start.zip(end).filter(|_| call.protocol.is_inverse()).map(|(start, end)| end.since(start));
    if span.is_some_and(|span| span > Duration::from_secs(200 * 86_400)) {
        return Err(ApiError::new(-4088, "Maximum time interval is 200 days."));
    }
    let take = if start.is_some() && span.is_none() { Take::First(limit) } else { Take::Last(limit) };
    let opens = start.unwrap_or_default()..=end.unwrap_or(Timestamp::NEVER);
    reply(call.market.bars(&symbol, interval, opens, take).iter().map(kline).collect::<Vec<_>>())
}

fn kline(bar: &Bar) -> Json {
    let Candle { time, open, high, low, close, volume, .. } = bar.candle;
    let Bar { turnover, trades, taker_buy_volume, taker_buy_turnover, .. } = bar;
    let closes = bar.candle.end() - Duration::from_millis(1);
    json(&(time, open, high, low, close, volume, closes, turnover, trades, taker_buy_volume, taker_buy_turnover, "0"))
}

/// The last 24 hours of a symbol.
pub struct Day<'a> {
    listing: &'a Listing,
    bar: Bar,
    now: Timestamp,
}

impl<'a> Day<'a> {
    pub fn of(market: &Market, listing: &'a Listing) -> Option<Self> {
        Some(Self { listing, bar: market.day(&listing.instrument.symbol)?, now: market.clock().time })
    }

    pub fn row(&self) -> Object {
        let (Candle { time, open, high, low, close, volume, .. }, (first, last)) = (self.bar.candle, self.trade_ids());
        let is_inverse = matches!(self.listing.instrument.contract, Contract::Inverse { .. });
        object! {
            "priceChange": close - open, "priceChangePercent": self.percent(), "weightedAvgPrice": self.average(),
            "lastPrice": close, "lastQty": self.listing.prices.last_qty, "openPrice": open, "highPrice": high,
            "lowPrice": low, "volume": volume, "openTime": time, "closeTime": self.now, "firstId": first,
            "lastId": last, "count": self.bar.trades,
        }
        .with(if is_inverse { "baseVolume" } else { "quoteVolume" }, &self.bar.turnover)
    }

    pub fn mini_ticker(&self) -> Object {
        let Candle { open, high, low, close, volume, .. } = self.bar.candle;
        object! { "c": close, "o": open, "h": high, "l": low, "v": volume, "q": self.bar.turnover }
    }

    pub fn ticker(&self) -> Object {
        let (Candle { time, open, close, .. }, (first, last)) = (self.bar.candle, self.trade_ids());
        self.mini_ticker().and(object! {
            "p": close - open, "P": self.percent(), "w": self.average(), "Q": self.listing.prices.last_qty,
            "O": time, "C": self.now, "F": first, "L": last, "n": self.bar.trades,
        })
    }

    pub fn open(&self) -> Decimal {
        self.bar.candle.open
    }

    fn percent(&self) -> Decimal {
        let Candle { open, close, .. } = self.bar.candle;
        (ratio(close - open, open) * Decimal::ONE_HUNDRED).round_dp(3)
    }

    fn average(&self) -> Decimal {
        let (volume, turnover) = (self.bar.candle.volume, self.bar.turnover);
        tidy(match self.listing.instrument.contract {
            contract @ Contract::Inverse { .. } => ratio(contract.notional(volume, Decimal::ONE), turnover),
            Contract::Linear | Contract::Spot => ratio(turnover, volume),
        })
    }

    fn trade_ids(&self) -> (u64, u64) {
        let last = self.bar.parts.map_or(self.bar.trades, |(_, last)| last);
        (last.saturating_sub(self.bar.trades).saturating_add(1), last)
    }
}
