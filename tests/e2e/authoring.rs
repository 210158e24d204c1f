//! `init`, `check` and `test`, as a new user meets them.

use std::fs;

use crate::harness::*;

/// Its name has a space, and letters that are not ASCII.
const FOLDER: &str = "mein Böt";

fn starter() -> Project {
    let project = Project::empty();
    project.lanyard(&["init", FOLDER]).assert_succeeded(&[]);
    project
}

fn path(name: &str) -> String {
    format!("{FOLDER}/{name}")
}

#[test]
fn a_starter_folder_passes_check_and_test_and_trades_at_once_with_its_stop_on_the_exchange() {
    let (project, config) = (starter(), path("bot.yaml"));
    let checked = project.lanyard(&["check", &config]);
    assert_eq!((checked.code, checked.log.as_str()), (Some(0), ""));
    assert!(project.lanyard(&["test", &config]).output.ends_with("3 passed, 0 failed\n"));
    let bot = project.launch(&mut lanyard(project.folder(), &["run", &config, "--listen", "127.0.0.1:0", "--json"]));
    bot.wait_until("its stop", |status| status["open_orders"][0]["status"] == "open");
    let summary = bot.stop().summary();
    assert_eq!((len(&summary["positions"]), &summary["open_orders"][0]["tag"]), (1, &"stop_loss".into()));
    for (file, schema) in [("bot.yaml", ""), ("tests/bot.yaml", "tests/")] {
        let text = project.read(&path(file));
        let relative = text.lines().next().unwrap().split("$schema=").nth(1).unwrap();
        assert!(project.path(&path(&format!("{schema}{relative}"))).is_file());
    }
}

#[test]
fn init_never_overwrites_a_file() {
    let project = starter();
    project.write(&path("strategy.rhai"), "mine");
    fs::remove_file(project.path(&path(".gitignore"))).unwrap();
    let again = project.lanyard(&["init", FOLDER]);
    assert_eq!((again.code, again.output.matches("wrote").count()), (Some(0), 1));
    assert_eq!(project.read(&path("strategy.rhai")), "mine");
}

#[test]
fn files_saved_on_windows_mean_the_same() {
    let project = starter();
    project.write(&path(".env"), "NOTIONAL=6e2\n");
    project.edit(&path("bot.yaml"), "notional: 600", "notional: ${NOTIONAL}");
    project.edit(&path("bot.yaml"), "[BTCUSDT]", "[btc/usdt]");
    project.edit(&path("bot.yaml"), "stop_loss: 2%", "stop_loss: 2 %");
    for name in ["bot.yaml", "strategy.rhai", "tests/bot.yaml", ".env"].map(path) {
        let text = format!("\u{feff}{}", project.read(&name).replace('\n', "  \r\n"));
        fs::write(project.path(&name), text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>()).unwrap();
    }
    let tested = project.lanyard(&["test", &path("bot.yaml")]);
    assert!(tested.output.ends_with("3 passed, 0 failed\n"), "{}{}", tested.output, tested.log);
}

#[test]
fn a_file_may_have_a_mebibyte_and_not_a_byte_more() {
    for name in ["bot.yaml", "strategy.rhai", "tests/bot.yaml", ".env"] {
        let project = starter();
        project.write(&path(".env"), "NOTIONAL=600\n");
        let text = project.read(&path(name));
        let test_with = |bytes: usize| {
            project.write(&path(name), &format!("{text}{}", " ".repeat(bytes - text.len())));
            project.lanyard(&["test", &path("bot.yaml")])
        };
        let tested = test_with(1 << 20);
        assert!(tested.output.ends_with("3 passed, 0 failed\n"), "{name}: {}{}", tested.output, tested.log);
        test_with((1 << 20) + 1).assert_refused(2, &[name, "larger than the limit of 1 MiB"]);
    }
}

#[test]
fn notify_raises_an_alert_in_the_log_and_the_metrics() {
    let exchange = Exchange::start();
    let project = Project::on(&exchange, "", "", "fn on_start() { log(\"plain\"); notify(\"look here\"); }");
    let bot = project.start();
    bot.wait_for_metric("lanyard_alerts_total{kind=\"notify\"} 1");
    let log = bot.stop().log;
    assert!(log.lines().any(|line| line.contains("WARN") && line.contains("look here")), "{log}");
}

#[test]
fn a_test_that_fails_shows_expected_beside_actual_and_exits_1() {
    for (from, to, shown) in [
        (
            "side: buy, qty: 0.01",
            "side: buy, qty: 0.02",
            "x { side: buy, qty: 0.02 } | { symbol: BTCUSDT, side: buy, qty: 0.01,",
        ),
        ("orders: [{ side: buy, qty: 0.01 }]", "orders: []", "x nothing  | { symbol"),
        ("stop_loss: 58800", "stop_loss: 58000", "x stop_loss: 58000  | stop_loss: 58800"),
        ("state: { direction: 1 }", "state: { direction: 2 }", "x this.direction = 2 | this.direction = 1"),
        ("protect: { stop_loss: 58800 }", "position: 0", "x 0        | 0.01"),
        ("protect: { stop_loss: 58800 }", "status: paused", "x paused   | active"),
        ("protect: { stop_loss: 58800 }", "logs: hello", "x hello    | no such line"),
        ("protect: { stop_loss: 58800 }", "open_orders: [{ side: sell }]", "x { side: sell } | nothing"),
        ("cause: stop_loss", "cause: trail", "cause: stop_loss }"),
        ("[max_order_notional]", "[]", "x nothing  | max_order_notional"),
        ("bars: 30", "bars: 3", "meanwhile: `on_quote` waits: ema of BTCUSDT is not warm yet: it needs 12 bars of 1m"),
        ("notional: 3000", "notional: 3000, fast: 2000", "x no error | "),
    ] {
        let project = starter();
        project.edit(&path("tests/bot.yaml"), from, to);
        let ended = project.lanyard(&["test", &path("bot.yaml")]);
        assert!(
            ended.code == Some(1) && ended.output.contains(shown) && ended.output.contains("bot.yaml:"),
            "{to}: {}",
            ended.output
        );
    }
}

#[test]
fn a_test_that_is_itself_at_fault_names_its_line_and_exits_2() {
    for (from, to, line, remedy) in [
        ("orders: [{", "ordres: [{", 9, "did you mean `orders`?"),
        ("[max_order_notional]", "[max_order]", 32, "did you mean `max_order_notional`?"),
        ("notional: 3000", "notionl: 3000", 27, "did you mean `notional`?"),
        ("- price: [58700, 58600]", "- { price: 1, wait: 1s }", 19, "its own `-`"),
        ("- price: [58700, 58600]", "- { candle: { close: 60000, high: 5 } }", 19, "cannot have a high of 5"),
        ("- price: [58700, 58600]", "- wait: 9years", 19, "400 days"),
        ("tests:", "tests:\n  - name: idle", 3, "cannot fail"),
    ] {
        let project = starter();
        project.edit(&path("tests/bot.yaml"), from, to);
        project.lanyard(&["test", &path("bot.yaml")]).assert_refused(2, &[&format!("tests/bot.yaml:{line}:"), remedy]);
    }
}

#[test]
fn check_exits_2_on_errors_and_0_on_warnings_and_explains_the_countdown() {
    let script = "fn on_start() {\n buy(7 / 2, #{ price: 1, protect: #{ stop_loss: \"1%\" } });\n}";
    let project = Project::with("sim", "", "params: { size: 1 }", script);
    project.lanyard(&["check", "bot.yaml"]).assert_succeeded(&[
        "it.rhai:2:8: `7 / 2` is 3",
        "nothing reads",
        "`on_silence: cancel_all`",
    ]);
    project.edit("it.rhai", "price", "prize");
    project.edit("bot.yaml", "params", "parms");
    for command in ["check", "test", "run"] {
        project.lanyard(&[command, "bot.yaml"]).assert_refused(2, &["did you mean `price`?", "did you mean `params`?"]);
    }
}

#[test]
fn check_online_verifies_the_account_and_the_sizes_and_changes_nothing() {
    let exchange = Exchange::start();
    let project =
        Project::on(&exchange, "leverage: 3", "params: { size: 0.01 }", "fn on_start() { buy(params.size); }");
    let check = || project.lanyard(&["check", "bot.yaml", "--online"]);
    let passed = check();
    let lines = [
        "the key is accepted",
        "the clock is",
        "the key may trade",
        "the key may not withdraw",
        "the wallet holds",
        "the smallest order in BTCUSDT is 0.002",
    ];
    assert!(
        passed.code == Some(0) && lines.iter().all(|line| passed.output.contains(line)),
        "{}{}",
        passed.output,
        passed.log
    );

    for (from, to, expected) in [
        ("size: 0.01", "size: 0.001", "it.rhai:1:17: 0.001 is too small"),
        ("leverage: 3", "risk: { max_order_notional: 50 }", "allows no order at all"),
        ("[BTCUSDT]", "[BTCUSD]", "did you mean `BTCUSDT`?"),
        ("sim-secret", "wrong-one", "refused the key"),
    ] {
        project.edit("bot.yaml", from, to);
        check().assert_refused(2, &[expected]);
        project.edit("bot.yaml", to, from);
    }
    exchange.call("POST", "/sim/rights?trade=false");
    check().assert_refused(2, &["may read but not trade"]);
    exchange.call("POST", "/sim/rights?trade=true&withdraw=true");
    check().assert_succeeded(&["warning", "the key may withdraw"]);
    exchange.fault("clock_ahead&ms=4000");
    check().assert_succeeded(&["keep it right with NTP"]);
    assert!(exchange.requests().iter().all(|request| request["method"] == "GET" || request["method"] == "DELETE"));
    drop(exchange);
    check().assert_refused(1, &["cannot reach the venue"]);
}

#[test]
fn saving_a_rule_or_an_imported_file_reloads_it() {
    let rules = "timers: { a: 100ms }\nrules: [{ event: timer, then: 'this.rule = 1' }]";
    let project =
        Project::with("sim", "", rules, "import \"lib/help\" as help; fn on_timer() { this.help = help::answer(); }");
    project.write("lib/help.rhai", "fn answer() { 1 }");
    let bot = project.start();
    bot.wait_for_state("both", |state| state["rule"] == 1 && state["help"] == 1);
    project.edit("lib/help.rhai", "1", "2");
    bot.wait_for_state("the helper", |state| state["help"] == 2);
    project.edit("bot.yaml", "rule = 1", "rule = 2");
    bot.wait_for_state("the rule", |state| state["rule"] == 2);
}
