//! One run of a bot, from its config to its summary.

use std::future::ready;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use tokio::sync::{mpsc, watch};

use super::commands::Unanswered;
use super::connect::{self, Gateways, Introductions, Simulation};
use super::driver::{Disk, Driver};
use super::reload::{self, Loaded};
use super::serve::{self, Served};
use super::status::status;
use super::webhooks::{self, Senders};
use super::{Error, LastRun, StopSignals};
use crate::config::{Access, Config, Loader};
use crate::engine::{Engine, Event, Setup};
use crate::model::{Change, Command, Exit, Notice, Summary, backoff};
use crate::ops::{self, Alerts, Delivery, Helm, Inbox, Instruction, Logbook, Metrics, Status, Watched};
use crate::replay::Recorder;
use crate::sim::{self, Speed};
use crate::store::journal::{Pace, Settings};
use crate::store::{AccountIdentity, Identity, Store};
use crate::venue::{self, Internet, Network};

const TICK: Duration = Duration::from_millis(100);
/// Over about half an hour.
const START_TRIES: u32 = 60;

pub struct Options {
    pub capture: Option<PathBuf>,
    pub speed: Speed,
    pub duration: Option<Duration>,
    pub state: PathBuf,
    /// The state folder is removed at the end.
    pub temporary: bool,
    pub listen: Option<SocketAddr>,
    /// The run starts no strategy, and ends once this has been carried out. Its config is read without `alerts`.
    pub only: Option<Command>,
}

/// A run that has traded gives its summary, however it ends.
pub async fn run(loader: Loader, config: Config, options: Options) -> Result<(Summary, Result<(), Error>), Error> {
    config.alerts.check_set(config.mode)?;
    let mut signals = StopSignals::listen()?;
    let last_run = LastRun::new(loader.path(), options.capture.as_deref(), config.plan.clone());
    let reloads = if options.only.is_some() { mpsc::channel(1).1 } else { reload::watch(loader, config.clone())? };
    let network: Arc<dyn Network> = Arc::new(Internet::default());
    let starting = async {
        let started = start(&config, &options, &network).await?;
        let for_signals = if options.only.is_none() { webhooks::bind(&config.signals).await? } else { None };
        Ok::<_, Error>((started, serve::bind(options.listen.or(config.listen)).await?, for_signals))
    };
    let started = tokio::select! {
        started = starting => started,
        () = signals.next() => return Err(Error::Failed("stopped before trading began".into())),
    };
    if let Err(error) = &started {
        Alerts::tell_of_failed_start(&config, venue::client_for, error.to_string()).await;
    }
    let ((mut driver, store, exchanges), listener, for_signals) = started?;

    let ((to_engine, instructions), watched) = (mpsc::channel(16), Watched::default());
    let (status, metrics) =
        (watch::Sender::new(status(&driver, &config, None)), Metrics::new().map_err(Error::cannot("count"))?);
    driver.time_with(metrics.timings());
    last_run.save(store.folder());
    let reader = store.clone();
    let ledger = Arc::new(move |after: &str| reader.ledger_after(after));
    let helm = Helm { status: status.subscribe(), instructions: to_engine, ledger };
    let (inbox, deliveries) = Inbox::new(metrics.clone());
    let end = match options.only.clone() {
        Some(command) => carry_out(helm.clone(), command).boxed_local(),
        None => {
            for_signals.map(|listener| webhooks::serve(listener, &config.signals, &inbox)).transpose()?;
            tracing::info!("`lanyard console` prints the link that opens the web console");
            end_of_run(options.duration, &exchanges).boxed_local()
        }
    };
    let served = serve::serve(&config, listener, &store, helm.clone(), metrics.clone(), watched.clone())?;
    let alerts = Alerts::start(&config, helm, venue::client_for);
    tokio::spawn(ops::report_to_systemd(status.subscribe()));

    let audience = Audience { logbook: Logbook::default(), metrics, served, alerts, senders: Senders::default() };
    let unanswered = Unanswered::default();
    let mut session = Session { driver, config, proposed: None, status, audience, unanswered, inbox, store, last_run };
    if options.only.is_some() {
        session.step(Event::Standby);
    }
    let ended = session.trade(Prompts { signals, reloads, instructions, deliveries, watched }, end).await;
    exchanges.iter().for_each(sim::Server::save);
    session.audience.alerts.finish(ended.as_ref().err().map(Error::to_string)).await;
    Ok((session.driver.engine.summary(session.config.mode), ended))
}

async fn start(
    config: &Config,
    options: &Options,
    network: &Arc<dyn Network>,
) -> Result<(Driver, Store, Vec<sim::Server>), Error> {
    let (store, records) = Store::open(&options.state)?;
    let unnamed = |access: &Access| AccountIdentity { venue: access.venue.to_string(), alias: None };
    let accounts = config.access.iter().map(|(id, access)| (id.clone(), unnamed(access))).collect();
    let mut identity = Identity { name: config.plan.name.clone(), mode: config.mode, accounts };
    store.check_owner(&identity, &records)?;

    let lasting = (!options.temporary).then_some(&store);
    let simulation = Simulation { capture: options.capture.as_deref(), speed: options.speed, store: lasting };
    let (gateways, exchanges) = connect::gateways(config, network, simulation).await?;
    let is_exposed = records.iter().any(|record| record.open_on().is_some());
    let tries = if is_exposed && options.only.is_none() { START_TRIES } else { 1 };
    let Introductions { venues, mut aliases, clock } = introduce(&gateways, network, tries).await?;
    identity.accounts.iter_mut().for_each(|(id, account)| account.alias = aliases.remove(id).flatten());
    store.check_owner(&identity, &records)?;

    let engine = Engine::new(Setup { plan: config.plan.clone(), venues, records, nonce: random()?, now: clock.now() })?;
    config.check_symbols(engine.listed(), |id| engine.has_traded(id))?;
    store.claim(&identity)?;
    let journal = Settings { folder: options.state.clone(), max_bytes: config.journal.max_bytes(), pace: Pace::Live };
    let recorder = Recorder::start(journal, clock.now()).map_err(Error::cannot("start the journal"))?;
    let mut driver = Driver::new(engine, gateways, clock, Box::new(store.clone()), TICK);
    driver.recorder = recorder;
    Ok((driver, store, exchanges))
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

fn random() -> Result<u64, Error> {
    getrandom::u64().map_err(Error::cannot("get random numbers"))
}

/// When `--for` runs out, or a capture has been played.
async fn end_of_run(duration: Option<Duration>, exchanges: &[sim::Server]) -> Result<(), Error> {
    let timer = tokio::time::sleep(duration.unwrap_or(Duration::MAX)).map(Ok).boxed();
    let ends = exchanges.iter().map(|exchange| exchange.finished().boxed()).chain([timer]);
    Ok(futures_util::future::select_all(ends).await.0?)
}

async fn carry_out(helm: Helm, command: Command) -> Result<(), Error> {
    helm.steer(command).await.map_err(|why| Error::Failed(why.to_string()))
}

impl Disk for Store {
    fn commit(&self, changes: Vec<Change>) -> BoxFuture<'static, Result<(), String>> {
        let store = self.clone();
        let written = tokio::task::spawn_blocking(move || Store::commit(&store, &changes));
        written
            .map(|joined| joined.unwrap_or_else(|crash| Err(crash.into())).map_err(|error| error.to_string()))
            .boxed()
    }
}

struct Prompts {
    signals: StopSignals,
    reloads: mpsc::Receiver<Loaded>,
    instructions: mpsc::Receiver<Instruction>,
    deliveries: mpsc::Receiver<Delivery>,
    watched: Watched,
}

struct Session {
    driver: Driver,
    config: Config,
    /// The reload that the engine is being given.
    proposed: Option<Config>,
    status: watch::Sender<Status>,
    audience: Audience,
    unanswered: Unanswered,
    inbox: Inbox,
    store: Store,
    last_run: LastRun,
}

impl Session {
    async fn trade(&mut self, mut prompts: Prompts, end: impl Future<Output = Result<(), Error>>) -> Result<(), Error> {
        let (mut end, mut outcome, mut signalled) = (pin!(end.fuse()), Ok(()), false);
        if self.driver.engine.is_winding_down() {
            outcome = Err(Error::Failed("stopped before the venue had confirmed the command".into()));
        }
        let mut events = Vec::new();
        loop {
            let event = tokio::select! {
                biased;
                Some(event) = ready(self.audience.senders.release(&self.driver.engine)) => event,
                () = prompts.signals.next() => {
                    if std::mem::replace(&mut signalled, true) {
                        return Err(Error::Failed("stopped at once; any running countdown will cancel its orders".into()));
                    }
                    Event::Stop
                }
                ended = &mut end => {
                    outcome = ended;
                    Event::Stop
                }
                Some(instruction) = prompts.instructions.recv() => self.unanswered.admit(instruction),
                Some(delivery) = prompts.deliveries.recv(), if self.audience.senders.held.is_none() => {
                    self.audience.senders.held = Some(delivery);
                    continue;
                }
                Some(loaded) = prompts.reloads.recv() => self.vet(loaded),
                event = self.driver.next() => event?,
            };
            // Once a tick, however often anybody asks.
            if event == Event::Tick {
                events.extend(prompts.watched.send_replace(Default::default()).into_iter().map(Event::Watched));
            }
            match self.step(event).or_else(|| events.drain(..).find_map(|event| self.step(event))) {
                None => {}
                Some(Exit::Clean) => return outcome,
                Some(Exit::Unclean(left)) => {
                    let cause = outcome.err().map(|error| format!("{error}\n")).unwrap_or_default();
                    return Err(Error::Failed(format!("{cause}stopped with loose ends: {left}")));
                }
                Some(Exit::Misconfigured(why)) => return Err(Error::Input(why)),
            }
        }
    }

    fn step(&mut self, event: Event) -> Option<Exit> {
        let ticked = event == Event::Tick;
        let mut has_reloaded = false;
        let exit = self.driver.step(event, |notice| {
            has_reloaded |= matches!(notice, Notice::Reloaded);
            self.audience.tell(&notice);
        });
        if let Some(next) = self.proposed.take_if(|_| has_reloaded) {
            self.adopt(next);
        }
        self.audience.senders.answer(&self.driver.engine);
        let answers = self.unanswered.due(&self.driver.engine);
        if ticked || !answers.is_empty() {
            let next = status(&self.driver, &self.config, Some(&*self.status.borrow()).filter(|_| answers.is_empty()));
            self.status.send_replace(next);
        }
        answers.into_iter().for_each(|(done, answer)| _ = done.send(answer));
        exit
    }

    /// Only once the engine has, so that a refused version changes no secret.
    fn adopt(&mut self, next: Config) {
        self.inbox.follow(&next.signals.secrets);
        self.audience.alerts.follow(&next);
        self.last_run.plan = next.plan.clone();
        let (last_run, store) = (self.last_run.clone(), self.store.clone());
        tokio::task::spawn_blocking(move || last_run.save(store.folder()));
        self.config = next;
    }

    /// The checks on a reload that need more than the engine knows. It makes the others itself.
    fn vet(&mut self, loaded: Loaded) -> Event {
        let engine = &self.driver.engine;
        let vetted = loaded.map_err(|problems| problems.to_string()).and_then(|next| {
            if let Some(what) = self.config.restart_needed_for(&next) {
                return Err(format!("it changes {what}, which takes a restart"));
            }
            next.check_symbols(engine.listed(), |id| engine.has_traded(id)).map_err(|problems| problems.to_string())?;
            next.alerts.check_set(next.mode).map_err(|problems| problems.to_string())?;
            Ok(Event::Reload(Box::new(self.proposed.insert(next).plan.clone())))
        });
        vetted.unwrap_or_else(|why| {
            self.audience.tell(&Notice::reload_refused(&why));
            Event::Tick
        })
    }
}

/// Everything that hears the engine's notices. None of it may wait.
struct Audience {
    logbook: Logbook,
    metrics: Metrics,
    served: Served,
    alerts: Alerts,
    senders: Senders,
}

impl Audience {
    fn tell(&mut self, notice: &Notice) {
        self.metrics.observe(notice);
        self.logbook.write(notice);
        self.served.observe(notice);
        self.alerts.observe(notice);
        self.senders.observe(notice);
    }
}
