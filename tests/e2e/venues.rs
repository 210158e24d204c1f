//! The real binary on every venue, over real sockets.

use serde_json::Value;

use crate::harness::*;

const VENUES: [(&str, &str); 6] = [
    ("binance-usdm", "BTCUSDT"),
    ("binance-coinm", "BTCUSD_PERP"),
    ("binance-spot", "BTCUSDT"),
    ("binance-margin", "BTCUSDT"),
    ("bitrue-usdm", "E-BTC-USDT"),
    ("bitrue-coinm", "E-BTC-USD"),
];
const LIMITS: &str = "risk: { max_order_notional: 2000, max_position_notional: 5000, max_daily_loss: 500 }";

/// A position with a stop, and then a resting entry.
const SCRIPT: &str = r#"
fn on_start() { if position().qty == 0 { buy(qty_for(500), #{ protect: #{ stop_loss: "10%" } }); } }
fn on_quote(quote) {
    if position().qty != 0 && orders().all(|it| it.tag != "bid") { buy(qty_for(500), #{ price: quote.bid * 0.98, tag: "bid" }); }
}"#;

fn is_trading(status: &Value) -> bool {
    let open = status["open_orders"].as_array().unwrap().iter().filter(|order| order["status"] == "open");
    len(&status["positions"]) == 1 && open.count() == 2
}

/// With BTC held at 50,000.
fn live(venue: &str, symbol: &str, account: &str) -> (Exchange, Project) {
    let exchange = Exchange::start_with(&["--venue", venue]);
    exchange.call("POST", &format!("/sim/price?symbol={symbol}&price=50000"));
    let account = format!("live: {}\n{LIMITS}\n{account}", exchange.access());
    (exchange, Project::with("live", &account, "", SCRIPT).moved_to(venue, symbol))
}

#[test]
fn one_script_trades_on_each_in_sim_mode_and_finds_all_as_it_was_after_a_restart() {
    for (venue, symbol) in VENUES {
        let project = Project::with("sim", "", "", SCRIPT).moved_to(venue, symbol);
        let bot = project.start();
        let before = bot.wait_until(venue, is_trading);
        assert_eq!(bot.stop().summary()["refusals"], 0, "{venue}");
        let after = project.start().stop().summary();
        assert_eq!(
            (&after["positions"][0]["qty"], &after["fills"]),
            (&before["positions"][0]["qty"], &0.into()),
            "{venue}"
        );
    }
}

#[test]
fn paper_mode_on_each_reads_prices_and_sends_nothing_else() {
    for (venue, symbol) in VENUES {
        let (exchange, project) = live(venue, symbol, "");
        let bot = project.launch(&mut project.command(&["--dry-run"]));
        let status = bot.wait_until(venue, is_trading);
        assert_eq!(
            (&status["mode"], decimal(&status["positions"][0]["entry"]).floor()),
            (&"paper".into(), 50_000.into())
        );
        assert!(exchange.requests().iter().all(|it| it["method"] != "POST"), "{venue}");
    }
}

#[test]
fn where_there_is_no_countdown_the_watchdog_takes_the_entry_and_leaves_the_stop() {
    let open = |account: &Value| [len(&account["openOrders"]), len(&account["openAlgoOrders"])];
    for (venue, symbol) in &VENUES[2..] {
        let opt_in = if *venue == "bitrue-coinm" { "\nexperimental: true" } else { "" };
        let (exchange, project) = live(venue, symbol, &format!("heartbeat: watchdog{opt_in}"));
        let bot = project.start();
        let watchdog = Process::start(&mut lanyard(
            project.folder(),
            &["watchdog", "bot.yaml", "--bot", &bot.address, "--after", "2s"],
        ));
        watchdog.wait_for_log("bot is in charge");
        exchange.wait_until(venue, |account| open(account) == [1, 1]);
        drop(bot);
        watchdog.wait_for_log("cancelled L");
        assert_eq!(open(&exchange.account()), [0, 1], "{venue}");
    }
}

#[test]
fn a_venue_without_a_testnet_says_so_and_is_not_called() {
    for (venue, symbol) in &VENUES[3..] {
        let (exchange, project) = live(venue, symbol, "");
        project.run(&["--mode", "testnet"]).assert_refused(2, &[&format!("`{venue}` has no testnet")]);
        assert_eq!(exchange.requests(), [] as [Value; 0]);
    }
}

#[test]
fn check_names_the_venue_and_the_alternative_for_what_is_lacking() {
    for (index, account, strategy, call, expected) in [
        (2, "leverage: 3", "", "", "has no leverage setting"),
        (2, "margin_mode: isolated", "", "", "has no margin modes"),
        (2, "", "", "target(-1)", "has no short positions"),
        (2, "", "", "amend(\"a\", #{ price: 1 })", "use `set_orders`"),
        (2, "", "protect: { stop_loss: 1%, trail: 1% }", "", "keep one of them"),
        (3, "", "", "log(mark().funding_rate)", "has no funding"),
        (3, "position_mode: hedge", "", "", "has no hedge mode"),
        (3, "", "", "sell(1, #{ trigger: 1, price: 1, trigger_by: \"mark\" })", "trigger by the last trade"),
        (4, "heartbeat: { every: 5s, countdown: 20s }", "", "", "lanyard watchdog"),
        (4, "", "protect: { trail: 1% }", "", "has no trailing stops"),
        (4, "", "candles: 3m", "", "has no 3m candles"),
        (5, "", "", "buy(1, #{ trigger: 1, price: 1 })", "has no entries with a trigger"),
        (5, "margin_mode: isolated", "", "add_margin(1)", "reduce the position instead"),
    ] {
        let (venue, symbol) = VENUES[index];
        let project =
            Project::with("sim", account, strategy, &format!("fn on_start() {{ {call} }}")).moved_to(venue, symbol);
        project.lanyard(&["check", "bot.yaml"]).assert_refused(2, &[venue, expected]);
    }
    let (_exchange, project) = live("bitrue-coinm", "E-BTC-USD", "heartbeat: off");
    project.run(&[]).assert_refused(2, &["experimental: true"]);
}

#[test]
fn api_reads_each_account_and_makes_a_transfer() {
    let paths = [
        "/fapi/v2/balance",
        "/dapi/v1/balance",
        "/api/v3/account",
        "/sapi/v1/margin/account",
        "/fapi/v2/account",
        "/dapi/v2/account",
    ];
    for ((venue, symbol), path) in VENUES.into_iter().zip(paths) {
        let (exchange, project) = live(venue, symbol, "");
        let api =
            |line: &str| project.lanyard(&["api", "bot.yaml"].into_iter().chain(line.split(' ')).collect::<Vec<_>>());
        let asset = if venue.ends_with("coinm") { "\"BTC\"" } else { "\"USDT\"" };
        assert!(api(&format!("GET {path}")).summary().to_string().contains(asset), "{venue}");
        if venue == "binance-usdm" {
            api("POST /sapi/v1/asset/transfer type=MAIN_UMFUTURE asset=USDT amount=100 --yes").summary();
            assert_eq!(decimal(&exchange.account()["wallet"]), 10_100.into());
        }
    }
}
