//! Market data, from the streams and from REST.

use std::borrow::Cow;

use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::value::RawValue;

use crate::model::{Candle, Interval, Mark, MarketEvent, Quote, Side, Symbol, Timestamp, Trade};
use crate::venue::json::{Num, Row, Unreadable};
use crate::venue::tap::Tapped;

pub enum MarketMessage {
    Event(Symbol, MarketEvent),
    Diff(DepthDiff),
    OpenCandle,
    Acknowledged(u64),
    Refused(String),
    ClosingSoon,
}

#[derive(Deserialize)]
struct Envelope<'a> {
    #[serde(borrow, default)]
    stream: Cow<'a, str>,
    data: Option<&'a RawValue>,
    id: Option<u64>,
    error: Option<&'a RawValue>,
    msg: Option<&'a RawValue>,
}

/// For a raw stream.
pub fn tapped(text: &str) -> Result<Tapped<'_>, Unreadable> {
    Ok(match serde_json::from_str(text)? {
        Envelope { stream, data: Some(data), .. } => Tapped::Data(stream.into(), data.get()),
        envelope => envelope.refusal().map_or(Tapped::Nothing, Tapped::Refused),
    })
}

impl Envelope<'_> {
    fn refusal(&self) -> Option<String> {
        self.id.and(self.error.or(self.msg)).map(|error| error.get().chars().take(200).collect())
    }
}

pub fn market_message(text: &str) -> Result<MarketMessage, Unreadable> {
    let envelope: Envelope = serde_json::from_str(text)?;
    let Envelope { stream, data: Some(data), .. } = envelope else {
        return match (envelope.refusal(), envelope.id) {
            (Some(why), _) => Ok(MarketMessage::Refused(why)),
            (None, Some(id)) => Ok(MarketMessage::Acknowledged(id)),
            (None, None) if text.contains("\"serverShutdown\"") => Ok(MarketMessage::ClosingSoon),
            (None, None) => Err(Unreadable::Kind(envelope.stream.into())),
        };
    };
    let data = data.get();
    let event = |symbol, event| Ok(MarketMessage::Event(symbol, event));
    match stream.split('@').nth(1).and_then(|kind| kind.split('_').next()) {
        Some("bookTicker") => {
            let ticker: BookTicker = serde_json::from_str(data)?;
            event(ticker.symbol.clone(), MarketEvent::Quote(ticker.quote()?))
        }
        Some("aggTrade") => {
            let AggTrade { symbol, time, price, qty, buyer_made } = serde_json::from_str(data)?;
            let side = if buyer_made { Side::Sell } else { Side::Buy };
            event(symbol, MarketEvent::Trade(Trade { time, price: price.positive()?, qty: qty.positive()?, side }))
        }
        Some("markPrice") => {
            let mark: MarkPrice = serde_json::from_str(data)?;
            event(mark.symbol.clone(), MarketEvent::Mark(mark.mark()?))
        }
        Some("kline") => match serde_json::from_str(data)? {
            KlineEvent { kline: Kline { closed: false, .. }, .. } => Ok(MarketMessage::OpenCandle),
            KlineEvent { symbol, kline } => event(symbol, MarketEvent::Candle(kline.candle()?)),
        },
        Some("depth") => Ok(MarketMessage::Diff(serde_json::from_str(data)?)),
        None if stream == "!serverShutdown" => Ok(MarketMessage::ClosingSoon),
        _ => Err(Unreadable::Kind(stream.into())),
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct BookTicker {
    #[serde(alias = "s")]
    symbol: Symbol,
    /// Spot gives none.
    #[serde(alias = "E", default)]
    time: Timestamp,
    #[serde(alias = "b")]
    bid_price: Num,
    #[serde(alias = "B")]
    bid_qty: Num,
    #[serde(alias = "a")]
    ask_price: Num,
    #[serde(alias = "A")]
    ask_qty: Num,
}

impl BookTicker {
    pub fn quote(&self) -> Result<Quote, Unreadable> {
        let (bid, ask) = (self.bid_price.positive()?, self.ask_price.positive()?);
        Ok(Quote { time: self.time, bid, bid_qty: self.bid_qty.0, ask, ask_qty: self.ask_qty.0 })
    }
}

#[derive(Deserialize)]
struct AggTrade {
    #[serde(rename = "s")]
    symbol: Symbol,
    #[serde(rename = "T")]
    time: Timestamp,
    #[serde(rename = "p")]
    price: Num,
    #[serde(rename = "q")]
    qty: Num,
    #[serde(rename = "m")]
    buyer_made: bool,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct MarkPrice {
    #[serde(alias = "s")]
    symbol: Symbol,
    #[serde(alias = "E")]
    time: Timestamp,
    #[serde(alias = "p")]
    mark_price: Num,
    #[serde(alias = "i", default)]
    index_price: Num,
    #[serde(alias = "r", default)]
    last_funding_rate: Num,
    #[serde(alias = "T", default)]
    next_funding_time: Timestamp,
}

impl MarkPrice {
    pub fn mark(&self) -> Result<Mark, Unreadable> {
        Ok(Mark {
            time: self.time,
            price: self.mark_price.positive()?,
            index: self.index_price.0,
            funding_rate: self.last_funding_rate.0,
            next_funding: self.next_funding_time,
        })
    }
}

pub fn interval_name(interval: Interval) -> String {
    if interval == Interval::Month { "1M".into() } else { interval.to_string() }
}

#[derive(Deserialize)]
struct KlineEvent {
    #[serde(rename = "s")]
    symbol: Symbol,
    #[serde(rename = "k")]
    kline: Kline,
}

#[derive(Deserialize)]
struct Kline {
    #[serde(rename = "x")]
    closed: bool,
    #[serde(rename = "i")]
    interval: String,
    t: Timestamp,
    o: Num,
    h: Num,
    l: Num,
    c: Num,
    v: Num,
}

impl Kline {
    fn candle(self) -> Result<Candle, Unreadable> {
        let interval = Interval::ALL.into_iter().find(|interval| interval_name(*interval) == self.interval);
        let interval = interval.ok_or(Unreadable::Kind(self.interval))?;
        let (open, high, low, close) = (self.o.positive()?, self.h.positive()?, self.l.positive()?, self.c.positive()?);
        Ok(Candle { time: self.t, interval, open, high, low, close, volume: self.v.0 })
    }
}

type Unused = IgnoredAny;

#[derive(Deserialize)]
pub struct KlineRow(Timestamp, Num, Num, Num, Num, Num, Unused, Unused, Unused, Unused, Unused, Unused);

impl KlineRow {
    pub fn candle(self, interval: Interval) -> Candle {
        let Self(time, Num(open), Num(high), Num(low), Num(close), Num(volume), ..) = self;
        Candle { time, interval, open, high, low, close, volume }
    }
}

#[derive(Deserialize)]
pub struct DepthDiff {
    #[serde(rename = "s")]
    pub symbol: Symbol,
    #[serde(rename = "E")]
    pub time: Timestamp,
    #[serde(rename = "U")]
    pub first_id: u64,
    #[serde(rename = "u")]
    pub last_id: u64,
    /// Spot gives none, because its ids have no gaps.
    #[serde(rename = "pu")]
    pub previous_id: Option<u64>,
    #[serde(rename = "b")]
    pub bids: Vec<Row>,
    #[serde(rename = "a")]
    pub asks: Vec<Row>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct DepthSnapshot {
    pub last_update_id: u64,
    #[serde(rename = "E", default)]
    pub time: Timestamp,
    pub bids: Vec<Row>,
    pub asks: Vec<Row>,
}
