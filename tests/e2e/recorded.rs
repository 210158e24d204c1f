//! Real traffic, kept outside the project. The expected figures were computed independently of it.

use std::path::PathBuf;

use serde_json::{Value, json};

use crate::harness::*;

const TALLY: &str = "
    fn init() { #{ trades: 0, volume: 0 } }
    fn on_trade(trade) { this.trades += 1; this.volume += trade.qty; }
    fn on_stop() { let top = book(2); this.top = top.bids + top.asks; }";

fn play(project: &Project, capture: &str, speed: &str) -> Value {
    let data = PathBuf::from(std::env::var_os("LANYARD_DATA").expect("LANYARD_DATA must name the recorded data"));
    let capture = data.join("binance-usdm").join(capture).join("capture.jsonl.gz");
    project.run(&["--play", capture.to_str().unwrap(), "--speed", speed]).summary()
}

#[test]
#[ignore = "needs LANYARD_DATA"]
fn a_whole_recording_is_traded_and_every_trade_reaches_the_script() {
    let demo =
        include_str!("../../strategies/tick_cross.rhai").replace("crosses: 0", "crosses: 0, trades: 0, volume: 0");
    let script = demo + &TALLY.replace("fn init", "fn unused");
    let project = Project::with("sim", "", "params: { fast: 100, slow: 400, size: 0.005, hold_ms: 0 }", &script);
    let summary = play(&project, "2024-08-08-btcusdt", "max");
    let state = &summary["strategies"]["it"]["state"];
    assert_eq!((&state["trades"], &state["volume"]), (&json!(21_313), &json!("2429.366")));
    assert_eq!(
        state["top"],
        json!([["61659.7", "1.486"], ["61659", "0.002"], ["61659.8", "0.981"], ["61659.9", "0.188"]])
    );
    assert!(
        summary["fills"].as_u64() > Some(20) && summary["script_errors"] == 0 && summary["refusals"] == 0,
        "{summary}"
    );
}

#[test]
#[ignore = "needs LANYARD_DATA"]
fn no_trade_is_dropped_when_the_market_outruns_the_bot() {
    let summary = play(&Project::with("sim", "", "", TALLY), "2024-08-08-btcusdt", "100000");
    assert_eq!(summary["strategies"]["it"]["state"]["volume"], "2429.366");
}

#[test]
#[ignore = "needs LANYARD_DATA"]
fn a_position_held_over_a_recorded_funding_time_is_charged_once() {
    let project = Project::with("sim", "", "", "fn on_start() { buy(1); }");
    let summary = play(&project, "2023-04-04-btcusdt", "max");
    let funding = decimal(&summary["strategies"]["it"]["funding"]);
    // One bitcoin at about 28,150, at a rate of about 0.0000275.
    assert_eq!(funding.round_dp(1).to_string(), "-0.8", "{summary}");
}
