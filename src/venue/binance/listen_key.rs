//! The key that opens an account's own stream on futures and margin, and keeps it open.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use reqwest::Method;
use serde::Deserialize;
use serde::de::IgnoredAny;
use url::Url;

use super::account_stream::{Reader, relay};
use crate::config::Secret;
use crate::model::Outcome;
use crate::venue::call::Call;
use crate::venue::socket::Ended;
use crate::venue::{Link, Outlet};

/// A key lasts an hour, so it survives several failed renewals.
const RENEW_EVERY: Duration = Duration::from_secs(15 * 60);

pub trait Listener: Reader {
    fn key_path(&self) -> String;

    /// Whether a renewal must say which key it is for.
    fn names_key(&self) -> bool;

    fn stream_url(&self, key: &str) -> Url;
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct ListenKey {
    listen_key: Secret,
}

/// The key is never deleted, because other programs on the account are given the same one.
pub async fn follow(link: &Link, outlet: &Arc<dyn Outlet>, listener: &dyn Listener) -> Result<Infallible, Ended> {
    let key = link.trading.read::<ListenKey>(Call::keyed(Method::POST, listener.key_path())).await;
    let key = key.map_err(|failure| format!("cannot get a listen key: {failure}"))?.listen_key;
    let encoded: String = form_urlencoded::byte_serialize(key.expose().as_bytes()).collect();
    let socket = link.open(listener.stream_url(&encoded), outlet).await?;
    relay(link, outlet, socket, listener, renew(link, listener, &key)).await
}

/// Returns when the key is lost.
async fn renew(link: &Link, listener: &dyn Listener, key: &Secret) -> Ended {
    let mut misses = 0;
    loop {
        tokio::time::sleep(RENEW_EVERY).await;
        let call = Call::keyed(Method::PUT, listener.key_path())
            .maybe("listenKey", listener.names_key().then(|| key.expose()));
        match link.trading.read::<IgnoredAny>(call).await {
            Ok(_) => misses = 0,
            Err(failure) if failure.outcome != Outcome::Rejected && misses < 2 => misses += 1,
            Err(failure) => return format!("cannot renew its listen key: {failure}"),
        }
    }
}
