//! `lanyard watchdog`

use std::path::PathBuf;
use std::time::Duration;

use futures_util::future::try_join_all;
use url::Url;

use super::accounts::{self, Accounts};
use super::address::{health_at, parse_health};
use crate::config::parse_duration;
use crate::model::{AccountId, Mode};
use crate::runtime::{Error, StopSignals, Watchdog};
use crate::venue::Internet;

#[derive(clap::Args)]
pub struct Args {
    /// The bot's YAML config; its scripts are not needed
    config: PathBuf,
    /// Where the bot serves /healthz, such as 10.0.0.5:9464 [default: the config's `listen`]
    #[arg(long, value_name = "ADDR", value_parser = parse_health)]
    bot: Option<Url>,
    /// How long the bot may be silent before its entries are cancelled
    #[arg(long, value_name = "DURATION", default_value = "30s", value_parser = parse_patience)]
    after: Duration,
    /// Overrides the config's mode: testnet or live
    #[arg(long)]
    mode: Option<Mode>,
}

pub async fn run(Args { config: path, bot, after, mode }: Args) -> Result<(), Error> {
    let mut signals = StopSignals::listen()?;
    let Accounts { config, gateways } = accounts::open(&path, mode).await?;
    // The bot may have been given other symbols since, and may still have orders on those that it had.
    let symbols = |account: &AccountId| {
        let latest = accounts::read(&path, mode).ok();
        let all = [&config].into_iter().chain(&latest).flat_map(|config| config.plan.readers.keys());
        all.filter(|id| id.account == *account).map(|id| id.symbol.clone()).collect()
    };
    let health = bot.map_or_else(|| health_at(config.listen), Ok).map_err(Error::Input)?;
    let network = Internet::direct();
    let watches = gateways.iter().map(|(account, gateway)| {
        let (bot, mode) = (config.plan.name.as_str(), config.mode);
        Watchdog {
            bot,
            mode,
            account,
            health: &health,
            after,
            gateway: &**gateway,
            network: &network,
            symbols: &symbols,
        }
        .watch()
    });
    tokio::select! {
        () = signals.next() => Ok(()),
        failed = try_join_all(watches) => failed.map(drop),
    }
}

fn parse_patience(text: &str) -> Result<Duration, String> {
    let after = Some(parse_duration(text)?).filter(|after| *after >= Duration::from_secs(1));
    after.ok_or_else(|| "a healthy bot can take that long to answer; give 1s or more".into())
}
