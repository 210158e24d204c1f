//! `lanyard sim`

use std::net::SocketAddr;
use std::path::PathBuf;

use crate::config::{Amount, SimAccount, Text};
use crate::runtime::{Error, StopSignals};
use crate::sim::usdm::Verifier;
use crate::sim::{Customer, Options, Server, Source, Speed};

#[derive(clap::Args)]
pub struct Args {
    /// Where to serve REST and streams; port 0 picks a free one
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:9000")]
    listen: SocketAddr,
    /// Play a recorded market instead of the synthetic one
    #[arg(long, value_name = "CAPTURE")]
    play: Option<PathBuf>,
    /// How fast the market runs; at max it waits only for its clients
    #[arg(long, value_name = "N|max", default_value = "1")]
    speed: Speed,
    /// Chooses the synthetic market's path
    #[arg(long, value_name = "N", default_value_t = 1, conflicts_with = "play")]
    seed: u64,
    /// What the account starts with, in USDT
    #[arg(long, value_name = "N", default_value_t = SimAccount::default().balance)]
    balance: Amount,
    /// Lose, delay and garble things every few seconds; the seed chooses what and when
    #[arg(long, value_name = "SEED")]
    chaos: Option<u64>,
    /// Check signatures against this Ed25519 or RSA public key, in place of the secret
    #[arg(long, value_name = "FILE", value_parser = read_public_key)]
    public_key: Option<Verifier>,
}

fn read_public_key(path: &str) -> Result<Verifier, String> {
    let text = Text::read(path.as_ref()).map_err(|error| format!("cannot read it: {error}"))?;
    let remedy = "write one with `openssl pkey -in key.pem -pubout -out public.pem`";
    Verifier::from_pem(&text.body).ok_or_else(|| format!("it holds no Ed25519 or RSA public key; {remedy}"))
}

pub async fn run(Args { listen, play, speed, seed, balance, chaos, public_key }: Args) -> Result<(), Error> {
    let mut signals = StopSignals::listen()?;
    let SimAccount { maker_fee, taker_fee, .. } = SimAccount::default();
    let (key, verifier, asset) = ("sim-key".into(), public_key.unwrap_or_else(|| "sim-secret".into()), "USDT".into());
    let customer =
        Customer { key, verifier, asset, balance: balance.0, maker_fee: maker_fee.0, taker_fee: taker_fee.0 };
    let market = play.map_or(Source::Synthetic { seed }, Source::Capture);
    let exchange =
        Server::start(Options { listen, market, speed, accounts: vec![customer], vault: None, chaos }).await?;
    tracing::info!("the built-in exchange is at http://{0} and ws://{0}", exchange.address());
    tokio::select! {
        () = signals.next() => return Ok(()),
        played = exchange.finished() => played?,
    }
    tracing::info!("the capture has ended, and the exchange stays open at its last prices");
    signals.next().await;
    Ok(())
}
