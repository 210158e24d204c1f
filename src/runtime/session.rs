//! A bot at work: feeds the engine all that prompts it, and tells everyone what came of that.

use std::future::ready;
use std::sync::Arc;

use futures_util::FutureExt;
use futures_util::future::LocalBoxFuture;
use tokio::sync::{mpsc, watch};

use super::commands::Unanswered;
use super::driver::Driver;
use super::reload::Loaded;
use super::serve::{self, Served};
use super::start::Started;
use super::status::status;
use super::webhooks::{self, Senders};
use super::{Error, LastRun, StopSignals};
use crate::config::Config;
use crate::engine::Event;
use crate::model::{Exit, Notice, Summary};
use crate::ops::{self, Alerts, Delivery, Helm, Inbox, Instruction, Logbook, Metrics, Status, Watched};
use crate::store::Store;
use crate::{sim, venue};

/// A run that has traded gives its summary, however it ends.
pub type Ending = (Summary, Result<(), Error>);

pub struct Prompts {
    signals: StopSignals,
    reloads: mpsc::Receiver<Loaded>,
    instructions: mpsc::Receiver<Instruction>,
    deliveries: mpsc::Receiver<Delivery>,
    watched: Watched,
}

pub struct Session {
    pub helm: Helm,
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
    /// Serves the listeners, and starts the alerts.
    pub fn open(
        config: Config,
        Started { mut driver, store, listener, for_signals }: Started,
        last_run: LastRun,
        signals: StopSignals,
        reloads: mpsc::Receiver<Loaded>,
    ) -> Result<(Self, Prompts), Error> {
        let ((to_engine, instructions), watched) = (mpsc::channel(16), Watched::default());
        let status = watch::Sender::new(status(&driver, &config, None));
        let metrics = Metrics::new().map_err(Error::cannot("count"))?;
        driver.time_with(metrics.timings());
        last_run.save(store.folder());
        let reader = store.clone();
        let ledger = Arc::new(move |after: &str| reader.ledger_after(after));
        let helm = Helm { status: status.subscribe(), instructions: to_engine, ledger };
        let (inbox, deliveries) = Inbox::new(metrics.clone());
        for_signals.map(|listener| webhooks::serve(listener, &config.signals, &inbox)).transpose()?;
        let served = serve::serve(&config, listener, &store, helm.clone(), metrics.clone(), watched.clone())?;
        let alerts = Alerts::start(&config, helm.clone(), venue::client_for);
        tokio::spawn(ops::report_to_systemd(status.subscribe()));

        let audience = Audience { logbook: Logbook::default(), metrics, served, alerts, senders: Senders::default() };
        let unanswered = Unanswered::default();
        let session =
            Self { helm, driver, config, proposed: None, status, audience, unanswered, inbox, store, last_run };
        Ok((session, Prompts { signals, reloads, instructions, deliveries, watched }))
    }

    /// Stops at a signal, or once `end` has come.
    pub async fn run(
        mut self,
        prompts: Prompts,
        exchanges: &[sim::Server],
        end: LocalBoxFuture<'_, Result<(), Error>>,
    ) -> Ending {
        let ended = self.trade(prompts, end).await;
        exchanges.iter().for_each(sim::Server::save);
        self.audience.alerts.finish(ended.as_ref().err().map(Error::to_string)).await;
        (self.driver.summary(self.config.mode), ended)
    }

    async fn trade(&mut self, mut prompts: Prompts, end: LocalBoxFuture<'_, Result<(), Error>>) -> Result<(), Error> {
        let (mut end, mut outcome, mut signalled) = (end.fuse(), Ok(()), false);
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

    pub fn step(&mut self, event: Event) -> Option<Exit> {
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
