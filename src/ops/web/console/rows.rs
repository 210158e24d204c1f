//! The lines of the console's lists.

use rust_decimal::Decimal;
use serde::Serialize;

use crate::model::number::tidy;
use crate::model::{
    Alert, Asset, ClientId, InstrumentId, LedgerEntry, LedgerItem, Order, Phase, Refusal, Side, StrategyId, Timestamp,
};

/// Scripts write some of these texts, at any length.
const TEXT_CHARS_MAX: usize = 1_000;

#[derive(Serialize)]
pub struct FillRow {
    pub time: Timestamp,
    /// Our id for its order, or else the venue's.
    order: String,
    strategy: StrategyId,
    pub instrument: InstrumentId,
    pub side: Side,
    qty: Decimal,
    price: Decimal,
    realized: Decimal,
    settle: Asset,
    tag: String,
}

impl FillRow {
    pub fn of(entry: &LedgerEntry) -> Option<Self> {
        let LedgerItem::Fill { fill, tag, realized, .. } = &entry.item else { return None };
        Some(Self {
            time: fill.time,
            order: fill.client_id.as_ref().map_or_else(|| fill.venue_id.to_string(), ClientId::to_string),
            strategy: entry.strategy.clone(),
            instrument: InstrumentId::new(&entry.account, &fill.symbol),
            side: fill.side,
            qty: fill.qty.normalize(),
            price: fill.price.normalize(),
            realized: tidy(*realized),
            settle: entry.settle().clone(),
            tag: clipped(tag),
        })
    }
}

/// An order that has ended.
#[derive(Serialize)]
pub struct OrderRow {
    time: Timestamp,
    pub id: ClientId,
    strategy: StrategyId,
    instrument: InstrumentId,
    side: Side,
    qty: Decimal,
    filled: Decimal,
    price: Option<Decimal>,
    trigger: Option<Decimal>,
    tag: String,
    status: Phase,
    refusal: Option<Refusal>,
    /// How many refusals like it this one stands for.
    pub count: u64,
}

impl OrderRow {
    pub fn new(time: Timestamp, order: Order) -> Self {
        Self {
            time,
            side: order.terms.side,
            qty: order.terms.qty.normalize(),
            filled: order.booked.normalize(),
            price: order.terms.price.map(tidy),
            trigger: order.terms.trigger.map(|trigger| tidy(trigger.price)),
            tag: clipped(&order.tag),
            status: order.phase(),
            id: order.id,
            strategy: order.strategy,
            instrument: order.instrument,
            refusal: order.refusal,
            count: 1,
        }
    }

    /// A script that is refused at every quote would otherwise push every other order off the list.
    pub fn repeats(&self, other: &Self) -> bool {
        let reason = |row: &Self| row.refusal.as_ref().filter(|_| row.status == Phase::Rejected).map(|it| it.reason);
        reason(self).is_some_and(|it| Some(it) == reason(other))
            && (&self.strategy, &self.instrument, self.side) == (&other.strategy, &other.instrument, other.side)
    }
}

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Topic {
    ScriptError,
    Notify,
    Signal,
    Activity,
    Reloaded,
    #[serde(untagged)]
    Alert(Alert),
}

/// Something that an operator would want to have seen.
#[derive(Clone, Serialize)]
pub struct EventRow {
    time: Timestamp,
    pub topic: Topic,
    pub strategy: Option<StrategyId>,
    text: String,
    /// How often it has happened. `time` is the latest.
    pub count: u64,
}

impl EventRow {
    pub fn new(time: Timestamp, topic: Topic, strategy: Option<StrategyId>, text: &str) -> Self {
        Self { time, topic, strategy, text: clipped(text), count: 1 }
    }

    pub fn repeats(&self, other: &Self) -> bool {
        (self.topic, &self.strategy, &self.text) == (other.topic, &other.strategy, &other.text)
    }
}

fn clipped(text: &str) -> String {
    text.char_indices().nth(TEXT_CHARS_MAX).map_or(text.into(), |(end, _)| format!("{}…", &text[..end]))
}
