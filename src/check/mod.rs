//! Everything that can be found wrong with a bot before it trades.

mod online;
mod signals;

use std::collections::BTreeMap;

use rust_decimal::Decimal;

pub use online::verify;

use crate::config::{Config, Drawdown, Loader, OnSilence, Problem, Problems, Role, Share, Watchdog};
use crate::engine;
use crate::model::{Feature, Now, Safeguard, Scope, StrategyId};
use crate::strategy::{Remarks, UNHEARD_TIMER};

pub struct Inspection {
    /// With every fault, unless there is none.
    pub config: Result<Config, Problems>,
    pub warnings: Vec<Problem>,
    /// Of choices that are sound either way.
    pub notes: Vec<Problem>,
    pub remarks: BTreeMap<StrategyId, Remarks>,
}

/// Reads the config and all that it names, and calls no venue.
pub fn inspect(loader: &mut Loader, now: Now) -> Inspection {
    let (config, problems) = match loader.inspect() {
        Ok(inspected) => inspected,
        Err(problems) => {
            return Inspection {
                config: Err(problems),
                warnings: Vec::new(),
                notes: Vec::new(),
                remarks: BTreeMap::new(),
            };
        }
    };
    let (compiled, remarks) = engine::check_scripts(&config.plan, now);
    let mut warnings: Vec<_> = remarks.values().flat_map(|remarks| remarks.warnings.clone()).collect();
    // What a fault has knocked out of the config would look unused.
    warnings
        .extend(remarks.iter().filter(|_| problems.is_empty()).flat_map(|(id, remarks)| unused(&config, id, remarks)));
    warnings
        .extend(remarks.iter().filter(|_| problems.is_empty()).flat_map(|(id, it)| signals::warnings(&config, id, it)));
    warnings.extend(tiny_drawdowns(&config));
    warnings.sort();
    warnings.dedup();
    let notes = remarks.iter().filter_map(|(id, remarks)| countdown_and_stops(&config, id, remarks));
    let notes = notes.chain(config.alerts.unset.iter().cloned()).collect();
    let unwatched: Vec<_> =
        remarks.iter().filter_map(|(id, remarks)| unwatched_entries(&config, id, remarks)).collect();
    let problems = Problems::any(problems.into_iter().chain(unwatched).chain(compiled.err().into_iter().flatten()));
    Inspection { config: problems.map(|()| config), warnings, notes, remarks }
}

fn unused(config: &Config, id: &StrategyId, remarks: &Remarks) -> Vec<Problem> {
    let warn = |block, name: &String, message| config.file.problem(&["strategies", id.as_str(), block, name], message);
    let timers =
        config.plan.strategies.get(id).filter(|_| remarks.ignores_timers).into_iter().flat_map(|it| it.timers.keys());
    let params = remarks
        .unread_params
        .iter()
        .map(|name| warn("params", name, "nothing reads this param; check its spelling, or remove it"));
    let data = config.plan.strategies.get(id).filter(|_| remarks.ignores_data).into_iter().flat_map(|it| &it.data);
    let unheard = "nothing handles this data; add `fn on_data(event)`, or a rule with `event: data`";
    let data = data.map(|data| warn("data", &data.name, unheard));
    params.chain(timers.map(|name| warn("timers", name, UNHEARD_TIMER))).chain(data).collect()
}

fn unwatched_entries(config: &Config, id: &StrategyId, remarks: &Remarks) -> Option<Problem> {
    let accounts = config.plan.accounts.iter().filter(|(_, account)| account.watchdog == Some(Watchdog::Needed));
    let strategy = config.plan.strategies.get(id).filter(|it| remarks.rests_entries && it.role == Role::Trader)?;
    let (name, account) = accounts.into_iter().find(|(name, _)| strategy.accounts.contains(name))?;
    let why = account.venue.require(Feature::Countdown).err()?;
    Some(config.file.problem(&["accounts", name.as_str()], &format!("strategy `{id}` rests entries, and {why}")))
}

fn tiny_drawdowns(config: &Config) -> impl Iterator<Item = Problem> {
    config.plan.scopes().filter_map(|scope| {
        let Drawdown::Amount(amount) = config.plan.limits(&scope)?.max_drawdown.get()? else { return None };
        let (block, name) = match &scope {
            Scope::Account(id) => ("accounts", id.as_str()),
            Scope::Strategy(id) => ("strategies", id.as_str()),
        };
        let message = format!("this is an amount of {amount}; for a share of the equity write `{}`", Share(amount.0));
        (amount.0 < Decimal::ONE).then(|| config.file.problem(&[block, name, "risk", "max_drawdown"], &message))
    })
}

fn countdown_and_stops(config: &Config, id: &StrategyId, remarks: &Remarks) -> Option<Problem> {
    let plan = config.plan.strategies.get(id)?;
    let has_stops = remarks.places_stops || plan.protect.contains_key(&Safeguard::StopLoss);
    let heartbeat =
        config.plan.accounts.get(plan.accounts.first()?)?.heartbeat.filter(|_| has_stops && remarks.rests_entries)?;
    let message = match heartbeat.on_silence {
        OnSilence::KeepExits => {
            "it has both stops and resting entries, so if the bot dies its stop stays and its entries may still fill; \
             `on_silence: cancel_all` on the account would cancel the entries, and may cancel the stop with them"
        }
        OnSilence::CancelAll => {
            "it has both stops and resting entries, so if the bot dies the countdown may cancel its stop with its entries; \
             `on_silence: keep_exits` on the account would keep the stop, and the entries with it"
        }
    };
    Some(config.file.problem(&["strategies", id.as_str()], message))
}
