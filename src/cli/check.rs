//! `lanyard check`

use std::path::PathBuf;
use std::sync::Arc;

use super::{configs, print};
use crate::check::{self, Inspection};
use crate::config::Problems;
use crate::model::Mode;
use crate::runtime::{self, Error, Simulation};
use crate::venue::{Internet, Network};

#[derive(clap::Args)]
pub struct Args {
    /// The YAML config
    config: PathBuf,
    /// Also ask the venue about keys, permissions, clock, symbols and sizes; no order is placed
    #[arg(long)]
    online: bool,
    /// Check it as it would run in this mode: sim, paper, testnet or live
    #[arg(long)]
    mode: Option<Mode>,
}

pub async fn run(Args { config: path, online, mode }: Args) -> Result<(), Error> {
    let Inspection { config, warnings, notes, remarks } = configs::inspect(&mut configs::loader(&path, mode));
    print::problems("note", &notes);
    print::problems("warning", &warnings);
    let (config, mut warned) = (config?, warnings.len());
    if online {
        let network: Arc<dyn Network> = Arc::new(Internet::default());
        let (gateways, _exchanges) = runtime::gateways(&config, &network, Simulation::default()).await?;
        let report = check::verify(&config, &remarks, &gateways, &*network).await;
        print::lines(report.passed.iter().map(|passed| format!("ok    {passed}")))?;
        print::problems("warning", &report.warnings);
        warned += report.warnings.len();
        Problems::any(report.problems)?;
        if !report.unreachable.is_empty() {
            return Err(Error::Failed(report.unreachable.join("\n")));
        }
    }
    let warnings = match warned {
        0 => String::new(),
        1 => ", and one warning".into(),
        several => format!(", and {several} warnings"),
    };
    print::lines([format!("{}: no errors in {} mode{warnings}", path.display(), config.mode)])
}
