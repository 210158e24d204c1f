//! The venues that there are, and how an account on one gets its gateway.

use std::collections::BTreeMap;
use std::sync::{Arc, LazyLock};

use parking_lot::Mutex;
use url::Url;

use super::budget::Budget;
use super::{Gateway, Network, binance, bitrue};
use crate::config::{Access, Credentials, Secret, Urls};
use crate::model::{AccountId, Asset, Mode, VenueProfile};

const KINDS: &[Kind] = &[binance::USDM, binance::COINM, binance::SPOT, binance::MARGIN, bitrue::USDM, bitrue::COINM];

pub(super) struct Kind {
    pub profile: fn() -> VenueProfile,
    /// Those of its testnet if asked, which is only done where its profile has one.
    pub hosts: fn(bool) -> Result<Urls, url::ParseError>,
    pub connect: fn(&mut Venues, Route) -> Arc<dyn Gateway>,
}

pub fn profiles() -> &'static [VenueProfile] {
    static PROFILES: LazyLock<Vec<VenueProfile>> =
        LazyLock::new(|| KINDS.iter().map(|kind| (kind.profile)()).collect());
    &PROFILES
}

fn kind(access: &Access) -> Result<&'static Kind, String> {
    let found = KINDS.iter().zip(profiles()).find(|(_, profile)| profile.name == access.venue);
    found.map(|(kind, _)| kind).ok_or_else(|| format!("there is no venue `{}`", access.venue))
}

/// The hosts that a mode uses: the user's if any are given, and never production for the testnet.
pub fn hosts(access: &Access, mode: Mode) -> Result<Urls, String> {
    let own = |kind: &Kind, testnet| (kind.hosts)(testnet).map_err(|error| error.to_string());
    let urls = access.urls.clone().map_or_else(|| own(kind(access)?, mode == Mode::Testnet), Ok)?;
    let called = |urls: &Urls| [Some(&urls.rest), urls.wallet.as_ref()].map(|url| Some(url?.host()?.to_owned()));
    let production: Vec<_> = KINDS.iter().flat_map(|kind| own(kind, false)).flat_map(|urls| called(&urls)).collect();
    if mode == Mode::Testnet && called(&urls).iter().any(|host| host.is_some() && production.contains(host)) {
        return Err("`testnet.urls` names a production host; remove `urls` to use the venue's testnet".into());
    }
    Ok(urls)
}

/// Where one account's calls go. In paper mode the market is the real one and the trading is not.
pub struct Route<'a> {
    pub account: &'a AccountId,
    pub access: &'a Access,
    pub currency: &'a Asset,
    pub market: Urls,
    pub trading: Urls,
    pub credentials: Option<Credentials>,
}

/// Makes gateways, so that those which a venue counts together share a request budget.
pub struct Venues {
    pub(super) network: Arc<dyn Network>,
    budgets: BTreeMap<String, Arc<Mutex<Budget>>>,
    holders: Vec<(Secret, AccountId)>,
}

impl Venues {
    pub fn new(network: Arc<dyn Network>) -> Self {
        Self { network, budgets: BTreeMap::new(), holders: Vec::new() }
    }

    /// Calls nothing yet.
    pub fn gateway(&mut self, route: Route) -> Result<Arc<dyn Gateway>, String> {
        Ok((kind(route.access)?.connect)(self, route))
    }

    /// `pool` names the hosts that count together.
    pub(super) fn budget(&mut self, pool: String, fresh: impl FnOnce() -> Budget) -> Arc<Mutex<Budget>> {
        self.budgets.entry(pool).or_insert_with(|| Arc::new(Mutex::new(fresh()))).clone()
    }

    /// The first account with this key, under whose name the orders of all such are counted.
    pub(super) fn holder(&mut self, account: &AccountId, credentials: Option<&Credentials>) -> AccountId {
        self.holders.extend(credentials.map(|it| (it.key.clone(), account.clone())));
        let first = self.holders.iter().find(|(key, _)| credentials.is_some_and(|it| it.key == *key));
        first.map_or(account, |(_, holder)| holder).clone()
    }
}

pub(super) fn pair_of_hosts(rest: &str, stream: &str) -> Result<Urls, url::ParseError> {
    Ok(Urls::new(Url::parse(&format!("https://{rest}"))?, Url::parse(&format!("wss://{stream}"))?))
}

#[cfg(test)]
mod tests {
    use super::profiles;
    use crate::model::Feature::*;

    #[test]
    fn the_manuals_table_says_what_the_profiles_say() {
        #[rustfmt::skip]
        let features = [
            Testnet, PrivateKeys, Countdown, Shorts, Leverage, IsolatedMargin, MarginTransfers, MarginCalls, HedgeMode,
            Marks, Amendments, SelfTradeRules, MarketEntries, TriggerEntries, MarketStops, WholePositionStops,
            TrailingStops, TrailBesideStop,
        ];
        let cells = |line: &'static str| line.trim_matches('|').split('|').skip(1).map(str::trim).collect::<Vec<_>>();
        let rows: Vec<_> =
            include_str!("../../docs/venues.md").lines().filter(|it| it.starts_with('|')).map(cells).collect();
        assert_eq!(rows[0], profiles().iter().map(|venue| venue.name.as_str()).collect::<Vec<_>>());
        let told = rows.into_iter().filter(|row| row.iter().all(|cell| ["yes", "no"].contains(cell)));
        let row =
            |feature| profiles().iter().map(|venue| if venue.has(feature) { "yes" } else { "no" }).collect::<Vec<_>>();
        assert_eq!(told.collect::<Vec<_>>(), features.map(row));
    }
}
