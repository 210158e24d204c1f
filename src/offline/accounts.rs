//! Opens accounts on the built-in exchange, each by the rules of its venue.

use rust_decimal::{Decimal, dec};

use super::Broker;
use crate::config::{Access, AccountPlan, Filters};
use crate::model::{
    AccountId, Band, Bounds, Ceilings, Contract, Instrument, Lot, MarginMode, Now, PositionMode, Symbol,
};
use crate::sim::Protocol;
use crate::sim::exchange::{Account, AccountKind, Exchange, Fees, Listing};
use crate::sim::market::Synthetic;

const UNKNOWN_PRICE: Decimal = dec!(100);
/// That of most inverse contracts.
const USUAL_SIZE: Decimal = dec!(10);

pub fn protocol(account: &AccountPlan) -> Protocol {
    account.venue.name.as_str().parse().unwrap_or_default()
}

pub fn open(
    id: &AccountId,
    (plan, access): (&AccountPlan, &Access),
    listings: Vec<Listing>,
    balance: Decimal,
    now: Now,
) -> Broker {
    let symbols: Vec<_> = listings.iter().map(|listing| listing.instrument.symbol.clone()).collect();
    let mut exchange = Exchange::new(now.market, listings);
    exchange.policy = protocol(plan).policy();
    let (hedge, isolated) = (plan.position_mode == PositionMode::Hedge, plan.margin_mode == Some(MarginMode::Isolated));
    let profile = protocol(plan).profile(plan.currency.clone(), balance, hedge, isolated);
    let fees = Fees { maker: access.sim.maker_fee.0, taker: access.sim.taker_fee.0 };
    let mut broker = Broker::new(exchange, id, Account::new(profile, fees));
    if let Some((mut desk, leverage)) = broker.desk(now).zip(access.leverage) {
        // A setting that the built-in exchange lacks is for `check --online` to find.
        symbols.iter().for_each(|symbol| _ = desk.set_leverage(symbol, leverage));
    }
    broker
}

/// The built-in exchange's rules and opening price where it lists the symbol, and otherwise next to no rules.
pub fn usual_rules(account: &AccountPlan, symbol: &Symbol) -> (Instrument, Decimal) {
    Synthetic::contract(protocol(account), symbol).unwrap_or_else(|| (unlisted(account, symbol), UNKNOWN_PRICE))
}

pub fn amend(rules: &mut Instrument, Filters { tick, step, min_notional, contract_size }: Filters) {
    tick.into_iter().for_each(|tick| (rules.tick, rules.price_range) = (tick.0, Bounds::default()));
    step.into_iter().for_each(|step| (rules.limit_lot, rules.market_lot) = (lot(step.0), lot(step.0)));
    rules.min_notional = min_notional.map_or(rules.min_notional, |least| least.0);
    if let (Contract::Inverse { size }, Some(given)) = (&mut rules.contract, contract_size) {
        *size = given.0;
    }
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
