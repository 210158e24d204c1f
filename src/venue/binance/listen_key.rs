//! An account's own stream, where a listen key keeps it open.

use std::convert::Infallible;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use reqwest::Method;
use serde::Deserialize;
use serde::de::IgnoredAny;
use url::Url;

use crate::config::Secret;
use crate::model::{AccountEvent, Outcome, Stream};
use crate::venue::call::Call;
use crate::venue::json::Unreadable;
use crate::venue::socket::{Ended, Reconnects};
use crate::venue::{Link, Outlet};

/// A key lasts an hour, so it survives several failed renewals.
const RENEW_EVERY: Duration = Duration::from_secs(15 * 60);

pub enum UserMessage {
    Event(AccountEvent),
    /// The socket may stay open, but nothing more will come.
    Ended(&'static str),
    Irrelevant,
}

pub trait Listener: Sync {
    fn key_path(&self) -> String;

    /// Whether a renewal must say which key it is for.
    fn names_key(&self) -> bool;

    fn stream_url(&self, key: &str) -> Url;

    fn read<'a>(&'a self, text: &'a str) -> BoxFuture<'a, Result<UserMessage, Unreadable>>;
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct ListenKey {
    listen_key: Secret,
}

/// Tells the engine of each end of a user stream, and starts it again.
pub async fn keep<F: Future<Output = Result<Infallible, Ended>>>(
    link: &Link,
    outlet: &Arc<dyn Outlet>,
    follow: impl Fn() -> F,
) {
    let mut reconnects = Reconnects::new(format!("the user stream of {}", link.account), &link.counters);
    while link.has_key() {
        let Err(why) = follow().await;
        outlet.send(AccountEvent::Disconnected.into()).await;
        reconnects.after(why).await;
    }
}

/// The key is never deleted, because other programs on the account are given the same one.
pub async fn follow(link: &Link, outlet: &Arc<dyn Outlet>, listener: &dyn Listener) -> Result<Infallible, Ended> {
    let key = link.trading.read::<ListenKey>(Call::keyed(Method::POST, listener.key_path())).await;
    let key = key.map_err(|failure| format!("cannot get a listen key: {failure}"))?.listen_key;
    let encoded: String = form_urlencoded::byte_serialize(key.expose().as_bytes()).collect();
    let mut socket = link.open(listener.stream_url(&encoded), outlet).await?;
    link.restart(Stream::Account).notified().now_or_never();
    outlet.send(AccountEvent::Connected.into()).await;

    let mut renewals = pin!(renew(link, listener, &key));
    loop {
        let wake = tokio::select! {
            biased;
            () = link.restart(Stream::Account).notified() => return Err("it went silent".into()),
            why = &mut renewals => return Err(why),
            wake = socket.wait(false) => wake,
        };
        if let Some(text) = socket.take(wake).await? {
            pass_on(link, outlet, listener.read(&text).await).await?;
        }
    }
}

pub async fn pass_on(
    link: &Link,
    outlet: &Arc<dyn Outlet>,
    message: Result<UserMessage, Unreadable>,
) -> Result<(), Ended> {
    match message {
        Ok(UserMessage::Irrelevant) => {}
        Ok(UserMessage::Event(event)) => outlet.send(event.into()).await,
        Ok(UserMessage::Ended(why)) => return Err(why.into()),
        Err(why) => {
            link.skip_message(&why);
            outlet.send(AccountEvent::Unreadable.into()).await;
        }
    }
    Ok(())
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
