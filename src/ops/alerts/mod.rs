//! Messages to chat services and webhooks.

use super::Helm;
use crate::config::Config;
use crate::model::Notice;

pub struct Alerts;

impl Alerts {
    pub fn start(_config: &Config, _helm: Helm) -> Result<Self, String> {
        Ok(Self)
    }

    /// Never waits.
    pub fn observe(&mut self, _notice: &Notice) {}

    /// After a reload.
    pub fn follow(&mut self, _config: &Config) {}

    /// Tells how the run ended, and gives what is still queued a moment to leave.
    pub async fn finish(self, _failure: Option<String>) {}
}
