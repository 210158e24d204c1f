//! What the backtest's report and the console both need in a browser.

pub static CHART_CSS: &str = include_str!("uplot/uPlot.min.css");
pub static CHART_JS: &str = include_str!("uplot/uPlot.iife.min.js");
pub static THEME_CSS: &str = include_str!("theme.css");
/// A module that imports nothing.
pub static COMMON_JS: &str = include_str!("common.js");
