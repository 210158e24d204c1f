//! Runs one backtest for each of many sets of params, on all cores.

mod folds;
mod ranking;
mod shards;
mod space;

use std::collections::BTreeMap;

use rayon::prelude::*;
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

pub use folds::{Fold, Holdout};
pub use ranking::{Measure, Ranking, Walk};
pub use shards::{Shard, merge};
pub use space::{Axis, Search};

use super::{Backtest, Coverage, Error, Extras, Measures, Period, Setting};
use crate::config::{Plan, Slippage};

/// Of the JSON that shards are merged from.
const FORMAT: u32 = 1;

pub struct Sweep<'a> {
    backtest: &'a Backtest,
    fixed: Vec<Setting>,
    /// This shard's, each with its place among all.
    candidates: Vec<(usize, Vec<Setting>)>,
    blank: Table,
}

/// What `--json` prints.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Table {
    pub format: u32,
    /// Of the strategies, the data and the search, which shards must have in common.
    pub fingerprint: String,
    pub shard: Shard,
    #[serde(flatten)]
    pub ranking: Ranking,
    pub data: Vec<Coverage>,
    pub notes: Vec<String>,
    pub folds: Vec<Fold>,
    /// Best first.
    pub results: Vec<Entry>,
    /// Only with several folds.
    pub walk_forward: Option<Walk>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Entry {
    pub index: usize,
    pub params: BTreeMap<String, String>,
    /// The measure that it is ranked by, as a mean over the folds.
    pub in_sample: Option<Decimal>,
    pub out_of_sample: Option<Decimal>,
    /// One for each fold, or none if it could not be run.
    pub folds: Vec<Trial>,
    /// Why it could not be run, or else its first incident.
    pub note: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Trial {
    pub in_sample: Measures,
    pub out_of_sample: Option<Measures>,
}

pub struct Options {
    pub fixed: Vec<Setting>,
    pub search: Search,
    pub period: Period,
    pub holdout: Option<Holdout>,
    pub walk_forward: Option<u32>,
    pub ranking: Ranking,
    pub shard: Shard,
}

impl<'a> Sweep<'a> {
    pub fn new(backtest: &'a Backtest, options: Options) -> Result<Self, Error> {
        let Options { fixed, search, period, holdout, walk_forward, ranking, shard } = options;
        let all = search.candidates()?;
        // A misspelt param is wrong in all of them, and is better said once.
        search.each_value(|setting| backtest.plan(&[setting]).map(drop))?;
        let (period, data) = backtest.data.survey(period)?;
        let folds = folds::cut(period, holdout, walk_forward)?;
        let fingerprint = fingerprint(backtest, &backtest.plan(&fixed)?, &all, &folds);
        let candidates = all.into_iter().enumerate().filter(|(index, _)| shard.takes(*index)).collect();
        let notes = backtest.data.notes.clone();
        let blank = Table {
            format: FORMAT,
            fingerprint,
            shard,
            ranking,
            data,
            notes,
            folds,
            results: Vec::new(),
            walk_forward: None,
        };
        Ok(Self { backtest, fixed, candidates, blank })
    }

    pub fn candidates(&self) -> usize {
        self.candidates.len()
    }

    /// On the current pool of threads. `on_done` is called after each candidate. The table is yet to be ranked.
    pub fn run(self, on_done: impl Fn() + Sync) -> Result<Table, Error> {
        let try_one = |(index, settings): &(usize, Vec<Setting>)| {
            let mut note = None;
            let folds = self.trials(settings, &mut note).inspect_err(|error| note = Some(error.to_string()));
            let params = settings.iter().map(|it| (it.name.clone(), it.text.clone())).collect();
            on_done();
            Entry {
                index: *index,
                params,
                in_sample: None,
                out_of_sample: None,
                folds: folds.unwrap_or_default(),
                note,
            }
        };
        let results: Vec<_> = self.candidates.par_iter().with_max_len(1).map(try_one).collect();
        let is_hopeless = self.blank.shard == Shard::WHOLE && results.iter().all(|entry| entry.folds.is_empty());
        match results.first().and_then(|entry| entry.note.clone()).filter(|_| is_hopeless) {
            Some(why) => Err(Error(why)),
            None => Ok(Table { results, ..self.blank }),
        }
    }

    /// Each period starts afresh, with the data before it as warm-up.
    fn trials(&self, settings: &[Setting], incident: &mut Option<String>) -> Result<Vec<Trial>, Error> {
        let plan = self.backtest.plan(&[&self.fixed, settings].concat())?;
        let mut measure = |period: Period| {
            let results = self.backtest.run(plan.clone(), period, Extras::default(), &mut ())?.backtest;
            *incident = incident.take().or(results.incidents.into_iter().next().map(|incident| incident.text));
            Ok::<_, Error>(results.measures)
        };
        let trial = |fold: &Fold| {
            let in_sample = measure(fold.in_sample)?;
            Ok(Trial { in_sample, out_of_sample: fold.out_of_sample.map(&mut measure).transpose()? })
        };
        self.blank.folds.iter().map(trial).collect()
    }
}

/// It leaves out paths, which differ between machines.
fn fingerprint(backtest: &Backtest, plan: &Plan, candidates: &[Vec<Setting>], folds: &[Fold]) -> String {
    let (config, mut digest) = (&backtest.config, Sha256::new());
    let slippage = config.backtest.slippage.map(|Slippage(share)| share);
    let (latency, resume_after) = (config.backtest.latency, config.backtest.resume_after);
    digest.update(format!("{:?}", (config.file.text(), backtest.bytes(), folds, latency, slippage, resume_after)));
    for strategy in plan.strategies.values() {
        digest.update(format!("{:?}", (&strategy.params, strategy.script.as_ref().map(|script| &script.body))));
    }
    candidates.iter().flatten().for_each(|setting| digest.update(setting.to_string()));
    hex::encode(digest.finalize())
}
