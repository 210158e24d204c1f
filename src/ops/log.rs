//! Writes the engine's notices as lines that a person can follow.

use std::collections::HashMap;
use std::io::IsTerminal;
use std::time::{Duration, Instant};

use tracing::level_filters::LevelFilter;
use tracing::{debug, error, info, warn};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use crate::model::number::tidy;
use crate::model::{Activity, Alert, LedgerEntry, LedgerItem, Notice, Order, Phase, Reach};

const REPEATS_EVERY: Duration = Duration::from_secs(10);
const REPEATS_TRACKED: usize = 1_000;

words! {
    pub enum LogFormat { Text = "text", Json = "json" }
}

/// Our own lines only: a library's could quote a URL with its signature.
pub fn start_logging(format: LogFormat, level: LevelFilter) {
    let lines =
        tracing_subscriber::fmt::layer().with_writer(std::io::stderr).with_target(false).log_internal_errors(false);
    let colour = std::io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none();
    let lines = match format {
        LogFormat::Text => lines.with_ansi(colour).boxed(),
        LogFormat::Json => lines.json().flatten_event(true).boxed(),
    };
    _ = tracing_subscriber::registry().with(lines).with(Targets::new().with_target("lanyard", level)).try_init();
}

/// Holds back a complaint that repeats at every quote, which would otherwise bury everything else.
#[derive(Default)]
pub struct Logbook {
    repeats: HashMap<String, (Instant, u64)>,
}

impl Logbook {
    pub fn write(&mut self, notice: &Notice) {
        match notice {
            Notice::Placed(order) => info!(strategy = %order.strategy, id = %order.id, "sending {}", describe(order)),
            Notice::Refused(order) | Notice::Changed(order) => {
                self.write_order(order, matches!(notice, Notice::Refused(_)))
            }
            Notice::Transition { id, from, to } => debug!(%id, "order went from {from} to {to}"),
            Notice::Booked(entry) => write_entry(entry),
            Notice::Started(strategy) => info!(%strategy, "strategy started"),
            Notice::Activity { strategy, activity: Activity::Active, .. } => info!(%strategy, "strategy resumed"),
            Notice::Activity { strategy, activity, why } => warn!(%strategy, "strategy {activity}: {}", one_line(why)),
            Notice::ScriptError { strategy, message } => {
                if let Some(more) = self.admit(format!("{strategy} {message}")) {
                    error!(%strategy, "script failed{more}: {message}");
                }
            }
            Notice::Waiting { strategy, what } => info!(%strategy, "{}", one_line(what)),
            Notice::ScriptLog { strategy, text } => info!(%strategy, "{}", one_line(text)),
            Notice::ScriptMessage { strategy, text } => warn!(%strategy, alert = "notify", "{}", one_line(text)),
            Notice::ScriptMetric { .. } => {}
            Notice::Signal { strategy, reception, detail } => {
                let strategy = strategy.as_ref().map_or("", |id| id.as_str());
                if reception.is_taken() {
                    info!(%strategy, "{}", one_line(detail));
                } else if let Some(more) = self.admit(format!("{strategy} signal {reception}")) {
                    warn!(%strategy, result = %reception, "{}{more}", one_line(detail));
                }
            }
            Notice::Reloaded => info!("reloaded the config and scripts"),
            Notice::Info(text) => info!("{text}"),
            Notice::Alert(kind @ Alert::ReloadRefused, text) => error!(alert = %kind, "{text}"),
            Notice::Alert(kind, text) => {
                if let Some(more) = self.admit(text.clone()) {
                    warn!(alert = %kind, "{text}{more}");
                }
            }
        }
    }

    fn write_order(&mut self, order: &Order, refused: bool) {
        let Order { strategy, id, .. } = order;
        let what = match (refused, order.phase()) {
            (true, Phase::Rejected) => "refused",
            (true, _) => "could not amend",
            (false, Phase::Unknown) => "no answer yet for",
            (false, Phase::Open) => "resting",
            (false, phase) => phase.as_str(),
        };
        match &order.refusal {
            Some(refusal) => {
                if let Some(more) = self.admit(format!("{} {what} {}", order.instrument, refusal.reason)) {
                    warn!(%strategy, %id, "{what} {}: {}{more}", describe(order), one_line(&refusal.to_string()));
                }
            }
            None if order.phase() == Phase::Unknown => {
                warn!(%strategy, %id, "{what} {}; looking it up", describe(order))
            }
            // Its fills tell that story.
            None if order.phase() == Phase::Filled || (order.phase() == Phase::Open && !order.terms.rests()) => {}
            None => info!(%strategy, %id, "{what} {}", describe(order)),
        }
    }

    /// None to hold the line back, or else a note of how many like it were.
    fn admit(&mut self, kind: String) -> Option<String> {
        if let Some((_, held)) = self.repeats.get_mut(&kind).filter(|(at, _)| at.elapsed() < REPEATS_EVERY) {
            *held += 1;
            return None;
        }
        if self.repeats.len() >= REPEATS_TRACKED {
            self.repeats.clear();
        }
        let held = self.repeats.insert(kind, (Instant::now(), 0)).map_or(0, |(_, held)| held);
        Some(if held == 0 { String::new() } else { format!(" (and {held} more like it)") })
    }
}

fn describe(Order { terms, instrument, .. }: &Order) -> String {
    let price = terms.price.map_or("market".into(), |price| price.round_dp(12).normalize().to_string());
    let trigger = terms.trigger.map(|trigger| format!(", {trigger}")).unwrap_or_default();
    let reach = match terms.reach {
        Reach::Any => "",
        Reach::ReduceOnly => ", reduce-only",
        Reach::WholePosition => ", whole position",
    };
    let leg = terms.position_side.leg().map(|leg| format!(", {leg} side")).unwrap_or_default();
    format!("{} {} {} at {price}{trigger}{reach}{leg}", terms.side, tidy(terms.qty), instrument.symbol)
}

fn write_entry(entry: &LedgerEntry) {
    let (LedgerEntry { strategy, item, .. }, settle) = (entry, entry.settle());
    match item {
        LedgerItem::Fill { fill, realized, .. } => {
            let (qty, price, fee) = (fill.qty.normalize(), fill.price.normalize(), fill.fee.normalize());
            let (asset, id) = (fill.fee_asset.as_ref().unwrap_or(settle), fill.client_id.clone().unwrap_or_default());
            let realized =
                if realized.is_zero() { String::new() } else { format!(", realized {} {settle}", tidy(*realized)) };
            info!(%strategy, %id, "filled {} {qty} {} at {price}, fee {fee} {asset}{realized}", fill.side, fill.symbol);
        }
        LedgerItem::Funding(it) => {
            info!(%strategy, "funding of {} {} on {}", it.amount.normalize(), it.asset, it.symbol)
        }
        LedgerItem::Interest(it) => info!(%strategy, "interest of {} {}", (-it.amount).normalize(), it.asset),
        LedgerItem::Adoption { position, to, .. } => {
            info!(%strategy, "taking {} at {} as the position in {}", to.qty, tidy(to.entry), position.label());
        }
    }
}

/// Somebody else's text must not be able to pose as lines of ours, or to steer a terminal.
pub fn one_line(text: &str) -> String {
    text.replace(char::is_control, " ")
}
