//! The arguments that `backtest` and `sweep` share.

use std::path::PathBuf;

use chrono::{DateTime, NaiveDateTime};

use crate::backtest::{Backtest, Input, Period, Setting};
use crate::check::Inspection;
use crate::cli::{check, print};
use crate::config::{Assumptions, Delay, Loader, Overrides, Slippage, Span};
use crate::model::{Mode, Timestamp};
use crate::runtime::Error;
use crate::venue;

/// What is left out of a time is taken from here.
const MIDNIGHT: &str = "0000-01-01T00:00:00";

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
        // In sim mode no key is read.
        let overrides = Overrides { mode: Some(Mode::Sim), dry_run: false };
        let Inspection { config, warnings, .. } =
            check::inspect(&mut Loader::new(self.config.clone(), overrides, venue::profiles()));
        print::problems("warning", &warnings);
        let mut config = config?;
        let Assumptions { latency, slippage, resume_after, .. } = &mut config.backtest;
        *latency = self.latency.or(*latency);
        *slippage = self.slippage.or(*slippage);
        *resume_after = self.resume_after.or(*resume_after);
        Ok(Backtest::prepare(config, &self.data)?)
    }

    pub fn period(&self) -> Period {
        Period { from: self.from.unwrap_or_default(), to: self.to.unwrap_or(Timestamp::NEVER) }
    }
}

pub fn parse_time(text: &str) -> Result<Timestamp, String> {
    let text = text.trim().replace(' ', "T");
    let bare = text.trim_end_matches(['Z', 'z']);
    let whole = format!("{bare}{}", MIDNIGHT.get(bare.len()..).unwrap_or_default());
    let utc = NaiveDateTime::parse_from_str(&whole, "%Y-%m-%dT%H:%M:%S%.f").map(|time| time.and_utc().fixed_offset());
    let spelt = utc.or_else(|_| DateTime::parse_from_rfc3339(&text)).ok().map(|time| time.timestamp_millis());
    let millis =
        spelt.filter(|_| bare.len() >= "2024".len()).or_else(|| text.parse().ok().filter(|_| text.len() == 13));
    millis.map(Timestamp).ok_or_else(|| "write a time like `2024-03-01` or `2024-03-01T09:30`, in UTC".into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_time_needs_only_as_much_as_matters() {
        let noon = Timestamp(1_709_294_400_000);
        for text in
            ["2024-03-01T12", "2024-03-01 12:00", "2024-03-01T12:00:00Z", "2024-03-01T14:00:00+02:00", "1709294400000"]
        {
            assert_eq!(parse_time(text), Ok(noon), "{text}");
        }
        assert_eq!(parse_time("2024-03").map(Timestamp::spelt).unwrap(), "2024-03-01 00:00");
        assert_eq!(parse_time("2024").map(Timestamp::spelt).unwrap(), "2024-01-01 00:00");
        for text in ["", "01/03/2024", "2024-13", "yesterday", "1709294400"] {
            assert!(parse_time(text).is_err(), "{text}");
        }
    }
}
