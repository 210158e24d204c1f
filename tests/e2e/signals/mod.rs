//! Signals from outside.

mod refusals;
mod setup;

use std::time::{Duration, SystemTime};

use serde_json::{Value, json};

use crate::harness::*;

const SECRET: &str = "kept-between-the-two-of-us";
const SIGNAL: &str = "signal: { secret: '${HOOK}' }\nstate: { taken: 0 }";
const BUYER: &str = "fn on_signal(signal) { this.taken += 1; this.last = signal; buy(signal.qty / 100); }";
const COUNTER: &str = "fn on_signal(signal) { this.taken += 1; }";

impl Project {
    fn taking_signals(self) -> Self {
        self.set("signal_listen: 127.0.0.1:0");
        self.write(".env", &format!("HOOK={SECRET}"));
        self
    }

    /// As of a command, which renews the status.
    fn signals_taken(&self) -> Value {
        self.lanyard(&["resume", "--json"]).summary()["strategies"]["it"]["state"]["taken"].clone()
    }
}

impl Bot {
    /// To strategy `it`, with the right secret.
    fn send(&self, mut fields: Value) -> (u16, String) {
        fields["secret"] = SECRET.into();
        self.post_signal("it", &fields.to_string())
    }
}

fn answer(status: u16, result: &str) -> (u16, String) {
    (status, result.into())
}

fn seconds_now() -> i64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs() as i64
}

/// As `{{timenow}}` is written.
fn spelt(seconds: i64) -> String {
    chrono::DateTime::from_timestamp(seconds, 0).unwrap().to_rfc3339_opts(chrono::SecondsFormat::Secs, true)
}

#[test]
fn tradingviews_alert_is_traded_once_even_over_a_kill_and_its_secret_goes_nowhere() {
    let exchange = Exchange::start();
    let project = Project::on(&exchange, "", SIGNAL, BUYER).taking_signals();
    let (bot, now) = (project.start(), seconds_now());
    let alert = json!({ "id": "007", "time": spelt(now), "ticker": "BINANCE:BTCUSDT.P", "qty": "1", "again": SECRET });
    assert_eq!(bot.send(alert.clone()), answer(200, "accepted"));
    let mut log = bot.log();
    drop(bot);

    let bot = project.start();
    assert_eq!(bot.send(alert), answer(200, "repeated"));
    let seen =
        json!({ "id": "007", "time": now * 1_000, "ticker": "BINANCE:BTCUSDT.P", "symbol": "BTCUSDT", "qty": "1" });
    assert_eq!(bot.status()["strategies"]["it"]["state"], json!({ "taken": "1", "last": seen }));
    // A whole number divides as a decimal does.
    assert_eq!(bot.send(json!({ "id": 7, "qty": 2, "time": now })), answer(200, "accepted"));
    assert_eq!(bot.send(json!({ "id": "7", "qty": 2 })), answer(200, "repeated"));
    let bought = |qty: &str| {
        let trades = exchange.call("GET", "/sim/trades");
        trades
            .as_array()
            .unwrap()
            .iter()
            .filter(|it| decimal(&it["qty"]) == qty.parse().unwrap())
            .cloned()
            .collect::<Vec<_>>()
    };
    let order = wait_for("the trade", || bought("0.02").pop())["clientOrderId"].clone();
    log += &bot.stop().log;
    // The kill may have come between storing the first order and sending it.
    assert!(bought("0.01").len() <= 1 && bought("0.02").len() == 1);

    let told = project.lanyard(&["explain", order.as_str().unwrap()]).output;
    assert!(told.contains("on_signal") && told.contains(r#""id":"7""#), "{told}");
    project.lanyard(&["replay"]).assert_succeeded(&[]);
    assert!(!log.contains(SECRET) && !told.contains(SECRET) && !project.has_stored(SECRET));
}

#[test]
fn a_rule_takes_the_signal_for_the_symbol_that_it_names() {
    let rule = "rules: [{ event: signal, when: 'event.side == \"long\"', then: target(event.qty) }]";
    let project = Project::with("sim", "", &format!("{SIGNAL}\nper_symbol: true\n{rule}"), COUNTER).taking_signals();
    project.edit("bot.yaml", "[BTCUSDT]", "[BTCUSDT, ETHUSDT]");
    let bot = project.start();
    for (field, name) in [("symbol", "SOLUSDT"), ("ticker", "ETHUSD")] {
        assert_eq!(bot.send(json!({ field: name, "side": "long", "qty": 0.1 })), answer(422, "misdirected"));
    }
    assert_eq!(bot.send(json!({ "symbol": "main:BTCUSDT", "side": "none" })), answer(200, "accepted"));
    assert_eq!(bot.send(json!({ "symbol": "ethusdt", "side": "long", "qty": 0.1 })), answer(200, "accepted"));
    let status = bot.wait_until("the trade", |status| len(&status["positions"]) > 0);
    assert_eq!((len(&status["positions"]), &status["positions"][0]["symbol"]), (1, &json!("ETHUSDT")));
    assert_eq!(
        status["strategies"]["it"]["state"],
        json!({ "BTCUSDT": { "taken": "1" }, "ETHUSDT": { "taken": "1" } })
    );
}

#[test]
fn a_signal_waits_out_a_reconnect_and_a_refused_order_is_told() {
    let exchange = Exchange::start();
    let project = Project::on(&exchange, "", SIGNAL, BUYER).taking_signals();
    let bot = project.start();
    exchange.fault("socket_dropped&stream=private");
    bot.wait_for_log("user stream");
    let escaped = format!(r#"{{"secret": "{SECRET}", "qty": 1, "note": "{}"}}"#, SECRET.replace('-', r"\u002d"));
    assert_eq!(bot.post_signal("it", &escaped), answer(200, "accepted"));
    let status = bot.wait_until("its fill", |status| status["fills"] == 1);
    assert_eq!(status["strategies"]["it"]["state"]["last"], json!({ "qty": "1" }));

    assert_eq!(bot.send(json!({ "id": "small", "qty": 0.001 })), answer(422, "refused"));
    assert_eq!(bot.send(json!({ "id": "small", "qty": 1 })), answer(200, "repeated"));
}
