//! Runs storms on every core. `LANYARD_SEEDS` is a range such as `0..100000`, or one seed.

use std::collections::BTreeSet;
use std::ops::Range;
use std::panic::catch_unwind;
use std::sync::Mutex;
use std::thread;

use super::network::Setting;
use super::simulate;
use super::storm::{self, Counts, transition};
use crate::model::{Signal, Status, VenueStatus};
use crate::sim::Protocol;
use crate::sim::faults::FaultKind;

/// Fewer would not be sure to meet the rarest cases.
const USUAL_SEEDS: u64 = 300;
const SEEDS_ELSEWHERE: u64 = 25;
const FAILURES_SHOWN: usize = 10;

fn wanted_seeds(usual: u64) -> Range<u64> {
    let Ok(text) = std::env::var("LANYARD_SEEDS") else { return 0..usual };
    let number = |text: &str| text.parse::<u64>().expect("LANYARD_SEEDS is a seed, or a range like 0..1000");
    text.split_once("..").map_or_else(|| number(&text)..number(&text) + 1, |(from, to)| number(from)..number(to))
}

/// Every fault, every change that the table of order transitions allows, and each kind of exit and batch.
fn required() -> BTreeSet<String> {
    use VenueStatus::*;
    let reports = [Open, Filled, Canceled, Expired, Rejected].map(Signal::Reported);
    let signals =
        [Signal::Sent, Signal::Deferred, Signal::Withdrawn, Signal::Refused, Signal::Unanswered, Signal::NotFound]
            .into_iter()
            .chain(reports);
    let changes = signals.flat_map(|signal| Status::ALL.iter().map(move |from| (*from, from.after(signal))));
    // A position without trades would make the ledger wrong by design, so it has a test of its own.
    let faults = FaultKind::ALL
        .iter()
        .filter(|kind| **kind != FaultKind::UntracedPosition && kind.suits(Default::default()))
        .map(|kind| kind.as_str());
    let faults = faults.chain(["disk_failure", "disk_stall"]).map(|kind| format!("fault {kind}"));
    let forms = ["for the whole position", "with a quantity", "at market"];
    let exits = forms.into_iter().flat_map(|form| ["stop_loss", "take_profit"].map(|exit| format!("{exit} {form}")));
    let others = ["trail with a quantity", "batch place", "batch amend", "batch cancel"].map(String::from);
    changes
        .filter(|(from, to)| from != to)
        .map(|(from, to)| transition(from, to))
        .chain(faults)
        .chain(exits)
        .chain(others)
        .collect()
}

/// Panics if any fails.
fn weather(setting: Setting, seeds: Range<u64>) -> Counts {
    let (queue, totals, failures) = (Mutex::new(seeds), Mutex::new(Counts::new()), Mutex::new(Vec::new()));
    let next = || queue.lock().unwrap().next().filter(|_| failures.lock().unwrap().len() < FAILURES_SHOWN);
    let work = || {
        while let Some(seed) = next() {
            match catch_unwind(|| simulate(storm::run(setting, seed))).unwrap_or_else(|_| Err("it panicked".into())) {
                Ok(counts) => counts
                    .into_iter()
                    .for_each(|(name, count)| *totals.lock().unwrap().entry(name).or_default() += count),
                Err(why) => failures.lock().unwrap().push(format!("seed {seed}: {why:.900}")),
            }
        }
    };
    thread::scope(|scope| (0..thread::available_parallelism().unwrap().get()).for_each(|_| _ = scope.spawn(work)));
    let failures = failures.into_inner().unwrap();
    assert!(failures.is_empty(), "LANYARD_SEEDS=N LANYARD_TRACE=1 tells the story of one:\n{}", failures.join("\n"));
    totals.into_inner().unwrap()
}

macro_rules! storms_on {
    ($($name:ident: $protocol:ident, $hedge:literal, $isolated:literal;)+) => {$(
        #[test]
        fn $name() {
            let seeds = wanted_seeds(SEEDS_ELSEWHERE);
            let (count, setting) = (seeds.end - seeds.start, Setting { protocol: Protocol::$protocol, hedge: $hedge, isolated: $isolated });
            let totals = weather(setting, seeds);
            let [orders, fills, faults] = ["orders", "fills", "faults"].map(|name| totals.get(name).copied().unwrap_or(0));
            println!("{count} seeds passed, with {orders} orders, {fills} fills and {faults} faults");
            assert!(count < SEEDS_ELSEWHERE || (orders >= 15 * count && fills >= 5 * count && faults >= 3 * count));
        }
    )+};
}

storms_on! {
    nor_in_hedge_mode: BinanceUsdm, true, false;
    nor_on_inverse_contracts: BinanceCoinm, false, false;
    nor_on_inverse_isolated_legs: BinanceCoinm, true, true;
    nor_on_spot: BinanceSpot, false, false;
    nor_on_cross_margin: BinanceMargin, false, false;
    nor_on_isolated_margin: BinanceMargin, false, true;
    nor_on_bitrue: BitrueUsdm, false, false;
    nor_on_bitrues_inverse_contracts: BitrueCoinm, false, true;
}

#[test]
fn no_storm_loses_an_order() {
    let seeds = wanted_seeds(USUAL_SEEDS);
    let (count, totals) = (seeds.end - seeds.start, weather(Setting::default(), seeds));
    totals.iter().for_each(|(name, total)| println!("{total:>9} {name}"));
    println!("{count} seeds passed");
    if count >= USUAL_SEEDS {
        let unmet: Vec<_> =
            required().into_iter().filter(|name| totals.get(name).is_none_or(|total| *total == 0)).collect();
        assert!(unmet.is_empty(), "never met: {unmet:?}");
        for (name, least) in [("orders", 20), ("faults", 3), ("crashes", 1)] {
            assert!(totals[name] >= least * count, "a seed must average {least} {name}");
        }
    }
}

#[test]
fn a_seed_repeats_exactly() {
    for seed in 0..5 {
        assert_eq!(simulate(storm::run(Setting::default(), seed)), simulate(storm::run(Setting::default(), seed)));
    }
}
