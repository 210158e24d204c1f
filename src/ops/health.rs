//! What `/healthz` is asked, and what it answers.

use axum::http::StatusCode;

use super::Status;
use crate::model::{AccountId, Mode};

pub const HEALTHY: &str = "ok\n";

/// Each part that is given narrows the question.
#[derive(Default)]
pub struct HealthQuery {
    /// The config's `name`.
    pub bot: Option<String>,
    pub mode: Option<Mode>,
    pub account: Option<AccountId>,
    /// It comes from a watchdog that is ready to cancel that account's entries.
    pub is_watching: bool,
}

impl HealthQuery {
    pub fn pairs(&self) -> impl Iterator<Item = (&'static str, &str)> {
        let Self { bot, mode, account, is_watching } = self;
        [
            ("bot", bot.as_deref()),
            ("mode", mode.map(Mode::as_str)),
            ("account", account.as_ref().map(AccountId::as_str)),
            ("watching", is_watching.then_some("1")),
        ]
        .into_iter()
        .filter_map(|(name, value)| Some((name, value?)))
    }

    /// Probes add parameters of their own, so unknown ones are ignored.
    pub(super) fn parse(query: &str) -> Option<Self> {
        let mut parsed = Self::default();
        for (name, value) in form_urlencoded::parse(query.as_bytes()) {
            match &*name {
                "bot" => parsed.bot = Some(value.into()),
                "mode" => parsed.mode = Some(value.parse().ok()?),
                "account" => parsed.account = Some(AccountId::known(&value)),
                "watching" => parsed.is_watching = true,
                _ => {}
            }
        }
        Some(parsed)
    }

    /// None if it is about some other bot.
    pub(super) fn answer(&self, name: &str, status: &Status) -> Option<(StatusCode, String)> {
        let is_about_us = self.bot.as_ref().is_none_or(|bot| bot == name)
            && self.mode.is_none_or(|mode| mode == status.summary.mode)
            && self.account.as_ref().is_none_or(|account| status.summary.accounts.contains_key(account));
        is_about_us.then(|| match status.troubles(self.account.as_ref()) {
            troubles if troubles.is_empty() => (StatusCode::OK, HEALTHY.into()),
            troubles => (StatusCode::SERVICE_UNAVAILABLE, troubles.join("\n") + "\n"),
        })
    }
}
