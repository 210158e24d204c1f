//! Says where the data cannot give the strategies what a venue would.

use std::collections::BTreeSet;

use crate::backtest::Error;
use crate::backtest::data::{Data, Market};
use crate::config::Config;
use crate::model::Feed;

pub fn check_feeds(
    config: &Config,
    Market { id, has, .. }: &Market,
    feeds: &BTreeSet<Feed>,
    notes: &mut Vec<String>,
) -> Result<(), Error> {
    for feed in feeds {
        match (feed, has.candles) {
            (Feed::Candles(wanted), Some(given)) if !given.fits_in(*wanted) => {
                let cause = format!("{wanted} candles of {id} are needed, and cannot be made from the data's {given}");
                let remedy = format!("give it {wanted} data, or set `candles: {given}`");
                return Err(config.problem_with(id, &format!("{cause}; {remedy}")).into());
            }
            (Feed::Trades, _) if !has.trades => notes.push(format!("{id} has no trades, so `on_trade` never runs.")),
            (Feed::Book, _) if !has.capture => notes.push(format!("{id} has no depth, so its book is its quote.")),
            _ => {}
        }
    }
    Ok(())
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
    if data.markets.iter().any(|market| market.protocol.is_inverse()) {
        notes.push("An inverse account holds coins, so its equity moves with their price even when it is flat.".into());
    }
    let currencies: BTreeSet<_> = config.plan.accounts.values().map(|account| account.currency.as_str()).collect();
    if currencies.len() > 1 {
        notes.push(format!("{} are added up one for one.", Vec::from_iter(currencies).join(" and ")));
    }
    notes
}
