//! Sees an operator's `flatten` through, until a fresh read of the venue shows nothing left.

use std::collections::BTreeSet;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::{Desk, Execution};
use crate::account::Portfolio;
use crate::config::Plan;
use crate::model::{
    AccountId, Activity, Alert, FLATTEN_WITHIN, Order, PositionKey, Refusal, Scope, Standing, StrategyId, Timestamp,
};

const WHY: &str = "flattened by the operator";
const REMIND_EVERY: Duration = Duration::from_secs(300);

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Flattening {
    /// None while our own books show anything left.
    proof: Option<Proof>,
    /// Of its latest closing order to be refused.
    refusal: Option<Refusal>,
    /// When it will have taken too long. None before its first step.
    due: Option<Timestamp>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Proof {
    flat_since: Timestamp,
    /// The accounts that have not been read since.
    unread: BTreeSet<AccountId>,
}

impl Execution {
    /// What keeps the strategy's `flatten` from being over, in words. Empty once it is, or if there is none.
    pub fn left_to_flatten(&self, strategy: &StrategyId, plan: &Plan, portfolio: &Portfolio) -> Vec<String> {
        let Some(Flattening { proof, refusal, .. }) = self.flattenings.get(strategy) else { return Vec::new() };
        if let Some(Proof { unread, .. }) = proof {
            return unread
                .iter()
                .map(|account| format!("the venue has yet to confirm that {account} is flat"))
                .collect();
        }
        let mut left = self.remains(strategy, plan, portfolio);
        let accounts = plan.strategies.get(strategy).into_iter().flat_map(|plan| &plan.accounts);
        left.extend(accounts.filter(|it| !self.has_read(it)).map(|it| format!("account {it} could not be read yet")));
        let locked = self.tied_up.iter().filter(|(id, _)| plan.owners_of(id).any(|(_, owner)| owner == strategy));
        left.extend(locked.map(|(id, qty)| format!("somebody else's orders lock {} of {id}", qty.normalize())));
        left.extend(refusal.iter().map(|refusal| format!("the last closing order was refused ({refusal})")));
        left
    }

    /// The strategies whose `flatten` is not over.
    pub fn flattened(&self) -> impl Iterator<Item = &StrategyId> {
        self.flattenings.keys()
    }

    pub fn restore_flattening(&mut self, strategy: StrategyId) {
        self.flattenings.insert(strategy, Flattening::default());
    }

    pub fn note_closing_order(&mut self, order: &Order) {
        if let Some(flattening) = self.flattenings.get_mut(&order.strategy)
            && order.terms.is_exit()
            && !order.terms.rests()
            && order.status.is_finished()
        {
            flattening.refusal.clone_from(&order.refusal);
        }
    }

    pub(super) fn note_read(&mut self, account: &AccountId, asked_at: Timestamp) {
        let proofs = self.flattenings.values_mut().filter_map(|flattening| flattening.proof.as_mut());
        proofs.filter(|proof| asked_at >= proof.flat_since).for_each(|proof| _ = proof.unread.remove(account));
    }

    fn remains(&self, strategy: &StrategyId, plan: &Plan, portfolio: &Portfolio) -> Vec<String> {
        let is_own = |key: &PositionKey| plan.owner(key) == Some(strategy);
        let positions = portfolio.positions.open().filter(|it| is_own(it.key));
        let doubts = self.doubts.keys().filter(|key| is_own(key));
        let orders =
            portfolio.orders.live().filter(|order| order.strategy == *strategy && !stays(order, plan, portfolio));
        positions
            .map(|it| format!("{} still holds {}", it.key.label(), it.position.qty.normalize()))
            .chain(doubts.map(|key| format!("the venue's position in {} differs from ours", key.label())))
            .chain(orders.map(|order| format!("order {} is {}", order.id, order.phase())))
            .collect()
    }
}

impl Desk<'_> {
    /// Halts the strategy and closes its positions. Its exits stay until they have nothing left to protect.
    pub fn begin_flattening(&mut self, strategy: &StrategyId) {
        self.restrain(strategy, Activity::Halted, WHY);
        self.state.flattenings.insert(strategy.clone(), Flattening::default());
        self.store_flattening(strategy, true);
        // Whatever made the last try fail may have been mended, so its pause is not waited out.
        self.state.pursuits.retain(|key, _| self.plan.owner(key) != Some(strategy));
    }

    fn store_flattening(&mut self, strategy: &StrategyId, is_flattening: bool) {
        self.risk
            .standings
            .insert(strategy.clone(), Standing { activity: Activity::Halted, why: WHY.into(), is_flattening });
        self.state.commits.hurry();
    }

    pub(super) fn keep_flattening(&mut self) {
        let plan = self.plan;
        self.state.flattenings.retain(|strategy, _| plan.strategies.contains_key(strategy));
        for strategy in self.state.flattenings.keys().cloned().collect::<Vec<_>>() {
            self.close_out(&strategy);
            self.prove_flat(&strategy);
            self.alarm_if_overdue(&strategy);
        }
    }

    fn alarm_if_overdue(&mut self, strategy: &StrategyId) {
        let Some(Flattening { due, .. }) = self.state.flattenings.get_mut(strategy) else { return };
        if self.now.wall >= *due.get_or_insert(self.now.wall + FLATTEN_WITHIN) {
            *due = Some(self.now.wall + REMIND_EVERY);
            let left = self.state.left_to_flatten(strategy, self.plan, self.portfolio).join("; ");
            self.effects.alert(Alert::Unprotected, format!("`{strategy}` is not flat yet: {left}"));
        }
    }

    fn close_out(&mut self, strategy: &StrategyId) {
        let (plan, scope) = (self.plan, Scope::Strategy(strategy.clone()));
        for (key, _) in plan.owned_in(&scope) {
            // Until it is read the position may be gone, and on spot the order would sell somebody else's coins.
            let account = &key.instrument.account;
            let may_guess = self.state.fails_to_read(account) && !plan.holdings(account).are_assets();
            if !self.state.has_read(account) && !may_guess {
                continue;
            }
            if self.portfolio.positions.qty(key).is_zero() {
                if self.state.has_read(account) && !self.state.doubts.contains_key(key) {
                    self.cancel_in(key, |it| it.strategy == *strategy && it.terms.rests());
                }
            } else if !self.state.targets.get(key).is_some_and(|target| target.is_flatten) {
                self.flatten(key, strategy);
            }
        }
        // Those on positions that are not its own to close, as a guard's are.
        let is_stray =
            |it: &Order| it.strategy == *strategy && !plan.owns(strategy, &it.position()) && it.terms.rests();
        let may_go = |it: &Order| self.state.has_read(&it.instrument.account) && !stays(it, plan, self.portfolio);
        self.portfolio.orders.live_ids(|it| is_stray(it) && may_go(it)).iter().for_each(|id| self.cancel(id));
    }

    fn prove_flat(&mut self, strategy: &StrategyId) {
        let is_flat = self.state.remains(strategy, self.plan, self.portfolio).is_empty();
        let accounts = self.plan.strategies.get(strategy).map(|plan| plan.accounts.clone()).unwrap_or_default();
        let Some(Flattening { proof, .. }) = self.state.flattenings.get_mut(strategy) else { return };
        match proof {
            _ if !is_flat => *proof = None,
            None => {
                *proof = Some(Proof { flat_since: self.now.wall, unread: accounts.clone() });
                accounts.iter().for_each(|account| self.reconcile_now(account));
            }
            Some(Proof { unread, .. }) if unread.is_empty() => {
                self.state.flattenings.remove(strategy);
                self.store_flattening(strategy, false);
                self.effects.info(format!("the venue shows that `{strategy}` is flat"));
            }
            Some(_) => {}
        }
    }
}

/// A position that no strategy trades is left open, and so must keep its exits.
fn stays(order: &Order, plan: &Plan, portfolio: &Portfolio) -> bool {
    let key = order.position();
    order.terms.is_exit()
        && order.terms.rests()
        && plan.owner(&key).is_none()
        && !portfolio.positions.qty(&key).is_zero()
}
