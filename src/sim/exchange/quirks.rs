//! Unusual but legitimate ways to fill an account's next orders.

use std::collections::BTreeMap;

use crate::model::Symbol;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Quirk {
    /// A taker trades several times at one price.
    Split,
    /// Half of a market order expires.
    Remainder,
    /// A resting order gets half of what it was due.
    RestingPart,
    /// A fee is paid in the base asset of [`Quirks::fee_symbol`].
    OtherFeeAsset,
    /// An order that should repay a loan does not.
    RepayFails,
}

#[derive(Clone, Debug, Default)]
pub struct Quirks {
    /// How many more times each is to happen.
    pub armed: BTreeMap<Quirk, u32>,
    /// Those that have happened, for whoever armed them to collect.
    pub struck: Vec<Quirk>,
    pub fee_symbol: Symbol,
}

impl Quirks {
    /// Uses the quirk once, if it is armed.
    pub(super) fn strikes(&mut self, quirk: Quirk) -> bool {
        let Some(left) = self.armed.get_mut(&quirk).filter(|left| **left > 0) else { return false };
        *left -= 1;
        self.struck.push(quirk);
        true
    }
}
