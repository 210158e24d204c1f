//! Plays quotes, trades, marks and books, and makes up those that the data lacks.

use rust_decimal::Decimal;

use super::{Error, Player};
use crate::backtest::data::GAP;
use crate::engine::Event;
use crate::model::{Book, DEPTH_LEVELS, Feed, Mark, MarketEvent, Quote, Side, Timestamp, Trade};
use crate::offline::Offline;
use crate::sim::market::Update;

impl Player<'_> {
    pub(super) fn quote(&mut self, market: usize, time: Timestamp, quote: Quote) -> Result<(), Error> {
        let wall = self.offline.now.wall;
        let tape = self.tape(market);
        (tape.quote, tape.is_quoted, tape.quoted_at) = (Some(quote), true, Some(wall));
        if tape.traded_at.is_none_or(|traded| time > traded + GAP) {
            let mid = quote.mid().normalize();
            tape.last = Some(mid);
            tape.bars.add_price(time, mid, Decimal::ZERO);
        }
        let (event, top) = (MarketEvent::Quote(quote), tape.top_of_book());
        self.pass_on(market, time, event.clone(), [Some(event), top])
    }

    pub(super) fn trade(&mut self, market: usize, time: Timestamp, trade: Trade) -> Result<(), Error> {
        let wall = self.offline.now.wall;
        let tape = self.tape(market);
        (tape.last, tape.traded_at) = (Some(trade.price), Some(time));
        tape.bars.add_price(time, trade.price, trade.qty);
        let event = MarketEvent::Trade(trade);
        if !tape.lacks_quote_for(&trade) {
            return self.pass_on(market, time, event.clone(), [Some(event)]);
        }
        // A spread of one tick, with the trade on the side that its taker hit.
        let (price, tick) = (trade.price, tape.rules.tick);
        let bid = if trade.side == Side::Buy && price > tick { price - tick } else { price };
        tape.set_quote(time, (bid, bid + tick), trade.qty);
        tape.quoted_at = Some(wall);
        let told = [tape.quote.map(MarketEvent::Quote), tape.top_of_book(), Some(event.clone())];
        self.at_exchange(market, |exchange, tape, _| exchange.show(&tape.id.symbol, &tape.exchange_quote()));
        self.pass_on(market, time, event, told)
    }

    fn pass_on<const N: usize>(
        &mut self,
        market: usize,
        time: Timestamp,
        event: MarketEvent,
        told: [Option<MarketEvent>; N],
    ) -> Result<(), Error> {
        let tape = self.tape(market);
        let is_after_gap = !tape.is_flowing(time) || tape.mark.is_none();
        tape.quiet_from = time + GAP;
        self.clock.hear(time, time + GAP);
        if is_after_gap {
            self.derive_mark(market, time);
            self.show_prices(market);
            self.clock.ask_for_sample();
        }
        self.at_exchange(market, |exchange, tape, now| exchange.on_market(now, &tape.id.symbol, &event));
        let mark = self.tape(market).mark.filter(|_| is_after_gap).map(MarketEvent::Mark);
        self.tell(market, mark.into_iter().chain(told.into_iter().flatten()))?;
        if is_after_gap && self.offline.is_holding() {
            self.offline.deliver()?;
        }
        Ok(())
    }

    /// One that comes before any quote may have been made up from a later one.
    pub(super) fn mark(&mut self, market: usize, mark: Mark) -> Result<(), Error> {
        let tape = self.tape(market);
        if tape.quote.is_none() {
            return Ok(());
        }
        tape.mark = Some(mark);
        self.publish_mark(market)
    }

    fn derive_mark(&mut self, market: usize, time: Timestamp) {
        let tape = self.tape(market);
        if let Some(quote) = tape.quote {
            tape.set_mark(time, tape.mark_for(quote.mid().normalize()));
        }
    }

    fn publish_mark(&mut self, market: usize) -> Result<(), Error> {
        self.at_exchange(market, |exchange, tape, now| {
            tape.exchange_mark().into_iter().for_each(|mark| exchange.on_market(now, &tape.id.symbol, &mark));
        });
        let mark = self.tape(market).mark;
        self.tell(market, mark.map(MarketEvent::Mark))
    }

    /// A venue streams marks all the time, and a made-up quote would have moved long before it was stale.
    pub(super) fn repeat_prices(&mut self, market: usize) -> Result<(), Error> {
        let (now, repeat_after) = (self.offline.now, self.clock.repeat_after);
        let tape = self.tape(market);
        if !tape.is_flowing(now.market) {
            return Ok(());
        }
        let is_old = |at: Timestamp| now.wall.since(at) >= repeat_after;
        let is_marked = tape.has.capture && tape.mark.is_some_and(|mark| !is_old(mark.time));
        if !tape.is_quoted && tape.quoted_at.is_some_and(is_old) {
            tape.quote.iter_mut().for_each(|quote| quote.time = now.market);
            tape.mark.iter_mut().for_each(|mark| mark.time = now.market);
            self.tell_prices([market].into_iter())?;
        }
        match self.tape(market) {
            tape if tape.has.only_candles().is_some() || is_marked => return Ok(()),
            tape if tape.has.capture => tape.mark.iter_mut().for_each(|mark| mark.time = now.market),
            _ => self.derive_mark(market, now.market),
        }
        self.publish_mark(market)
    }

    /// A mark that is made up may be a second behind the last price.
    pub(super) fn tell_last_marks(&mut self) -> Result<(), Error> {
        let mut marks = Vec::new();
        for market in 0..self.offline.tapes.len() {
            let has = self.tape(market).has;
            if has.only_candles().is_some() {
                continue;
            }
            if !has.capture {
                self.derive_mark(market, self.offline.now.market);
            }
            let tape = self.tape(market);
            marks.extend(tape.mark.map(|mark| (tape.id.clone(), MarketEvent::Mark(mark))));
        }
        Ok(self.offline.feed([Event::Prices(marks)])?)
    }

    pub(super) fn replace_book(&mut self, market: usize, (new, id): (Book, u64)) {
        if let Some((book, book_id)) = self.book(market) {
            (*book, *book_id) = (new, id);
        }
    }

    pub(super) fn change_book(&mut self, market: usize, time: Timestamp, update: &Update) -> Result<(), Error> {
        let is_read = self.has_begun && self.tape(market).feeds.contains(&Feed::Book);
        let Some((book, id)) = self.book(market) else { return Ok(()) };
        update.apply_to(book, id);
        let depth = is_read.then(|| MarketEvent::Book(book.top(time, DEPTH_LEVELS)));
        self.tell(market, depth)
    }

    /// The exchange keeps it, for market orders to walk.
    fn book(&mut self, market: usize) -> Option<(&mut Book, &mut u64)> {
        let Offline { tapes, brokers, .. } = &mut self.offline;
        let tape = &mut tapes[market];
        Some((brokers.get_mut(&tape.id.account)?.exchange.book_mut(&tape.id.symbol)?, &mut tape.book_id))
    }
}
