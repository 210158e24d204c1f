//! `lanyard explain`

use std::path::PathBuf;

use super::replay::when;
use super::{folders, print};
use crate::model::Status;
use crate::replay::{self, Cause, Explanation, Happening, Moment, Request, Scene};
use crate::risk::Finding;
use crate::runtime::Error;

/// Of each end of a long list. `--json` has it all.
const ROWS_SHOWN: usize = 12;
const VALUE_CHARS_MAX: usize = 400;

type Rows = Vec<(&'static str, String)>;

#[derive(clap::Args)]
pub struct Args {
    /// The order's id, as the log or the exchange shows it
    order_id: String,
    /// The bot's state folder; not needed when just one bot runs, or has run, from here
    #[arg(long, value_name = "DIR")]
    state: Option<PathBuf>,
    /// Print the explanation as JSON
    #[arg(long)]
    json: bool,
}

pub fn run(Args { order_id, state, json }: Args) -> Result<(), Error> {
    let explanation = replay::explain(&state.map_or_else(folders::with_journal, Ok)?, &order_id)?;
    if json { print::json(&explanation) } else { print::rows(paragraphs(&explanation)) }
}

fn paragraphs(it: &Explanation) -> Rows {
    let Cause { why, scene, request, .. } = &it.cause;
    let mut reasons: Rows = why.iter().map(|why| ("why", why.clone())).collect();
    reasons.extend(scene.iter().flat_map(scene_rows));
    let notes = it.notes.iter().map(|note| ("note", note.clone())).collect();
    let request = request.as_ref().map(|request| request_rows(request, scene.as_ref())).unwrap_or_default();
    let mut all = vec![heading(it), reasons, request, checks(it), timeline(&it.timeline), notes];
    all.retain(|rows| !rows.is_empty());
    all.join(&("", String::new()))
}

fn heading(it: &Explanation) -> Rows {
    let tag = if it.tag.is_empty() { String::new() } else { format!(", tagged `{}`", it.tag) };
    let exchange = it.exchange_id.map(|id| format!(", or {id} on the exchange")).unwrap_or_default();
    let status = match (it.status, &it.refusal) {
        (status, Some(refusal)) => format!("{status}, for {refusal}"),
        (Status::Queued, None) => "pending".into(),
        (status, None) => status.to_string(),
    };
    vec![
        ("order", format!("{}{tag}", it.order)),
        ("id", format!("{}{exchange}", it.id)),
        ("strategy", format!("{}, on account {}", it.strategy, it.account)),
        ("status", status),
    ]
}

fn scene_rows(scene: &Scene) -> Rows {
    let position = scene.entry.map_or("flat".into(), |entry| format!("{} at {entry}", scene.position));
    let prices = [("bid", scene.bid), ("ask", scene.ask), ("mark", scene.mark)];
    let prices: Vec<_> = prices.iter().filter_map(|(name, price)| Some(format!("{name} {}", (*price)?))).collect();
    let mut rows =
        vec![("time", when(scene.time, scene.market_time)), ("event", scene.event.clone()), ("position", position)];
    rows.extend((!prices.is_empty()).then(|| ("prices", prices.join(", "))));
    rows
}

/// `shown` is the scene in which the order was decided.
fn request_rows(it: &Request, shown: Option<&Scene>) -> Rows {
    let routine = it.rule.as_ref().map_or_else(|| it.handler.to_string(), |name| format!("the rule `{name}`"));
    let copy =
        it.copy.as_str().split_once(':').map(|(_, only)| format!(", of the copy for {only}")).unwrap_or_default();
    let mut rows = vec![("call", format!("{}, in {routine}{copy}", it.call))];
    rows.extend(it.when.clone().map(|when| ("when", when)));
    if let Some(line) = &it.line {
        rows.push(("line", format!("{}:{}  {}", line.file, line.number, clipped(&line.text))));
        rows.push(("version", format!("{}, loaded {} UTC", line.version, it.loaded_at)));
    }
    if shown != Some(&it.scene) {
        rows.extend(scene_rows(&it.scene));
    }
    for (label, fields) in [("state", &it.state), ("params", &it.params)] {
        let pairs: Vec<_> =
            fields.as_object().into_iter().flatten().map(|(name, value)| format!("{name}: {value}")).collect();
        rows.extend((!pairs.is_empty()).then(|| (label, clipped(&pairs.join(", ")))));
    }
    rows.extend(abridged("saw", it.readings.iter().map(|reading| format!("{} = {}", reading.call, reading.value))));
    rows
}

fn checks(it: &Explanation) -> Rows {
    let verdict = |passed| if passed { "ok     " } else { "REFUSED" };
    let line = |it: &Finding| {
        format!("{} {:<22} {}; {} allows {}", verdict(it.passed), it.check, it.value, it.scope, it.limit)
    };
    let mut rows: Rows = it.cause.checks.iter().map(|finding| ("risk", line(finding))).collect();
    if it.terms.is_exit() {
        rows.push(("risk", "no limit applies to an exit".into()));
    }
    rows
}

/// The date is given only when it changes.
fn timeline(happenings: &[Happening]) -> Rows {
    let mut before: Option<Moment> = None;
    let line = |Happening { time, text, .. }: &Happening| {
        let (shown, is_same_day) =
            (time.to_string(), before.replace(*time).is_some_and(|it| it.0.day() == time.0.day()));
        let clock = shown.split_once(' ').filter(|_| is_same_day).map_or(&*shown, |(_, clock)| clock);
        format!("{clock:>23}  {text}")
    };
    abridged("timeline", happenings.iter().map(line))
}

fn abridged(label: &'static str, lines: impl Iterator<Item = String>) -> Rows {
    let mut rows: Rows = lines.map(|line| (label, line)).collect();
    if let Some(hidden @ 2..) = rows.len().checked_sub(2 * ROWS_SHOWN) {
        rows.splice(ROWS_SHOWN..ROWS_SHOWN + hidden, [(label, format!("... and {hidden} more, which --json lists"))]);
    }
    rows
}

fn clipped(text: &str) -> String {
    text.char_indices().nth(VALUE_CHARS_MAX).map_or(text.into(), |(end, _)| format!("{}...", &text[..end]))
}
