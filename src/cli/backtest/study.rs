//! The arguments that `backtest` and `sweep` share.

use std::path::{Path, PathBuf};

use crate::backtest::{Backtest, Input, Period, Setting};
use crate::check::Inspection;
use crate::cli::time::parse_time;
use crate::cli::{configs, print};
use crate::config::{Assumptions, Delay, Slippage, Span};
use crate::model::Timestamp;
use crate::runtime::Error;

#[derive(clap::Args)]
pub struct Study {
    /// The YAML config
    config: PathBuf,
    /// Captures, CSV, zip or gzip files, or folders of them; SYMBOL=PATH says which symbol one is of
    #[arg(long, value_name = "PATH", num_args = 1.., required = true)]
    data: Vec<Input>,
    /// Start at this UTC time, such as 2024-03-01 or 2024-03-01T09:30; earlier data warms the indicators up
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    from: Option<Timestamp>,
    /// Stop just before this time
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    to: Option<Timestamp>,
    /// Replace a param, such as fast=12, or trend.fast=12 for one strategy
    #[arg(long, value_name = "PARAM=VALUE")]
    pub set: Vec<Setting>,
    /// Each way between the bot and the exchange, on trades, quotes and captures [default: 50ms]
    #[arg(long, value_name = "DURATION")]
    latency: Option<Delay>,
    /// How much worse a market order or stop fills where the data has no quotes, such as 0.02% [default: 0%]
    #[arg(long, value_name = "SHARE")]
    slippage: Option<Slippage>,
    /// Resume a paused or halted strategy after this long, as an operator would [default: never]
    #[arg(long, value_name = "DURATION")]
    resume_after: Option<Span>,
}

impl Study {
    pub fn prepare(&self) -> Result<Backtest, Error> {
        let Inspection { config, warnings, .. } = configs::inspect(&mut configs::keyless(&self.config));
        print::problems("warning", &warnings);
        let mut config = config?;
        let Assumptions { latency, slippage, resume_after, .. } = &mut config.backtest;
        *latency = self.latency.or(*latency);
        *slippage = self.slippage.or(*slippage);
        *resume_after = self.resume_after.or(*resume_after);
        Ok(Backtest::prepare(config, &self.data)?)
    }

    /// A slip among the arguments must not cost the user a config or a file of data.
    pub fn spare(&self, output: &Path) -> Result<(), Error> {
        let mut inputs = self.data.iter().map(|input| &input.path).chain([&self.config]);
        match output.canonicalize().is_ok_and(|output| inputs.any(|it| it.canonicalize().is_ok_and(|it| it == output)))
        {
            true => Err(Error::Input(format!("{} is one of the inputs; write to another file", output.display()))),
            false => Ok(()),
        }
    }

    pub fn period(&self) -> Period {
        Period { from: self.from.unwrap_or_default(), to: self.to.unwrap_or(Timestamp::NEVER) }
    }
}
