//! How Discord, Slack and a plain webhook read a message, and how every service admits and paces its callers.

use std::time::{Duration, Instant};

use axum::Json;
use axum::http::{HeaderMap, StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use serde_json::{Value, json};

use super::{SECRET, Service, telegram};

/// Discord's limits are told only in its headers. This one is tighter than a message a second, so that they must be read.
const DISCORD_BUCKET: (usize, Duration) = (2, Duration::from_millis(2_500));

/// The text as shown, and its live part. Or else why it is refused.
pub type Read = Result<(String, String), &'static str>;

pub fn authenticate(service: Service, uri: &Uri, headers: &HeaderMap) -> Option<Response> {
    let knows_path = uri.path().split(['/', ':']).any(|part| part == SECRET);
    let bears_token = headers.get("authorization").is_some_and(|it| *it == format!("Bearer {SECRET}"));
    let refusal = match service {
        Service::Telegram => telegram::error(401, "Unauthorized"),
        Service::Discord => {
            (StatusCode::UNAUTHORIZED, Json(json!({ "message": "Invalid Webhook Token", "code": 50027 })))
                .into_response()
        }
        Service::Slack => (StatusCode::FORBIDDEN, "invalid_token").into_response(),
        // As web frameworks do, it quotes the path.
        Service::Webhook => (StatusCode::NOT_FOUND, format!("Cannot POST {uri}")).into_response(),
    };
    (!knows_path || (service == Service::Webhook && !bears_token)).then_some(refusal)
}

pub fn next_allowed(service: Service, times: &[Instant]) -> Option<Instant> {
    let (count, window) = if service == Service::Discord { DISCORD_BUCKET } else { (1, Duration::from_secs(1)) };
    times.iter().nth_back(count - 1).map(|at| *at + window)
}

pub fn accept(service: Service, uri: &Uri, times: &[Instant]) -> Response {
    match service {
        Service::Telegram => Json(json!({ "ok": true, "result": { "message_id": times.len() } })).into_response(),
        Service::Slack => "ok".into_response(),
        Service::Webhook => StatusCode::ACCEPTED.into_response(),
        Service::Discord => {
            let wait = next_allowed(service, times).map_or(Duration::ZERO, |at| at - Instant::now().min(at));
            let headers = [
                ("x-ratelimit-remaining", u8::from(wait.is_zero()).to_string()),
                ("x-ratelimit-reset-after", format!("{:.3}", wait.as_secs_f64() + 0.001)),
            ];
            match uri.query() {
                Some("wait=true") => (headers, Json(json!({ "id": times.len().to_string() }))).into_response(),
                _ => (StatusCode::NO_CONTENT, headers).into_response(),
            }
        }
    }
}

pub fn text_within(value: &Value, limit: usize) -> Result<&str, &'static str> {
    let text = value.as_str().filter(|text| !text.trim().is_empty()).ok_or("no text")?;
    if text.encode_utf16().count() > limit { Err("too long") } else { Ok(text) }
}

pub fn read_discord(body: &Value) -> Read {
    let content = text_within(&body["content"], 2_000)?;
    // Mentions ping even from a code block.
    let is_muted = body["allowed_mentions"] == json!({ "parse": [] }) && body["flags"] == 4;
    let live = if is_muted { content.split("```").step_by(2).collect() } else { content.to_owned() };
    Ok((content.replace("```", "").replace('\u{200b}', "").trim().to_owned(), live))
}

pub fn read_slack(body: &Value) -> Read {
    let text = text_within(&body["text"], 4_000)?;
    let is_plain = ["mrkdwn", "unfurl_links", "unfurl_media"].iter().all(|key| body[key] == false);
    let live = if is_plain { text.split('<').skip(1).collect() } else { text.to_owned() };
    Ok((text.replace("&lt;", "<").replace("&gt;", ">").replace("&amp;", "&"), live))
}

pub fn read_plain(body: &Value) -> Read {
    Ok((text_within(&body["text"], 32_000)?.to_owned(), String::new()))
}
