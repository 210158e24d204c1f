use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use super::{assert_says, files, recorded_in_format};
use crate::harness::*;

/// The id in the log line that is the `nth` to hold `text`.
#[track_caller]
fn logged_id(bot: &Bot, text: &str, nth: usize) -> String {
    bot.wait_for_logs(text, nth);
    bot.log().lines().filter(|line| line.contains(text)).nth(nth - 1).unwrap().split("id=").nth(1).unwrap().into()
}

/// Once the journal shows the order with this status.
#[track_caller]
fn explain(project: &Project, id: &str, status: &str) -> Value {
    let explanation = || serde_json::from_str::<Value>(&project.lanyard(&["explain", id, "--json"]).output).ok();
    wait_for(&format!("{id} to be {status}"), || explanation().filter(|it| it["status"] == status))
}

fn kinds(explanation: &Value) -> Vec<&str> {
    explanation["timeline"].as_array().unwrap().iter().map(|it| it["kind"].as_str().unwrap()).collect()
}

const SCRIPT: &str = r#"import "sizes" as sizes;
fn init() { #{ seen: 0, note: "\x1b[2J" } }
fn on_mark(mark) {
    this.seen += 1;
    if this.seen == 1 && sma(3) > 0 {
        buy(params.size, #{ tag: "first\x1b[31m" });
        sizes::overdo();
    }
}
fn on_fill(fill) {
    if position().qty > 0 { protect(#{ take_profit: 60000 }); }
}"#;

const STRATEGY: &str = "params: { size: 0.01 }
protect: { stop_loss: 10% }
rules:
  - name: turn
    event: quote
    when: event.bid < 49500
    then: target(-0.02)";

#[test]
fn a_running_bot_explains_a_scripts_order_a_refusal_its_stops_and_a_rules_flip() {
    let exchange = Exchange::start();
    let project = Project::on(&exchange, "risk: { max_order_notional: 2000, max_daily_loss: 500 }", STRATEGY, SCRIPT);
    project.write("sizes.rhai", "// Too much.\nfn overdo() { buy(1); }");
    let bot = project.start();

    let id = logged_id(&bot, "sending buy 0.01", 1);
    let it = explain(&project, &id, "filled");
    let (request, version) = (&it["request"], &hex::encode(Sha256::digest(SCRIPT))[..8]);
    assert_eq!(
        json!([request["handler"], request["file"], request["line"], request["version"], request["state"]["seen"]]),
        json!(["on_mark", "it.rhai", 6, version, 0])
    );
    assert_eq!(json!([request["params"]["size"], request["readings"][0]["call"]]), json!(["0.01", "sma(3)"]));
    assert_eq!(json!([it["scene"]["position"], it["scene"]["ask"]]), json!(["0", "50000.1"]));
    let notional = json!({ "scope": "account main", "check": "max_order_notional", "value": "500", "limit": "2000", "passed": true });
    assert!(it["checks"].as_array().unwrap().contains(&notional), "{it}");
    assert!(kinds(&it).starts_with(&["decided", "stored", "sent"]) && kinds(&it).contains(&"fill"), "{it}");
    assert_eq!(explain(&project, &it["exchange_id"].to_string(), "filled")["id"], id);
    let shown = project.lanyard(&["explain", &id]).output;
    assert_says(
        &shown,
        &["line      it.rhai:6  buy(params.size,", "event     a mark price of BTCUSDT", "max_daily_loss"],
    );
    assert!(!shown.contains('\x1b'));

    let it = explain(&project, &logged_id(&bot, "refused buy 1", 1), "rejected");
    assert_eq!(
        json!([it["request"]["file"], it["request"]["line"], kinds(&it)]),
        json!(["sizes.rhai", 2, ["refused"]])
    );
    let last = it["checks"].as_array().unwrap().last().unwrap();
    assert_eq!(json!([last["check"], last["value"], last["passed"]]), json!(["max_order_notional", "50000.1", false]));

    let it = explain(&project, &logged_id(&bot, "sending sell 0.01 BTCUSDT at market, stop", 1), "open");
    assert_says(&it["why"], &["`protect` in the config", "`stop_loss` of 10% on an entry at 50000.1"]);
    assert!(it["request"].is_null());
    let it = explain(&project, &logged_id(&bot, "sending sell 0.01 BTCUSDT at market, take_profit", 1), "open");
    assert_eq!(json!([it["request"]["handler"], it["request"]["line"]]), json!(["on_fill", 11]));

    exchange.pin(49_000);
    for (order, half, held) in
        [("sell 0.01 BTCUSDT at market, reduce", "first half", "0.01"), ("sell 0.02", "second half", "0")]
    {
        let it = explain(&project, &logged_id(&bot, &format!("sending {order}"), 1), "filled");
        let request = &it["request"];
        assert_eq!(
            json!([request["rule"], request["when"], request["file"], request["text"], request["scene"]["position"]]),
            json!(["turn", "event.bid < 49500", "bot.yaml", "target(-0.02)", "0.01"])
        );
        assert_eq!(json!([request["line"], it["scene"]["position"]]), json!([18, held]));
        assert_says(&it["why"], &[half]);
    }
}

#[test]
fn a_stop_is_traced_to_the_version_and_run_that_asked_for_it_and_a_breach_to_its_limit() {
    let exchange = Exchange::start();
    let script = "fn init() { #{ fresh: true } }
        fn on_start() { if this.fresh { protect(#{ stop_loss: \"20%\" }); } this.fresh = false; }";
    let project = Project::on(&exchange, "risk: { max_daily_loss: 20, on_breach: flatten }", "", script);
    project.start().stop().summary();
    let quoting = "fn on_start() { set_orders([#{ side: \"buy\", qty: 0.01, price: 49000 }]); }";
    project.write("it.rhai", quoting);
    let bot = project.start();
    let entry = logged_id(&bot, "resting buy", 1);
    exchange.pin(48_900);

    let stop = explain(&project, &logged_id(&bot, "resting sell", 1), "open");
    let version = &hex::encode(Sha256::digest(script))[..8];
    assert_eq!(json!([stop["request"]["line"], stop["request"]["version"]]), json!([2, version]));
    assert!(stop["request"]["scene"]["time"].as_u64() < stop["scene"]["time"].as_u64());
    assert_says(&explain(&project, &entry, "filled")["request"]["call"], &["set_orders([#{ price: 49000, qty: 0.01"]);

    exchange.pin(45_000);
    let it = explain(&project, &logged_id(&bot, "sending sell 0.01 BTCUSDT at market, reduce-only", 1), "filled");
    assert_says(&it["why"], &["the engine is closing the position", "max_daily_loss: account main has lost"]);
    assert!(it["request"].is_null());
}

/// The id that ends like this, in the journal's first run.
fn recorded_id(project: &Project, counter: char) -> String {
    let text = files::text(&files::segments(&project.path("state/bot/testnet"))[0]);
    let mut ids = text.split(r#"{"place":{"id":""#).skip(1).map(|rest| rest.split('"').next().unwrap());
    ids.find(|id| id.ends_with(counter)).unwrap().into()
}

#[test]
fn a_timeline_has_amendments_cancels_and_restarts_and_says_when_its_beginning_is_gone() {
    let project = recorded_in_format(1);
    let (stop, bid) = (recorded_id(&project, '2'), recorded_id(&project, '3'));
    let shown = project.lanyard(&["explain", &bid]).output;
    assert_says(&shown, &["amend it to buy 0.01 BTCUSDT at 49100", "asked to cancel it", "accepted the cancel"]);
    assert!(kinds(&explain(&project, &stop, "expired")).contains(&"restart"));

    std::fs::remove_file(&files::segments(&project.path("state/bot/testnet"))[0]).unwrap();
    assert_says(&explain(&project, &stop, "expired")["notes"], &["no longer holds the step"]);
}

#[test]
fn an_unknown_id_is_answered_with_the_latest_orders() {
    let project = recorded_in_format(1);
    let listed = format!("{}  buy 0.01 BTCUSDT at 49000", recorded_id(&project, '3'));
    for id in ["L123", "987654321", "", "\x1b[2J"] {
        let ended = project.lanyard(&["explain", id]);
        ended.assert_refused(2, &["there is no order", &listed, "(refused)"]);
        assert!(!ended.log.contains('\x1b'));
    }
}
