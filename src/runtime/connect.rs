//! Gives each account the gateway that its mode calls for, and learns what the engine needs from each venue.

use std::collections::BTreeMap;
use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;

use url::Url;

use super::Error;
use super::driver::{Clock, MarketClock};
use super::paper::Paper;
use crate::config::{Access, Config, Credentials, Signer, Urls};
use crate::engine::Venue;
use crate::model::{AccountId, Asset, Failure, Feature, MarginMode, Mode, Outcome, PositionMode};
use crate::sim::{self, Customer, Protocol, Source, Speed, Vault};
use crate::store::Store;
use crate::venue::{self, Gateway, Network, Route, Venues};

const SIM_SECRET: &str = "sim-secret";

pub type Gateways = BTreeMap<AccountId, Arc<dyn Gateway>>;

/// How to run the built-in exchange, in the modes that use it.
#[derive(Default)]
pub struct Simulation<'a> {
    /// None for the synthetic market.
    pub capture: Option<&'a std::path::Path>,
    pub speed: Speed,
    /// None when the state is thrown away anyway.
    pub store: Option<&'a Store>,
}

struct Account<'a> {
    id: &'a AccountId,
    access: &'a Access,
    currency: &'a Asset,
}

impl Account<'_> {
    fn gateway(
        &self,
        venues: &mut Venues,
        market: Urls,
        trading: Urls,
        credentials: Option<Credentials>,
    ) -> Result<Arc<dyn Gateway>, Error> {
        let route =
            Route { account: self.id, access: self.access, currency: self.currency, market, trading, credentials };
        venues.gateway(route).map_err(Error::Input)
    }

    fn protocol(&self) -> Result<Protocol, Error> {
        let venue = &self.access.venue;
        venue.as_str().parse().map_err(|_| Error::Input(format!("the built-in exchange cannot stand in for `{venue}`")))
    }

    fn sim_key(&self) -> String {
        format!("sim-{}", hex::encode(self.id.as_str()))
    }

    fn customer(&self) -> Result<Customer, Error> {
        let Access { sim, position_mode, margin_mode, .. } = self.access;
        Ok(Customer {
            protocol: self.protocol()?,
            hedge: *position_mode == PositionMode::Hedge,
            isolated: *margin_mode == Some(MarginMode::Isolated),
            key: self.sim_key(),
            verifier: SIM_SECRET.into(),
            asset: self.currency.clone(),
            balance: sim.balance.0,
            maker_fee: sim.maker_fee.0,
            taker_fee: sim.taker_fee.0,
        })
    }

    fn urls_of(&self, exchange: &sim::Server) -> Result<Urls, Error> {
        let address = exchange
            .address(self.protocol()?)
            .ok_or_else(|| Error::Failed("the built-in exchange has no address".into()))?;
        let url = |scheme| Url::parse(&format!("{scheme}://{address}")).map_err(Error::cannot("name the exchange"));
        Ok(Urls::new(url("http")?, url("ws")?))
    }

    fn sim_credentials(&self) -> Option<Credentials> {
        Some(Credentials { key: self.sim_key().into(), signer: Signer::Hmac(SIM_SECRET.to_owned().into()) })
    }

    fn hosts(&self, mode: Mode) -> Result<Urls, Error> {
        venue::hosts(self.access, mode).map_err(|why| Error::Input(format!("account `{}`: {why}", self.id)))
    }
}

/// Also returns the built-in exchanges that it started.
pub async fn gateways(
    config: &Config,
    network: &Arc<dyn Network>,
    simulation: Simulation<'_>,
) -> Result<(Gateways, Vec<sim::Server>), Error> {
    let accounts = config.access.iter().zip(config.plan.accounts.values());
    let accounts: Vec<_> =
        accounts.map(|((id, access), plan)| Account { id, access, currency: &plan.currency }).collect();
    let (mut venues, mut gateways, mut exchanges) = (Venues::new(network.clone()), Gateways::new(), Vec::new());
    if config.mode == Mode::Sim {
        let seed = accounts.first().map_or(0, |account| account.access.sim.seed.0.into());
        let market = simulation.capture.map_or(Source::Synthetic { seed }, |path| Source::Capture(path.into()));
        exchanges.push(simulation.start("sim/".into(), market, &accounts).await?);
    }
    for account in &accounts {
        let gateway = match (config.mode, exchanges.first()) {
            (Mode::Sim, Some(exchange)) => {
                let urls = account.urls_of(exchange)?;
                account.gateway(&mut venues, urls.clone(), urls, account.sim_credentials())?
            }
            (Mode::Testnet | Mode::Live, _) => {
                let hosts = account.hosts(config.mode)?;
                account.gateway(&mut venues, hosts.clone(), hosts, account.access.credentials.clone())?
            }
            (Mode::Sim | Mode::Paper, _) => {
                let real = account.hosts(config.mode)?;
                let onlooker = account.gateway(&mut venues, real.clone(), real.clone(), None)?;
                let market = Source::Fed(onlooker.instruments().await.map_err(refused(account.id))?);
                let exchange =
                    simulation.start(format!("paper/{}/", account.id), market, std::slice::from_ref(account)).await?;
                let gateway =
                    account.gateway(&mut venues, real, account.urls_of(&exchange)?, account.sim_credentials())?;
                exchanges.push(exchange.clone());
                Arc::new(Paper { gateway, exchange, has_marks: config.plan.has(account.id, Feature::Marks) })
            }
        };
        gateways.insert(account.id.clone(), gateway);
    }
    Ok((gateways, exchanges))
}

pub struct Introductions {
    pub venues: BTreeMap<AccountId, Venue>,
    pub aliases: BTreeMap<AccountId, Option<String>>,
    pub clock: Clock,
}

/// Only reads. Nothing on an account is changed until the engine runs.
pub async fn introduce(gateways: &Gateways, network: &Arc<dyn Network>) -> Result<Introductions, Error> {
    let (mut venues, mut aliases, mut market) = (BTreeMap::new(), BTreeMap::new(), None);
    for (id, gateway) in gateways {
        let (introduction, instruments) =
            tokio::try_join!(biased; gateway.introduce(), gateway.instruments()).map_err(refused(id))?;
        venues.insert(id.clone(), Venue { capabilities: introduction.capabilities, instruments });
        aliases.insert(id.clone(), introduction.identity);
        market.get_or_insert(
            introduction.market_time.map_or(MarketClock::Venue(gateway.clone()), MarketClock::Simulated),
        );
    }
    let market = market.ok_or_else(|| Error::Input("there is no account".into()))?;
    Ok(Introductions { venues, aliases, clock: Clock { network: network.clone(), market } })
}

pub(super) fn refused(account: &AccountId) -> impl FnOnce(Failure) -> Error {
    move |failure| match failure.outcome {
        Outcome::Rejected => Error::Input(format!("account `{account}` cannot be used: {failure}")),
        _ => Error::Failed(format!("cannot reach the venue of account `{account}`: {failure}")),
    }
}

impl Simulation<'_> {
    async fn start(&self, prefix: String, market: Source, accounts: &[Account<'_>]) -> Result<sim::Server, Error> {
        let vault = self.store.map(|store| Box::new(Shelf { store: store.clone(), prefix }) as Box<dyn Vault>);
        let (listen, accounts) = (
            SocketAddr::from((Ipv4Addr::LOCALHOST, 0)),
            accounts.iter().map(Account::customer).collect::<Result<_, _>>()?,
        );
        let exchange =
            sim::Server::start(sim::Options { listen, market, speed: self.speed, accounts, vault, chaos: None })
                .await?;
        for address in Protocol::ALL.iter().filter_map(|protocol| exchange.address(*protocol)) {
            tracing::info!("the built-in exchange is at http://{address}");
        }
        Ok(exchange)
    }
}

/// A simulated account lives in the bot's own store, under a prefix.
struct Shelf {
    store: Store,
    prefix: String,
}

impl Vault for Shelf {
    fn load(&self) -> io::Result<Vec<(String, String)>> {
        self.store.read(&self.prefix)
    }

    fn save(&self, changes: Vec<(String, Option<String>)>) -> io::Result<()> {
        self.store.write(changes.into_iter().map(|(key, value)| (format!("{}{key}", self.prefix), value)).collect())
    }
}
