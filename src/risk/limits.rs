//! The user's limits on an entry.

use std::time::Duration;

use rust_decimal::Decimal;

use super::exposure::{self, Exposure};
use super::{Risk, Situation};
use crate::config::{Amount, Count, Limit, Limits, Span};
use crate::model::number::ratio;
use crate::model::{Now, Order, Reason, Refusal, Scope};

const MINUTE: Duration = Duration::from_secs(60);
/// Marks come once a second, so the newest is always somewhat older than the newest quote.
const MARK_ALLOWANCE: Duration = Duration::from_secs(3);

pub(super) fn check(order: &Order, scope: &Scope, limits: &Limits, situation: Situation) -> Result<(), Refusal> {
    let check = Check { order, scope, limits, situation };
    check.data_age()?;
    check.price_deviation()?;
    let notional = exposure::notional(order, order.terms.qty, situation);
    check.amount(Reason::MaxOrderNotional, limits.max_order_notional, "the order", notional)?;
    check.open_orders()?;
    check.exposure()
}

struct Check<'a> {
    order: &'a Order,
    scope: &'a Scope,
    limits: &'a Limits,
    situation: Situation<'a>,
}

impl Check<'_> {
    fn data_age(&self) -> Result<(), Refusal> {
        let Some(Span(limit)) = self.limits.max_data_age.get() else { return Ok(()) };
        let market = self.situation.markets.get(&self.order.instrument);
        for (name, seen, limit) in [
            ("quote", market.and_then(|market| market.quote_seen), limit),
            ("mark price", market.and_then(|market| market.mark_seen), limit + MARK_ALLOWANCE),
        ] {
            match seen.map(|seen| self.situation.now.wall.since(seen.wall)) {
                None => return Err(Reason::MaxDataAge.because(format!("the {name} stream is down"))),
                Some(age) if age > limit => {
                    return Err(Reason::MaxDataAge.because(format!("the last {name} is {} old", Span(age))));
                }
                Some(_) => {}
            }
        }
        Ok(())
    }

    /// A limit price is compared with its trigger or the mark; for a market order, the touch is.
    fn price_deviation(&self) -> Result<(), Refusal> {
        let (terms, market) = (&self.order.terms, self.situation.markets.get(&self.order.instrument));
        let trigger = terms.trigger.map(|trigger| trigger.price);
        let price = terms.price.or(trigger).or_else(|| Some(market?.quote?.taker_price(terms.side)));
        let reference = trigger.or_else(|| Some(market?.mark?.price));
        match (self.limits.max_price_deviation.get(), price, reference) {
            (Some(limit), Some(price), Some(reference)) if ratio((price - reference).abs(), reference) > limit.0 => {
                let detail = format!("{price} is more than {limit} from {}", reference.normalize());
                Err(Reason::MaxPriceDeviation.because(detail))
            }
            _ => Ok(()),
        }
    }

    fn open_orders(&self) -> Result<(), Refusal> {
        let Situation { plan, portfolio, .. } = self.situation;
        let others = portfolio.orders.live().filter(|other| {
            other.id != self.order.id && !other.status.is_finished() && plan.covers(self.scope, &other.position())
        });
        self.count(Reason::MaxOpenOrders, self.limits.max_open_orders, "open orders", || others.count() + 1)
    }

    fn exposure(&self) -> Result<(), Refusal> {
        let Limits { max_position_notional, max_gross_notional, max_positions, .. } = *self.limits;
        if (max_position_notional.get(), max_gross_notional.get(), max_positions.get()) == (None, None, None) {
            return Ok(());
        }
        let mut others = Exposure::all(self.scope, self.order, self.situation);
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

    fn amount(&self, reason: Reason, limit: Limit<Amount>, what: &str, value: Decimal) -> Result<(), Refusal> {
        match limit.get() {
            Some(Amount(limit)) if value > limit => {
                let value = value.round_dp(2).normalize();
                Err(reason.because(format!("{what} would come to {value}, and {} allows {limit}", self.scope)))
            }
            _ => Ok(()),
        }
    }

    fn count(
        &self,
        reason: Reason,
        limit: Limit<Count>,
        what: &str,
        count: impl FnOnce() -> usize,
    ) -> Result<(), Refusal> {
        match limit.get() {
            Some(Count(limit)) if count() > limit as usize => {
                Err(reason.because(format!("{} allows {limit} {what}", self.scope)))
            }
            _ => Ok(()),
        }
    }
}

impl Risk {
    pub(super) fn check_rate(&mut self, scope: &Scope, limits: &Limits, now: Now) -> Result<(), Refusal> {
        let Some(Count(limit)) = limits.max_orders_per_minute.get() else { return Ok(()) };
        let recent = self.recent_entries.entry(scope.clone()).or_default();
        recent.drain(..recent.partition_point(|cleared| *cleared + MINUTE <= now.market));
        if recent.len() >= limit as usize {
            return Err(Reason::MaxOrdersPerMinute.because(format!("{scope} allows {limit} entries a minute")));
        }
        Ok(())
    }
}
