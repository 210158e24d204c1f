//! Prometheus metrics. Counters follow the engine's notices; gauges are read off its status at each scrape.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex, PoisonError};

use prometheus::core::Collector;
use prometheus::{GaugeVec, IntCounterVec, Opts, Registry, Result, TextEncoder};
use rust_decimal::Decimal;
use rust_decimal::prelude::ToPrimitive;

use super::Status;
use crate::model::{Activity, Alert, LedgerItem, Notice, Order, Phase, StrategyId};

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
    script_values: GaugeVec,
    script_names: Arc<Mutex<BTreeMap<StrategyId, BTreeSet<String>>>>,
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
            script_values: GaugeVec::new(opts("script_value", "Set by a script's metric()."), &["strategy", "name"])?,
            script_names: Arc::default(),
        };
        // A series that first appears at 1 would hide that increase from `rate()`.
        Alert::ALL.iter().for_each(|kind| _ = metrics.alerts.with_label_values(&[kind.as_str()]));
        ["applied", "refused"].iter().for_each(|result| _ = metrics.reloads.with_label_values(&[result]));
        Ok(metrics)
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
            Notice::Reloaded => self.reloads.with_label_values(&["applied"]).inc(),
            Notice::Alert(kind, _) => {
                self.alerts.with_label_values(&[kind.as_str()]).inc();
                self.reloads.with_label_values(&["refused"]).inc_by((*kind == Alert::ReloadRefused).into());
            }
            _ => {}
        }
    }

    fn set_script_value(&self, strategy: &StrategyId, name: &str, value: Decimal) {
        let mut all = self.script_names.lock().unwrap_or_else(PoisonError::into_inner);
        let names = all.entry(strategy.clone()).or_default();
        if names.len() < SCRIPT_METRICS_MAX && names.insert(name.to_owned()) && names.len() == SCRIPT_METRICS_MAX {
            tracing::warn!("{strategy} has {SCRIPT_METRICS_MAX} metrics, and any further names are dropped");
        }
        if names.contains(name) {
            self.script_values.with_label_values(&[strategy.as_str(), name]).set(sample(value));
        }
    }

    pub(super) fn render(&self, status: &Status) -> Result<String> {
        let scrape = Scrape(Registry::new());
        for counter in [&self.orders, &self.fills, &self.script_errors] {
            status.summary.strategies.keys().for_each(|strategy| _ = counter.with_label_values(&[strategy.as_str()]));
            scrape.add(counter.clone())?;
        }
        for counter in [&self.refusals, &self.rejections, &self.reloads, &self.alerts] {
            scrape.add(counter.clone())?;
        }
        scrape.add(self.script_values.clone())?;
        scrape.process(status)?;
        scrape.accounts(status)?;
        scrape.strategies(status)?;
        TextEncoder::new().encode_to_string(&scrape.0.gather())
    }
}

/// Built anew each time, so that a position or strategy that is gone leaves no series behind.
struct Scrape(Registry);

impl Scrape {
    fn add(&self, collector: impl Collector + 'static) -> Result<()> {
        self.0.register(Box::new(collector))
    }

    fn gauge<'a, const N: usize>(
        &self,
        (name, help): (&str, &str),
        labels: [&str; N],
        rows: impl IntoIterator<Item = ([&'a str; N], Decimal)>,
    ) -> Result<()> {
        let gauge = GaugeVec::new(opts(name, help), &labels)?;
        rows.into_iter().for_each(|(labels, value)| gauge.with_label_values(&labels).add(sample(value)));
        self.add(gauge)
    }

    fn total<'a, const N: usize>(
        &self,
        (name, help): (&str, &str),
        labels: [&str; N],
        rows: impl IntoIterator<Item = ([&'a str; N], u64)>,
    ) -> Result<()> {
        let total = counter(name, help, &labels)?;
        rows.into_iter().for_each(|(labels, value)| total.with_label_values(&labels).inc_by(value));
        self.add(total)
    }

    fn process(&self, status: &Status) -> Result<()> {
        let build = [env!("CARGO_PKG_VERSION"), status.summary.mode.as_str()];
        self.gauge(("build_info", "Always 1."), ["version", "mode"], [(build, Decimal::ONE)])?;
        let healthy = u8::from(status.troubles(None).is_empty()).into();
        self.gauge(("healthy", "1 while /healthz passes."), [], [([], healthy)])?;
        self.total(("events_total", "Events that the engine has handled."), [], [([], status.summary.counts.events)])?;
        let connections = || status.connections.iter().map(|(id, it)| ([id.as_str()], it));
        let reconnects = connections().map(|(id, it)| (id, it.reconnects));
        self.total(("reconnects_total", "Streams that ended or failed to open."), ["account"], reconnects)?;
        let skipped = connections().map(|(id, it)| (id, it.skipped_messages));
        self.total(("skipped_messages_total", "Malformed or unknown messages from the venue."), ["account"], skipped)
    }

    fn accounts(&self, Status { summary, .. }: &Status) -> Result<()> {
        let accounts = || summary.accounts.iter().map(|(id, it)| ([id.as_str()], it));
        let equity = accounts().map(|(id, it)| (id, it.equity));
        self.gauge(("equity", "Wallet plus unrealized profit, in the account's currency."), ["account"], equity)?;
        let ratios = accounts().map(|(id, it)| (id, it.margin_ratio));
        self.gauge(("margin_ratio", "Maintenance margin over margin balance."), ["account"], ratios)?;
        let covers = accounts().flat_map(|([id], it)| {
            it.cover.iter().map(move |(symbol, cover)| ([id, symbol.as_str(), cover.as_str()], Decimal::ONE))
        });
        let help = "1 for what would become of a symbol's resting entries if the bot fell silent.";
        self.gauge(("countdown_cover", help), ["account", "symbol", "cover"], covers)?;

        let positions = || summary.positions.iter().map(|it| ([it.account.as_str(), it.symbol.as_str()], it));
        let sizes = positions().map(|(id, it)| (id, it.qty));
        self.gauge(("position_qty", "Open position, negative when short."), ["account", "symbol"], sizes)?;
        let profits = positions().map(|(id, it)| (id, it.unrealized_pnl));
        self.gauge(("unrealized_pnl", "Profit of an open position at the mark."), ["account", "symbol"], profits)
    }

    fn strategies(&self, Status { summary, .. }: &Status) -> Result<()> {
        let strategies = || summary.strategies.iter().map(|(id, it)| ([id.as_str()], it));
        let realized = strategies().map(|(id, it)| (id, it.realized_pnl));
        self.gauge(("realized_pnl", "Realized profit before fees and funding."), ["strategy"], realized)?;
        self.gauge(("fees", "Fees paid."), ["strategy"], strategies().map(|(id, it)| (id, it.fees)))?;
        self.gauge(("funding", "Funding received."), ["strategy"], strategies().map(|(id, it)| (id, it.funding)))?;
        self.gauge(
            ("interest", "Interest paid on loans."),
            ["strategy"],
            strategies().map(|(id, it)| (id, it.interest)),
        )?;
        let statuses = strategies().flat_map(|([id], it)| {
            Activity::ALL.iter().map(move |status| ([id, status.as_str()], u8::from(*status == it.status).into()))
        });
        self.gauge(("strategy_status", "1 for a strategy's present status."), ["strategy", "status"], statuses)?;
        let none = strategies().flat_map(|([id], _)| {
            [Phase::Pending, Phase::Unknown, Phase::Open].map(|phase| ([id, phase.as_str()], Decimal::ZERO))
        });
        let orders = summary.open_orders.iter().map(|it| ([it.strategy.as_str(), it.status.as_str()], Decimal::ONE));
        self.gauge(("open_orders", "Orders that have not ended."), ["strategy", "status"], none.chain(orders))
    }
}
