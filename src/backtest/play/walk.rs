//! The way that prices take through their bars: without jumps, in step, to one extreme, the other and the close.
//!
//! Where the order of the extremes matters, it is the one that is worse for the account.

use std::collections::VecDeque;

use rust_decimal::Decimal;

use super::{Error, Player};
use crate::model::number::{product, ratio, round_down, round_up};
use crate::model::{Side, Symbol, Terms, Timestamp, TriggerKind, TriggerSource};
use crate::sim::exchange::{Account, Algo, Condition};

/// In one bar, for stops that are placed on the way.
const DETOURS_MAX: usize = 8;
const PLACES: u32 = 12;
const TRAIL_NOTE: &str = "A trailing stop was narrower than a bar, and is taken to have been hit at that bar's worst \
    price. Shorter candles would tell.";

type Level = (TriggerSource, Decimal);

#[derive(Clone, Copy, PartialEq)]
pub struct Point {
    pub price: Decimal,
    pub mark: Decimal,
}

impl Point {
    fn by(self, source: TriggerSource) -> Decimal {
        if source == TriggerSource::Mark { self.mark } else { self.price }
    }

    fn part_way(self, goal: Self, share: Decimal) -> Self {
        let between = |from: Decimal, to: Decimal| (from + product(share, to - from)).round_dp(PLACES);
        Self { price: between(self.price, goal.price), mark: between(self.mark, goal.mark) }
    }

    /// Where the way to `goal` passes the level, with how much of the way that is.
    fn passing(self, goal: Self, (source, level): Level) -> Option<(Decimal, Self)> {
        let (from, to) = (self.by(source), goal.by(source));
        let share = (from.min(to) < level && level < from.max(to)).then(|| ratio(level - from, to - from))?;
        let near = self.part_way(goal, share);
        let error = level - near.by(source);
        Some((share, Self { price: near.price + error, mark: near.mark + error }))
    }
}

pub struct Walk {
    pub market: usize,
    pub low: Point,
    pub high: Point,
    pub close: Point,
    at: Point,
    /// Where it has yet to go before the close.
    goals: VecDeque<Point>,
    /// Whether a stop could be hit in this bar, when last looked at.
    is_threatened: bool,
    detours: usize,
}

impl Walk {
    pub fn new(market: usize, [at, low, high, close]: [Point; 4]) -> Self {
        Self { market, low, high, close, at, goals: VecDeque::new(), is_threatened: false, detours: 0 }
    }

    /// The one that this side's trades drive the price to.
    fn extreme(&self, side: Side) -> Point {
        if side == Side::Sell { self.low } else { self.high }
    }

    fn nearer_way(&self) -> Side {
        if self.at.price - self.low.price <= self.high.price - self.at.price { Side::Sell } else { Side::Buy }
    }

    /// The way to the stop, if the bar can hit it. A trail is first drawn up just far enough to be hit by the extreme.
    fn way_to(&self, stop: &Algo, tick: Decimal) -> Option<Vec<Point>> {
        let (side, source) = (stop.terms.side, stop.source);
        let (worst, best) = (self.extreme(side), self.extreme(side.opposite()));
        if stop.condition.is_met(side, worst.by(source)) {
            return Some(vec![worst]);
        }
        let Condition::Trail { callback, .. } = stop.condition else { return None };
        let turn = ratio(worst.by(source), Decimal::ONE + side.signed(callback));
        let turn = if side == Side::Sell { round_up(turn, tick) } else { round_down(turn, tick) };
        let turning = self.at.passing(best, (source, turn)).map(|(_, point)| point);
        turning.or(Some(best).filter(|best| best.by(source) == turn)).map(|turning| vec![turning, worst])
    }
}

impl Player<'_> {
    pub(super) fn walk(&mut self, time: Timestamp, walks: &mut [Walk]) -> Result<(), Error> {
        self.plan_walks(walks);
        loop {
            walks.iter_mut().for_each(|walk| self.head_for_stop(walk));
            let is_last = walks.iter().all(|walk| walk.goals.is_empty());
            let goal = |walk: &Walk| if is_last { walk.close } else { walk.goals.front().copied().unwrap_or(walk.at) };
            let halts = walks.iter().filter_map(|walk| Some((walk.market, self.next_halt(walk, goal(walk))?)));
            let halt = halts.min_by_key(|(_, (share, _))| *share);
            let mut points = Vec::new();
            for walk in walks.iter_mut() {
                let goal = goal(walk);
                walk.at = match halt {
                    Some((market, (_, point))) if market == walk.market => point,
                    Some((_, (share, _))) => walk.at.part_way(goal, share),
                    None => walk.goals.pop_front().unwrap_or(goal),
                };
                points.push((walk.market, self.tradable(walk, goal)));
            }
            self.visit(time, points.into_iter(), false);
            if self.offline.has_news() {
                self.tell_prices(walks.iter().map(|walk| walk.market))?;
            }
            if is_last && halt.is_none() {
                return Ok(());
            }
        }
    }

    /// All go the same way first, as coins mostly do: the way that hurts the first position.
    fn plan_walks(&self, walks: &mut [Walk]) {
        let first_of = |way| walks.iter().find_map(|walk| self.ask(walk.market, way));
        let hurts = first_of(way_against as fn(&Account, &Symbol) -> _).or_else(|| first_of(away_from_entries));
        let Some(common) = hurts.or(walks.first().map(Walk::nearer_way)) else { return };
        for walk in walks {
            let is_flat = self.ask(walk.market, way_against).is_none();
            let first = self.ask(walk.market, away_from_entries).filter(|_| is_flat).unwrap_or(common);
            walk.goals = [first, first.opposite()].map(|side| walk.extreme(side)).into();
        }
    }

    /// A stop that the bar can hit is hit before anything else, even on ground that is already covered.
    fn head_for_stop(&mut self, walk: &mut Walk) {
        let tick = self.offline.tapes[walk.market].rules.tick;
        let way = self.ask(walk.market, |account, symbol| {
            triggers(account, symbol).filter(|algo| is_stop(algo)).find_map(|it| walk.way_to(it, tick))
        });
        let was_threatened = std::mem::replace(&mut walk.is_threatened, way.is_some());
        let Some(way) = way.filter(|_| !was_threatened && walk.detours < DETOURS_MAX) else { return };
        if way.len() > 1 && !self.notes.iter().any(|note| note == TRAIL_NOTE) {
            self.notes.push(TRAIL_NOTE.into());
        }
        walk.detours += 1;
        walk.goals.retain(|goal| Some(goal) != way.last());
        way.into_iter().rev().for_each(|point| walk.goals.push_front(point));
    }

    /// Where something would next happen: just through a limit, at a trigger, or where the margin needs a look.
    fn next_halt(&mut self, walk: &Walk, goal: Point) -> Option<(Decimal, Point)> {
        let tick = self.offline.tapes[walk.market].rules.tick;
        let edges = self.leeway(walk.market).into_iter().flat_map(<[Decimal; 2]>::from);
        self.ask(walk.market, |account, symbol| {
            let through = |terms: &Terms| Some((TriggerSource::Last, terms.price? - terms.side.signed(tick)));
            let limits = account.open_orders(symbol).filter_map(|order| through(&order.terms));
            let stops =
                triggers(account, symbol).filter_map(|it| Some((it.source, it.condition.level(it.terms.side)?)));
            let levels = limits.chain(stops).chain(edges.map(|mark| (TriggerSource::Mark, mark)));
            levels.filter_map(|level| walk.at.passing(goal, level)).min_by_key(|(share, _)| *share)
        })
    }

    /// With the first price that can be traded from there on the way to `goal`.
    fn tradable(&self, Walk { market, at, .. }: &Walk, goal: Point) -> Point {
        let (tick, price) = (self.offline.tapes[*market].rules.tick, at.price);
        let on_tick = if goal.price < price {
            round_down(price, tick).max(goal.price)
        } else {
            round_up(price, tick).min(goal.price)
        };
        Point { price: on_tick, mark: at.mark.normalize() }
    }

    fn ask<T>(&self, market: usize, question: impl FnOnce(&Account, &Symbol) -> Option<T>) -> Option<T> {
        let id = &self.offline.tapes[market].id;
        question(self.offline.brokers.get(&id.account)?.margin()?.account, &id.symbol)
    }
}

fn triggers<'a>(account: &'a Account, symbol: &'a Symbol) -> impl Iterator<Item = &'a Algo> {
    account.waiting_algos().filter(move |algo| algo.symbol == *symbol)
}

fn is_stop(algo: &Algo) -> bool {
    algo.terms.is_exit() && !matches!(algo.condition, Condition::Level { kind: TriggerKind::TakeProfit, .. })
}

fn resting<'a>(account: &'a Account, symbol: &'a Symbol) -> impl Iterator<Item = &'a Terms> {
    triggers(account, symbol).map(|algo| &algo.terms).chain(account.open_orders(symbol).map(|order| &order.terms))
}

/// The side that would close the position. A wallet shows none, so there its exits tell.
fn way_against(account: &Account, symbol: &Symbol) -> Option<Side> {
    let held = account.profile().holdings.get(symbol).map(|legs| legs.values().map(|leg| leg.position.qty).sum());
    let exit = || resting(account, symbol).find(|terms| terms.is_exit()).map(|terms| terms.side);
    held.and_then(Side::holding).map(Side::opposite).or_else(exit)
}

/// Where all the entries are on one side, the way that would have paid off is taken before they can fill.
fn away_from_entries(account: &Account, symbol: &Symbol) -> Option<Side> {
    let mut sides = resting(account, symbol).map(|terms| terms.side);
    sides.next().filter(|first| sides.all(|side| side == *first))
}
