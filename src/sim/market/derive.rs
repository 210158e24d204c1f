//! Makes up the streams that a recording of one symbol lacks from those that it has.

use std::collections::{BTreeMap, BTreeSet};

use rust_decimal::Decimal;

use super::update::mark_at;
use super::{Kind, Snapshot, Update};
use crate::model::number::round_down;
use crate::model::{Book, Level, Quote, Side, Timestamp, Trade};

#[derive(Debug, Default)]
pub struct Deriver {
    tick: Decimal,
    recorded: BTreeSet<Kind>,
    quote: Option<Quote>,
    quote_id: u64,
    /// The recorded book and its id, kept only while quotes are read from it.
    book: (Book, u64),
    /// The book made from quotes.
    top: Snapshot,
}

impl Deriver {
    pub fn new(tick: Decimal) -> Self {
        Self { tick, ..Self::default() }
    }

    /// Learns what the recording has from the first update of each kind, and returns the opening prices.
    pub fn open(&mut self, time: Timestamp, mut firsts: BTreeMap<Kind, Update>) -> Vec<Update> {
        self.recorded.extend(firsts.keys());
        if let Some(Update::Diff(diff)) = firsts.remove(&Kind::Diff) {
            let snapshot = Snapshot { id: diff.first_id, bids: diff.bids, asks: diff.asks };
            firsts.entry(Kind::Snapshot).or_insert(Update::Snapshot(snapshot));
        }
        let mut updates: Vec<_> = firsts.into_values().flat_map(|first| self.complete(time, first)).collect();
        updates.extend(self.mark(time));
        updates
    }

    /// The recorded update with all that follows from it.
    pub fn complete(&mut self, time: Timestamp, update: Update) -> Vec<Update> {
        let Some(kind) = update.kind() else { return vec![update] };
        self.recorded.insert(kind);
        let has = |kind| self.recorded.contains(&kind);
        let twin = match update {
            Update::Trade(print) if !has(Kind::Execution) => Some(Update::Execution { print, off_market: None }),
            Update::Execution { print, .. } if !has(Kind::Trade) => Some(Update::Trade(print)),
            _ => None,
        };
        let has_book = has(Kind::Diff);
        let quote = self.quote_in(time, kind, &update);
        // Without diffs a snapshot would go stale, so the book follows the quotes instead.
        let mut updates = if kind == Kind::Snapshot && !has_book { Vec::new() } else { vec![update] };
        updates.extend(twin);
        let Some(quote) = quote else { return updates };
        self.quote = Some(quote);
        if kind != Kind::Quote {
            self.quote_id += 1;
            updates.push(Update::Quote { id: self.quote_id, quote });
        }
        if !has_book {
            let (bid, ask) =
                (Level { price: quote.bid, qty: quote.bid_qty }, Level { price: quote.ask, qty: quote.ask_qty });
            updates.insert(0, Update::Diff(self.top.replace(vec![bid], vec![ask])));
        }
        updates
    }

    /// The mid as a mark, unless marks are recorded. No funding is made up.
    pub fn mark(&self, time: Timestamp) -> Option<Update> {
        let quote = self.quote.filter(|_| !self.recorded.contains(&Kind::Mark))?;
        Some(Update::Mark(mark_at(time, quote.mid().normalize(), Decimal::ZERO)))
    }

    /// The new quote, if the update is of the kind that is the best source of quotes here.
    fn quote_in(&mut self, time: Timestamp, kind: Kind, update: &Update) -> Option<Quote> {
        let source = *self.recorded.first()?;
        if kind != source && (kind, source) != (Kind::Snapshot, Kind::Diff) {
            return None;
        }
        let bid_at = |price| Trade { time, price: round_down(price, self.tick), qty: Decimal::ONE, side: Side::Sell };
        match update {
            Update::Quote { quote, .. } => Some(*quote),
            Update::Trade(print) | Update::Execution { print, .. } => Some(self.around(print.trade)),
            Update::Bar(bar) => Some(self.around(bid_at(bar.candle.close))),
            Update::Mark(mark) => Some(self.around(bid_at(mark.price))),
            Update::Snapshot(_) | Update::Diff(_) => {
                let (book, id) = &mut self.book;
                update.apply_to(book, id);
                let (bid, ask) = book.bids().next().zip(book.asks().next())?;
                Some(Quote { time, bid: bid.price, bid_qty: bid.qty, ask: ask.price, ask_qty: ask.qty })
            }
        }
    }

    /// A spread of one tick, with the trade on the side that its taker hit.
    fn around(&self, Trade { time, price, qty, side }: Trade) -> Quote {
        let bid = if side == Side::Buy && price > self.tick { price - self.tick } else { price };
        Quote { time, bid, bid_qty: qty, ask: bid + self.tick, ask_qty: qty }
    }
}
