//! The payloads that pass on a market update.

use std::time::Duration;

use super::topic::Channel;
use crate::model::{Level, Mark, Side, Symbol, Timestamp, Trade};
use crate::sim::binance::market::levels;
use crate::sim::binance::spelling::{self, pair};
use crate::sim::exchange::{AccountKind, Listing};
use crate::sim::market::{Bar, Diff, Print, Update};
use crate::sim::wire::json::{Object, json};
use crate::sim::wire::sockets::Scene;

/// None if the update is not for this channel. A client that `syncs` has no other way to tell a spot market's time.
pub fn payload(scene: &Scene, listing: &Listing, channel: Channel, update: &Update, syncs: bool) -> Option<Object> {
    let (symbol, time) = (&listing.instrument.symbol, scene.market.clock().time);
    let is_spot = scene.protocol.kind() != AccountKind::Futures;
    let either = |futures: Object, spot: Object| if is_spot { spot } else { futures };
    let depth = |diff: &Diff, bids: &[Level], asks: &[Level]| {
        let ids = either(object! { "T": time, "pu": diff.previous_id }, object! {});
        object! { "U": diff.first_id, "u": diff.last_id, "b": levels(bids), "a": levels(asks) }.and(ids)
    };
    let (event, fields) = match (channel, update) {
        (Channel::Quotes, Update::Quote { id, quote }) => {
            let fields = object! { "u": id, "b": quote.bid, "B": quote.bid_qty, "a": quote.ask, "A": quote.ask_qty };
            if is_spot {
                return Some(fields.with("s", symbol).with_some("E", syncs.then_some(time)));
            }
            ("bookTicker", fields.with("T", &quote.time))
        }
        (Channel::Diffs, Update::Diff(diff)) => ("depthUpdate", depth(diff, &diff.bids, &diff.asks)),
        (Channel::Top(count), Update::Diff(diff)) => {
            let top = listing.prices.book.top(time, count);
            if is_spot {
                return Some(
                    object! { "lastUpdateId": diff.last_id, "bids": levels(&top.bids), "asks": levels(&top.asks) },
                );
            }
            ("depthUpdate", depth(diff, &top.bids, &top.asks))
        }
        (Channel::Trades, Update::Trade(Print { id, parts: (first, last), trade })) => {
            let own = either(object! { "nq": trade.qty }, object! { "M": true });
            ("aggTrade", object! { "a": id, "f": first, "l": last }.and(traded(trade)).and(own))
        }
        (Channel::Executions, Update::Execution { print, off_market }) => {
            let own = either(object! { "X": off_market.as_deref().unwrap_or("MARKET") }, object! { "M": true });
            ("trade", object! { "t": print.id }.and(traded(&print.trade)).and(own))
        }
        (Channel::Marks { every_seconds }, Update::Mark(mark)) if is_on_beat(mark.time, every_seconds) => {
            ("markPriceUpdate", marked(listing, mark))
        }
        (Channel::Index, Update::Mark(mark)) => {
            return Some(object! { "e": "indexPriceUpdate", "E": time, "s": pair(symbol), "p": mark.index });
        }
        (Channel::Bars(interval), Update::Bar(bar)) if bar.candle.interval == interval => {
            ("kline", object! { "k": kline(symbol, bar) })
        }
        _ => return None,
    };
    Some(headed(scene, symbol, event, fields))
}

/// Futures payloads say which pair and product they are of.
pub fn headed(scene: &Scene, symbol: &Symbol, event: &str, fields: Object) -> Object {
    let payload = object! { "e": event, "E": scene.market.clock().time, "s": symbol }.and(fields);
    if scene.protocol.kind() == AccountKind::Futures { payload.and(product(scene, symbol)) } else { payload }
}

pub fn product(scene: &Scene, symbol: &Symbol) -> Object {
    object! { "ps": pair(symbol), "st": if scene.protocol.is_inverse() { 2 } else { 1 } }
}

pub fn is_on_beat(time: Timestamp, every_seconds: i64) -> bool {
    (time.0 / 1_000) % every_seconds == 0
}

pub fn marked(listing: &Listing, mark: &Mark) -> Object {
    let funding = match listing.instrument.delivery {
        Some(_) => object! { "r": "", "T": 0 },
        None => object! { "r": mark.funding_rate, "T": mark.next_funding },
    };
    object! { "p": mark.price, "ap": mark.price, "P": mark.index, "i": mark.index }.and(funding)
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
