//! What commands print for people and for programs.

use std::fmt::Display;
use std::io::{self, Write};

use serde::Serialize;

use crate::config::Problem;
use crate::model::{CoinTotals, Counts, Summary};
use crate::ops::one_line;
use crate::runtime::Error;

/// Unlike `eprintln!`, this does not panic when nobody is reading.
pub fn error(error: &Error) {
    _ = writeln!(io::stderr(), "error: {error}");
}

/// `kind` is such as "warning".
pub fn problems(kind: &str, problems: &[Problem]) {
    problems.iter().for_each(|problem| _ = writeln!(io::stderr(), "{kind}: {problem}\n"));
}

pub fn lines(lines: impl IntoIterator<Item = String>) -> Result<(), Error> {
    finish(lines.into_iter().try_for_each(|line| writeln!(io::stdout(), "{line}")))
}

/// A label is not repeated on the next row. The text may be a user's, so none of it can steer the terminal.
pub fn rows(rows: Vec<(&str, String)>) -> Result<(), Error> {
    let mut above = "";
    lines(rows.into_iter().map(|(label, text)| {
        let label = if std::mem::replace(&mut above, label) == label { "" } else { label };
        format!("{label:<10}{}", one_line(&text)).trim_end().to_owned()
    }))
}

pub fn json(value: &impl Serialize) -> Result<(), Error> {
    lines([serde_json::to_string(value).map_err(Error::cannot("print"))?])
}

pub fn summary(summary: &Summary, as_json: bool) -> Result<(), Error> {
    if as_json { json(summary) } else { lines(summary_lines(summary)) }
}

/// A reader that has gone away is no failure.
pub fn finish(written: io::Result<()>) -> Result<(), Error> {
    match written {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(Error::cannot("print")(error)),
        _ => Ok(()),
    }
}

/// Lines with the cells in columns, of which `is_figure` are aligned to the right.
pub fn table(rows: Vec<Vec<String>>, is_figure: impl Fn(usize) -> bool) -> Vec<String> {
    let width = |column: usize| rows.iter().filter_map(|row| Some(row.get(column)?.chars().count())).max();
    let widths: Vec<_> = (0..).map_while(width).collect();
    let pad = |(column, (cell, width)): (usize, (&String, &usize))| {
        if is_figure(column) { format!("{cell:>width$}") } else { format!("{cell:<width$}") }
    };
    let line = |row: &Vec<String>| row.iter().zip(&widths).enumerate().map(pad).collect::<Vec<_>>().join("  ");
    rows.iter().map(|row| one_line(line(row).trim_end())).collect()
}

pub fn summary_lines(summary: &Summary<impl Display>) -> Vec<String> {
    let Counts { events, orders, fills, refusals, script_errors } = summary.counts;
    let counts =
        format!("{events} events, {orders} orders, {fills} fills, {refusals} refusals, {script_errors} script errors");
    let mut lines = vec![format!("{} mode: {counts}", summary.mode)];
    for (id, it) in &summary.accounts {
        let trouble = it.trouble.as_ref().map(|trouble| format!(" ({trouble})")).unwrap_or_default();
        lines.push(format!("account   {id}: equity {} {}{trouble}", it.equity.round_dp(2), it.currency));
        lines.extend(it.dust.iter().map(|(symbol, qty)| format!("dust      {id}:{symbol} {qty}")));
    }
    lines.extend(holdings(summary, true));
    lines
}

/// Without what only a venue could tell.
pub fn stopped_lines(summary: &Summary) -> Vec<String> {
    let head = format!("{} mode: NOT RUNNING; this is its stored state, and the venue may have moved on", summary.mode);
    [vec![head], holdings(summary, false)].concat()
}

fn holdings<M>(summary: &Summary<M>, is_live: bool) -> Vec<String> {
    let mut lines = Vec::new();
    for (id, it) in &summary.strategies {
        let why =
            it.reason.as_deref().or((is_live && !it.started).then_some("not started")).map(|why| format!(" ({why})"));
        let [realized, fees, funding] =
            [it.realized_pnl, it.fees, it.funding].map(|amount| amount.round_dp(4).normalize());
        let interest = if it.interest.is_zero() { String::new() } else { format!(", interest {}", it.interest) };
        let status = format!("{}{}", it.status, one_line(&why.unwrap_or_default()));
        lines.push(format!("strategy  {id}: {status}, realized {realized}, fees {fees}, funding {funding}{interest}"));
        for (coin, CoinTotals { realized_pnl, fees, funding }) in &it.coins {
            lines.push(format!("          in {coin}: realized {realized_pnl}, fees {fees}, funding {funding}"));
        }
    }
    for it in &summary.positions {
        let unrealized =
            if is_live { format!(", unrealized {}", it.unrealized_pnl.round_dp(4).normalize()) } else { String::new() };
        lines.push(format!("position  {}:{} {} at {}{unrealized}", it.account, it.symbol, it.qty, it.entry));
    }
    for it in &summary.open_orders {
        let price = it.price.map_or("market".into(), |price| price.to_string());
        let trigger = it.trigger.map(|price| format!(", trigger {price}")).unwrap_or_default();
        let terms =
            format!("{} {} at {price}{trigger}{}", it.side, it.qty, if it.reduce_only { ", reduce-only" } else { "" });
        lines.push(format!("order     {}:{} {terms}, {} ({})", it.account, it.symbol, it.status, it.id));
    }
    lines
}
