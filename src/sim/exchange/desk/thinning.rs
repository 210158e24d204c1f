//! Fills in parts, as on a thin book, when a quirk asks for them.

use rust_decimal::Decimal;

use super::Desk;
use crate::model::number::round_down;
use crate::model::{Level, Symbol};
use crate::sim::exchange::{Order, Quirk};

impl Desk<'_> {
    /// The trades that a taker gets, of those that it could have.
    pub(super) fn thin_taking(&mut self, order: &Order, mut levels: Vec<Level>) -> Vec<Level> {
        if order.terms.price.is_none()
            && let Some(first) = levels.first().copied()
            && let Some(qty) = self.halve(Quirk::Remainder, &order.symbol, first.qty)
        {
            levels = vec![Level { qty, ..first }];
        }
        if let Some(last) = levels.pop() {
            let first = self.halve(Quirk::Split, &order.symbol, last.qty).unwrap_or_default();
            let second = self.half(&order.symbol, first);
            let parts = [first, second, last.qty - first - second].into_iter().filter(|qty| !qty.is_zero());
            levels.extend(parts.map(|qty| Level { qty, ..last }));
        }
        levels
    }

    pub(super) fn thin_resting(&mut self, order: &Order, due: Decimal) -> Decimal {
        self.halve(Quirk::RestingPart, &order.symbol, due).unwrap_or(due)
    }

    /// On the symbol's step, and so zero for a single step.
    pub(super) fn half(&self, symbol: &Symbol, qty: Decimal) -> Decimal {
        let step = self.listing(symbol).map(|listing| listing.instrument.limit_lot.step).unwrap_or_default();
        round_down(qty / Decimal::TWO, step)
    }

    /// A quantity too small to halve leaves the quirk armed.
    fn halve(&mut self, quirk: Quirk, symbol: &Symbol, qty: Decimal) -> Option<Decimal> {
        Some(self.half(symbol, qty)).filter(|half| !half.is_zero() && self.account.quirks.strikes(quirk))
    }
}
