//! `lanyard api`

use std::path::PathBuf;

use super::{accounts, print};
use crate::model::{Mode, Outcome};
use crate::runtime::Error;
use crate::venue::RawCall;

#[derive(clap::Args)]
pub struct Args {
    /// The YAML config that holds the account
    config: PathBuf,
    /// GET, POST, PUT or DELETE
    method: String,
    /// Such as /fapi/v1/income
    path: String,
    /// Such as symbol=BTCUSDT
    #[arg(value_name = "NAME=VALUE")]
    params: Vec<String>,
    /// Needed when the config has several
    #[arg(long, value_name = "NAME")]
    account: Option<String>,
    /// Overrides the config's mode: testnet or live
    #[arg(long)]
    mode: Option<Mode>,
    /// Confirm a call that may change a live account
    #[arg(long)]
    yes: bool,
}

pub async fn run(Args { config, method, path, params, account, mode, yes }: Args) -> Result<(), Error> {
    let call = RawCall::parse(&method, &path, &params).map_err(|why| Error::Input(why.to_string()))?;
    let accounts::Accounts { config, gateways } = accounts::open(&config, mode).await?;
    let (account, gateway) = accounts::choose(&gateways, account.as_deref(), "the config has several accounts")?;
    if config.mode == Mode::Live && !call.only_reads() && !yes {
        return Err(Error::Input(format!("{call} may change the live account `{account}`; add --yes to send it")));
    }
    match gateway.call(call.clone()).await {
        Ok(Some(reply)) => print::lines([reply]),
        Ok(None) => {
            tracing::info!("the venue says that there is nothing to change");
            Ok(())
        }
        Err(failure) => Err(Error::Failed(match failure.outcome {
            Outcome::Unknown if !call.only_reads() => {
                format!(
                    "{call} got no clear answer: {failure}; it may have been carried out, so look before repeating it"
                )
            }
            Outcome::Rejected => format!("{call} was refused: {failure}"),
            _ => format!("{call} did not go through: {failure}"),
        })),
    }
}
