//! Sets up the market, the positions and the stored state that a test is given.

use std::collections::BTreeMap;
use std::sync::Arc;

use chrono::DateTime;
use rust_decimal::Decimal;

use super::file::{Given, Market, Position, Step, Test};
use super::market::Offline;
use super::tape::Tape;
use super::{Site, Stop, accounts, bars};
use crate::config::{Config, Either, Param, Plan, Problem, StrategyPlan, suggest};
use crate::model::{
    self, Address, Change, Coin, CopyId, Feature, Holding, InstrumentId, Interval, Now, PositionKey, PositionSide,
    Record, StrategyId, Symbol, Timestamp,
};
use crate::offline::accounts::{amend, usual_rules};

/// The first of January 2024, when a bar of every interval but `3d` opens.
const START: Timestamp = Timestamp(1_704_067_200_000);

/// The strategy that a test is about.
pub struct Subject {
    pub id: StrategyId,
    pub plan: StrategyPlan,
    /// Every instrument in the test. The first is the default.
    pub instruments: Vec<InstrumentId>,
}

impl Subject {
    pub fn instrument(&self, named: Option<&str>, site: &Site) -> Result<InstrumentId, Problem> {
        let address = Address::new(None, named);
        self.instruments.iter().find(|id| address.fits(id)).cloned().ok_or_else(|| {
            let help = suggest(named.unwrap_or_default(), self.instruments.iter().map(|id| id.symbol.as_str()));
            site.at("symbol").problem(&format!("the test has no such symbol; {help}"))
        })
    }
}

pub fn set_up(config: &Config, test: &Test, site: &Site) -> Result<(Subject, Offline), Stop> {
    let (given, at) = (&test.given, site.at("given"));
    let (plan, mut subject) = subject(config, test, site)?;
    let now = start(given, &at)?;
    let mut markets = BTreeMap::new();
    for (name, market) in &given.symbols {
        let account = subject.plan.accounts.first().cloned().unwrap_or_default();
        let unlisted = || InstrumentId { account, symbol: Symbol::typed(name) };
        let id = subject.instrument(Some(name), site).unwrap_or_else(|_| unlisted());
        subject.instruments.push(id.clone());
        markets.insert(id, (market.clone(), at.at("symbols").at(name)));
    }
    let Given { price, position, history, instrument, .. } = given;
    let first = Market { price: *price, position: position.clone(), history: history.clone(), instrument: *instrument };
    markets.entry(subject.instrument(None, site)?).or_insert((first, at.clone()));

    let (mut listings, mut tapes) = (BTreeMap::new(), BTreeMap::new());
    // The given ones come first, because accounts share a symbol's market.
    for id in markets.keys().chain(&subject.instruments) {
        let Some(account) = plan.accounts.get(&id.account) else { continue };
        let twin = || markets.iter().find(|(other, _)| other.symbol == id.symbol).map(|(_, it)| it);
        let (market, at) = markets.get(id).or_else(twin).cloned().unwrap_or_else(|| (Market::default(), at.clone()));
        let (mut rules, usual_price) = usual_rules(account, &id.symbol);
        amend(&mut rules, market.instrument.unwrap_or_default());
        listings.insert(id.clone(), rules);
        if !tapes.contains_key(&id.symbol) {
            let fallback = first_price(test, &subject, id, site).unwrap_or(usual_price);
            tapes.insert(id.symbol.clone(), tape(&market, fallback, &subject, now, &at)?);
        }
    }
    let mut brokers = accounts::open(config, given, &listings, now, &at)?;
    let mut records = records(&plan, &subject, given);
    for (id, (market, at)) in &markets {
        let (qty, entry) = match &market.position {
            Some(Either::Short(qty)) => (qty.0, None),
            Some(Either::Block(Position { qty, entry })) => (qty.0, entry.map(|entry| entry.0)),
            None => continue,
        };
        let entry = entry.or(tapes.get(&id.symbol).map(Tape::last)).unwrap_or_default();
        let earlier = Now { market: Timestamp(now.market.0 - 1), ..now };
        let Some((account, broker)) = plan.accounts.get(&id.account).zip(brokers.get_mut(&id.account)) else {
            continue;
        };
        if qty < Decimal::ZERO {
            account.venue.require(Feature::Shorts).map_err(|why| at.at("position").problem(&why))?;
        }
        broker.desk(earlier).into_iter().for_each(|mut desk| desk.plant_position(&id.symbol, qty, entry));
        // A wallet does not say who bought what it holds, or at what price.
        if account.venue.holdings.are_assets() {
            let position = model::Position { qty, entry, opened_at: Some(earlier.market) };
            let holding = Holding { position, coin: listings.get(id).and_then(Coin::of), ..Holding::default() };
            let key = PositionKey::new(id, PositionSide::Both);
            records.push(Change { key: format!("position/{key}"), record: Some(Record::Holding(key, holding)) });
        }
    }
    Ok((subject, Offline::start(plan, brokers, tapes, records, now)?))
}

/// Also returns the plan with the test's params.
fn subject(config: &Config, test: &Test, site: &Site) -> Result<(Plan, Subject), Problem> {
    let mut plan = config.plan.clone();
    let names = || config.plan.strategies.keys().map(StrategyId::as_str);
    let name = test.strategy.as_deref().or(names().next().filter(|_| names().count() == 1)).unwrap_or_default();
    let Some(strategy) = plan.strategies.get_mut(&name.into()) else {
        return Err(site
            .at("strategy")
            .problem(&format!("say which `strategy` is tested; {}", suggest(name, names()))));
    };
    for (key, Param(value)) in &test.given.params {
        if strategy.params.insert(key.clone(), value.clone()).is_none() {
            let help = suggest(key, strategy.params.keys().map(String::as_str).filter(|other| other != key));
            return Err(site
                .at("given")
                .at("params")
                .at(key)
                .problem(&format!("the strategy has no param `{key}`; {help}")));
        }
    }
    let instruments = strategy.instruments.iter().chain(config.plan.readers.keys()).cloned().collect();
    let subject = Subject { id: name.into(), plan: strategy.clone(), instruments };
    Ok((plan, subject))
}

fn start(given: &Given, site: &Site) -> Result<Now, Problem> {
    let parse = |text: &String| {
        let time = DateTime::parse_from_rfc3339(text.trim()).ok().map(|time| Timestamp(time.timestamp_millis()));
        time.filter(|time| time.0 > 0)
            .ok_or_else(|| site.at("time").problem("this is not a time; write it like `2024-01-01T09:30:00Z`"))
    };
    given.time.as_ref().map_or(Ok(START), parse).map(|time| Now { wall: time, market: time })
}

fn first_price(test: &Test, subject: &Subject, id: &InstrumentId, site: &Site) -> Option<Decimal> {
    let price = |step: &Step| {
        let moved = step.price.as_ref().and_then(|prices| prices.first().copied());
        let named = moved.or(step.quote.as_ref().map(|it| it.bid)).or(step.trade.as_ref().map(|it| it.price));
        named.map(|price| price.0).or_else(|| bars::first_price(&step.bars()?))
    };
    let steps = test.events.iter().filter_map(|event| if let Either::Block(step) = event { Some(step) } else { None });
    steps.filter(|step| subject.instrument(step.symbol.as_deref(), site).is_ok_and(|it| it == *id)).find_map(price)
}

fn tape(market: &Market, fallback: Decimal, subject: &Subject, now: Now, site: &Site) -> Result<Tape, Problem> {
    let sketches = match market.history.clone() {
        Some(Either::Short(bars)) => [(subject.plan.candles.first().copied().unwrap_or(Interval::MINUTE), bars)].into(),
        Some(Either::Block(by_interval)) => by_interval,
        None => BTreeMap::new(),
    };
    let expand = |(interval, sketch): (&Interval, &Vec<_>)| {
        bars::expand(sketch, bars::first_price(sketch).unwrap_or_default(), *interval).map(|bars| (*interval, bars))
    };
    let history: Vec<_> =
        sketches.iter().map(expand).collect::<Result<_, _>>().map_err(|why| site.at("history").problem(&why))?;
    let entry = if let Some(Either::Block(position)) = &market.position { position.entry } else { None };
    let last_close = history.first().and_then(|(_, bars)| bars.last()).map(|bar| bar.close);
    let mut tape =
        Tape::new(market.price.map(|it| it.0).or(last_close).or(entry.map(|it| it.0)).unwrap_or(fallback), now);
    history.into_iter().for_each(|(interval, bars)| tape.set_history(interval, bars, now.market));
    Ok(tape)
}

/// As if the strategies had run before, so that a given position is their own.
fn records(plan: &Plan, subject: &Subject, given: &Given) -> Vec<Change> {
    let claims = plan
        .strategies
        .iter()
        .map(|(id, it)| (format!("claims/{id}"), Record::Claims(id.clone(), it.instruments.iter().cloned().collect())));
    let state = Arc::new(Param::fields(given.state.clone()));
    let copies = subject.plan.copies().into_iter().map(|only| CopyId::new(&subject.id, only));
    let states = copies.map(|copy| (format!("script/{copy}"), Record::ScriptState(copy, state.clone())));
    claims.chain(states).map(|(key, record)| Change { key, record: Some(record) }).collect()
}
