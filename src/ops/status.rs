//! The snapshot that the engine's thread renews, and that everything here reads.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use serde::Serialize;

use crate::model::{AccountId, Connection, LimitUse, Summary, Vitals};

/// The snapshot is renewed several times a second, unless the engine is stuck.
const STALE_AFTER: Duration = Duration::from_secs(3);

#[derive(Clone, Serialize)]
pub struct Status {
    pub summary: Summary,
    /// With many symbols, up to a second older than the summary.
    pub vitals: Arc<Vitals>,
    /// Up to a second older than the summary.
    pub limits: Arc<[LimitUse]>,
    pub connections: BTreeMap<AccountId, Connection>,
    pub backlog: Backlog,
    #[serde(skip)]
    pub taken_at: Instant,
    #[serde(skip)]
    pub vitals_taken_at: Instant,
    #[serde(skip)]
    pub limits_taken_at: Instant,
}

/// What the engine has yet to deal with.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Backlog {
    pub account_events: usize,
    pub market_events: usize,
    /// Requests and commits that are under way.
    pub answers: usize,
    /// Quotes, marks and books that it never saw, because it was behind and newer ones took their place.
    pub conflated: u64,
}

impl Status {
    /// Every reason for which the engine would let a countdown lapse, on one account or on any.
    ///
    /// A failing store is none: countdowns and exits go on, and a restart would lose whatever is not yet stored.
    pub fn troubles(&self, only: Option<&AccountId>) -> Vec<String> {
        let accounts = self.summary.accounts.iter().filter(|(id, _)| only.is_none_or(|only| only == *id));
        let accounts = accounts.filter_map(|(id, it)| Some(format!("{id}: {}", it.trouble.as_ref()?)));
        accounts.chain(self.is_stale().then(|| "the engine is not responding".into())).collect()
    }

    pub fn is_stale(&self) -> bool {
        self.taken_at.elapsed() > STALE_AFTER
    }
}
