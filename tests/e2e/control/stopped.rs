//! `lanyard reset`, and `lanyard status` with no bot.

use std::fs;

use serde_json::json;

use super::*;

#[test]
fn a_killed_bots_status_is_what_it_stored_and_changes_nothing() {
    let project = Project::with("sim", "", "", HOLDER);
    let bot = project.start();
    bot.wait_until("a position and its orders", is_holding);
    let running = project.lanyard(&["pause", "--json"]).summary();
    drop(bot);
    fs::remove_file(project.path("it.rhai")).unwrap();

    let before = project.contents(".");
    let stopped = project.lanyard(&["status", "--json"]).summary();
    let text = project.lanyard(&["status"]).output;
    project.lanyard(&["export"]).assert_succeeded(&[]);
    project.lanyard(&["resume", "--state", "state/bot/sim"]).assert_refused(1, &["no bot is running"]);
    for verb in ["status", "export", "reset", "flatten"] {
        project.lanyard(&[verb, "--state", "typo"]).assert_refused(1, &["no bot has kept its state in typo"]);
    }
    assert!(project.contents(".") == before);

    assert_eq!([&running["running"], &stopped["running"]], [true, false]);
    assert!(running.as_object().unwrap().keys().eq(stopped.as_object().unwrap().keys()));
    for field in ["/strategies/it/status", "/strategies/it/state", "/strategies/it/fees", "/positions/0/qty", "/mode"] {
        assert_eq!(stopped.pointer(field).unwrap(), running.pointer(field).unwrap(), "{field}");
    }
    assert!(stopped["open_orders"].as_array().unwrap().iter().any(|order| order["tag"] == "stop_loss"));
    assert!(
        text.contains("NOT RUNNING") && text.contains("position  main:BTCUSDT") && !text.contains("equity"),
        "{text}"
    );
}

#[test]
fn a_folder_with_no_record_of_its_last_run_is_read_with_the_config_beside_it() {
    let project = Project::with("sim", "", "", HOLDER);
    let bot = project.start();
    bot.wait_until("a position and its orders", is_holding);
    bot.stop().summary();
    fs::remove_file(project.path("state/bot/sim/last-run.json")).unwrap();
    assert_eq!(project.lanyard(&["status", "--json"]).summary()["positions"][0]["strategy"], "it");

    fs::rename(project.path("state/bot/sim"), project.path("backup")).unwrap();
    project.lanyard(&["status", "--state", "backup"]).assert_refused(2, &["cannot find the config"]);
    assert_eq!(len(&project.lanyard(&["status", "bot.yaml", "--state", "backup", "--json"]).summary()["positions"]), 1);
    project.write("backup/commits", "999999");
    project.lanyard(&["status", "--state", "backup"]).assert_refused(1, &["the state in backup is damaged"]);
}

const COUNTER: &str = r#"
fn init() { #{ starts: 0, edition: 1, rung: false } }
fn on_start() { this.starts += 1; target(0.01); }
fn on_resync() { this.extra = true; after("3s", "bell"); }
fn on_timer(timer) { this.rung = true; }"#;
const ONCE: &str = "state: { fired: 0 }\nrules: [{ event: quote, fire: once, then: this.fired += 1 }]";

#[test]
fn a_reset_script_begins_again_and_keeps_its_position() {
    let project = Project::with("sim", "", ONCE, COUNTER);
    project.start().stop().summary();
    let bot = project.start();
    bot.wait_until("the position", |status| len(&status["positions"]) == 1);
    bot.signal("HUP");
    bot.wait_for_state("all to be remembered", |it| it["starts"] == 2 && it["fired"] == "1" && it["extra"] == true);

    project.lanyard(&["reset"]).assert_succeeded(&["main:BTCUSDT stays open"]);
    let afresh = json!({ "starts": 1, "edition": 1, "rung": false, "fired": "1" });
    bot.wait_for_state("the rule to fire again", |state| *state == afresh);
    bot.stop().summary();
    // Long enough for the old alarm, if it had been kept.
    let summary = project.run(&["--speed", "60", "--for", "1s"]).summary();
    assert_eq!((&summary["strategies"]["it"]["state"]["rung"], len(&summary["positions"])), (&json!(false), 1));
    assert_replays(&project);
}

#[test]
fn a_stopped_bot_is_reset_to_the_defaults_of_the_script_that_runs_next() {
    let exchange = Exchange::start();
    let project = Project::on(&exchange, "", ONCE, COUNTER);
    let bot = project.start();
    bot.wait_for_state("the rule", |state| state["fired"] == "1");
    bot.stop().summary();
    let calls = exchange.requests().len();

    project.lanyard(&["reset", "--strategy", "itt"]).assert_refused(2, &["did you mean `it`?"]);
    assert_eq!(project.lanyard(&["reset", "--json"]).summary()["strategies"]["it"]["state"]["starts"], 0);
    assert_eq!(exchange.requests().len(), calls);
    project.edit("it.rhai", "edition: 1", "edition: 2");
    let bot = project.start();
    let state = bot.wait_for_state("the rule again", |state| state["fired"] == "1");
    assert_eq!([&state["starts"], &state["edition"]], [1, 2]);
    bot.stop().summary();
    assert_eq!(project.lanyard(&["replay", "--json"]).summary()["runs"], 3);
}
