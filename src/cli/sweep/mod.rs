//! `lanyard sweep`

mod text;

use std::io::Write;
use std::num::NonZero;
use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering};

use clap::value_parser;
use rust_decimal::Decimal;

use super::backtest::Study;
use super::draft::Draft;
use super::progress::Progress;
use super::time::parse_time;
use super::{ENGINE_STACK_BYTES, print};
use crate::backtest::sweep::{self, Axis, Holdout, Measure, Options, Ranking, Search, Shard, Sweep, Table};
use crate::config::Share;
use crate::runtime::Error;

const USUAL_RANKING: Ranking = Ranking { rank: Measure::Return, min_trades: 1 };

#[derive(clap::Args)]
#[command(args_conflicts_with_subcommands = true, subcommand_negates_reqs = true)]
pub struct Args {
    #[command(subcommand)]
    merge: Option<Merge>,
    #[command(flatten)]
    study: Option<Study>,
    /// A param and its values: fast=5,8,13 or fast=5..30, or with a step fast=5..30:5
    #[arg(long = "param", value_name = "PARAM=VALUES", required = true)]
    params: Vec<Axis>,
    /// Try only this many sets, drawn at random
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..))]
    random: Option<u64>,
    /// Chooses the draw
    #[arg(long, value_name = "N", default_value = "1", requires = "random")]
    seed: u64,
    /// Keep the end of the data out of the ranking: a share such as 25%, or all from a time on
    #[arg(long, value_name = "SHARE|TIME", value_parser = parse_holdout)]
    holdout: Option<Holdout>,
    /// Roll this many pairs of periods through the data, each with its last 25% (or --holdout) held out
    #[arg(long, value_name = "FOLDS", value_parser = value_parser!(u32).range(1..=1_000))]
    walk_forward: Option<u32>,
    /// Run only a part, counting from 0; `sweep merge` joins the parts' --out files
    #[arg(long, value_name = "I/N", default_value = "0/1", hide_default_value = true)]
    shard: Shard,
    /// How many backtests run at once [default: one for each core]
    #[arg(long, value_name = "N")]
    jobs: Option<NonZero<u8>>,
    #[command(flatten)]
    output: Output,
}

#[derive(clap::Subcommand)]
enum Merge {
    /// Join the results of all the shards of a sweep, or rank saved results anew
    Merge {
        /// The shards' --out files, or a folder of them
        #[arg(required = true)]
        files: Vec<PathBuf>,
        #[command(flatten)]
        output: Output,
    },
}

#[derive(clap::Args)]
struct Output {
    /// return, sharpe, sortino, profit_factor, win_rate, max_drawdown or return_over_drawdown [default: return]
    #[arg(long, value_name = "MEASURE")]
    rank: Option<Measure>,
    /// Rank sets with fewer closed trades in sample last [default: 1]
    #[arg(long, value_name = "N")]
    min_trades: Option<u64>,
    /// How many results to show
    #[arg(long, value_name = "N", default_value = "20")]
    top: usize,
    /// Print all results as JSON
    #[arg(long)]
    json: bool,
    /// Write that JSON to a file
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
}

pub fn run(mut args: Args) -> Result<(), Error> {
    match (args.merge.take(), args.study.take()) {
        (Some(Merge::Merge { files, output }), _) => output.show(|| Ok(sweep::merge(&files)?)),
        (None, Some(study)) => args.output.show(|| search(&args, &study)),
        (None, None) => Err(Error::Input("name a config and its `--data`".into())),
    }
}

fn search(args: &Args, study: &Study) -> Result<Table, Error> {
    args.output.out.iter().try_for_each(|path| study.spare(path))?;
    let backtest = study.prepare()?;
    let options = Options {
        fixed: study.set.clone(),
        search: Search { axes: args.params.clone(), draws: args.random, seed: args.seed },
        period: study.period(),
        holdout: args.holdout,
        walk_forward: args.walk_forward,
        ranking: USUAL_RANKING,
        shard: args.shard,
    };
    let sweep = Sweep::new(&backtest, options)?;
    let (count, done) = (sweep.candidates() as u64, AtomicU64::new(0));
    let progress = Progress::new(Some(count));
    let on_done = || {
        let done = done.fetch_add(1, Ordering::Relaxed) + 1;
        progress.reach(done, || format!("{done} of {count}"));
    };
    let pool = rayon::ThreadPoolBuilder::new().num_threads(args.jobs.map_or(0, |jobs| jobs.get().into()));
    let pool = pool.stack_size(ENGINE_STACK_BYTES).build().map_err(Error::cannot("start"))?;
    Ok(pool.install(|| sweep.run(on_done))?)
}

impl Output {
    /// The file is opened first, so that a bad path does not cost a whole sweep.
    fn show(&self, find: impl FnOnce() -> Result<Table, Error>) -> Result<(), Error> {
        let file = self.out.as_deref().map(Draft::create).transpose()?;
        let table = find()?;
        let Ranking { rank, min_trades } = table.ranking;
        let ranking = Ranking { rank: self.rank.unwrap_or(rank), min_trades: self.min_trades.unwrap_or(min_trades) };
        let table = Table { ranking, ..table }.ranked();
        if let Some(mut file) = file {
            let written = serde_json::to_writer(&mut file, &table).map_err(Into::into).and_then(|()| writeln!(file));
            written.and_then(|()| file.keep()).map_err(Error::cannot("write"))?;
        }
        if self.json { print::json(&table) } else { print::lines(text::describe(&table, self.top)) }
    }
}

fn parse_holdout(text: &str) -> Result<Holdout, String> {
    let share = text.parse().ok().filter(|Share(share)| Decimal::ZERO < *share && *share < Decimal::ONE);
    let holdout = share.map(|Share(share)| Holdout::Share(share)).or(parse_time(text).ok().map(Holdout::From));
    holdout.ok_or_else(|| "write a share under 100%, like `25%`, or a time, like `2024-03-01`".into())
}
