//! What a user should know about running this config on this data.

use std::collections::BTreeSet;

use super::{Data, Market, Source};
use crate::archive::Kind;
use crate::config::{Config, Schedule};
use crate::model::Timestamp;

pub fn on_markets(data: &Data) -> Vec<String> {
    let mut notes = Vec::new();
    for (index, Market { id, listing, has, .. }) in data.markets.iter().enumerate() {
        let funds = |source: &Source| match source {
            Source::Files { series, market, .. } => *market == index && series.kind == Kind::Funding,
            Source::Capture(_) => false,
        };
        if listing.instrument.is_perpetual() && !has.capture && !data.sources.iter().any(funds) {
            notes.push(format!("{id} has no fundingRate file, so it pays no funding."));
        }
        if has.is_off_grid {
            notes.push(format!("The candles of {id} do not open where a venue's would, on UTC's own hours and days."));
        }
    }
    notes
}

pub fn on_config(config: &Config, data: &Data) -> Vec<String> {
    let mut notes = Vec::new();
    let on_candles = data.markets.iter().filter(|market| market.has.only_candles().is_some()).count();
    if on_candles > 0 && (config.backtest.latency.is_some() || on_candles < data.markets.len()) {
        notes.push("There is no latency while a symbol has only candles: its orders wait for the next open.".into());
    }
    if on_candles > 0 && config.backtest.slippage.is_none() {
        notes.push("Orders fill at a candle's prices with no spread or slippage; `--slippage` adds some.".into());
    }
    for (id, _) in config.plan.strategies.iter().filter(|(_, strategy)| !strategy.data.is_empty()) {
        notes.push(format!("Strategy {id} gets none of its `data` in a backtest."));
    }
    for (id, _) in config.plan.strategies.iter().filter(|(_, strategy)| strategy.signal.is_some()) {
        notes.push(format!("Strategy {id} gets no signals in a backtest."));
    }
    for (id, strategy) in &config.plan.strategies {
        let own = data.markets.iter().filter(|market| strategy.instruments.contains(&market.id));
        let Some(bar) = own.filter_map(|market| market.has.only_candles()).max() else { continue };
        let is_quicker = |timer: &Schedule| {
            let first = timer.next_after(Timestamp(0));
            timer.next_after(first).since(first) < bar.end_of(Timestamp(0)).since(Timestamp(0))
        };
        if strategy.timers.values().any(is_quicker) {
            notes.push(format!(
                "Strategy {id} has a timer inside its {bar} bars, where its orders wait for the next open."
            ));
        }
    }
    if data.markets.iter().any(|market| market.protocol.is_inverse()) {
        notes.push("An inverse account holds coins, so its equity moves with their price even when it is flat.".into());
    }
    let currencies: BTreeSet<_> = config.plan.accounts.values().map(|account| account.currency.as_str()).collect();
    if currencies.len() > 1 {
        notes.push(format!("{} are added up one for one.", Vec::from_iter(currencies).join(" and ")));
    }
    notes
}
