//! Captures. Real traffic is kept outside the project, and its expected figures were computed independently of it.

use std::path::PathBuf;

use serde_json::{Value, json};

use crate::harness::*;

pub const TALLY: &str = "
    fn init() { #{ trades: 0, volume: 0 } }
    fn on_trade(trade) { this.trades += 1; this.volume += trade.qty; }
    fn on_stop() { let top = book(2); this.top = top.bids + top.asks; }";

pub fn data() -> PathBuf {
    std::env::var_os("LANYARD_DATA").expect("LANYARD_DATA must name the recorded data").into()
}

fn play(project: &Project, capture: &str, speed: &str) -> Value {
    let capture = data().join(capture).join("capture.jsonl.gz");
    let bot = Process::start(&mut project.command(&["--play", capture.to_str().unwrap(), "--speed", speed]));
    // An unoptimized build takes over a minute for the long ones.
    bot.end_within(PATIENCE * 10).summary()
}

#[test]
#[ignore = "needs LANYARD_DATA"]
fn a_whole_recording_is_traded_and_every_trade_reaches_the_script() {
    let demo =
        include_str!("../../strategies/tick_cross.rhai").replace("crosses: 0", "crosses: 0, trades: 0, volume: 0");
    let script = demo + &TALLY.replace("fn init", "fn unused");
    let project = Project::with("sim", "", "params: { fast: 100, slow: 400, size: 0.005, hold_ms: 0 }", &script);
    let summary = play(&project, "binance-usdm/2024-08-08-btcusdt", "max");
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
    let summary = play(&Project::with("sim", "", "", TALLY), "binance-usdm/2024-08-08-btcusdt", "100000");
    assert_eq!(summary["strategies"]["it"]["state"]["volume"], "2429.366");
}

#[test]
#[ignore = "needs LANYARD_DATA"]
fn a_position_held_over_a_recorded_funding_time_is_charged_once() {
    let project = Project::with("sim", "", "", "fn on_start() { buy(1); }");
    let summary = play(&project, "binance-usdm/2023-04-04-btcusdt", "max");
    let funding = decimal(&summary["strategies"]["it"]["funding"]);
    // One bitcoin at about 28,150, at a rate of about 0.0000275.
    assert_eq!(funding.round_dp(1).to_string(), "-0.8", "{summary}");
}

/// The data's own README has a table for each capture, whose last three columns are the volume and the final book.
#[test]
#[ignore = "needs LANYARD_DATA"]
fn every_coinm_and_spot_recording_ends_in_the_book_that_was_computed_for_it() {
    let (readme, mut checked) = (std::fs::read_to_string(data().join("README.md")).unwrap(), 0);
    let levels =
        |side: &Value| side.as_array().unwrap().iter().flat_map(|it| [&it[0], &it[1]].map(decimal)).collect::<Vec<_>>();
    let numbers = |cell: &str| cell.split([',', '×']).map(|it| decimal(&it.trim().into())).collect::<Vec<_>>();
    for section in
        readme.split("\n### ").filter(|it| it.starts_with("binance-coinm/") || it.starts_with("binance-spot/"))
    {
        let capture = section.lines().next().unwrap();
        for row in section.lines().filter(|line| line.contains('×')).skip(1) {
            let cells: Vec<_> = row.trim_matches('|').split('|').map(str::trim).collect();
            let [symbol, .., volume, bids, asks] = cells[..] else { panic!("{row}") };
            let currency = ["ETH", "BTC", "EUR"].into_iter().find(|quote| symbol.ends_with(quote));
            let account = currency.map(|quote| format!("currency: {quote}")).unwrap_or_default();
            let script = TALLY.replace("book(2); this.top = top.bids + top.asks", "book(5); this.top = top");
            let project =
                Project::with("sim", &account, "", &script).moved_to(capture.split('/').next().unwrap(), symbol);
            let state = &play(&project, capture, "max")["strategies"]["it"]["state"];
            assert_eq!(
                [levels(&state["top"]["bids"]), levels(&state["top"]["asks"])],
                [bids, asks].map(numbers),
                "{symbol}"
            );
            assert_eq!(state["volume"].to_string().trim_matches('"'), volume, "{symbol}");
            checked += 1;
        }
    }
    assert_eq!(checked, 16);
}

/// Shorts at the first trade and covers at the third, in a market that falls from 50,000 by 100 a second.
fn short_a_fall(venue: &str, symbol: &str, listing: &Value, messages: fn(i64, i64) -> [Value; 2]) {
    let script = "
        fn init() { #{ trades: 0, fills: [] } }
        fn on_trade(trade) {
            this.trades += 1;
            if this.trades == 1 { sell(0.01); } else if this.trades == 3 { close(); }
        }
        fn on_fill(fill) { this.fills.push(`${fill.side} ${fill.price}`); }";
    let project = Project::with("sim", "", "", script).moved_to(venue, symbol);
    let lines = (0..5).flat_map(|second| {
        let time = 1_700_000_000_000 + second * 1_000;
        messages(time, 50_000 - second * 100)
            .map(|msg| format!("{}\n", json!({ "ts": time * 1_000, "src": "ws", "msg": msg })))
    });
    project.write("capture.jsonl", &lines.collect::<String>());
    project.write("exchangeInfo.json", &listing.to_string());
    let summary = project.run(&["--play", "capture.jsonl", "--speed", "max"]).summary();
    assert_eq!(summary["strategies"]["it"]["state"], json!({ "trades": 5, "fills": ["sell 50000", "buy 49801"] }));
    assert_eq!((len(&summary["positions"]), &summary["refusals"]), (0, &json!(0)));
}

#[test]
fn a_spot_capture_is_traded_on_margin() {
    let listing = json!({ "symbols": [{
        "symbol": "BTCUSDT", "status": "TRADING", "baseAsset": "BTC", "quoteAsset": "USDT", "isSpotTradingAllowed": true,
        "filters": [{ "filterType": "PRICE_FILTER", "tickSize": "1" }, { "filterType": "LOT_SIZE", "stepSize": "0.0001" }],
    }] });
    short_a_fall("binance-margin", "BTCUSDT", &listing, |time, price| {
        let [bid, ask] = [price, price + 1].map(|price| price.to_string());
        let quote = json!({ "u": time, "s": "BTCUSDT", "b": bid, "B": "1", "a": ask, "A": "1" });
        let trade =
            json!({ "e": "trade", "E": time, "T": time, "s": "BTCUSDT", "t": time, "p": bid, "q": "1", "m": true });
        [json!({ "stream": "btcusdt@bookTicker", "data": quote }), json!({ "stream": "btcusdt@trade", "data": trade })]
    });
}

#[test]
fn a_capture_of_bitrue_is_traded_there() {
    let listing =
        json!([{ "symbol": "E-BTC-USDT", "status": 1, "side": 1, "multiplier": "0.0001", "pricePrecision": 0 }]);
    short_a_fall("bitrue-usdm", "E-BTC-USDT", &listing, |time, price| {
        let book = json!({ "buys": [[price, 10_000]], "asks": [[price + 1, 10_000]] });
        let trades = json!({ "data": [{ "price": price, "vol": 10, "side": "SELL" }] });
        [("depth_step0", book), ("trade_ticker", trades)]
            .map(|(name, tick)| json!({ "channel": format!("market_e_btcusdt_{name}"), "ts": time, "tick": tick }))
    });
}
