use std::fs;
use std::os::unix::fs::symlink;

use crate::harness::*;

fn version(number: u32) -> String {
    format!(
        "fn init() {{ #{{ starts: 0, ticks: 0 }} }}
         fn on_start() {{ this.starts += 1; buy(0.01, #{{ price: 45000 }}); }}
         fn on_timer(timer) {{ this.ticks += 1; this.version = {number}; this.size = params.size; }}"
    )
}

const STRATEGY: &str = "timers: { tick: 100ms }\nparams: { size: 1 }";

#[track_caller]
fn wait_for_version(bot: &Bot, number: u32) {
    bot.wait_for_state("the new version", |state| state["version"] == number);
}

#[test]
fn a_reload_keeps_state_orders_and_connections_and_a_broken_one_changes_nothing() {
    let exchange = Exchange::start();
    let project = Project::on(&exchange, "", STRATEGY, &version(1));
    let bot = project.start();
    let order = exchange.wait_until("the order", |account| len(&account["openOrders"]) == 1)["openOrders"].clone();

    project.write("it.rhai", &version(2));
    wait_for_version(&bot, 2);
    project.edit("bot.yaml", "size: 1", "size: 2");
    bot.wait_for_state("the new params", |state| state["size"] == "2");

    for (count, (file, from, to, message)) in (1..).zip([
        ("it.rhai", "this.version = 2;", "this.version = = 3;", "it.rhai:3:"),
        ("it.rhai", "this.version = 2;", "this.version = 3; bye(1);", "no function `bye`"),
        ("bot.yaml", "params", "parms", "did you mean `params`?"),
        ("bot.yaml", "BTCUSDT", "BTCUSD", "did you mean `BTCUSDT`?"),
        ("bot.yaml", "mode: testnet", "mode: sim", "changes `mode`"),
        ("bot.yaml", "sim-secret", "new-secret", "changes account `main`"),
    ]) {
        let good = project.read(file);
        project.edit(file, from, to);
        bot.wait_for_logs("reload refused", count);
        assert!(bot.log().rsplit("reload refused").next().unwrap().contains(message), "{message}");
        let ticks = bot.status()["strategies"]["it"]["state"]["ticks"].as_u64();
        let state = bot.wait_for_state("the old version to run on", |state| state["ticks"].as_u64() > ticks);
        assert_eq!((&state["version"], &state["starts"]), (&2.into(), &1.into()));
        project.write(file, &good);
        bot.wait_for_logs("reloaded", 2 + count);
    }

    bot.wait_for_metric(r#"lanyard_reloads_total{result="refused"} 6"#);
    assert_eq!(exchange.account()["openOrders"], order);
    assert_eq!(exchange.requests().iter().filter(|request| request["method"] == "WS").count(), 3);
}

#[test]
fn saving_by_rename_swapping_a_symlink_and_sighup_each_reload() {
    let project = Project::with("sim", "", STRATEGY, "");
    project.edit("bot.yaml", "it.rhai", "scripts/it.rhai");
    // The layout of a mounted Kubernetes ConfigMap.
    project.write("scripts/v1/it.rhai", &version(1));
    symlink("v1", project.path("scripts/..data")).unwrap();
    symlink("..data/it.rhai", project.path("scripts/it.rhai")).unwrap();
    let bot = project.start();

    for number in [2, 3] {
        project.write(&format!("scripts/v{number}/it.rhai"), &version(number));
        symlink(format!("v{number}"), project.path("scripts/..next")).unwrap();
        fs::rename(project.path("scripts/..next"), project.path("scripts/..data")).unwrap();
        wait_for_version(&bot, number);
    }
    for number in [4, 5] {
        project.write("scripts/v3/.it.rhai.swp", &version(number));
        fs::rename(project.path("scripts/v3/.it.rhai.swp"), project.path("scripts/v3/it.rhai")).unwrap();
        wait_for_version(&bot, number);
    }
    bot.signal("HUP");
    bot.wait_for_logs("reloaded", 5);
}

#[test]
fn a_reload_can_add_a_strategy_on_a_new_symbol_without_reconnecting() {
    let exchange = Exchange::start();
    let project = Project::on(&exchange, "", STRATEGY, &version(1));
    let bot = project.start();
    project.edit("bot.yaml", "strategies:", "strategies:\n  new: { symbols: [ETHUSDT], script: new.rhai }");
    bot.wait_for_log("cannot read");
    project.write("new.rhai", "fn on_quote(quote) { if sma(50) > 0 { target(0.1); } }");
    bot.wait_until("the new strategy to trade", |status| status["positions"][0]["symbol"] == "ETHUSDT");
    assert_eq!(exchange.requests().iter().filter(|request| request["method"] == "WS").count(), 3);

    project.edit("bot.yaml", "  new: {", "  # new: {");
    bot.wait_for_log("would orphan the position in main:ETHUSDT");
}
