//! Plays a bar of which only the open, high, low and close are known.
//!
//! Its open is played as it opens, and the rest in its last millisecond, so nothing is known before its time. The price
//! then travels without jumps, first to the extreme that is worse for the account.

use rust_decimal::{Decimal, dec};

use super::tape::Gate;
use super::{Error, Player};
use crate::model::number::{product, ratio, round_down, round_up};
use crate::model::{Candle, MarketEvent, Side, Symbol, Terms, Timestamp, Trade, TriggerSource};
use crate::sim::exchange::Margin;

/// Enough to fill any resting order, and less than the queue in front of one that is only touched.
const SWEEP: Decimal = dec!(1_000_000_000_000);

#[derive(Clone, Copy, PartialEq)]
struct Point {
    price: Decimal,
    mark: Decimal,
}

impl Point {
    fn by(self, source: TriggerSource) -> Decimal {
        if source == TriggerSource::Mark { self.mark } else { self.price }
    }

    /// Where the way to `goal` passes the level, with how much of the way that is.
    fn towards(self, goal: Self, (source, level): (TriggerSource, Decimal)) -> Option<(Decimal, Self)> {
        let (from, to) = (self.by(source), goal.by(source));
        let share = (from.min(to) < level && level < from.max(to)).then(|| ratio(level - from, to - from))?;
        let (basis, last_basis) = (self.mark - self.price, goal.mark - goal.price);
        let basis = (basis + product(share, last_basis - basis)).round_dp(12);
        Some(match source {
            TriggerSource::Mark => (share, Self { price: level - basis, mark: level }),
            TriggerSource::Last => (share, Self { price: level, mark: level + basis }),
        })
    }
}

impl Player<'_> {
    pub(super) fn open_bar(&mut self, market: usize, time: Timestamp, price: Decimal) -> Result<(), Error> {
        let tape = self.tape(market);
        let open = Point { price, mark: tape.mark_for(price) };
        tape.quiet_from = tape.has.candles.map_or(time, |interval| interval.end_of(time));
        let (quiet_from, is_new) = (tape.quiet_from, tape.quoted_at.is_none());
        self.clock.hear(time, quiet_from);
        if self.tape(market).last != Some(open.price) {
            let is_calm = self.is_calm(market, open.mark, open.mark);
            self.visit(market, time, open, is_calm);
        }
        self.tape(market).gate = Gate::OpenAt(time);
        if self.has_begun && (is_new || self.offline.is_holding() || self.has_news(market)) {
            self.tell_prices(market)?;
            self.offline.deliver()?;
        }
        Ok(())
    }

    pub(super) fn close_bar(&mut self, market: usize, time: Timestamp, bar: Candle) -> Result<(), Error> {
        self.pulse_for_bar()?;
        let tape = self.tape(market);
        let marks = tape.mark_bar.take().filter(|marks| marks.time == bar.time);
        let point = |price, mark: fn(Candle) -> Decimal| Point { price, mark: marks.map_or(price, mark) };
        let (low, high) = (point(bar.low, |it| it.low), point(bar.high, |it| it.high));
        let close = point(bar.close, |it| it.close);
        (tape.basis, tape.gate) = (close.mark - close.price, Gate::Exits);
        tape.bars.add_bar(&bar);
        if self.is_calm(market, low.mark, high.mark) {
            self.visit(market, time, close, true);
        } else {
            self.travel(market, time, [low, high, close])?;
        }
        let tape = self.tape(market);
        tape.gate = Gate::Shut;
        tape.set_quote(time, (bar.close, bar.close), bar.volume);
        if self.has_begun { self.tell_prices(market) } else { Ok(()) }
    }

    /// Whether no order and no margin can be touched between these marks.
    fn is_calm(&mut self, market: usize, low: Decimal, high: Decimal) -> bool {
        let id = &self.offline.tapes[market].id;
        let margin = self.offline.brokers.get(&id.account).and_then(|broker| broker.margin());
        margin.is_none_or(|margin| !margin.account.has_orders(&id.symbol))
            && self.leeway(market).is_none_or(|(floor, ceiling)| floor < low && high < ceiling)
    }

    fn has_news(&self, market: usize) -> bool {
        self.offline.brokers.get(&self.offline.tapes[market].id.account).is_some_and(|broker| broker.has_news())
    }

    /// A leg is named for the side that drives it, so the way down is `Sell`.
    fn travel(&mut self, market: usize, time: Timestamp, [low, high, close]: [Point; 3]) -> Result<(), Error> {
        let tape = self.tape(market);
        let Some(mut at) = tape.last.zip(tape.mark).map(|(price, mark)| Point { price, mark: mark.price }) else {
            return Ok(());
        };
        let nearer = if at.price - low.price <= high.price - at.price { Side::Sell } else { Side::Buy };
        let first = self.ask(market, away_from_entries).unwrap_or(nearer);
        let (mut legs, mut danger) = (vec![first, first.opposite()], None);
        loop {
            // A position that is opened on the way has its stop tried first, even on ground already covered.
            let before = std::mem::replace(&mut danger, self.ask(market, way_against));
            if let Some(leg) = danger.filter(|_| danger != before) {
                legs.retain(|other| *other != leg);
                legs.insert(0, leg);
            }
            let goal = legs.first().map_or(close, |leg| if *leg == Side::Sell { low } else { high });
            let stops = self.levels(market).into_iter().filter_map(|level| at.towards(goal, level));
            let next = stops.min_by_key(|(share, _)| *share).map_or(goal, |(_, point)| point);
            let price = if next == goal { goal.price } else { self.on_tick(market, next.price, goal.price) };
            self.visit(market, time, Point { price, ..next }, false);
            if self.has_news(market) {
                self.tell_prices(market)?;
            }
            at = next;
            if at == goal && legs.drain(..legs.len().min(1)).next().is_none() {
                return Ok(());
            }
        }
    }

    /// The first price that can be traded from there on the way to `goal`.
    fn on_tick(&self, market: usize, price: Decimal, goal: Decimal) -> Decimal {
        let tick = self.offline.tapes[market].rules.tick;
        if goal < price { round_down(price, tick).max(goal) } else { round_up(price, tick).min(goal) }
    }

    /// Where something would happen: just through each limit, at each trigger, and where the margin needs a look.
    fn levels(&mut self, market: usize) -> Vec<(TriggerSource, Decimal)> {
        let tick = self.offline.tapes[market].rules.tick;
        let orders = self.ask(market, |Margin { account, .. }, symbol| {
            let through = |terms: &Terms| Some((TriggerSource::Last, terms.price? - terms.side.signed(tick)));
            let algos = account.waiting_algos().filter(|algo| algo.symbol == *symbol);
            let triggers = algos.filter_map(|algo| Some((algo.source, algo.condition.level(algo.terms.side)?)));
            Some(account.open_orders(symbol).filter_map(|order| through(&order.terms)).chain(triggers).collect())
        });
        let edges = self.leeway(market).into_iter().flat_map(<[Decimal; 2]>::from);
        let mut levels: Vec<_> = orders.unwrap_or_default();
        levels.extend(edges.map(|mark| (TriggerSource::Mark, mark)));
        levels
    }

    fn ask<T>(&self, market: usize, question: impl FnOnce(Margin, &Symbol) -> Option<T>) -> Option<T> {
        let id = &self.offline.tapes[market].id;
        question(self.offline.brokers.get(&id.account)?.margin()?, &id.symbol)
    }

    fn visit(&mut self, market: usize, time: Timestamp, point: Point, is_calm: bool) {
        let tape = self.tape(market);
        let moved = point.price - tape.last.replace(point.price).unwrap_or(point.price);
        tape.has_traded = true;
        tape.set_quote(time, (point.price, point.price), tape.quote.map_or(Decimal::ZERO, |quote| quote.bid_qty));
        tape.set_mark(time, point.mark);
        self.show_prices(market);
        if !is_calm {
            let trade = Trade { time, price: point.price, qty: SWEEP, side: Side::of(moved) };
            self.at_exchange(market, |exchange, tape, now| {
                let events = (!moved.is_zero()).then_some(MarketEvent::Trade(trade)).into_iter();
                events.chain(tape.exchange_mark()).for_each(|it| exchange.on_market(now, &tape.id.symbol, &it));
            });
        }
    }
}

/// The way that the price would have to go to hurt the position.
fn way_against(Margin { account, .. }: Margin, symbol: &Symbol) -> Option<Side> {
    let triggers = || account.waiting_algos().filter(|algo| algo.symbol == *symbol).map(|algo| &algo.terms);
    let exit = triggers().chain(account.open_orders(symbol).map(|order| &order.terms)).find(|terms| terms.is_exit());
    let held = || account.profile().holdings.get(symbol)?.values().map(|it| it.position.qty).reduce(|a, b| a + b);
    held().and_then(Side::holding).map(Side::opposite).or(exit.map(|terms| terms.side))
}

/// Where all the entries are on one side, the leg that would have paid off is played before they can fill.
fn away_from_entries(Margin { account, .. }: Margin, symbol: &Symbol) -> Option<Side> {
    let triggers = account.waiting_algos().filter(|algo| algo.symbol == *symbol).map(|algo| &algo.terms);
    let mut sides = triggers.chain(account.open_orders(symbol).map(|order| &order.terms)).map(|terms| terms.side);
    sides.next().filter(|first| sides.all(|side| side == *first))
}
