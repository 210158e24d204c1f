//! Signals that could not arrive, would not be heard, or could be forged.

use crate::config::{Config, Problem};
use crate::model::StrategyId;
use crate::strategy::Remarks;

const SECRET_CHARS_MIN: usize = 16;

pub fn warnings(config: &Config, id: &StrategyId, remarks: &Remarks) -> Vec<Problem> {
    let Some(secret) = config.signals.secrets.get(id) else { return Vec::new() };
    let flaws = [
        (
            config.signals.listen.is_none(),
            "no signal can arrive; add a line like `signal_listen: 127.0.0.1:9465` at the top of the config",
        ),
        (
            remarks.ignores_signals,
            "nothing handles signals; add `fn on_signal(signal)`, or a rule with `event: signal`",
        ),
        (
            secret.expose().chars().count() < SECRET_CHARS_MIN,
            "the secret is short enough to guess; make one with `openssl rand -hex 24`",
        ),
    ];
    let found = flaws.into_iter().filter(|(is_there, _)| *is_there);
    found.map(|(_, message)| config.file.problem(&["strategies", id.as_str(), "signal"], message)).collect()
}
