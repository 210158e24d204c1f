//! One HTML page that needs nothing else. Trades are written to it as they close, so none is kept in memory.

mod curve;

use std::io::{self, Write};

use serde::Serialize;

use self::curve::Curve;
use super::{Outcome, Sample, Trade};
use crate::assets;
use crate::model::InstrumentId;

const PAGE: &str = include_str!("page.html");
/// The files share one scope, and each runs after those above it.
const SCRIPT: &str = concat!(
    include_str!("script/run.js"),
    include_str!("script/parts.js"),
    include_str!("script/summary.js"),
    include_str!("script/trades.js"),
    include_str!("script/view.js"),
    include_str!("script/markers.js"),
    include_str!("script/tip.js"),
    include_str!("script/charts.js"),
    include_str!("script/main.js"),
);
const DATA: &str = "<!--DATA-->";

pub struct Report<W> {
    out: W,
    has_trades: bool,
    curve: Curve,
}

#[derive(Serialize)]
struct Run<'a> {
    name: &'a str,
    version: &'a str,
    summary: &'a Outcome,
    #[serde(flatten)]
    lines: curve::Lines,
}

impl<W: Write> Report<W> {
    pub fn start(mut out: W, instruments: Vec<InstrumentId>) -> io::Result<Self> {
        write!(out, r#"{}<script type="application/json" id="trades">["#, half(0))?;
        Ok(Self { out, has_trades: false, curve: Curve::new(instruments) })
    }

    pub fn add_trade(&mut self, it: &Trade) -> io::Result<()> {
        let InstrumentId { account, symbol } = &it.instrument;
        let what =
            json(&(&it.strategy, account, symbol, it.direction(), it.opened, it.closed, it.qty, it.entry, it.exit))?;
        let outcome = json(&(it.realized, it.fees, it.funding, it.profit, it.gain, it.cause, &it.tag, &it.id))?;
        let comma = if std::mem::replace(&mut self.has_trades, true) { "," } else { "" };
        // One array, of more fields than a tuple can have.
        write!(self.out, "{comma}{},{}", what.trim_end_matches(']'), outcome.trim_start_matches('['))
    }

    pub fn add_sample(&mut self, sample: &Sample) {
        self.curve.add(sample);
    }

    pub fn finish(mut self, name: &str, summary: &Outcome) -> io::Result<W> {
        let run = json(&Run { name, version: env!("CARGO_PKG_VERSION"), summary, lines: self.curve.into_lines() })?;
        write!(self.out, r#"]</script><script type="application/json" id="run">{run}</script>{}"#, half(1))?;
        Ok(self.out)
    }
}

/// Of the page, before the data or after it.
fn half(index: usize) -> String {
    let half = PAGE.split(DATA).nth(index).unwrap_or_default().to_owned();
    // A page that is opened from a file can import no module.
    let common = assets::COMMON_JS.replace("\nexport ", "\n");
    let parts = [
        ("/*CHART_CSS*/", assets::CHART_CSS),
        ("/*THEME_CSS*/", assets::THEME_CSS),
        ("/*REPORT_CSS*/", include_str!("report.css")),
        ("/*CHART_JS*/", assets::CHART_JS),
        ("/*COMMON_JS*/", &common),
        ("/*REPORT_JS*/", SCRIPT),
    ];
    parts.into_iter().fold(half, |half, (marker, part)| half.replacen(marker, part, 1))
}

/// With no `<` in it, no text can end its script element.
fn json(value: &impl Serialize) -> io::Result<String> {
    Ok(serde_json::to_string(value)?.replace('<', r"\u003c"))
}
