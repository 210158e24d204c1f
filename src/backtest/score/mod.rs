//! Measures a run as it goes, in memory that does not grow with it.

mod basket;
mod incidents;
mod measures;
mod returns;
mod trades;

use std::collections::BTreeMap;

use rust_decimal::Decimal;
use serde::Serialize;

pub use measures::Measures;
pub use trades::Trade;

use self::basket::Basket;
use self::incidents::{Incident, Incidents};
use self::measures::Tally;
use self::returns::{Month, Returns};
use self::trades::Trades;
use super::Witness;
use super::data::{Coverage, Data};
use crate::config::Plan;
use crate::engine::Engine;
use crate::model::{Asset, Mode, Notice, Phase, StrategyId, Summary, Timestamp, plain_fields};

/// What `--json` prints: a run's summary, and more.
#[derive(Clone, Debug, Serialize)]
pub struct Outcome {
    #[serde(flatten)]
    pub summary: Summary<&'static str>,
    pub backtest: Results,
}

#[derive(Clone, Debug, Serialize)]
pub struct Results {
    pub from: Timestamp,
    pub to: Timestamp,
    pub currency: Asset,
    #[serde(flatten)]
    pub measures: Measures,
    /// By reason, ours and the exchange's.
    pub refusals: BTreeMap<&'static str, u64>,
    pub months: Vec<Month>,
    /// Whatever the config gives, so it has no type of ours.
    pub params: BTreeMap<StrategyId, serde_json::Value>,
    pub data: Vec<Coverage>,
    pub notes: Vec<String>,
    pub incidents: Vec<Incident>,
}

/// The state of things at a bar's close, or once a second.
pub struct Sample<'a> {
    pub time: Timestamp,
    pub equity: Decimal,
    pub peak: Decimal,
    pub basket: &'a Basket,
}

pub struct Score<'a> {
    witness: &'a mut dyn Witness,
    /// None before the first sample.
    returns: Option<Returns>,
    trades: Trades,
    tally: Tally,
    incidents: Incidents,
    refusals: BTreeMap<&'static str, u64>,
    instruments: usize,
}

impl<'a> Score<'a> {
    pub fn new(data: &Data, witness: &'a mut dyn Witness) -> Self {
        Self {
            witness,
            returns: None,
            trades: Trades::new(data.markets.iter().map(|it| (it.id.clone(), it.listing.instrument.clone())).collect()),
            tally: Tally::default(),
            incidents: Incidents::default(),
            refusals: BTreeMap::new(),
            instruments: data.markets.len(),
        }
    }

    pub fn notice(&mut self, time: Timestamp, notice: &Notice) {
        self.witness.notice(time, notice);
        self.incidents.note(time, notice);
        match notice {
            Notice::Booked(entry) => {
                if let Some(trade) = self.trades.book(entry) {
                    self.tally.count(&trade);
                    self.witness.trade(&trade);
                }
            }
            Notice::Changed(order) if order.phase() != Phase::Rejected => {}
            Notice::Refused(order) | Notice::Changed(order) => {
                order.reason().into_iter().for_each(|reason| *self.refusals.entry(reason.as_str()).or_default() += 1);
            }
            _ => {}
        }
    }

    pub fn sample(&mut self, time: Timestamp, equity: Decimal, prices: impl Iterator<Item = Option<Decimal>>) {
        let returns = self.returns.get_or_insert_with(|| Returns::new(time, equity, self.instruments));
        returns.sample(time, equity, prices);
        self.witness.sample(&Sample { time, equity, peak: returns.peak, basket: &returns.basket });
    }

    pub fn finish(
        self,
        engine: &Engine,
        plan: &Plan,
        to: Timestamp,
        marks: &[Option<Decimal>],
        mut notes: Vec<String>,
    ) -> Outcome {
        let summary = engine.summary(Mode::Sim).in_mode("backtest");
        let mut returns = self.returns.unwrap_or_else(|| Returns::new(to, Decimal::ZERO, self.instruments));
        returns.finish();
        let exposed = self.trades.exposed_until(to);
        let price = |id: &_| self.trades.index(id).and_then(|index| *marks.get(index)?);
        self.trades.still_open(price).iter().for_each(|trade| self.witness.trade(trade));
        notes.extend(self.incidents.waiting.filter(|_| summary.counts.orders == 0));
        let params = plan.strategies.iter().map(|(id, strategy)| {
            (id.clone(), plain_fields(&strategy.params, serde_json::value::Serializer).unwrap_or_default())
        });
        let backtest = Results {
            from: returns.began,
            to,
            currency: plan.accounts.values().next().map(|account| account.currency.clone()).unwrap_or_default(),
            measures: Measures::new(&returns, &self.tally, &summary, to.since(returns.began), exposed),
            refusals: self.refusals,
            months: returns.months,
            params: params.collect(),
            data: Vec::new(),
            notes,
            incidents: self.incidents.listed,
        };
        Outcome { summary, backtest }
    }
}
