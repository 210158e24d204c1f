//! What a strategy or an operator asks for.

use std::time::Duration;

use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::number::product;
use super::{ClientId, Levels, Order, PositionKey, Slot, StrategyId, Target, Timestamp};

/// Of one call, which seldom has more than one.
pub type Intents = SmallVec<[Intent; 1]>;

#[derive(Clone, Debug, PartialEq)]
pub enum Intent {
    Place(Box<Order>),
    Amend {
        id: ClientId,
        price: Option<Decimal>,
        qty: Option<Decimal>,
    },
    Cancel(ClientId),
    CancelAll(PositionKey),
    Target(PositionKey, Box<Target>),
    /// All the resting orders wanted on the position, each with a tag of its own.
    SetOrders {
        position: PositionKey,
        orders: Vec<Order>,
        tolerance: Tolerance,
    },
    Protect(PositionKey, Levels),
    /// Into an isolated position, or out of it if negative.
    MoveMargin(PositionKey, Decimal),
    /// None cancels the timer.
    After(Slot, Option<Timestamp>),
    Pause(String),
    Log(String),
    Notify(String),
    Metric(String, Decimal),
}

impl Intent {
    /// Against the limit on one call. Most of a list is usually there already.
    pub fn weight(&self) -> usize {
        1 + self.orders() / 20
    }

    /// How many orders it asks for.
    pub fn orders(&self) -> usize {
        match self {
            Self::Place(_) | Self::Target(..) => 1,
            Self::SetOrders { orders, .. } => orders.len(),
            _ => 0,
        }
    }
}

/// How far a resting order's price may be from the one wanted.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Tolerance {
    Distance(Decimal),
    Share(Decimal),
}

impl Tolerance {
    pub fn allows(self, price: Decimal, wanted: Decimal) -> bool {
        let most = match self {
            Self::Distance(distance) => distance,
            Self::Share(share) => product(wanted, share),
        };
        (price - wanted).abs() <= most
    }
}

/// A `flatten` that takes longer is reported as unfinished, and goes on.
pub const FLATTEN_WITHIN: Duration = Duration::from_secs(15);

words! {
    pub enum Verb { Pause = "pause", Resume = "resume", Halt = "halt", Flatten = "flatten", Reset = "reset" }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Command {
    pub verb: Verb,
    /// None means all of them.
    pub strategy: Option<StrategyId>,
}

impl Command {
    pub fn concerns(&self, strategy: &StrategyId) -> bool {
        self.strategy.as_ref().is_none_or(|wanted| wanted == strategy)
    }
}
