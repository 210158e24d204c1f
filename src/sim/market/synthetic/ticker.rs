//! Turns one symbol's price path into quotes, a book, trades, marks and past bars.

use rust_decimal::Decimal;

use super::Shape;
use super::contracts::Coin;
use super::path::Path;
use crate::model::number::{ratio, round_down, round_up, tidy};
use crate::model::{Contract, Instrument, Interval, Level, Mark, Quote, Side, Timestamp, Trade};
use crate::sim::market::update::mark_at;
use crate::sim::market::{Bar, Print, Snapshot, Update};

/// Levels lie about this fraction of the price apart, and at least a tick.
const LEVEL_SPACING: i64 = 50_000;
/// How many points of the path give a past bar its high and low.
const BAR_SAMPLES: i64 = 8;
/// In the quote asset.
const TRADE_VALUE_MEAN: i64 = 10_000;
const LEVEL_VALUE_MIN: i64 = 50_000;

// What a random draw is for. The path's own layers use the numbers below these.
const TRADE_CHANCE: u32 = 100;
const TRADE_SIZE: u32 = 101;
const FUNDING: u32 = 102;
const BID_SIZES: u32 = 200;
const ASK_SIZES: u32 = 300;

/// A point on the path, and the market time at which it falls.
#[derive(Clone, Copy, Debug)]
pub struct Moment {
    pub step: i64,
    pub time: Timestamp,
}

#[derive(Debug)]
pub struct Ticker {
    pub pin: Option<Decimal>,
    contract: Contract,
    tick: Decimal,
    /// What the path counts in.
    path_tick: Decimal,
    lot: Decimal,
    spacing: Decimal,
    book_levels: u32,
    path: Path,
    book: Snapshot,
    trade_id: u64,
}

impl Ticker {
    /// Ids count from `first_id`.
    pub fn new(instrument: &Instrument, coin: Coin, seed: u64, first_id: u64, shape: Shape) -> Self {
        Self {
            pin: None,
            contract: instrument.contract,
            tick: instrument.tick,
            path_tick: coin.tick,
            lot: instrument.limit_lot.step,
            spacing: coin.tick * Decimal::from((coin.ticks / LEVEL_SPACING).max(1)),
            book_levels: shape.book_levels,
            path: Path::new(seed, &format!("{}USDT", coin.name), coin.ticks, shape.wildness),
            book: Snapshot { id: first_id, ..Snapshot::default() },
            trade_id: first_id,
        }
    }

    /// A `full` move has a mark and a trade for certain.
    pub fn updates(&mut self, Moment { step, time }: Moment, full: bool) -> Vec<Update> {
        let bid = self.pin.unwrap_or_else(|| self.price_at(step));
        let ask = bid + self.tick;
        let (bids, asks) = (self.ladder(step, Side::Buy, bid), self.ladder(step, Side::Sell, ask));
        let top = |levels: &[Level]| levels.first().map(|level| level.qty).unwrap_or_default();
        let quote = Quote { time, bid, bid_qty: top(&bids), ask, ask_qty: top(&asks) };
        let mut updates = vec![Update::Diff(self.book.replace(bids, asks)), Update::Quote { id: self.book.id, quote }];
        // Before the trade, or a stop that a jump sets off would find itself outside the price band.
        if full {
            updates.push(Update::Mark(self.mark(time, bid)));
        }
        if full || self.path.draw(TRADE_CHANCE, step, 2) == 0 {
            let is_rising = self.pin.is_none() && bid > self.price_at(step - 1);
            let side = if is_rising { Side::Buy } else { Side::Sell };
            let qty = self.qty_worth(1 + self.path.draw(TRADE_SIZE, step, 2 * TRADE_VALUE_MEAN), bid);
            self.trade_id += 1;
            let print = Print::single(self.trade_id, Trade { time, price: quote.taker_price(side), qty, side });
            updates.extend([Update::Trade(print), Update::Execution { print, off_market: None }]);
        }
        updates
    }

    /// Another venue's price may lie between this one's ticks.
    pub fn pin_at(&mut self, price: Option<Decimal>) {
        self.pin = price.map(|price| round_down(price, self.tick).max(self.tick));
    }

    pub fn mark(&self, time: Timestamp, price: Decimal) -> Mark {
        let period = mark_at(time, price, Decimal::ZERO).next_funding;
        mark_at(time, price, Decimal::new(self.path.draw(FUNDING, period.0, 10_000) + 1_000, 8))
    }

    /// The bar that opens at `from`, as it stood at step `to`.
    pub fn bar(&self, interval: Interval, from: Moment, to: i64) -> Bar {
        let mut bar = Bar::flat(interval, from.time, self.price_at(from.step));
        let steps = to - from.step;
        (1..=BAR_SAMPLES).for_each(|sample| bar.touch(self.price_at(from.step + steps * sample / BAR_SAMPLES)));
        let trades = 1 + steps * (30 + self.path.draw(TRADE_CHANCE, from.step, 50)) / 100;
        bar.trades = trades.unsigned_abs();
        bar.candle.volume = self.qty_worth(trades * TRADE_VALUE_MEAN, bar.candle.close);
        bar.taker_buy_volume = self.qty_worth(trades * TRADE_VALUE_MEAN / 2, bar.candle.close);
        bar.turnover = tidy(self.contract.value(bar.candle.volume, bar.candle.close));
        bar.taker_buy_turnover = tidy(self.contract.value(bar.taker_buy_volume, bar.candle.close));
        bar
    }

    pub fn price_at(&self, step: i64) -> Decimal {
        self.path_tick * Decimal::from(self.path.ticks_at(step))
    }

    fn ladder(&self, step: i64, side: Side, best: Decimal) -> Vec<Level> {
        let purpose = if side == Side::Buy { BID_SIZES } else { ASK_SIZES };
        let unit = self.qty_worth(LEVEL_VALUE_MIN / 100, best);
        let level = |rank: u32| Level {
            price: best - side.signed(self.spacing * Decimal::from(rank)),
            qty: unit * Decimal::from(100 + self.path.draw(purpose + rank, step, 400)),
        };
        (0..self.book_levels).map(level).filter(|level| level.price > Decimal::ZERO).collect()
    }

    fn qty_worth(&self, value: i64, price: Decimal) -> Decimal {
        round_up(ratio(value.into(), self.contract.notional(Decimal::ONE, price)).round_dp(8), self.lot)
    }
}
