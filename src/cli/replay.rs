//! `lanyard replay`

use std::path::PathBuf;
use std::time::Duration;

use super::time::parse_time;
use super::{configs, folders, print};
use crate::model::Timestamp;
use crate::model::number::counted;
use crate::replay::{self, Change, Difference, Moment, Verdict};
use crate::runtime::Error;

/// Beyond this the market is a simulated one, with a time of its own.
const CLOCKS_AGREE_WITHIN: Duration = Duration::from_secs(5);

#[derive(clap::Args)]
pub struct Args {
    /// The bot's state folder; not needed when just one bot runs, or has run, from here
    #[arg(long, value_name = "DIR")]
    state: Option<PathBuf>,
    /// Show the first decision that this config's strategies and limits would have made differently
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Let that config take over only after this time, such as 2025-01-31T09:30:00Z
    #[arg(long, value_name = "TIME", requires = "config", value_parser = parse_time)]
    from: Option<Timestamp>,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

pub fn run(Args { state, config, from, json }: Args) -> Result<(), Error> {
    let folder = state.map_or_else(folders::with_journal, Ok)?;
    let config = config.map(|path| configs::inspect(&mut configs::keyless(&path)).config).transpose()?;
    let is_changed = config.is_some();
    let verdict = replay::verify(&folder, config.map(|config| Change { plan: config.plan, from }))?;
    if json { print::json(&verdict) } else { print::rows(rows(&verdict, is_changed)) }?;
    Err(Error::Failed(match (&verdict.difference, verdict.damage.first()) {
        (Some(Difference { is_from_change: true, .. }), _) => "the changed config decides differently".into(),
        (Some(_), _) => "the replay differs from the recording".into(),
        (None, Some(damage)) => format!("some of the journal could not be replayed: {damage}"),
        (None, None) if verdict.steps == 0 => "the journal holds no step yet".into(),
        (None, None) => return Ok(()),
    }))
}

/// With the market's time, where that is another.
pub fn when(wall: Moment, market: Moment) -> String {
    let apart = wall.0.since(market.0).max(market.0.since(wall.0));
    if apart <= CLOCKS_AGREE_WITHIN { format!("{wall} UTC") } else { format!("{wall} UTC (market time {market})") }
}

fn rows(verdict: &Verdict, is_changed: bool) -> Vec<(&'static str, String)> {
    let Verdict { runs, steps, orders, decisions, checkpoints, .. } = *verdict;
    let mut rows = Vec::new();
    if let (Some(from), Some(to)) = (verdict.from, verdict.to) {
        rows.push(("period", format!("{from} to {to} UTC, in {}", counted(runs, "run"))));
    }
    let counts = [(steps, "step"), (decisions, "decision"), (orders, "order"), (checkpoints, "checkpoint")];
    rows.push(("same", counts.map(|(count, noun)| counted(count, noun)).join(", ")));
    rows.extend(verdict.notes.iter().map(|note| ("note", note.clone())));
    rows.extend(verdict.damage.iter().map(|damage| ("damage", damage.clone())));
    let Some(Difference { time, market_time, event, recorded, replayed, is_from_change, .. }) = &verdict.difference
    else {
        let result = if is_changed { "the changed config would have traded the same" } else { "no difference" };
        let reserve = if verdict.damage.is_empty() { "" } else { " in what could be read" };
        rows.push(("result", format!("{result}{reserve}")));
        return rows;
    };
    rows.extend([("differs", when(*time, *market_time)), ("event", event.clone())]);
    for (label, side) in [("recorded", recorded), (if *is_from_change { "changed" } else { "replayed" }, replayed)] {
        rows.extend(side.iter().map(|decision| (label, decision.clone())));
        rows.extend(side.is_empty().then(|| (label, "nothing".into())));
    }
    rows
}
