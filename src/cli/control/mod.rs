//! `lanyard status`, `pause`, `resume`, `halt`, `flatten`, `reset` and `export`, for a running bot or a stopped one.

pub mod export;
mod running;
mod sheet;
mod stopped;

use std::path::PathBuf;

use serde::Serialize;

use self::running::Running;
use self::stopped::Stopped;
use super::{configs, folders, print};
use crate::config::suggest;
use crate::model::{Command, Mode, StrategyId, Summary, Verb};
use crate::runtime::Error;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    selection: Selection,
    /// Print the status as JSON
    #[arg(long)]
    json: bool,
}

#[derive(clap::Args)]
pub struct FlattenArgs {
    #[command(flatten)]
    common: Args,
    /// The bot's state is lost, and the bot is not running anywhere: close what the venue holds in its symbols
    #[arg(long, requires = "config")]
    new_state: bool,
}

#[derive(clap::Args)]
struct Selection {
    #[command(flatten)]
    bot: Whereabouts,
    /// Only this strategy
    #[arg(long, value_name = "NAME")]
    strategy: Option<String>,
}

#[derive(clap::Args)]
pub struct Whereabouts {
    /// The bot's YAML config; not needed when just one bot has run from here
    config: Option<PathBuf>,
    /// The bot's state folder [default: state/NAME/MODE beside the config]
    #[arg(long, value_name = "DIR")]
    state: Option<PathBuf>,
    /// The mode that the bot was run in, if that is not the config's
    #[arg(long, requires = "config")]
    mode: Option<Mode>,
}

impl Whereabouts {
    pub fn folder(&self, search: fn() -> Result<PathBuf, Error>) -> Result<PathBuf, Error> {
        match (&self.state, &self.config) {
            (Some(folder), _) => Ok(folder.clone()),
            (None, Some(path)) if !path.exists() && path.extension().is_none() => Err(Error::Input(format!(
                "there is no config `{0}`; for a strategy, write --strategy {0}",
                path.display()
            ))),
            (None, Some(path)) => {
                let mut loader = configs::loader(path, self.mode).without_strategies();
                // Only its name and mode are wanted, so a key that is missing here does not matter.
                let (config, _) = loader.inspect()?;
                Ok(folders::beside(&loader, &config))
            }
            (None, None) => search(),
        }
    }
}

#[derive(Serialize)]
struct Report {
    running: bool,
    #[serde(flatten)]
    summary: Summary,
}

/// No verb asks for the status.
pub async fn run(args: Args, verb: Option<Verb>) -> Result<(), Error> {
    act(args, verb, false).await
}

pub async fn flatten(FlattenArgs { common, new_state }: FlattenArgs) -> Result<(), Error> {
    act(common, Some(Verb::Flatten), new_state).await
}

async fn act(args: Args, verb: Option<Verb>, may_lack_state: bool) -> Result<(), Error> {
    let Args { selection: Selection { bot, strategy }, json } = args;
    let needs_running = matches!(verb, Some(Verb::Pause | Verb::Resume | Verb::Halt));
    let folder = bot.folder(match verb {
        None => folders::with_state,
        Some(_) if needs_running => folders::of_running_bot,
        Some(_) => folders::beyond_doubt,
    })?;
    let strategy = strategy.as_deref().map(StrategyId::from);
    let command = verb.map(|verb| Command { verb, strategy: strategy.clone() });

    let running = Running::on(&folder).await?;
    let summary = match (&running, command) {
        (Some(running), None) => running.status().await?,
        (Some(running), Some(command)) => running.steer(&command).await?,
        (None, _) if needs_running => {
            return Err(Error::Failed(format!("no bot is running on the state in {}", folder.display())));
        }
        (None, None) => Stopped::new(folder, bot).status()?,
        (None, Some(command)) if command.verb == Verb::Reset => Stopped::new(folder, bot).reset(command)?,
        (None, Some(command)) => Stopped::new(folder, bot).flatten(command, may_lack_state).await?,
    };
    let report = Report { running: running.is_some(), summary: narrow(summary, strategy)? };
    verb.into_iter().for_each(|verb| warn_of_positions(verb, &report.summary));
    match &report {
        _ if json => print::json(&report),
        Report { running: false, summary } if verb != Some(Verb::Flatten) => {
            print::lines(print::stopped_lines(summary))
        }
        Report { summary, .. } => print::summary(summary, false),
    }?;
    if verb == Some(Verb::Flatten) { check_still_flat(&report.summary) } else { Ok(()) }
}

fn check_still_flat(summary: &Summary) -> Result<(), Error> {
    let has_entries = summary.open_orders.iter().any(|order| !order.reduce_only);
    if !has_entries && summary.positions.iter().all(|position| position.strategy.is_none()) {
        return Ok(());
    }
    Err(Error::Failed("it was flat, but something has traded since; look for another copy of the bot".into()))
}

fn warn_of_positions(verb: Verb, summary: &Summary) {
    for position in &summary.positions {
        let held = format!("the position of {} in {}:{}", position.qty, position.account, position.symbol);
        match (verb, &position.strategy) {
            (Verb::Flatten, None) => {
                tracing::warn!("{held} is left alone with its exits, because no strategy trades that symbol")
            }
            (Verb::Reset, Some(owner)) => tracing::warn!("{held} stays open, and `{owner}` has forgotten why"),
            _ => {}
        }
    }
}

fn check_strategy<'a>(
    wanted: Option<&StrategyId>,
    all: impl Iterator<Item = &'a StrategyId> + Clone,
) -> Result<(), Error> {
    let Some(wanted) = wanted.filter(|wanted| all.clone().all(|id| id != *wanted)) else { return Ok(()) };
    let help = suggest(wanted.as_str(), all.map(StrategyId::as_str));
    Err(Error::Input(format!("there is no strategy `{wanted}`; {help}")))
}

fn narrow(mut summary: Summary, strategy: Option<StrategyId>) -> Result<Summary, Error> {
    check_strategy(strategy.as_ref(), summary.strategies.keys())?;
    let Some(wanted) = strategy else { return Ok(summary) };
    summary.strategies.retain(|id, _| *id == wanted);
    summary.positions.retain(|position| position.strategy.as_ref() == Some(&wanted));
    summary.open_orders.retain(|order| order.strategy == wanted);
    Ok(summary)
}
