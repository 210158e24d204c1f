//! The market stream, whose every frame is compressed.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::Deserialize;

use super::market::{BARS_MAX, bar, interval, levels, rise};
use super::pings::Pings;
use super::spelling::{channel_name, in_contracts};
use crate::model::number::product;
use crate::model::{Candle, Instrument, Interval, Symbol, Timestamp, Trade};
use crate::sim::exchange::{Listing, Standing};
use crate::sim::market::{Take, Update};
use crate::sim::wire::json::{Json, Object, array};
use crate::sim::wire::log::RequestLog;
use crate::sim::wire::params::Params;
use crate::sim::wire::sockets::{Content, News, Outbox, Scene, Session};
use crate::sim::wire::spelled::Spelled;

pub const PATH: &str = "/kline-api/ws";
const LEVELS: usize = 30;
/// The dates in its messages are in Singapore's time.
const LOCAL_OFFSET: Duration = Duration::from_secs(8 * 3_600);

#[derive(Clone, Copy, PartialEq)]
enum Channel {
    Book,
    Trades,
    Bars(Interval),
    Ticker,
}

pub struct Socket {
    /// Only those that exist, of which there are few.
    channels: BTreeMap<String, (Symbol, Channel)>,
    pings: Pings,
}

#[derive(Deserialize)]
struct Command {
    pong: Option<u64>,
    #[serde(default)]
    event: String,
    #[serde(default)]
    params: BTreeMap<String, Json>,
}

impl Socket {
    pub fn new(wall: Timestamp) -> Self {
        Self { channels: BTreeMap::new(), pings: Pings::new(wall) }
    }
}

impl Session for Socket {
    fn path(&self) -> &'static str {
        PATH
    }

    fn streams(&self) -> Vec<(&str, &Symbol)> {
        self.channels.iter().map(|(name, (symbol, _))| (name.as_str(), symbol)).collect()
    }

    /// Nothing is acknowledged, and a mistake gets no answer.
    fn receive(&mut self, scene: &Scene, text: &str, out: &mut Outbox, log: &mut RequestLog) -> bool {
        let Ok(Command { pong, event, params }) = serde_json::from_str(text) else { return true };
        if pong.is_some() {
            self.pings.take_pong();
            return true;
        }
        let params = Params::of_fields(params);
        let name = params.text("channel").unwrap_or_default();
        log.record_command(&event, PATH, name.into());
        match (event.as_str(), parse(scene, name)) {
            ("sub", Some((listing, channel))) => {
                self.channels.insert(name.into(), (listing.instrument.symbol.clone(), channel));
                if channel == Channel::Book && listing.standing == Standing::Listed && listing.prices.quote.is_some() {
                    publish(scene, name, &book(scene, listing), out);
                }
            }
            ("unsub", _) => _ = self.channels.remove(name),
            ("req", Some((listing, channel))) => {
                let rows = history(scene, &listing.instrument, channel, &params);
                let body = object! { "event_rep": "rep", "cb_id": params.text("cb_id"), "data": rows, "tick": () };
                out.send_gzipped(Content::Reply, name, envelope(scene, name, body));
            }
            _ => {}
        }
        true
    }

    fn hear(&mut self, scene: &Scene, news: &News, out: &mut Outbox) {
        if matches!(news, News::Due) && self.pings.go_on(scene.wall, out) {
            out.send_gzipped(Content::Reply, "", object! { "ping": scene.server_time.0 / 1_000 }.text());
        }
        for (name, (symbol, channel)) in &self.channels {
            let listing = scene.market.exchange.listings().get(symbol).filter(|it| it.standing == Standing::Listed);
            if let Some(tick) = listing.and_then(|listing| tick(scene, listing, *channel, news)) {
                publish(scene, name, &tick, out);
            }
        }
    }

    fn next_due(&self) -> Timestamp {
        self.pings.next
    }
}

fn parse<'a>(scene: &Scene<'a>, name: &str) -> Option<(&'a Listing, Channel)> {
    let name = name.strip_prefix("market_")?;
    let named = |listing: &'a Listing| {
        Some((listing, name.strip_prefix(&channel_name(&listing.instrument))?.strip_prefix('_')?))
    };
    let (listing, kind) = scene.market.exchange.listings().values().find_map(named)?;
    let channel = match kind {
        "depth_step0" => Channel::Book,
        "trade_ticker" => Channel::Trades,
        "ticker" => Channel::Ticker,
        "kline_60min" => Channel::Bars(Interval::Hours(1)),
        "kline_2h" => Channel::Bars(Interval::Hours(2)),
        "kline_4h" => Channel::Bars(Interval::Hours(4)),
        _ => Channel::Bars(interval(kind.strip_prefix("kline_")?)?),
    };
    Some((listing, channel))
}

fn tick(scene: &Scene, listing: &Listing, channel: Channel, news: &News) -> Option<Object> {
    let instrument = &listing.instrument;
    match (channel, news) {
        (_, News::Market(symbol, _)) if **symbol != instrument.symbol => None,
        (Channel::Book, News::Market(_, Update::Diff(_))) => Some(book(scene, listing)),
        (Channel::Trades, News::Market(_, Update::Trade(print))) => {
            Some(object! { "data": [trade(instrument, &print.trade)] })
        }
        (Channel::Bars(interval), News::Market(_, Update::Bar(it))) if it.candle.interval == interval => {
            Some(kline(instrument, &it.candle))
        }
        (Channel::Ticker, News::Second) => {
            let day = scene.market.day(&instrument.symbol)?.candle;
            Some(bar(instrument, &day).with("rose", &rise(&day)))
        }
        _ => None,
    }
}

fn history(scene: &Scene, instrument: &Instrument, channel: Channel, params: &Params) -> Json {
    let count = |name| params.optional::<usize>(name).ok().flatten().map_or(BARS_MAX, |count| count.min(BARS_MAX));
    match channel {
        Channel::Trades => array(
            scene.market.trades(&instrument.symbol).rev().take(count("top")).map(|it| trade(instrument, &it.trade)),
        ),
        Channel::Bars(interval) => {
            let end = params.optional::<u32>("endIdx").ok().flatten();
            let opens =
                Timestamp(0)..=end.map_or(Timestamp::NEVER, |seconds| Timestamp(i64::from(seconds) * 1_000 - 1));
            let bars = scene.market.bars(&instrument.symbol, interval, opens, Take::Last(count("pageSize")));
            array(bars.iter().map(|it| kline(instrument, &it.candle)))
        }
        Channel::Book | Channel::Ticker => array([]),
    }
}

fn book(scene: &Scene, Listing { instrument, prices, .. }: &Listing) -> Object {
    let top = prices.book.top(scene.market.clock().time, LEVELS);
    object! { "asks": levels(instrument, &top.asks), "buys": levels(instrument, &top.bids) }
}

fn trade(instrument: &Instrument, trade: &Trade) -> Object {
    let volume = in_contracts(instrument, trade.qty);
    object! {
        "amount": product(volume, trade.price), "ds": local(trade.time), "price": trade.price,
        "side": trade.side.spelled(), "ts": trade.time, "vol": volume,
    }
}

fn kline(instrument: &Instrument, candle: &Candle) -> Object {
    object! { "id": candle.time.0 / 1_000, "ds": local(candle.time) }.and(bar(instrument, candle))
}

fn local(time: Timestamp) -> Option<String> {
    (time + LOCAL_OFFSET).to_utc().map(|time| time.format("%Y-%m-%d %H:%M:%S").to_string())
}

fn publish(scene: &Scene, name: &str, tick: &Object, out: &mut Outbox) {
    out.send_gzipped(Content::Market, name, envelope(scene, name, object! { "event_rep": "", "tick": tick }));
}

fn envelope(scene: &Scene, name: &str, body: Object) -> String {
    object! { "channel": name, "ts": scene.market.clock().time, "status": "ok" }.and(body).text()
}
