//! Asks a bot's `/healthz`, from another process.

use std::time::Duration;

use tokio::time::timeout;
use url::Url;

use crate::model::Mode;
use crate::ops::{HEALTHY, HealthQuery, one_line};
use crate::venue::{HttpRequest, Network};

pub struct Probe<'a> {
    /// The URL of `/healthz`.
    pub health: &'a Url,
    pub network: &'a dyn Network,
    pub patience: Duration,
}

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum Silence {
    #[error("no answer in time")]
    Late,
    #[error("something else answers at its address")]
    Stranger,
    #[error("{0}")]
    Unreachable(String),
    #[error("HTTP {0}: {1:.200}")]
    Unwell(u16, String),
}

impl Probe<'_> {
    pub async fn ask(&self, query: HealthQuery) -> Result<(), Silence> {
        let mut url = self.health.clone();
        url.query_pairs_mut().extend_pairs(query.pairs());
        let response = timeout(self.patience, self.network.call(HttpRequest::get(url))).await;
        let response = response.map_err(|_| Silence::Late)?.map_err(|error| Silence::Unreachable(error.to_string()))?;
        let body = String::from_utf8_lossy(&response.body);
        match response.status {
            200 if body == HEALTHY => Ok(()),
            200 | 404 => Err(Silence::Stranger),
            status => Err(Silence::Unwell(status, one_line(body.trim()))),
        }
    }

    /// Whether that bot is there, healthy or not. No bot has an empty name, so what answers to one is another program.
    pub async fn finds(&self, bot: &str, mode: Mode) -> bool {
        self.answers_to(bot, mode).await && !self.answers_to("", mode).await
    }

    async fn answers_to(&self, bot: &str, mode: Mode) -> bool {
        let query = HealthQuery { bot: Some(bot.into()), mode: Some(mode), ..HealthQuery::default() };
        matches!(self.ask(query).await, Ok(()) | Err(Silence::Unwell(503, _)))
    }
}
