//! Contracts and market data. Every size here is in contracts.

use std::time::Duration;

use rust_decimal::Decimal;
use serde::Deserialize;
use serde_json::value::RawValue;

use crate::model::number::product;
use crate::model::{
    Band, Bounds, Candle, Ceilings, Contract, Depth, Instrument, Interval, Level, Lot, Mark, Side, Symbol, Timestamp,
    Trade,
};
use crate::venue::bitrue::units::of_contracts;
use crate::venue::json::{Id, Num, Row, Unreadable, WireSide};

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct ContractRow {
    symbol: Symbol,
    status: Id,
    /// 1 is linear, and 0 inverse.
    side: Id,
    multiplier: Num,
    price_precision: Id,
    #[serde(default)]
    min_order_volume: Num,
    #[serde(default)]
    min_order_money: Num,
    #[serde(default)]
    max_limit_volume: Num,
    #[serde(default)]
    max_market_volume: Num,
}

impl ContractRow {
    pub fn instrument(self) -> Option<Instrument> {
        let [_, base, quote] = self.symbol.as_str().split('-').collect::<Vec<_>>()[..] else { return None };
        let (multiplier, is_linear) = (self.multiplier.given()?.normalize(), self.side.0 == 1);
        let step = if is_linear { multiplier } else { Decimal::ONE };
        let lot = |max: Num| Lot {
            step,
            range: Bounds {
                min: product(self.min_order_volume.0, step),
                max: max.given().map(|max| product(max, step)),
            },
        };
        Some(Instrument {
            base: base.into(),
            quote: quote.into(),
            settle: if is_linear { quote } else { base }.into(),
            contract: if is_linear { Contract::Linear } else { Contract::Inverse { size: multiplier } },
            trading: self.status.0 == 1,
            tick: Decimal::try_new(1, self.price_precision.0.try_into().ok()?).ok()?,
            price_range: Bounds::default(),
            limit_lot: lot(self.max_limit_volume),
            market_lot: lot(self.max_market_volume),
            // An inverse contract's seems to be in the coin, so the venue is left to judge.
            min_notional: if is_linear { self.min_order_money.0 } else { Decimal::ZERO },
            price_band: Band::default(),
            ceilings: Ceilings::default(),
            delivery: None,
            symbol: self.symbol.clone(),
        })
    }
}

/// A message of the market stream.
#[derive(Deserialize)]
pub struct Frame<'a> {
    #[serde(borrow)]
    pub ping: Option<&'a RawValue>,
    #[serde(default)]
    pub channel: String,
    #[serde(default)]
    pub ts: Time,
    pub tick: Option<&'a RawValue>,
    pub status: Option<String>,
}

/// In seconds or in milliseconds.
#[derive(Clone, Copy, Default, Deserialize)]
#[serde(from = "Id")]
pub struct Time(pub Timestamp);

impl From<Id> for Time {
    fn from(Id(count): Id) -> Self {
        let count = i64::try_from(count).unwrap_or_default();
        Self(Timestamp(if count < 100_000_000_000 { count * 1_000 } else { count }))
    }
}

#[derive(Deserialize)]
pub struct Book {
    #[serde(alias = "buys", default)]
    bids: Vec<Row>,
    #[serde(default)]
    asks: Vec<Row>,
}

impl Book {
    pub fn depth(&self, rules: &Instrument, time: Timestamp) -> Depth {
        let levels = |rows: &[Row], side: Side| {
            let sized = rows.iter().map(Row::level).map(|it| Level { qty: of_contracts(rules, it.qty), ..it });
            let mut levels: Vec<_> = sized.filter(|it| it.price > Decimal::ZERO && it.qty > Decimal::ZERO).collect();
            levels.sort_by_key(|level| -side.signed(level.price));
            levels
        };
        Depth { time, bids: levels(&self.bids, Side::Buy), asks: levels(&self.asks, Side::Sell) }
    }
}

#[derive(Deserialize)]
pub struct Print {
    price: Num,
    vol: Num,
    #[serde(with = "WireSide")]
    side: Side,
    ts: Time,
}

impl Print {
    pub fn trade(&self, rules: &Instrument) -> Result<Trade, Unreadable> {
        Ok(Trade {
            time: self.ts.0,
            price: self.price.positive()?,
            qty: of_contracts(rules, self.vol.positive()?),
            side: self.side,
        })
    }
}

#[derive(Deserialize)]
pub struct Kline {
    #[serde(alias = "idx")]
    id: Time,
    open: Num,
    high: Num,
    low: Num,
    close: Num,
    vol: Num,
}

impl Kline {
    pub fn candle(&self, rules: &Instrument, interval: Interval) -> Result<Candle, Unreadable> {
        let (open, close) = (self.open.positive()?, self.close.positive()?);
        let (high, low, volume) = (self.high.positive()?, self.low.positive()?, of_contracts(rules, self.vol.0));
        Ok(Candle { time: self.id.0, interval, open, high, low, close, volume })
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Index {
    tag_price: Num,
    #[serde(default)]
    index_price: Num,
    #[serde(default)]
    current_fund_rate: Num,
    #[serde(default)]
    remaining_second: Id,
}

impl Index {
    pub fn mark(&self, time: Timestamp) -> Result<Mark, Unreadable> {
        let (price, index, funding_rate) = (self.tag_price.positive()?, self.index_price.0, self.current_fund_rate.0);
        // Funding falls on a whole minute, which a count of seconds only comes near.
        let next = time + Duration::from_secs(self.remaining_second.0.min(86_400) + 30);
        Ok(Mark { time, price, index, funding_rate, next_funding: Interval::MINUTE.open_of(next) })
    }
}
