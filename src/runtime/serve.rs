//! Opens the listener for metrics, health, control and the console.

use std::io::ErrorKind;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use tempfile::TempPath;
use tokio::net::TcpListener;

use super::Error;
use crate::config::Config;
use crate::model::Notice;
use crate::ops::{self, Helm, Metrics, Watched};
use crate::store::Store;

pub const DEFAULT_LISTEN: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), 9464);

pub struct Served {
    /// Dropping it withdraws the address and token from the state folder.
    _announcement: TempPath,
}

impl Served {
    /// Never waits.
    pub fn observe(&mut self, _notice: &Notice) {}
}

pub async fn serve(
    config: &Config,
    listen: Option<SocketAddr>,
    store: &Store,
    helm: Helm,
    metrics: Metrics,
    watched: Watched,
) -> Result<Served, Error> {
    let listener = bind(listen.or(config.listen)).await?;
    let address = listener.local_addr().map_err(Error::cannot("listen"))?;
    let mut secret = [0; 16];
    getrandom::fill(&mut secret).map_err(Error::cannot("get random numbers"))?;
    let token = hex::encode(secret);
    let announcement = store.announce(address, &token).map_err(Error::cannot("write to the state folder"))?;
    tracing::info!("state is in {}, and metrics at http://{address}/metrics", store.folder().display());

    let server = ops::Server { name: config.plan.name.as_str().into(), token: token.into(), helm, metrics, watched };
    tokio::spawn(server.serve(listener));
    Ok(Served { _announcement: announcement })
}

/// Nobody asked for the default port, so a second bot on the machine takes any other.
async fn bind(wanted: Option<SocketAddr>) -> Result<TcpListener, Error> {
    let address = wanted.unwrap_or(DEFAULT_LISTEN);
    let bound = match TcpListener::bind(address).await {
        Err(error) if wanted.is_none() && error.kind() == ErrorKind::AddrInUse => {
            TcpListener::bind((address.ip(), 0)).await
        }
        bound => bound,
    };
    bound.map_err(|error| Error::Failed(format!("cannot listen on {address}: {error}; choose another with --listen")))
}
