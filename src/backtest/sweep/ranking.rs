//! Orders a sweep's results. Nothing out of sample has a say in it.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

use super::{Entry, Table, Trial};
use crate::backtest::Measures;
use crate::model::number::{product, ratio, tidy};

words! {
    pub enum Measure {
        Return = "return",
        Sharpe = "sharpe",
        Sortino = "sortino",
        ProfitFactor = "profit_factor",
        WinRate = "win_rate",
        MaxDrawdown = "max_drawdown",
        ReturnOverDrawdown = "return_over_drawdown",
    }
}

impl Measure {
    pub fn of(self, it: &Measures) -> Option<Decimal> {
        match self {
            Self::Return => Some(it.gain),
            Self::Sharpe => it.sharpe,
            Self::Sortino => it.sortino,
            Self::ProfitFactor => it.profit_factor,
            Self::WinRate => it.win_rate,
            Self::MaxDrawdown => Some(it.max_drawdown),
            Self::ReturnOverDrawdown => it.gain.checked_div(it.max_drawdown).map(tidy),
        }
    }

    pub fn is_share(self) -> bool {
        matches!(self, Self::Return | Self::WinRate | Self::MaxDrawdown)
    }

    /// Of those where it exists.
    pub fn mean<'a>(self, all: impl Iterator<Item = &'a Measures>) -> Option<Decimal> {
        let values: Vec<_> = all.filter_map(|it| self.of(it)).collect();
        (!values.is_empty()).then(|| tidy(ratio(values.iter().sum(), values.len().into())))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Ranking {
    pub rank: Measure,
    /// With fewer in sample, a result goes after all others.
    pub min_trades: u64,
}

impl Ranking {
    /// The least is the best. Ties go to the earlier candidate, so that shards make no difference.
    fn place(self, trials: &[Trial], index: usize) -> impl Ord + use<> {
        let samples = || trials.iter().map(|trial| &trial.in_sample);
        let has_traded = !trials.is_empty() && samples().map(|it| it.trades).sum::<u64>() >= self.min_trades;
        let merit = self.rank.mean(samples()).map(|it| if self.rank == Measure::MaxDrawdown { -it } else { it });
        (Reverse(has_traded), trials.is_empty(), Reverse(merit), index)
    }
}

/// What would have come of always trading the params that were best in the period before.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Walk {
    /// One for each fold.
    pub winners: Vec<Winner>,
    /// Out of sample, compounded.
    #[serde(rename = "return")]
    pub gain: Decimal,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Winner {
    pub params: BTreeMap<String, String>,
    #[serde(flatten)]
    pub trial: Trial,
}

impl Table {
    pub fn ranked(mut self) -> Self {
        let ranking = self.ranking;
        for Entry { in_sample, out_of_sample, folds, .. } in &mut self.results {
            *in_sample = ranking.rank.mean(folds.iter().map(|trial| &trial.in_sample));
            *out_of_sample = ranking.rank.mean(folds.iter().filter_map(|trial| trial.out_of_sample.as_ref()));
        }
        self.results.sort_by_cached_key(|entry| ranking.place(&entry.folds, entry.index));
        self.walk_forward = self.walk().filter(|walk| walk.winners.len() > 1);
        self
    }

    fn walk(&self) -> Option<Walk> {
        let winner = |fold: usize| {
            let trials = self.results.iter().filter_map(|entry| Some((entry, entry.folds.get(fold)?)));
            let (entry, trial) =
                trials.min_by_key(|(entry, trial)| self.ranking.place(std::slice::from_ref(trial), entry.index))?;
            Some(Winner { params: entry.params.clone(), trial: trial.clone() })
        };
        let winners: Vec<_> = (0..self.folds.len()).map(winner).collect::<Option<_>>()?;
        let growths = winners.iter().filter_map(|it| Some(Decimal::ONE + it.trial.out_of_sample.as_ref()?.gain));
        Some(Walk { gain: tidy(growths.fold(Decimal::ONE, product) - Decimal::ONE), winners })
    }
}
