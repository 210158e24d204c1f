//! Follows an account's own stream, however it was opened.

use std::convert::Infallible;
use std::pin::pin;
use std::sync::Arc;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;

use crate::model::{AccountEvent, Stream};
use crate::venue::json::Unreadable;
use crate::venue::socket::{Ended, Reconnects, Socket};
use crate::venue::{Link, Outlet};

pub enum UserMessage {
    Event(AccountEvent),
    /// The socket may stay open, but nothing more will come.
    Ended(&'static str),
    Irrelevant,
}

pub trait Reader: Sync {
    fn read<'a>(&'a self, text: &'a str) -> BoxFuture<'a, Result<UserMessage, Unreadable>>;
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

/// Passes on the events of a socket that has just connected, until it ends or `lapse` does.
pub async fn relay(
    link: &Link,
    outlet: &Arc<dyn Outlet>,
    mut socket: Socket,
    reader: &dyn Reader,
    lapse: impl Future<Output = Ended>,
) -> Result<Infallible, Ended> {
    link.restart(Stream::Account).notified().now_or_never();
    outlet.send(AccountEvent::Connected.into()).await;
    let mut lapse = pin!(lapse);
    loop {
        let wake = tokio::select! {
            biased;
            () = link.restart(Stream::Account).notified() => return Err("it went silent".into()),
            why = &mut lapse => return Err(why),
            wake = socket.wait(false) => wake,
        };
        let Some(text) = socket.take(wake).await? else { continue };
        match reader.read(&text).await {
            Ok(UserMessage::Irrelevant) => {}
            Ok(UserMessage::Event(event)) => outlet.send(event.into()).await,
            Ok(UserMessage::Ended(why)) => return Err(why.into()),
            Err(why) => {
                link.skip_message(&why);
                outlet.send(AccountEvent::Unreadable.into()).await;
            }
        }
    }
}
