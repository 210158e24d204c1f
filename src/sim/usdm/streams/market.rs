//! The payloads of market streams.

use std::time::Duration;

use super::topic::{Channel, Topic};
use crate::model::{Level, Side, Symbol, Timestamp, Trade};
use crate::sim::market::{Bar, Diff, Market, Print, Update};
use crate::sim::usdm::json::{Object, json};
use crate::sim::usdm::rest::levels;
use crate::sim::usdm::spelling;

/// None if the update is not for this topic.
pub fn payload(market: &Market, Topic { symbol, channel }: &Topic, update: &Update) -> Option<Object> {
    let time = market.clock().time;
    let (event, fields) = match (*channel, update) {
        (Channel::Quotes, Update::Quote { id, quote }) => (
            "bookTicker",
            object! {
                "u": id, "b": quote.bid, "B": quote.bid_qty, "a": quote.ask, "A": quote.ask_qty, "T": quote.time,
                "ps": symbol, "st": 1,
            },
        ),
        (Channel::Diffs, Update::Diff(diff)) => ("depthUpdate", depth(symbol, time, diff, &diff.bids, &diff.asks)),
        (Channel::Top(count), Update::Diff(diff)) => {
            let top = market.exchange.listings().get(symbol)?.prices.book.top(time, count);
            ("depthUpdate", depth(symbol, time, diff, &top.bids, &top.asks))
        }
        (Channel::Trades, Update::Trade(Print { id, parts: (first, last), trade })) => {
            ("aggTrade", object! { "a": id, "f": first, "l": last, "nq": trade.qty, "st": 1 }.and(traded(trade)))
        }
        (Channel::Executions, Update::Execution { print, off_market }) => (
            "trade",
            object! { "t": print.id, "X": off_market.as_deref().unwrap_or("MARKET") }.and(traded(&print.trade)),
        ),
        (Channel::Marks { every_seconds }, Update::Mark(mark)) if (mark.time.0 / 1_000) % every_seconds == 0 => (
            "markPriceUpdate",
            object! {
                "p": mark.price, "ap": mark.price, "P": mark.index, "i": mark.index, "r": mark.funding_rate,
                "T": mark.next_funding, "st": 1,
            },
        ),
        (Channel::Bars(interval), Update::Bar(bar)) if bar.candle.interval == interval => {
            ("kline", object! { "k": kline(symbol, bar) })
        }
        _ => return None,
    };
    Some(object! { "e": event, "E": time, "s": symbol }.and(fields))
}

fn depth(symbol: &Symbol, time: Timestamp, diff: &Diff, bids: &[Level], asks: &[Level]) -> Object {
    object! {
        "T": time, "U": diff.first_id, "u": diff.last_id, "pu": diff.previous_id, "b": levels(bids), "a": levels(asks),
        "ps": symbol, "st": 1,
    }
}

fn traded(trade: &Trade) -> Object {
    object! { "p": trade.price, "q": trade.qty, "T": trade.time, "m": trade.side == Side::Sell }
}

fn kline(symbol: &Symbol, bar: &Bar) -> Object {
    let candle = &bar.candle;
    let (first, last) = bar.parts.map_or_else(|| (json(&-1), json(&-1)), |(first, last)| (json(&first), json(&last)));
    object! {
        "t": candle.time, "T": candle.end() - Duration::from_millis(1), "s": symbol,
        "i": spelling::interval(candle.interval), "f": first, "L": last,
        "o": candle.open, "c": candle.close, "h": candle.high, "l": candle.low, "v": candle.volume,
        "n": bar.trades, "x": bar.closed, "q": bar.turnover, "V": bar.taker_buy_volume,
        "Q": bar.taker_buy_turnover, "B": "0",
    }
}
