//! Checks the `strategies` block.

use std::collections::{BTreeMap, BTreeSet};

use serde::Deserialize;

use super::access::Access;
use super::check::Check;
use super::file::{self, Name};
use super::param::Param;
use super::plan::{AccountPlan, OnOutsideFill, Plan, Role, StrategyPlan};
use super::problem::suggest;
use super::yaml::Spot;
use crate::model::{
    AccountId, Address, InstrumentId, Interval, PositionKey, PositionMode, PositionSide, StrategyId, Symbol,
};

const DEFAULT_OPERATIONS: u32 = 200_000;
const OPERATIONS_MAX: u32 = 10_000_000;

/// As much of a strategy as says where its orders may rest.
#[derive(Deserialize)]
pub struct Outline {
    account: Option<String>,
    #[serde(default)]
    symbols: Vec<String>,
}

impl Outline {
    pub fn instruments(&self, accounts: &BTreeMap<AccountId, Access>) -> Vec<InstrumentId> {
        let on_any = |written: &String| {
            let Address { account, symbol } = Address::new(self.account.as_deref(), Some(written));
            let named = accounts.keys().filter(move |it| account.as_ref().is_none_or(|account| account == *it));
            named.map(move |account| InstrumentId::new(account, &symbol.clone().unwrap_or_default()))
        };
        self.symbols.iter().flat_map(on_any).collect()
    }
}

impl Check<'_> {
    /// Returns where each instrument is named.
    pub fn strategies(
        &mut self,
        written: BTreeMap<Name, file::Strategy>,
        plan: &mut Plan,
    ) -> BTreeMap<InstrumentId, Spot> {
        if written.is_empty() {
            self.fault(
                &["strategies"],
                "there is no strategy",
                "add one, with its `symbols` and a `script` or `rules`",
            );
        }
        let mut mentions = BTreeMap::new();
        for (Name(name), strategy) in written {
            let (id, is_guard) = (StrategyId::from(name.as_str()), strategy.role == Some(Role::Guard));
            let mut instruments = Vec::new();
            for (index, instrument) in self.instruments(&name, &strategy, plan) {
                let at = ["strategies", &name, "symbols", &index.to_string()];
                let wanted = PositionKey::new(&instrument, strategy.position_side.unwrap_or(PositionSide::Both));
                let legs = plan.legs(&wanted).into_iter().filter(|_| !is_guard);
                if let Some(owner) = legs.filter_map(|key| plan.owners.insert(key, id.clone())).last() {
                    let help = match plan.accounts.get(&instrument.account).map(|it| it.position_mode) {
                        Some(PositionMode::Hedge) => "give each of the two its own `position_side`",
                        _ => "an account has one position in a symbol, so list it once",
                    };
                    self.fault(&at, format!("{instrument} already belongs to strategy `{owner}`"), help);
                }
                if !instruments.contains(&instrument) {
                    plan.readers.entry(instrument.clone()).or_default().push(id.clone());
                    mentions.insert(instrument.clone(), self.tree.locate(&at));
                    instruments.push(instrument);
                }
            }
            let mut accounts: BTreeSet<_> = instruments.iter().map(|id| id.account.clone()).collect();
            if is_guard && (strategy.symbols.is_empty() || strategy.account.is_some()) {
                accounts.extend(self.account_of(&name, "account", strategy.account.as_deref(), plan));
            }
            let strategy = self.strategy(&name, strategy, accounts, instruments);
            for account in strategy.accounts.iter().filter_map(|account| plan.accounts.get(account)) {
                self.fit_to_venue(&name, &strategy, account);
            }
            plan.strategies.insert(id, strategy);
        }
        mentions
    }

    fn fit_to_venue(&mut self, name: &str, strategy: &StrategyPlan, account: &AccountPlan) {
        let at = |key| ["strategies", name, key];
        if !strategy.side.is_both() {
            self.refuse(&at("position_side"), account.require_hedge_mode());
        }
        self.refuse(&at("candles"), strategy.candles.iter().try_for_each(|it| account.venue.require_candles(*it)));
        self.refuse(&at("protect"), account.venue.require_exits(|it| strategy.protect.contains_key(&it)));
    }

    fn strategy(
        &mut self,
        name: &str,
        written: file::Strategy,
        accounts: BTreeSet<AccountId>,
        instruments: Vec<InstrumentId>,
    ) -> StrategyPlan {
        let at = |key| ["strategies", name, key];
        let max_operations = written.max_operations.map_or(DEFAULT_OPERATIONS, |count| count.0);
        if !(1..=OPERATIONS_MAX).contains(&max_operations) {
            self.fault(&at("max_operations"), "`max_operations` is out of range", format!("use 1 to {OPERATIONS_MAX}"));
        }
        let (role, protect) = (written.role.unwrap_or(Role::Trader), self.protect(name, written.protect));
        if written.script.is_none() && written.rules.is_empty() && protect.is_empty() {
            self.fault(
                &["strategies", name],
                format!("strategy `{name}` does nothing"),
                "give it a `script` or `rules`",
            );
        }
        if role == Role::Guard && !protect.is_empty() {
            self.fault(&at("protect"), "a guard has no position of its own", "move `protect` to the symbol's owner");
        }
        if role == Role::Guard && written.per_symbol {
            self.fault(&at("per_symbol"), "a guard watches a whole account", "remove `per_symbol`");
        }
        if role == Role::Guard && written.position_side.is_some() {
            self.fault(&at("position_side"), "a guard watches a whole account", "remove `position_side`");
        }
        let candles = if written.candles.is_empty() { vec![Interval::MINUTE] } else { written.candles };
        let script = written.script.and_then(|path| self.read(&at("script"), &path));
        StrategyPlan {
            role,
            data: self.data(name, written.data, &accounts, &instruments),
            signal: written.signal.map(|signal| signal.plan()),
            accounts,
            side: written.position_side.unwrap_or(PositionSide::Both),
            per_symbol: written.per_symbol && !instruments.is_empty(),
            instruments,
            params: Param::fields(written.params),
            timers: written.timers,
            state: Param::fields(written.state),
            protect,
            imports: script.as_ref().map(|script| self.imports(script)).unwrap_or_default(),
            script,
            rules: self.rules(name, written.rules, &candles),
            candles,
            max_operations,
            risk: written.risk,
            adopt: written.adopt,
            on_outside_fill: written.on_outside_fill.unwrap_or(OnOutsideFill::Pause),
        }
    }

    /// Each with its place in the list.
    fn instruments(&mut self, name: &str, strategy: &file::Strategy, plan: &Plan) -> Vec<(usize, InstrumentId)> {
        if strategy.symbols.is_empty() && strategy.role != Some(Role::Guard) {
            self.fault(
                &["strategies", name, "symbols"],
                "`symbols` is missing or empty",
                "list one, as in `[BTCUSDT]`",
            );
        }
        let mut instrument = |(index, written): (usize, &String)| {
            let (key, account, symbol) = match written.split_once(':') {
                Some((account, symbol)) => ("symbols", Some(account.trim()), symbol),
                None => ("account", strategy.account.as_deref(), written.as_str()),
            };
            Some((
                index,
                InstrumentId { account: self.account_of(name, key, account, plan)?, symbol: Symbol::typed(symbol) },
            ))
        };
        strategy.symbols.iter().enumerate().map_while(&mut instrument).collect()
    }

    /// The account that the strategy's `key` names, or else the only one.
    fn account_of(&mut self, strategy: &str, key: &str, named: Option<&str>, plan: &Plan) -> Option<AccountId> {
        let accounts = || plan.accounts.keys().map(AccountId::as_str);
        let (cause, help) = match named.or(accounts().next().filter(|_| plan.accounts.len() == 1)) {
            Some(account) if plan.accounts.contains_key(&account.into()) => return Some(account.into()),
            _ if self.gaps.iter().any(|gap| gap.len() <= 2 && gap[0] == "accounts") => return None,
            Some(account) => (format!("there is no account `{account}`"), suggest(account, accounts())),
            None => ("`account` is missing".into(), "with several accounts, say which one to trade on".into()),
        };
        self.fault(&["strategies", strategy, key], cause, help);
        None
    }
}
