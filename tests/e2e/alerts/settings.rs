//! The `alerts` block: its mistakes, its variables and its reloading.

use std::fs;

use super::Service::*;
use super::stand_in::SECRET;
use super::*;

#[test]
fn a_mistake_is_named_with_its_line_and_remedy_and_no_secret_is_shown() {
    let services = StandIn::start();
    for (destination, cause, remedy) in [
        ("slak: { url: ${SLACK_URL} }", "`slak` is not a service", "did you mean `slack`?"),
        ("a: { service: teams }", "`teams` is not a choice", "telegram, discord, slack, webhook"),
        ("slack: { only: [fill] }", "`url` is missing", "add `url: ${VARIABLE}`"),
        ("slack: { url: ${SLACK_URL}, only: [fills] }", "`fills` is not a choice", "did you mean `fill`?"),
        ("slack: { url: ${SLACK_URL}, chat: 1 }", "`chat` means nothing to slack", "remove it"),
        ("slack: { url: ${UNSET}, patience: 5 }", "`5` is not a length of time", "give a unit"),
        ("slack: { ulr: ${UNSET} }", "unknown key `ulr`", "did you mean `url`?"),
        ("slack: { url: 127.0.0.1/services/hush0hush }", "not a usable URL", "https://"),
        ("slack: http://127.0.0.1/services/hush0hush", "expected keys", "key: value"),
        ("telegram: 123456789:hush0hush", "expected keys", "key: value"),
        ("telegram: { token: 'bot123456789:hush0hush', chat: 1 }", "not a Telegram bot's token", "@BotFather"),
        ("telegram: { token: ${TELEGRAM_TOKEN}, chat: ${TELEGRAM_TOKEN} }", "not a Telegram id", "whole number"),
        ("telegram: { token: ${TELEGRAM_TOKEN} }", "`chat` is missing", "0 to have the log tell it"),
        ("webhook: { url: ${WEBHOOK_URL}, token: Bearer hush0hush }", "holds spaces", "without `Bearer`"),
    ] {
        let ended = simulated(IDLE).alerting(&services, &[destination]).lanyard(&["check", "bot.yaml"]);
        ended.assert_refused(2, &["bot.yaml:13:", cause, remedy]);
        assert!(!ended.log.contains(SECRET), "{}", ended.log);
    }
}

#[test]
fn only_a_run_sends_and_only_a_run_on_a_venue_needs_the_secrets() {
    let (exchange, services) = (Exchange::start(), StandIn::start());
    let project = Project::on(&exchange, "", "candles: 1m", "fn on_candle(bar) { target(0.01); notify(\"hi\"); }");
    let project = project.alerting(&services, &ALL);
    let bars = (0..5).map(|n| format!("{},50000,50010,49990,50000,100\n", 1_700_000_040_000_i64 + n * 60_000));
    project.write("BTCUSDT-1m.csv", &format!("time,open,high,low,close,volume\n{}", bars.collect::<String>()));
    project.write("tests/bot.yaml", "tests: [{ name: speaks, events: [{ candle: 50000 }], expect: { logs: [hi] } }]");
    let offline = || {
        for command in ["check bot.yaml", "test bot.yaml", "backtest bot.yaml --data BTCUSDT-1m.csv"] {
            let ended = project.lanyard_line(command);
            assert_eq!(ended.code, Some(0), "{command}: {}{}", ended.output, ended.log);
        }
    };
    offline();
    assert_eq!(Service::ALL.map(|service| services.calls(service)), [0; 4]);

    project.edit(".env", "SLACK_URL", "OTHER");
    offline();
    project.lanyard(&["check", "bot.yaml"]).assert_succeeded(&["note: bot.yaml:", "`SLACK_URL` is not set"]);
    project.run(&[]).assert_refused(2, &["bot.yaml:", "the variable `SLACK_URL` is not set"]);
    let rehearsal = project.run(&["--mode", "sim", "--for", "100ms"]);
    rehearsal.assert_succeeded(&["a destination of alerts is left out", "`SLACK_URL` is not set"]);
    assert!(services.calls(Slack) == 0 && services.transcript(Discord).starts_with("bot (sim)\n"));
}

#[test]
fn a_reload_adds_and_removes_destinations_unless_it_is_refused() {
    let (exchange, services) = (Exchange::start(), StandIn::start());
    let script = "fn on_start() { buy(0.01); }";
    let project = Project::on(&exchange, "", "", script).alerting(&services, &[SLACK]);
    let bot = project.start();
    services.wait_for(Slack, "fill: ");

    // Only the engine knows that this one would orphan the position.
    let config = project.read("bot.yaml").replace(SLACK, DISCORD);
    project.write("bot.yaml", &config.replace("  it:", "  other:"));
    services.wait_for(Slack, "it would orphan the position");
    project.write("bot.yaml", &config.replace("DISCORD_URL", "UNSET"));
    services.wait_for(Slack, "the variable `UNSET` is not set");
    assert_eq!(services.calls(Discord), 0);

    project.write("bot.yaml", &config);
    services.wait_for(Discord, "start: alerts come here from now on");
    bot.stop().summary();
    assert!(
        services.transcript(Discord).contains("has stopped") && !services.transcript(Slack).contains("has stopped")
    );
}

#[test]
fn flattening_a_lost_bot_needs_no_chat_and_tells_none() {
    let (exchange, services) = (Exchange::start(), StandIn::start());
    let project = Project::on(&exchange, "", "", "fn on_start() { buy(0.01); }").alerting(&services, &[SLACK, DISCORD]);
    let bot = project.start();
    services.wait_for(Slack, "fill: ");
    bot.stop().summary();
    project.edit(".env", "DISCORD_URL", "OTHER");
    project.set("listen: 127.0.0.1:0");
    fs::remove_dir_all(project.path("state")).unwrap();
    let calls = services.calls(Slack);
    project.lanyard(&["flatten", "bot.yaml", "--new-state", "--json"]).summary();
    assert_eq!((len(&exchange.account()["positions"]), services.calls(Slack)), (0, calls));
}

#[test]
fn a_port_that_is_taken_is_told_and_no_line_of_a_config_is() {
    let services = StandIn::start();
    let project = Project::with("sim", "", "", "fn on_start() {}").alerting(&services, &[SLACK]);
    let bot = project.start();
    services.wait_for(Slack, "start: ");
    services.forget_pace();
    project.lanyard(&["run", "bot.yaml", "--state", "other", "--listen", &bot.address]).assert_refused(1, &["listen"]);
    services.wait_for(Slack, "the bot cannot start: cannot listen");
    services.forget_pace();

    project.edit("bot.yaml", "script: it.rhai", "script: it.rhai\n    hook: correct-horse-battery");
    services.wait_for(Slack, "reload refused");
    assert!(!services.transcript(Slack).contains("horse"));
}
