//! The `signal` block: its mistakes, and changing it under a running bot.

use super::*;

#[test]
fn a_reload_changes_the_secret_unless_it_is_refused() {
    let project =
        Project::with("sim", "", "signal: { secret_file: hook }\nstate: { taken: 0 }", COUNTER).taking_signals();
    project.write("hook", &format!("{SECRET}\n"));
    let bot = project.start();
    let with_new = || bot.post_signal("it", r#"{"secret": "a-new-one-that-is-long-enough"}"#).0;

    project.write("it.rhai", "fn on_signal(signal) {");
    bot.wait_for_log("reload refused");
    project.write("hook", "a-new-one-that-is-long-enough");
    bot.wait_for_logs("reload refused", 2);
    assert_eq!((bot.send(json!({})).0, with_new()), (200, 401));

    project.write("it.rhai", COUNTER);
    wait_for("the new secret", || (with_new() == 200).then_some(()));
    assert_eq!(bot.send(json!({})).0, 401);

    project.edit("bot.yaml", "127.0.0.1:0", "127.0.0.2:0");
    bot.wait_for_log("it changes `signal_listen`, which takes a restart");
}

#[test]
fn check_finds_what_would_keep_signals_from_working() {
    let check = |strategy, script| Project::with("sim", "", strategy, script).lanyard(&["check", "bot.yaml"]);
    check("", "fn on_signal(it) { log(it.any); }").assert_succeeded(&["no signal ever comes here", "it.rhai:1"]);
    let ended = check("signal: { secret: hunter2 }", "fn on_start() {}");
    ended.assert_succeeded(&[
        "no signal can arrive",
        "nothing handles signals",
        "short enough to guess",
        "bot.yaml:11",
    ]);
    assert!(!ended.log.contains("hunter2"), "{}", ended.log);
    check("signal: { max_age: 1m }", COUNTER).assert_refused(2, &["needs either `secret` or `secret_file`"]);
    check("signal: { secret: ' ' }", COUNTER).assert_refused(2, &["bot.yaml:11"]);

    let published = "signal: { secret: change-me-before-trading }";
    let project = Project::with("testnet", "testnet: { key: a, secret: b }", published, COUNTER);
    project.lanyard(&["check", "bot.yaml"]).assert_refused(2, &["this is the example's secret"]);
}

#[test]
fn a_bot_that_cannot_listen_for_signals_does_not_trade() {
    let taken = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let project = Project::with("sim", "", SIGNAL, COUNTER).taking_signals();
    project.edit("bot.yaml", "127.0.0.1:0", &taken.local_addr().unwrap().to_string());
    project.run(&[]).assert_refused(1, &["cannot listen for signals", "`signal_listen`"]);
}
