//! Telegram's Bot API: a queue of updates that are kept until confirmed, and that only one reader may poll.

use std::time::{Duration, Instant, SystemTime};

use axum::Json;
use axum::http::{StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use serde_json::{Value, json};

use super::hooks::{Read, text_within};
use super::{Shared, StandIn};

/// The private chat of the user with this id, and a group.
const CHATS: [i64; 2] = [4242, -100_500];

#[derive(Default)]
pub struct Updates {
    unconfirmed: Vec<Value>,
    last_id: i64,
    polls: u64,
    /// As though every call that confirms an update were lost.
    is_forgetful: bool,
}

impl StandIn {
    /// A message from the owner in their own chat, with `changes` made to it.
    pub fn write(&self, text: &str, changes: Value) {
        self.update("message", text, changes);
    }

    pub fn update(&self, key: &str, text: &str, changes: Value) {
        let mut message = json!({
            "message_id": 1,
            "date": SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs(),
            "chat": { "id": CHATS[0], "type": "private" },
            "from": { "id": CHATS[0], "is_bot": false, "first_name": "Owner" },
            "text": text,
        });
        changes.as_object().into_iter().flatten().for_each(|(key, value)| message[key] = value.clone());
        let updates = &mut self.shared.world().updates;
        updates.last_id += 1;
        updates.unconfirmed.push(json!({ "update_id": 900_000 + updates.last_id, key: message }));
    }

    pub fn forget_confirmations(&self, is_forgetful: bool) {
        self.shared.world().updates.is_forgetful = is_forgetful;
    }
}

pub fn error(code: u16, description: &str) -> Response {
    let body = json!({ "ok": false, "error_code": code, "description": description });
    (StatusCode::from_u16(code).unwrap(), Json(body)).into_response()
}

pub fn has_chat(body: &Value) -> bool {
    CHATS.iter().any(|chat| body["chat_id"] == *chat)
}

pub fn read(body: &Value) -> Read {
    let text = text_within(&body["text"], 4_096)?;
    let mut live: Vec<_> = text.encode_utf16().collect();
    let is_plain = body["parse_mode"].is_null() && body["link_preview_options"]["is_disabled"] == true;
    for entity in body["entities"].as_array().into_iter().flatten().rev().filter(|it| is_plain && it["type"] == "code")
    {
        let [offset, length] = ["offset", "length"].map(|key| entity[key].as_u64().unwrap() as usize);
        live.get(offset..offset + length).ok_or("an entity ends after the text")?;
        live.drain(offset..offset + length);
    }
    Ok((text.to_owned(), String::from_utf16(&live).map_err(|_| "an entity ends within a character")?))
}

pub(super) async fn serve(shared: &Shared, uri: &Uri, body: &Value) -> Response {
    let result = match uri.path().rsplit('/').next() {
        Some("getMe") => json!({ "id": 123_456_789, "is_bot": true, "first_name": "Bot", "username": "Helm_bot" }),
        Some("getUpdates") => match poll(shared, body).await {
            Some(updates) => updates.into(),
            None => return error(409, "Conflict: terminated by other getUpdates request"),
        },
        _ => return error(404, "Not Found"),
    };
    Json(json!({ "ok": true, "result": result })).into_response()
}

/// None if a later poll has taken its place.
async fn poll(shared: &Shared, body: &Value) -> Option<Vec<Value>> {
    let (offset, limit) = (body["offset"].as_i64().unwrap_or(0), body["limit"].as_u64().unwrap_or(100) as usize);
    let deadline = Instant::now() + Duration::from_secs(body["timeout"].as_u64().unwrap_or(0));
    let is_wanted = |update: &Value| update["update_id"].as_i64() >= Some(offset);
    let turn = {
        let updates = &mut shared.world().updates;
        if !updates.is_forgetful {
            updates.unconfirmed.retain(is_wanted);
        }
        updates.polls += 1;
        updates.polls
    };
    loop {
        {
            let updates = &shared.world().updates;
            let ready: Vec<_> = updates.unconfirmed.iter().filter(|it| is_wanted(it)).take(limit).cloned().collect();
            if updates.polls != turn || !ready.is_empty() || Instant::now() >= deadline {
                return (updates.polls == turn).then_some(ready);
            }
        }
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
}
