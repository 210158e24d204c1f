use std::fs;

use serde_json::Value;

use super::{assert_same, assert_says, files, recorded_in_format, replay};
use crate::harness::*;

const BUSY: &str = r#"
    fn init() { #{ turn: 0, orders: #{}, version: 0 } }
    fn on_timer(timer) {
        this.version = 1;
        this.turn += 1;
        let id = switch this.turn % 5 {
            0 | 1 => buy(0.01),
            2 => sell(0.01),
            3 => buy(0.01, #{ price: quote().bid }),
            _ => { cancel_all(); sell(0.01, #{ price: quote().ask }) },
        };
        this.orders[id] = "placed";
    }
    fn on_order(order) { this.orders[order.id] = order.status; }"#;

#[track_caller]
fn wait_for_more_orders(bot: &Bot, count: u64) {
    let before = bot.status()["orders"].as_u64().unwrap();
    bot.wait_until("more orders", |status| status["orders"].as_u64().unwrap() >= before + count);
}

#[test]
fn a_chaotic_run_with_a_reload_and_a_kill_replays_with_no_difference_and_holds_no_secret() {
    let exchange = Exchange::start_with(&["--chaos", "3"]);
    let strategy = "timers: { act: 100ms }\nprotect: { stop_loss: 1% }\non_outside_fill: continue\nadopt: true";
    let project = Project::on(&exchange, "risk: { max_position_notional: 20000 }", strategy, BUSY);
    let state = project.path("state/bot/testnet");
    let bot = project.start_within(PATIENCE);
    let token = bot.token.clone();
    for kind in ["reply_lost", "request_late", "reply_late"] {
        exchange.fault(&format!("{kind}&ms=300&method=POST&path=/fapi/v1/order"));
        wait_for_more_orders(&bot, 3);
    }
    project.edit("it.rhai", "this.version = 1", "this.version = 2");
    bot.wait_for_state("the reload", |state| state["version"] == 2);
    ["pause", "resume"].iter().for_each(|verb| project.lanyard(&[verb]).assert_succeeded(&[]));
    wait_for_more_orders(&bot, 5);
    drop(bot);
    let bot = project.start_within(PATIENCE);
    wait_for_more_orders(&bot, 5);
    drop(bot);

    let verdict = assert_same(&project, &[]);
    assert!(verdict["runs"].as_u64() >= Some(2) && verdict["orders"].as_u64() >= Some(19), "{verdict}");
    // The last version differs from the first in nothing but what it remembers.
    assert_says(&assert_same(&project, &["--config", "bot.yaml"])["notes"], &["stood in for 2 recorded versions"]);

    let text: String = files::segments(&state).iter().map(|segment| files::text(segment)).collect();
    assert_says(&text, &["this.version = 2", r#""verb":"pause""#]);
    let placements = exchange.call("GET", "/sim/placements");
    let ours = placements.as_array().unwrap().iter().filter_map(|it| it["clientOrderId"].as_str());
    ours.filter(|id| id.starts_with('L')).for_each(|id| assert!(text.contains(&format!(r#"{{"place":{{"id":"{id}""#))));
    exchange.calm();
    let key = exchange.call("POST", "/fapi/v1/listenKey");
    for secret in ["sim-key", "sim-secret", "signature", key["listenKey"].as_str().unwrap(), &token] {
        assert!(!text.contains(secret), "the journal holds {secret}");
    }
}

/// It leans on all that is not plain data: indicators, crossings, an alarm, a rule's edge and a removed default.
const DEEP: &str = r#"
    fn init() { #{ once: true, fast: 0, rang: 0 } }
    fn on_start() { this.remove("once"); after("20s", "ring"); }
    fn on_quote(quote) {
        this.fast = ema(20, #{ interval: "tick" });
        let slow = sma(60, #{ interval: "tick" });
        if crossed_above(this.fast, slow) && !("once" in this) { target(0.01); }
        if crossed_below(this.fast, slow) { close(); }
    }
    // Books fill a segment quickly.
    fn on_book(book) {}
    fn on_timer(timer) { this.rang += 1; after("20s", "ring"); }"#;

#[test]
fn a_replay_from_any_checkpoint_decides_as_the_run_did_and_lost_segments_are_reported() {
    let rule = "rules: [{ name: high, event: mark, when: event.price > quote().mid, then: this.rang = 0 }]";
    let project = Project::with("sim", "", rule, DEEP);
    project.edit("bot.yaml", "mode: sim", "mode: sim\njournal: { max_size: 2MB }");
    let (bot, state) = (project.start_with(&["--speed", "max"]), project.path("state/bot/sim"));
    wait_for("three segments", || (files::segments(&state).len() >= 3).then_some(()));
    let orders = bot.stop().summary()["orders"].clone();
    let (verdict, segments) = (assert_same(&project, &[]), files::segments(&state));
    assert_eq!((&verdict["orders"], &verdict["checkpoints"]), (&orders, &(segments.len() - 1).into()));

    fs::rename(&segments[1], project.path("aside")).unwrap();
    let (code, verdict) = replay(&project, &[]);
    assert_eq!((code, &verdict["difference"]), (1, &Value::Null));
    assert_says(&verdict["damage"], &["00000002.journal is missing"]);

    fs::rename(project.path("aside"), &segments[1]).unwrap();
    let second = files::text(&segments[1]);
    files::rewrite(&segments[1], &second.replacen(r#""issued":"#, r#""issued":9"#, 1));
    let (code, verdict) = replay(&project, &[]);
    assert_eq!((code, &verdict["difference"]["event"]), (1, &"a checkpoint".into()));
    assert_says(&verdict["difference"]["recorded"], &["state.execution.ids.issued is 9"]);

    files::rewrite(&segments[1], &second);
    fs::remove_file(&segments[0]).unwrap();
    let verdict = assert_same(&project, &[]);
    assert!(verdict["orders"].as_u64() >= Some(2) && verdict["checkpoints"].as_u64() >= Some(1), "{verdict}");
    assert_says(&verdict["notes"], &["is gone"]);
}

#[test]
fn a_journal_of_format_1_replays_whole() {
    let verdict = assert_same(&recorded_in_format(1), &[]);
    assert_eq!([&verdict["runs"], &verdict["orders"]], [2, 5]);
    assert_says(&verdict["notes"], &["00000001.journal was not closed"]);
}

#[test]
fn a_decision_that_is_not_the_recorded_one_fails_the_replay() {
    for (from, to, texts) in [
        (
            "target(params.size)",
            "target(params.size * 2)",
            ["recorded  it: buy 0.01 BTC", "replayed  it: buy 0.02 BTC"],
        ),
        ("this.fills += 1", "this.fills += 2", [r#"it: remember {"fills":1}"#, r#"it: remember {"fills":2}"#]),
        (r#"{"send":{"id":"L"#, r#"{"cancel":{"id":"L"#, ["recorded  cancel buy", "replayed  send buy"]),
    ] {
        let project = recorded_in_format(1);
        let first = &files::segments(&project.path("state/bot/testnet"))[0];
        files::rewrite(first, &files::text(first).replace(from, to));
        let ended = project.lanyard(&["replay"]);
        ended.assert_refused(1, &["differs from the recording"]);
        assert_says(&ended.output, &[&["differs   20", "event     "][..], &texts].concat());
    }
}

#[test]
fn a_torn_journal_is_read_up_to_the_tear_and_a_damaged_or_newer_one_is_an_error() {
    let project = recorded_in_format(1);
    let steps = assert_same(&project, &[])["steps"].as_u64();
    let last = files::segments(&project.path("state/bot/testnet")).pop().unwrap();
    let mut bytes = fs::read(&last).unwrap();

    fs::write(&last, &bytes[..bytes.len() - 20]).unwrap();
    let verdict = assert_same(&project, &[]);
    assert!(verdict["steps"].as_u64() < steps);
    assert_says(&verdict["notes"], &["00000002.journal is torn at byte", "all before that was read"]);

    let middle = bytes.len() / 2;
    bytes[middle] ^= 1;
    fs::write(&last, &bytes).unwrap();
    project.lanyard(&["replay"]).assert_refused(1, &["00000002.journal is damaged at byte"]);

    fs::write(&last, "lanyard journal 2\n").unwrap();
    project.lanyard(&["replay"]).assert_refused(2, &["has format 2", "upgrade lanyard"]);
    project.lanyard(&["replay", "--state", "."]).assert_refused(2, &["there is no journal in ."]);
    Project::empty().lanyard(&["replay"]).assert_refused(1, &["found no bot with a journal"]);
}

#[test]
fn a_journal_that_cannot_be_written_alerts_lets_trading_go_on_and_starts_again() {
    let project = Project::with("sim", "", "timers: { act: 100ms }", BUSY);
    project.write("state/bot/sim/journal", "a file is in the way");
    let bot = project.start();
    bot.wait_for_metric(r#"lanyard_alerts_total{kind="journal"} 1"#);
    wait_for_more_orders(&bot, 2);
    fs::remove_file(project.path("state/bot/sim/journal")).unwrap();
    bot.wait_for_log("the journal is being written again");
    wait_for_more_orders(&bot, 2);
    bot.stop().summary();

    let verdict = assert_same(&project, &[]);
    assert!(verdict["orders"].as_u64() >= Some(1));
    assert_says(&verdict["notes"], &["the bot left a hole before"]);
}
