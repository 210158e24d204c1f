//! How each service takes a message, such that all of its text stays text.

use reqwest::{Client, RequestBuilder};
use serde_json::{Value, json};
use url::Url;

use super::item::Item;
use super::letter::{Letter, Sender};
use crate::config::alerts::{Chat, Endpoint, Level, Service};

/// The version of the plain webhook's body.
const FORMAT: u32 = 1;
const FENCE: &str = "```";
const SUPPRESS_EMBEDS: u32 = 1 << 2;

/// In UTF-16 units after escaping, which is the strictest way to read each service's limit.
pub fn room(service: Service) -> usize {
    match service {
        Service::Telegram => 4_096,
        Service::Discord => 2_000 - 2 * (FENCE.len() + 1),
        Service::Slack => 4_000,
        Service::Webhook => 32_000,
    }
}

pub fn width(service: Service, letter: char) -> usize {
    escaped(service, letter).map_or(letter.len_utf16(), |text| text.chars().count())
}

fn escaped(service: Service, letter: char) -> Option<&'static str> {
    match (service, letter) {
        (Service::Slack, '&') => Some("&amp;"),
        (Service::Slack, '<') => Some("&lt;"),
        (Service::Slack, '>') => Some("&gt;"),
        // Nothing can be escaped in a code block, so an invisible space keeps three in a row from ending it.
        (Service::Discord, '`') => Some("`\u{200b}"),
        _ => None,
    }
}

pub fn body(endpoint: &Endpoint, sender: &Sender, Letter { text, items }: &Letter) -> Value {
    let text = text.chars().fold(String::new(), |mut text, letter| {
        text += escaped(endpoint.service(), letter).unwrap_or(letter.encode_utf8(&mut [0; 4]));
        text
    });
    match endpoint {
        // Even with no parse mode, Telegram makes links of addresses, @names and /commands, except in code.
        Endpoint::Telegram { chat, .. } => json!({
            "chat_id": chat.id,
            "text": items.iter().fold(text.clone(), |text, item| text + item.offer.as_str()),
            "entities": [{ "type": "code", "offset": 0, "length": text.encode_utf16().count() }],
            "link_preview_options": { "is_disabled": true },
            "disable_notification": items.iter().all(|item| item.kind.level() == Level::Info),
        }),
        Endpoint::Discord(_) => json!({
            "content": format!("{FENCE}\n{text}\n{FENCE}"),
            "allowed_mentions": { "parse": [] },
            "flags": SUPPRESS_EMBEDS,
        }),
        Endpoint::Slack(_) => json!({ "text": text, "mrkdwn": false, "unfurl_links": false, "unfurl_media": false }),
        Endpoint::Webhook { .. } => json!({
            "format": FORMAT,
            "bot": sender.bot,
            "mode": sender.mode,
            "text": text,
            "alerts": items.iter().map(fields).collect::<Vec<_>>(),
        }),
    }
}

fn fields(item: &Item) -> Value {
    json!({
        "id": format!("{:016x}", item.id),
        "kind": item.kind,
        "level": item.kind.level(),
        "resolved": item.is_resolved,
        "time": humantime::format_rfc3339_millis(item.time).to_string(),
        "strategy": item.strategy,
        "text": item.text,
        "count": item.count,
        "fill": item.fill,
    })
}

pub fn post(client: &Client, endpoint: &Endpoint) -> RequestBuilder {
    match endpoint {
        Endpoint::Telegram { api, chat } => client.post(telegram_method(api, chat, "sendMessage")),
        Endpoint::Discord(url) => {
            // Without it, Discord does not say whether it kept the message.
            let mut confirmed = url.clone();
            let others = url.query_pairs().filter(|(name, _)| name != "wait");
            confirmed.query_pairs_mut().clear().extend_pairs(others).append_pair("wait", "true");
            client.post(confirmed)
        }
        Endpoint::Webhook { url, token: Some(token) } => client.post(url.clone()).bearer_auth(token.expose()),
        Endpoint::Slack(url) | Endpoint::Webhook { url, token: None } => client.post(url.clone()),
    }
}

pub fn telegram_method(api: &Url, chat: &Chat, method: &str) -> Url {
    let mut url = api.clone();
    url.set_path(&format!("{}/bot{}/{method}", api.path().trim_end_matches('/'), chat.token.expose()));
    url
}
