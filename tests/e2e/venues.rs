//! The real binary on every venue, over real sockets.

use serde_json::{Value, json};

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
        let bot = project.start_with(&["--dry-run"]);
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
fn check_warns_of_a_margin_call_that_can_never_come() {
    let rule = "rules: [{ event: margin_call, then: close() }]";
    for (index, strategy, script, is_warned) in [
        (2, "", "fn on_margin_call() { close(); }", true),
        (2, rule, "fn on_start() {}", true),
        (3, rule, "fn on_start() {}", false),
        (4, "", "fn on_margin_call() { close(); }", false),
    ] {
        let (venue, symbol) = VENUES[index];
        let ended = Project::with("sim", "", strategy, script).moved_to(venue, symbol).lanyard(&["check", "bot.yaml"]);
        let said = ended.log + &ended.output;
        let has_warning = said.contains("`binance-spot` has no margin calls") && said.contains("stop_loss");
        assert_eq!((ended.code, has_warning, said.contains("margin calls")), (Some(0), is_warned, is_warned), "{said}");
    }
}

/// The two exchanges know nothing of each other, so only the bot can hold the last order back.
#[test]
fn usdm_and_coinm_draw_on_one_request_budget() {
    const RELAY: &str = r#"
        fn init() { #{ refused: [] } }
        fn on_start() { buy(1, #{ account: "coin" }); }
        fn on_fill(fill) { buy(0.01, #{ account: "main" }); }
        fn on_order(order) {
            if order.status != "rejected" { return; }
            this.refused.push(`${order.symbol} ${order.reason}`);
            if order.symbol == "BTCUSDT" { buy(1, #{ account: "coin" }); }
        }"#;
    let (linear, inverse) = (Exchange::start(), Exchange::start_with(&["--venue", "binance-coinm"]));
    linear.fault("rate_limited&method=POST&path=/fapi/v1/order&ms=120000");
    let project = Project::on(&linear, "", "", RELAY);
    let coin = format!("accounts:\n  coin: {{ venue: binance-coinm, testnet: {} }}", inverse.access());
    project.edit("bot.yaml", "accounts:", &coin);
    project.edit("bot.yaml", "[BTCUSDT]", "[BTCUSDT, 'coin:BTCUSD_PERP']\n    account: main");
    let state = project.start().wait_for_state("both refusals", |state| len(&state["refused"]) == 2);
    assert_eq!(state["refused"], json!(["BTCUSDT rate_limit", "BTCUSD_PERP rate_limit"]));
    assert_eq!(inverse.received("POST", "/dapi/v1/order").len(), 1);
}

#[test]
fn the_carry_strategy_opens_both_legs_in_the_default_market() {
    let project = Project::empty();
    project.write("bot.yaml", include_str!("../../strategies/carry.yaml"));
    project.write("carry.rhai", include_str!("../../strategies/carry.rhai"));
    let bot = project.start_with(&["--speed", "10"]);
    let status = bot.wait_until("both legs", |status| len(&status["positions"]) == 2);
    let [short, long] = [0, 1].map(|leg| decimal(&status["positions"][leg]["qty"]));
    assert!(long.is_sign_positive() && (long + short).round_dp(3).is_zero(), "{status}");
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
        let api = |line: &str| project.lanyard_line(&format!("api bot.yaml {line}"));
        let asset = if venue.ends_with("coinm") { "\"BTC\"" } else { "\"USDT\"" };
        assert!(api(&format!("GET {path}")).summary().to_string().contains(asset), "{venue}");
        if venue == "binance-usdm" {
            api("POST /sapi/v1/asset/transfer type=MAIN_UMFUTURE asset=USDT amount=100 --yes").summary();
            assert_eq!(decimal(&exchange.account()["wallet"]), 10_100.into());
        }
    }
}
