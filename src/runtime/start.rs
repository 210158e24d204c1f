//! All that must succeed before a bot trades: its state, its venues, its engine and its ports.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use tokio::net::TcpListener;
use tokio::time::{Instant, Interval, MissedTickBehavior, interval_at};

use super::committer::Committer;
use super::connect::{self, Gateways, Introductions, Simulation};
use super::driver::Driver;
use super::{Error, StopSignals, serve, webhooks};
use crate::config::{Access, Config};
use crate::engine::{Engine, Setup};
use crate::model::{Timestamp, backoff};
use crate::ops::Alerts;
use crate::replay::Recorder;
use crate::sim::{self, Speed};
use crate::store::journal::{Pace, Settings};
use crate::store::{AccountIdentity, Identity, Store};
use crate::venue::{self, Internet, Network};

const TICK: Duration = Duration::from_millis(100);

pub struct Options {
    pub capture: Option<PathBuf>,
    pub speed: Speed,
    pub duration: Option<Duration>,
    pub state: PathBuf,
    /// The state folder is removed at the end.
    pub temporary: bool,
    pub listen: Option<SocketAddr>,
}

pub struct Started {
    pub driver: Driver,
    pub store: Store,
    pub listener: TcpListener,
    pub for_signals: Option<TcpListener>,
}

/// With orders or positions open, the venues are called up to `tries` times. A failure is told as an alert.
pub async fn start(
    config: &Config,
    options: &Options,
    tries: u32,
    signals: &mut StopSignals,
) -> Result<(Started, Vec<sim::Server>), Error> {
    let started = tokio::select! {
        started = prepare(config, options, tries) => started,
        () = signals.next() => return Err(Error::Failed("stopped before trading began".into())),
    };
    if let Err(error) = &started {
        Alerts::tell_of_failed_start(config, venue::client_for, error.to_string()).await;
    }
    started
}

async fn prepare(config: &Config, options: &Options, tries: u32) -> Result<(Started, Vec<sim::Server>), Error> {
    let network: Arc<dyn Network> = Arc::new(Internet::default());
    let (store, records) = Store::open(&options.state)?;
    let unnamed = |access: &Access| AccountIdentity { venue: access.venue.to_string(), alias: None };
    let accounts = config.access.iter().map(|(id, access)| (id.clone(), unnamed(access))).collect();
    let mut identity = Identity { name: config.plan.name.clone(), mode: config.mode, accounts };
    store.check_owner(&identity, &records)?;

    let lasting = (!options.temporary).then_some(&store);
    let simulation = Simulation { capture: options.capture.as_deref(), speed: options.speed, store: lasting };
    let (gateways, exchanges) = connect::gateways(config, &network, simulation).await?;
    let is_exposed = records.iter().any(|record| record.open_on().is_some());
    let tries = if is_exposed { tries } else { 1 };
    let Introductions { venues, mut aliases, clock } = introduce(&gateways, &network, tries).await?;
    identity.accounts.iter_mut().for_each(|(id, account)| account.alias = aliases.remove(id).flatten());
    store.check_owner(&identity, &records)?;

    let engine = Engine::new(Setup { plan: config.plan.clone(), venues, records, nonce: random()?, now: clock.now() })?;
    config.check_symbols(engine.listed(), |id| engine.has_traded(id))?;
    store.claim(&identity)?;
    let journal = Settings { folder: options.state.clone(), max_bytes: config.journal.max_bytes(), pace: Pace::Live };
    let recorder = Recorder::start(journal, clock.now()).map_err(Error::cannot("start the journal"))?;
    let committer = Committer::start(store.clone()).map_err(Error::cannot("start the store"))?;
    let mut driver = Driver::new(engine, gateways, clock, Box::new(committer), ticks(network.now()));
    driver.recorder = recorder;
    let for_signals = webhooks::bind(&config.signals).await?;
    let listener = serve::bind(options.listen.or(config.listen)).await?;
    Ok((Started { driver, store, listener, for_signals }, exchanges))
}

async fn introduce(gateways: &Gateways, network: &Arc<dyn Network>, tries: u32) -> Result<Introductions, Error> {
    for failures in 1..tries {
        match connect::introduce(gateways, network).await {
            Err(Error::Failed(why)) => tracing::warn!("{why}; trying again, because orders or positions are open"),
            outcome => return outcome,
        }
        tokio::time::sleep(backoff(failures)).await;
    }
    connect::introduce(gateways, network).await
}

/// One at once, and the rest on round times, which is when timers fall due and other threads wake anyway.
fn ticks(wall: Timestamp) -> Interval {
    let now = Instant::now();
    let mut ticks = interval_at(now.checked_sub(wall.since(wall.floor(TICK)) + TICK).unwrap_or(now), TICK);
    ticks.set_missed_tick_behavior(MissedTickBehavior::Skip);
    ticks
}

fn random() -> Result<u64, Error> {
    getrandom::u64().map_err(Error::cannot("get random numbers"))
}
