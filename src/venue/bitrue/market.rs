//! Market data over REST, and how books and bars are passed on, by whichever way they came.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use serde_json::value::RawValue;
use tokio::time::Instant;

use super::{Bitrue, wire};
use crate::model::{
    Candle, Contract, Depth, Failure, Feed, Instrument, Interval, Mark, MarketEvent, Outcome, Quote, Symbol, Timestamp,
};
use crate::venue::call::Call;
use crate::venue::json::{self, Unreadable};
use crate::venue::{Outlet, Wanted};

/// With their names on the stream.
#[rustfmt::skip]
pub const INTERVALS: [(Interval, &str); 9] = [
    (Interval::Minutes(1), "1min"), (Interval::Minutes(5), "5min"), (Interval::Minutes(15), "15min"),
    (Interval::Minutes(30), "30min"), (Interval::Hours(1), "60min"), (Interval::Hours(2), "2h"),
    (Interval::Hours(4), "4h"), (Interval::Days(1), "1day"), (Interval::Week, "1week"),
];
const HISTORY_BARS: u32 = 300;
const BOOK_LEVELS: u32 = 30;

/// What has come of each feed, by whichever way.
#[derive(Default)]
pub struct Heard {
    pub streamed_at: BTreeMap<Symbol, Instant>,
    /// The end of the newest bar that was passed on.
    pub closed_until: BTreeMap<(Symbol, Interval), Timestamp>,
    pub mids: BTreeMap<Symbol, Quote>,
    pub polled: BTreeSet<Symbol>,
    lacks_index: bool,
}

/// As streams spell a contract, whichever of its spellings is given.
pub fn channel_name(contract: &str) -> String {
    let name = contract.to_lowercase();
    format!("e_{}", name.strip_prefix("e-").or(name.strip_prefix("e_")).unwrap_or(&name).replace('-', ""))
}

impl Bitrue {
    pub(super) async fn read_instruments(&self) -> Result<Vec<Instrument>, Failure> {
        let rows: Vec<Box<RawValue>> = self.link.market.read(Call::public(self.path("v1/contracts"), 1)).await?;
        let all = json::each_of(&rows, |why| self.link.skip_message(why)).filter_map(wire::ContractRow::instrument);
        Ok(self.link.remember(all.filter(|rules| (rules.contract != Contract::Linear) == self.is_inverse).collect()))
    }

    fn public(&self, name: &str, symbol: &Symbol) -> Call {
        Call::public(self.path(name), 1).with("contractName", symbol)
    }

    pub(super) async fn prices(&self, symbol: &Symbol) -> Result<(Quote, Mark), Failure> {
        let quote = top(&self.depth(symbol).await?).ok_or_else(|| Unreadable::Value.as_not_trading())?;
        Ok((quote, self.mark(symbol).await?.unwrap_or_else(|| Mark::at_mid(&quote))))
    }

    pub(super) async fn depth(&self, symbol: &Symbol) -> Result<Depth, Failure> {
        let book: wire::Book =
            self.link.market.read(self.public("v1/depth", symbol).with("limit", BOOK_LEVELS)).await?;
        Ok(book.depth(&self.link.rules(symbol)?, self.link.or_now(Timestamp::default())))
    }

    /// None where the venue has no such call, which is documented only for USDT-M.
    pub(super) async fn mark(&self, symbol: &Symbol) -> Result<Option<Mark>, Failure> {
        if self.memory().heard.lacks_index {
            return Ok(None);
        }
        match self.link.market.read::<wire::Index>(self.public("v1/index", symbol)).await {
            Ok(index) => Ok(index.mark(self.link.or_now(Timestamp::default())).ok()),
            Err(failure)
                if failure.outcome == Outcome::Rejected && self.is_inverse && self.link.rules(symbol)?.trading =>
            {
                tracing::warn!("{} gives no mark price, so the mid stands in: {failure}", self.link.account);
                self.memory().heard.lacks_index = true;
                Ok(None)
            }
            Err(failure) => Err(failure),
        }
    }

    /// REST has no bars of two or four hours, so those are put together from hourly ones.
    pub(super) async fn history(&self, symbol: &Symbol, interval: Interval) -> Result<Vec<Candle>, Failure> {
        let streamed = INTERVALS.iter().find(|(known, _)| *known == interval).map_or("", |(_, name)| name);
        let (is_hourly, rules) = (matches!(interval, Interval::Hours(_)), self.link.rules(symbol)?);
        let call = self.public("v1/klines", symbol).with("interval", if is_hourly { "1h" } else { streamed });
        let rows: Vec<wire::Kline> = self.link.market.read(call.with("limit", HISTORY_BARS)).await?;
        let mut bars: Vec<_> = rows.iter().filter_map(|row| row.candle(&rules, interval).ok()).collect();
        bars.sort_by_key(|bar| bar.time);
        Ok(if is_hourly { folded(&bars, interval) } else { bars })
    }

    pub(super) async fn publish_depth(&self, outlet: &Arc<dyn Outlet>, symbol: &Symbol, depth: Depth, wanted: &Wanted) {
        let quote = top(&depth);
        if wanted.contains(&(symbol.clone(), Feed::Book)) {
            self.link.publish(outlet, symbol.clone(), MarketEvent::Book(depth)).await;
        }
        if let Some(quote) = quote {
            self.memory().heard.mids.insert(symbol.clone(), quote);
            self.link.publish(outlet, symbol.clone(), MarketEvent::Quote(quote)).await;
        }
    }

    /// The stream and polling can both bring a bar.
    pub(super) async fn publish_bar(&self, outlet: &Arc<dyn Outlet>, symbol: &Symbol, bar: Candle) {
        let is_new = {
            let mut memory = self.memory();
            let closed = memory.heard.closed_until.entry((symbol.clone(), bar.interval)).or_default();
            std::mem::replace(closed, bar.end().max(*closed)) < bar.end()
        };
        if is_new {
            self.link.publish(outlet, symbol.clone(), MarketEvent::Candle(bar)).await;
        }
    }
}

fn top(depth: &Depth) -> Option<Quote> {
    let (bid, ask) = (depth.bids.first()?, depth.asks.first()?);
    Some(Quote { time: depth.time, bid: bid.price, bid_qty: bid.qty, ask: ask.price, ask_qty: ask.qty })
}

/// Leaves out a first bar whose beginning is missing.
fn folded(hourly: &[Candle], interval: Interval) -> Vec<Candle> {
    let whole =
        hourly.iter().position(|bar| interval.open_of(bar.time) == bar.time).and_then(|first| hourly.get(first..));
    let groups =
        whole.unwrap_or_default().chunk_by(|one, next| interval.open_of(one.time) == interval.open_of(next.time));
    let fold = |bars: &[Candle]| {
        let (first, rest) = bars.split_first()?;
        let mut bar = Candle { time: interval.open_of(first.time), ..*first };
        rest.iter().for_each(|next| bar.absorb(next));
        Some(bar)
    };
    groups.filter_map(fold).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::tests::bar;

    #[test]
    fn hourly_bars_fold_into_longer_ones_from_the_first_whole_one() {
        let interval = Interval::Hours(2);
        let hourly: Vec<_> = (1..=4).map(|hour| bar(interval, Timestamp(hour * 3_600_000), hour)).collect();
        let shown =
            |it: &Candle| format!("{}: {} {} {} {} x{}", it.time, it.open, it.high, it.low, it.close, it.volume);
        assert_eq!(
            folded(&hourly, interval).iter().map(shown).collect::<Vec<_>>(),
            ["7200000: 2 4 2 3 x2", "14400000: 4 5 4 4 x1"]
        );
    }

    #[test]
    fn every_spelling_of_a_contract_is_one_channel() {
        assert_eq!(["E-ETH-USDT", "E_ETHUSDT", "ETHUSDT"].map(channel_name), ["e_ethusdt"; 3]);
    }
}
