//! What the engine shows of itself.

use std::collections::BTreeMap;
use std::sync::Arc;

use rust_decimal::Decimal;

use super::Engine;
use crate::model::number::tidy;
use crate::model::{
    AccountId, AccountSummary, CopyId, Effect, Fields, Instrument, InstrumentId, LedgerItem, Mode, Notice, Order,
    OrderSummary, PositionSummary, Scope, ScriptState, StrategyId, StrategySummary, Summary,
};

impl Engine {
    pub fn summary(&self, mode: Mode) -> Summary {
        let state = &self.state;
        let positions = state.portfolio.positions.open().map(|valued| PositionSummary {
            strategy: state.plan.owner(valued.key).cloned(),
            account: valued.key.instrument.account.clone(),
            symbol: valued.key.instrument.symbol.clone(),
            position_side: valued.key.side.leg(),
            qty: valued.position.qty.normalize(),
            entry: tidy(valued.position.entry),
            unrealized_pnl: tidy(valued.unrealized()),
        });
        Summary {
            mode,
            counts: state.counts,
            strategies: state.plan.strategies.keys().map(|id| (id.clone(), self.strategy_summary(id))).collect(),
            positions: positions.collect(),
            open_orders: state.portfolio.orders.live().map(order_summary).collect(),
            accounts: state.plan.accounts.keys().map(|id| (id.clone(), self.account_summary(id))).collect(),
        }
    }

    pub fn equity(&self, account: &AccountId) -> Decimal {
        self.state.portfolio.equity(account)
    }

    pub fn orders(&self) -> impl Iterator<Item = &Order> {
        self.state.portfolio.orders.live()
    }

    pub fn listed(&self) -> &BTreeMap<InstrumentId, Instrument> {
        self.state.markets.listed()
    }

    /// Whether all that was urgent to store has been, or has failed to be.
    pub fn is_stored(&self) -> bool {
        self.state.execution.commits.is_idle()
    }

    pub fn has_traded(&self, instrument: &InstrumentId) -> bool {
        self.state.portfolio.receipts.cursor(instrument).is_some()
    }

    fn strategy_summary(&self, id: &StrategyId) -> StrategySummary {
        let state = &self.state;
        let totals = state.portfolio.ledger.totals(&Scope::Strategy(id.clone()));
        let left = state.execution.left_to_flatten(id, &state.plan, &state.portfolio);
        let unfinished = (!left.is_empty()).then(|| format!("not flat yet: {}", left.join("; ")));
        StrategySummary {
            status: state.risk.activity(id),
            reason: unfinished.or_else(|| state.risk.standings.get(id).map(|standing| standing.why.clone())),
            started: state.roster.has_started(id),
            state: self.script_state(id),
            realized_pnl: tidy(totals.realized),
            fees: tidy(totals.fees),
            funding: tidy(totals.funding),
            interest: tidy(totals.interest),
            coins: totals.coins.into_iter().map(|(coin, it)| (coin, it.tidy())).collect(),
        }
    }

    /// `only` picks one copy of a strategy that has one for each symbol.
    pub fn copy_state(&self, id: &StrategyId, only: Option<&InstrumentId>) -> Arc<Fields> {
        self.state.roster.states.get(&CopyId::new(id, only)).cloned().unwrap_or_default()
    }

    fn script_state(&self, id: &StrategyId) -> ScriptState {
        let shared = |only| ScriptState::Shared(self.copy_state(id, only));
        let Some(plan) = self.state.plan.strategies.get(id).filter(|plan| plan.per_symbol) else {
            return shared(None);
        };
        let name = |it: &InstrumentId| if plan.accounts.len() > 1 { it.to_string() } else { it.symbol.to_string() };
        ScriptState::BySymbol(plan.instruments.iter().map(|it| (name(it), shared(Some(it)))).collect())
    }

    fn account_summary(&self, id: &AccountId) -> AccountSummary {
        let state = &self.state;
        let covers = state.execution.covers(&state.plan, &state.portfolio.orders).into_iter();
        let dust = state.portfolio.positions.dust().filter(|(key, _)| key.instrument.account == *id);
        AccountSummary {
            currency: state.portfolio.wallets.get(id).map(|wallet| wallet.currency.clone()).unwrap_or_default(),
            equity: tidy(state.portfolio.equity(id)),
            margin_ratio: tidy(state.portfolio.margin_ratio(id)),
            trouble: state.execution.trouble(id).map(String::from),
            cover: covers.filter(|(it, _)| it.account == *id).map(|(it, cover)| (it.symbol, cover)).collect(),
            dust: dust.map(|(key, qty)| (key.instrument.symbol.clone(), qty)).collect(),
        }
    }

    pub(super) fn count(&mut self) {
        let counts = &mut self.state.counts;
        for effect in &self.turn.effects.0 {
            match effect {
                Effect::Notice(Notice::Placed(_)) => counts.orders += 1,
                Effect::Notice(Notice::Refused(_)) => counts.refusals += 1,
                Effect::Notice(Notice::ScriptError { .. }) => counts.script_errors += 1,
                Effect::Notice(Notice::Booked(entry)) if matches!(entry.item, LedgerItem::Fill { .. }) => {
                    counts.fills += 1
                }
                _ => {}
            }
        }
    }
}

fn order_summary(order: &Order) -> OrderSummary {
    OrderSummary {
        id: order.id.clone(),
        strategy: order.strategy.clone(),
        account: order.instrument.account.clone(),
        symbol: order.instrument.symbol.clone(),
        side: order.terms.side,
        position_side: order.terms.position_side.leg(),
        qty: order.terms.qty.normalize(),
        filled: order.booked.normalize(),
        price: order.terms.price.map(|price| price.normalize()),
        trigger: order.terms.trigger.map(|trigger| trigger.price.normalize()),
        reduce_only: order.terms.is_exit(),
        tag: order.tag.clone(),
        status: order.phase(),
    }
}
