//! A disk on which a commit takes time, so that a crash can fall before or after it lands.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard};

use fastrand::Rng;
use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use tokio::time::{Instant, sleep};

use super::milliseconds;
use crate::model::{Change, ClientId, Order, Record};
use crate::runtime::driver::Disk;

#[derive(Clone)]
pub struct SimDisk(Arc<Mutex<Platter>>);

pub struct Platter {
    pub records: BTreeMap<String, Record>,
    /// Until when commits fail or stall.
    pub ailing_until: Option<Instant>,
    pub failures: u64,
    pub stalls: u64,
    random: Rng,
}

impl SimDisk {
    pub fn new(seed: u64) -> Self {
        let platter = Platter {
            records: BTreeMap::new(),
            ailing_until: None,
            failures: 0,
            stalls: 0,
            random: Rng::with_seed(seed),
        };
        Self(Arc::new(Mutex::new(platter)))
    }

    pub fn lock(&self) -> MutexGuard<'_, Platter> {
        self.0.lock().unwrap()
    }

    /// Through the stored format, as at a real start.
    pub fn load(&self) -> Vec<Record> {
        let stored = |record| serde_json::from_str(&serde_json::to_string(record).unwrap()).unwrap();
        self.lock().records.values().filter(|record| !matches!(record, Record::Entry(_))).map(stored).collect()
    }
}

impl Platter {
    pub fn order(&self, id: &ClientId) -> Option<&Order> {
        if let Record::Order(order) = self.records.get(&format!("order/{id}"))? { Some(order) } else { None }
    }

    /// How long the commit takes to land, whether it does, and whether it says so.
    fn fate(&mut self) -> (u64, bool, bool) {
        if self.ailing_until.is_none_or(|until| Instant::now() > until) {
            return (self.random.u64(1..20), true, true);
        }
        if self.random.bool() {
            self.stalls += 1;
            return (self.random.u64(1_200..2_500), true, true);
        }
        self.failures += 1;
        (1, self.random.bool(), false)
    }
}

impl Disk for SimDisk {
    fn commit(&self, changes: Vec<Change>) -> BoxFuture<'static, Result<(), String>> {
        let (disk, (delay_ms, lands, succeeds)) = (self.clone(), self.lock().fate());
        async move {
            sleep(milliseconds(delay_ms)).await;
            for Change { key, record } in changes.into_iter().filter(|_| lands) {
                match record {
                    Some(record) => disk.lock().records.insert(key, record),
                    None => disk.lock().records.remove(&key),
                };
            }
            sleep(milliseconds(2)).await;
            if succeeds { Ok(()) } else { Err("no space left on device".into()) }
        }
        .boxed()
    }
}
