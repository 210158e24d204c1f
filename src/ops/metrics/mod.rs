//! Prometheus metrics. Counters follow the engine's notices; gauges are read off its status at each scrape.

mod health;
mod scrape;
mod timings;
mod trading;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use parking_lot::Mutex;
use prometheus::{GaugeVec, IntCounterVec, Opts, Result};
use rust_decimal::Decimal;
use rust_decimal::prelude::ToPrimitive;

pub use timings::Timings;

use self::scrape::Scrape;
use super::Status;
use crate::model::{Alert, LedgerItem, Notice, Order, Phase, Reception, StrategyId};

/// Scripts choose these label values, so their number is capped.
const SCRIPT_METRICS_MAX: usize = 100;

#[derive(Clone)]
pub struct Metrics {
    orders: IntCounterVec,
    fills: IntCounterVec,
    refusals: IntCounterVec,
    rejections: IntCounterVec,
    script_errors: IntCounterVec,
    reloads: IntCounterVec,
    alerts: IntCounterVec,
    signals: IntCounterVec,
    script_values: GaugeVec,
    script_names: Arc<Mutex<BTreeMap<StrategyId, BTreeSet<String>>>>,
    timings: Timings,
    /// Since the Unix epoch.
    started_at: Duration,
}

fn opts(name: &str, help: &str) -> Opts {
    Opts::new(name, help).namespace("lanyard")
}

fn counter(name: &str, help: &str, labels: &[&str]) -> Result<IntCounterVec> {
    IntCounterVec::new(opts(name, help), labels)
}

/// Prometheus has only floats, and nothing is computed from these.
fn sample(value: Decimal) -> f64 {
    value.to_f64().unwrap_or_default()
}

impl Metrics {
    pub fn new() -> Result<Self> {
        let metrics = Self {
            orders: counter("orders_total", "Orders that passed the risk checks.", &["strategy"])?,
            fills: counter("fills_total", "Fills booked.", &["strategy"])?,
            refusals: counter("refusals_total", "Orders and amendments refused.", &["strategy", "reason"])?,
            rejections: counter(
                "rejections_total",
                "Orders that passed and were rejected later.",
                &["strategy", "reason"],
            )?,
            script_errors: counter("script_errors_total", "Handlers that failed.", &["strategy"])?,
            reloads: counter("reloads_total", "Reloads of the config and scripts.", &["result"])?,
            alerts: counter("alerts_total", "Events that an operator should know about.", &["kind"])?,
            signals: counter("signals_total", "Signals that were posted, by what came of them.", &["result"])?,
            script_values: GaugeVec::new(opts("script_value", "Set by a script's metric()."), &["strategy", "name"])?,
            script_names: Arc::default(),
            timings: Timings::new()?,
            started_at: SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default(),
        };
        // A series that first appears at 1 would hide that increase from `rate()`.
        Alert::ALL.iter().for_each(|kind| _ = metrics.alerts.with_label_values(&[kind.as_str()]));
        Reception::ALL.iter().for_each(|result| _ = metrics.signals.with_label_values(&[result.as_str()]));
        ["applied", "refused"].iter().for_each(|result| _ = metrics.reloads.with_label_values(&[result]));
        Ok(metrics)
    }

    pub fn timings(&self) -> Timings {
        self.timings.clone()
    }

    pub fn observe(&self, notice: &Notice) {
        let by_reason = |counter: &IntCounterVec, order: &Order| {
            let reason = order.reason().map_or("venue_rejected", |reason| reason.as_str());
            counter.with_label_values(&[order.strategy.as_str(), reason]).inc();
        };
        match notice {
            Notice::Placed(order) => self.orders.with_label_values(&[order.strategy.as_str()]).inc(),
            Notice::Refused(order) => by_reason(&self.refusals, order),
            Notice::Changed(order) if order.phase() == Phase::Rejected => by_reason(&self.rejections, order),
            Notice::Booked(entry) if matches!(entry.item, LedgerItem::Fill { .. }) => {
                self.fills.with_label_values(&[entry.strategy.as_str()]).inc();
            }
            Notice::ScriptError { strategy, .. } => self.script_errors.with_label_values(&[strategy.as_str()]).inc(),
            Notice::ScriptMetric { strategy, name, value } => self.set_script_value(strategy, name, *value),
            Notice::ScriptMessage { .. } => self.alerts.with_label_values(&["notify"]).inc(),
            Notice::Signal { reception, .. } => self.signals.with_label_values(&[reception.as_str()]).inc(),
            Notice::Reloaded => self.reloads.with_label_values(&["applied"]).inc(),
            Notice::Alert(kind, _) => {
                self.alerts.with_label_values(&[kind.as_str()]).inc();
                self.reloads.with_label_values(&["refused"]).inc_by((*kind == Alert::ReloadRefused).into());
            }
            _ => {}
        }
    }

    fn set_script_value(&self, strategy: &StrategyId, name: &str, value: Decimal) {
        let mut all = self.script_names.lock();
        let names = all.entry(strategy.clone()).or_default();
        if names.len() < SCRIPT_METRICS_MAX && names.insert(name.to_owned()) && names.len() == SCRIPT_METRICS_MAX {
            tracing::warn!("{strategy} has {SCRIPT_METRICS_MAX} metrics, and any further names are dropped");
        }
        if names.contains(name) {
            self.script_values.with_label_values(&[strategy.as_str(), name]).set(sample(value));
        }
    }

    pub(super) fn render(&self, status: &Status) -> Result<String> {
        let (scrape, strategies) = (Scrape::default(), &status.summary.strategies);
        for counter in [&self.orders, &self.fills, &self.script_errors] {
            strategies.keys().for_each(|strategy| _ = counter.with_label_values(&[strategy.as_str()]));
            scrape.add(counter.clone())?;
        }
        for counter in [&self.refusals, &self.rejections, &self.reloads, &self.alerts, &self.signals] {
            scrape.add(counter.clone())?;
        }
        let help = "When the process started, since the Unix epoch.";
        scrape.single(("start_time_seconds", help), self.started_at.as_secs())?;
        self.forget_script_values(|strategy| !strategies.contains_key(strategy));
        scrape.add(self.script_values.clone())?;
        self.timings.show(&scrape)?;
        trading::show(&scrape, status)?;
        health::show(&scrape, status)?;
        scrape.text()
    }

    /// Or a strategy that a reload has removed would show its last values for ever.
    fn forget_script_values(&self, is_gone: impl Fn(&StrategyId) -> bool) {
        let mut all = self.script_names.lock();
        for (strategy, names) in all.extract_if(.., |strategy, _| is_gone(strategy)) {
            names.iter().for_each(|name| _ = self.script_values.remove_label_values(&[strategy.as_str(), name]));
        }
    }
}
