//! A holding in one instrument, and how fills move it.

use std::fmt;
use std::str::FromStr;

use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

use super::{Contract, InstrumentId, Side, Timestamp};

words! {
    /// `Both` is the single position of one-way mode. On an account with two legs it stands for them together.
    pub enum PositionSide { Both = "both", Long = "long", Short = "short" }
}

impl PositionSide {
    pub const LEGS: [Self; 2] = [Self::Long, Self::Short];

    pub fn opened_by(side: Side) -> Self {
        if side == Side::Buy { Self::Long } else { Self::Short }
    }

    pub fn closed_by(side: Side) -> Self {
        Self::opened_by(side.opposite())
    }

    pub fn is_both(self) -> bool {
        self == Self::Both
    }

    pub fn leg(self) -> Option<Self> {
        (!self.is_both()).then_some(self)
    }

    pub fn includes(self, other: Self) -> bool {
        self.is_both() || self == other
    }
}

words! {
    pub enum PositionMode { OneWay = "one_way", Hedge = "hedge" }
}

words! {
    pub enum MarginMode { Cross = "cross", Isolated = "isolated" }
}

/// Written `main:BTCUSDT:both`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct PositionKey {
    pub instrument: InstrumentId,
    pub side: PositionSide,
}

impl PositionKey {
    pub fn new(instrument: &InstrumentId, side: PositionSide) -> Self {
        Self { instrument: instrument.clone(), side }
    }

    /// Every position that there can be in the instrument.
    pub fn all_in(instrument: &InstrumentId) -> impl Iterator<Item = Self> {
        PositionSide::ALL.iter().map(|side| Self::new(instrument, *side))
    }

    pub fn includes(&self, other: &Self) -> bool {
        self.instrument == other.instrument && self.side.includes(other.side)
    }

    /// For people, who know nothing of `both`.
    pub fn label(&self) -> String {
        if self.side.is_both() { self.instrument.to_string() } else { format!("{} ({})", self.instrument, self.side) }
    }
}

impl fmt::Display for PositionKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.instrument, self.side)
    }
}

impl FromStr for PositionKey {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (instrument, side) = text.rsplit_once(':').ok_or_else(|| format!("`{text}` names no position"))?;
        Ok(Self { instrument: instrument.parse()?, side: side.parse()? })
    }
}

text_serde!(PositionKey);

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Position {
    /// Negative when short.
    pub qty: Decimal,
    /// Zero when flat.
    pub entry: Decimal,
    pub opened_at: Option<Timestamp>,
}

impl Position {
    /// Moves the position by a fill of `change`, and returns the profit that this realizes, before fees.
    pub fn trade(&mut self, contract: Contract, change: Decimal, price: Decimal, time: Timestamp) -> Decimal {
        let before = self.qty;
        let after = (before + change).normalize();
        let reduces = !before.is_zero() && before.is_sign_negative() != change.is_sign_negative();
        let crosses = before.is_zero() || before.is_sign_negative() != after.is_sign_negative();
        let closed = if change.abs() < before.abs() { -change } else { before };
        let realized = if reduces { contract.profit(closed, self.entry, price) } else { Decimal::ZERO };

        if after.is_zero() {
            *self = Self::default();
        } else if crosses {
            *self = Self { qty: after, entry: price, opened_at: Some(time) };
        } else {
            if !reduces {
                self.entry = contract.average_entry(before, self.entry, change, price);
            }
            self.qty = after;
        }
        realized
    }
}

#[cfg(test)]
mod tests {
    use rust_decimal::dec;

    use super::*;

    #[test]
    fn adding_averages_reducing_realizes_and_a_flip_starts_afresh() {
        let mut position = Position::default();
        let steps = [
            // change, price, realized, qty, entry, opened at step
            (dec!(1), dec!(100), dec!(0), dec!(1), dec!(100), Some(0)),
            (dec!(3), dec!(120), dec!(0), dec!(4), dec!(115), Some(0)),
            (dec!(-1), dec!(125), dec!(10), dec!(3), dec!(115), Some(0)),
            (dec!(-5), dec!(110), dec!(-15), dec!(-2), dec!(110), Some(3)),
            (dec!(2), dec!(100), dec!(20), dec!(0), dec!(0), None),
        ];
        for (step, (change, price, realized, qty, entry, opened)) in (0..).zip(steps) {
            assert_eq!(position.trade(Contract::Linear, change, price, Timestamp(step)), realized);
            assert_eq!(position, Position { qty, entry, opened_at: opened.map(Timestamp) });
        }
    }
}
