//! Opens a test's accounts on the built-in exchange, each by the rules of its venue.

use std::collections::BTreeMap;

use rust_decimal::{Decimal, dec};

use super::Site;
use super::file::{Filters, Given};
use crate::config::{AccountPlan, Config, Either, Problem, suggest};
use crate::model::{
    AccountId, Band, Bounds, Ceilings, Contract, Instrument, InstrumentId, Lot, MarginMode, Now, PositionMode, Symbol,
};
use crate::offline::{Broker, Brokers};
use crate::sim::Protocol;
use crate::sim::exchange::{Account, AccountKind, Exchange, Fees, Listing};
use crate::sim::market::Synthetic;

const UNKNOWN_PRICE: Decimal = dec!(100);
/// That of most inverse contracts.
const USUAL_SIZE: Decimal = dec!(10);

pub fn open(
    config: &Config,
    given: &Given,
    listed: &BTreeMap<InstrumentId, Instrument>,
    now: Now,
    site: &Site,
) -> Result<Brokers, Problem> {
    let mut brokers = Brokers::new();
    for ((id, access), plan) in config.access.iter().zip(config.plan.accounts.values()) {
        let own = || listed.iter().filter(|(it, _)| it.account == *id).map(|(_, rules)| rules);
        let mut exchange = Exchange::new(now.market, own().cloned().map(Listing::new).collect());
        exchange.policy = protocol(plan).policy();
        let balance = balance(config, given, id, site)?.unwrap_or(access.sim.balance.0);
        let (hedge, isolated) =
            (plan.position_mode == PositionMode::Hedge, plan.margin_mode == Some(MarginMode::Isolated));
        let profile = protocol(plan).profile(plan.currency.clone(), balance, hedge, isolated);
        let fees = Fees { maker: access.sim.maker_fee.0, taker: access.sim.taker_fee.0 };
        let mut broker = Broker::new(exchange, id, Account::new(profile, fees));
        if let Some(mut desk) = broker.desk(now) {
            // A setting that the built-in exchange lacks is for `check --online` to find.
            own().for_each(|rules| _ = access.leverage.map(|leverage| desk.set_leverage(&rules.symbol, leverage)));
        }
        brokers.insert(id.clone(), broker);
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

fn protocol(account: &AccountPlan) -> Protocol {
    account.venue.name.as_str().parse().unwrap_or_default()
}

/// The built-in exchange's rules and opening price where it lists the symbol, and otherwise next to no rules.
pub fn instrument(account: &AccountPlan, symbol: &Symbol, filters: Option<Filters>) -> (Instrument, Decimal) {
    let known = Synthetic::contract(protocol(account), symbol);
    let (mut rules, price) = known.unwrap_or_else(|| (unlisted(account, symbol), UNKNOWN_PRICE));
    let Filters { tick, step, min_notional } = filters.unwrap_or_default();
    tick.into_iter().for_each(|tick| (rules.tick, rules.price_range) = (tick.0, Bounds::default()));
    step.into_iter().for_each(|step| (rules.limit_lot, rules.market_lot) = (lot(step.0), lot(step.0)));
    rules.min_notional = min_notional.map_or(rules.min_notional, |least| least.0);
    (rules, price)
}

fn unlisted(account: &AccountPlan, symbol: &Symbol) -> Instrument {
    let (quote, finest) = (account.currency.clone(), dec!(0.000_000_01));
    let before_quote = symbol.as_str().rsplit_once(quote.as_str()).map_or(symbol.as_str(), |(base, _)| base);
    let base = before_quote.trim_start_matches("E-").trim_end_matches('-');
    let (contract, settle, step) = match protocol(account) {
        protocol if protocol.is_inverse() => (Contract::Inverse { size: USUAL_SIZE }, base.into(), Decimal::ONE),
        protocol if protocol.kind() == AccountKind::Futures => (Contract::Linear, quote.clone(), finest),
        _ => (Contract::Spot, quote.clone(), finest),
    };
    Instrument {
        symbol: symbol.clone(),
        base: base.into(),
        quote,
        settle,
        contract,
        trading: true,
        tick: finest,
        price_range: Bounds::default(),
        limit_lot: lot(step),
        market_lot: lot(step),
        min_notional: Decimal::ZERO,
        price_band: Band::default(),
        ceilings: Ceilings::default(),
        delivery: None,
    }
}

fn lot(step: Decimal) -> Lot {
    Lot { step, range: Bounds { min: step, max: None } }
}
