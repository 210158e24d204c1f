//! A bot in the simulated world, which a test can start, run, crash and question.

use std::sync::atomic::Ordering;
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use rust_decimal::Decimal;
use tokio::time::{Instant, sleep, timeout_at};

use super::disk::SimDisk;
use super::network::{KEY, World};
use super::{milliseconds, seconds};
use crate::config::{Config, Loader, Overrides};
use crate::engine::{Engine, Event, Setup};
use crate::model::{Action, Command, Exit, Mode, Notice, PositionSide, Reply, Summary, Timestamp, VenueEvent, Verb};
use crate::runtime::connect::{self, Gateways, Introductions};
use crate::runtime::driver::Driver;
use crate::sim::wire::Request;
use crate::venue::{Network, Route, Venues};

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
    let access =
        format!("{{ key: {KEY}, secret: sim-secret, urls: {{ rest: 'http://127.0.0.1', stream: 'ws://127.0.0.1' }} }}");
    let yaml = format!(
        "name: bot\nmode: testnet\naccounts: {{ main: {{ venue: binance-usdm, testnet: {access}, {account} }} }}\n\
         strategies: {{ {strategies} }}"
    );
    let loaded = Loader::embedded(&[("bot.yaml", &yaml), ("it.rhai", script)], Overrides::default()).load();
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

    pub async fn try_start(&mut self) -> Result<(), String> {
        let network: Arc<dyn Network> = Arc::new(self.world.clone());
        let (account, access) = self.config.access.iter().next().unwrap();
        let (urls, credentials) = (access.urls.clone().unwrap(), access.credentials.clone());
        let route =
            Route { account, access, currency: &"USDT".into(), market: urls.clone(), trading: urls, credentials };
        let gateways = Gateways::from([(account.clone(), Venues::new(network.clone()).gateway(route))]);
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
        self.driver = Some(Driver::new(engine, gateways, clock, Box::new(self.disk.clone()), milliseconds(500)));
        self.exit = None;
        trace(network.now(), || "STARTED".into());
        Ok(())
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
        self.driver.as_ref().expect("the bot is down").engine.summary(Mode::Testnet)
    }

    pub fn skipped_messages(&self) -> u64 {
        let links = self.driver.iter().flat_map(|driver| driver.links.values());
        links.map(|link| link.gateway.counters().skipped_messages.load(Ordering::Relaxed)).sum()
    }

    /// Calls one of the exchange's control routes, such as `price?symbol=BTCUSDT&price=1`.
    pub fn control(&self, route: &str) {
        let (path, query) = route.split_once('?').unwrap_or((route, ""));
        let request = Request { method: "POST", path: &format!("/sim/{path}"), query, ..Request::default() };
        self.world.act(|inner, now| inner.exchange.call(now, &request));
    }

    /// The exchange's figure.
    pub fn held(&self, symbol: &str) -> Decimal {
        self.world.lock().truth().position(&symbol.into(), PositionSide::Both).qty()
    }
}
