//! Pausing, halting and resuming strategies, whoever asks for it, and winding down at the end.

use std::collections::BTreeSet;

use super::{Desk, News};
use crate::config::{Limits, OnBreach, Role};
use crate::model::{
    AccountId, Activity, Alert, InstrumentId, Notice, Order, PositionKey, Scope, Standing, Status, StrategyId,
};
use crate::risk::Situation;

impl Desk<'_> {
    /// Cancels the strategy's entries and refuses new ones. It never loosens a halt to a pause.
    pub fn restrain(&mut self, strategy: &StrategyId, activity: Activity, why: &str) {
        if activity <= self.risk.activity(strategy) {
            return;
        }
        self.risk.standings.insert(strategy.clone(), Standing { activity, why: why.into(), is_flattening: false });
        self.state.commits.hurry();
        self.effects.notice(Notice::Activity { strategy: strategy.clone(), activity, why: why.into() });
        if activity == Activity::Halted {
            self.state.targets.retain(|_, target| target.strategy != *strategy || target.is_flatten);
        }
        self.cancel_where(|order| order.strategy == *strategy && !order.terms.is_exit());
    }

    pub fn resume(&mut self, strategy: &StrategyId) {
        let accounts = self
            .plan
            .strategies
            .get(strategy)
            .into_iter()
            .filter(|plan| plan.role != Role::Guard)
            .flat_map(|plan| &plan.accounts);
        for scope in accounts.cloned().map(Scope::Account).chain([Scope::Strategy(strategy.clone())]) {
            self.risk.reset(&scope);
        }
        self.state.targets.retain(|_, target| target.strategy != *strategy || !target.is_flatten);
        self.state.flattenings.remove(strategy);
        self.state.commits.hurry();
        if self.risk.standings.remove(strategy).is_some() {
            let (activity, why) = (Activity::Active, "resumed".into());
            self.effects.notice(Notice::Activity { strategy: strategy.clone(), activity, why });
            self.news.push_back(News::Resync(strategy.clone()));
        }
    }

    pub(super) fn restrain_account(&mut self, account: &AccountId, activity: Activity, why: &str) {
        for (_, owner) in self.plan.owned_in(&Scope::Account(account.clone())) {
            self.restrain(owner, activity, why);
        }
    }

    /// After anything that changes what a position on the instrument is worth. Returns whether anything came of it.
    ///
    /// It skips the scopes that are in `watched`, and adds the others.
    pub fn watch_limits(&mut self, instrument: &InstrumentId, watched: &mut BTreeSet<Scope>) -> bool {
        let (plan, effects_before) = (self.plan, self.effects.0.len());
        let account = Scope::Account(instrument.account.clone());
        let is_account_due = !watched.contains(&account);
        let mut watch = |scope: Scope| {
            // The others are kept up to date by each reconciliation, in case a reload gives them a limit.
            if watched.insert(scope.clone()) && plan.limits(&scope).is_some_and(Limits::has_breaker) {
                self.watch(&scope);
            }
        };
        watch(account);
        plan.owners_of(instrument).for_each(|(_, owner)| watch(Scope::Strategy(owner.clone())));
        if is_account_due {
            self.watch_margin(&instrument.account);
        }
        self.effects.0.len() > effects_before
    }

    pub fn watch_all_limits(&mut self) {
        self.plan.scopes().for_each(|scope| self.watch(&scope));
    }

    fn watch(&mut self, scope: &Scope) {
        let situation = Situation { now: self.now, plan: self.plan, markets: self.markets, portfolio: self.portfolio };
        let Some(breach) = self.risk.watch(scope, situation).map(|breach| breach.to_string()) else { return };
        self.effects.alert(Alert::Breach, &breach);
        let plan = self.plan;
        let setting = |scope: &Scope| plan.limits(scope)?.on_breach;
        for (key, owner) in self.plan.owned_in(scope) {
            self.restrain(owner, Activity::Paused, &breach);
            if setting(scope).or(setting(&Scope::Account(key.instrument.account.clone()))) == Some(OnBreach::Flatten) {
                self.flatten(key, owner);
            }
        }
    }

    /// After a change of plan: orders pass to their symbol's new owner, and entries that nobody asked for go.
    pub fn disown(&mut self) {
        let plan = self.plan;
        let may_trade = |strategy: &StrategyId, key: &PositionKey| plan.owns(strategy, key) || plan.is_guard(strategy);
        let disowned = |order: &Order| !may_trade(&order.strategy, &order.position());
        self.cancel_where(|order| disowned(order) && !order.terms.is_exit());
        for id in self.portfolio.orders.live_ids(|order| disowned(order) && order.terms.is_exit()) {
            self.update(&id, |order| order.strategy = plan.owner(&order.position()).unwrap_or(&order.strategy).clone());
        }
        self.state.targets.retain(|key, target| may_trade(&target.strategy, key));
        self.state.protections.retain(|key, _| plan.owner(key).is_some());
    }

    /// Cancels every resting entry, and refuses new ones for the rest of the run.
    pub fn wind_down(&mut self) {
        self.state.stopping = true;
        self.cancel_where(Order::is_resting_entry);
        for (key, target) in self.state.targets.iter().filter(|(_, it)| !it.qty.is_zero() && it.price.is_none()) {
            // Any other strategy states its target again at its next start.
            if self.plan.strategies.get(&target.strategy).is_some_and(|plan| plan.signal.is_some()) {
                let what = format!("gave up trading {} to {} on stopping", key.label(), target.qty.normalize());
                self.effects.alert(Alert::Unprotected, what);
            }
        }
        self.state.targets.retain(|_, target| target.qty.is_zero());
    }

    pub fn begin_stop(&mut self) {
        self.wind_down();
        let busy: BTreeSet<_> = self.loose_ends().into_iter().map(|(instrument, _)| instrument.account).collect();
        busy.iter().for_each(|account| self.state.listen(account));
    }

    /// What a clean stop still waits for. Exits that rest on the venue are meant to stay.
    pub fn loose_ends(&self) -> Vec<(InstrumentId, String)> {
        let stays = |order: &Order| {
            order.terms.is_exit() && order.terms.rests() && order.status == Status::Open && !order.cancel_wanted
        };
        let orders = self.portfolio.orders.live().filter(|order| !stays(order));
        let closing = self.state.targets.iter().filter(|(_, target)| target.price.is_none());
        orders
            .map(|order| (order.instrument.clone(), format!("order {} is {}", order.id, order.phase())))
            .chain(closing.map(|(key, _)| (key.instrument.clone(), "a target is not reached".into())))
            .chain(self.unguarded().map(|(key, what)| (key.instrument.clone(), format!("its `{what}` is not placed"))))
            .chain(self.state.armed.keys().map(|instrument| (instrument.clone(), "the countdown is running".into())))
            .collect()
    }
}
