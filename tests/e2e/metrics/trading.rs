use crate::harness::*;

fn limit(figure: &str, limit: &str) -> String {
    format!(r#"limit_{figure}{{limit="max_{limit}",name="it",scope="strategy"}}"#)
}

#[test]
fn profit_and_the_use_of_every_limit_follow_the_market_until_a_breaker_trips() {
    let exchange = Exchange::start();
    let risk = "risk: { max_order_notional: 6000, max_position_notional: 7000, max_gross_notional: 8000, \
        max_positions: 2, max_open_orders: 3, max_orders_per_minute: 4, max_price_deviation: 5%, max_data_age: 50s, \
        max_daily_loss: 150, max_drawdown: 10%, max_margin_ratio: 50% }";
    let script = "fn on_start() { sell(0.1); sell(0.01, #{ price: 52000 }); sell(1); }";
    let project = Project::on(&exchange, "", risk, script);
    let bot = project.start();
    bot.scrape_when(r#"open_orders{status="open",strategy="it"}"#, |it| it == 1.0);
    bot.scrape_when(&limit("used", "daily_loss"), |it| it == 2.5);

    // The short has lost 100, after a fee of 2.5.
    exchange.pin(51_000);
    let scrape = bot.scrape_when(&limit("used", "daily_loss"), |it| it == 102.5);
    for (name, used, allowed) in [
        ("order_notional", 520.0, 6_000.0),
        ("position_notional", 5_620.0, 7_000.0),
        ("gross_notional", 5_620.0, 8_000.0),
        ("positions", 1.0, 2.0),
        ("open_orders", 1.0, 3.0),
        ("orders_per_minute", 2.0, 4.0),
        ("price_deviation", 0.04, 0.05),
        ("daily_loss", 102.5, 150.0),
        ("drawdown", 102.5, 1_000.0),
        ("margin_ratio", scrape.value(r#"margin_ratio{account="main"}"#), 0.5),
    ] {
        let shown = ["used", "allowed", "tripped"].map(|figure| scrape.value(&limit(figure, name)));
        assert_eq!(shown, [used, allowed, 0.0], "{name}");
    }
    assert!(scrape.value(&limit("used", "data_age")) < scrape.value(&limit("allowed", "data_age")));
    for (series, value) in [
        (r#"limit_allowed{limit="max_data_age",name="main",scope="account"}"#, 30.0),
        (r#"equity{account="main"}"#, 9_897.5),
        (r#"net_pnl{strategy="it"}"#, -102.5),
        (r#"fees{strategy="it"}"#, 2.5),
        (r#"position_qty{account="main",symbol="BTCUSDT"}"#, -0.1),
        (r#"position_notional{account="main",side="short",symbol="BTCUSDT"}"#, 5_100.0),
        (r#"unrealized_pnl{account="main",symbol="BTCUSDT"}"#, -100.0),
    ] {
        assert_eq!(scrape.value(series), value, "{series}");
    }
    bot.scrape_when(r#"price{account="main",symbol="BTCUSDT"}"#, |it| it == 51_000.05);

    exchange.call("POST", "/sim/funding?symbol=BTCUSDT&rate=0.001");
    let scrape = bot.scrape_when(r#"funding{strategy="it"}"#, |it| it == 5.1);
    assert!((scrape.value(r#"net_pnl{strategy="it"}"#) + 97.4).abs() < 1e-9);

    exchange.pin(51_600);
    let scrape = bot.scrape_when(&limit("tripped", "daily_loss"), |it| it == 1.0);
    assert_eq!(scrape.value(&limit("tripped", "drawdown")), 0.0);
    assert_eq!(scrape.value(r#"strategy_status{status="paused",strategy="it"}"#), 1.0);
}

#[test]
fn only_orders_that_a_price_caused_are_timed_and_each_script_by_itself() {
    let exchange = Exchange::start();
    let script = "
        fn on_start() { buy(0.01); }
        fn on_quote(quote) { if quote.bid > 50000 { target(0.02); } }";
    let project = Project::on(&exchange, "", "", script);
    project.write("once.rhai", "fn on_start() { metric(\"own\", 7); }");
    let other = "  once: { symbols: [ETHUSDT], script: once.rhai }\n";
    project.edit("bot.yaml", "strategies:\n", &format!("strategies:\n{other}"));
    let bot = project.start();
    bot.scrape_when(r#"fills_total{strategy="it"}"#, |it| it >= 1.0);

    exchange.pin(50_001);
    bot.scrape_when(r#"position_qty{account="main",symbol="BTCUSDT"}"#, |it| it == 0.02);
    let scrape = bot.scrape_when("tick_to_order_seconds_count", |it| it > 0.0);
    assert_eq!(
        [r#"orders_total{strategy="it"}"#, "tick_to_order_seconds_count"].map(|it| scrape.value(it)),
        [2.0, 1.0]
    );
    assert_eq!(scrape.value(r#"script_duration_seconds_count{strategy="once"}"#), 1.0);
    assert!(scrape.value(r#"script_duration_seconds_count{strategy="it"}"#) >= 2.0);
    for timed in ["tick_to_order", "commit_duration", "event_delay"] {
        assert!(scrape.value(&format!("{timed}_seconds_sum")) > 0.0, "{timed}");
    }

    let own = r#"script_value{name="own",strategy="once"}"#;
    assert_eq!(scrape.value(own), 7.0);
    project.edit("bot.yaml", other, "");
    wait_for("the removed strategy's values to go", || bot.scrape().get(own).is_none().then_some(()));
}

#[test]
fn signals_are_counted_by_result_whether_or_not_they_reach_the_engine() {
    let signal = "signal: { secret: kept-between-the-two-of-us }";
    let project = Project::with("sim", "", signal, "fn on_signal(signal) { log(signal); }");
    project.set("signal_listen: 127.0.0.1:0");
    let bot = project.start();
    for secret in ["kept-between-the-two-of-us", "kept-between-the-two-of-us", "a-guess"] {
        bot.post_signal("it", &format!(r#"{{"secret": "{secret}", "id": "1"}}"#));
    }
    let count = |result| format!(r#"signals_total{{result="{result}"}}"#);
    let scrape = bot.scrape_when(&count("unauthorized"), |it| it == 1.0);
    assert_eq!(["accepted", "repeated", "stale"].map(|result| scrape.value(&count(result))), [1.0, 1.0, 0.0]);
}

#[test]
#[ignore = "needs Linux and prlimit"]
fn a_failing_store_shows_in_its_metric_and_leaves_the_bot_healthy() {
    let exchange = Exchange::start();
    let script = "fn init() { #{ beats: 0 } } fn on_timer(timer) { this.beats += 1; }";
    let project = Project::on(&exchange, "", "timers: { beat: 100ms }", script);
    let bot = project.start();
    bot.scrape_when("healthy", |it| it == 1.0);

    bot.limit_file_size("1");
    bot.scrape_when("store_failing", |it| it == 1.0);
    assert_eq!(get(&bot.address, "/healthz").0, 200);
    bot.limit_file_size("unlimited");
    bot.scrape_when("store_failing", |it| it == 0.0);
}
