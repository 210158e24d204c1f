//! What buy-and-hold would have: the first equity, spread over the instruments at their first prices.

use rust_decimal::Decimal;

use crate::model::number::{product, ratio};

pub struct Basket {
    /// Of the first equity, for each instrument.
    share: Decimal,
    /// None before the instrument's first price, as is the next.
    held: Vec<Option<Decimal>>,
    pub prices: Vec<Option<Decimal>>,
}

impl Basket {
    pub(super) fn new(equity: Decimal, instruments: usize) -> Self {
        let unpriced = vec![None; instruments];
        Self { share: ratio(equity, instruments.into()), held: unpriced.clone(), prices: unpriced }
    }

    pub(super) fn reprice(&mut self, prices: impl Iterator<Item = Option<Decimal>>) {
        for ((held, known), price) in self.held.iter_mut().zip(&mut self.prices).zip(prices) {
            (*held, *known) = (held.or_else(|| Some(ratio(self.share, price?))), price);
        }
    }

    pub fn worth(&self) -> Decimal {
        let worth = |(held, price): (&Option<Decimal>, &Option<Decimal>)| Some(product((*held)?, (*price)?));
        self.held.iter().zip(&self.prices).map(|it| worth(it).unwrap_or(self.share)).sum()
    }
}
