//! Builds an engine from a plan and what earlier runs have stored.

use std::collections::BTreeMap;

use super::{Engine, Phase, State, Turn, deploy};
use crate::account::Wallet;
use crate::config::{Plan, Problems};
use crate::execution::Execution;
use crate::model::{AccountId, Capabilities, ClientIds, Instrument, Now, Record, StrategyId, Timestamp};
use crate::strategy::Host;

pub struct Setup {
    pub plan: Plan,
    pub venues: BTreeMap<AccountId, Venue>,
    pub records: Vec<Record>,
    /// Random, to keep this run's client ids apart from every other's.
    pub nonce: u64,
    pub now: Now,
}

pub struct Venue {
    pub capabilities: Capabilities,
    pub instruments: Vec<Instrument>,
}

impl Engine {
    pub fn new(Setup { plan, venues, mut records, nonce, now }: Setup) -> Result<Self, Problems> {
        let capabilities = venues.iter().map(|(account, venue)| (account.clone(), venue.capabilities)).collect();
        let execution = Execution::new(ClientIds::new(&plan.name, nonce), capabilities);
        let mut state = State { execution, ..State::default() };
        for (account, venue) in venues {
            state.markets.list(&account, venue.instruments);
        }
        state.portfolio.wallets =
            plan.accounts.iter().map(|(id, it)| (id.clone(), Wallet::new(it.currency.clone()))).collect();
        records.sort_by_key(|record| if let Record::Order(order) = record { Some(order.created_at) } else { None });
        records.into_iter().for_each(|record| state.restore(record, now.wall));
        state.execution.infer_countdowns(&plan, &state.portfolio.orders);
        Self::assemble(State { plan, ..state }, now, |_| true)
    }

    /// For a stopped bot's state. It will take commands, and ask nothing of a venue.
    pub fn stopped(mut self) -> Self {
        self.state.phase = Phase::Stopped;
        self
    }

    pub fn state(&self) -> &State {
        &self.state
    }

    /// Carries on from a state that was taken between two steps. A field that a script has removed stays removed.
    pub fn resume(state: State, now: Now) -> Result<Self, Problems> {
        Self::assemble(state, now, |_| false)
    }

    /// `is_new` picks the strategies whose `this` is filled up from their defaults.
    pub(super) fn assemble(state: State, now: Now, is_new: impl Fn(&StrategyId) -> bool) -> Result<Self, Problems> {
        let mut host = Host::default();
        let mut compiled = deploy::compile(&mut host, &state.plan, now, &mut BTreeMap::new())?;
        compiled.iter_mut().filter(|(id, _)| !is_new(id)).for_each(|(_, (_, defaults))| defaults.clear());
        let mut engine = Self {
            state,
            host,
            scripts: Default::default(),
            awaited: Vec::new(),
            turn: Turn::default(),
            stores_nothing: false,
            tracer: None,
            stopwatch: None,
        };
        engine.install(compiled);
        Ok(engine)
    }
}

impl State {
    fn restore(&mut self, record: Record, now: Timestamp) {
        let Self { portfolio, risk, execution, roster, .. } = self;
        match record {
            Record::Order(order) => execution.restore(*order, portfolio),
            Record::Holding(key, holding) => portfolio.positions.restore(key, holding),
            Record::Cursor(instrument, cursor) => portfolio.receipts.restore_cursor(instrument, cursor),
            Record::Receipt(receipt, time) => portfolio.receipts.restore(receipt, time),
            Record::Totals(account, totals) => portfolio.ledger.restore(account, totals),
            Record::Entry(_) => {}
            Record::Standing(strategy, standing) => {
                if standing.is_flattening {
                    execution.restore_flattening(strategy.clone());
                }
                risk.standings.insert_unstored(strategy, standing);
            }
            Record::Breaker(scope, breaker) => risk.breakers.insert_unstored(scope, breaker),
            Record::Target(key, target) => execution.restore_target(key, target),
            Record::Armed(instrument, arming) => execution.restore_countdown(instrument, arming, now),
            Record::ScriptState(strategy, fields) => roster.states.insert_unstored(strategy, fields),
            Record::Claims(strategy, claims) => roster.claims.insert_unstored(strategy, claims),
            Record::Timers(strategy, timers) => roster.timers.insert_unstored(strategy, timers),
            Record::Alarm(slot, due) => roster.alarms.insert_unstored(slot, due),
            Record::Edge(slot, edge) => roster.edges.insert_unstored(slot, edge),
            Record::Signal(slot, taken_at) => roster.signals.insert_unstored(slot, taken_at),
            Record::Protection(key, protection) => execution.protections.insert_unstored(key, protection),
        }
    }
}
