//! `lanyard sim`

use std::net::SocketAddr;
use std::path::PathBuf;

use crate::config::{Amount, SimAccount, Text};
use crate::model::MarginMode;
use crate::runtime::{Error, StopSignals};
use crate::sim::{Customer, Options, Protocol, Server, Source, Speed, Verifier};

words! {
    enum PositionMode { OneWay = "one_way", Hedge = "hedge" }
}

#[derive(clap::Args)]
pub struct Args {
    /// Whose protocol to speak: binance-usdm, binance-coinm, binance-spot, binance-margin, bitrue-usdm or bitrue-coinm
    #[arg(long, value_name = "VENUE", default_value_t)]
    venue: Protocol,
    /// The mode that a Binance futures account starts in [default: one_way]
    #[arg(long, value_name = "one_way|hedge")]
    position_mode: Option<PositionMode>,
    /// The margin that every symbol starts on [default: cross]
    #[arg(long, value_name = "cross|isolated")]
    margin_mode: Option<MarginMode>,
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
    /// What the account starts with, in USDT; on COIN-M, in US dollars' worth of each coin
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

impl Args {
    /// A mode that the venue lacks is refused, not ignored.
    fn customer(&self) -> Result<Customer, Error> {
        let (protocol, SimAccount { maker_fee, taker_fee, .. }) = (self.venue, SimAccount::default());
        let customer = Customer {
            protocol,
            key: "sim-key".into(),
            verifier: self.public_key.clone().unwrap_or_else(|| "sim-secret".into()),
            asset: protocol.currency(),
            balance: self.balance.0,
            maker_fee: maker_fee.0,
            taker_fee: taker_fee.0,
            hedge: self.position_mode == Some(PositionMode::Hedge),
            isolated: self.margin_mode == Some(MarginMode::Isolated),
        };
        let profile = customer.profile();
        let lacking = [
            (self.position_mode.is_some() && profile.hedge_mode != customer.hedge, "--position-mode"),
            (profile.isolated != customer.isolated, "--margin-mode"),
            (self.public_key.is_some() && protocol.is_bitrue(), "--public-key"),
        ];
        match lacking.into_iter().find(|(is_lacking, _)| *is_lacking) {
            Some((_, flag)) => Err(Error::Input(format!("{protocol} offers no such choice; leave out {flag}"))),
            None => Ok(customer),
        }
    }
}

pub async fn run(args: Args) -> Result<(), Error> {
    let mut signals = StopSignals::listen()?;
    let (accounts, Args { venue, listen, play, speed, seed, chaos, .. }) = (vec![args.customer()?], args);
    let market = play.map_or(Source::Synthetic { seed }, Source::Capture);
    let exchange = Server::start(Options { listen, market, speed, accounts, vault: None, chaos }).await?;
    tracing::info!("the built-in exchange is at http://{0} and ws://{0}", exchange.address(venue).unwrap_or(listen));
    tokio::select! {
        () = signals.next() => return Ok(()),
        played = exchange.finished() => played?,
    }
    tracing::info!("the capture has ended, and the exchange stays open at its last prices");
    signals.next().await;
    Ok(())
}
