//! One seed: random strategies trade through faults and crashes, the weather clears, and the books must agree.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use fastrand::Rng;
use rust_decimal::dec;
use tokio::time::{Instant, sleep};

use super::bench::Bench;
use super::cast::{self, Cast};
use super::checkers::{self, Verdict, Watch};
use super::disk::SimDisk;
use super::network::{Setting, World};
use super::{milliseconds, scene, seconds};
use crate::model::{Activity, Exit, Notice, Order, Reach, Record, Signal, Status, Verb};
use crate::sim::exchange::AccountKind;
use crate::sim::faults::{Chaos, Fault, FaultKind};
use crate::sim::market::Shape;

const STORM_SECONDS: u64 = 24;
/// Time for an earned ban to pass, and a periodic read after it.
const SETTLE_SECONDS: u64 = 240;

/// What happened, by name.
pub type Counts = BTreeMap<String, u64>;

pub fn transition(from: Status, to: Status) -> String {
    format!("order {from} -> {to}")
}

fn exit_order(order: &Order) -> String {
    let form = match order.terms.reach {
        _ if !order.terms.rests() => "at market",
        Reach::WholePosition => "for the whole position",
        Reach::ReduceOnly | Reach::Any => "with a quantity",
    };
    format!("{} {form}", order.tag)
}

struct Storm {
    random: Rng,
    bench: Bench,
    cast: Cast,
    is_fair: bool,
    is_lied_to: Arc<AtomicBool>,
    complaint: Arc<OnceLock<String>>,
    counts: Counts,
}

pub async fn run(setting: Setting, seed: u64) -> Result<Counts, String> {
    let mut storm = Storm::new(setting, seed);
    storm.bench.start().await;
    // Only from its first stored read on does the bot answer for the account's trades.
    let has_begun = |bench: &Bench| bench.disk.lock().records.keys().any(|key| key.starts_with("claims/"));
    assert!(storm.bench.run_until(seconds(10), has_begun).await);
    storm.rage().await;
    let cleared = storm.clear().await;
    storm.complaint.get().cloned().map_or(cleared, Err)?;
    storm.count()
}

impl Storm {
    fn new(setting: Setting, seed: u64) -> Self {
        let mut random = Rng::with_seed(seed);
        let heartbeat = match random.u8(..8) {
            _ if setting.protocol.kind() != AccountKind::Futures || setting.protocol.is_bitrue() => "off",
            0 => "off",
            1..=3 => "{ every: 5s, countdown: 20s, on_silence: keep_exits }",
            _ => "{ every: 5s, countdown: 20s, on_silence: cancel_all }",
        };
        let (is_one_strategy, is_fair) =
            (random.bool(), random.u8(..if heartbeat.contains("keep_exits") { 4 } else { 16 }) == 0);
        let is_lied_to = Arc::new(AtomicBool::new(false));
        // A poor account is where triggers are rejected for margin.
        let balance = if random.u8(..4) == 0 { dec!(70) } else { dec!(10_000) };
        let shape = Shape { symbols: Some(cast::listed(setting)), step_ms: 1_000, book_levels: 2, wildness: 5 };
        let (world, disk) = (World::on(setting, seed, shape, balance), SimDisk::new(seed));
        let cast = Cast { seed, setting, heartbeat, is_one_strategy, coins: cast::coins(setting, &world) };

        let mut watch = Watch {
            setting,
            disk: disk.clone(),
            has_heartbeat: heartbeat != "off",
            keeps_exits: heartbeat.contains("keep_exits"),
            is_lied_to: is_lied_to.clone(),
            is_fair,
            sizes: BTreeMap::new(),
            seen: BTreeSet::new(),
            placements: 0,
            excused: BTreeSet::new(),
            stops: BTreeSet::new(),
        };
        let complaint = Arc::new(OnceLock::new());
        let first = complaint.clone();
        world.lock().watcher = Box::new(move |now, truth| {
            _ = watch.check(now, truth).map_err(|why| first.set(format!("at {now}: {why}")))
        });
        let bench = Bench::new(world, disk, cast.config(false));
        Self { random, bench, cast, is_fair, is_lied_to, complaint, counts: Counts::new() }
    }

    fn order_path(&self) -> &'static str {
        scene::order_path(self.cast.setting.protocol)
    }

    async fn rage(&mut self) {
        if self.is_fair {
            return self.bench.run_for(seconds(STORM_SECONDS)).await;
        }
        // Ten contracts of the larger kind are more than any order may be.
        let is_left_out = |kind| kind == FaultKind::StepChanged && self.cast.setting.protocol.is_inverse();
        let weigh = |(kind, weight): (FaultKind, u32)| {
            (kind, if weight == 0 || is_left_out(kind) { 0 } else { weight.max(10) })
        };
        let chaos = Chaos {
            every: milliseconds(self.random.u64(700..4_000)),
            menu: Chaos::default().menu.into_iter().map(weigh).collect(),
        };
        self.bench.world.act(|world, now| world.exchange.unleash(now, chaos));
        let mut left = STORM_SECONDS;
        while left > 0 && self.complaint.get().is_none() {
            let stretch = self.random.u64(1..=7).min(left);
            left -= stretch;
            self.bench.run_for(milliseconds(stretch * 1_000 - self.random.u64(..500))).await;
            self.upset().await;
        }
        if self.random.u8(..6) == 0 {
            self.lie().await;
        }
    }

    /// The troubles that are not the exchange's doing.
    async fn upset(&mut self) {
        match self.random.u8(..14) {
            0..=2 => self.crash().await,
            3 => self.bench.disk.lock().ailing_until = Some(Instant::now() + milliseconds(self.random.u64(500..5_000))),
            4 => self.bench.reload(self.bench.config.clone()),
            5 => self
                .bench
                .control(&format!("funding?symbol={}&rate=0.0001", self.cast.coins[self.random.usize(..2)].symbol)),
            6 => self.bench.command(if self.random.bool() { Verb::Pause } else { Verb::Halt }),
            7 => self.cancel_by_hand().await,
            8 => self.bench.control(&format!(
                "fault?kind=rate_limited&ms=11000&method=POST&path={}",
                self.order_path().replace("v1/order", "v1/algoOrder")
            )),
            _ => self.bench.command(Verb::Resume),
        }
    }

    /// Mostly just after an order or a fill, so that it falls somewhere between commit, send and reply.
    async fn crash(&mut self) {
        let (known, cue) = (self.bench.notices.len(), self.random.u8(..4));
        let is_cue = |notice: &Notice| match notice {
            Notice::Booked(_) => cue == 0,
            Notice::Placed(order) => cue > 1 || (cue == 1 && order.terms.trigger.is_some()),
            _ => false,
        };
        self.bench.run_until(seconds(3), |bench| bench.notices[known..].iter().any(is_cue)).await;
        self.bench.run_for(milliseconds(self.random.u64(..60))).await;
        self.bench.crash();
        *self.counts.entry("crashes".into()).or_default() += 1;
        for record in self.bench.disk.lock().records.values() {
            if let Record::Order(order) = record
                && order.status.after(Signal::Unanswered) != order.status
            {
                *self.counts.entry(transition(order.status, order.status.after(Signal::Unanswered))).or_default() += 1;
            }
        }
        // Sometimes for long enough that countdowns lapse.
        let down_ms = if self.random.u8(..5) == 0 { 25_000 } else { self.random.u64(..2_000) };
        sleep(milliseconds(down_ms)).await;
        self.bench.start().await;
    }

    /// Somebody cancels an order of the bot's in the exchange's app, before the bot has heard that it arrived.
    async fn cancel_by_hand(&mut self) {
        self.bench.control(&format!("fault?kind=reply_late&count=2&ms=3000&method=POST&path={}", self.order_path()));
        self.bench.control("fault?kind=event_lost&stream=ORDER_TRADE_UPDATE");
        self.bench.run_for(seconds(1)).await;
        self.bench.world.act(|world, now| world.cancel_newest_order(now));
    }

    /// Queries deny new orders, and the stream says nothing of them, until the bot has given them up.
    async fn lie(&mut self) {
        self.is_lied_to.store(true, Ordering::Relaxed);
        let length = seconds(24);
        let lost_replies = Fault {
            count: 3,
            path: Some(self.order_path().into()),
            method: Some("POST".into()),
            ..FaultKind::ReplyLost.into()
        };
        let lost_events = Fault { count: 1_000, ..FaultKind::EventLost.into() };
        self.bench.world.act(|world, now| {
            world.exchange.calm(now);
            for fault in [Fault { length, ..FaultKind::QueryLag.into() }, lost_replies, lost_events] {
                world.exchange.inject(now, fault).unwrap();
            }
        });
        self.bench.run_for(length).await;
    }

    async fn clear(&mut self) -> Verdict {
        self.bench.world.act(|world, now| world.exchange.calm(now));
        self.bench.disk.lock().ailing_until.iter_mut().for_each(|until| *until = Instant::now().min(*until));
        // Whatever the storm has cost it, the account can afford to trade on.
        self.bench.world.act(|world, _| world.top_up(dec!(5_000)));
        // Before the reload, which could clear a jam.
        let entries = |bench: &Bench| checkers::entries_accepted(bench.world.lock().truth().account);
        let before = entries(&self.bench);
        self.wait_for(|bench| if entries(bench) > before { Ok(()) } else { Err("no entry is placed any more".into()) })
            .await?;
        let cast = self.cast.clone();
        self.bench.reload(cast.config(true));
        self.wait_for(|bench| cast.has_settled(bench)).await?;

        let exit = self.bench.stop().await;
        let is_armed = !self.bench.world.lock().truth().account.profile().countdowns.is_empty();
        if exit != Some(Exit::Clean) || is_armed {
            return Err(format!("the stop ended in {exit:?}, and a countdown is running: {is_armed}"));
        }
        // One more reading of the same history must change nothing.
        self.bench.crash();
        self.bench.start().await;
        self.bench.run_for(seconds(2)).await;
        self.wait_for(|bench| cast.has_settled(bench)).await
    }

    /// Lifts any pause meanwhile.
    async fn wait_for(&mut self, check: impl Fn(&Bench) -> Verdict) -> Verdict {
        let deadline = Instant::now() + seconds(SETTLE_SECONDS);
        loop {
            let verdict = check(&self.bench);
            if verdict.is_ok() || Instant::now() > deadline || self.complaint.get().is_some() {
                return verdict;
            }
            if self.bench.summary().strategies.values().any(|strategy| strategy.status != Activity::Active) {
                self.bench.command(Verb::Resume);
            }
            self.bench.run_for(seconds(2)).await;
        }
    }

    fn count(mut self) -> Result<Counts, String> {
        let mut add = |name: String, count: u64| *self.counts.entry(name).or_default() += count;
        for notice in &self.bench.notices {
            match notice {
                Notice::Transition { from, to, .. } => add(transition(*from, *to), 1),
                Notice::Placed(order) if order.safeguard().is_some() => add(exit_order(order), 1),
                Notice::ScriptError { message, .. } => return Err(format!("the random script is at fault: {message}")),
                _ => {}
            }
        }
        let (world, disk) = (self.bench.world.lock(), self.bench.disk.lock());
        for (kind, count) in &world.exchange.tally().struck {
            add(format!("fault {kind}"), *count);
            add("faults".into(), *count);
        }
        self.bench.batches.iter().for_each(|action| add(format!("batch {action}"), 1));
        add("fault disk_failure".into(), disk.failures);
        add("fault disk_stall".into(), disk.stalls);
        add("orders".into(), world.truth().account.placements.len() as u64);
        add("fills".into(), world.truth().account.profile().trades);
        drop((world, disk));
        Ok(self.counts)
    }
}
