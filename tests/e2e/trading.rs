use rust_decimal::dec;
use serde_json::json;

use crate::harness::*;

#[test]
fn the_demo_needs_no_file_and_leaves_none() {
    let project = Project::empty();
    let demo = project.launch(&mut lanyard(project.folder(), &["run", "--listen", "127.0.0.1:0", "--json"]));
    demo.wait_until("a fill", |status| status["fills"] != 0);
    assert!(project.lanyard(&["status"]).output.contains("tick_cross: active"));
    let ended = demo.stop();
    assert_eq!(ended.summary()["mode"], "sim");
    assert!(ended.log.lines().next().unwrap().contains("sim mode") && ended.log.contains("filled"), "{}", ended.log);
    assert_eq!(project.folder().read_dir().unwrap().count(), 0);
}

#[test]
fn a_fill_an_account_update_a_margin_call_and_a_timer_each_reach_a_script() {
    let exchange = Exchange::start();
    let script = "
        fn on_start() { buy(3, #{ tag: \"first\" }); }
        fn on_fill(fill) { if !(\"fill\" in this) { this.fill = fill; } }
        fn on_account(update) { this.account = update; }
        fn on_timer(timer) { this.timer = timer.name; }
        fn on_margin_call(event) { this.called = event.positions[0].symbol; close(); }";
    let project = Project::on(&exchange, "leverage: 20", "timers: { beat: 200ms }", script);
    let bot = project.start();

    let held = bot.wait_until("the position", |status| status["positions"][0]["qty"] == "3")["positions"][0].clone();
    let state =
        bot.wait_for_state("all three", |state| ["fill", "account", "timer"].iter().all(|it| !state[it].is_null()));
    let fill = &state["fill"];
    assert_eq!([&fill["side"], &fill["price"], &fill["tag"], &fill["cause"]], ["buy", "50000.1", "first", "strategy"]);
    assert_eq!(decimal(&fill["fee"]), decimal(&fill["qty"]) * dec!(50000.1) * dec!(0.0005));
    assert_eq!(
        [&state["timer"], &state["account"]["reason"], &state["account"]["balances"][0]["asset"]],
        ["beat", "order", "USDT"]
    );

    // A fall of about 6% leaves so little that the maintenance margin is nine tenths of it.
    let (wallet, entry) = (decimal(&exchange.account()["wallet"]), decimal(&held["entry"]));
    let position = exchange.signed("GET", "v3/positionRisk", "symbol=BTCUSDT")[0].clone();
    let left = decimal(&position["maintMargin"]) * dec!(0.94) / dec!(0.9);
    exchange.pin((entry - (wallet - left) / dec!(3)).round().try_into().unwrap());
    assert_eq!(bot.wait_for_state("the margin call", |state| !state["called"].is_null())["called"], "BTCUSDT");
    let account = exchange.wait_until("the script to close", |account| len(&account["positions"]) == 0);
    assert_eq!(decimal(&account["insurance"]), dec!(0), "it was not a liquidation");
}

#[test]
fn a_refused_order_never_reaches_the_exchange() {
    let exchange = Exchange::start();
    let script = "fn on_start() { buy(1); buy(0.002); } fn on_order(order) { this[order.status] = order.reason; }";
    let project = Project::on(&exchange, "risk: { max_order_notional: 2000 }", "", script);
    let bot = project.start();
    assert_eq!(bot.wait_for_state("the small order", |state| state["filled"] == "")["rejected"], "max_order_notional");
    bot.wait_for_metric(r#"lanyard_refusals_total{reason="max_order_notional",strategy="it"} 1"#);
    let summary = bot.stop().summary();
    assert_eq!([&summary["orders"], &summary["refusals"], &summary["fills"]], [1, 1, 1]);
    assert_eq!(
        exchange.received("POST", "/fapi/v1/order").iter().map(|it| &it["quantity"]).collect::<Vec<_>>(),
        ["0.002"]
    );
}

#[test]
fn every_kind_of_order_lives_out_its_life_and_the_ledger_equals_the_exchanges() {
    let exchange = Exchange::start();
    let script = "
        fn init() { #{ ends: #{} } }
        fn on_start() {
            buy(0.01, #{ tag: \"market\" });
            buy(0.01, #{ tag: \"crossing\", price: 50100, post_only: true });
            buy(0.01, #{ tag: \"ioc\", price: 49000, tif: \"ioc\" });
            buy(0.01, #{ tag: \"dated\", price: 48000, expires: \"1h\", stp: \"expire_both\" });
            buy(0.01, #{ tag: \"amended\", price: 48000, post_only: true });
            buy(0.01, #{ tag: \"breakout\", trigger: 51000, trigger_by: \"mark\" });
            sell(0.01, #{ tag: \"withdrawn\", trigger: 45000, price: 44900 });
        }
        fn on_order(order) {
            if order.status != \"open\" { this.ends[order.tag] = `${order.status}:${order.reason}`; return; }
            if order.tag == \"amended\" && order.qty == 0.01 { amend(order.id, #{ price: 49500, qty: 0.02 }); }
            if order.tag in [\"dated\", \"withdrawn\"] { cancel(order.id); }
        }
        fn on_fill(fill) { if fill.tag == \"breakout\" { close(#{ tag: \"stop\", trigger: 49000 }); } }";
    let project = Project::on(&exchange, "leverage: 5\nmargin_mode: isolated", "", script);
    let bot = project.start();
    exchange.wait_until("the amendment", |it| {
        len(&it["openOrders"]) == 1 && decimal(&it["openOrders"][0]["price"]) == dec!(49500)
    });
    bot.wait_until("the breakout order", |status| {
        status["open_orders"].as_array().unwrap().iter().all(|it| it["status"] == "open")
    });
    exchange.pin(51_000);
    exchange.wait_until("the stop", |account| account["openAlgoOrders"][0]["closePosition"] == true);
    exchange.pin(49_400);
    bot.wait_until("the amended order to fill", |status| status["positions"][0]["qty"] == "0.04");
    exchange.call("POST", "/sim/funding?symbol=BTCUSDT&rate=0.001");
    bot.wait_until("the funding", |status| status["strategies"]["it"]["funding"] == "-1.976");
    exchange.pin(48_900);

    let ends = bot.wait_for_state("the stop to fire", |state| !state["ends"]["stop"].is_null())["ends"].clone();
    let expected = json!({
        "market": "filled:", "crossing": "rejected:post_only", "ioc": "expired:", "dated": "canceled:",
        "amended": "filled:", "breakout": "filled:", "withdrawn": "canceled:", "stop": "filled:",
    });
    assert_eq!(ends, expected);
    let (summary, account) = (bot.stop().summary(), exchange.account());
    let it = &summary["strategies"]["it"];
    assert_eq!([&summary["positions"], &summary["open_orders"], &account["countdowns"]].map(len), [0, 0, 0]);
    assert_eq!(
        [&it["realized_pnl"], &it["fees"], &it["funding"]].map(decimal),
        [&account["realizedPnl"], &account["fees"], &account["funding"]].map(decimal)
    );
    assert_eq!(decimal(&summary["accounts"]["main"]["equity"]), decimal(&account["wallet"]));
    assert_eq!(exchange.received("POST", "/fapi/v1/leverage")[0]["leverage"], "5");
    assert_eq!(exchange.received("POST", "/fapi/v1/marginType")[0]["marginType"], "ISOLATED");
}

#[test]
fn each_stream_is_asked_for_on_its_route_and_reaches_its_handler() {
    let exchange = Exchange::start_with(&["--speed", "60"]);
    let script = "
        fn on_start() { this.warm = ema(200) > 0; }
        fn on_quote(it) { this.quote = it.bid < it.ask; }
        fn on_trade(it) { this.trade = it.qty > 0; }
        fn on_mark(it) { this.mark = it.next_funding >= it.time; }
        fn on_book(it) { this.book = it.bids[0][0] > it.bids[1][0] && book(5).asks.len() == 5; }
        fn on_candle(it) { this.candle = it.close == sma(1) && it.time - candle(#{ ago: 1 }).time == 60000; }";
    let project = Project::on(&exchange, "", "", script);
    let bot = project.start();
    let state = bot.wait_for_state("every handler", |state| state.as_object().unwrap().len() == 6);
    assert_eq!(
        state,
        json!({ "warm": true, "quote": true, "trade": true, "mark": true, "book": true, "candle": true })
    );
    assert_eq!(exchange.received("WS", "/public/stream")[0]["streams"], "btcusdt@bookTicker/btcusdt@depth@100ms");
    assert_eq!(
        exchange.received("WS", "/market/stream")[0]["streams"],
        "btcusdt@aggTrade/btcusdt@markPrice@1s/btcusdt@kline_1m"
    );
    let events = "ORDER_TRADE_UPDATE/ACCOUNT_UPDATE/ALGO_UPDATE/ACCOUNT_CONFIG_UPDATE/MARGIN_CALL/listenKeyExpired";
    assert_eq!(exchange.received("WS", "/private/ws")[0]["events"], events);
}

#[test]
fn an_endless_loop_in_one_script_leaves_another_trading() {
    let project = Project::with("sim", "", "", "fn on_quote(quote) { buy(0.01); loop {} }");
    project.edit(
        "bot.yaml",
        "strategies:",
        "strategies:\n  other: { symbols: [ETHUSDT], script: other.rhai, timers: { go: 200ms } }",
    );
    project.write("other.rhai", "fn on_timer(timer) { buy(0.01); }");
    let bot = project.start();
    let fills =
        bot.wait_until("the loop to be stopped", |status| status["strategies"]["it"]["status"] == "paused")["fills"]
            .clone();
    bot.wait_until("the other to trade on", |status| status["fills"].as_u64() > fills.as_u64().map(|fills| fills + 2));
    let ended = bot.stop();
    let summary = ended.summary();
    assert_eq!((len(&summary["positions"]), &summary["positions"][0]["symbol"]), (1, &json!("ETHUSDT")));
    assert!(ended.log.contains("it.rhai:1:") && ended.log.contains("endless loop"), "{}", ended.log);
}

#[test]
fn one_strategy_trades_two_accounts_each_within_its_own_limits() {
    let script = "fn on_start() { for account in [\"main\", \"small\"] { sell(0.01, #{ account: account }); sell(0.1, #{ account: account }); } }";
    let project = Project::with("sim", "", "", script);
    project.edit(
        "bot.yaml",
        "accounts:",
        "accounts:\n  small: { venue: binance-usdm, risk: { max_order_notional: 1000 } }",
    );
    project.edit("bot.yaml", "[BTCUSDT]", "[main:BTCUSDT, small:BTCUSDT]");
    let status = project
        .start()
        .wait_until("the fills", |status| len(&status["positions"]) == 2 && len(&status["open_orders"]) == 0);
    assert_eq!([0, 1].map(|at| &status["positions"][at]["qty"]), ["-0.11", "-0.01"]);
}

#[test]
fn pause_halt_and_resume_steer_a_running_bot_and_need_its_token() {
    let exchange = Exchange::start();
    let script = "fn rest() { buy(0.01, #{ price: 45000 }); } fn on_start() { rest(); } fn on_resync() { rest(); }";
    let project = Project::on(&exchange, "", "", script);
    let resting = |count| _ = exchange.wait_until("the resting orders", |account| len(&account["openOrders"]) == count);
    let steer =
        |verb| project.lanyard(&[verb, "--strategy", "it", "--json"]).summary()["strategies"]["it"]["status"].clone();
    let bot = project.start();
    resting(1);
    assert_eq!(get(&bot.address, "/healthz").0, 200);
    assert_eq!(get(&bot.address, "/api/status").0, 401);
    assert_eq!(request(&bot.address, "POST", "/api/command", "Authorization: Bearer guess\r\n").0, 401);
    project.lanyard(&["pause", "--strategy", "itt"]).assert_refused(2, &["did you mean `it`?"]);

    assert_eq!(steer("pause"), "paused");
    resting(0);
    assert_eq!(steer("halt"), "halted");
    drop(bot);
    project.lanyard(&["resume", "--state", "state/bot/testnet"]).assert_refused(1, &["no bot is running"]);
    let bot = project.start();
    assert_eq!(steer("status"), "halted");
    assert_eq!(steer("resume"), "active");
    resting(1);

    drop(exchange);
    wait_for("the health check to fail", || (get(&bot.address, "/healthz").0 == 503).then_some(()));
}

#[test]
fn an_insurance_fund_trade_is_no_price_for_handlers_candles_triggers_or_fills() {
    let script = "
        fn init() { #{ trades: [], high: 0 } }
        fn on_start() { sell(1, #{ price: 520 }); buy(1, #{ trigger: 520 }); }
        fn on_trade(trade) { this.trades.push(trade.price); }
        fn on_candle(candle) { this.high = candle.high; }";
    let project = Project::with("sim", "", "", script);
    let rules = Exchange::start().call("GET", "/fapi/v1/exchangeInfo");
    project.write("exchangeInfo.json", &rules.to_string());
    let line = |(id, (second, price, kind)): (u64, (u64, &str, &str))| {
        let time = 1_700_000_040_000 + second * 1_000;
        let data = json!({ "e": "trade", "E": time, "T": time, "s": "BTCUSDT", "t": id, "p": price, "q": "5", "X": kind, "m": false });
        json!({ "ts": time * 1_000, "src": "ws", "msg": { "stream": "btcusdt@trade", "data": data } }).to_string()
            + "\n"
    };
    let trades = [(0, "500", "MARKET"), (20, "540", "INSURANCE_FUND"), (40, "501", "MARKET"), (61, "500", "MARKET")];
    project.write("capture.jsonl", &(1..).zip(trades).map(line).collect::<String>());

    let summary = project.run(&["--play", "capture.jsonl", "--speed", "max"]).summary();
    assert_eq!(summary["strategies"]["it"]["state"], json!({ "trades": ["500", "501", "500"], "high": "501" }));
    assert_eq!([&summary["orders"], &summary["fills"]], [2, 0]);
}
