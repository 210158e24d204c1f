//! What Prometheus is told.

mod manual;
mod trading;
mod venue;

use std::collections::BTreeMap;

use crate::harness::*;

/// Each sample, by its series without the `lanyard_`.
struct Scrape(BTreeMap<String, f64>);

impl Scrape {
    fn get(&self, series: &str) -> Option<f64> {
        self.0.get(series).copied()
    }

    #[track_caller]
    fn value(&self, series: &str) -> f64 {
        self.get(series).unwrap_or_else(|| panic!("no {series} in {:#?}", self.0))
    }
}

impl Bot {
    fn scrape(&self) -> Scrape {
        let text = self.metrics();
        let samples = text.lines().filter_map(|line| line.strip_prefix("lanyard_")?.rsplit_once(' '));
        Scrape(samples.map(|(series, value)| (series.to_owned(), value.parse().unwrap())).collect())
    }

    /// Returns the first scrape in which the series has such a value.
    #[track_caller]
    fn scrape_when(&self, series: &str, holds: impl Fn(f64) -> bool) -> Scrape {
        wait_for(series, || Some(self.scrape()).filter(|scrape| scrape.get(series).is_some_and(&holds)))
    }
}
