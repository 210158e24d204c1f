//! One symbol's market, made up from prices that are given one at a time.

use std::collections::BTreeMap;
use std::time::Duration;

use rust_decimal::{Decimal, dec};

use crate::model::{Candle, Interval, Mark, MarketEvent, Now, Quote, Side, Timestamp, Trade};

const FUNDING_EVERY: Interval = Interval::Hours(8);
/// Enough for any order.
const DEPTH: Decimal = dec!(1_000_000_000);

pub struct Tape {
    pub quote: Quote,
    pub mark: Mark,
    last: Decimal,
    /// Oldest first. The last bar is still open.
    bars: BTreeMap<Interval, Vec<Candle>>,
    /// On the wall clock.
    shown_at: Timestamp,
}

impl Tape {
    pub fn new(price: Decimal, now: Now) -> Self {
        let (time, funding_rate) = (now.market, Decimal::ZERO);
        Self {
            quote: Quote { time, bid: price, bid_qty: DEPTH, ask: price, ask_qty: DEPTH },
            mark: Mark { time, price, index: price, funding_rate, next_funding: FUNDING_EVERY.next_open(time) },
            last: price,
            bars: BTreeMap::new(),
            shown_at: now.wall,
        }
    }

    pub fn last(&self) -> Decimal {
        self.last
    }

    /// Dates the bars so that the last one has just closed.
    pub fn set_history(&mut self, interval: Interval, mut bars: Vec<Candle>, now: Timestamp) {
        bars.push(Candle::flat(interval, now, self.last));
        let mut time = interval.open_of(now);
        for bar in bars.iter_mut().rev() {
            (bar.time, bar.interval, time) = (time, interval, interval.open_of(Timestamp(time.0 - 1)));
        }
        self.bars.insert(interval, bars);
    }

    /// From the first call on, bars of this interval are kept.
    pub fn bars(&mut self, interval: Interval, now: Timestamp) -> Vec<Candle> {
        self.bars.entry(interval).or_insert_with(|| vec![Candle::flat(interval, now, self.last)]).clone()
    }

    /// A bar that has seen no trade yet opens at this price, however far that is from the last.
    pub fn gap_to(&mut self, price: Decimal) {
        for bar in self.bars.values_mut().filter_map(|bars| bars.last_mut()).filter(|bar| bar.volume.is_zero()) {
            *bar = Candle::flat(bar.interval, bar.time, price);
        }
    }

    /// Makes it the bid, the ask, the mark and the last trade.
    pub fn move_to(&mut self, price: Decimal, volume: Decimal, now: Now) -> Vec<MarketEvent> {
        let side = Side::of(price - self.last);
        let mut events = self.set_quote(price, price, now);
        events.push(self.trade(Trade { time: now.market, price, qty: volume, side }));
        events
    }

    /// The mark follows the mid.
    pub fn set_quote(&mut self, bid: Decimal, ask: Decimal, now: Now) -> Vec<MarketEvent> {
        (self.quote.bid, self.quote.ask) = (bid, ask);
        (self.mark.price, self.mark.index) = (self.quote.mid().normalize(), self.quote.mid().normalize());
        self.prices(now)
    }

    pub fn trade(&mut self, trade: Trade) -> MarketEvent {
        self.last = trade.price;
        for bar in self.bars.values_mut().filter_map(|bars| bars.last_mut()) {
            (bar.high, bar.low) = (bar.high.max(trade.price), bar.low.min(trade.price));
            (bar.close, bar.volume) = (trade.price, bar.volume + trade.qty);
        }
        MarketEvent::Trade(trade)
    }

    /// The mark and the quote, as of now.
    pub fn prices(&mut self, now: Now) -> Vec<MarketEvent> {
        (self.quote.time, self.mark.time, self.shown_at) = (now.market, now.market, now.wall);
        self.mark.next_funding = FUNDING_EVERY.next_open(now.market);
        vec![MarketEvent::Mark(self.mark), MarketEvent::Quote(self.quote)]
    }

    /// When a bar next closes, or funding is paid.
    pub fn next_due(&self, now: Timestamp) -> Timestamp {
        self.bars.keys().map(|interval| interval.next_open(now)).fold(self.mark.next_funding, Timestamp::min)
    }

    /// What the passing of time alone brings.
    pub fn pass(&mut self, now: Now, repeat_after: Duration) -> Vec<MarketEvent> {
        let is_due = now.wall.since(self.shown_at) >= repeat_after || now.market >= self.mark.next_funding;
        let mut events = if is_due { self.prices(now) } else { Vec::new() };
        for (interval, bars) in &mut self.bars {
            if let Some(closed) = bars.last().filter(|bar| bar.end() <= now.market) {
                events.push(MarketEvent::Candle(*closed));
                bars.push(Candle::flat(*interval, now.market, self.last));
            }
        }
        events
    }
}
