//! `lanyard backtest`

mod journal;
mod outputs;
mod study;
mod text;

use std::path::PathBuf;

pub use study::Study;
pub use text::{coverage, figure, note, percent, span};

use self::outputs::Outputs;
use super::print;
use crate::backtest::Extras;
use crate::runtime::Error;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    study: Study,
    /// Print the summary as JSON
    #[arg(long)]
    json: bool,
    /// Write a report, as one HTML page
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Write the trades as CSV, each from opening a position to closing it
    #[arg(long, value_name = "FILE")]
    trades: Option<PathBuf>,
    /// Write every fill as CSV
    #[arg(long, value_name = "FILE")]
    fills: Option<PathBuf>,
    /// Keep a journal in this folder, for `lanyard explain`; it replaces an earlier backtest's
    #[arg(long, value_name = "DIR")]
    state: Option<PathBuf>,
    /// Log every order, fill and line of the scripts, with the market's time
    #[arg(long, short)]
    verbose: bool,
}

pub fn run(args: Args) -> Result<(), Error> {
    [&args.report, &args.trades, &args.fills].into_iter().flatten().try_for_each(|path| args.study.spare(path))?;
    let backtest = args.study.prepare()?;
    let plan = backtest.plan(&args.study.set)?;
    let name = plan.name.clone();
    let journal = args.state.as_deref().map(|folder| journal::make_room(folder, backtest.config())).transpose()?;
    let extras = Extras { reads_ahead: true, journal, ..Extras::default() };
    let mut outputs = Outputs::open(&args, &backtest, extras.bytes_read.clone())?;
    let outcome = backtest.run(plan, args.study.period(), extras, &mut outputs)?;
    outputs.finish(&name, &outcome)?;
    if args.json { print::json(&outcome) } else { print::lines(text::describe(&outcome)) }
}

impl From<crate::backtest::Error> for Error {
    fn from(error: crate::backtest::Error) -> Self {
        Self::Input(error.to_string())
    }
}
