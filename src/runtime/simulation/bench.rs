//! A bot in the simulated world, which a test can start, run, crash and question.

use std::sync::atomic::Ordering;
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use rust_decimal::Decimal;
use tokio::time::{Instant, sleep, timeout_at};

use super::disk::SimDisk;
use super::network::{KEY, Setting, World};
use super::{checkers, milliseconds, seconds};
use crate::config::{Config, Loader, Overrides};
use crate::engine::{Engine, Event, Setup};
use crate::model::{
    Action, Command, Exit, Feature, Mode, Notice, Reply, Summary, Timestamp, VenueEvent, VenueProfile, Verb,
};
use crate::runtime::connect::{self, Gateways, Introductions};
use crate::runtime::driver::Driver;
use crate::sim::Protocol;
use crate::sim::wire::Request;
use crate::venue::{self, Network, Route, Venues};

const NOTICES_MAX: usize = 50_000;

/// With `LANYARD_TRACE` set, tells the story of a run.
pub fn trace(now: Timestamp, line: impl FnOnce() -> String) {
    static WANTED: LazyLock<bool> = LazyLock::new(|| std::env::var_os("LANYARD_TRACE").is_some());
    if *WANTED {
        eprintln!("{:>8} {}", now.0 % 1_000_000, line());
    }
}

/// `account` is further keys of the one account, and `strategies` the whole block. All share the script.
pub fn config(account: &str, strategies: &str, script: &str) -> Config {
    config_on(Setting::default(), account, strategies, script)
}

/// Read as a testnet's, which needs no limits or watchdog, as if every venue had one.
pub fn config_on(
    Setting { protocol, hedge, isolated }: Setting,
    account: &str,
    strategies: &str,
    script: &str,
) -> Config {
    static VENUES: LazyLock<Vec<VenueProfile>> = LazyLock::new(|| {
        let mut all = venue::profiles().to_vec();
        all.iter_mut().for_each(|venue| venue.features.push(Feature::Testnet));
        all
    });
    let access =
        format!("{{ key: {KEY}, secret: sim-secret, urls: {{ rest: 'http://127.0.0.1', stream: 'ws://127.0.0.1' }} }}");
    let modes = [(hedge, "position_mode: hedge, "), (isolated, "margin_mode: isolated, ")];
    let modes: String = modes.into_iter().filter_map(|(is_set, mode)| is_set.then_some(mode)).collect();
    let yaml = format!(
        "name: bot\nmode: testnet\naccounts: {{ main: {{ venue: {protocol}, testnet: {access}, {modes}{account} }} }}\n\
         strategies: {{ {strategies} }}"
    );
    let loaded = Loader::embedded(&[("bot.yaml", &yaml), ("it.rhai", script)], Overrides::default(), &VENUES).load();
    loaded.unwrap_or_else(|problems| panic!("{problems}"))
}

pub struct Bench {
    pub world: World,
    pub disk: SimDisk,
    pub config: Config,
    /// From every run so far.
    pub notices: Vec<Notice>,
    /// What each batch that was answered was for.
    pub batches: Vec<Action>,
    pub exit: Option<Exit>,
    driver: Option<Driver>,
    runs: u64,
}

impl Bench {
    pub fn new(world: World, disk: SimDisk, config: Config) -> Self {
        Self { world, disk, config, notices: Vec::new(), batches: Vec::new(), exit: None, driver: None, runs: 0 }
    }

    /// Tries until it works, as a service manager would.
    pub async fn start(&mut self) {
        for _ in 0..200 {
            match self.try_start().await {
                Ok(()) => return,
                Err(why) => trace(self.world.now(), || format!("start failed: {why}")),
            }
            sleep(seconds(2)).await;
        }
        panic!("the bot cannot start");
    }

    /// A new one, as another process would have.
    pub fn gateways(&self) -> Gateways {
        let ((account, access), plan) =
            self.config.access.iter().zip(self.config.plan.accounts.values()).next().unwrap();
        let (urls, credentials) = (access.urls.clone().unwrap(), access.credentials.clone());
        let route =
            Route { account, access, currency: &plan.currency, market: urls.clone(), trading: urls, credentials };
        [(account.clone(), Venues::new(Arc::new(self.world.clone())).gateway(route).unwrap())].into()
    }

    pub async fn try_start(&mut self) -> Result<(), String> {
        let (network, gateways): (Arc<dyn Network>, _) = (Arc::new(self.world.clone()), self.gateways());
        let Introductions { venues, clock, .. } =
            connect::introduce(&gateways, &network).await.map_err(|error| error.to_string())?;

        self.runs += 1;
        let setup = Setup {
            plan: self.config.plan.clone(),
            venues,
            records: self.disk.load(),
            nonce: self.runs,
            now: clock.now(),
        };
        let engine = Engine::new(setup).map_err(|problems| problems.to_string())?;
        self.config
            .check_symbols(engine.listed(), |id| engine.has_traded(id))
            .map_err(|problems| problems.to_string())?;
        let mut ticks = tokio::time::interval(milliseconds(500));
        ticks.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        self.driver = Some(Driver::new(engine, gateways, clock, Box::new(self.disk.clone()), ticks));
        self.exit = None;
        trace(network.now(), || "STARTED".into());
        Ok(())
    }

    pub fn protocol(&self) -> Protocol {
        self.config.access.values().next().unwrap().venue.as_str().parse().unwrap()
    }

    pub fn crash(&mut self) {
        trace(self.world.now(), || "CRASH".into());
        self.driver = None;
    }

    pub fn step(&mut self, event: Event) {
        let now = self.world.now();
        if !matches!(event, Event::Tick | Event::Venue(_, VenueEvent::Market(..))) {
            trace(now, || format!("  <- {event:?}").chars().take(700).collect());
        }
        if let Event::Venue(_, VenueEvent::Reply(reply)) = &event
            && let Reply::Batch(replies) = &**reply
            && let [Reply::Order(_, action, _), _, _, ..] = replies[..]
        {
            self.batches.push(action);
        }
        let exit = self.driver.as_mut().expect("the bot is down").step(event, |notice| {
            trace(now, || format!("{notice:?}").chars().take(420).collect());
            self.notices.push(notice);
        });
        self.exit = self.exit.take().or(exit);
    }

    /// Returns whether `done` came true in time. It is asked after every step.
    pub async fn run_until(&mut self, limit: Duration, mut done: impl FnMut(&Self) -> bool) -> bool {
        let deadline = Instant::now() + limit;
        while !done(self) {
            let Ok(event) = timeout_at(deadline, self.driver.as_mut().expect("the bot is down").next()).await else {
                return false;
            };
            self.step(event.unwrap());
            // Simulated time stands still while anything is busy, so a loop would never meet the deadline.
            assert!(self.notices.len() < NOTICES_MAX, "the engine is going round in circles");
        }
        true
    }

    pub async fn run_for(&mut self, length: Duration) {
        self.run_until(length, |_| false).await;
    }

    pub fn command(&mut self, verb: Verb) {
        self.step(Event::Command(Command { verb, strategy: None }));
    }

    pub fn reload(&mut self, config: Config) {
        self.step(Event::Reload(Box::new(config.plan.clone())));
        self.config = config;
    }

    pub async fn stop(&mut self) -> Option<Exit> {
        self.step(Event::Stop);
        self.run_until(seconds(30), |bench| bench.exit.is_some()).await;
        self.exit.clone()
    }

    pub fn summary(&self) -> Summary {
        self.driver.as_ref().expect("the bot is down").summary(Mode::Testnet)
    }

    pub fn skipped_messages(&self) -> u64 {
        let links = self.driver.iter().flat_map(|driver| driver.links.values());
        links.map(|link| link.gateway.link().counters.skipped_messages.load(Ordering::Relaxed)).sum()
    }

    /// Calls one of the exchange's control routes, such as `price?symbol=BTCUSDT&price=1`.
    pub fn control(&self, route: &str) {
        let (path, query) = route.split_once('?').unwrap_or((route, ""));
        let request = Request { method: "POST", path: &format!("/sim/{path}"), query, ..Request::default() };
        self.world.act(|inner, now| inner.exchange.call(now, &request));
    }

    /// The exchange's figure: the net of a symbol's positions, or else of the asset that it trades.
    pub fn held(&self, symbol: &str) -> Decimal {
        checkers::held(self.world.lock().truth(), &symbol.into())
    }
}
