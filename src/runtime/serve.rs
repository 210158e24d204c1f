//! Opens the listener for metrics, health, control and the console.

use std::io::ErrorKind;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::Path;
use std::thread;

use tempfile::TempPath;
use tokio::net::TcpListener;

use super::{ENGINE_STACK_BYTES, Error};
use crate::config::Config;
use crate::model::Notice;
use crate::ops::{self, Console, Diary, Helm, Metrics, Unexplained, Watched};
use crate::replay;
use crate::store::Store;

pub const DEFAULT_LISTEN: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), 9464);

pub struct Served {
    /// Dropping it withdraws the address and token from the state folder.
    _announcement: TempPath,
    diary: Diary,
}

impl Served {
    /// Never waits.
    pub fn observe(&mut self, notice: &Notice) {
        self.diary.observe(notice);
    }
}

pub fn serve(
    config: &Config,
    listener: TcpListener,
    store: &Store,
    helm: Helm,
    metrics: Metrics,
    watched: Watched,
) -> Result<Served, Error> {
    let address = listener.local_addr().map_err(Error::cannot("listen"))?;
    let token = store.token().map_err(Error::cannot("keep a token in the state folder"))?;
    let announcement = store.announce(address, &token).map_err(Error::cannot("write to the state folder"))?;
    tracing::info!("state is in {}, and metrics at http://{address}/metrics", store.folder().display());

    let earlier = store.latest_entries(ops::FILLS_KEPT).unwrap_or_else(|error| {
        tracing::warn!("the console will lack earlier fills, because the ledger cannot be read: {error}");
        Vec::new()
    });
    let folder = store.folder().to_owned();
    let console = Console::new(&earlier, move |id| explain(&folder, id));
    let diary = Diary::start(console.clone(), helm.status.clone()).map_err(Error::cannot("start the console"))?;
    let name = config.plan.name.as_str().into();
    tokio::spawn(ops::Server { name, token: token.into(), helm, metrics, watched, console }.serve(listener));
    Ok(Served { _announcement: announcement, diary })
}

/// It runs the scripts again, and so needs a stack like the engine's.
fn explain(state: &Path, id: &str) -> Result<String, Unexplained> {
    let work = || match replay::explain(state, id) {
        Ok(explanation) => serde_json::to_string(&explanation).map_err(|error| Unexplained::Failed(error.to_string())),
        Err(error) if error.is_bad_input() => Err(Unexplained::Unknown(error.to_string())),
        Err(error) => Err(Unexplained::Failed(error.to_string())),
    };
    thread::scope(|scope| {
        let thread = thread::Builder::new().name("explain".into()).stack_size(ENGINE_STACK_BYTES);
        let thread = thread.spawn_scoped(scope, work).map_err(|error| Unexplained::Failed(error.to_string()))?;
        thread.join().unwrap_or_else(|_| Err(Unexplained::Failed("the replay crashed".into())))
    })
}

/// Nobody asked for the default port, so a second bot on the machine takes any other.
pub async fn bind(wanted: Option<SocketAddr>) -> Result<TcpListener, Error> {
    let address = wanted.unwrap_or(DEFAULT_LISTEN);
    let bound = match TcpListener::bind(address).await {
        Err(error) if wanted.is_none() && error.kind() == ErrorKind::AddrInUse => {
            TcpListener::bind((address.ip(), 0)).await
        }
        bound => bound,
    };
    bound.map_err(|error| Error::Failed(format!("cannot listen on {address}: {error}; choose another with --listen")))
}
