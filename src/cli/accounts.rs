//! For the commands that act on a config's real accounts, and run none of its strategies.

use std::path::PathBuf;
use std::sync::Arc;

use crate::config::{Config, Loader, Overrides, Problems};
use crate::model::Mode;
use crate::runtime::{self, Error, Gateways, Simulation};
use crate::venue::{self, Internet, Network};

pub struct Accounts {
    pub config: Config,
    pub gateways: Gateways,
}

pub fn read(path: PathBuf, mode: Option<Mode>) -> Result<Config, Problems> {
    Loader::new(path, Overrides { mode, dry_run: false }, venue::profiles()).without_strategies().load()
}

/// Calls nothing yet.
pub async fn open(path: PathBuf, mode: Option<Mode>) -> Result<Accounts, Error> {
    let config = read(path, mode)?;
    if matches!(config.mode, Mode::Sim | Mode::Paper) {
        let cause = format!("in {} mode the account exists only inside the bot", config.mode);
        return Err(Error::Input(format!("{cause}; add --mode testnet or --mode live")));
    }
    let network: Arc<dyn Network> = Arc::new(Internet::default());
    let (gateways, _) = runtime::gateways(&config, &network, Simulation::default()).await?;
    Ok(Accounts { config, gateways })
}
