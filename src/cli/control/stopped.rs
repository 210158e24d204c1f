//! Works on the state folder of a bot that is not running.

use std::net::Ipv4Addr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::{Whereabouts, check_strategy};
use crate::cli::{address, configs, folders};
use crate::config::{Config, Loader, Overrides, Plan};
use crate::model::{Command, Mode, Summary};
use crate::runtime::{self, Error, LastRun, Options, Probe, stopped};
use crate::sim::Speed;
use crate::store::{self, Identity, Replica, Store};
use crate::venue::{self, Internet};

const TWIN_ANSWERS_WITHIN: Duration = Duration::from_secs(2);

pub struct Stopped {
    folder: PathBuf,
    given: Whereabouts,
    last_run: Option<LastRun>,
}

impl Stopped {
    pub fn new(folder: PathBuf, given: Whereabouts) -> Self {
        Self { last_run: LastRun::read(&folder), folder, given }
    }

    pub fn status(&self) -> Result<Summary, Error> {
        let (replica, owner) = self.read()?;
        stopped::summary(self.plan(&owner)?, replica.records, owner.mode)
    }

    pub fn reset(&self, command: Command) -> Result<Summary, Error> {
        let plan = self.plan(&self.read()?.1)?;
        check_strategy(command.strategy.as_ref(), plan.strategies.keys())?;
        stopped::obey(&self.folder, plan, command)?;
        self.status()
    }

    /// Runs the engine for as long as that takes, and starts no strategy.
    pub async fn flatten(self, command: Command, may_lack_state: bool) -> Result<Summary, Error> {
        let (loader, config) = match &self.given.config {
            Some(path) if !Store::exists(&self.folder) && may_lack_state => self.without_state(path)?,
            Some(_) if !Store::exists(&self.folder) => {
                let remedy =
                    "if the bot was run with --state, give that here too, and if its state is lost, --new-state";
                return Err(Error::Input(format!("there is no state in {}; {remedy}", self.folder.display())));
            }
            _ => self.with_keys(&self.read()?.1)?,
        };
        refuse_twin(&config).await?;
        check_strategy(command.strategy.as_ref(), config.plan.strategies.keys())?;
        tracing::info!("no bot is running, so flattening {} in {} mode from here", config.plan.name, config.mode);
        let options = Options {
            capture: self.last_run.and_then(|it| it.capture),
            speed: Speed::default(),
            duration: None,
            state: self.folder,
            temporary: false,
            listen: Some((Ipv4Addr::LOCALHOST, 0).into()),
        };
        let (summary, ended) = runtime::run_command(loader, config, options, command).await?;
        ended.map(|()| summary)
    }

    fn read(&self) -> Result<(Replica, Identity), Error> {
        let replica = Replica::of(&self.folder)?;
        let owner = replica.store.owner()?.ok_or_else(|| store::Error::Absent(self.folder.clone()))?;
        Ok((replica, owner))
    }

    fn plan(&self, owner: &Identity) -> Result<Plan, Error> {
        match &self.last_run {
            Some(last_run) => Ok(last_run.plan.clone()),
            None => Ok(self.loader(owner, Mode::Sim)?.load()?.plan),
        }
    }

    /// The keys are today's, and the strategies those that last ran: an edit since then can neither hide a position nor,
    /// with a broken script, stand in the way.
    fn with_keys(&self, owner: &Identity) -> Result<(Loader, Config), Error> {
        let mut loader = self.loader(owner, owner.mode)?;
        if let Some(LastRun { plan, .. }) = &self.last_run {
            let mut config = self.loader(owner, owner.mode)?.without_strategies().load()?;
            if config.plan.name == plan.name && config.plan.accounts.keys().eq(plan.accounts.keys()) {
                config.plan = plan.clone();
                return Ok((loader, config));
            }
        }
        let config = loader.load()?;
        Ok((loader, config))
    }

    /// For when the bot's machine is lost.
    fn without_state(&self, path: &Path) -> Result<(Loader, Config), Error> {
        let mut loader = configs::loader(path, self.given.mode).without_alerts();
        let config = loader.load()?;
        // A simulated account is in the state, and so is which of a wallet's coins were bought by the bot.
        let is_on_venue = matches!(config.mode, Mode::Testnet | Mode::Live)
            && config.plan.accounts.values().all(|account| !account.venue.holdings.are_assets());
        if is_on_venue { Ok((loader, config)) } else { Err(store::Error::Absent(self.folder.clone()).into()) }
    }

    fn loader(&self, owner: &Identity, mode: Mode) -> Result<Loader, Error> {
        let recorded = self.last_run.as_ref().map(|it| it.config.as_deref());
        if self.given.config.is_none() && recorded == Some(None) {
            return Ok(Loader::demo(Overrides { mode: Some(mode), dry_run: false }, venue::profiles()));
        }
        let path = self.given.config.clone().or_else(|| self.find_config(owner, recorded.flatten())).ok_or_else(|| {
            let folder = self.folder.display();
            Error::Input(format!("cannot find the config of the bot whose state is in {folder}; name it too, as in `bot.yaml --state {folder}`"))
        })?;
        Ok(configs::loader(&path, Some(mode)).without_alerts())
    }

    /// The project may have been moved since the last run, or that may have been by an older release.
    fn find_config(&self, owner: &Identity, recorded: Option<&Path>) -> Option<PathBuf> {
        let is_owners = |path: &PathBuf| {
            let inspected = configs::keyless(path).without_strategies().inspect();
            inspected.is_ok_and(|(config, _)| config.plan.name == owner.name)
        };
        let beside: Vec<_> = folders::configs_beside(&self.folder).into_iter().filter(is_owners).collect();
        let namesake = beside.iter().find(|path| path.file_name() == recorded.and_then(Path::file_name)).cloned();
        let unmoved = recorded.filter(|path| path.exists()).map(PathBuf::from);
        namesake.or(unmoved).or_else(|| beside.first().filter(|_| beside.len() == 1).cloned())
    }
}

/// The bot may be running on another state folder, and would buy back whatever a second engine sold.
async fn refuse_twin(config: &Config) -> Result<(), Error> {
    let Ok(health) = &address::health_at(config.listen) else { return Ok(()) };
    let probe = Probe { health, network: &Internet::direct(), patience: TWIN_ANSWERS_WITHIN };
    if matches!(config.mode, Mode::Testnet | Mode::Live) && probe.finds(&config.plan.name, config.mode).await {
        let cause = format!("this bot is running at {}, on another state folder", health.authority());
        return Err(Error::Input(format!("{cause}; name that with --state, or use its console")));
    }
    Ok(())
}
