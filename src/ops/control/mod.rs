//! How an operator's command reaches the engine, from wherever it is given.

mod signals;

use std::io;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{mpsc, oneshot, watch};

pub use self::signals::{Acknowledgement, Delivery, Inbox};
use super::Status;
use crate::config::suggest;
use crate::model::{Command, FLATTEN_WITHIN, LedgerEntry, StrategyId, Verb};

const ANSWER_WITHIN: Duration = Duration::from_secs(5);

/// An operator's command, answered once its effect is stored.
pub struct Instruction {
    pub command: Command,
    pub done: oneshot::Sender<Result<(), Unheeded>>,
}

#[derive(Debug, thiserror::Error)]
pub enum Unheeded {
    /// It names what the bot does not have.
    #[error("{0}")]
    Mistaken(String),
    /// It is not known to have been carried out.
    #[error("{0}")]
    Unfinished(String),
}

/// Reads the ledger's next entries after the one with this key, oldest first. It may block.
pub type Ledger = Arc<dyn Fn(&str) -> io::Result<Vec<LedgerEntry>> + Send + Sync>;

#[derive(Clone)]
pub struct Helm {
    pub status: watch::Receiver<Status>,
    pub instructions: mpsc::Sender<Instruction>,
    pub ledger: Ledger,
}

/// How long [`Helm::steer`] can take.
pub fn patience_for(verb: Verb) -> Duration {
    ANSWER_WITHIN + if verb == Verb::Flatten { FLATTEN_WITHIN } else { Duration::ZERO }
}

impl Helm {
    /// Returns once the command has had its whole effect, and `status` shows that. For `flatten`, that is when a
    /// fresh read of the venue shows nothing left.
    pub async fn steer(&self, command: Command) -> Result<(), Unheeded> {
        if let Some(id) = &command.strategy {
            let strategies = &self.status.borrow().summary.strategies;
            if !strategies.contains_key(id) {
                let help = suggest(id.as_str(), strategies.keys().map(StrategyId::as_str));
                return Err(Unheeded::Mistaken(format!("there is no strategy `{id}`; {help}")));
            }
        }
        let patience = patience_for(command.verb);
        let (done, answer) = oneshot::channel();
        if self.instructions.try_send(Instruction { command, done }).is_ok()
            && let Ok(Ok(outcome)) = tokio::time::timeout(patience, answer).await
        {
            return outcome;
        }
        let remedy = "check `lanyard status`, and if the bot is stuck, kill it: `lanyard flatten` works without it";
        Err(Unheeded::Unfinished(format!("the engine has not confirmed the command; {remedy}")))
    }
}
