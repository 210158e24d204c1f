//! Where alerts go. An address can be a secret, so nothing that holds one can be printed.

mod kind;
mod written;

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use serde::{Deserialize, Serialize};
use url::Url;

pub use kind::{Kind, Level};
pub use written::Written;
pub(super) use written::take_unset;

use super::{Problem, Problems, Secret};
use crate::model::Mode;

#[derive(Clone, Default, PartialEq)]
pub struct Alerts {
    pub destinations: BTreeMap<String, Destination>,
    /// Variables that are not set. The destinations that need them are left out.
    pub unset: Vec<Problem>,
}

impl Alerts {
    /// A rehearsal may go without its alerts, but a bot on a real venue may not.
    pub fn check_set(&self, mode: Mode) -> Result<(), Problems> {
        Problems::any(self.unset.iter().filter(|_| matches!(mode, Mode::Testnet | Mode::Live)).cloned())
    }
}

#[derive(Clone, PartialEq)]
pub struct Destination {
    pub endpoint: Endpoint,
    pub kinds: BTreeSet<Kind>,
    pub group_for: Duration,
    pub patience: Duration,
}

words! {
    pub enum Service { Telegram = "telegram", Discord = "discord", Slack = "slack", Webhook = "webhook" }
}

#[derive(Clone, PartialEq)]
pub enum Endpoint {
    Telegram { api: Url, chat: Chat },
    Discord(Url),
    Slack(Url),
    Webhook { url: Url, token: Option<Secret> },
}

impl Endpoint {
    pub fn service(&self) -> Service {
        match self {
            Self::Telegram { .. } => Service::Telegram,
            Self::Discord(_) => Service::Discord,
            Self::Slack(_) => Service::Slack,
            Self::Webhook { .. } => Service::Webhook,
        }
    }

    pub fn url(&self) -> &Url {
        let (Self::Telegram { api: url, .. } | Self::Discord(url) | Self::Slack(url) | Self::Webhook { url, .. }) =
            self;
        url
    }
}

#[derive(Clone, PartialEq)]
pub struct Chat {
    pub token: Secret,
    pub id: TelegramId,
    pub takes_commands: bool,
    /// None means everyone in it.
    pub users: Option<Vec<TelegramId>>,
}

/// Of a chat or a user.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct TelegramId(pub i64);

impl TelegramId {
    pub fn is_group(self) -> bool {
        self.0 < 0
    }
}

impl TryFrom<String> for TelegramId {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let wrong = "this is not a Telegram id; use the whole number and not the @name, with its `-` for a group";
        text.trim().parse().map(Self).map_err(|_| wrong)
    }
}
