//! A sweep's results, for a person to read.

use std::collections::BTreeMap;

use rust_decimal::Decimal;

use crate::backtest::Measures;
use crate::backtest::sweep::{Entry, Fold, Measure, Shard, Table, Walk};
use crate::cli::backtest::{coverage, figure, note, percent, span};
use crate::cli::print;

const NOTE_LETTERS: usize = 70;

pub fn describe(table: &Table, top: usize) -> Vec<String> {
    let Table { shard, ranking, data, notes, folds, results, walk_forward, .. } = table;
    let part = if *shard == Shard::WHOLE { String::new() } else { format!(" in shard {shard}") };
    let mut lines: Vec<_> = data.iter().flat_map(coverage).chain(notes.iter().map(|text| note(text))).collect();
    lines.extend([
        String::new(),
        format!("{} sets of params{part}, ranked by {} in sample", results.len(), ranking.rank),
    ]);
    match folds.as_slice() {
        [Fold { in_sample, out_of_sample }] => {
            let held_out = out_of_sample.map_or("none, so the best is partly luck; add `--holdout 25%`".into(), span);
            lines.extend([format!("in sample      {}", span(*in_sample)), format!("out of sample  {held_out}")]);
        }
        several => lines.push(format!("each figure is a mean over {} folds, and trades are summed", several.len())),
    }
    lines.push(String::new());
    lines.extend(ranked(table, top));
    if let Some(walk) = walk_forward {
        lines.push(String::new());
        lines.extend(winners(table, walk));
    }
    lines
}

fn ranked(table: &Table, top: usize) -> Vec<String> {
    let mut measures = vec![table.ranking.rank];
    measures.extend([Measure::Return, Measure::MaxDrawdown].into_iter().filter(|it| *it != table.ranking.rank));
    let is_split = table.folds.iter().any(|fold| fold.out_of_sample.is_some());
    let both = |one: Vec<String>, other: Vec<String>| match is_split {
        true => [one, vec!["|".into()], other].concat(),
        false => one,
    };
    let cells = |all: Vec<&Measures>| {
        let means = measures.iter().map(|measure| show(*measure, measure.mean(all.iter().copied())));
        means.chain([all.iter().map(|it| it.trades).sum::<u64>().to_string()]).collect()
    };
    let names: Vec<_> = measures.iter().map(|measure| measure.to_string()).chain(["trades".into()]).collect();
    let later =
        names.iter().zip(["out: "].into_iter().chain(std::iter::repeat(""))).map(|(it, out)| format!("{out}{it}"));
    let params = table.results.first().into_iter().flat_map(|entry| entry.params.keys().cloned()).collect();
    let header = [vec!["#".into()], params, both(names.clone(), later.collect())].concat();
    let row = |(place, Entry { params, folds, note, .. }): (usize, &Entry)| {
        let inside = cells(folds.iter().map(|trial| &trial.in_sample).collect());
        let outside = cells(folds.iter().filter_map(|trial| trial.out_of_sample.as_ref()).collect());
        let note = note.iter().filter_map(|note| Some(note.lines().next()?.chars().take(NOTE_LETTERS).collect()));
        [vec![place.to_string()], params.values().cloned().collect(), both(inside, outside), note.collect()].concat()
    };
    let figures = header.len();
    print::table([header].into_iter().chain((1..).zip(&table.results).take(top).map(row)).collect(), |it| it < figures)
}

fn winners(table: &Table, Walk { winners, gain }: &Walk) -> Vec<String> {
    let rank = table.ranking.rank;
    let header = ["held out", "best before it", &format!("in: {rank}"), &format!("out: {rank}"), "trades"];
    let rows = table.folds.iter().zip(winners).filter_map(|(fold, winner)| {
        let (inside, outside) = (&winner.trial.in_sample, winner.trial.out_of_sample.as_ref()?);
        let (before, after) = (show(rank, rank.of(inside)), show(rank, rank.of(outside)));
        Some(vec![span(fold.out_of_sample?), settings(&winner.params), before, after, outside.trades.to_string()])
    });
    let mut lines = print::table([header.map(String::from).into()].into_iter().chain(rows).collect(), |it| it > 1);
    lines.push(format!("Trading each in turn would have returned {} out of sample.", percent(Some(*gain))));
    lines
}

fn settings(params: &BTreeMap<String, String>) -> String {
    params.iter().map(|(name, value)| format!("{name}={value}")).collect::<Vec<_>>().join(" ")
}

fn show(measure: Measure, value: Option<Decimal>) -> String {
    if measure.is_share() { percent(value) } else { figure(value) }
}
