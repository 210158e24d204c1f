//! A client's copy of an order book.

use std::collections::BTreeMap;

use rust_decimal::Decimal;
use serde_json::Value;

use super::decimal;

/// A book kept by the venue's documented procedure.
pub struct Follower {
    pub id: u64,
    is_joined: bool,
    sides: [BTreeMap<Decimal, Decimal>; 2],
}

impl Follower {
    pub fn new(snapshot: &Value) -> Self {
        let mut book =
            Self { id: snapshot["lastUpdateId"].as_u64().unwrap(), is_joined: false, sides: Default::default() };
        book.set([&snapshot["bids"], &snapshot["asks"]]);
        book
    }

    pub fn follow(&mut self, diff: &Value) {
        let [first, last] = ["U", "u"].map(|key| diff[key].as_u64().unwrap());
        let (is_new, joins) = match diff["pu"].as_u64() {
            Some(previous) => (last >= self.id, if self.is_joined { previous == self.id } else { first <= self.id }),
            None => (last > self.id, if self.is_joined { first == self.id + 1 } else { first <= self.id + 1 }),
        };
        if is_new {
            assert!(joins, "a gap at {diff}");
            (self.id, self.is_joined) = (last, true);
            self.set([&diff["b"], &diff["a"]]);
        }
    }

    pub fn top(&self) -> [Vec<(Decimal, Decimal)>; 2] {
        let [bids, asks] = self.sides.clone();
        [bids.into_iter().rev().take(5).collect(), asks.into_iter().take(5).collect()]
    }

    fn set(&mut self, changes: [&Value; 2]) {
        for (side, levels) in self.sides.iter_mut().zip(changes) {
            for level in levels.as_array().unwrap() {
                match decimal(&level[1]) {
                    qty if qty.is_zero() => side.remove(&decimal(&level[0])),
                    qty => side.insert(decimal(&level[0]), qty),
                };
            }
        }
    }
}
