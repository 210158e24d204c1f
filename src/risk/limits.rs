//! The user's limits on an entry.

use std::time::Duration;

use rust_decimal::Decimal;

use super::audit::{Audit, Notes};
use super::exposure::{self, Exposure};
use super::{Risk, Situation};
use crate::config::{Amount, Count, Limit, Limits, Share, Span};
use crate::model::number::ratio;
use crate::model::{Now, Order, Reason, Refusal, Scope};

pub(super) const MINUTE: Duration = Duration::from_secs(60);
/// Marks come once a second, so the newest is always somewhat older than the newest quote.
pub(super) const MARK_ALLOWANCE: Duration = Duration::from_secs(3);

/// What the limits on a single order have found it to be.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Measures {
    pub notional: Decimal,
    pub deviation: Decimal,
}

pub(super) fn check(
    order: &Order,
    scope: &Scope,
    limits: &Limits,
    situation: Situation,
    audit: &mut Audit,
    measures: &mut Measures,
) -> Result<(), Refusal> {
    let mut check = Check { order, scope, limits, situation, notes: Notes { audit, order: &order.id, scope } };
    check.data_age()?;
    check.price_deviation(&mut measures.deviation)?;
    measures.notional = exposure::notional(order, order.terms.qty, situation);
    check.amount(Reason::MaxOrderNotional, limits.max_order_notional, "the order", measures.notional)?;
    check.open_orders()?;
    check.exposure()
}

pub(super) fn limit_exposure(limits: &Limits) -> bool {
    (limits.max_position_notional.get(), limits.max_gross_notional.get(), limits.max_positions.get())
        != (None, None, None)
}

struct Check<'a> {
    order: &'a Order,
    scope: &'a Scope,
    limits: &'a Limits,
    situation: Situation<'a>,
    notes: Notes<'a>,
}

impl Check<'_> {
    fn data_age(&mut self) -> Result<(), Refusal> {
        let Some(Span(limit)) = self.limits.max_data_age.get() else { return Ok(()) };
        let market = self.situation.markets.get(&self.order.instrument);
        for (name, seen, limit) in [
            ("quote", market.and_then(|market| market.quote_seen), limit),
            ("mark price", market.and_then(|market| market.mark_seen), limit + MARK_ALLOWANCE),
        ] {
            match seen.map(|seen| self.situation.now.wall.since(seen.wall)) {
                None => return Err(Reason::MaxDataAge.because(format!("the {name} stream is down"))),
                Some(age) => {
                    let value = format_args!("{} for the {name}", Span(age));
                    if !self.notes.add(Reason::MaxDataAge, &value, &Span(limit), age <= limit) {
                        return Err(Reason::MaxDataAge.because(format!("the last {name} is {} old", Span(age))));
                    }
                }
            }
        }
        Ok(())
    }

    /// A limit price is compared with its trigger or the mark; for a market order, the touch is.
    fn price_deviation(&mut self, measured: &mut Decimal) -> Result<(), Refusal> {
        let (terms, market) = (&self.order.terms, self.situation.markets.get(&self.order.instrument));
        let trigger = terms.trigger.map(|trigger| trigger.price);
        let price = terms.price.or(trigger).or_else(|| Some(market?.quote?.taker_price(terms.side)));
        let reference = trigger.or_else(|| Some(market?.mark?.price));
        let (Some(limit), Some(price), Some(reference)) = (self.limits.max_price_deviation.get(), price, reference)
        else {
            return Ok(());
        };
        let deviation = ratio((price - reference).abs(), reference);
        *measured = deviation;
        if self.notes.add(Reason::MaxPriceDeviation, &Share(deviation.round_dp(6)), &limit, deviation <= limit.0) {
            return Ok(());
        }
        Err(Reason::MaxPriceDeviation.because(format!("{price} is more than {limit} from {}", reference.normalize())))
    }

    fn open_orders(&mut self) -> Result<(), Refusal> {
        let Self { order, scope, situation: Situation { plan, portfolio, .. }, .. } = *self;
        let others = portfolio.orders.live().filter(|other| {
            other.id != order.id && !other.status.is_finished() && plan.covers(scope, &other.position())
        });
        self.count(Reason::MaxOpenOrders, self.limits.max_open_orders, "open orders", || others.count() + 1)
    }

    fn exposure(&mut self) -> Result<(), Refusal> {
        if !limit_exposure(self.limits) {
            return Ok(());
        }
        let Limits { max_position_notional, max_gross_notional, max_positions, .. } = *self.limits;
        let mut others = Exposure::all(self.scope, Some(&self.order.id), self.situation);
        let before = others.remove(&self.order.position()).unwrap_or_default();
        let mut after = before;
        after.add(self.order, self.situation);

        let position = after.worst_on(self.order.terms.side);
        self.amount(Reason::MaxPositionNotional, max_position_notional, "the position with its orders", position)?;
        if after.worst() > before.worst() {
            let gross = after.worst() + others.values().map(Exposure::worst).sum::<Decimal>();
            self.amount(Reason::MaxGrossNotional, max_gross_notional, "all positions with their orders", gross)?;
        }
        if before.worst().is_zero() {
            let count = || others.values().filter(|other| !other.worst().is_zero()).count() + 1;
            self.count(Reason::MaxPositions, max_positions, "positions", count)?;
        }
        Ok(())
    }

    fn amount(&mut self, reason: Reason, limit: Limit<Amount>, what: &str, value: Decimal) -> Result<(), Refusal> {
        let Some(Amount(limit)) = limit.get() else { return Ok(()) };
        let shown = value.round_dp(2).normalize();
        if self.notes.add(reason, &shown, &limit, value <= limit) {
            return Ok(());
        }
        Err(reason.because(format!("{what} would come to {shown}, and {} allows {limit}", self.scope)))
    }

    fn count(
        &mut self,
        reason: Reason,
        limit: Limit<Count>,
        what: &str,
        count: impl FnOnce() -> usize,
    ) -> Result<(), Refusal> {
        let Some((Count(limit), count)) = limit.get().map(|limit| (limit, count())) else { return Ok(()) };
        if self.notes.add(reason, &count, &limit, count <= limit as usize) {
            return Ok(());
        }
        Err(reason.because(format!("{} allows {limit} {what}", self.scope)))
    }
}

impl Risk {
    pub(super) fn check_rate(
        &mut self,
        order: &Order,
        scope: &Scope,
        limits: &Limits,
        now: Now,
    ) -> Result<(), Refusal> {
        let Some(Count(limit)) = limits.max_orders_per_minute.get() else { return Ok(()) };
        let recent = self.recent_entries.entry(scope.clone()).or_default();
        recent.drain(..recent.partition_point(|cleared| *cleared + MINUTE <= now.market));
        let (count, mut notes) = (recent.len() + 1, Notes { audit: &mut self.audit, order: &order.id, scope });
        if !notes.add(Reason::MaxOrdersPerMinute, &count, &limit, count <= limit as usize) {
            return Err(Reason::MaxOrdersPerMinute.because(format!("{scope} allows {limit} entries a minute")));
        }
        Ok(())
    }
}
