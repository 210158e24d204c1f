//! An instrument's rules: the config's, else an exchangeInfo's, else the usual ones.

use std::collections::BTreeSet;
use std::path::PathBuf;

use super::Error;
use crate::config::{Config, suggest};
use crate::model::{Address, Bounds, Contract, Instrument, InstrumentId, Symbol};
use crate::offline::accounts::{amend, usual_rules};
use crate::sim::exchange::Listing;
use crate::sim::{Protocol, capture};

/// What the exchangeInfo files list.
pub struct Published(Vec<(Protocol, Vec<Listing>)>);

impl Published {
    pub fn read(paths: &BTreeSet<PathBuf>) -> Result<Self, Error> {
        Ok(Self(paths.iter().map(|path| capture::listings(path)).collect::<Result<_, _>>()?))
    }

    /// Of two files that list it, the one whose name sorts last is taken to be the newer.
    pub fn listing(&self, protocol: Protocol, symbol: &Symbol) -> Option<Listing> {
        let files = self.0.iter().rev().filter(|(origin, _)| origin.shares_market_with(protocol));
        files.flat_map(|(_, all)| all).find(|listing| listing.instrument.symbol == *symbol).cloned()
    }
}

pub fn settle(
    config: &Config,
    id: &InstrumentId,
    published: Option<Listing>,
    notes: &mut Vec<String>,
) -> Result<Listing, Error> {
    let given = config.backtest.instruments.iter().find(|(name, _)| names(name, id)).map(|(_, filters)| *filters);
    let account = config.plan.accounts.get(&id.account).ok_or_else(|| config.problem_with(id, "no such account"))?;
    let is_published = published.is_some();
    let mut listing = published.unwrap_or_else(|| {
        // The past may hold prices far from today's.
        Listing::new(Instrument { price_range: Bounds::default(), ..usual_rules(account, &id.symbol).0 })
    });
    if let Some(filters) = given {
        amend(&mut listing.instrument, filters);
        let Listing { price_places, qty_places, .. } = Listing::new(listing.instrument.clone());
        (listing.price_places, listing.qty_places) = (price_places, qty_places);
    }
    // It was trading when the data was recorded, whatever has become of it since.
    listing.instrument.trading = true;
    if !is_published {
        let source = if given.is_some() { "the config's rules and defaults" } else { "default rules" };
        notes.push(format!("{id} has no exchangeInfo, and so {source}: {}.", describe(&listing.instrument)));
    }
    Ok(listing)
}

/// Rules for a misspelt symbol would silently do nothing.
pub fn check_named(config: &Config) -> Result<(), Error> {
    let ids = || config.plan.readers.keys();
    match config.backtest.instruments.keys().find(|name| !ids().any(|id| names(name, id))) {
        Some(name) => {
            let message = format!("no strategy has this symbol; {}", suggest(name, ids().map(|id| id.symbol.as_str())));
            Err(config.file.problem(&["backtest", "instruments", name], &message).into())
        }
        None => Ok(()),
    }
}

fn names(name: &str, id: &InstrumentId) -> bool {
    Address::new(None, Some(name)).fits(id)
}

fn describe(rules: &Instrument) -> String {
    let [tick, step, least] = [rules.tick, rules.limit_lot.step, rules.min_notional].map(|it| it.normalize());
    match rules.contract {
        Contract::Inverse { size } => format!("tick {tick}, step {step}, contract_size {size}"),
        Contract::Linear | Contract::Spot => format!("tick {tick}, step {step}, min_notional {least}"),
    }
}
