//! What a strategy or an operator asks for.

use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

use super::{ClientId, InstrumentId, Order, PositionKey, StrategyId, Target};

#[derive(Clone, Debug, PartialEq)]
pub enum Intent {
    Place(Box<Order>),
    Amend { id: ClientId, price: Option<Decimal>, qty: Option<Decimal> },
    Cancel(ClientId),
    CancelAll(InstrumentId),
    Target(PositionKey, Target),
    Pause(String),
    Log(String),
    Metric(String, Decimal),
}

words! {
    pub enum Verb { Pause = "pause", Resume = "resume", Halt = "halt" }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Command {
    pub verb: Verb,
    /// None means all of them.
    pub strategy: Option<StrategyId>,
}
