//! Checks the `strategies` block.

use std::collections::BTreeMap;

use super::file::{self, Name, Param};
use super::load::Check;
use super::plan::{OnOutsideFill, Plan, StrategyPlan};
use super::problem::suggest;
use super::yaml::Spot;
use crate::model::{AccountId, InstrumentId, Interval, Symbol};

const DEFAULT_OPERATIONS: u32 = 200_000;
const OPERATIONS_MAX: u32 = 10_000_000;

impl Check<'_> {
    /// Returns where each instrument is named.
    pub fn strategies(
        &mut self,
        written: BTreeMap<Name, file::Strategy>,
        plan: &mut Plan,
    ) -> BTreeMap<InstrumentId, Spot> {
        if written.is_empty() {
            self.fault(&["strategies"], "there is no strategy", "add one, with its `symbols` and `script`");
        }
        let mut mentions = BTreeMap::new();
        for (Name(name), strategy) in written {
            let mut instruments = Vec::new();
            for (index, instrument) in self.instruments(&name, &strategy, plan) {
                let at = ["strategies", &name, "symbols", &index.to_string()];
                if let Some(owner) = plan.owners.insert(instrument.clone(), name.as_str().into()) {
                    let cause = format!("{instrument} already belongs to strategy `{owner}`");
                    self.fault(&at, cause, "an account has one position in a symbol, so list it once");
                }
                mentions.insert(instrument.clone(), self.tree.locate(&at));
                instruments.push(instrument);
            }
            plan.strategies
                .extend(self.strategy(&name, strategy, instruments).map(|done| (name.as_str().into(), done)));
        }
        mentions
    }

    fn strategy(
        &mut self,
        name: &str,
        written: file::Strategy,
        instruments: Vec<InstrumentId>,
    ) -> Option<StrategyPlan> {
        let max_operations = written.max_operations.map_or(DEFAULT_OPERATIONS, |count| count.0);
        if !(1..=OPERATIONS_MAX).contains(&max_operations) {
            let help = format!("use 1 to {OPERATIONS_MAX}");
            self.fault(&["strategies", name, "max_operations"], "`max_operations` is out of range", help);
        }
        Some(StrategyPlan {
            instruments,
            candles: if written.candles.is_empty() { vec![Interval::MINUTE] } else { written.candles },
            params: Param::fields(written.params),
            timers: written.timers,
            script: self.read(&["strategies", name, "script"], &written.script)?,
            max_operations,
            risk: written.risk,
            adopt: written.adopt,
            on_outside_fill: written.on_outside_fill.unwrap_or(OnOutsideFill::Pause),
        })
    }

    /// Each with its place in the list.
    fn instruments(&mut self, name: &str, strategy: &file::Strategy, plan: &Plan) -> Vec<(usize, InstrumentId)> {
        if strategy.symbols.is_empty() {
            self.fault(&["strategies", name, "symbols"], "there is no symbol", "list one, as in `[BTCUSDT]`");
        }
        let accounts = || plan.accounts.keys().map(AccountId::as_str);
        let only = accounts().next().filter(|_| plan.accounts.len() == 1);
        let mut instruments = Vec::new();
        for (index, written) in strategy.symbols.iter().enumerate() {
            let (account, symbol, key) = match written.split_once(':') {
                Some((account, symbol)) => (Some(account.trim()), symbol, "symbols"),
                None => (strategy.account.as_deref().or(only), written.as_str(), "account"),
            };
            let (cause, help) = match account {
                Some(account) if plan.accounts.contains_key(&account.into()) => {
                    instruments.push((index, InstrumentId { account: account.into(), symbol: Symbol::typed(symbol) }));
                    continue;
                }
                Some(account) => (format!("there is no account `{account}`"), suggest(account, accounts())),
                None => ("`account` is missing".into(), "with several accounts, say which one to trade on".into()),
            };
            self.fault(&["strategies", name, key], cause, help);
            break;
        }
        instruments
    }
}
