//! Builds the venues from the options and from what the vault remembers.

use std::collections::BTreeMap;
use std::path::Path;

use super::driver::{Script, Steps};
use super::hub::Hub;
use crate::model::{AccountId, Timestamp};
use crate::sim::capture::Player;
use crate::sim::exchange::{Account, AccountKind, Fees, Listing, Profile};
use crate::sim::faults::{Chaos, Faulty};
use crate::sim::market::{Clock, Market, Progress, Shape, Step};
use crate::sim::storage::{self, Bookmark, Place, Stored};
use crate::sim::venue::Venue;
use crate::sim::venues::Venues;
use crate::sim::wire::alias;
use crate::sim::{Customer, Error, Options, Protocol, Source, Speed};

/// Each once, that of the first customer first.
pub fn protocols(customers: &[Customer]) -> Vec<Protocol> {
    let first = customers.first().map(|customer| customer.protocol).unwrap_or_default();
    let is_other = |protocol: &Protocol| *protocol != first && customers.iter().any(|it| it.protocol == *protocol);
    [first].into_iter().chain(Protocol::ALL.iter().copied().filter(is_other)).collect()
}

pub fn prepare(wall: Timestamp, options: Options) -> Result<(Hub, Option<Script>), Error> {
    let Options { market: source, speed, accounts: customers, vault, chaos, .. } = options;
    let records =
        vault.as_ref().map(|vault| vault.load()).transpose().map_err(|error| Error::Vault(error.to_string()))?;
    let Stored { bookmark, mut accounts } = Stored::read(records.unwrap_or_default()).map_err(Error::Vault)?;
    let (time, protocols) =
        (bookmark.as_ref().map_or(wall, |bookmark| bookmark.clock.max(wall)), protocols(&customers));

    let (markets, place, steps) = match source {
        Source::Synthetic { seed } => {
            let progress = match bookmark.as_ref().map(|bookmark| &bookmark.place) {
                Some(Place::Synthetic(progress)) if progress.seed == seed => progress.clone(),
                _ => Progress { seed, ..Progress::default() },
            };
            let clock = Clock { time, follows_wall: speed == Speed::default() && time == wall };
            let market = |it: &Protocol| Market::synthetic(*it, wall, clock, progress.clone(), Shape::default());
            (protocols.iter().map(market).collect(), Place::Synthetic(progress), Some(Steps::Synthetic))
        }
        Source::Capture(path) => {
            let (player, markets) = open_capture(wall, &path, &protocols, bookmark.as_ref())?;
            let place = Place::Capture { fingerprint: player.fingerprint().into(), line: player.line() };
            (markets, place, Some(Steps::Capture(Box::new(player))))
        }
        Source::Fed(instruments) => {
            let listings = || instruments.iter().cloned().map(Listing::new).collect();
            let market = |_| Market::new(wall, Clock { time, follows_wall: true }, listings());
            (protocols.iter().map(market).collect(), Place::Fed, None)
        }
    };
    let mut fronts = Vec::new();
    for ((protocol, mut market), rank) in protocols.into_iter().zip(markets).zip(0..) {
        market.exchange.skip_ids_through(bookmark.as_ref().map_or(0, |bookmark| bookmark.last_id));
        let mut venue = Venue::new(protocol, market);
        for customer in customers.iter().filter(|customer| customer.protocol == protocol) {
            if venue.market.exchange.margin(&alias(&customer.key)).is_none() {
                venue.admit(
                    &customer.key,
                    customer.verifier.clone(),
                    account_for(customer, &customers, &mut accounts)?,
                );
            }
        }
        let mut front = Faulty::new(venue, chaos.unwrap_or_default().wrapping_add(rank));
        if chaos.is_some() {
            front.unleash(wall, Chaos::default());
        }
        fronts.push(front);
    }
    Ok((Hub::new(Venues::new(fronts), place, vault, speed)?, steps.map(|steps| Script { steps, speed })))
}

fn account_for(
    customer: &Customer,
    all: &[Customer],
    stored: &mut BTreeMap<AccountId, Account>,
) -> Result<Account, Error> {
    let fees = Fees { maker: customer.maker_fee, taker: customer.taker_fee };
    let Some(mut account) = stored.remove(&storage::name(customer.protocol, &alias(&customer.key))) else {
        // A key has one position mode on both of a pair of futures venues: that of its first customer.
        let shares_mode = |other: &&Customer| {
            let is_twin =
                customer.protocol.kind() == AccountKind::Futures && other.protocol.twin() == Some(customer.protocol);
            other.key == customer.key && (is_twin || other.protocol == customer.protocol)
        };
        let hedge_mode = all.iter().find(shares_mode).unwrap_or(customer).profile().hedge_mode;
        return Ok(Account::new(Profile { hedge_mode, ..customer.profile() }, fees));
    };
    let (held, wanted) = (&account.profile().asset, &customer.asset);
    if held != wanted {
        return Err(Error::Vault(format!("an account there holds {held}, not {wanted}. Use another state folder")));
    }
    account.fees = fees;
    Ok(account)
}

fn open_capture(
    wall: Timestamp,
    path: &Path,
    protocols: &[Protocol],
    bookmark: Option<&Bookmark>,
) -> Result<(Player, Vec<Market>), Error> {
    let (mut player, mut markets) = Player::open(wall, path, protocols)?;
    let Some(Bookmark { clock, place, .. }) = bookmark else { return Ok((player, markets)) };
    match place {
        Place::Capture { fingerprint, line } if fingerprint == player.fingerprint() => {
            // No account is there yet, so this rebuilds books and candles without trading.
            while player.line() < *line
                && let Some(step) = player.next_step()?
            {
                for (protocol, market) in protocols.iter().zip(&mut markets) {
                    market.play(wall, player.relay(*protocol, &step));
                    market.take_published();
                }
            }
            markets.iter_mut().for_each(|market| market.play(wall, Step { time: *clock, updates: Vec::new() }));
        }
        _ if markets.iter().all(|market| market.clock().time >= *clock) => {}
        _ => {
            return Err(Error::Capture(format!(
                "{}: it starts before the time that the stored simulation has reached, and the clock cannot go back. \
                 Play it with another state folder.",
                path.display()
            )));
        }
    }
    Ok((player, markets))
}
