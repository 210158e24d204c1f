//! When orders fill, at which price and for how much.

use rust_decimal::Decimal;

use super::Desk;
use super::booking::Role;
use crate::model::number::product;
use crate::model::{Level, Quote, SelfTrade, Side, Symbol, Trade};
use crate::sim::exchange::purses::Claim;
use crate::sim::exchange::{Expiry, Listing, Order, Row, Status};

/// What an arriving order would meet.
#[derive(Default)]
pub(super) struct Sweep {
    levels: Vec<Level>,
    /// The account's own resting orders in its way, best first.
    own: Vec<Order>,
    /// The order may neither trade nor rest.
    is_void: bool,
    /// It would go on to a price outside the listing's range, and ends there.
    is_cut: bool,
}

impl Sweep {
    pub(super) fn void() -> Self {
        Self { is_void: true, ..Self::default() }
    }

    pub(super) fn takes(&self) -> bool {
        !self.levels.is_empty() || !self.own.is_empty() || self.is_cut
    }

    pub(super) fn qty(&self) -> Decimal {
        self.levels.iter().map(|level| level.qty).sum()
    }

    /// A market buy needs what this would cost.
    pub(super) fn claim<'a>(&self, order: &'a Order) -> Claim<'a> {
        if order.terms.price.is_some() || order.terms.side == Side::Sell {
            return order.claim();
        }
        let cost = self.levels.iter().map(|level| product(level.qty, level.price)).sum();
        Claim { qty: Decimal::ONE, price: cost, ..order.claim() }
    }
}

impl Desk<'_> {
    pub(super) fn plan_sweep(&self, listing: &Listing, order: &Order) -> Sweep {
        let side = order.terms.side;
        let mut wanted = order.remaining();
        let (mut levels, mut is_cut) = (Vec::new(), false);
        let mut offered = listing.prices.liquidity(side).peekable();
        while let Some(level) = offered.next_if(|level| !wanted.is_zero() && order.accepts(level.price)) {
            if !listing.may_trade_at(side, level.price) {
                is_cut = true;
                break;
            }
            // Nothing is known beyond the last level, so it is taken to be deep enough.
            let qty = if offered.peek().is_some() { level.qty.min(wanted) } else { wanted };
            if qty > Decimal::ZERO {
                levels.push(Level { price: level.price, qty });
                wanted -= qty;
            }
        }
        // At the level that completes the order, the market's own size is ahead in the queue.
        let completed_at = levels.last().filter(|_| wanted.is_zero()).map(|level| level.price);
        let is_reached = |price| {
            order.accepts(price)
                && listing.may_trade_at(side, price)
                && completed_at.is_none_or(|last| is_better(side, price, last))
        };
        let own = self.queue(&order.symbol, side.opposite(), |own| own.terms.price.is_some_and(is_reached));
        Sweep { levels, own, is_void: false, is_cut }
    }

    pub(super) fn sweep(&mut self, mut order: Order, Sweep { mut levels, mut own, is_void, is_cut }: Sweep) -> Order {
        let mode = order.terms.stp.unwrap_or(SelfTrade::ExpireMaker);
        let barrier = own.first().and_then(|own| own.terms.price).filter(|_| mode != SelfTrade::ExpireMaker);
        if let Some(barrier) = barrier {
            levels.retain(|level| !is_better(order.terms.side, barrier, level.price));
            own.truncate(usize::from(mode == SelfTrade::ExpireBoth));
        }
        for maker in own {
            self.end(maker, Status::Expired(Expiry::SelfTrade));
        }
        for level in self.thin_taking(&order, levels) {
            self.fill(&mut order, level, Role::Taker);
        }
        match order.status {
            Status::Open if barrier.is_some() => self.end(order, Status::Expired(Expiry::SelfTrade)),
            Status::Open if is_cut => self.end(order, Status::Expired(Expiry::PriceRange)),
            Status::Open if is_void || !order.terms.rests() => self.end(order, Status::Expired(Expiry::Remainder)),
            _ => {
                self.listing(&order.symbol).into_iter().for_each(|listing| self.watch_queues(listing));
                order
            }
        }
    }

    /// A quote that reaches a resting order fills all of it.
    pub(super) fn match_quote(&mut self, symbol: &Symbol, quote: &Quote) {
        for side in [Side::Buy, Side::Sell] {
            for order in self.queue(symbol, side, |order| order.accepts(quote.taker_price(side))) {
                self.fill_resting(order.id, order.remaining());
            }
        }
    }

    /// A trade at or through resting orders shares its size among them.
    pub(super) fn match_trade(&mut self, symbol: &Symbol, trade: &Trade) {
        let mut taken = Decimal::ZERO;
        for side in [trade.side.opposite(), trade.side] {
            for order in self.queue(symbol, side, |order| order.accepts(trade.price)) {
                let left = self.past_queue(&order, trade) - taken;
                taken += self.fill_resting(order.id, left);
            }
        }
    }

    /// Returns how much was filled.
    fn fill_resting(&mut self, id: u64, at_most: Decimal) -> Decimal {
        // An earlier fill in the same move may have ended it.
        let Some(mut order) = self.account.orders.get(id).filter(|order| order.is_live()).cloned() else {
            return Decimal::ZERO;
        };
        let qty = self.thin_resting(&order, order.remaining().min(at_most));
        let level = Level { price: order.terms.price.unwrap_or_default(), qty };
        let before = order.filled;
        self.fill(&mut order, level, Role::Maker);
        order.filled - before
    }

    fn queue(&self, symbol: &Symbol, side: Side, chosen: impl Fn(&Order) -> bool) -> Vec<Order> {
        let open = self.account.open_orders(symbol);
        let mut orders: Vec<_> = open.filter(|order| order.terms.side == side && chosen(order)).cloned().collect();
        orders.sort_by_key(Order::priority);
        orders
    }
}

/// Whether a taker on `side` prefers `price` to `other`.
fn is_better(side: Side, price: Decimal, other: Decimal) -> bool {
    side.signed(other - price) > Decimal::ZERO
}
