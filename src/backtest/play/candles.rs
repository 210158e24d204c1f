//! Plays bars of which only the open, high, low and close are known.
//!
//! An open is played as its bar opens, and the rest in the bar's last millisecond, so nothing is known before its time.
//! The bars of one moment are played together, or a hedge would seem to lose on the leg that came first.

use rust_decimal::{Decimal, dec};
use smallvec::SmallVec;

use super::tape::Gate;
use super::walk::{Point, Walk};
use super::{Error, Player};
use crate::engine::Event;
use crate::model::{Candle, MarketEvent, Side, Timestamp, Trade};

/// Enough to fill any resting order, and less than the queue in front of one that is only touched.
const SWEEP: Decimal = dec!(1_000_000_000_000);

/// What has come for the moment `time`, by market.
#[derive(Default)]
pub struct Gathered {
    pub time: Timestamp,
    pub opens: Vec<(usize, Decimal)>,
    pub closes: Vec<(usize, Candle)>,
}

impl Player<'_> {
    pub(super) fn play_gathered(&mut self) -> Result<(), Error> {
        let mut gathered = std::mem::take(&mut self.gathered);
        if !gathered.closes.is_empty() {
            self.close(gathered.time, &gathered.closes)?;
        }
        if !gathered.opens.is_empty() {
            self.open(gathered.time, &gathered.opens)?;
        }
        gathered.opens.clear();
        gathered.closes.clear();
        self.gathered = gathered;
        Ok(())
    }

    fn open(&mut self, time: Timestamp, opens: &[(usize, Decimal)]) -> Result<(), Error> {
        let (mut moves, mut is_new) = (Vec::new(), false);
        for &(market, price) in opens {
            let tape = &mut self.offline.tapes[market];
            tape.quiet_from = tape.has.candles.map_or(time, |interval| interval.end_of(time));
            (tape.gate, is_new) = (Gate::OpenAt(time), is_new || tape.quoted_at.is_none());
            self.clock.hear(time, tape.quiet_from);
            moves.extend((tape.last != Some(price)).then(|| (market, Point { price, mark: tape.mark_for(price) })));
        }
        if !moves.is_empty() {
            let is_calm = moves.iter().all(|(market, open)| self.is_calm(*market, open.mark, open.mark));
            self.visit(time, moves.into_iter(), is_calm);
        }
        if self.has_begun && (is_new || self.offline.is_holding() || self.offline.has_news()) {
            self.tell_prices(opens.iter().map(|(market, _)| *market))?;
            self.offline.deliver()?;
        }
        if is_new {
            self.clock.ask_for_sample();
        }
        Ok(())
    }

    fn close(&mut self, time: Timestamp, closes: &[(usize, Candle)]) -> Result<(), Error> {
        self.pulse_for_bar()?;
        let mut walks = SmallVec::<[_; 1]>::new();
        closes.iter().for_each(|(market, bar)| walks.push(self.take_bar(*market, bar)));
        if walks.iter().all(|walk| self.is_calm(walk.market, walk.low.mark, walk.high.mark)) {
            self.visit(time, walks.iter().map(|walk| (walk.market, walk.close)), true);
        } else {
            self.walk(time, &mut walks)?;
        }
        for (market, bar) in closes {
            let tape = self.tape(*market);
            tape.gate = Gate::Shut;
            tape.set_quote(time, (bar.close, bar.close), bar.volume);
        }
        self.tell_prices(closes.iter().map(|(market, _)| *market))
    }

    fn take_bar(&mut self, market: usize, bar: &Candle) -> Walk {
        let tape = &mut self.offline.tapes[market];
        let marks = tape.mark_bar.take().filter(|marks| marks.time == bar.time);
        let point = |price, mark: fn(Candle) -> Decimal| Point { price, mark: marks.map_or(price, mark) };
        let (low, high) = (point(bar.low, |it| it.low), point(bar.high, |it| it.high));
        let open = Point { price: bar.open, mark: tape.mark.map_or(bar.open, |mark| mark.price) };
        let close = point(bar.close, |it| it.close);
        (tape.basis, tape.gate) = (close.mark - close.price, Gate::Exits);
        tape.bars.add_bar(bar);
        self.clock.expect_close(tape.bars.next_close());
        Walk::new(market, [open, low, high, close])
    }

    /// Whether no order and no margin can be touched between these marks.
    fn is_calm(&mut self, market: usize, low: Decimal, high: Decimal) -> bool {
        let id = &self.offline.tapes[market].id;
        let margin = self.offline.brokers.get(&id.account).and_then(|broker| broker.margin());
        margin.is_none_or(|margin| !margin.account.has_orders(&id.symbol))
            && self.leeway(market).is_none_or(|(floor, ceiling)| floor < low && high < ceiling)
    }

    /// The exchange acts on none of the prices before it has them all.
    pub(super) fn visit(&mut self, time: Timestamp, points: impl Iterator<Item = (usize, Point)>, is_calm: bool) {
        let mut moves = Vec::new();
        for (market, Point { price, mark }) in points {
            let tape = self.tape(market);
            let before = tape.last.replace(price).unwrap_or(price);
            tape.traded_at = Some(time);
            tape.set_quote(time, (price, price), tape.quote.map_or(Decimal::ZERO, |quote| quote.bid_qty));
            tape.set_mark(time, mark);
            self.show_prices(market);
            moves.extend((!is_calm).then(|| (market, price, Side::holding(price - before))));
        }
        for (market, price, side) in moves {
            let trade = side.map(|side| MarketEvent::Trade(Trade { time, price, qty: SWEEP, side }));
            self.at_exchange(market, |exchange, tape, now| {
                let events = trade.into_iter().chain(tape.exchange_mark());
                events.for_each(|event| exchange.on_market(now, &tape.id.symbol, &event));
            });
        }
    }

    pub(super) fn tell_prices(&mut self, markets: impl Iterator<Item = usize>) -> Result<(), Error> {
        if !self.has_begun {
            return Ok(());
        }
        let mut prices = Vec::with_capacity(4);
        for market in markets {
            let tape = &mut self.offline.tapes[market];
            tape.quoted_at = Some(self.offline.now.wall);
            // The mark too where the venue has none: the engine would take the mid only once a second, and miss a close.
            prices.extend(tape.mark.map(|mark| (tape.id.clone(), MarketEvent::Mark(mark))));
            prices.extend(tape.quote.map(|quote| (tape.id.clone(), MarketEvent::Quote(quote))));
            prices.extend(tape.top_of_book().map(|book| (tape.id.clone(), book)));
        }
        self.offline.post(Event::Prices(prices));
        Ok(self.offline.settle()?)
    }
}
