//! The histograms. Whoever has the clock fills them.

use prometheus::{Histogram, HistogramOpts, HistogramVec, Result};

use super::opts;
use super::scrape::Scrape;
use crate::model::StrategyId;

/// Upper bounds in seconds, for work that stays on the processor.
const COMPUTING: [f64; 13] = [5e-6, 1e-5, 2.5e-5, 5e-5, 1e-4, 2.5e-4, 5e-4, 0.001, 0.0025, 0.01, 0.05, 0.25, 1.0];
/// For work that waits for a disk.
const WAITING: [f64; 14] = [2.5e-4, 5e-4, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 10.0];

#[derive(Clone)]
pub struct Timings {
    scripts: HistogramVec,
    pub event_delay: Histogram,
    pub tick_to_order: Histogram,
    pub commit: Histogram,
}

impl Timings {
    pub(super) fn new() -> Result<Self> {
        let spec = |name, help, buckets: &[f64]| HistogramOpts::from(opts(name, help)).buckets(buckets.to_vec());
        let histogram = |name, help, buckets| Histogram::with_opts(spec(name, help, buckets));
        let scripts = spec("script_duration_seconds", "One call of a handler or rule.", &COMPUTING);
        Ok(Self {
            scripts: HistogramVec::new(scripts, &["strategy"])?,
            event_delay: histogram(
                "event_delay_seconds",
                "From reading a market message to the engine's taking it.",
                &COMPUTING,
            )?,
            tick_to_order: histogram(
                "tick_to_order_seconds",
                "From reading a market message to sending the order that it caused.",
                &WAITING,
            )?,
            commit: histogram("commit_duration_seconds", "One durable commit of the state.", &WAITING)?,
        })
    }

    pub fn script(&self, strategy: &StrategyId) -> Histogram {
        self.scripts.with_label_values(&[strategy.as_str()])
    }

    pub(super) fn show(&self, scrape: &Scrape) -> Result<()> {
        scrape.add(self.scripts.clone())?;
        [&self.event_delay, &self.tick_to_order, &self.commit].into_iter().try_for_each(|it| scrape.add(it.clone()))
    }
}
