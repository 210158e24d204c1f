//! `lanyard data fetch`

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::time::SystemTime;

use chrono::{DateTime, Utc};
use url::Url;

use super::{parse_http, parse_symbol, parse_venue};
use crate::archive::Market;
use crate::cli::print;
use crate::collect::{Days, Fetch, HOST, Shelf, Subject, Tally};
use crate::model::{Interval, Symbol, VenueProfile};
use crate::runtime::Error;

#[derive(clap::Args)]
pub struct Args {
    /// Such as BTCUSDT
    #[arg(required = true, value_name = "SYMBOL", value_delimiter = ',', value_parser = parse_symbol)]
    symbols: Vec<Symbol>,
    /// binance-usdm, binance-coinm, binance-spot or binance-margin
    #[arg(long, default_value = "binance-usdm", value_parser = parse_venue)]
    venue: &'static VenueProfile,
    /// Any of klines, trades and aggTrades; for futures also bookTicker, markPriceKlines and fundingRate
    #[arg(long, value_name = "KIND,...", default_value = "klines", value_delimiter = ',', value_parser = Subject::typed)]
    kind: Vec<Subject>,
    /// Of klines and markPriceKlines
    #[arg(long, value_name = "INTERVAL,...", default_value = "1m", value_delimiter = ',')]
    interval: Vec<Interval>,
    /// The first day, month or year, such as 2024-01
    #[arg(long, value_name = "DATE")]
    from: Days,
    /// The last day, month or year, which is included [default: yesterday]
    #[arg(long, value_name = "DATE")]
    to: Option<Days>,
    /// The folder under which the archive's own folders are made
    #[arg(long, value_name = "DIR", default_value = "data")]
    out: PathBuf,
    /// The archive, or a mirror of it
    #[arg(long, default_value = HOST, value_parser = parse_http)]
    url: Url,
}

pub async fn run(args: Args) -> Result<(), Error> {
    let (shelves, days) = (args.shelves().map_err(Error::Input)?, args.days().map_err(Error::Input)?);
    let tallies = Fetch { host: args.url, shelves, days, out: args.out }.run().await?;
    print::lines(tallies.iter().map(|(shelf, tally)| line(shelf, tally)))?;
    verdict(&tallies, days).map_err(Error::Failed)
}

impl Args {
    fn shelves(&self) -> Result<Vec<Shelf>, String> {
        let market = match self.venue.name.as_str() {
            "binance-usdm" => Market::Usdm,
            "binance-coinm" => Market::Coinm,
            "binance-spot" | "binance-margin" => Market::Spot,
            other => return Err(format!("{other} has no archive; make a capture with `lanyard data record`")),
        };
        let mut shelves = BTreeSet::new();
        for &subject in &self.kind {
            if !subject.is_kept_for(market) {
                return Err(format!("the archive has no {subject} for {market}; use klines, trades or aggTrades"));
            }
            for interval in self.interval.iter().map(|interval| subject.has_interval().then_some(*interval)) {
                shelves.extend(self.symbols.iter().cloned().map(|symbol| Shelf { market, symbol, subject, interval }));
            }
        }
        Ok(shelves.into_iter().collect())
    }

    fn days(&self) -> Result<Days, String> {
        let (first, today) = (self.from.first, DateTime::<Utc>::from(SystemTime::now()).date_naive());
        let yesterday = today.pred_opt().unwrap_or(today);
        match self.to.map_or(yesterday, |to| to.last.min(yesterday)) {
            _ if first > yesterday => {
                Err(format!("the archive ends with yesterday, {yesterday}; give an earlier --from"))
            }
            last if last < first => Err("--to is before --from; swap them".into()),
            last => Ok(Days { first, last }),
        }
    }
}

fn line(shelf: &Shelf, Tally { fetched, kept, missing, .. }: &Tally) -> String {
    let missing: Vec<_> = Days::joined(missing.clone()).iter().map(Days::to_string).collect();
    let missing =
        if missing.is_empty() { String::new() } else { format!("; not in the archive: {}", missing.join(", ")) };
    format!("{shelf}: {fetched} fetched, {kept} already here{missing}")
}

/// Some missing days are usual, around a symbol's listing and in the last day or two.
fn verdict(tallies: &BTreeMap<Shelf, Tally>, days: Days) -> Result<(), String> {
    let corrupt: Vec<_> = tallies.values().flat_map(|tally| &tally.corrupt).map(String::as_str).collect();
    if !corrupt.is_empty() {
        return Err(format!("{} did not match the checksum, and was not kept; try again later", corrupt.join(", ")));
    }
    match tallies.iter().find(|(_, tally)| tally.fetched + tally.kept == 0) {
        Some((shelf, _)) => {
            Err(format!("the archive has no {shelf} for {days}; check the symbol, --venue and the dates"))
        }
        None => Ok(()),
    }
}
