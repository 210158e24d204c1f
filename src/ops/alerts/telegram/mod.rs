//! Takes commands from a Telegram chat, by long polling, so that the bot needs no public address.

mod commands;
mod report;
mod update;

use std::sync::Arc;
use std::time::Duration;

use reqwest::Client;
use serde_json::{Value, json};
use tokio::time::{Instant, sleep, sleep_until};
use tracing::{error, info};
use url::Url;

use self::commands::Commands;
use self::update::Message;
use super::call::{self, ANSWER_WITHIN, Answer, ClientFor, Setback};
use super::item::Item;
use super::services::telegram_method;
use super::tray::{Board, Tray};
use crate::config::alerts::{Chat, Endpoint, Kind, Service};
use crate::model::backoff;
use crate::ops::Helm;

const POLL_FOR: Duration = Duration::from_secs(25);
/// In case whatever answers does not hold a poll open.
const POLL_AT_MOST_EVERY: Duration = Duration::from_millis(200);
const UPDATES_AT_ONCE: usize = 50;
/// A command that took longer to arrive may no longer be what its sender wants.
const FRESH_FOR: Duration = Duration::from_secs(60);

struct Listener<'a> {
    api: &'a Url,
    chat: &'a Chat,
    tray: &'a Tray,
    client: Client,
    commands: Commands,
    /// Asking from here confirms all before it.
    offset: Option<i64>,
    /// Whether all that was sent before we listened has been thrown away. That includes a command which a crashed run
    /// carried out and never confirmed.
    is_caught_up: bool,
}

/// Returns at once for a destination that takes no commands.
pub async fn listen(tray: Arc<Tray>, board: Board, helm: Helm, client_for: ClientFor) {
    let destination = tray.destination();
    let Endpoint::Telegram { api, chat: chat @ Chat { takes_commands: true, .. } } = &destination.endpoint else {
        return;
    };
    let mut setbacks = Setbacks::default();
    // What is wrong with the address or the token is for the courier to tell.
    let (client, username) = loop {
        match introduce(api, chat, client_for).await {
            Ok(introduced) => break introduced,
            Err(setback) => setbacks.wait_out(&setback).await,
        }
    };
    let commands = Commands::new(chat.clone(), username, tray.clone(), board.clone(), helm);
    let mut listener = Listener { api, chat, tray: &tray, client, commands, offset: None, is_caught_up: false };
    loop {
        let next = Instant::now() + POLL_AT_MOST_EVERY;
        match listener.poll().await {
            Ok(()) => setbacks.in_a_row = 0,
            Err(setback) => {
                if let Some(why) = setbacks.news(&setback) {
                    let text = format!("commands from `{}` do not arrive: {why}", tray.name);
                    error!("{text}");
                    let item = Item::new(Kind::Delivery, text);
                    board.offer_to_others(&tray, &item);
                    tray.offer(&item);
                }
                setbacks.wait_out(&setback).await;
            }
        }
        sleep_until(next).await;
    }
}

async fn introduce(api: &Url, chat: &Chat, client_for: ClientFor) -> Result<(Client, String), Setback> {
    let client = call::client(client_for, api).await?;
    let answer = ask(&client, telegram_method(api, chat, "getMe"), json!({}), Duration::ZERO).await?;
    Ok((client, answer.body["result"]["username"].as_str().unwrap_or_default().to_owned()))
}

async fn ask(client: &Client, method: Url, body: Value, held_for: Duration) -> Result<Answer, Setback> {
    let answer = call::call(client.post(method), &body, held_for + ANSWER_WITHIN).await?;
    answer.judge(Service::Telegram).map(|()| answer)
}

impl Listener<'_> {
    async fn poll(&mut self) -> Result<(), Setback> {
        let timeout = if self.is_caught_up { POLL_FOR } else { Duration::ZERO };
        let body = json!({
            "offset": self.offset.unwrap_or_default(),
            "limit": UPDATES_AT_ONCE,
            "timeout": timeout.as_secs(),
            "allowed_updates": ["message"],
        });
        let answer = ask(&self.client, telegram_method(self.api, self.chat, "getUpdates"), body, timeout).await?;
        let updates = answer.body["result"].as_array().map(Vec::as_slice).unwrap_or_default();
        // No offset is kept once all is confirmed, because after a quiet week Telegram starts again at a random id.
        self.offset = updates.iter().filter_map(|update| update["update_id"].as_i64()?.checked_add(1)).max();
        for message in updates.iter().filter_map(Message::of) {
            let is_fresh = self.is_caught_up && message.age(answer.time()) <= FRESH_FOR;
            self.commands.hear(&message, is_fresh).await;
        }
        if !self.is_caught_up && updates.len() < UPDATES_AT_ONCE {
            self.is_caught_up = true;
            info!("taking commands from `{}`", self.tray.name);
        }
        Ok(())
    }
}

#[derive(Default)]
struct Setbacks {
    in_a_row: u32,
    told: Vec<String>,
}

impl Setbacks {
    /// A refusal that has not been told. Two readers of one bot win in turn, so a success does not mean that it is over.
    fn news<'a>(&mut self, setback: &'a Setback) -> Option<&'a str> {
        let (Setback::Refused(why) | Setback::Indigestible(why)) = setback else { return None };
        (!self.told.contains(why)).then(|| {
            self.told.push(why.clone());
            why.as_str()
        })
    }

    async fn wait_out(&mut self, setback: &Setback) {
        self.in_a_row += 1;
        let asked = if let Setback::Throttled(wait) = setback { *wait } else { None };
        sleep(backoff(self.in_a_row + 2).max(asked.unwrap_or_default())).await;
    }
}
