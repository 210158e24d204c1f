//! `lanyard status`, `pause`, `resume` and `halt`, which talk to a running bot.

use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::path::PathBuf;
use std::time::Duration;

use reqwest::StatusCode;

use super::{folders, print};
use crate::config::suggest;
use crate::model::{Command, StrategyId, Summary, Verb};
use crate::runtime::Error;
use crate::store::Control;
use crate::venue::local_client;

#[derive(clap::Args)]
pub struct Args {
    /// The bot's state folder; not needed when just one bot runs from here
    #[arg(long, value_name = "DIR")]
    state: Option<PathBuf>,
    /// Only this strategy
    #[arg(long, value_name = "NAME")]
    strategy: Option<String>,
    /// Print the status as JSON
    #[arg(long)]
    json: bool,
}

pub async fn run(Args { state, strategy, json }: Args, verb: Option<Verb>) -> Result<(), Error> {
    let folder = state.map_or_else(folders::of_running_bot, Ok)?;
    let absent = || Error::Failed(format!("no bot is running on the state in {}", folder.display()));
    let control = Control::read(&folder).map_err(|error| match error.kind() {
        std::io::ErrorKind::NotFound => absent(),
        _ => Error::cannot(format!("read {}", Control::path(&folder).display()))(error),
    })?;

    let (client, address) = (local_client().map_err(Error::cannot("call the bot"))?, reachable(control.address));
    let strategy = strategy.as_deref().map(StrategyId::from);
    let request = match verb {
        None => client.get(format!("http://{address}/api/status")),
        Some(verb) => {
            client.post(format!("http://{address}/api/command")).json(&Command { verb, strategy: strategy.clone() })
        }
    };
    let response = request.bearer_auth(&control.token).timeout(Duration::from_secs(10)).send().await;
    let response =
        response.map_err(|error| if error.is_connect() { absent() } else { Error::cannot("reach the bot")(error) })?;
    let (status, body) = (response.status(), response.text().await.map_err(Error::cannot("read the bot's answer"))?);
    let summary: Summary = match status {
        StatusCode::OK => serde_json::from_str(&body).map_err(Error::cannot("read the bot's answer"))?,
        // The address is left over from a crash, and another bot has it now.
        StatusCode::UNAUTHORIZED => return Err(absent()),
        StatusCode::NOT_FOUND => return Err(Error::Input(body.trim().into())),
        _ => return Err(Error::Failed(body.trim().into())),
    };
    print::summary(&narrow(summary, strategy)?, json)
}

fn narrow(mut summary: Summary, strategy: Option<StrategyId>) -> Result<Summary, Error> {
    let Some(wanted) = strategy else { return Ok(summary) };
    if !summary.strategies.contains_key(&wanted) {
        let help = suggest(wanted.as_str(), summary.strategies.keys().map(StrategyId::as_str));
        return Err(Error::Input(format!("there is no strategy `{wanted}`; {help}")));
    }
    summary.strategies.retain(|id, _| *id == wanted);
    summary.positions.retain(|position| position.strategy.as_ref() == Some(&wanted));
    summary.open_orders.retain(|order| order.strategy == wanted);
    Ok(summary)
}

/// A bot that listens on every interface is called on loopback.
pub fn reachable(address: SocketAddr) -> SocketAddr {
    match address {
        _ if !address.ip().is_unspecified() => address,
        SocketAddr::V4(_) => (Ipv4Addr::LOCALHOST, address.port()).into(),
        SocketAddr::V6(_) => (Ipv6Addr::LOCALHOST, address.port()).into(),
    }
}
