use std::sync::atomic::{AtomicU64, Ordering};

use super::*;

#[test]
fn long_files_are_sorted_however_they_are_ordered() {
    const ROWS: i64 = 4_500;
    let (mut shuffled, mut swapped) = (Vec::from_iter(0..ROWS), Vec::from_iter(0..ROWS));
    fastrand::Rng::with_seed(1).shuffle(&mut shuffled);
    swapped.swap(200, 2_000);
    let joined_backwards = (50..ROWS).chain(0..100).collect();
    for hours in [(0..ROWS).rev().collect(), shuffled, swapped, joined_backwards] {
        assert!(Folder::with("x.csv.gz", gzip(klines(hours))).read() == Ok(candles(0..ROWS)));
    }
}

#[test]
fn a_published_file_is_not_read_until_it_is_opened_and_is_still_checked() {
    let text = klines((0..300).chain([301, 300]).chain(302..744));
    assert_eq!(Folder::with("BTCUSDT-1h-2023-01.csv", &text).read(), Ok(candles(0..744)));
    let folder = Folder::with("BTCUSDT-1h-2023-01.csv", text.replace(&candle(500).time.to_string(), "x"));
    assert_eq!(folder.series().first(), Timestamp(START));
    folder.assert_refused("BTCUSDT-1h-2023-01.csv:501: `x` is not a time");

    let trades = (0..5_000).chain([7]).map(|id| format!("{id},2.5,1,1,{},true\n", START + id));
    let name = "BTCUSDT-trades-2023-01.csv";
    Folder::with("x.zip", zip(&[(name, trades.collect::<String>().as_bytes())]))
        .assert_refused(&format!("x.zip/{name}:5001: this row of 2023-01-01 00:00:00.007 UTC is far out of order"));
}

#[test]
fn files_are_opened_in_turn_and_those_before_the_start_are_skipped() {
    let folder = (0..5).fold(Folder::new(), |folder, day| {
        let name = format!("BTCUSDT-1h-2023-01-0{}", day + 1);
        folder.and(&format!("{name}.zip"), zip(&[(&format!("{name}.csv"), klines(day * 24..day * 24 + 24).as_bytes())]))
    });
    let (series, read) = (folder.series(), Arc::new(AtomicU64::new(0)));
    let mut rows = series.open(Some(candle(48).time), read.clone());
    assert_eq!(rows.next().unwrap().unwrap().time(), candle(48).time);
    assert!(read.load(Ordering::Relaxed) < series.bytes() * 4 / 5);
    assert_eq!((rows.count(), read.load(Ordering::Relaxed)), (71, series.bytes()));

    // Later rows were added to it, so its name no longer says where it ends.
    let extended = Folder::with("BTCUSDT-1h-2023-01.csv", klines(0..800));
    assert_eq!(extended.series().open(Some(candle(790).time), Arc::default()).count(), 800);
}

/// Each is a millisecond and a price.
fn ticks(trades: &[(i64, u32)]) -> String {
    trades
        .iter()
        .fold("time,price,qty,side\n".into(), |text, (at, price)| format!("{text}{},{price},1,buy\n", START + at))
}

fn prices(folder: Folder) -> String {
    let price = |row| if let Row::Trade(trade) = row { trade.price.to_string() } else { panic!("{row:?}") };
    folder.read().unwrap().into_iter().map(price).collect()
}

#[test]
fn trades_of_one_time_keep_their_order_and_their_twins() {
    let all = [(0, 1), (1, 2), (1, 2), (1, 3), (2, 4), (2, 5), (3, 6)];
    let reversed: Vec<_> = all.into_iter().rev().collect();
    assert_eq!(prices(Folder::with("btcusdt.csv", ticks(&reversed))), "1223456");
    for (end, start) in [(7, 0), (5, 2), (3, 1), (5, 5)] {
        let folder = Folder::with("btcusdt-a.csv", ticks(&all[..end])).and("btcusdt-b.csv", ticks(&all[start..]));
        assert_eq!(prices(folder), "1223456", "{end} {start}");
    }
    let numbered =
        |ids: &[i64]| ids.iter().map(|id| format!("{id},{id},1,1,{},false\n", START + id / 4)).collect::<String>();
    let folder =
        Folder::with("btcusdt-a.csv", numbered(&[2, 1, 3, 3, 5, 4])).and("btcusdt-b.csv", numbered(&[6, 5, 4, 3]));
    assert_eq!(prices(folder), "123456");
}

#[test]
fn overlaps_that_disagree_name_both_places() {
    Folder::with("btcusdt-a.csv", klines(0..5))
        .and("btcusdt-b.csv", klines(3..9).replace("12.5", "12.6"))
        .assert_refused(
            "btcusdt-b.csv:1: the row of 2023-01-01 03:00:00 UTC disagrees with btcusdt-a.csv:4 (12.6 against 12.5)",
        );
    Folder::with("btcusdt-a.csv", ticks(&[(0, 1), (1, 2), (2, 3)]))
        .and("btcusdt-b.csv", ticks(&[(1, 9)]))
        .assert_refused("btcusdt-b.csv:2: the row of 2023-01-01 00:00:00.001 UTC disagrees with btcusdt-a.csv:3");
}

#[test]
fn candles_may_leave_the_grid_for_a_while() {
    let times =
        ["00:00", "01:00", "01:28:14", "02:28:14", "03:00", "04:00", "05:00"].map(|it| format!("2018-02-09 {it}"));
    assert_eq!(Folder::with("x.csv", plain(&times.each_ref().map(String::as_str))).read().unwrap().len(), 7);
}

#[test]
fn a_series_can_take_over_another_and_be_read_on_any_thread() {
    let folder = Folder::with("BTCUSDT.csv", klines(5..9)).and("export.csv", klines(0..6));
    let [mut nameless, named] = folder.find().unwrap().series.try_into().unwrap();
    nameless.absorb(named);
    assert_eq!((nameless.symbol.clone(), nameless.first()), (Some("BTCUSDT".into()), Timestamp(START)));
    let rows = nameless.open(None, Arc::default());
    assert_eq!(std::thread::spawn(|| rows.map(Result::unwrap).collect::<Vec<_>>()).join().unwrap(), candles(0..9));
}
