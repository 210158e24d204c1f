//! What operators see and use. It knows the engine only through notices, a snapshot and a channel of commands.

mod health;
mod http;
mod log;
mod metrics;

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use tokio::sync::{oneshot, watch};

pub use health::{HEALTHY, HealthQuery};
pub use http::Server;
pub use log::{LogFormat, Logbook, start_logging};
pub use metrics::Metrics;

use crate::model::{AccountId, Command, Summary};

/// The snapshot is renewed several times a second, unless the engine is stuck.
const STALE_AFTER: Duration = Duration::from_secs(3);

pub type Watched = watch::Sender<BTreeSet<AccountId>>;

pub struct Status {
    pub summary: Summary,
    pub connections: BTreeMap<AccountId, Connection>,
    pub taken_at: Instant,
}

pub struct Connection {
    pub reconnects: u64,
    pub skipped_messages: u64,
}

/// An operator's command, answered once its effect is stored.
pub struct Instruction {
    pub command: Command,
    pub done: oneshot::Sender<()>,
}

impl Status {
    /// Every reason for which the engine would let a countdown lapse, on one account or on any.
    fn troubles(&self, only: Option<&AccountId>) -> Vec<String> {
        let accounts = self.summary.accounts.iter().filter(|(id, _)| only.is_none_or(|only| only == *id));
        let accounts = accounts.filter_map(|(id, it)| Some(format!("{id}: {}", it.trouble.as_ref()?)));
        accounts.chain((self.taken_at.elapsed() > STALE_AFTER).then(|| "the engine is not responding".into())).collect()
    }
}
