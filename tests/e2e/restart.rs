use serde_json::json;

use crate::harness::*;

const QUICK: &str = "heartbeat: { every: 1s, countdown: 3s }";

#[test]
fn after_kill_9_the_countdown_cancels_the_entry_and_a_restart_has_the_state() {
    let exchange = Exchange::start();
    let script = "
        fn init() { #{ starts: 0, size: 0 } }
        fn on_start() { this.starts += 1; if this.starts == 1 { this.size = 0.010; buy(this.size, #{ price: 45000 }); } }
        fn on_order(order) { this.last = order.status; }";
    let project = Project::on(&exchange, QUICK, "", script);
    let bot = project.start();
    // Well past the countdown's length, so only renewals can have kept the order.
    wait_for("renewals", || (exchange.received("POST", "/fapi/v1/countdownCancelAll").len() > 4).then_some(()));
    assert_eq!(len(&exchange.account()["openOrders"]), 1);
    let paths: Vec<_> =
        exchange.requests().iter().filter(|it| it["method"] == "POST").map(|it| it["path"].clone()).collect();
    assert_eq!(paths[1..3], ["/fapi/v1/countdownCancelAll", "/fapi/v1/order"]);

    drop(bot);
    exchange.wait_until("the countdown to lapse", |account| len(&account["openOrders"]) == 0);
    assert_eq!(exchange.received("DELETE", "/fapi/v1/order").len(), 0);

    let summary = project.start().stop().summary();
    assert_eq!(summary["strategies"]["it"]["state"], json!({ "starts": 2, "size": "0.01", "last": "canceled" }));
    assert_eq!((len(&summary["open_orders"]), exchange.received("POST", "/fapi/v1/order").len()), (0, 1));
}

#[test]
fn a_stop_survives_a_crash_and_its_fill_is_delivered_before_on_start() {
    let exchange = Exchange::start();
    let script = "
        fn init() { #{ heard: [] } }
        fn on_start() { if this.heard == [] { buy(0.01); buy(0.01, #{ price: 40000 }); } this.heard.push(\"start\"); }
        fn on_fill(fill) { this.heard.push(fill.side); if fill.side == \"buy\" { close(#{ trigger: 49000 }); } }";
    let project = Project::on(&exchange, QUICK, "", script);
    let bot = project.start();
    bot.wait_for_metric(r#"lanyard_countdown_cover{account="main",cover="keep_exits",symbol="BTCUSDT"} 1"#);
    exchange.wait_until("the countdown to be off", |it| len(&it["countdowns"]) == 0 && len(&it["openOrders"]) == 1);
    drop(bot);
    exchange.pin(48_900);
    exchange.wait_until("the stop to fire", |account| len(&account["positions"]) == 0);

    let summary = project.start().stop().summary();
    let it = &summary["strategies"]["it"];
    assert_eq!((&it["state"]["heard"], &it["status"]), (&json!(["start", "buy", "sell", "start"]), &json!("active")));
    assert_eq!(decimal(&it["realized_pnl"]), decimal(&exchange.account()["realizedPnl"]));
}

#[test]
fn a_clean_stop_cancels_entries_and_leaves_exits_and_other_peoples_orders() {
    let exchange = Exchange::start();
    exchange.signed(
        "POST",
        "v1/order",
        "symbol=BTCUSDT&side=BUY&type=LIMIT&timeInForce=GTC&quantity=0.01&price=40000&newClientOrderId=mine",
    );
    let script = "fn on_start() { buy(0.01); buy(0.01, #{ price: 45000 }); }
        fn on_fill(fill) { sell(0.01, #{ price: 55000, reduce_only: true }); }
        fn on_stop() { this.stopped = true; }";
    let project = Project::on(&exchange, "", "", script);
    let bot = project.start();
    exchange.wait_until("all three orders", |account| len(&account["openOrders"]) == 3);
    let (summary, account) = (bot.stop().summary(), exchange.account());
    assert_eq!(
        [0, 1].map(|at| &account["openOrders"][at]["clientOrderId"]),
        [&json!("mine"), &summary["open_orders"][0]["id"]]
    );
    assert_eq!([&account["openOrders"], &account["countdowns"], &summary["open_orders"]].map(len), [2, 0, 1]);
    assert_eq!(summary["strategies"]["it"]["state"]["stopped"], true);
}

#[test]
fn a_simulated_account_carries_on_after_a_crash() {
    let script = "fn on_start() { if position().qty == 0 { buy(0.01); } } fn on_timer(timer) { this.wallet = balance(\"USDT\"); }";
    let project = Project::with("sim", "sim: { balance: 500, taker_fee: 1% }", "timers: { read: 100ms }", script);
    let before = project
        .start()
        .wait_until("the fee", |it| it["strategies"]["it"]["state"]["wallet"].as_str().is_some_and(|it| it != "500"));
    let after = project.run(&["--for", "500ms"]).summary();
    assert_eq!((&after["orders"], &after["positions"][0]["entry"]), (&json!(0), &before["positions"][0]["entry"]));
    let it = &after["strategies"]["it"];
    assert_eq!((decimal(&it["state"]["wallet"]) + decimal(&it["fees"]), &it["status"]), (500.into(), &json!("active")));
}

#[test]
fn a_second_process_and_state_from_elsewhere_are_refused() {
    let exchange = Exchange::start();
    let project = Project::on(&exchange, "", "", "fn on_start() {}");
    let bot = project.start();
    project.run(&[]).assert_refused(2, &["another lanyard is running", "--state"]);
    bot.stop().summary();
    project.run(&["--mode", "sim", "--state", "state/bot/testnet"]).assert_refused(2, &["written in testnet mode"]);

    // The exchange inside a bot has an account of its own for each of the bot's.
    let other = Project::with("sim", "", "", "fn on_start() {}");
    let other_bot = other.start();
    project.edit("bot.yaml", &exchange.address, &other_bot.address_after("exchange is at http://"));
    project.edit("bot.yaml", "sim-key", &format!("sim-{}", hex::encode("main")));
    project.run(&[]).assert_refused(2, &["opens another account"]);
}

#[test]
fn no_secret_appears_in_logs_metrics_status_or_state() {
    let exchange = Exchange::start();
    let project = Project::on(&exchange, "", "timers: { go: 100ms }", "fn on_timer(timer) { buy(0.002); }");
    project.edit("bot.yaml", "key: sim-key, secret: sim-secret", "key_file: key.txt, secret: ${SECRET}");
    project.write("key.txt", "sim-key\n");
    project.write(".env", "SECRET=sim-secret\n");
    let bot = project.start_with(&["--log-level", "debug"]);
    bot.wait_until("a fill", |status| status["fills"] != 0);
    let listen_key = exchange.call("POST", "/fapi/v1/listenKey")["listenKey"].as_str().unwrap().to_owned();

    // Errors are where a URL with its signature or listen key would slip out.
    project.edit("bot.yaml", "secret: ${SECRET}", "secret: sim-secret, secret: sim-secret");
    bot.wait_for_log("reload refused");
    drop(exchange);
    bot.wait_for_log("cannot get a listen key");
    let texts = [bot.metrics(), bot.status().to_string(), bot.log()];
    drop(bot);

    assert!(project.has_stored("BTCUSDT"), "the state can be searched as text");
    for secret in ["sim-key", "sim-secret", "signature=", "listenKey=", &listen_key] {
        assert!(
            texts.iter().all(|text| !text.contains(secret)) && !project.has_stored(secret),
            "`{secret}` has leaked"
        );
    }
}

#[test]
fn a_restart_with_a_position_waits_out_maintenance() {
    let exchange = Exchange::start();
    let project = Project::on(&exchange, "", "", "fn on_start() { target(0.01); }");
    let bot = project.start();
    bot.wait_until("the position", |status| len(&status["positions"]) == 1);
    bot.stop().summary();
    exchange.fault("maintenance&ms=600000");
    let bot = Process::start(&mut project.command(&[]));
    bot.wait_for_log("trying again");
    exchange.calm();
    bot.wait_for_log("strategy started");
}
