//! Builds the venue from the options and from what the vault remembers.

use std::collections::BTreeMap;
use std::path::Path;

use super::driver::{Script, Steps};
use super::hub::Hub;
use crate::model::{AccountId, Timestamp};
use crate::sim::capture::Player;
use crate::sim::exchange::{Account, Fees, Listing, Profile};
use crate::sim::market::{Clock, Market, Progress, Step};
use crate::sim::storage::{Bookmark, Place, Stored};
use crate::sim::usdm::{Chaos, Faulty, Usdm, alias};
use crate::sim::{Customer, Error, Options, Source, Speed};

pub fn prepare(wall: Timestamp, options: Options) -> Result<(Hub, Option<Script>), Error> {
    let Options { market: source, speed, accounts: customers, vault, chaos, .. } = options;
    let records =
        vault.as_ref().map(|vault| vault.load()).transpose().map_err(|error| Error::Vault(error.to_string()))?;
    let Stored { bookmark, mut accounts } = Stored::read(records.unwrap_or_default()).map_err(Error::Vault)?;
    let time = bookmark.as_ref().map_or(wall, |bookmark| bookmark.clock.max(wall));

    let (mut market, place, steps) = match source {
        Source::Synthetic { seed } => {
            let progress = match bookmark.as_ref().map(|bookmark| &bookmark.place) {
                Some(Place::Synthetic(progress)) if progress.seed == seed => progress.clone(),
                _ => Progress { seed, ..Progress::default() },
            };
            let clock = Clock { time, follows_wall: speed == Speed::default() && time == wall };
            (Market::synthetic(wall, clock, progress.clone()), Place::Synthetic(progress), Some(Steps::Synthetic))
        }
        Source::Capture(path) => {
            let (player, market) = open_capture(wall, &path, bookmark.as_ref())?;
            let place = Place::Capture { fingerprint: player.fingerprint().into(), line: player.line() };
            (market, place, Some(Steps::Capture(Box::new(player))))
        }
        Source::Fed(instruments) => {
            let listings = instruments.into_iter().map(Listing::new).collect();
            (Market::new(wall, Clock { time, follows_wall: true }, listings), Place::Fed, None)
        }
    };
    market.exchange.skip_ids_through(bookmark.map_or(0, |bookmark| bookmark.last_id));
    let mut venue = Usdm::new(market);
    for (index, customer) in customers.iter().enumerate() {
        if customers.iter().take(index).all(|earlier| earlier.key != customer.key) {
            venue.admit(&customer.key, customer.verifier.clone(), account_for(customer, &mut accounts)?);
        }
    }
    let mut front = Faulty::new(venue, chaos.unwrap_or_default());
    if chaos.is_some() {
        front.unleash(wall, Chaos::default());
    }
    Ok((Hub::new(front, place, vault, speed)?, steps.map(|steps| Script { steps, speed })))
}

fn account_for(customer: &Customer, stored: &mut BTreeMap<AccountId, Account>) -> Result<Account, Error> {
    let fees = Fees { maker: customer.maker_fee, taker: customer.taker_fee };
    let Some(mut account) = stored.remove(&alias(&customer.key)) else {
        return Ok(Account::new(Profile::funded(customer.asset.clone(), customer.balance), fees));
    };
    let (held, wanted) = (&account.profile().asset, &customer.asset);
    if held != wanted {
        return Err(Error::Vault(format!("an account there holds {held}, not {wanted}. Use another state folder")));
    }
    account.fees = fees;
    Ok(account)
}

fn open_capture(wall: Timestamp, path: &Path, bookmark: Option<&Bookmark>) -> Result<(Player, Market), Error> {
    let (mut player, mut market) = Player::open(wall, path)?;
    let Some(Bookmark { clock, place, .. }) = bookmark else { return Ok((player, market)) };
    match place {
        Place::Capture { fingerprint, line } if fingerprint == player.fingerprint() => {
            // No account is there yet, so this rebuilds books and candles without trading.
            while player.line() < *line
                && let Some(step) = player.next_step()?
            {
                market.play(wall, step);
                market.take_published();
            }
            market.play(wall, Step { time: *clock, updates: Vec::new() });
        }
        _ if market.clock().time >= *clock => {}
        _ => {
            return Err(Error::Capture(format!(
                "{}: it starts before the time that the stored simulation has reached, and the clock cannot go back. \
                 Play it with another state folder.",
                path.display()
            )));
        }
    }
    Ok((player, market))
}
