use crate::harness::*;

const RECONCILED: &str = r#"reconciled{account="main"}"#;

#[test]
fn the_countdown_the_clock_and_the_streams_show_as_they_are() {
    let exchange = Exchange::start();
    exchange.fault("clock_ahead&shift=90000");
    let script = "fn on_start() { buy(0.01, #{ price: 49000 }); }";
    let project = Project::on(&exchange, "heartbeat: { every: 2s, countdown: 100s }", "", script);
    let bot = project.start();

    let left = r#"heartbeat_left_seconds{account="main",symbol="BTCUSDT"}"#;
    let scrape = bot.scrape_when(left, |it| it < 99.0);
    assert!((80.0..100.0).contains(&scrape.value(r#"clock_offset_seconds{account="main"}"#)));
    bot.scrape_when(left, |it| it > scrape.value(left) && it <= 100.0);

    let [user, market] = ["user", "market"].map(|it| format!(r#"stream_up{{account="main",stream="{it}"}}"#));
    let age = r#"data_age_seconds{account="main",feed="mark",symbol="BTCUSDT"}"#;
    assert_eq!([&user, &market, RECONCILED].map(|it| scrape.value(it)), [1.0; 3]);
    exchange.fault("stream_mute&stream=markPrice");
    bot.scrape_when(age, |it| it > 1.5);

    exchange.fault("maintenance&ms=600000");
    bot.scrape_when(&user, |it| it == 0.0);
    wait_for("the age of a stream that is down to go", || bot.scrape().get(age).is_none().then_some(()));
    let scrape = bot.scrape_when(r#"reconnects_total{account="main"}"#, |it| it >= 3.0);
    assert_eq!([&market, RECONCILED, "healthy"].map(|it| scrape.value(it)), [0.0; 3]);
    bot.scrape_when(r#"limit_used{limit="max_data_age",name="main",scope="account"}"#, |it| it == 30.0);

    exchange.calm();
    [&user, &market, RECONCILED].into_iter().for_each(|series| _ = bot.scrape_when(series, |it| it == 1.0));
}

#[test]
fn an_unknown_order_the_request_budget_and_a_bar_show() {
    let exchange = Exchange::start();
    let script = "fn on_quote(quote) { if quote.bid > 50000 { target(0.01); } }";
    let project = Project::on(&exchange, "", "", script);
    let bot = project.start();
    let budget =
        |figure, name, window| format!(r#"request_{figure}{{account="main",budget="{name}",window="{window}"}}"#);
    let scrape = bot.scrape_when(RECONCILED, |it| it == 1.0);
    let allowed = [("weight", "60s"), ("orders", "10s"), ("orders", "60s")];
    assert_eq!(
        allowed.map(|(name, window)| scrape.value(&budget("budget_allowed", name, window))),
        [2400., 300., 1200.]
    );

    exchange.fault("request_lost&method=POST&path=/fapi/v1/order");
    exchange.pin(50_001);
    bot.scrape_when(r#"open_orders{status="unknown",strategy="it"}"#, |it| it == 1.0);
    // The bot keeps asking after the order, so this holds even if the minute has just turned.
    bot.scrape_when(&budget("budget_used", "weight", "60s"), |it| it > 0.0);

    exchange.fault("banned&ms=120000");
    bot.scrape_when(&budget("bar_seconds", "weight", "60s"), |it| (60.0..=121.0).contains(&it));
    bot.scrape_when(r#"alerts_total{kind="rate_limit"}"#, |it| it == 1.0);
}

#[test]
fn a_difference_that_reconciliation_finds_is_counted() {
    let exchange = Exchange::start();
    let project = Project::on(&exchange, "", "", "fn on_start() { buy(0.01); }");
    let bot = project.start();
    let (position, differences) =
        (r#"position_qty{account="main",symbol="BTCUSDT"}"#, r#"alerts_total{kind="difference"}"#);
    assert_eq!(bot.scrape_when(position, |it| it == 0.01).value(differences), 0.0);

    exchange.fault("untraced_position&symbol=BTCUSDT&qty=0.03");
    exchange.fault("socket_dropped&stream=private");
    assert_eq!(bot.scrape_when(position, |it| it == 0.03).value(differences), 1.0);
}
