//! Searches, folds and shards.

use rust_decimal::dec;

use super::*;
use crate::backtest::sweep::{Holdout, Measure, Options, Ranking, Search, Shard, Sweep, Table, merge};

/// Up by 1 an hour for three days, and then down for one.
fn study() -> Study {
    let price = |hour: i64| if hour <= 72 { 100 + hour } else { 244 - hour };
    let bar = |hour| {
        let (open, close) = (price(hour), price(hour + 1));
        format!("{open} {} {} {close}", open.max(close), open.min(close))
    };
    let study = Study::of("fn on_start() { target(params.size * params.times); }");
    let study = study.strategy("symbols: [ABCUSDT], params: { size: 1, times: 1 }");
    study.bars(&(0..96).map(bar).collect::<Vec<_>>())
}

fn options(axes: &[&str]) -> Options {
    Options {
        fixed: Vec::new(),
        search: Search { axes: axes.iter().map(|axis| axis.parse().unwrap()).collect(), draws: None, seed: 1 },
        period: ALL,
        holdout: None,
        walk_forward: None,
        ranking: Ranking { rank: Measure::Return, min_trades: 0 },
        shard: Shard::WHOLE,
    }
}

fn sweep(options: Options) -> Result<Table, Error> {
    let study = study();
    let backtest = study.prepare()?;
    Ok(Sweep::new(&backtest, options)?.run(|| ())?.ranked())
}

fn sizes(table: &Table) -> Vec<&str> {
    table.results.iter().map(|entry| entry.params["size"].as_str()).collect()
}

#[test]
fn only_the_sample_decides_the_rank() {
    let table = sweep(Options { holdout: Some(Holdout::Share(dec!(0.25))), ..options(&["size=-1..2"]) }).unwrap();
    assert_eq!(sizes(&table), ["2", "1", "0", "-1"]);
    let scores: Vec<_> =
        table.results.iter().map(|entry| (entry.in_sample.unwrap(), entry.out_of_sample.unwrap())).collect();
    assert_eq!((scores[0], scores[3]), ((dec!(0.0144), dec!(-0.0048)), (dec!(-0.0072), dec!(0.0024))));
    let safest = Table { ranking: Ranking { rank: Measure::MaxDrawdown, min_trades: 0 }, ..table }.ranked();
    assert_eq!(sizes(&safest).last(), Some(&"-1"));
}

#[test]
fn a_walk_tries_each_winner_on_the_period_after_it() {
    let walk = Options { holdout: Some(Holdout::Share(dec!(0.5))), walk_forward: Some(7), ..options(&["size=-1,1"]) };
    let table = sweep(walk).unwrap();
    let hours = |period: Period| [period.from, period.to].map(|time| (time.0 - START) / HOUR);
    let folds: Vec<_> =
        table.folds.iter().map(|fold| (hours(fold.in_sample), hours(fold.out_of_sample.unwrap()))).collect();
    assert_eq!((folds[0], folds[6]), (([0, 12], [12, 24]), ([72, 84], [84, 96])));
    let walk = table.walk_forward.unwrap();
    assert_eq!(walk.winners.iter().map(|it| it.params["size"].as_str()).collect::<String>(), "111111-1");
    // 1.0012 ^ 6 * 0.9988
    assert_eq!(walk.gain, dec!(0.00601297));
}

#[test]
fn a_random_search_is_fixed_by_its_seed_and_repeats_nothing() {
    let drawn = |seed| {
        let mut options = options(&["size=0.001..9", "times=1..4000000000"]);
        (options.search.draws, options.search.seed, options.period.to) = (Some(5), seed, Timestamp(START + HOUR));
        sweep(options).unwrap().results.into_iter().map(|entry| entry.params).collect::<std::collections::BTreeSet<_>>()
    };
    assert_eq!((drawn(1).len(), drawn(1) == drawn(1), drawn(1) == drawn(2)), (5, true, false));
}

#[test]
fn shards_merge_into_the_whole_and_only_all_of_one_sweep_do() {
    let folder = TempDir::new().unwrap();
    let run = |shard: &str, axis| {
        let table = sweep(Options { shard: shard.parse().unwrap(), ..options(&[axis, "times=1,2"]) }).unwrap();
        std::fs::write(folder.path().join(shard.replace('/', "-") + ".json"), serde_json::to_string(&table).unwrap())
            .unwrap();
        merge(&[folder.path().into()]).map(Table::ranked).map_err(|error| error.to_string())
    };
    run("0/3", "size=1,2").unwrap_err();
    assert!(run("2/3", "size=1,2").unwrap_err().contains("`--shard 1/3`"));
    assert!(run("1/3", "size=1,3").unwrap_err().contains("not of the same sweep"));
    assert_eq!(run("1/3", "size=1,2").unwrap(), sweep(options(&["size=1,2", "times=1,2"])).unwrap());
}

#[test]
fn a_search_that_cannot_be_made_is_refused_before_it_starts() {
    for (options, said) in [
        (options(&["sise=1,2"]), "`size`"),
        (options(&["size=1,two"]), "is a number"),
        (options(&["size=1", "size=2"]), "given twice"),
        (options(&["size=1..1000", "times=1..1000"]), "--random"),
        (Options { holdout: Some(Holdout::From(Timestamp(START))), ..options(&["size=1"]) }, "within the data"),
    ] {
        let error = sweep(options).unwrap_err().to_string();
        assert!(error.contains(said), "{error}");
    }
    for axis in ["size", "size=", "size=5..1", "size=1..5:0", "size=a..b", "size=0..1e15:1e-9"] {
        assert!(axis.parse::<crate::backtest::sweep::Axis>().is_err(), "{axis}");
    }
}
