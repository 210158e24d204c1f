//! Reads a capture of Bitrue's market stream, whose frames have been unpacked.

use std::collections::BTreeMap;

use rust_decimal::Decimal;
use serde::Deserialize;
use serde::de::IgnoredAny;

use super::spelling::channel_name;
use crate::model::number::{self, product};
use crate::model::{Contract, Level, Side, Symbol, Timestamp, Trade};
use crate::sim::exchange::Listing;
use crate::sim::market::{Print, Snapshot, Update};
use crate::sim::wire::json::Json;
use crate::sim::wire::line::{Line, Recorded, bad, describe, timestamp};

/// Of one side of a book.
const LEVELS_MAX: usize = 200;

/// An amount in any of the venue's forms.
#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "Json")]
pub struct Number(pub Decimal);

impl TryFrom<Json> for Number {
    type Error = String;

    fn try_from(json: Json) -> Result<Self, String> {
        let amount = number::parse(json.get().trim_matches('"')).filter(Decimal::is_sign_positive);
        amount.map(|amount| Self(amount.normalize())).ok_or_else(|| format!("`{json}` is not an amount"))
    }
}

#[derive(Deserialize)]
struct Message {
    channel: String,
    ts: Option<i64>,
    tick: Json,
}

#[derive(Deserialize)]
struct Book {
    buys: Vec<(Number, Number)>,
    asks: Vec<(Number, Number)>,
}

#[derive(Deserialize)]
struct Trades {
    data: Vec<Traded>,
}

#[derive(Deserialize)]
struct Traded {
    price: Number,
    vol: Number,
    side: String,
}

#[derive(Clone)]
struct Tape {
    symbol: Symbol,
    /// The quantity of one contract.
    unit: Decimal,
    book: Snapshot,
    trades: u64,
}

/// The stream has whole books and no ids, so this keeps what it needs to make diffs and ids.
#[derive(Clone)]
pub struct Recording(BTreeMap<String, Tape>);

impl Recording {
    pub fn new(listings: &[Listing]) -> Self {
        let tape = |Listing { instrument, .. }: &Listing| {
            let unit = if instrument.contract == Contract::Linear { instrument.limit_lot.step } else { Decimal::ONE };
            (
                channel_name(instrument),
                Tape { symbol: instrument.symbol.clone(), unit, book: Snapshot::default(), trades: 0 },
            )
        };
        Self(listings.iter().map(tape).collect())
    }

    /// Candles are made from the trades, since the stream never says that one has closed.
    pub fn read(&mut self, line: &str) -> Result<Vec<Recorded>, String> {
        let Ok(Line { ts, msg: Message { channel, ts: sent, tick }, .. }) = serde_json::from_str(line) else {
            return serde_json::from_str::<Line<IgnoredAny>>(line)
                .map(|_| Vec::new())
                .map_err(|error| describe(&error));
        };
        let name = channel.strip_prefix("market_").unwrap_or_default();
        let (book_of, trades_of) = (name.strip_suffix("_depth_step0"), name.strip_suffix("_trade_ticker"));
        let tape = book_of.or(trades_of).and_then(|name| self.0.get_mut(name)).filter(|_| tick.get() != "null");
        let Some(tape) = tape else { return Ok(Vec::new()) };
        let time = sent.or(ts.map(|micros| micros / 1_000)).and_then(timestamp).ok_or_else(|| bad("ts"))?;
        let updates = match book_of {
            Some(_) => vec![tape.replace(serde_json::from_str(tick.get()).map_err(|_| bad("tick"))?)],
            None => tape.print(time, serde_json::from_str(tick.get()).map_err(|_| bad("tick"))?),
        };
        Ok(updates.into_iter().map(|update| Recorded { symbol: tape.symbol.clone(), time, update }).collect())
    }
}

impl Tape {
    fn replace(&mut self, Book { buys, asks }: Book) -> Update {
        let level = |(price, size): (Number, Number)| Level { price: price.0, qty: product(size.0, self.unit) };
        let [bids, asks] = [buys, asks].map(|side| side.into_iter().take(LEVELS_MAX).map(level).collect());
        Update::Diff(self.book.replace(bids, asks))
    }

    fn print(&mut self, time: Timestamp, Trades { data }: Trades) -> Vec<Update> {
        let print = |Traded { price, vol, side }| {
            self.trades += 1;
            let side = if side.eq_ignore_ascii_case("sell") { Side::Sell } else { Side::Buy };
            Update::Trade(Print::single(
                self.trades,
                Trade { time, price: price.0, qty: product(vol.0, self.unit), side },
            ))
        };
        data.into_iter().filter(|traded| !traded.price.0.is_zero()).map(print).collect()
    }
}
