//! The figures by which a run is judged.

use std::time::Duration;

use rust_decimal::{Decimal, MathematicalOps};
use serde::{Deserialize, Serialize};

use super::returns::{Returns, Sums, gain};
use super::trades::Trade;
use crate::model::number::{product, ratio, square_root, tidy};
use crate::model::{StrategySummary, Summary, millis};

const DAY: Duration = Duration::from_secs(86_400);
/// The market never closes.
const DAYS_A_YEAR: u32 = 365;
/// Fewer days than these say nothing about a year.
const RATIOS_FROM_DAYS: u32 = 7;
const ANNUAL_FROM_DAYS: u32 = 30;

/// Shares are fractions, and amounts are in the accounts' currency.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Measures {
    pub start_equity: Decimal,
    pub end_equity: Decimal,
    pub profit: Decimal,
    #[serde(rename = "return")]
    pub gain: Decimal,
    pub annual_return: Option<Decimal>,
    pub buy_and_hold: Decimal,
    pub max_drawdown: Decimal,
    pub sharpe: Option<Decimal>,
    pub sortino: Option<Decimal>,
    /// Closed ones.
    pub trades: u64,
    pub win_rate: Option<Decimal>,
    pub profit_factor: Option<Decimal>,
    /// The share of the time in which any position was open.
    pub exposure: Decimal,
    pub fees: Decimal,
    pub funding: Decimal,
    pub interest: Decimal,
}

/// Of the closed trades.
#[derive(Default)]
pub struct Tally {
    trades: u64,
    wins: u64,
    won: Decimal,
    lost: Decimal,
}

impl Tally {
    pub fn count(&mut self, trade: &Trade) {
        self.trades += 1;
        self.wins += u64::from(trade.profit > Decimal::ZERO);
        self.won += trade.profit.max(Decimal::ZERO);
        self.lost -= trade.profit.min(Decimal::ZERO);
    }
}

impl Measures {
    pub(super) fn new<M>(
        returns: &Returns,
        tally: &Tally,
        summary: &Summary<M>,
        length: Duration,
        exposed: Duration,
    ) -> Self {
        let (first, last) = (returns.first, returns.last);
        let total = |of: fn(&StrategySummary) -> Decimal| tidy(summary.strategies.values().map(of).sum());
        let years = ratio(millis(length).into(), millis(DAY * DAYS_A_YEAR).into());
        let (sharpe, sortino) =
            if length >= DAY * RATIOS_FROM_DAYS { ratios(&returns.days, years) } else { (None, None) };
        let growth = Some(ratio(last, first)).filter(|it| *it > Decimal::ZERO && length >= DAY * ANNUAL_FROM_DAYS);
        let annual = growth.and_then(|growth| ratio(growth.checked_ln()?, years).checked_exp());
        Self {
            start_equity: tidy(first),
            end_equity: tidy(last),
            profit: tidy(last - first),
            gain: tidy(gain(first, last)),
            annual_return: annual.map(|growth| (growth - Decimal::ONE).round_dp(6).normalize()),
            buy_and_hold: tidy(gain(first, returns.basket.worth())),
            max_drawdown: tidy(returns.max_drawdown),
            sharpe,
            sortino,
            trades: tally.trades,
            win_rate: quotient(tally.wins.into(), tally.trades.into()),
            profit_factor: quotient(tally.won, tally.lost),
            exposure: tidy(ratio(millis(exposed).into(), millis(length).into())),
            fees: total(|it| it.fees),
            funding: total(|it| it.funding),
            interest: total(|it| it.interest),
        }
    }
}

/// Sharpe's and Sortino's for a year, with no risk-free rate.
fn ratios(days: &Sums, years: Decimal) -> (Option<Decimal>, Option<Decimal>) {
    let count = Decimal::from(days.count);
    let mean = ratio(days.plain, count);
    let variance = ratio(days.squares - product(mean, days.plain), count - Decimal::ONE);
    let annual = product(mean, square_root(ratio(count, years)));
    (quotient(annual, square_root(variance)), quotient(annual, square_root(ratio(days.squared_losses, count))))
}

fn quotient(top: Decimal, bottom: Decimal) -> Option<Decimal> {
    (!bottom.is_zero()).then(|| ratio(top, bottom).round_dp(6).normalize())
}
