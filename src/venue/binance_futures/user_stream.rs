//! The account's own stream, and the listen key that keeps it open.

use std::convert::Infallible;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use reqwest::Method;
use serde::de::IgnoredAny;

use super::Futures;
use super::rest::Call;
use super::wire::{self, UserMessage};
use crate::model::{AccountEvent, Outcome};
use crate::venue::socket::{Ended, Reconnects, Socket};
use crate::venue::{Outlet, join};

const LISTEN_KEY: &str = "/fapi/v1/listenKey";
/// A key lasts an hour, so it survives several failed renewals.
const RENEW_EVERY: Duration = Duration::from_secs(15 * 60);
/// Production has been seen to stay silent unless they are named.
const EVENTS: &str = "ORDER_TRADE_UPDATE/ACCOUNT_UPDATE/ALGO_UPDATE/ACCOUNT_CONFIG_UPDATE/MARGIN_CALL/listenKeyExpired";

impl Futures {
    pub(super) async fn keep_user_stream(&self, outlet: &Arc<dyn Outlet>) {
        let mut reconnects = Reconnects::new(format!("the user stream of {}", self.account), &self.counters);
        loop {
            let Err(why) = self.follow_account(outlet).await;
            outlet.send(AccountEvent::Disconnected.into()).await;
            reconnects.after(why).await;
        }
    }

    /// The key is never deleted, because other programs on the account are given the same one.
    async fn follow_account(&self, outlet: &Arc<dyn Outlet>) -> Result<Infallible, Ended> {
        let key = self.trading.read::<wire::ListenKey>(Call::keyed(Method::POST, LISTEN_KEY)).await;
        let key = key.map_err(|failure| format!("cannot get a listen key: {failure}"))?.listen_key;
        let key: String = form_urlencoded::byte_serialize(key.expose().as_bytes()).collect();
        let url = join(&self.user_stream, "/private/ws", &format!("listenKey={key}&events={EVENTS}"));
        let mut socket = Socket::open(&*self.network, url, outlet.clone(), self.is_simulated()).await?;
        self.restart_user.notified().now_or_never();
        outlet.send(AccountEvent::Connected.into()).await;

        let mut renewals = pin!(self.renew_key());
        loop {
            let wake = tokio::select! {
                biased;
                () = self.restart_user.notified() => return Err("it went silent".into()),
                why = &mut renewals => return Err(why),
                wake = socket.wait(false) => wake,
            };
            match socket.take(wake).await?.as_deref().map(wire::user_message) {
                None | Some(Ok(UserMessage::Irrelevant)) => {}
                Some(Ok(UserMessage::Event(event))) => outlet.send(event.into()).await,
                Some(Ok(UserMessage::KeyExpired)) => return Err("its listen key expired".into()),
                Some(Err(why)) => {
                    self.skip_message(&why);
                    outlet.send(AccountEvent::Unreadable.into()).await;
                }
            }
        }
    }

    /// Returns when the key is lost.
    async fn renew_key(&self) -> Ended {
        let mut misses = 0;
        loop {
            tokio::time::sleep(RENEW_EVERY).await;
            match self.trading.read::<IgnoredAny>(Call::keyed(Method::PUT, LISTEN_KEY)).await {
                Ok(_) => misses = 0,
                Err(failure) if failure.outcome != Outcome::Rejected && misses < 2 => misses += 1,
                Err(failure) => return format!("cannot renew its listen key: {failure}"),
            }
        }
    }
}
