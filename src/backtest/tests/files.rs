//! Which files are used, and what is said of them.

use super::*;

const IDLE: &str = "fn on_candle(bar) {}";

#[test]
fn what_cannot_be_run_is_refused_with_its_remedy() {
    let two = "symbols: [ABCUSDT, XYZUSDT], candles: 1h";
    let hourly = klines(HOUR, &["100"; 3]);
    for (study, said) in [
        (
            Study::of(IDLE).file("ETHUSDT-1h-2024-01.csv", &hourly),
            ["no prices for main:ABCUSDT", "--data ABCUSDT=PATH"],
        ),
        (Study::of(IDLE).strategy(two).file("prices.csv", &hourly), ["prices.csv", "which symbol"]),
        (
            Study::of(IDLE).strategy("symbols: [ABCUSDT], candles: 5m").bars(&["1", "1"]),
            ["5m candles", "`candles: 1h`"],
        ),
        (Study::of(IDLE).rest("backtest: { instruments: { ABCUSD: {} } }").bars(&["1"]), ["bot.yaml:5", "ABCUSDT"]),
        (Study::of(IDLE).rest("backtest: { slippage: 5% }").bars(&["1"]), ["bot.yaml:5", "`0%` to `2%`"]),
        (Study::of(IDLE).bars(&["100", "100 90 110 100"]), [".csv:2", "high"]),
    ] {
        let error = study.error();
        assert!(said.iter().all(|part| error.contains(part)), "{said:?} in {error}");
    }
}

#[test]
fn a_period_outside_the_data_is_refused() {
    let study = Study::of(IDLE).bars(&["100", "100"]);
    let error =
        |from, to| study.try_run(Period { from: Timestamp(from), to: Timestamp(to) }).err().unwrap().to_string();
    assert!(error(0, START).contains("begins only at 2024-01-01 00:00"));
    assert!(error(START + 2 * HOUR, i64::MAX).contains("ends before 2024-01-01 02:00"));
    assert!(error(START + HOUR, START).contains("swap"));
}

#[test]
fn a_label_says_whose_a_file_is() {
    let study = Study::of(IDLE).strategy("symbols: [ABCUSDT, XYZUSDT], candles: 1h");
    let study = study.file("one.csv", &klines(HOUR, &["1"; 3])).file("two.csv", &klines(HOUR, &["2"; 5]));
    let inputs = [format!("abcusdt={}", study.path("one.csv")), format!("main:XYZUSDT={}", study.path("two.csv"))];
    let backtest = study.prepare_with(&inputs).unwrap();
    let outcome = backtest.run(backtest.plan(&[]).unwrap(), ALL, Extras::default(), &mut ()).unwrap();
    assert_eq!(outcome.backtest.data.iter().map(|it| it.stretch.rows).collect::<Vec<_>>(), [3, 5]);
}

#[test]
fn gaps_assumptions_and_unused_files_are_reported() {
    let study = Study::of("fn on_trade(trade) {} fn on_candle(bar) { sma(50); }").bars(&["1", "", "", "1", "1"]);
    let study = study.file("ABCUSDT-1d.csv", &klines(24 * HOUR, &["1", "1"]));
    let rates = [(0, 1), (1, 1), (3, 2), (4, 1)].map(|(at, every)| format!("{},{every},0.1\n", START + at * HOUR));
    let Results { data, notes, .. } = study.run().0.backtest;
    let funded = study.file("ABCUSDT-fundingRate-2024-01.csv", &rates.concat());
    assert_eq!(funded.run().0.backtest.data[1].stretch.gaps, 0, "a change of schedule");
    let funded = funded.file("ABCUSDT-fundingRate-2024-01.csv", &[&*rates[0], &rates[3]].concat());
    assert_eq!(funded.run().0.backtest.data[1].stretch.gaps, 1);
    assert_eq!(data[0].stretch.first_gaps, [(Timestamp(START + HOUR), Timestamp(START + 3 * HOUR))]);
    let notes = notes.join("\n");
    for part in
        ["no exchangeInfo", "tick 0.1", "pays no funding", "`on_trade` never", "ABCUSDT-1d.csv", "No order was sent"]
    {
        assert!(notes.contains(part), "{part} in {notes}");
    }
}

#[test]
fn a_setting_replaces_a_param_of_its_own_kind() {
    let study =
        Study::of("fn on_start() { log(params); }").strategy("symbols: [ABCUSDT], params: { fast: 1, stop: 2% }");
    let study = study.bars(&["1"]);
    let backtest = study.prepare().unwrap();
    let params =
        |text: &str| backtest.plan(&[text.parse().unwrap()]).map(|plan| plan.strategies[&"test".into()].params.clone());
    let fast = params("fast=7").unwrap();
    assert_eq!(fast["fast"], crate::model::Value::Decimal(7.into()));
    assert!(
        ["test.fast=7", "params.fast = 7", "strategies.test.params.fast=7"]
            .iter()
            .all(|it| params(it).unwrap() == fast)
    );
    assert_eq!(params("stop=3%").unwrap()["stop"], crate::model::Value::Text("3%".into()));
    assert!(params("fsat=7").unwrap_err().to_string().contains("`fast`"));
    assert!(params("other.fast=7").is_err() && params("fast=seven").is_err());
}

#[test]
fn bars_of_another_time_zone_are_played_as_they_are() {
    let rows: String = (1..=12).map(|day| format!("2024-01-{day:02} 16:00,{day},{day},{day},{day},1\n")).collect();
    let study =
        |candles| Study::of("fn on_candle(bar) { log(bar.close); }").strategy(candles).file("prices.csv", &rows);
    let (outcome, seen) = study("symbols: [ABCUSDT], candles: 1d").run();
    assert_eq!((seen.logs.len(), outcome.backtest.measures.buy_and_hold), (12, 11.into()));
    assert!(study("symbols: [ABCUSDT], candles: 1w").error().contains("do not open where UTC's do"));
}

#[test]
fn a_period_that_begins_in_a_gap_reports_it_and_buys_and_holds_from_the_first_open() {
    let study = Study::of(IDLE).bars(&["100", "", "", "100 125 100 125"]);
    let period =
        |from, to| study.try_run(Period { from: Timestamp(START + from * HOUR), to: Timestamp(START + to * HOUR) });
    assert_eq!(period(2, 9).unwrap().0.backtest.data[0].stretch.gaps, 1);
    assert!(period(1, 3).err().unwrap().to_string().contains("no prices from 2024-01-01 01:00 to 2024-01-01 03:00"));
    let rising = Study::of(IDLE).bars(&["100 125 100 125"]).run().0;
    assert_eq!(rising.backtest.measures.buy_and_hold.to_string(), "0.25");
}
