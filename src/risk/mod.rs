//! Decides whether an order may be sent, and when trading must stop.

mod audit;
mod breakers;
mod exposure;
mod filters;
mod limits;
mod usage;

use std::collections::{BTreeMap, VecDeque};

use serde::{Deserialize, Serialize};

pub use audit::{Audit, Finding};
pub use filters::{round_price, round_trigger};

use crate::account::Portfolio;
use crate::config::Plan;
use crate::market::Markets;
use crate::model::{
    Activity, Breaker, Changes, Now, Order, Reason, Record, Refusal, Scope, Standing, StrategyId, Timestamp, Tracked,
};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Risk {
    pub standings: Tracked<StrategyId, Standing>,
    pub breakers: Tracked<Scope, Breaker>,
    /// When the entries of the last minute were cleared, for the scopes that limit their rate.
    recent_entries: BTreeMap<Scope, VecDeque<Timestamp>>,
    /// On the wall clock.
    breakers_stored_at: Timestamp,
    /// Only to be shown.
    #[serde(skip)]
    last_entries: BTreeMap<Scope, limits::Measures>,
    #[serde(skip)]
    pub audit: Audit,
}

#[derive(Clone, Copy)]
pub struct Situation<'a> {
    pub now: Now,
    pub plan: &'a Plan,
    pub markets: &'a Markets,
    pub portfolio: &'a Portfolio,
}

/// An order that has passed every check, rounded to the venue's tick and step. Only [`Risk::clear`] makes one.
pub struct Cleared(Order);

impl Cleared {
    pub fn into_order(self) -> Order {
        self.0
    }
}

impl Risk {
    /// An order with the id of a live one is judged as its replacement.
    pub fn clear(&mut self, order: &Order, situation: Situation) -> Result<Cleared, Refusal> {
        let order = filters::conform(order, situation.markets)?;
        if order.terms.is_exit() {
            return Ok(Cleared(order));
        }
        if situation.plan.is_guard(&order.strategy) {
            return Err(Reason::ReduceOnly.because("a guard can only reduce a position"));
        }
        let scopes = [Scope::Account(order.instrument.account.clone()), Scope::Strategy(order.strategy.clone())];
        let limited = || scopes.iter().filter_map(|scope| Some((scope, situation.plan.limits(scope)?)));
        limited().for_each(|(scope, limits)| self.note_breakers(&order, scope, limits, situation));
        self.check_standing(&order.strategy, &scopes)?;
        let mut measures = limits::Measures::default();
        for (scope, limits) in limited() {
            limits::check(&order, scope, limits, situation, &mut self.audit, &mut measures)?;
            self.check_rate(&order, scope, limits, situation.now)?;
        }
        filters::check_entry(&order, situation)?;
        for (scope, _) in limited().filter(|(_, limits)| limits.max_orders_per_minute.get().is_some()) {
            self.recent_entries.entry(scope.clone()).or_default().push_back(situation.now.market);
        }
        self.last_entries.extend(scopes.map(|scope| (scope, measures)));
        Ok(Cleared(order))
    }

    pub fn activity(&self, strategy: &StrategyId) -> Activity {
        self.standings.get(strategy).map_or(Activity::Active, |standing| standing.activity)
    }

    fn check_standing(&self, strategy: &StrategyId, scopes: &[Scope]) -> Result<(), Refusal> {
        for scope in scopes {
            if let Some(reason) = self.breakers.get(scope).and_then(|breaker| breaker.tripped) {
                return Err(reason.because(format!("{scope} reached this limit; `lanyard resume` starts afresh")));
            }
        }
        match self.standings.get(strategy) {
            None => Ok(()),
            Some(Standing { activity: Activity::Halted, why, .. }) => Err(Reason::Halted.because(why)),
            Some(Standing { why, .. }) => Err(Reason::Paused.because(why)),
        }
    }

    pub fn drain_changes(&mut self, now: Timestamp, changes: &mut Changes) {
        self.store_breakers_now_and_then(now);
        self.standings.drain_changes("standing", Record::Standing, changes);
        self.breakers.drain_changes("breaker", Record::Breaker, changes);
    }
}
