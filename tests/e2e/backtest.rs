//! `lanyard backtest` and `lanyard sweep`.

use serde_json::{Value, json};

use crate::harness::*;
use crate::recorded::{TALLY, data};

const CROSS: &str = "fn on_candle(bar) { target(if sma(params.fast) > sma(params.slow) { 0.01 } else { -0.01 }); }";

/// Three days of hourly waves, as a spreadsheet's file.
fn waves() -> Project {
    let project =
        Project::with("live", "live: { key: \"${UNSET}\" }", "candles: 1h\nparams: { fast: 2, slow: 4 }", CROSS);
    let price = |hour: i64| 50_000 + (hour % 14 - 7).abs() * 100;
    let row = |hour: i64| {
        let (open, close) = (price(hour), price(hour + 1));
        let (day, high, low) = (hour / 24 + 13, open.max(close), open.min(close));
        format!("{day}.01.2024 {:02}:00;{open},0;{high},0;{low},0;{close},0;1,5\r\n", hour % 24)
    };
    let rows: String = (0..72).rev().map(row).collect();
    project.write("prices.csv", &format!("\u{feff}Date;Open;High;Low;Close;Volume\r\n{rows}"));
    project
}

fn on_waves(project: &Project, command: &str, options: &str) -> Ended {
    project.lanyard_line(&format!("{command} bot.yaml --data prices.csv {options}"))
}

#[test]
fn two_runs_give_the_same_summary_and_files() {
    let project = waves();
    let run = || {
        let ended = on_waves(&project, "backtest", "--json --report out/r.html --trades out/t.csv --fills out/f.csv");
        let files = ["out/r.html", "out/t.csv", "out/f.csv"].map(|name| project.read(name));
        (ended.summary(), ended.output, files)
    };
    let first = run();
    assert!(first == run());
    let (summary, _, [_, trades, fills]) = first;
    assert_eq!((&summary["mode"], &summary["backtest"]["trades"]), (&json!("backtest"), &json!(9)));
    assert_eq!((trades.lines().count(), json!(fills.lines().count() - 1)), (11, summary["fills"].clone()));
    let first_trade =
        "it,main,BTCUSDT,short,2024-01-13T04:00:00.000Z,2024-01-13T09:00:00.000Z,0.01,50300,50200,1,0.5025,";
    assert!(trades.lines().nth(1).unwrap().starts_with(first_trade), "{trades}");

    let told = on_waves(&project, "backtest", "--from 2024-01-14 --to 2024-01-15 --set slow=5 --verbose");
    assert!(told.output.contains("2024-01-14 00:00 to 2024-01-15 00:00") && told.output.contains("Buy and hold"));
    assert!(told.log.lines().any(|line| line.contains("2024-01-14 01:00") && line.contains("filled")), "{}", told.log);
}

#[test]
fn a_run_that_fails_leaves_the_last_report_as_it_was() {
    let project = waves();
    project.write("report.html", "earlier");
    on_waves(&project, "backtest", "--report report.html --set fats=3").assert_refused(2, &["`fats`", "`fast`"]);
    on_waves(&project, "backtest", "--report report.html --from 2025").assert_refused(2, &["ends before 2025-01-01"]);
    on_waves(&project, "backtest", "--trades prices.csv").assert_refused(2, &["prices.csv", "is one of the inputs"]);
    assert_eq!(project.read("report.html"), "earlier");
    assert_eq!(project.folder().read_dir().unwrap().count(), 4);
}

#[test]
fn a_backtests_order_is_explained() {
    let project = waves();
    for _ in 0..2 {
        on_waves(&project, "backtest", "--json --state kept --trades t.csv").summary();
    }
    let trades = project.read("t.csv");
    let id = trades.lines().nth(2).unwrap().rsplit(',').next().unwrap();
    let told = project.lanyard(&["explain", id, "--state", "kept"]);
    assert!(
        ["it.rhai:1", "2024-01-13 09:00", "50200"].iter().all(|it| told.output.contains(it)),
        "{}{}",
        told.output,
        told.log
    );
    on_waves(&project, "backtest", "--state .").assert_refused(2, &["not empty"]);
}

#[test]
fn a_sweep_agrees_with_its_backtests_and_with_its_shards() {
    let project = waves();
    let search = "--param fast=1,2 --param slow=3..5:2 --holdout 2024-01-15";
    let whole = on_waves(&project, "sweep", &format!("{search} --json")).summary();
    let best = &whole["results"][0];
    assert_eq!((len(&whole["results"]), &best["params"]), (4, &json!({ "fast": "1", "slow": "3" })));
    for (side, period) in [("in_sample", "--to"), ("out_of_sample", "--from")] {
        let alone = on_waves(&project, "backtest", &format!("--set fast=1 --set slow=3 {period} 2024-01-15 --json"));
        assert_eq!(best[side], alone.summary()["backtest"]["return"]);
    }
    for shard in 0..2 {
        let ended = on_waves(&project, "sweep", &format!("{search} --shard {shard}/2 --out parts/{shard}.json"));
        assert!(ended.output.contains("out: return"), "{}{}", ended.output, ended.log);
    }
    assert_eq!(project.lanyard(&["sweep", "merge", "parts", "--json"]).summary(), whole);
    on_waves(&project, "sweep", &format!("{search} --shard 2/2")).assert_refused(2, &["count from 0"]);
}

fn on_capture(project: &Project, capture: &str) -> Value {
    project.lanyard(&["backtest", "bot.yaml", "--json", "--data", data().join(capture).to_str().unwrap()]).summary()
}

#[test]
#[ignore = "needs LANYARD_DATA"]
fn a_large_order_walks_a_recorded_book_and_pays_a_recorded_funding() {
    let script = TALLY.replace("book(2)", "book(1)")
        + "fn on_timer(timer) { buy(30); } fn on_start() { after(\"5s\", \"go\"); this.prices = []; }
           fn on_fill(fill) { this.prices.push(fill.price); }";
    let project = Project::with("sim", "sim: { balance: 1000000 }", "", &script);
    let summary = on_capture(&project, "binance-usdm/2023-04-04-btcusdt");
    let it = &summary["strategies"]["it"];
    let prices: Vec<_> = it["state"]["prices"].as_array().unwrap().iter().map(decimal).collect();
    assert!(prices.len() > 2 && prices.is_sorted_by(|one, next| one < next), "{summary}");
    assert_eq!(it["state"]["top"], json!([["28140.1", "8.251"], ["28140.2", "7.212"]]));
    // Thirty bitcoins at about 28,150, at a rate of about 0.0000275.
    assert_eq!(decimal(&it["funding"]).round().to_string(), "-23");
}

#[test]
#[ignore = "needs LANYARD_DATA"]
fn without_latency_a_backtest_trades_a_capture_as_the_bot_does() {
    let script = "fn on_trade(trade) { target(if trade.side == \"buy\" { 2 } else { -2 }); }";
    let project = Project::with("sim", "", "", script).moved_to("binance-coinm", "XRPUSD_PERP");
    project.edit("bot.yaml", "strategies:", "backtest: { latency: 0 }\nstrategies:");
    let capture = "binance-coinm/2021-07-22-ten-symbols/capture.jsonl.gz";
    let played = project.run(&["--play", data().join(capture).to_str().unwrap(), "--speed", "max"]).summary();
    let tested = on_capture(&project, capture);
    assert!(played["fills"].as_u64() > Some(5), "{played}");
    assert_eq!((&tested["strategies"], &tested["fills"]), (&played["strategies"], &played["fills"]));
}
