//! What is known of each market as the data is played.

use std::collections::BTreeSet;
use std::ops::{Deref, DerefMut};
use std::time::Duration;

use rust_decimal::{Decimal, dec};

use super::bars::Bars;
use crate::archive::Funding;
use crate::backtest::data::{Market, Supply};
use crate::model::number::{product, round_down, round_up};
use crate::model::{
    AccountId, Candle, Depth, Feed, Instrument, InstrumentId, Interval, Level, Mark, MarketEvent, Quote, Request, Side,
    Timestamp, Trade,
};
use crate::offline;
use crate::sim::market::FUNDING_INTERVAL;

/// Against trades outside it.
const QUOTE_LASTS: Duration = Duration::from_secs(5);
/// What the exchange takes to be on offer at a made-up quote: enough for any taker, and ahead of any maker.
const DEPTH: Decimal = dec!(1_000_000_000_000_000);

pub struct Tape {
    pub id: InstrumentId,
    pub rules: Instrument,
    pub has: Supply,
    /// Those that the engine wants.
    pub feeds: Vec<Feed>,
    pub bars: Bars,
    /// The last trade, or the mid where trades are lacking.
    pub last: Option<Decimal>,
    pub traded_at: Option<Timestamp>,
    pub quote: Option<Quote>,
    /// The quote is from the data, and not made up.
    pub is_quoted: bool,
    pub mark: Option<Mark>,
    /// How far the mark was above the price, when the data last gave both.
    pub basis: Decimal,
    /// The mark prices of the bar that is forming.
    pub mark_bar: Option<Candle>,
    /// The last that was paid.
    pub funding: Option<Funding>,
    pub book_id: u64,
    pub gate: Gate,
    /// From then on, silence is a gap in the data.
    pub quiet_from: Timestamp,
    /// When the engine was last given a quote, on the wall clock.
    pub quoted_at: Option<Timestamp>,
    slippage: Decimal,
}

/// Which orders a market of candles alone can take. Its price is known to be current only as a bar opens.
#[derive(Clone, Copy, PartialEq)]
pub enum Gate {
    OpenAt(Timestamp),
    /// The bar's range is being played, and exits must keep up with the fills in it.
    Exits,
    Shut,
}

impl Tape {
    pub fn new(market: &Market, feeds: BTreeSet<Feed>, slippage: Decimal) -> Self {
        let intervals = feeds.iter().filter_map(|feed| if let Feed::Candles(it) = feed { Some(*it) } else { None });
        Self {
            id: market.id.clone(),
            rules: market.listing.instrument.clone(),
            has: market.has,
            bars: Bars::new(intervals),
            feeds: Vec::from_iter(feeds),
            last: None,
            traded_at: None,
            quote: None,
            is_quoted: false,
            mark: None,
            basis: Decimal::ZERO,
            mark_bar: None,
            funding: None,
            book_id: 0,
            gate: Gate::Shut,
            quiet_from: Timestamp::default(),
            quoted_at: None,
            slippage,
        }
    }

    pub fn is_flowing(&self, now: Timestamp) -> bool {
        now <= self.quiet_from
    }

    /// Makes up a quote around these prices, which may be the same.
    pub fn set_quote(&mut self, time: Timestamp, (mut bid, mut ask): (Decimal, Decimal), qty: Decimal) {
        if !self.slippage.is_zero() {
            let tick = self.rules.tick;
            bid = round_down(bid - product(bid, self.slippage), tick).max(tick);
            ask = round_up(ask + product(ask, self.slippage), tick);
        }
        (self.quote, self.is_quoted) = (Some(Quote { time, bid, bid_qty: qty, ask, ask_qty: qty }), false);
    }

    /// The coming rate is not known before it is paid, so the last one stands in.
    pub fn set_mark(&mut self, time: Timestamp, price: Decimal) {
        let next = self.funding.and_then(|paid| Some(paid.time + paid.every?)).filter(|next| *next > time);
        let next_funding = next.unwrap_or_else(|| FUNDING_INTERVAL.next_open(time));
        let funding_rate = self.funding.map_or(Decimal::ZERO, |paid| paid.rate);
        self.mark = Some(Mark { time, price, index: price, funding_rate, next_funding });
    }

    pub fn mark_for(&self, price: Decimal) -> Decimal {
        Some(price + self.basis).filter(|mark| mark.is_sign_positive() && !mark.is_zero()).unwrap_or(price)
    }

    pub fn add_mark_bar(&mut self, part: Candle) {
        let Some(interval) = self.has.only_candles() else {
            self.basis = self.quote.map_or(Decimal::ZERO, |quote| part.close - quote.mid());
            return;
        };
        let time = interval.open_of(part.time);
        match self.mark_bar.as_mut().filter(|bar| bar.time == time) {
            Some(bar) => bar.absorb(&part),
            None => self.mark_bar = Some(Candle { time, interval, ..part }),
        }
    }

    /// Whether the trade shows that the data's quotes have stopped, if it ever had any.
    pub fn lacks_quote_for(&self, trade: &Trade) -> bool {
        let is_outrun =
            |quote: Quote| trade.time > quote.time + QUOTE_LASTS && !(quote.bid..=quote.ask).contains(&trade.price);
        !self.has.capture && (!self.is_quoted || self.quote.is_none_or(is_outrun))
    }

    /// Where the strategies read a book that the data lacks.
    pub fn top_of_book(&self) -> Option<MarketEvent> {
        let quote = self.quote.filter(|_| !self.has.capture && self.feeds.contains(&Feed::Book))?;
        let side = |price, qty| vec![Level { price, qty }];
        let (bids, asks) = (side(quote.bid, quote.bid_qty), side(quote.ask, quote.ask_qty));
        Some(MarketEvent::Book(Depth { time: quote.time, bids, asks }))
    }

    pub fn for_exchange(&self) -> [Option<MarketEvent>; 3] {
        let last = self.last.zip(self.quote).filter(|_| self.traded_at.is_some());
        let last = last.map(|(price, quote)| Trade { time: quote.time, price, qty: Decimal::ZERO, side: Side::Buy });
        [self.exchange_quote(), self.exchange_mark(), last.map(MarketEvent::Trade)]
    }

    pub fn exchange_quote(&self) -> Option<MarketEvent> {
        let deep = |quote| if self.is_quoted { quote } else { Quote { bid_qty: DEPTH, ask_qty: DEPTH, ..quote } };
        self.quote.map(deep).map(MarketEvent::Quote)
    }

    /// Only a capture's marks say when funding is paid. Otherwise the rows of the funding file do.
    pub fn exchange_mark(&self) -> Option<MarketEvent> {
        let unfunded = |mark| if self.has.capture { mark } else { Mark { next_funding: Timestamp(0), ..mark } };
        self.mark.map(unfunded).map(MarketEvent::Mark)
    }

    fn admits(&self, is_passive: bool, now: Timestamp) -> bool {
        match self.gate {
            _ if self.has.only_candles().is_none() => self.is_flowing(now),
            Gate::OpenAt(time) => time == now,
            Gate::Exits => is_passive,
            Gate::Shut => false,
        }
    }
}

/// In the order of the data's markets, which is that of their ids.
#[derive(Default)]
pub struct Tapes(Vec<Tape>);

impl Tapes {
    pub fn add(&mut self, tape: Tape) {
        self.0.push(tape);
    }

    fn index(&self, id: &InstrumentId) -> Option<usize> {
        self.binary_search_by(|tape| tape.id.cmp(id)).ok()
    }
}

impl Deref for Tapes {
    type Target = [Tape];

    fn deref(&self) -> &[Tape] {
        &self.0
    }
}

impl DerefMut for Tapes {
    fn deref_mut(&mut self) -> &mut [Tape] {
        &mut self.0
    }
}

impl offline::Tapes for Tapes {
    fn prices(&self, id: &InstrumentId) -> Option<(Quote, Mark)> {
        let tape = &self[self.index(id)?];
        tape.quote.map(|quote| (quote, tape.mark.unwrap_or_else(|| Mark::at_mid(&quote))))
    }

    fn history(&mut self, id: &InstrumentId, interval: Interval, now: Timestamp) -> Vec<Candle> {
        self.index(id).map(|index| self[index].bars.take_history(interval, now)).unwrap_or_default()
    }

    fn admits(&self, account: &AccountId, request: &Request, now: Timestamp) -> bool {
        let (order, is_passive) = match request {
            Request::Place { order, .. } => (order, order.terms.is_exit() && order.terms.trigger.is_some()),
            Request::Amend { order, .. } => (order, false),
            Request::Pair { stop, .. } => (&**stop, true),
            Request::Cancel(order) => (order, true),
            _ => return true,
        };
        self.index(&InstrumentId::new(account, &order.symbol)).is_none_or(|index| self[index].admits(is_passive, now))
    }
}
