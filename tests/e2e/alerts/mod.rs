//! Alerts and Telegram's commands, against stand-ins for the services.

mod commands;
mod delivery;
mod kinds;
mod settings;
mod stand_in;

use crate::harness::*;
use stand_in::{Service, StandIn};

impl Project {
    /// Each line is a destination, in which the stand-in's addresses and secrets are variables.
    fn alerting(self, services: &StandIn, destinations: &[&str]) -> Self {
        self.write(".env", &services.variables());
        let config = self.read("bot.yaml");
        self.write("bot.yaml", &format!("{config}alerts:\n  {}\n", destinations.join("\n  ")));
        self
    }
}

const TELEGRAM: &str = "telegram: { url: ${TELEGRAM_API}, token: ${TELEGRAM_TOKEN}, chat: 4242 }";
const DISCORD: &str = "discord: { url: ${DISCORD_URL} }";
const SLACK: &str = "slack: { url: ${SLACK_URL} }";
const WEBHOOK: &str = "webhook: { url: ${WEBHOOK_URL}, token: ${WEBHOOK_TOKEN} }";
const ALL: [&str; 4] = [TELEGRAM, DISCORD, SLACK, WEBHOOK];

const IDLE: &str = "fn on_quote(quote) {}";

fn simulated(script: &str) -> Project {
    Project::with("sim", "", "", script)
}
