//! The shell around the venue: real sockets, real time and the vault.

mod driver;
mod http;
mod hub;
mod link;
mod setup;
#[cfg(test)]
mod tests;

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use tokio::net::TcpListener;

use self::hub::Hub;
use super::{Error, Options};
use crate::model::{MarketEvent, Symbol, Timestamp, millis};

/// How often countdowns and listen keys are looked at when nothing else happens.
const TICK: Duration = Duration::from_millis(100);

/// A running exchange. It stops when the tokio runtime does.
#[derive(Clone)]
pub struct Server {
    address: SocketAddr,
    hub: Arc<Hub>,
}

impl Server {
    pub async fn start(options: Options) -> Result<Server, Error> {
        let listen = options.listen;
        let cannot_listen = |error: &dyn std::error::Error| Error::Listen(listen, error.to_string());
        let listener = TcpListener::bind(listen).await.map_err(|error| cannot_listen(&error))?;
        let address = listener.local_addr().map_err(|error| cannot_listen(&error))?;
        let prepared = tokio::task::spawn_blocking(|| setup::prepare(wall_clock(), options)).await;
        let (hub, script) = prepared.map_err(|error| cannot_listen(&error))??;

        let hub = Arc::new(hub);
        tokio::spawn(http::serve(listener, hub.clone()));
        tokio::spawn(keep_time(hub.clone()));
        if let Some(script) = script {
            tokio::spawn(script.play(hub.clone()));
        }
        Ok(Self { address, hub })
    }

    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// For [`Source::Fed`](super::Source::Fed).
    pub fn feed(&self, symbol: &Symbol, event: &MarketEvent) {
        self.hub.act(|state, wall| state.front.venue.feed(wall, symbol, event));
    }

    /// Resolves once a capture has been played and its clients have seen all of it, or the exchange has failed.
    pub async fn finished(&self) -> Result<(), Error> {
        self.hub.outcome().await
    }

    /// Stores the market's position, at a clean stop.
    pub fn save(&self) {
        self.hub.act(|state, _| state.save_soon());
    }
}

async fn keep_time(hub: Arc<Hub>) {
    // Acting at all lets time pass.
    while hub.act(|_, _| ()).is_some() {
        let due = hub.lock().front.next_due();
        tokio::time::sleep(due.since(wall_clock()).min(TICK)).await;
    }
}

fn wall_clock() -> Timestamp {
    Timestamp(millis(SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default()))
}
