//! The account's own stream. It only makes the bot quicker: the account is polled whether or not this works.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use reqwest::Method;
use rust_decimal::Decimal;
use serde::de::IgnoredAny;
use serde_json::json;

use super::market::channel_name;
use super::{Bitrue, units, wire};
use crate::config::Secret;
use crate::model::{AccountEvent, Fill, Timestamp, VenueOrderId};
use crate::venue::call::Call;
use crate::venue::json::Unreadable;
use crate::venue::socket::{Ended, Reconnects, Socket};
use crate::venue::{Outlet, ending_in, history};

const LISTEN_KEY: &str = "/user_stream/api/v1/listenKey";
const RENEW_EVERY: Duration = Duration::from_secs(15 * 60);
const CONNECT_WITHIN: Duration = Duration::from_secs(5);
const CHANNELS: [&str; 3] = ["user_account_update", "user_order_update", "user_balance_update"];
/// How far before an event its trades are looked for.
const TRADES_WITHIN: Duration = Duration::from_secs(60);
const ORDERS_REMEMBERED: usize = 1_000;

impl Bitrue {
    pub(super) async fn keep_user_stream(&self, outlet: &Arc<dyn Outlet>) {
        let name = format!("the user stream of {}, which is polled meanwhile,", self.link.account);
        let mut reconnects = Reconnects::new(name, &self.link.counters);
        // Sources disagree on what the key is called in the URL, so each name is tried until one is answered.
        let (mut names, mut is_announced) = (["listenKey", "streams"], false);
        while self.link.has_key() {
            let connected = tokio::time::timeout(CONNECT_WITHIN, self.connect(outlet, names[0])).await;
            if !std::mem::replace(&mut is_announced, true) {
                outlet.send(AccountEvent::Connected.into()).await;
            }
            let Err(why) = match connected.unwrap_or_else(|_| Err("its subscription got no answer".into())) {
                Ok((socket, key)) => self.follow_account(outlet, socket, &key).await,
                Err(why) => {
                    names.reverse();
                    Err(why)
                }
            };
            reconnects.after(why).await;
        }
    }

    async fn connect(&self, outlet: &Arc<dyn Outlet>, name: &str) -> Result<(Socket, Secret), Ended> {
        let key =
            self.auth.read::<wire::Data<wire::ListenKey>>(Call::signed(Method::POST, LISTEN_KEY, 1).urgent()).await;
        let key = key.map_err(|failure| format!("cannot get a listen key: {failure}"))?.data.listen_key;
        let query = form_urlencoded::Serializer::new(String::new()).append_pair(name, key.expose()).finish();
        let mut socket = self.link.open(ending_in(&self.link.urls.user_stream, "/stream", &query), outlet).await?;
        for channel in CHANNELS {
            socket.send(json!({ "event": "sub", "params": { "channel": channel } }).to_string()).await?;
        }
        loop {
            let wake = socket.wait(true).await;
            let frame = socket.take(wake).await?.and_then(|text| serde_json::from_str::<wire::UserFrame>(&text).ok());
            if frame.is_some_and(|frame| frame.status.as_deref() == Some("ok")) {
                return Ok((socket, key));
            }
        }
    }

    async fn follow_account(
        &self,
        outlet: &Arc<dyn Outlet>,
        mut socket: Socket,
        key: &Secret,
    ) -> Result<Infallible, Ended> {
        let (mut renewals, mut fetched) = (pin!(self.renew(key)), BTreeMap::new());
        loop {
            let wake = tokio::select! {
                biased;
                why = &mut renewals => return Err(why),
                wake = socket.wait(false) => wake,
            };
            let Some(text) = socket.take(wake).await? else { continue };
            let changed = |reason: &str| outlet.send(AccountEvent::Changed(reason.into()).into());
            match serde_json::from_str::<wire::UserFrame>(&text) {
                Ok(frame) if frame.event.as_deref() == Some("ping") => {
                    socket.send(json!({ "event": "pong", "ts": frame.ts.0.to_string() }).to_string()).await?;
                }
                Ok(wire::UserFrame { o: Some(order), time, .. })
                    if order.filled.given().is_some() || order.what != "NEW" =>
                {
                    for fill in self.fills_of(&order, time.0, &mut fetched).await.unwrap_or_default() {
                        outlet.send(AccountEvent::Fill(fill).into()).await;
                    }
                    changed("order").await;
                }
                Ok(frame) if frame.e.as_deref() == Some("listenKeyExpired") => {
                    return Err("its listen key expired".into());
                }
                Ok(frame) if frame.e.as_deref() == Some("ACCOUNT_UPDATE") => changed("balance").await,
                Ok(_) => {}
                Err(why) => {
                    self.link.skip_message(&Unreadable::from(why));
                    outlet.send(AccountEvent::Unreadable.into()).await;
                }
            }
        }
    }

    /// An event has no trade id or fee to rely on. What this misses, the next read of the account finds.
    async fn fills_of(
        &self,
        order: &wire::OrderEvent,
        time: Timestamp,
        fetched: &mut BTreeMap<VenueOrderId, Decimal>,
    ) -> Option<Vec<Fill>> {
        let (id, name) = (order.id.order().filter(|_| order.client_id.is_a_bots())?, channel_name(&order.name));
        let rules = self.link.listed().values().find(|rules| channel_name(rules.symbol.as_str()) == name)?.clone();
        if units::of_contracts(&rules, order.filled.0) <= fetched.get(&id).copied().unwrap_or_default() {
            return None;
        }
        let time = self.link.or_now(time);
        let mut fills = self.trades(&rules.symbol, Self::pager(time - TRADES_WITHIN, time), true).await.ok()?;
        fills.retain(|fill| fill.venue_id == id);
        history::sort_fills(&mut fills);
        fills.iter_mut().for_each(|fill| fill.client_id = Some(order.client_id.clone()));
        fetched.insert(id, fills.iter().map(|fill| fill.qty).sum());
        if fetched.len() > ORDERS_REMEMBERED {
            fetched.pop_first();
        }
        Some(fills)
    }

    /// Returns when the key may be lost. A new one costs no more than another try.
    async fn renew(&self, key: &Secret) -> Ended {
        loop {
            tokio::time::sleep(RENEW_EVERY).await;
            let call = Call::signed(Method::PUT, format!("{LISTEN_KEY}/{}", key.expose()), 1).urgent();
            if let Err(failure) = self.auth.read::<IgnoredAny>(call).await {
                return format!("cannot renew its listen key: {}", failure.refusal.reason);
            }
        }
    }
}
