//! The account's own events: on spot by a subscription on the WebSocket API, and on margin by a listen key.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use serde_json::json;
use url::Url;

use super::{Spot, Wallet, wire};
use crate::config::Credentials;
use crate::model::{AccountEvent, Timestamp};
use crate::venue::binance::account_stream::{Reader, UserMessage, relay};
use crate::venue::binance::listen_key::{self, Listener};
use crate::venue::json::Unreadable;
use crate::venue::socket::{Ended, Socket};
use crate::venue::{Outlet, ending_in, join};

const ANSWER_WITHIN: Duration = Duration::from_secs(10);

impl Spot {
    pub(super) async fn follow_account(&self, outlet: &Arc<dyn Outlet>) -> Result<Infallible, Ended> {
        let link = &self.base.link;
        if self.borrows() {
            return listen_key::follow(link, outlet, self).await;
        }
        let mut socket = link.open(ending_in(&link.urls.ws_api, "/ws-api/v3", ""), outlet).await?;
        let subscribed = tokio::time::timeout(ANSWER_WITHIN, self.subscribe(&mut socket)).await;
        subscribed.map_err(|_| "its subscription got no answer")??;
        relay(link, outlet, socket, self, std::future::pending()).await
    }

    async fn subscribe(&self, socket: &mut Socket) -> Result<(), Ended> {
        let credentials = self.trading().credentials.as_ref().ok_or("the account has no key")?;
        socket.send(subscription(credentials, self.trading().venue_now())).await?;
        loop {
            let wake = socket.wait(true).await;
            match socket.take(wake).await?.and_then(|text| serde_json::from_str(&text).ok()) {
                Some(wire::Answer { status: 200, .. }) => return Ok(()),
                Some(wire::Answer { status, error }) => {
                    // The likeliest cause that we can mend.
                    _ = self.trading().sync_clock().await;
                    return Err(format!("the venue refused the subscription: {status}, code {}", error.code));
                }
                None => {}
            }
        }
    }
}

/// Unlike on REST, what is signed is sorted by name and not encoded.
fn subscription(Credentials { key, signer }: &Credentials, now: Timestamp) -> String {
    let signature = signer.sign(&format!("apiKey={}&timestamp={now}", key.expose()));
    let params = json!({ "apiKey": key.expose(), "timestamp": now, "signature": signature });
    json!({ "id": "1", "method": "userDataStream.subscribe.signature", "params": params }).to_string()
}

impl Listener for Spot {
    fn key_path(&self) -> String {
        "/sapi/v2/margin/listen-key".into()
    }

    fn names_key(&self) -> bool {
        true
    }

    fn stream_url(&self, key: &str) -> Url {
        join(&self.base.link.urls.user_stream, &format!("/private/ws/{key}"), "")
    }
}

impl Reader for Spot {
    fn read<'a>(&'a self, text: &'a str) -> BoxFuture<'a, Result<UserMessage, Unreadable>> {
        async move {
            if !self.borrows() {
                return wire::spot_message(text);
            }
            let mut message = wire::margin_message(text, self.wallet == Wallet::Isolated)?;
            if let UserMessage::Event(AccountEvent::Order(report, Some(fill))) = &mut message
                && !report.client_id.is_a_bots()
            {
                // Either way it is an outside fill, so a failed lookup costs only the word for it.
                fill.forced = self.liquidations(&fill.symbol).await.is_ok_and(|ids| ids.contains(&fill.venue_id));
            }
            Ok(message)
        }
        .boxed()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::Signer;

    #[test]
    fn the_subscription_signs_its_key_too() {
        let signer = Signer::Hmac("example-secret".to_owned().into());
        let text =
            subscription(&Credentials { key: "example-key".to_owned().into(), signer }, Timestamp(1_798_000_000_000));
        let sent: serde_json::Value = serde_json::from_str(&text).unwrap();
        assert_eq!(sent["params"]["signature"], "d1bb2743860cd9ad28425465ca085fabec822c57366408729ab7251b2747ebfe");
    }
}
