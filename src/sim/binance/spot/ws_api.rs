//! The WebSocket API, as far as user data needs it.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::event;
use crate::model::AccountId;
use crate::sim::Protocol;
use crate::sim::binance::signing::verify;
use crate::sim::wire::error::ApiError;
use crate::sim::wire::json::{Json, Object};
use crate::sim::wire::log::RequestLog;
use crate::sim::wire::params::Params;
use crate::sim::wire::sockets::{Content, News, Outbox, Scene, Session};

pub const PATH: &str = "/ws-api/v3";

#[derive(Default)]
pub struct Socket {
    logged_on: Option<AccountId>,
    subscriptions: BTreeMap<AccountId, u32>,
    next_subscription: u32,
}

#[derive(Deserialize)]
struct Command {
    id: Option<Json>,
    method: String,
    #[serde(default)]
    params: BTreeMap<String, Json>,
}

impl Socket {
    fn obey(&mut self, scene: &Scene, method: &str, params: &Params, out: &mut Outbox) -> Result<Object, ApiError> {
        match method.strip_prefix("v3/").unwrap_or(method) {
            "ping" => Ok(object! {}),
            "time" => Ok(object! { "serverTime": scene.server_time }),
            "session.logon" => {
                let account = authenticate(scene, params)?;
                if !scene.keyring.is_ed25519(&account) {
                    return Err(ApiError::new(-4056, "Only Ed25519 keys can log on."));
                }
                self.logged_on = Some(account);
                Ok(object! { "apiKey": params.text("apiKey"), "serverTime": scene.server_time })
            }
            "userDataStream.subscribe.signature" => self.subscribe(authenticate(scene, params)?),
            "userDataStream.subscribe" => self.subscribe(
                self.logged_on.clone().ok_or_else(|| ApiError::new(-1193, "WebSocket session not authenticated."))?,
            ),
            "userDataStream.subscribe.listenToken" => Err(ApiError::new(-1209, "Invalid listenToken.")),
            "userDataStream.unsubscribe" => {
                let wanted = params.optional::<u32>("subscriptionId")?;
                self.end(scene, out, |_, id| wanted.is_none_or(|wanted| wanted == id));
                Ok(object! {})
            }
            _ => Err(ApiError::new(-1020, "The built-in exchange serves only user data on the WebSocket API.")),
        }
    }

    fn subscribe(&mut self, account: AccountId) -> Result<Object, ApiError> {
        if self.subscriptions.contains_key(&account) {
            return Err(ApiError::new(-2035, "User Data Stream subscription already active."));
        }
        let id = self.next_subscription;
        self.next_subscription = id.wrapping_add(1);
        self.subscriptions.insert(account, id);
        Ok(object! { "subscriptionId": id })
    }

    fn end(&mut self, scene: &Scene, out: &mut Outbox, is_chosen: impl Fn(&AccountId, u32) -> bool) {
        for (_, id) in self.subscriptions.extract_if(.., |account, id| is_chosen(account, *id)) {
            tell(id, "eventStreamTerminated", object! { "E": scene.market.clock().time }, out);
        }
    }
}

/// Here the signature covers the sorted parameters, as they are.
fn authenticate(scene: &Scene, params: &Params) -> Result<AccountId, ApiError> {
    let account = scene.keyring.identify(Some(&params.required::<String>("apiKey")?))?;
    let signed =
        params.0.iter().filter(|(name, _)| *name != "signature").map(|(name, value)| format!("{name}={value}"));
    verify(scene.keyring, &account, scene.server_time, params, signed.collect::<Vec<_>>().join("&").as_bytes())?;
    Ok(account)
}

fn tell(subscription: u32, name: &str, fields: Object, out: &mut Outbox) {
    let frame = object! { "subscriptionId": subscription, "event": object! { "e": name }.and(fields) };
    out.send(Content::User, name, frame.text());
}

impl Session for Socket {
    fn path(&self) -> &'static str {
        PATH
    }

    fn receive(&mut self, scene: &Scene, text: &str, out: &mut Outbox, log: &mut RequestLog) -> bool {
        let (id, outcome) = match serde_json::from_str(text) {
            Ok(Command { id, method, params }) => {
                let mut params = Params::of_fields(params);
                let outcome = self.obey(scene, &method, &params, out);
                let (status, code) =
                    outcome.as_ref().map_or_else(|error| (error.status, Some(error.code)), |_| (200, None));
                params.0.remove("apiKey");
                log.record(&method, PATH, &params, status, code);
                (id, outcome)
            }
            Err(_) => (None, Err(ApiError::new(-1135, "Invalid JSON Request"))),
        };
        let reply = match outcome {
            Ok(result) => object! { "id": id, "status": 200, "result": result },
            Err(error) => object! { "id": id, "status": error.status, "error": error.object() },
        };
        out.send(Content::Reply, "", reply.text());
        true
    }

    fn hear(&mut self, scene: &Scene, news: &News, out: &mut Outbox) {
        match news {
            News::Closing => {
                let event = object! { "e": "serverShutdown", "E": scene.market.clock().time };
                out.send(Content::Reply, "", object! { "event": event }.text());
            }
            // What happens on margin is told only on its own stream.
            _ if scene.protocol != Protocol::BinanceSpot => {}
            News::Account(notice) => {
                if let Some(id) = self.subscriptions.get(&notice.account)
                    && let Some((name, fields)) = event(scene, notice)
                {
                    tell(*id, name, object! { "E": notice.time }.and(fields), out);
                }
            }
            News::Expired(expired, _) => self.end(scene, out, |account, _| account == *expired),
            _ => {}
        }
    }
}
