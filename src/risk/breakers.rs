//! The limits that stop trading once they are reached: daily loss, drawdown and margin ratio.

use std::fmt::Display;
use std::time::Duration;

use rust_decimal::Decimal;
use smallvec::SmallVec;

use super::audit::Notes;
use super::{Risk, Situation};
use crate::config::{Amount, Drawdown, Limits, Share};
use crate::model::number::product;
use crate::model::{AccountId, Breaker, InstrumentId, Order, Reason, Refusal, Scope, SortedMap, Timestamp};

const STORED_EVERY: Duration = Duration::from_secs(60);

type Unrealized = SortedMap<InstrumentId, Decimal>;
/// The same, in the same order, and cheaper to make at every mark.
type Amounts = SmallVec<[(InstrumentId, Decimal); 4]>;

impl Risk {
    /// Brings the scope's marks up to date, and returns a breach at the moment that it happens.
    pub fn watch(&mut self, scope: &Scope, situation: Situation) -> Option<Refusal> {
        let (limits, unrealized) = (situation.plan.limits(scope)?, unrealized(scope, situation)?);
        let (booked, now) = (situation.portfolio.ledger.profit(scope), situation.now.market);
        let profit = unrealized.iter().fold(booked, |sum, (_, amount)| sum + amount);
        let Some(breaker) = self.breakers.edit_unstored(scope) else {
            self.breakers.insert(scope.clone(), afresh(profit, now, unrealized.into_iter().collect()));
            return self.watch(scope, situation);
        };
        let has_moved = advance(breaker, profit, now, &unrealized);
        let breach = if breaker.tripped.is_none() { breach(breaker, scope, limits, situation) } else { None };
        breaker.tripped = breaker.tripped.or(breach.as_ref().map(|breach| breach.reason));
        if has_moved || breach.is_some() {
            self.breakers.touch(scope);
        }
        breach
    }

    /// A breaker's `last` moves with every mark, and matters only if we are down over midnight.
    pub(super) fn store_breakers_now_and_then(&mut self, now: Timestamp) {
        if now.since(self.breakers_stored_at) >= STORED_EVERY {
            self.breakers_stored_at = now;
            self.breakers.keys().cloned().collect::<Vec<_>>().iter().for_each(|scope| self.breakers.touch(scope));
        }
    }

    /// For the audit alone. An order is held only against whether one has tripped.
    pub(super) fn note_breakers(&mut self, order: &Order, scope: &Scope, limits: &Limits, situation: Situation) {
        let mut notes = Notes { audit: &mut self.audit, order: &order.id, scope };
        let Some(breaker) = notes.are_wanted().then(|| self.breakers.get(scope)).flatten() else { return };
        let mut note = |check, value: &dyn Display, limit: &dyn Display| {
            notes.add(check, value, limit, breaker.tripped != Some(check));
        };
        let lost_since = |mark: Decimal| (mark - breaker.last).max(Decimal::ZERO).round_dp(2).normalize();
        if let Some(limit) = limits.max_daily_loss.get() {
            note(Reason::MaxDailyLoss, &lost_since(breaker.day_start), &limit);
        }
        if let Some(limit) = limits.max_drawdown.get() {
            note(Reason::MaxDrawdown, &lost_since(breaker.peak), &limit);
        }
        if let Some(limit) = limits.max_margin_ratio.get() {
            let ratio = situation.portfolio.margin_ratio(&order.instrument.account);
            note(Reason::MaxMarginRatio, &Share(ratio.round_dp(4)), &limit);
        }
    }

    /// Measures loss and drawdown from here on, if the scope had tripped.
    pub fn reset(&mut self, scope: &Scope) {
        if let Some(tripped) = self.breakers.get(scope).filter(|breaker| breaker.tripped.is_some()) {
            self.breakers.insert(scope.clone(), afresh(tripped.last, tripped.last_at, tripped.unrealized.clone()));
        }
    }
}

fn afresh(profit: Decimal, now: Timestamp, unrealized: Unrealized) -> Breaker {
    Breaker { day_start: profit, peak: profit, last: profit, last_at: now, unrealized, tripped: None }
}

/// Returns whether anything has changed that is worth storing at once.
fn advance(breaker: &mut Breaker, profit: Decimal, now: Timestamp, unrealized: &Amounts) -> bool {
    let is_new_day = now.day() > breaker.last_at.day() && breaker.day_start != breaker.last;
    if is_new_day {
        breaker.day_start = breaker.last;
    }
    let is_regrouped = !breaker.unrealized.keys().eq(unrealized.iter().map(|(instrument, _)| instrument));
    if is_regrouped {
        regroup(breaker, unrealized.iter().cloned().collect());
    }
    breaker.unrealized.values_mut().zip(unrealized).for_each(|(known, (_, amount))| *known = *amount);
    let is_peak = profit > breaker.peak;
    if is_peak {
        breaker.peak = profit;
    }
    (breaker.last, breaker.last_at) = (profit, now.max(breaker.last_at));
    is_new_day || is_regrouped || is_peak
}

/// A position that joins or leaves the scope brings its past along, and that is neither gain nor loss.
fn regroup(breaker: &mut Breaker, unrealized: Unrealized) {
    let only_in = |one: &Unrealized, other: &Unrealized| -> Decimal {
        one.iter().filter(|(instrument, _)| !other.contains_key(instrument)).map(|(_, amount)| amount).sum()
    };
    let shift = only_in(&unrealized, &breaker.unrealized) - only_in(&breaker.unrealized, &unrealized);
    breaker.day_start += shift;
    breaker.peak += shift;
    breaker.unrealized = unrealized;
}

/// For each instrument of the scope whose fills are being booked. None while a position cannot be valued.
fn unrealized(scope: &Scope, Situation { plan, portfolio, .. }: Situation) -> Option<Amounts> {
    let mut all = Amounts::new();
    for id in plan.owned_in(scope).map(|(key, _)| &key.instrument) {
        if portfolio.receipts.cursor(id).is_some() && all.last().is_none_or(|(last, _)| last != id) {
            let mut open = portfolio.positions.open_at(id).filter(|it| plan.covers(scope, it.key));
            let amount = open.try_fold(Decimal::ZERO, |sum, it| it.known_mark().map(|_| sum + it.unrealized()))?;
            all.push((id.clone(), amount));
        }
    }
    Some(all)
}

fn breach(breaker: &Breaker, scope: &Scope, limits: &Limits, situation: Situation) -> Option<Refusal> {
    let shown = |amount: Decimal| amount.round_dp(2).normalize();

    let loss = || breaker.day_start - breaker.last;
    if let Some(Amount(limit)) = limits.max_daily_loss.get().filter(|limit| loss() >= limit.0) {
        return Some(Reason::MaxDailyLoss.because(format!("{scope} has lost {} today, of {limit}", shown(loss()))));
    }
    // Equity is unknown until the wallets have been read.
    let is_read = |id| situation.portfolio.wallets.get(id).is_some_and(|wallet| !wallet.balances.is_empty());
    let funded = || accounts(scope, situation).all(is_read);
    if let Some(limit) = limits.max_drawdown.get()
        && let drawdown = breaker.peak - breaker.last
        && !drawdown.is_zero()
        && drawdown >= allowed_drawdown(limit, drawdown, scope, situation)
        && funded()
    {
        return Some(Reason::MaxDrawdown.because(format!("{scope} is {} under its peak, of {limit}", shown(drawdown))));
    }
    let limit = limits.max_margin_ratio.get().filter(|_| funded())?;
    let ratio = margin_ratio(scope, situation).filter(|ratio| *ratio >= limit.0)?;
    let percent = shown(ratio * Decimal::ONE_HUNDRED);
    Some(Reason::MaxMarginRatio.because(format!("the margin ratio is {percent}%, and {scope} allows {limit}")))
}

pub(super) fn allowed_drawdown(limit: Drawdown, drawdown: Decimal, scope: &Scope, situation: Situation) -> Decimal {
    let equity = || accounts(scope, situation).map(|id| situation.portfolio.equity(id)).sum::<Decimal>();
    match limit {
        Drawdown::Amount(amount) => amount.0,
        Drawdown::Share(share) => product(share.0, drawdown + equity()),
    }
}

/// The highest among the scope's accounts.
pub(super) fn margin_ratio(scope: &Scope, situation: Situation) -> Option<Decimal> {
    accounts(scope, situation).map(|id| situation.portfolio.margin_ratio(id)).max()
}

fn accounts<'a>(scope: &'a Scope, Situation { plan, .. }: Situation<'a>) -> impl Iterator<Item = &'a AccountId> {
    plan.accounts.keys().filter(move |id| plan.owned_in(scope).any(|(key, _)| key.instrument.account == **id))
}
