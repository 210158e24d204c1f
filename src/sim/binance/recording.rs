//! Reads one line of a capture of any Binance venue.

use rust_decimal::Decimal;
use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::value::RawValue;

use super::spelling::read_interval;
use crate::model::{Candle, Level, Mark, Quote, Side, Symbol, Timestamp, Trade, number};
use crate::sim::market::{Bar, Diff, Print, Snapshot, Update};
use crate::sim::wire::line::{Line, Recorded, bad, describe, timestamp};

/// Declares a message whose fields are left unread, because one key has different types in different kinds.
macro_rules! message {
    ($($field:ident = $key:literal),+) => {
        #[derive(Deserialize)]
        struct Message<'a> {
            $(#[serde(borrow, default, rename = $key)] $field: Field<'a>,)+
            data: Option<Box<Message<'a>>>,
            k: Option<Box<Message<'a>>>,
        }
    };
}

message!(
    e = "e",
    s = "s",
    a = "a",
    b = "b",
    c = "c",
    f = "f",
    h = "h",
    i = "i",
    l = "l",
    m = "m",
    n = "n",
    o = "o",
    p = "p",
    q = "q",
    r = "r",
    t = "t",
    u = "u",
    v = "v",
    x = "x",
    pu = "pu",
    big_a = "A",
    big_b = "B",
    big_e = "E",
    big_l = "L",
    big_q = "Q",
    big_t = "T",
    big_u = "U",
    big_v = "V",
    big_x = "X",
    last_update_id = "lastUpdateId",
    bids = "bids",
    asks = "asks"
);

#[derive(Clone, Copy, Default, Deserialize)]
struct Field<'a>(#[serde(borrow)] Option<&'a RawValue>);

/// None for a kind of message that the exchange has no use for.
pub fn read(line: &str) -> Result<Option<Recorded>, String> {
    let Line { ts, src, msg } = match serde_json::from_str::<Line<Message>>(line) {
        Ok(line) => line,
        // A well-formed line may hold a message of any shape.
        Err(_) => {
            return serde_json::from_str::<Line<IgnoredAny>>(line).map(|_| None).map_err(|error| describe(&error));
        }
    };
    let message = msg.data.as_deref().unwrap_or(&msg);
    let snapshot_of = src.as_deref().and_then(snapshot_symbol);
    let decode = match message.e.text() {
        Some("bookTicker") => quote,
        Some("aggTrade") => aggregate,
        Some("trade") => execution,
        Some("markPriceUpdate") => mark,
        Some("depthUpdate") => diff,
        Some("kline") => bar,
        None if snapshot_of.is_some() => snapshot,
        // On spot a quote names no event.
        None if message.u.0.is_some() && message.big_b.0.is_some() => quote,
        _ => return Ok(None),
    };
    let symbol = snapshot_of.or_else(|| message.s.symbol()).ok_or_else(|| bad("s"))?;
    let time = match message.big_e.time("E")? {
        Some(time) => time,
        None => ts.map(|micros| micros / 1_000).and_then(timestamp).ok_or_else(|| bad("E"))?,
    };
    Ok(decode(message, time)?.map(|update| Recorded { symbol, time, update }))
}

fn snapshot_symbol(src: &str) -> Option<Symbol> {
    let (_, query) = src.strip_prefix("rest:")?.split_once("/depth?")?;
    form_urlencoded::parse(query.as_bytes())
        .find(|(name, _)| name == "symbol")
        .map(|(_, symbol)| Symbol::from(&*symbol))
}

type Decoded = Result<Option<Update>, String>;

fn quote(message: &Message, time: Timestamp) -> Decoded {
    let quote = Quote {
        time: message.big_t.time("T")?.unwrap_or(time),
        bid: message.b.amount("b")?,
        bid_qty: message.big_b.amount("B")?,
        ask: message.a.amount("a")?,
        ask_qty: message.big_a.amount("A")?,
    };
    // A zero stands for an empty side of the book.
    let is_two_sided = !quote.bid.is_zero() && !quote.ask.is_zero();
    Ok(is_two_sided.then(|| Update::Quote { id: message.u.id().unwrap_or(0), quote }))
}

fn aggregate(message: &Message, time: Timestamp) -> Decoded {
    let (id, trade) = (message.a.id().unwrap_or(0), trade(message, time)?);
    let parts = message.f.id().zip(message.l.id()).unwrap_or((id, id));
    Ok((!trade.price.is_zero()).then_some(Update::Trade(Print { id, parts, trade })))
}

fn execution(message: &Message, time: Timestamp) -> Decoded {
    let print = Print::single(message.t.id().unwrap_or(0), trade(message, time)?);
    let off_market =
        message.big_x.text().filter(|kind| *kind != "MARKET").or(print.trade.price.is_zero().then_some("NA"));
    Ok(Some(Update::Execution { print, off_market: off_market.map(Into::into) }))
}

fn trade(message: &Message, time: Timestamp) -> Result<Trade, String> {
    let side = if message.m.is_true() { Side::Sell } else { Side::Buy };
    let time = message.big_t.time("T")?.unwrap_or(time);
    Ok(Trade { time, price: message.p.amount("p")?, qty: message.q.amount("q")?, side })
}

fn mark(message: &Message, time: Timestamp) -> Decoded {
    let price = message.p.amount("p")?;
    let mark = Mark {
        time,
        price,
        index: message.i.number().unwrap_or(price),
        funding_rate: message.r.number().unwrap_or_default(),
        next_funding: message.big_t.time("T")?.unwrap_or_default(),
    };
    Ok((!price.is_zero()).then_some(Update::Mark(mark)))
}

fn diff(message: &Message, _: Timestamp) -> Decoded {
    let last_id = message.u.id().ok_or_else(|| bad("u"))?;
    let first_id = message.big_u.id().ok_or_else(|| bad("U"))?;
    Ok(Some(Update::Diff(Diff {
        first_id,
        last_id,
        previous_id: message.pu.id().unwrap_or(first_id.saturating_sub(1)),
        snapshot_id: last_id,
        bids: message.b.levels("b")?,
        asks: message.a.levels("a")?,
    })))
}

fn snapshot(message: &Message, _: Timestamp) -> Decoded {
    let id = message.last_update_id.id().ok_or_else(|| bad("lastUpdateId"))?;
    Ok(Some(Update::Snapshot(Snapshot { id, bids: message.bids.levels("bids")?, asks: message.asks.levels("asks")? })))
}

fn bar(message: &Message, _: Timestamp) -> Decoded {
    let k = message.k.as_deref().ok_or_else(|| bad("k"))?;
    let Some(interval) = read_interval(k.i.text().ok_or_else(|| bad("i"))?) else { return Ok(None) };
    let candle = Candle {
        time: k.t.time("t")?.ok_or_else(|| bad("t"))?,
        interval,
        open: k.o.amount("o")?,
        high: k.h.amount("h")?,
        low: k.l.amount("l")?,
        close: k.c.amount("c")?,
        volume: k.v.amount("v")?,
    };
    Ok(Some(Update::Bar(Bar {
        candle,
        closed: k.x.is_true(),
        turnover: k.q.number().unwrap_or_default(),
        taker_buy_volume: k.big_v.number().unwrap_or_default(),
        taker_buy_turnover: k.big_q.number().unwrap_or_default(),
        trades: k.n.id().unwrap_or(0),
        parts: k.f.id().zip(k.big_l.id()),
    })))
}

impl<'a> Field<'a> {
    fn text(self) -> Option<&'a str> {
        self.0.map(|raw| raw.get().trim_matches('"'))
    }

    fn symbol(self) -> Option<Symbol> {
        serde_json::from_str(self.0?.get()).ok()
    }

    fn is_true(self) -> bool {
        self.text() == Some("true")
    }

    fn id(self) -> Option<u64> {
        self.text()?.parse().ok()
    }

    fn number(self) -> Option<Decimal> {
        number::parse(self.text()?)
    }

    fn amount(self, key: &str) -> Result<Decimal, String> {
        self.number().filter(Decimal::is_sign_positive).ok_or_else(|| bad(key))
    }

    fn time(self, key: &str) -> Result<Option<Timestamp>, String> {
        let read = |text: &str| {
            text.parse().ok().and_then(timestamp).ok_or_else(|| format!("`{key}` is not a time in milliseconds"))
        };
        self.text().map(read).transpose()
    }

    fn levels(self, key: &str) -> Result<Vec<Level>, String> {
        let pairs: Vec<(Field, Field)> =
            self.0.and_then(|raw| serde_json::from_str(raw.get()).ok()).ok_or_else(|| bad(key))?;
        pairs.into_iter().map(|(price, qty)| Ok(Level { price: price.amount(key)?, qty: qty.amount(key)? })).collect()
    }
}
