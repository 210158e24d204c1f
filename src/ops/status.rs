//! The snapshot that the engine's thread renews, and that everything here reads.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use crate::model::{AccountId, Summary};

/// The snapshot is renewed several times a second, unless the engine is stuck.
const STALE_AFTER: Duration = Duration::from_secs(3);

pub struct Status {
    pub summary: Summary,
    pub connections: BTreeMap<AccountId, Connection>,
    pub taken_at: Instant,
}

pub struct Connection {
    pub reconnects: u64,
    pub skipped_messages: u64,
}

impl Status {
    /// Every reason for which the engine would let a countdown lapse, on one account or on any.
    pub fn troubles(&self, only: Option<&AccountId>) -> Vec<String> {
        let accounts = self.summary.accounts.iter().filter(|(id, _)| only.is_none_or(|only| only == *id));
        let accounts = accounts.filter_map(|(id, it)| Some(format!("{id}: {}", it.trouble.as_ref()?)));
        accounts.chain((self.taken_at.elapsed() > STALE_AFTER).then(|| "the engine is not responding".into())).collect()
    }
}
