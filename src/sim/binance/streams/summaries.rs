//! The payloads that are not one market update passed on: tickers, those of all symbols, and liquidations.

use super::payloads::{headed, is_on_beat, marked, product};
use super::topic::{Channel, Topic};
use crate::model::{Symbol, Trade};
use crate::sim::binance::market::Day;
use crate::sim::binance::spelling::Spelled;
use crate::sim::exchange::{AccountKind, Change, Event, Listing, Notice, Origin, Standing};
use crate::sim::market::Update;
use crate::sim::wire::json::{Json, Object, array, json};
use crate::sim::wire::sockets::{News, Scene};

/// One in so many of a synthetic market's trades is said to be a liquidation.
const TRADES_PER_LIQUIDATION: u64 = 97;

/// What the topic carries as a new second begins.
pub fn each_second(scene: &Scene, topic: &Topic) -> Option<Json> {
    let every_seconds = match topic.channel {
        Channel::Marks { every_seconds } if topic.is_of_all() => every_seconds,
        Channel::Ticker | Channel::MiniTicker
            if !topic.is_of_all() && scene.protocol.kind() == AccountKind::Futures =>
        {
            2
        }
        Channel::Ticker | Channel::MiniTicker | Channel::AveragePrice => 1,
        _ => return None,
    };
    let listings = scene.market.exchange.listings();
    let row =
        |listing: &Listing| (listing.standing == Standing::Listed).then(|| summary(scene, listing, topic.channel))?;
    match is_on_beat(scene.market.clock().time, every_seconds) {
        false => None,
        true if topic.is_of_all() => Some(array(listings.values().filter_map(row))),
        true => Some(json(&row(listings.get(&topic.symbol)?)?)),
    }
}

fn summary(scene: &Scene, listing: &Listing, channel: Channel) -> Option<Object> {
    let (prices, day) = (&listing.prices, || Day::of(scene.market, listing));
    let (event, fields) = match channel {
        Channel::Marks { .. } => ("markPriceUpdate", marked(listing, &prices.mark?)),
        Channel::MiniTicker => ("24hrMiniTicker", day()?.mini_ticker()),
        Channel::AveragePrice => {
            ("avgPrice", object! { "i": "5m", "w": prices.mark_price()?, "T": scene.market.clock().time })
        }
        _ if scene.protocol.kind() == AccountKind::Futures => ("24hrTicker", day()?.ticker()),
        _ => {
            let (day, quote) = (day()?, prices.quote?);
            let book =
                object! { "x": day.open(), "b": quote.bid, "B": quote.bid_qty, "a": quote.ask, "A": quote.ask_qty };
            ("24hrTicker", day.ticker().and(book))
        }
    };
    Some(headed(scene, &listing.instrument.symbol, event, fields))
}

/// The liquidation that the news tells of, if the topic covers its symbol.
pub fn liquidation(scene: &Scene, topic: &Topic, news: &News) -> Option<Object> {
    let (symbol, Trade { time, price, qty, side }): (&Symbol, _) = match news {
        News::Market(symbol, Update::Trade(print))
            if scene.market.generator().is_some() && print.id % TRADES_PER_LIQUIDATION == 0 =>
        {
            (symbol, print.trade)
        }
        News::Account(Notice { event: Event::Order { order, change: Change::Traded(fill), .. }, .. })
            if order.origin == Origin::Liquidation =>
        {
            (&fill.symbol, Trade { time: fill.time, price: fill.price, qty: fill.qty, side: fill.side })
        }
        _ => return None,
    };
    let order = object! {
        "s": symbol, "S": side.spelled(), "o": "LIMIT", "f": "IOC", "q": qty, "p": price, "ap": price, "X": "FILLED",
        "l": qty, "z": qty, "T": time,
    };
    let payload = object! { "e": "forceOrder", "E": scene.market.clock().time, "o": order.and(product(scene, symbol)) };
    (topic.is_of_all() || topic.symbol == *symbol).then_some(payload)
}
