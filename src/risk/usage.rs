//! How much of each limit is in use, measured as the checks measure it.

use std::collections::BTreeMap;
use std::time::Duration;

use rust_decimal::Decimal;

use super::exposure::Exposure;
use super::limits::{MARK_ALLOWANCE, MINUTE, limit_exposure};
use super::{Risk, Situation, breakers};
use crate::config::{Count, Limit, Limits};
use crate::model::number::tidy;
use crate::model::{InstrumentId, LimitUse, Now, Reason, Scope, millis};

/// A limit's name and, if it is set, what is used and what is allowed.
type Reading = (Reason, Option<(Decimal, Decimal)>);

impl Risk {
    /// One for each limit that the scope has.
    pub fn uses(&self, scope: &Scope, situation: Situation) -> Vec<LimitUse> {
        let Some(limits) = situation.plan.limits(scope) else { return Vec::new() };
        let readings = (self.entry_readings(scope, limits, situation).into_iter())
            .chain(exposure_readings(scope, limits, situation))
            .chain(self.breaker_readings(scope, limits, situation));
        let tripped = self.breakers.get(scope).and_then(|breaker| breaker.tripped);
        let to_use = |(name, figures): Reading| {
            let (used, allowed) = figures.map(|(used, allowed)| (tidy(used), tidy(allowed)))?;
            Some(LimitUse { scope: scope.clone(), name, used, allowed, is_tripped: tripped == Some(name) })
        };
        readings.filter_map(to_use).collect()
    }

    /// The limits on a single order show the last entry that passed them.
    fn entry_readings(&self, scope: &Scope, limits: &Limits, situation: Situation) -> [Reading; 5] {
        let Situation { now, plan, portfolio, .. } = situation;
        let last = self.last_entries.get(scope).copied().unwrap_or_default();
        let open = portfolio.orders.live().filter(|it| !it.status.is_finished() && plan.covers(scope, &it.position()));
        let recent = self.recent_entries.get(scope).into_iter().flatten().filter(|at| **at + MINUTE > now.market);
        let age = |limit: Duration| (seconds(data_age(scope, situation).unwrap_or(limit)), seconds(limit));
        [
            (Reason::MaxOrderNotional, limits.max_order_notional.get().map(|limit| (last.notional, limit.0))),
            (Reason::MaxPriceDeviation, limits.max_price_deviation.get().map(|limit| (last.deviation, limit.0))),
            (Reason::MaxDataAge, limits.max_data_age.get().map(|limit| age(limit.0))),
            (Reason::MaxOpenOrders, counted(limits.max_open_orders, open)),
            (Reason::MaxOrdersPerMinute, counted(limits.max_orders_per_minute, recent)),
        ]
    }

    fn breaker_readings(&self, scope: &Scope, limits: &Limits, situation: Situation) -> [Reading; 3] {
        let losses = self.breakers.get(scope).map(|it| [it.day_start - it.last, it.peak - it.last]);
        let [loss, drawdown] = losses.unwrap_or_default().map(|it| it.max(Decimal::ZERO));
        let allowed_drawdown = |limit| breakers::allowed_drawdown(limit, drawdown, scope, situation);
        let margin_ratio = || breakers::margin_ratio(scope, situation).unwrap_or_default();
        [
            (Reason::MaxDailyLoss, limits.max_daily_loss.get().map(|limit| (loss, limit.0))),
            (Reason::MaxDrawdown, limits.max_drawdown.get().map(|limit| (drawdown, allowed_drawdown(limit)))),
            (Reason::MaxMarginRatio, limits.max_margin_ratio.get().map(|limit| (margin_ratio(), limit.0))),
        ]
    }
}

fn exposure_readings(scope: &Scope, limits: &Limits, situation: Situation) -> [Reading; 3] {
    let all = if limit_exposure(limits) { Exposure::all(scope, None, situation) } else { BTreeMap::new() };
    let worst = || all.values().map(Exposure::worst);
    let largest = worst().max().unwrap_or_default();
    [
        (Reason::MaxPositionNotional, limits.max_position_notional.get().map(|limit| (largest, limit.0))),
        (Reason::MaxGrossNotional, limits.max_gross_notional.get().map(|limit| (worst().sum(), limit.0))),
        (Reason::MaxPositions, counted(limits.max_positions, worst().filter(|it| !it.is_zero()))),
    ]
}

fn counted(limit: Limit<Count>, things: impl Iterator) -> Option<(Decimal, Decimal)> {
    limit.get().map(|Count(limit)| (things.count().into(), limit.into()))
}

/// Of the scope's stalest market. None while a stream is down, which uses up the whole limit.
fn data_age(scope: &Scope, Situation { now, plan, markets, .. }: Situation) -> Option<Duration> {
    let age = |seen: Now| now.wall.since(seen.wall);
    let age_of = |id: &InstrumentId| {
        let market = markets.get(id)?;
        Some(age(market.quote_seen?).max(age(market.mark_seen?).saturating_sub(MARK_ALLOWANCE)))
    };
    plan.owned_in(scope).try_fold(Duration::ZERO, |oldest, (key, _)| Some(oldest.max(age_of(&key.instrument)?)))
}

fn seconds(duration: Duration) -> Decimal {
    Decimal::new(millis(duration), 3)
}
