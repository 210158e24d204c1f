//! What the engine shows of its health. Nothing here changes what it decides.

use super::{Engine, State};
use crate::market::Market;
use crate::model::{
    AccountId, AccountVitals, HoldingVitals, InstrumentId, LimitUse, MarketVitals, Now, Side, StrategyId, Vitals,
    millis,
};
use crate::risk::Situation;

/// Told as each call of a handler or rule begins and ends, so that whoever has a clock can time it.
pub trait Stopwatch {
    fn start(&mut self);
    fn stop(&mut self, strategy: &StrategyId);
}

impl Engine {
    pub fn time_scripts(&mut self, stopwatch: Box<dyn Stopwatch>) {
        self.stopwatch = Some(stopwatch);
    }

    pub fn vitals(&self, now: Now) -> Vitals {
        let State { plan, markets, portfolio, execution, .. } = &self.state;
        let markets: Vec<_> = markets.watched().iter().map(|(id, it)| self.market_vitals(id, it, now)).collect();
        let holdings = portfolio.positions.open().map(|valued| HoldingVitals {
            account: valued.key.instrument.account.clone(),
            symbol: valued.key.instrument.symbol.clone(),
            side: Side::of(valued.position.qty),
            notional: valued.notional(),
        });
        Vitals {
            market_time: now.market,
            is_store_failing: execution.commits.is_failing(now.wall),
            accounts: plan.accounts.keys().map(|id| (id.clone(), self.account_vitals(id, &markets))).collect(),
            markets,
            holdings: holdings.collect(),
        }
    }

    /// Goes through every position and order for each account and strategy, so it is not for every step.
    pub fn limit_uses(&self, now: Now) -> Vec<LimitUse> {
        let State { plan, markets, portfolio, risk, .. } = &self.state;
        plan.scopes().flat_map(|scope| risk.uses(&scope, Situation { now, plan, markets, portfolio })).collect()
    }

    fn market_vitals(&self, id: &InstrumentId, market: &Market, now: Now) -> MarketVitals {
        let age = |seen: Now| millis(now.wall.since(seen.wall));
        let lapse = self.state.execution.countdown_ends(&self.state.plan, id);
        MarketVitals {
            account: id.account.clone(),
            symbol: id.symbol.clone(),
            price: market.quote.map(|quote| quote.mid()).or(market.mark.map(|mark| mark.price)),
            quote_age_ms: market.quote_seen.map(age),
            mark_age_ms: market.mark_seen.map(age),
            heartbeat_left_ms: lapse.map(|lapse| millis(lapse.since(now.wall))),
        }
    }

    fn account_vitals(&self, id: &AccountId, markets: &[MarketVitals]) -> AccountVitals {
        let State { plan, execution, feeds, .. } = &self.state;
        let watched = || plan.readers.keys().filter(|it| it.account == *id);
        let countdowns = markets.iter().filter(|it| it.account == *id).filter_map(|it| it.heartbeat_left_ms);
        AccountVitals {
            is_user_stream_up: execution.is_connected(id),
            are_feeds_up: watched().all(|it| feeds.are_live(it)),
            is_reconciled: watched().all(|it| execution.is_reconciled(it) || !plan.is_traded(it)),
            heartbeat_left_ms: countdowns.min(),
        }
    }
}
