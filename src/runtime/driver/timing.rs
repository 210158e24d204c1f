//! Times the engine from outside, since it holds no clock.

use std::collections::BTreeMap;
use std::time::Duration;

use prometheus::Histogram;
use tokio::time::Instant;

use crate::engine::Stopwatch;
use crate::model::{ClientId, Request, StrategyId};
use crate::ops::Timings;

/// An order that has not left by then never will.
const FORGOTTEN_AFTER: Duration = Duration::from_secs(120);

pub struct ScriptWatch {
    timings: Timings,
    /// Looked up by label only once.
    known: BTreeMap<StrategyId, Histogram>,
    started: Instant,
}

impl ScriptWatch {
    pub fn new(timings: Timings) -> Self {
        Self { timings, known: BTreeMap::new(), started: Instant::now() }
    }
}

impl Stopwatch for ScriptWatch {
    fn start(&mut self) {
        self.started = Instant::now();
    }

    fn stop(&mut self, strategy: &StrategyId) {
        let took = self.started.elapsed().as_secs_f64();
        match self.known.get(strategy) {
            Some(histogram) => histogram.observe(took),
            None => self.known.entry(strategy.clone()).or_insert(self.timings.script(strategy)).observe(took),
        }
    }
}

/// For each order that a market message caused and that has yet to leave, when that message was read.
#[derive(Default)]
pub struct Causes(BTreeMap<ClientId, Instant>);

impl Causes {
    pub fn add(&mut self, order: &ClientId, read_at: Instant) {
        self.0.insert(order.clone(), read_at);
    }

    /// Those of the orders that the request places.
    pub fn take(&mut self, request: &Request) -> Vec<Instant> {
        match request {
            Request::Place { order, .. } => Vec::from_iter(self.0.remove(&order.id)),
            Request::Pair { stop, limit, .. } => [stop, limit].iter().filter_map(|it| self.0.remove(&it.id)).collect(),
            Request::Batch(requests) => requests.iter().flat_map(|it| self.take(it)).collect(),
            _ => Vec::new(),
        }
    }

    pub fn forget_unsent(&mut self) {
        self.0.retain(|_, read_at| read_at.elapsed() < FORGOTTEN_AFTER);
    }
}
