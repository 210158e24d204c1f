//! The exchange driven without any wire.

mod margin;
mod orders;
mod triggers;

use rust_decimal::{Decimal, dec};

use super::*;
use crate::model::{Mark, PositionSide, Quote, Reach, Side, Terms, Trade};
use crate::sim::market::Synthetic;

/// One account of 10,000 USDT, with BTCUSDT bid at 60,000.
struct Bench {
    exchange: Exchange,
    now: Now,
}

fn btc() -> Symbol {
    "BTCUSDT".into()
}

fn limit(side: Side, qty: Decimal, price: Decimal) -> Terms {
    Terms { price: Some(price), ..Terms::market(side, qty) }
}

fn exit(terms: Terms) -> Terms {
    Terms { reach: Reach::ReduceOnly, ..terms }
}

impl Bench {
    fn new() -> Self {
        let mut exchange = Exchange::new(Timestamp(1), Synthetic::listings(Default::default(), Timestamp(0)));
        let fees = Fees { maker: dec!(0.0002), taker: dec!(0.0005) };
        exchange.admit(AccountId::default(), Account::new(Profile::funded("USDT".into(), dec!(10_000)), fees));
        let mut bench = Self { exchange, now: Now::default() };
        bench.move_to(dec!(60_000));
        bench
    }

    fn desk(&mut self) -> Desk<'_> {
        self.exchange.desk(self.now, &AccountId::default()).unwrap()
    }

    fn margin(&self) -> Margin<'_> {
        self.exchange.margin(&AccountId::default()).unwrap()
    }

    fn position(&self) -> PositionView {
        self.margin().position(&btc(), PositionSide::Both)
    }

    fn order(&self, id: u64) -> &Order {
        self.margin().account.orders.get(id).unwrap()
    }

    fn place(&mut self, terms: Terms) -> Result<Order, Rejection> {
        self.desk().place(OrderRequest::new(&btc(), None, terms))
    }

    fn buy(&mut self, qty: Decimal) {
        self.place(Terms::market(Side::Buy, qty)).unwrap();
    }

    fn move_to(&mut self, bid: Decimal) {
        let (time, size) = (self.now.market, Decimal::ONE);
        self.send(MarketEvent::Quote(Quote { time, bid, bid_qty: size, ask: bid + dec!(0.1), ask_qty: size }));
        self.mark(bid, Timestamp::NEVER);
    }

    fn mark(&mut self, price: Decimal, next_funding: Timestamp) {
        let time = self.now.market;
        self.send(MarketEvent::Mark(Mark { time, price, index: price, funding_rate: dec!(0.0001), next_funding }));
    }

    fn print(&mut self, qty: Decimal, price: Decimal) {
        self.send(MarketEvent::Trade(Trade { time: self.now.market, price, qty, side: Side::Sell }));
    }

    fn send(&mut self, event: MarketEvent) {
        self.exchange.on_market(self.now, &btc(), &event);
    }

    fn events(&mut self) -> Vec<Event> {
        self.exchange.take_notices().into_iter().map(|notice| notice.event).collect()
    }
}
