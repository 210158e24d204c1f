//! Says where the data cannot give the strategies the feeds that they need.

use std::collections::BTreeSet;

use crate::backtest::Error;
use crate::backtest::data::Market;
use crate::config::Config;
use crate::model::Feed;

pub fn check(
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
            (Feed::Candles(wanted), Some(given)) if has.is_off_grid && given != *wanted => {
                let cause =
                    format!("the {given} candles of {id} do not open where UTC's do, and make no {wanted} ones");
                return Err(config.problem_with(id, &format!("{cause}; give it {wanted} data")).into());
            }
            (Feed::Trades, _) if !has.trades => notes.push(format!("{id} has no trades, so `on_trade` never runs.")),
            (Feed::Book, _) if !has.capture => notes.push(format!("{id} has no depth, so its book is its quote.")),
            _ => {}
        }
    }
    Ok(())
}
