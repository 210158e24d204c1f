//! What we read of Telegram's updates.

use std::time::{Duration, SystemTime};

use serde::Deserialize;
use serde_json::Value;

/// Each marks words that the sender did not type here.
const SECOND_HAND: [&str; 4] = ["forward_origin", "forward_date", "is_automatic_forward", "via_bot"];

#[derive(Deserialize)]
pub struct Message {
    pub chat: Party,
    pub from: Party,
    /// In seconds since the epoch.
    date: u64,
    text: String,
}

#[derive(Deserialize)]
pub struct Party {
    pub id: i64,
}

impl Message {
    /// Only new text. An edit comes under another key.
    pub fn of(update: &Value) -> Option<Self> {
        let message = update.get("message").filter(|it| SECOND_HAND.iter().all(|key| it.get(key).is_none()))?;
        Self::deserialize(message).ok()
    }

    pub fn age(&self, now: SystemTime) -> Duration {
        now.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().saturating_sub(Duration::from_secs(self.date))
    }

    /// The command's word and whatever follows it, unless it is no command or is meant for another bot.
    pub fn command(&self, username: &str) -> Option<(&str, &str)> {
        let text = self.text.trim().strip_prefix('/')?;
        let (head, rest) = text.split_once(char::is_whitespace).unwrap_or((text, ""));
        let (word, bot) = head.split_once('@').unwrap_or((head, username));
        bot.eq_ignore_ascii_case(username).then_some((word, rest.trim()))
    }
}
