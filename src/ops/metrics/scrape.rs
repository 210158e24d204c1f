//! One answer to Prometheus.

use prometheus::core::Collector;
use prometheus::{GaugeVec, Registry, Result, TextEncoder};
use rust_decimal::Decimal;

use super::{counter, opts, sample};

/// Built anew each time, so that a position or strategy that is gone leaves no series behind.
#[derive(Default)]
pub struct Scrape(Registry);

impl Scrape {
    pub fn add(&self, collector: impl Collector + 'static) -> Result<()> {
        self.0.register(Box::new(collector))
    }

    /// Rows with the same labels are summed.
    pub fn gauge<const N: usize>(
        &self,
        (name, help): (&str, &str),
        labels: [&str; N],
        rows: impl IntoIterator<Item = ([impl AsRef<str> + std::fmt::Debug; N], impl Into<Decimal>)>,
    ) -> Result<()> {
        let gauge = GaugeVec::new(opts(name, help), &labels)?;
        rows.into_iter().for_each(|(labels, value)| gauge.with_label_values(&labels).add(sample(value.into())));
        self.add(gauge)
    }

    /// A gauge with no labels.
    pub fn single(&self, meaning: (&str, &str), value: impl Into<Decimal>) -> Result<()> {
        self.gauge(meaning, [], [([""; 0], value)])
    }

    pub fn total<'a, const N: usize>(
        &self,
        (name, help): (&str, &str),
        labels: [&str; N],
        rows: impl IntoIterator<Item = ([&'a str; N], u64)>,
    ) -> Result<()> {
        let total = counter(name, help, &labels)?;
        rows.into_iter().for_each(|(labels, value)| total.with_label_values(&labels).inc_by(value));
        self.add(total)
    }

    pub fn text(&self) -> Result<String> {
        TextEncoder::new().encode_to_string(&self.0.gather())
    }
}
