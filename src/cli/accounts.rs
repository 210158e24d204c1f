//! For the commands that act on a config's real accounts, and run none of its strategies.

use std::path::PathBuf;
use std::sync::Arc;

use crate::config::{Config, Loader, Overrides};
use crate::model::Mode;
use crate::runtime::{self, Error, Gateways, Simulation};
use crate::venue::{Internet, Network};

pub struct Accounts {
    pub config: Config,
    pub gateways: Gateways,
}

/// Calls nothing yet.
pub async fn open(path: PathBuf, mode: Option<Mode>) -> Result<Accounts, Error> {
    let config = Loader::new(path, Overrides { mode, dry_run: false }).without_strategies().load()?;
    if matches!(config.mode, Mode::Sim | Mode::Paper) {
        let cause = format!("in {} mode the account exists only inside the bot", config.mode);
        return Err(Error::Input(format!("{cause}; add --mode testnet or --mode live")));
    }
    let network: Arc<dyn Network> = Arc::new(Internet::default());
    let (gateways, _) = runtime::gateways(&config, &network, Simulation::default()).await?;
    Ok(Accounts { config, gateways })
}
