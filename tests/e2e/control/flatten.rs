//! `lanyard flatten`, judged by what the exchange holds the moment that it returns.

use std::fs;

use axum::Router;
use axum::http::StatusCode;
use serde_json::{Value, json};
use tokio::net::TcpListener;

use super::*;

/// The symbols with a position, and how many orders rest.
fn held(exchange: &Exchange) -> (Value, usize) {
    let account = exchange.account();
    let symbols = account["positions"].as_array().unwrap().iter().map(|it| it["symbol"].clone()).collect();
    (symbols, len(&account["openOrders"]) + len(&account["openAlgoOrders"]))
}

/// With no fixed `listen`, at which `flatten` would ask after another copy.
fn project(exchange: &Exchange, script: &str) -> Project {
    let project = Project::on(exchange, "", "", script);
    project.set("listen: 127.0.0.1:0");
    project
}

fn holding(exchange: &Exchange) -> (Project, Bot) {
    let project = project(exchange, HOLDER);
    let bot = project.start();
    bot.wait_until("a position and its orders", is_holding);
    (project, bot)
}

/// Strategy `other` holds ETHUSDT, and buys more at each start.
fn add_other(project: &Project) {
    let other = "strategies:\n  other:\n    symbols: [ETHUSDT]\n    rules: [{ event: start, then: buy(0.1) }]\n";
    project.edit("bot.yaml", "strategies:\n", other);
}

#[test]
fn it_halts_closes_and_cancels_all_that_is_the_bots_and_is_explained() {
    let exchange = Exchange::start();
    let (project, bot) = holding(&exchange);
    exchange.signed("POST", "v1/order", "symbol=ETHUSDT&side=BUY&type=MARKET&quantity=0.1");
    project.lanyard(&["flatten", "--strategy", "itt"]).assert_refused(2, &["did you mean `it`?"]);
    project.lanyard(&["halt"]).assert_succeeded(&[]);

    let ended = project.lanyard(&["flatten", "--json"]);
    assert_eq!(held(&exchange), (json!(["ETHUSDT"]), 0));
    ended.assert_succeeded(&["main:ETHUSDT is left alone"]);
    assert_eq!(ended.summary()["strategies"]["it"]["status"], "halted");
    assert_eq!(project.lanyard(&["flatten", "--json"]).summary()["orders"], ended.summary()["orders"]);

    bot.stop().summary();
    assert_replays(&project);
    let trades = exchange.call("GET", "/sim/trades");
    let sale = trades.as_array().unwrap().iter().find(|it| it["side"] == "SELL").unwrap();
    let told = project.lanyard(&["explain", sale["clientOrderId"].as_str().unwrap()]).output;
    assert!(told.contains("the operator gave the command `flatten`"), "{told}");
}

#[test]
fn it_says_what_is_left_while_the_exchange_refuses_keeps_the_stop_and_goes_on_trying() {
    let exchange = Exchange::start();
    let (project, bot) = holding(&exchange);
    exchange.call("POST", "/sim/rights?trade=false");
    project.lanyard(&["flatten"]).assert_refused(1, &["not flat yet", "main:BTCUSDT still holds", "was refused"]);
    assert_eq!(len(&exchange.account()["openAlgoOrders"]), 1);

    exchange.call("POST", "/sim/rights?trade=true");
    project.lanyard(&["flatten"]).assert_succeeded(&[]);
    assert_eq!(held(&exchange), (json!([]), 0));
    bot.wait_for_log("the venue shows that `it` is flat");
}

#[test]
fn it_closes_a_position_that_the_bot_has_not_heard_of() {
    let exchange = Exchange::start();
    let project = project(&exchange, "fn on_start() {}");
    project.start().stop().summary();
    exchange.signed("POST", "v1/order", "symbol=BTCUSDT&side=SELL&type=MARKET&quantity=0.01");
    project.lanyard(&["flatten"]).assert_succeeded(&["no bot is running"]);
    assert_eq!(held(&exchange), (json!([]), 0));

    // Nor does it need the state, if it is given the config.
    fs::remove_dir_all(project.path("state")).unwrap();
    exchange.signed("POST", "v1/order", "symbol=BTCUSDT&side=BUY&type=MARKET&quantity=0.01");
    project.lanyard(&["flatten"]).assert_refused(1, &["found no bot"]);
    project.lanyard(&["flatten", "bot.yaml"]).assert_refused(2, &["there is no state", "--new-state"]);
    project.set("alerts: { slack: { urll: 1 } }");
    project.lanyard(&["flatten", "bot.yaml", "--new-state"]).assert_succeeded(&[]);
    assert_eq!(held(&exchange), (json!([]), 0));
}

#[test]
fn it_does_not_trade_against_the_same_bot_on_another_state() {
    let exchange = Exchange::start();
    let project = project(&exchange, HOLDER);
    let bot = project.start_with(&["--state", "elsewhere"]);
    bot.wait_until("a position and its orders", is_holding);
    let config = project.read("bot.yaml");
    project.write("copy.yaml", &config.replace("listen: 127.0.0.1:0", &format!("listen: {}", bot.address)));
    project.lanyard(&["flatten", "copy.yaml", "--new-state"]).assert_refused(2, &["this bot is running at"]);
    assert_eq!(held(&exchange), (json!(["BTCUSDT"]), 3));

    drop(exchange);
    wait_for("the bot to be unhealthy", || (get(&bot.address, "/healthz").0 == 503).then_some(()));
    project.lanyard(&["flatten", "copy.yaml", "--new-state"]).assert_refused(2, &["this bot is running at"]);
}

#[test]
fn another_program_at_the_bots_address_does_not_stand_in_the_way() {
    let runtime = tokio::runtime::Runtime::new().unwrap();
    for answer in [(StatusCode::SERVICE_UNAVAILABLE, "starting\n"), (StatusCode::OK, "ok\n")] {
        let exchange = Exchange::start();
        let (project, bot) = holding(&exchange);
        drop(bot);
        let listener = runtime.block_on(TcpListener::bind("127.0.0.1:0")).unwrap();
        project.edit("bot.yaml", "listen: 127.0.0.1:0", &format!("listen: {}", listener.local_addr().unwrap()));
        let program = Router::new().fallback(move || async move { answer });
        runtime.spawn(async { axum::serve(listener, program).await });

        project.lanyard(&["flatten"]).assert_succeeded(&["no bot is running"]);
        assert_eq!(held(&exchange), (json!([]), 0));
    }
}

#[test]
fn a_simulation_is_not_taken_for_the_crashed_bot_beside_it() {
    let exchange = Exchange::start();
    let (project, bot) = holding(&exchange);
    drop(bot);
    let _simulation = project.start_with(&["--mode", "sim"]);
    for verb in ["flatten", "reset"] {
        project.lanyard(&[verb]).assert_refused(2, &["state/bot/testnet", "state/bot/sim"]);
    }
}

#[test]
fn after_a_crash_it_flattens_one_strategy_starts_none_and_minds_no_broken_script() {
    let exchange = Exchange::start();
    let project = project(&exchange, HOLDER);
    add_other(&project);
    let bot = project.start();
    bot.wait_until("both positions", |status| is_holding(status) && len(&status["positions"]) == 2);
    drop(bot);
    project.write("it.rhai", "fn on_start( {");

    let (elsewhere, state) = (Project::empty(), project.path("state/bot/testnet"));
    let summary =
        elsewhere.lanyard(&["flatten", "--state", state.to_str().unwrap(), "--strategy", "it", "--json"]).summary();
    assert_eq!((&summary["running"], &summary["positions"]), (&json!(false), &json!([])));
    assert_eq!(held(&exchange), (json!(["ETHUSDT"]), 0));
    assert_eq!(len(&exchange.call("GET", "/sim/trades")), 3);
    assert_replays(&project);

    project.write("it.rhai", HOLDER);
    let strategies = project.start().status()["strategies"].clone();
    assert_eq!([&strategies["it"]["status"], &strategies["other"]["status"]], ["halted", "active"]);
}

#[test]
fn it_fails_where_the_exchange_cannot_be_reached() {
    let exchange = Exchange::start();
    let (project, bot) = holding(&exchange);
    drop((bot, exchange));
    project.lanyard(&["flatten"]).assert_refused(1, &["cannot reach the venue of account `main`"]);
}

#[test]
fn it_closes_both_legs_of_a_hedge() {
    let script = r#"fn on_start() { buy(0.01, #{ position_side: "long" }); sell(0.01, #{ position_side: "short" }); }"#;
    let project = Project::with("sim", "position_mode: hedge", "", script);
    let bot = project.start();
    bot.wait_until("both legs", |status| len(&status["positions"]) == 2);
    let summary = project.lanyard(&["flatten", "--json"]).summary();
    assert_eq!((len(&summary["positions"]), &summary["fills"]), (0, &json!(4)));
}

#[test]
fn on_spot_it_sells_what_the_strategy_bought_and_no_more() {
    let exchange = Exchange::start_with(&["--venue", "binance-spot"]);
    exchange.pin(50_000);
    exchange.call("POST", "/sim/balance?asset=BTC&amount=1");
    let project = project(&exchange, HOLDER).moved_to("binance-spot", "BTCUSDT");
    let bot = project.start();
    bot.wait_until("a position and its orders", is_holding);
    bot.stop().summary();

    project.lanyard(&["flatten"]).assert_succeeded(&[]);
    let account = exchange.account();
    let coins =
        decimal(&account["balances"].as_array().unwrap().iter().find(|it| it["asset"] == "BTC").unwrap()["free"]);
    assert!(coins >= 1.into() && coins < rust_decimal::dec!(1.0001), "{account}");
    assert_eq!(held(&exchange).1, 0);
}

#[test]
fn it_flattens_a_stopped_bots_simulated_account_on_the_other_venues() {
    for (venue, symbol) in
        [("binance-coinm", "BTCUSD_PERP"), ("binance-margin", "BTCUSDT"), ("bitrue-usdm", "E-BTC-USDT")]
    {
        let project = Project::with("sim", "", "", HOLDER).moved_to(venue, symbol);
        let bot = project.start();
        bot.wait_until(venue, is_holding);
        bot.stop().summary();
        project.lanyard(&["flatten"]).assert_succeeded(&[]);
        let after = project.start().stop().summary();
        assert_eq!((len(&after["positions"]), len(&after["open_orders"])), (0, 0), "{venue}");
    }
}

#[test]
fn a_frozen_bot_is_named_and_not_traded_over() {
    let exchange = Exchange::start();
    let (project, bot) = holding(&exchange);
    bot.signal("STOP");
    project.lanyard(&["flatten"]).assert_refused(1, &["does not answer", &format!("process {}", bot.id())]);
    assert_eq!(held(&exchange).0, json!(["BTCUSDT"]));
    drop(bot);
    project.lanyard(&["flatten"]).assert_succeeded(&[]);
    assert_eq!(held(&exchange), (json!([]), 0));
}

#[test]
fn a_position_that_it_leaves_keeps_its_exits() {
    let exchange = Exchange::start();
    let (project, bot) = holding(&exchange);
    bot.stop().summary();
    project.edit("bot.yaml", "BTCUSDT", "ETHUSDT");
    project.write("it.rhai", "fn on_start() {}");
    let _bot = project.start();
    project.lanyard(&["flatten"]).assert_succeeded(&["main:BTCUSDT is left alone"]);
    assert_eq!(held(&exchange), (json!(["BTCUSDT"]), 2));
}
