//! The latest prices of one symbol. Simulated orders read them and never move them.

use std::cmp::Ordering;
use std::collections::VecDeque;

use rust_decimal::Decimal;

use crate::model::{Book, Level, Mark, MarketEvent, Quote, Side, Timestamp, TriggerSource};

const FUNDINGS_MAX: usize = 1_000;

#[derive(Clone, Debug, Default)]
pub struct Prices {
    pub quote: Option<Quote>,
    pub mark: Option<Mark>,
    pub book: Book,
    /// The last mark before each funding, oldest first.
    pub fundings: VecDeque<Mark>,
    pub last_qty: Decimal,
    traded: Option<Decimal>,
    funded_through: Timestamp,
}

impl Prices {
    /// Returns the funding rate, if the event carried the market over a funding time.
    pub(super) fn record(&mut self, event: &MarketEvent) -> Option<Decimal> {
        match event {
            MarketEvent::Quote(quote) => self.quote = Some(*quote),
            MarketEvent::Trade(trade) => (self.traded, self.last_qty) = (Some(trade.price), trade.qty),
            MarketEvent::Mark(mark) => return self.record_mark(*mark),
            MarketEvent::Book(depth) => {
                self.book = Book::default();
                depth.bids.iter().for_each(|level| self.book.set(Side::Buy, *level));
                depth.asks.iter().for_each(|level| self.book.set(Side::Sell, *level));
            }
            MarketEvent::Candle(_) => {}
        }
        None
    }

    fn record_mark(&mut self, mark: Mark) -> Option<Decimal> {
        let before = self.mark.replace(mark)?;
        // Venues go on naming a funding time for a moment after it has come.
        let due = before.next_funding > self.funded_through && before.next_funding <= mark.time;
        due.then(|| {
            self.funded_through = before.next_funding;
            if self.fundings.len() >= FUNDINGS_MAX {
                self.fundings.pop_front();
            }
            self.fundings.push_back(before);
            before.funding_rate
        })
    }

    pub fn last_price(&self) -> Option<Decimal> {
        self.traded.or_else(|| self.quote.map(|quote| quote.mid())).or(self.mark.map(|mark| mark.price))
    }

    pub fn mark_price(&self) -> Option<Decimal> {
        self.mark.map(|mark| mark.price).or_else(|| self.quote.map(|quote| quote.mid())).or(self.traded)
    }

    pub(super) fn by(&self, source: TriggerSource) -> Option<Decimal> {
        match source {
            TriggerSource::Last => self.last_price(),
            TriggerSource::Mark => self.mark_price(),
        }
    }

    /// How much the market bids or offers at this price. None beyond what is known of its book.
    pub(super) fn resting_at(&self, side: Side, price: Decimal) -> Option<Decimal> {
        let quote = self.quote?;
        let (best, qty) = if side == Side::Buy { (quote.bid, quote.bid_qty) } else { (quote.ask, quote.ask_qty) };
        match side.signed(price - best).cmp(&Decimal::ZERO) {
            Ordering::Greater => Some(Decimal::ZERO),
            Ordering::Equal => Some(qty),
            Ordering::Less => self.book.qty_at(side, price),
        }
    }

    /// What a taker on `side` can trade with, best first. The quote is fresher than the book, so it leads.
    pub(super) fn liquidity(&self, side: Side) -> impl Iterator<Item = Level> {
        let quoted = self.quote.map(|quote| match side {
            Side::Buy => Level { price: quote.ask, qty: quote.ask_qty },
            Side::Sell => Level { price: quote.bid, qty: quote.bid_qty },
        });
        let book: Box<dyn Iterator<Item = Level>> = match side {
            Side::Buy => Box::new(self.book.asks()),
            Side::Sell => Box::new(self.book.bids()),
        };
        let is_behind =
            move |level: &Level| quoted.is_none_or(|top| side.signed(level.price - top.price) > Decimal::ZERO);
        let mut levels = quoted.into_iter().chain(book.filter(is_behind)).peekable();
        let unquoted = self.last_price().filter(|_| levels.peek().is_none());
        levels.chain(unquoted.map(|price| Level { price, qty: Decimal::ZERO }))
    }
}
