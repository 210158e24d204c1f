//! Downloads a stretch of days from Binance's archive, in as few files as it can.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::path::PathBuf;

use futures_util::{StreamExt, TryStreamExt, stream};
use indicatif::{HumanBytes, ProgressBar, ProgressFinish, ProgressStyle};
use reqwest::Client;
use url::Url;

use super::download::{Download, Outcome};
use super::{Days, Error, Shelf};
use crate::venue;

const MONTHS_AT_ONCE: usize = 4;

pub struct Fetch {
    pub host: Url,
    pub shelves: Vec<Shelf>,
    pub days: Days,
    pub out: PathBuf,
}

/// What became of one shelf's files.
#[derive(Default)]
pub struct Tally {
    pub fetched: usize,
    pub kept: usize,
    pub missing: Vec<Days>,
    /// The names of those that never matched their checksums.
    pub corrupt: Vec<String>,
}

impl Fetch {
    pub async fn run(&self) -> Result<BTreeMap<Shelf, Tally>, Error> {
        let client = venue::client_for(&self.host).map_err(Error::Failed)?;
        let errand = Errand { fetch: self, client, bar: self.progress_bar(), bytes: Cell::new(0) };
        let months = self.shelves.iter().flat_map(|shelf| self.days.by_month().map(move |month| (shelf, month)));
        let months = stream::iter(months).map(|(shelf, (month, wanted))| errand.month(shelf, month, wanted));
        let mut months = months.buffer_unordered(MONTHS_AT_ONCE);
        let mut tallies = BTreeMap::<Shelf, Tally>::new();
        while let Some((shelf, files)) = months.try_next().await? {
            let tally = tallies.entry(shelf.clone()).or_default();
            for (days, outcome) in files {
                match outcome {
                    Outcome::Fetched => tally.fetched += 1,
                    Outcome::Kept => tally.kept += 1,
                    Outcome::Missing => tally.missing.push(days),
                    Outcome::Corrupt => tally.corrupt.push(shelf.path(days)),
                }
            }
        }
        Ok(tallies)
    }

    /// It counts days, since sizes are not known beforehand, and shows only on a terminal.
    fn progress_bar(&self) -> ProgressBar {
        let style = ProgressStyle::with_template("{wide_bar} {percent}% {msg} {elapsed}");
        let bar = ProgressBar::new((self.days.each().count() * self.shelves.len()) as u64);
        bar.with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar())).with_finish(ProgressFinish::AndClear)
    }
}

struct Errand<'a> {
    fetch: &'a Fetch,
    client: Client,
    bar: ProgressBar,
    bytes: Cell<u64>,
}

impl Errand<'_> {
    async fn month<'s>(
        &self,
        shelf: &'s Shelf,
        month: Days,
        wanted: Days,
    ) -> Result<(&'s Shelf, Vec<(Days, Outcome)>), Error> {
        if wanted == month || !shelf.has_daily_files() {
            let outcome = self.file(shelf, month).await?;
            // A month's file appears up to a week after its last day's.
            if outcome != Outcome::Missing || !shelf.has_daily_files() {
                self.bar.inc(wanted.each().count() as u64);
                return Ok((shelf, vec![(if outcome == Outcome::Missing { wanted } else { month }, outcome)]));
            }
        }
        let mut files = Vec::new();
        for day in wanted.each().map(Days::one) {
            files.push((day, self.file(shelf, day).await?));
            self.bar.inc(1);
        }
        Ok((shelf, files))
    }

    async fn file(&self, shelf: &Shelf, days: Days) -> Result<Outcome, Error> {
        let (path, host) = (shelf.path(days), self.fetch.host.as_str().trim_end_matches('/'));
        let on_bytes = |count| {
            self.bytes.update(|bytes| bytes + count);
            self.bar.set_message(HumanBytes(self.bytes.get()).to_string());
        };
        let url = format!("{}/data/{path}", host.trim_end_matches("/data"));
        Download { client: &self.client, url, path: self.fetch.out.join(path), on_bytes: &on_bytes }.run().await
    }
}
