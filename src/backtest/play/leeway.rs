//! How far marks can move before an account's margin needs another look.
//!
//! Most bars stay within it and cost nothing. Near a liquidation it shrinks, so that the price creeps up on it.

use rust_decimal::{Decimal, dec};

use super::Player;
use crate::model::number::{product, ratio, tidy};
use crate::model::{SortedMap, Symbol};
use crate::sim::exchange::{Exchange, Health, Margin};

/// As shares of the mark. The first is how far past its price a liquidation can come.
const NARROWEST: Decimal = dec!(0.0001);
const WIDEST: Decimal = dec!(0.2);

pub struct Leeway {
    /// The exchange's last id then. Whatever changes an account takes a new one.
    as_of: u64,
    /// Empty while nothing is at risk.
    marks: SortedMap<Symbol, (Decimal, Decimal)>,
}

impl Player<'_> {
    /// The lowest and the highest mark. None where any will do.
    pub(super) fn leeway(&mut self, market: usize) -> Option<(Decimal, Decimal)> {
        let tape = &self.offline.tapes[market];
        let (broker, mark) = (self.offline.brokers.get(&tape.id.account)?, tape.mark?.price);
        if let Some(leeway) = self.leeways.get(&tape.id.account).filter(|it| it.as_of == broker.exchange.last_id()) {
            let marks = leeway.marks.get(&tape.id.symbol).copied();
            if marks.is_none_or(|(low, high)| low < mark && mark < high) {
                return marks;
            }
        }
        let leeway = Leeway::of(&broker.exchange, broker.margin()?);
        let marks = leeway.marks.get(&tape.id.symbol).copied();
        self.leeways.insert(tape.id.account.clone(), leeway);
        marks
    }
}

impl Leeway {
    fn of(exchange: &Exchange, margin: Margin) -> Self {
        let share = room(margin).map(|share| share.round_dp(6).clamp(NARROWEST, WIDEST));
        let marks = exchange.listings().iter().filter_map(|(symbol, listing)| {
            let mark = listing.prices.mark_price()?;
            let room = product(mark, share?);
            Some((symbol.clone(), (tidy(mark - room), tidy(mark + room))))
        });
        Self { as_of: exchange.last_id(), marks: marks.collect() }
    }
}

/// A share by which all marks can move against the account at once, and use no more than half of what it has to spare.
fn room(margin: Margin) -> Option<Decimal> {
    if margin.account.is_in_debt() {
        let (whole, pairs) = (Symbol::default(), margin.isolated_pairs());
        let level = pairs.chain([&whole]).filter_map(|pair| margin.level(pair)).min()?;
        // Assets can fall while debts rise.
        return Some((Decimal::ONE - ratio(Health::LIQUIDATION_LEVEL, level)) / dec!(4));
    }
    let positions: Vec<_> = margin.open_positions().collect();
    let distance = |it| Some(ratio((margin.liquidation_price(it)? - it.mark).abs(), it.mark));
    let nearest = positions.iter().map(|it| distance(it).unwrap_or(Decimal::ONE)).min()?;
    Some(ratio(nearest, Decimal::from(2 * positions.len())))
}
