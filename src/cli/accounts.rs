//! For the commands that act on a config's real accounts, and run none of its strategies.

use std::path::Path;
use std::sync::Arc;

use super::configs;
use crate::config::{Config, Problems, suggest};
use crate::model::{AccountId, Mode};
use crate::runtime::{self, Error, Gateways, Simulation};
use crate::venue::{Internet, Network};

pub struct Accounts {
    pub config: Config,
    pub gateways: Gateways,
}

pub fn read(path: &Path, mode: Option<Mode>) -> Result<Config, Problems> {
    configs::loader(path, mode).without_strategies().load()
}

/// Calls nothing yet.
pub async fn open(path: &Path, mode: Option<Mode>) -> Result<Accounts, Error> {
    let config = read(path, mode)?;
    if matches!(config.mode, Mode::Sim | Mode::Paper) {
        let cause = format!("in {} mode the account exists only inside the bot", config.mode);
        return Err(Error::Input(format!("{cause}; add --mode testnet or --mode live")));
    }
    let network: Arc<dyn Network> = Arc::new(Internet::default());
    let (gateways, _) = runtime::gateways(&config, &network, Simulation::default()).await?;
    Ok(Accounts { config, gateways })
}

/// The one that `--account` names, or else the only one. `why_one` is said if there are several.
pub fn choose<'a, T>(
    all: impl IntoIterator<Item = (&'a AccountId, &'a T)>,
    named: Option<&str>,
    why_one: &str,
) -> Result<(&'a AccountId, &'a T), Error> {
    let all = Vec::from_iter(all);
    let names: Vec<_> = all.iter().map(|(id, _)| id.as_str()).collect();
    let ((Some(name), _) | (None, &[name])) = (named, &names[..]) else {
        return Err(Error::Input(format!("{why_one}; choose with --account: {}", names.join(", "))));
    };
    let unknown = || Error::Input(format!("there is no account `{name}`; {}", suggest(name, names)));
    all.into_iter().find(|(id, _)| id.as_str() == name).ok_or_else(unknown)
}
