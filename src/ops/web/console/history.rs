//! The recent past, so that a page opened later is not empty. All of it is bounded, and its times are the market's.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use serde::Serialize;

use super::rows::{EventRow, FillRow, OrderRow, Topic};
use super::track::{Point, Span, Track};
use crate::model::{AccountId, Alert, InstrumentId, LedgerEntry, Notice, Phase, StrategyId, Timestamp};
use crate::ops::Status;

pub const FILLS_KEPT: usize = 2_000;
const ROWS_LISTED: usize = 50;

/// Each list has its newest first.
#[derive(Default)]
pub struct History {
    now: Timestamp,
    equity: BTreeMap<AccountId, Track>,
    prices: BTreeMap<InstrumentId, Track>,
    fills: VecDeque<FillRow>,
    orders: VecDeque<OrderRow>,
    events: VecDeque<EventRow>,
    last_errors: BTreeMap<StrategyId, EventRow>,
    /// Apart from the events, so that a talkative script cannot push a margin call out of the verdict.
    last_alerts: BTreeMap<Alert, EventRow>,
    /// The latest with the right secret, unless all went well with it.
    missed_signal: Option<EventRow>,
}

#[derive(Serialize)]
pub struct Past<'a> {
    fills: Vec<&'a FillRow>,
    orders: &'a VecDeque<OrderRow>,
    events: &'a VecDeque<EventRow>,
    last_errors: &'a BTreeMap<StrategyId, EventRow>,
    last_alerts: &'a BTreeMap<Alert, EventRow>,
    missed_signal: &'a Option<EventRow>,
}

#[derive(Serialize)]
pub struct Charts<'a> {
    instrument: InstrumentId,
    /// Of the instrument's account.
    equity: Option<&'a VecDeque<Point>>,
    prices: Option<&'a VecDeque<Point>>,
    /// The last on each side in each step.
    fills: Vec<&'a FillRow>,
}

impl History {
    pub fn after(earlier: &[LedgerEntry]) -> Self {
        Self { fills: earlier.iter().rev().filter_map(FillRow::of).take(FILLS_KEPT).collect(), ..Self::default() }
    }

    /// Asked on the engine's thread, which then copies only what is wanted.
    pub fn has_use_for(notice: &Notice) -> bool {
        match notice {
            Notice::Refused(order) | Notice::Changed(order) => {
                !matches!(order.phase(), Phase::Pending | Phase::Unknown | Phase::Open)
            }
            Notice::Booked(_) | Notice::Activity { .. } | Notice::Reloaded | Notice::Alert(..) => true,
            Notice::ScriptError { .. } | Notice::ScriptMessage { .. } | Notice::Signal { .. } => true,
            _ => false,
        }
    }

    pub fn sample(&mut self, Status { summary, vitals, .. }: &Status) {
        self.now = vitals.market_time.max(self.now);
        for (id, account) in &summary.accounts {
            // Until the account has been read, its equity is zero or out of date.
            let equity = vitals.accounts.get(id).is_some_and(|it| it.is_reconciled).then_some(account.equity);
            self.equity.entry(id.clone()).or_default().add(self.now, equity);
        }
        let mut before = std::mem::take(&mut self.prices);
        for market in &vitals.markets {
            let id = InstrumentId::new(&market.account, &market.symbol);
            let mut track = before.remove(&id).unwrap_or_default();
            track.add(self.now, market.quote_age_ms.or(market.mark_age_ms).and(market.price));
            self.prices.insert(id, track);
        }
        self.last_errors.retain(|id, _| summary.strategies.contains_key(id));
    }

    pub fn note(&mut self, notice: Notice) {
        let (topic, strategy, text) = match notice {
            Notice::Refused(order) | Notice::Changed(order) => return self.add_order(OrderRow::new(self.now, *order)),
            Notice::Booked(entry) => {
                FillRow::of(&entry).into_iter().for_each(|fill| self.fills.push_front(fill));
                return self.fills.truncate(FILLS_KEPT);
            }
            Notice::ScriptError { strategy, message } => (Topic::ScriptError, Some(strategy), message),
            Notice::ScriptMessage { strategy, text } => (Topic::Notify, Some(strategy), text),
            Notice::Signal { strategy, reception, detail } => {
                if strategy.is_some() {
                    let row = || EventRow::new(self.now, Topic::Signal, strategy.clone(), &detail);
                    self.missed_signal = (!reception.is_taken()).then(row);
                }
                (Topic::Signal, strategy, detail)
            }
            Notice::Activity { strategy, activity, why } => {
                let text = if why.is_empty() { activity.to_string() } else { format!("{activity}: {why}") };
                (Topic::Activity, Some(strategy), text)
            }
            Notice::Reloaded => (Topic::Reloaded, None, "the config and scripts were reloaded".into()),
            Notice::Alert(kind, text) => (Topic::Alert(kind), None, text),
            _ => return,
        };
        self.add_event(EventRow::new(self.now, topic, strategy, &text));
    }

    fn add_order(&mut self, mut order: OrderRow) {
        self.orders.retain(|it| it.id != order.id);
        order.count += take_first(&mut self.orders, |it| order.repeats(it)).map_or(0, |it| it.count);
        self.orders.push_front(order);
        self.orders.truncate(ROWS_LISTED);
    }

    fn add_event(&mut self, mut event: EventRow) {
        event.count += take_first(&mut self.events, |it| event.repeats(it)).map_or(0, |it| it.count);
        match (event.topic, &event.strategy) {
            (Topic::ScriptError, Some(strategy)) => _ = self.last_errors.insert(strategy.clone(), event.clone()),
            (Topic::Alert(kind), _) => _ = self.last_alerts.insert(kind, event.clone()),
            (Topic::Reloaded, _) => _ = self.last_alerts.remove(&Alert::ReloadRefused),
            _ => {}
        }
        self.events.push_front(event);
        self.events.truncate(ROWS_LISTED);
    }

    pub fn past(&self) -> Past<'_> {
        let Self { orders, events, last_errors, last_alerts, missed_signal, .. } = self;
        Past {
            fills: self.fills.iter().take(ROWS_LISTED).collect(),
            orders,
            events,
            last_errors,
            last_alerts,
            missed_signal,
        }
    }

    pub fn charts(&self, instrument: InstrumentId, span: Span) -> Charts<'_> {
        let mut marked = BTreeSet::new();
        let fills = self.fills.iter().filter(|it| it.instrument == instrument && it.time >= span.start(self.now));
        Charts {
            equity: self.equity.get(&instrument.account).map(|track| track.over(span)),
            prices: self.prices.get(&instrument).map(|track| track.over(span)),
            fills: fills.filter(|it| marked.insert((span.step_of(it.time), it.side))).collect(),
            instrument,
        }
    }
}

fn take_first<T>(rows: &mut VecDeque<T>, is_wanted: impl Fn(&T) -> bool) -> Option<T> {
    rows.remove(rows.iter().position(is_wanted)?)
}
