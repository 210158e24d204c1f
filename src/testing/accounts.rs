//! Opens a test's accounts.

use std::collections::BTreeMap;

use rust_decimal::Decimal;

use super::Site;
use super::file::Given;
use crate::config::{Config, Either, Problem, suggest};
use crate::model::{AccountId, Instrument, InstrumentId, Now};
use crate::offline::{Brokers, accounts};
use crate::sim::exchange::Listing;

pub fn open(
    config: &Config,
    given: &Given,
    listed: &BTreeMap<InstrumentId, Instrument>,
    now: Now,
    site: &Site,
) -> Result<Brokers, Problem> {
    let mut brokers = Brokers::default();
    for ((id, access), plan) in config.access.iter().zip(config.plan.accounts.values()) {
        let own = listed.iter().filter(|(it, _)| it.account == *id).map(|(_, rules)| Listing::new(rules.clone()));
        let balance = balance(config, given, id, site)?.unwrap_or(access.sim.balance.0);
        brokers.insert(id.clone(), accounts::open(id, (plan, access), own.collect(), balance, now));
    }
    Ok(brokers)
}

fn balance(config: &Config, given: &Given, id: &AccountId, site: &Site) -> Result<Option<Decimal>, Problem> {
    let by_account = match &given.balance {
        Some(Either::Block(by_account)) => by_account,
        Some(Either::Short(each)) => return Ok(Some(each.0)),
        None => return Ok(None),
    };
    let names = || config.access.keys().map(AccountId::as_str);
    match by_account.keys().find(|name| !names().any(|known| known == *name)) {
        Some(name) => {
            Err(site.at("balance").at(name).problem(&format!("there is no such account; {}", suggest(name, names()))))
        }
        None => Ok(by_account.get(id.as_str()).map(|amount| amount.0)),
    }
}
