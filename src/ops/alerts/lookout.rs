//! Watches the snapshot for trouble that lasts, and for its end. A routine reconnect is over before this speaks.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::watch;
use tokio::time::{Instant, sleep};

use super::item::Item;
use super::tray::Tray;
use crate::config::alerts::Kind;
use crate::model::AccountId;
use crate::ops::Status;

const LOOK_EVERY: Duration = Duration::from_millis(500);
/// Ten ticks without a snapshot.
const STALLED_AFTER: Duration = Duration::from_secs(1);
/// A connection that comes back for less than this has not come back.
const SETTLE: Duration = Duration::from_secs(5);

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Subject {
    Engine,
    Account(AccountId),
}

#[derive(Default)]
pub struct Lookout(BTreeMap<Subject, Outage>);

struct Outage {
    since: Instant,
    last_seen: Instant,
    is_told: bool,
}

pub async fn run(tray: Arc<Tray>, status: watch::Receiver<Status>) {
    let mut lookout = Lookout::default();
    loop {
        sleep(LOOK_EVERY).await;
        let troubles = troubles(&status.borrow());
        lookout.see(troubles, Instant::now(), tray.destination().patience).iter().for_each(|item| tray.offer(item));
    }
}

fn troubles(status: &Status) -> Vec<(Subject, String)> {
    let accounts = status.summary.accounts.iter().filter_map(|(id, account)| {
        let is_deaf = status.vitals.accounts.get(id).is_some_and(|vitals| !vitals.are_feeds_up);
        let why = account.trouble.as_deref().or(is_deaf.then_some("market data is down"))?;
        Some((Subject::Account(id.clone()), format!("{id}: {why}")))
    });
    let is_stalled = status.taken_at.elapsed() > STALLED_AFTER;
    let engine = is_stalled.then(|| (Subject::Engine, "the engine is not responding".into()));
    engine.into_iter().chain(accounts).collect()
}

impl Lookout {
    pub fn see(&mut self, troubles: Vec<(Subject, String)>, now: Instant, patience: Duration) -> Vec<Item> {
        let mut news = Vec::new();
        for (subject, why) in troubles {
            let outage = self.0.entry(subject.clone()).or_insert(Outage { since: now, last_seen: now, is_told: false });
            outage.last_seen = now;
            if !outage.is_told && now - outage.since >= patience {
                outage.is_told = true;
                news.push(subject.item(format!("{why}, for {} now", outage.length())));
            }
        }
        let ended = self.0.extract_if(.., |_, outage| now - outage.last_seen >= SETTLE.min(patience));
        news.extend(ended.filter(|(_, outage)| outage.is_told).map(|(subject, outage)| {
            let text = match &subject {
                Subject::Engine => format!("the engine responds again, after {}", outage.length()),
                Subject::Account(id) => format!("{id} is connected again, after {}", outage.length()),
            };
            subject.item(text).resolved()
        }));
        news
    }
}

impl Subject {
    fn item(&self, text: String) -> Item {
        match self {
            Self::Engine => Item::new(Kind::Stall, text).about(""),
            Self::Account(id) => Item::new(Kind::Connection, text).about(id.as_str()),
        }
    }
}

impl Outage {
    fn length(&self) -> humantime::FormattedDuration {
        humantime::format_duration(Duration::from_secs((self.last_seen - self.since).as_secs()))
    }
}
