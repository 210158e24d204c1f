//! The shell around the venues: real sockets, real time and the vault.

mod driver;
mod http;
mod hub;
mod link;
mod setup;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use tokio::net::TcpListener;

use self::hub::Hub;
use super::{Error, Options, Protocol};
use crate::model::{MarketEvent, Symbol, Timestamp, millis};

/// How often countdowns and listen keys are looked at when nothing else happens.
const TICK: Duration = Duration::from_millis(100);

/// A running exchange. It stops when the tokio runtime does.
#[derive(Clone)]
pub struct Server {
    addresses: BTreeMap<Protocol, SocketAddr>,
    hub: Arc<Hub>,
}

impl Server {
    pub async fn start(options: Options) -> Result<Server, Error> {
        let listen = options.listen;
        let cannot_listen = |error: &dyn std::error::Error| Error::Listen(listen, error.to_string());
        let (mut listeners, mut addresses) = (Vec::new(), BTreeMap::new());
        for protocol in setup::protocols(&options.accounts) {
            let port = if listeners.is_empty() { listen.port() } else { 0 };
            let listener =
                TcpListener::bind(SocketAddr::new(listen.ip(), port)).await.map_err(|it| cannot_listen(&it))?;
            addresses.insert(protocol, listener.local_addr().map_err(|error| cannot_listen(&error))?);
            listeners.push((protocol, listener));
        }
        let prepared = tokio::task::spawn_blocking(|| setup::prepare(wall_clock(), options)).await;
        let (hub, script) = prepared.map_err(|error| cannot_listen(&error))??;

        let hub = Arc::new(hub);
        for (protocol, listener) in listeners {
            tokio::spawn(http::serve(listener, protocol, hub.clone()));
        }
        tokio::spawn(keep_time(hub.clone()));
        if let Some(script) = script {
            tokio::spawn(script.play(hub.clone()));
        }
        Ok(Self { addresses, hub })
    }

    /// It serves all of that venue's hosts. None if no customer has the protocol.
    pub fn address(&self, protocol: Protocol) -> Option<SocketAddr> {
        self.addresses.get(&protocol).copied()
    }

    /// For [`Source::Fed`](super::Source::Fed).
    pub fn feed(&self, symbol: &Symbol, event: &MarketEvent) {
        self.hub.act(|state, wall| state.venues.iter_mut().for_each(|front| front.venue.feed(wall, symbol, event)));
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
        let due = hub.lock().venues.iter().map(|front| front.next_due()).min().unwrap_or(Timestamp::NEVER);
        // On the synthetic market's beat, so that one wake-up serves both.
        let beat = wall_clock().next_multiple(TICK);
        tokio::time::sleep(time_until(due.min(beat)).min(TICK)).await;
    }
}

fn wall_clock() -> Timestamp {
    Timestamp(millis(since_epoch()))
}

/// Finer than the wall clock, so that all who wait for one time wake together.
fn time_until(time: Timestamp) -> Duration {
    time.since(Timestamp(0)).saturating_sub(since_epoch())
}

fn since_epoch() -> Duration {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default()
}
