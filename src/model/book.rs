//! A whole order book, kept level by level.

use std::collections::BTreeMap;

use rust_decimal::Decimal;

use super::{Depth, Level, Side, Timestamp};

/// Diffs add far-off levels that no later diff may ever delete, so a side keeps only its best.
const LEVELS_MAX: usize = 10_000;

#[derive(Clone, Debug, Default)]
pub struct Book {
    bids: BTreeMap<Decimal, Decimal>,
    asks: BTreeMap<Decimal, Decimal>,
}

impl Book {
    /// Replaces the level's quantity; zero deletes it.
    pub fn set(&mut self, side: Side, Level { price, qty }: Level) {
        let levels = match side {
            Side::Buy => &mut self.bids,
            Side::Sell => &mut self.asks,
        };
        if qty.is_zero() {
            levels.remove(&price);
        } else if levels.insert(price, qty).is_none() && levels.len() > LEVELS_MAX {
            match side {
                Side::Buy => levels.pop_first(),
                Side::Sell => levels.pop_last(),
            };
        }
    }

    /// Best first.
    pub fn bids(&self) -> impl Iterator<Item = Level> {
        self.bids.iter().rev().map(|(&price, &qty)| Level { price, qty })
    }

    /// Best first.
    pub fn asks(&self) -> impl Iterator<Item = Level> {
        self.asks.iter().map(|(&price, &qty)| Level { price, qty })
    }

    /// None beyond the side's last level.
    pub fn qty_at(&self, side: Side, price: Decimal) -> Option<Decimal> {
        let (found, qty) = match side {
            Side::Buy => self.bids.range(..=price).next_back()?,
            Side::Sell => self.asks.range(price..).next()?,
        };
        Some(if *found == price { *qty } else { Decimal::ZERO })
    }

    pub fn top(&self, time: Timestamp, levels: usize) -> Depth {
        Depth { time, bids: self.bids().take(levels).collect(), asks: self.asks().take(levels).collect() }
    }
}
