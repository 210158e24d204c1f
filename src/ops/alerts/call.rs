//! One call to a service, and what its answer means. No word of the address or of the answer's text gets out of here,
//! since a server may quote the secret that it was sent.

use std::error::Error;
use std::time::{Duration, SystemTime};

use chrono::DateTime;
use reqwest::header::{DATE, HeaderMap, RETRY_AFTER};
use reqwest::{Client, RequestBuilder, StatusCode};
use serde_json::Value;
use url::Url;

use crate::config::alerts::Service;

pub const ANSWER_WITHIN: Duration = Duration::from_secs(15);
const BODY_BYTES_MAX: usize = 4 << 20;
const WAIT_MAX: Duration = Duration::from_secs(86_400);

/// Knows the proxies and certificates to use.
pub type ClientFor = fn(&Url) -> Result<Client, String>;

#[derive(Debug, PartialEq)]
pub enum Setback {
    /// Too many messages, with the wait that it asks for.
    Throttled(Option<Duration>),
    /// It may well pass by itself.
    Down(String),
    /// Somebody must mend it, as this says.
    Refused(String),
    /// It will never take this message, but may take others.
    Indigestible(String),
}

pub struct Answer {
    pub status: StatusCode,
    pub headers: HeaderMap,
    /// A string, if it is not JSON.
    pub body: Value,
}

/// Loading certificates is slow, and this runtime also serves the venues' sockets.
pub async fn client(client_for: ClientFor, url: &Url) -> Result<Client, Setback> {
    let url = url.clone();
    let built = tokio::task::spawn_blocking(move || client_for(&url)).await;
    built.unwrap_or_else(|crash| Err(crash.to_string())).map_err(Setback::Down)
}

pub async fn call(request: RequestBuilder, body: &Value, patience: Duration) -> Result<Answer, Setback> {
    let mut response = request.json(body).timeout(patience).send().await?;
    let mut bytes = Vec::new();
    while bytes.len() < BODY_BYTES_MAX
        && let Some(chunk) = response.chunk().await?
    {
        bytes.extend_from_slice(&chunk);
    }
    let body = serde_json::from_slice(&bytes).unwrap_or_else(|_| String::from_utf8_lossy(&bytes).trim().into());
    Ok(Answer { status: response.status(), headers: std::mem::take(response.headers_mut()), body })
}

impl From<reqwest::Error> for Setback {
    fn from(error: reqwest::Error) -> Self {
        let error = error.without_url();
        let cause = std::iter::successors(Some(&error as &dyn Error), |&error| error.source()).last();
        let cause = cause.map(ToString::to_string).unwrap_or_default();
        Self::Down(format!("{cause}; check `url`, the network and any proxy"))
    }
}

impl Answer {
    pub fn judge(&self, service: Service) -> Result<(), Setback> {
        let code = self.status.as_u16();
        let say = |what: &str| format!("HTTP {code}; {what}");
        match code {
            // A page that takes any request is not the service.
            200..300 if self.is_from(service) => Ok(()),
            200..300 => Err(Setback::Refused(say(&format!("the answer is not {service}'s, so check `url`")))),
            429 => Err(Setback::Throttled(self.retry_after())),
            503 if self.retry_after().is_some() => Err(Setback::Throttled(self.retry_after())),
            408 | 500.. => Err(Setback::Down(say("the fault is the service's"))),
            300..400 => Err(Setback::Refused(say("redirects are not followed, so give the final address as `url`"))),
            _ => match self.remedy(service) {
                Some(remedy) => Err(Setback::Refused(say(&remedy))),
                None => {
                    Err(Setback::Indigestible(say(&format!("check that `url` is for {service}, and takes its format"))))
                }
            },
        }
    }

    fn is_from(&self, service: Service) -> bool {
        match service {
            Service::Telegram => self.body["ok"] == true,
            Service::Discord => self.body["id"].is_string() || self.status == StatusCode::NO_CONTENT,
            Service::Slack => self.body == "ok",
            Service::Webhook => true,
        }
    }

    /// None if the fault is in the message.
    fn remedy(&self, service: Service) -> Option<String> {
        let says = |words: &str| self.body["description"].as_str().is_some_and(|it| it.contains(words));
        if let Some(moved) = self.body["parameters"]["migrate_to_chat_id"].as_i64() {
            return Some(format!("the group has a new id, so set `chat` to {moved}"));
        }
        let remedy = match (service, self.status.as_u16()) {
            (Service::Telegram, 400) if says("chat not found") => {
                "check `chat`, and send /start to the bot from that chat"
            }
            (Service::Telegram, 400) if says("rights") => "let the bot send messages in that group",
            (_, 400 | 413 | 422) => return None,
            (Service::Telegram, 403) => "the bot is blocked or not in the chat, so add it and send it /start",
            (Service::Telegram, 409) if says("webhook") => "the bot has a webhook, so delete that or use another bot",
            (Service::Telegram, 409) => {
                "another program reads this bot's messages and gets some of the commands, so give each a bot of its \
                 own, or set `commands: false` in all but one"
            }
            (Service::Telegram, _) => "the token is wrong or revoked, so copy it again from @BotFather",
            (Service::Discord, _) => {
                "the webhook is wrong or deleted, so copy `url` again from the channel's Integrations"
            }
            (Service::Slack, 410) => "the channel is archived, so restore it or use another webhook",
            (Service::Slack, _) => "the webhook is wrong, removed or barred, so copy `url` again from the Slack app",
            (Service::Webhook, _) => "check `url` and `token`",
        };
        Some(remedy.into())
    }

    /// Discord says beforehand when the next message would be refused.
    pub fn exhausted_for(&self) -> Option<Duration> {
        self.header("x-ratelimit-remaining").filter(|left| *left == "0")?;
        seconds(self.header("x-ratelimit-reset-after")?.parse().ok()?)
    }

    /// The service's own clock, which is the one that dates its messages.
    pub fn time(&self) -> SystemTime {
        self.header(DATE.as_str()).and_then(http_date).unwrap_or_else(SystemTime::now)
    }

    fn retry_after(&self) -> Option<Duration> {
        let until = |date| Some(http_date(date)?.duration_since(self.time()).ok()?.as_secs_f64());
        let in_header = self.header(RETRY_AFTER.as_str()).and_then(|it| it.parse().ok().or_else(|| until(it)));
        let in_body = [&self.body["retry_after"], &self.body["parameters"]["retry_after"]].map(Value::as_f64);
        in_body.into_iter().chain([in_header]).flatten().filter_map(seconds).max()
    }

    fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name)?.to_str().ok()
    }
}

fn seconds(count: f64) -> Option<Duration> {
    Duration::try_from_secs_f64(count).ok().map(|wait| wait.min(WAIT_MAX))
}

fn http_date(text: &str) -> Option<SystemTime> {
    DateTime::parse_from_rfc2822(text).ok().map(Into::into)
}
