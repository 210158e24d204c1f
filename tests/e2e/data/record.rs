//! `lanyard data record`, of the built-in exchange.

use std::fs;
use std::io::{BufRead, BufReader};

use flate2::read::MultiGzDecoder;
use serde_json::Value;

use super::archive::Archive;
use crate::harness::*;

const TALLY: &str = "
    fn init() { #{ trades: 0, books: 0 } }
    fn on_trade(trade) { this.trades += 1; }
    fn on_book(book) { this.books += 1; }";

fn record(project: &Project, exchange: &Exchange, arguments: &str) -> Process {
    let command =
        format!("data record {arguments} --out tape --rest-url http://{0} --stream-url ws://{0}", exchange.address);
    Process::start(&mut lanyard(project.folder(), &command.split(' ').collect::<Vec<_>>()))
}

/// How many of the lines on disk so far hold `text`.
fn captured(project: &Project, text: &str) -> usize {
    let Ok(file) = fs::File::open(project.path("tape/capture.jsonl.gz")) else { return 0 };
    BufReader::new(MultiGzDecoder::new(file)).lines().map_while(Result::ok).filter(|line| line.contains(text)).count()
}

#[track_caller]
fn play(project: &Project) -> Value {
    let summary = project.run(&["--play", "tape/capture.jsonl.gz", "--speed", "max"]).summary();
    let state = summary["strategies"]["it"]["state"].clone();
    assert!(state["trades"].as_u64() > Some(0) && state["books"].as_u64() > Some(0), "{summary}");
    state
}

#[test]
fn a_recording_of_each_protocol_can_be_played_even_after_a_kill() {
    let survives = |(venue, symbol, trade): (&str, &str, &str)| {
        let exchange = Exchange::start_with(&["--venue", venue]);
        let project = Project::with("sim", "", "", TALLY).moved_to(venue, symbol);
        let recorder = record(&project, &exchange, &format!("{symbol} --venue {venue}"));
        wait_for("trades on disk", || (captured(&project, trade) > 3).then_some(()));
        assert!(!recorder.log().contains("WARN"), "{}", recorder.log());
        assert!(recorder.kill());
        play(&project);
    };
    std::thread::scope(|scope| {
        for case in [
            ("binance-coinm", "BTCUSD_PERP", "aggTrade"),
            ("binance-spot", "BTCUSDT", "aggTrade"),
            ("bitrue-usdm", "E-BTC-USDT", "trade_ticker"),
        ] {
            scope.spawn(move || survives(case));
        }
    });
}

#[test]
fn a_configs_symbols_are_recorded_across_a_reconnection_until_a_signal() {
    let exchange = Exchange::start_with(&[]);
    let project = Project::with("sim", &format!("live: {}", exchange.access()), "", TALLY);
    let recorder = Process::start(&mut lanyard(project.folder(), &["data", "record", "bot.yaml", "--out", "tape"]));
    let snapshots = || captured(&project, r#""src":"rest:/fapi/v1/depth?symbol=BTCUSDT&limit=1000""#);
    wait_for("a snapshot", || (!exchange.received("GET", "/fapi/v1/depth").is_empty()).then_some(()));
    exchange.fault("socket_dropped&stream=depth");
    wait_for("a second snapshot", || (snapshots() >= 2).then_some(()));
    wait_for("marks and trades", || {
        ["markPrice", "aggTrade"].iter().all(|it| captured(&project, it) > 0).then_some(())
    });
    recorder.signal("TERM");
    let ended = recorder.end();
    assert_eq!(ended.code, Some(0), "{}", ended.log);
    assert!(ended.output.contains(&format!(": {} messages", captured(&project, ""))), "{}", ended.output);
    assert!(exchange.received("POST", "/fapi/v1/listenKey").is_empty());
    assert_eq!(play(&project)["trades"], captured(&project, r#""e":"aggTrade""#));

    let before = fs::read(project.path("tape/capture.jsonl.gz")).unwrap();
    record(&project, &exchange, "BTCUSDT").end().assert_refused(2, &["never overwritten"]);
    assert_eq!(fs::read(project.path("tape/capture.jsonl.gz")).unwrap(), before);
}

#[test]
fn only_the_streams_asked_for_are_recorded_and_mistakes_leave_no_file() {
    let (exchange, project) = (Exchange::start_with(&[]), Project::empty());
    for (arguments, text) in [
        ("BTCUSTD", "did you mean `BTCUSDT`"),
        ("BTCUSDT --streams ticks", "quotes, trades, book, marks"),
        ("BTCUSDT --venue binance-spot --streams marks", "no mark price"),
        ("BTCUSDT bot.yaml", "give it alone"),
    ] {
        record(&project, &exchange, arguments).end().assert_refused(2, &[text]);
    }
    assert!(!project.path("tape").exists());
    let silent = Archive::start().url.replace("http", "ws");
    let command = format!(
        "data record BTCUSDT --for 100ms --out tape --rest-url http://{} --stream-url {silent}",
        exchange.address
    );
    project.lanyard_line(&command).assert_refused(1, &["nothing came on the streams"]);
    assert!(!project.path("tape/capture.jsonl.gz").exists());

    let recorder = record(&project, &exchange, "BTCUSDT,ETHUSDT --streams quotes");
    wait_for("quotes on disk", || (captured(&project, "ethusdt@bookTicker") > 0).then_some(()));
    recorder.signal("INT");
    let ended = recorder.end();
    assert_eq!(ended.code, Some(0), "{}", ended.log);

    assert_eq!(captured(&project, "@bookTicker"), captured(&project, ""));
}
