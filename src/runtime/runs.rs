//! The two kinds of run: a bot's, and one that carries out a single command.

use std::time::Duration;

use futures_util::FutureExt;
use tokio::sync::mpsc;

use super::session::{Ending, Session};
use super::start::{Options, start};
use super::{Error, LastRun, StopSignals, reload};
use crate::config::{Config, Loader};
use crate::engine::Event;
use crate::model::Command;
use crate::sim;

/// Over about half an hour.
const START_TRIES: u32 = 60;

pub async fn run(loader: Loader, config: Config, options: Options) -> Result<Ending, Error> {
    config.alerts.check_set(config.mode)?;
    let mut signals = StopSignals::listen()?;
    let last_run = LastRun::new(loader.path(), options.capture.as_deref(), config.plan.clone());
    let reloads = reload::watch(loader, config.clone())?;
    let (started, exchanges) = start(&config, &options, START_TRIES, &mut signals).await?;
    tracing::info!("`lanyard console` prints the link that opens the web console");
    let (session, prompts) = Session::open(config, started, last_run, signals, reloads)?;
    Ok(session.run(prompts, &exchanges, end_of_run(options.duration, &exchanges).boxed_local()).await)
}

/// Starts no strategy, and takes no signal or reload. The config is to be read without `alerts`.
pub async fn run_command(
    loader: Loader,
    mut config: Config,
    options: Options,
    command: Command,
) -> Result<Ending, Error> {
    config.signals.listen = None;
    let mut signals = StopSignals::listen()?;
    let last_run = LastRun::new(loader.path(), options.capture.as_deref(), config.plan.clone());
    let (started, exchanges) = start(&config, &options, 1, &mut signals).await?;
    let (_, no_reloads) = mpsc::channel(1);
    let (mut session, prompts) = Session::open(config, started, last_run, signals, no_reloads)?;
    session.step(Event::Standby);
    let helm = session.helm.clone();
    let carried_out = async move { helm.steer(command).await.map_err(|why| Error::Failed(why.to_string())) };
    Ok(session.run(prompts, &exchanges, carried_out.boxed_local()).await)
}

/// When `--for` runs out, or a capture has been played.
async fn end_of_run(duration: Option<Duration>, exchanges: &[sim::Server]) -> Result<(), Error> {
    let timer = tokio::time::sleep(duration.unwrap_or(Duration::MAX)).map(Ok).boxed();
    let ends = exchanges.iter().map(|exchange| exchange.finished().boxed()).chain([timer]);
    Ok(futures_util::future::select_all(ends).await.0?)
}
