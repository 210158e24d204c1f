//! `lanyard watchdog`

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use futures_util::future::try_join_all;
use url::Url;

use super::accounts::{self, Accounts};
use super::control::reachable;
use crate::config::parse_duration;
use crate::model::{AccountId, Mode};
use crate::runtime::{DEFAULT_LISTEN, Error, StopSignals, Watchdog};
use crate::venue::Internet;

#[derive(clap::Args)]
pub struct Args {
    /// The bot's YAML config; its scripts are not needed
    config: PathBuf,
    /// Where the bot serves /healthz, such as 10.0.0.5:9464 [default: the config's `listen`]
    #[arg(long, value_name = "ADDR", value_parser = parse_address)]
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
    let Accounts { config, gateways } = accounts::open(path.clone(), mode).await?;
    // The bot may have been given other symbols since, and may still have orders on those that it had.
    let symbols = |account: &AccountId| {
        let latest = accounts::read(path.clone(), mode).ok();
        let all = [&config].into_iter().chain(&latest).flat_map(|config| config.plan.readers.keys());
        all.filter(|id| id.account == *account).map(|id| id.symbol.clone()).collect()
    };
    let health = bot.map_or_else(|| own_address(config.listen), Ok).map_err(Error::Input)?;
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

fn own_address(listen: Option<SocketAddr>) -> Result<Url, String> {
    match listen.unwrap_or(DEFAULT_LISTEN) {
        address if address.port() == 0 => Err("`listen` has no fixed port; give it one, or use --bot".into()),
        address => parse_address(&reachable(address).to_string()),
    }
}

/// To the URL of `/healthz`.
fn parse_address(text: &str) -> Result<Url, String> {
    let url = Url::parse(&if text.contains("://") { text.into() } else { format!("http://{text}") }).ok();
    let url = url.filter(|url| matches!(url.scheme(), "http" | "https"));
    let mut url = url.ok_or("write it like `10.0.0.5:9464` or `https://bot.example.com`")?;
    url.set_path(&format!("{}/healthz", url.path().trim_end_matches('/').trim_end_matches("/healthz")));
    Ok(url)
}

fn parse_patience(text: &str) -> Result<Duration, String> {
    let after = Some(parse_duration(text)?).filter(|after| *after >= Duration::from_secs(1));
    after.ok_or_else(|| "a healthy bot can take that long to answer; give 1s or more".into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_bots_address_is_read_as_people_write_it() {
        for (text, expected) in [
            ("10.0.0.5:9464", Some("http://10.0.0.5:9464/healthz")),
            ("bot:9464/", Some("http://bot:9464/healthz")),
            ("http://[::1]:1/healthz", Some("http://[::1]:1/healthz")),
            ("https://example.com/bot", Some("https://example.com/bot/healthz")),
            ("ftp://example.com", None),
            (":9464", None),
        ] {
            assert_eq!(parse_address(text).ok().as_ref().map(Url::as_str), expected, "{text}");
        }
        assert_eq!(own_address("0.0.0.0:7".parse().ok()).unwrap().as_str(), "http://127.0.0.1:7/healthz");
        assert!(own_address("127.0.0.1:0".parse().ok()).is_err());
    }
}
