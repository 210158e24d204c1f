//! `lanyard run`

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use super::folders::{self, TEMPORARY_PREFIX};
use super::{configs, print};
use crate::check::Inspection;
use crate::config::{Loader, Overrides, parse_duration};
use crate::model::Mode;
use crate::runtime::{self, Error, Options};
use crate::sim::Speed;
use crate::venue;

#[derive(clap::Args)]
pub struct Args {
    /// The YAML config; without one, the demo runs
    config: Option<PathBuf>,
    /// Overrides the config's mode: sim, paper, testnet or live
    #[arg(long)]
    mode: Option<Mode>,
    /// Never risk money: use the testnet if every account has one, and otherwise paper
    #[arg(long)]
    dry_run: bool,
    /// Trade on a recorded market in sim mode, and stop when it ends
    #[arg(long, value_name = "CAPTURE")]
    play: Option<PathBuf>,
    /// How fast a simulated market runs; at max it waits only for the bot
    #[arg(long, value_name = "N|max")]
    speed: Option<Speed>,
    /// Stop cleanly after this long, such as 30s or 2h
    #[arg(long = "for", value_name = "DURATION", value_parser = parse_duration)]
    duration: Option<Duration>,
    /// The state folder [default: state/NAME/MODE beside the config; temporary for the demo and --play]
    #[arg(long, value_name = "DIR")]
    state: Option<PathBuf>,
    /// Where to serve the console, /metrics and /healthz; port 0 picks a free one [default: 127.0.0.1:9464]
    #[arg(long, value_name = "ADDR")]
    listen: Option<SocketAddr>,
    /// Print the closing summary as JSON
    #[arg(long)]
    json: bool,
}

pub async fn run(args: Args) -> Result<(), Error> {
    let overrides = Overrides { mode: args.mode.or(args.play.as_ref().map(|_| Mode::Sim)), dry_run: args.dry_run };
    let venues = venue::profiles();
    let mut loader = args
        .config
        .clone()
        .map_or_else(|| Loader::demo(overrides, venues), |path| Loader::new(path, overrides, venues));
    let Inspection { config, warnings, .. } = configs::inspect(&mut loader);
    let config = config?;
    let (name, mode) = (&config.plan.name, config.mode);
    if mode != Mode::Sim && (args.play.is_some() || args.speed.is_some()) {
        return Err(Error::Input(format!("--play and --speed are for sim mode, and this is {mode}; add --mode sim")));
    }
    let dry_run = if args.dry_run { "dry run: " } else { "" };
    tracing::info!("{dry_run}running {name} in {mode} mode, {}", meaning(mode));
    warnings.iter().for_each(|warning| tracing::warn!("{warning}"));

    let throwaway = args.state.is_none() && (args.config.is_none() || args.play.is_some());
    let temporary = throwaway.then(|| tempfile::TempDir::with_prefix(TEMPORARY_PREFIX)).transpose();
    let temporary = temporary.map_err(Error::cannot("make a temporary folder"))?;
    let state = args.state.or(temporary.as_ref().map(|folder| folder.path().into()));
    let options = Options {
        capture: args.play.clone(),
        speed: args.speed.unwrap_or_default(),
        duration: args.duration,
        state: state.unwrap_or_else(|| folders::beside(&loader, &config)),
        temporary: throwaway,
        listen: args.listen,
    };
    let (summary, ended) = runtime::run(loader, config, options).await?;
    ended.and(print::summary(&summary, args.json))?;
    match (summary.strategies.iter().find(|(_, strategy)| !strategy.started), args.play) {
        (Some((id, _)), Some(capture)) if args.duration.is_none() => Err(Error::Input(format!(
            "strategy `{id}` never started; does {} have prices for its symbols?",
            capture.display()
        ))),
        _ => Ok(()),
    }
}

fn meaning(mode: Mode) -> &'static str {
    match mode {
        Mode::Sim => "on the built-in exchange",
        Mode::Paper => "with real prices and simulated fills",
        Mode::Testnet => "with the venue's play money",
        Mode::Live => "with REAL MONEY",
    }
}
