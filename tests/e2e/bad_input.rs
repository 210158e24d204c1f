use crate::harness::*;

#[test]
fn a_faulty_config_or_script_exits_2_with_its_place_before_anything_is_sent() {
    let exchange = Exchange::start();
    for (file, from, to, expected) in [
        ("bot.yaml", "leverage", "leverge", ["bot.yaml:7:5", "did you mean `leverage`?"]),
        ("bot.yaml", "leverage: 3", "leverage: 3\n    leverage: 4", ["bot.yaml:8:5", "given twice"]),
        ("bot.yaml", "leverage: 3", "leverage: high", ["bot.yaml:7:15", "not a number"]),
        ("bot.yaml", "sim-secret", "${SECRET}", ["bot.yaml:6:", "put `SECRET=...` in a `.env` file"]),
        ("bot.yaml", "BTCUSDT", "BTCUSTD", ["bot.yaml:10:15", "did you mean `BTCUSDT`?"]),
        ("bot.yaml", "leverage: 3", "currency: USDC", ["bot.yaml:10:15", "set `currency: USDT`"]),
        ("bot.yaml", "sim-secret", "wrong", ["account `main`", "check the key and secret"]),
        ("it.rhai", "buy(0.01)", "buy(0.01", ["it.rhai:2:", "brackets and semicolons"]),
        ("it.rhai", "on_start", "on_strat", ["it.rhai:1:4", "did you mean `on_start`?"]),
    ] {
        let project = Project::on(&exchange, "leverage: 3", "", "fn on_start() {\n    buy(0.01);\n}");
        project.edit(file, from, to);
        project.run(&[]).assert_refused(2, &expected);
    }
    assert!(exchange.requests().iter().all(|request| request["method"] == "GET"));
}

#[test]
fn a_leverage_that_the_venue_refuses_stops_the_start() {
    let exchange = Exchange::start();
    let ended = Project::on(&exchange, "leverage: 999", "", "fn on_start() { buy(0.01); }").run(&[]);
    ended.assert_refused(2, &["refused the `leverage`"]);
    assert_eq!(exchange.received("POST", "/fapi/v1/order").len(), 0);
}

#[test]
fn bad_usage_exits_2() {
    let project = Project::empty();
    project.write("capture.jsonl", "{not json\n");
    for (arguments, expected) in [
        (&["run", "missing.yaml"][..], "cannot read the config"),
        (&["run", "--mode", "real"], "sim, paper, testnet, live"),
        (&["run", "--for", "30"], "give a unit"),
        (&["run", "--mode", "paper", "--speed", "max"], "for sim mode"),
        (&["run", "--mode", "live"], "has no `live` block"),
        (&["run", "--play", "capture.jsonl"], "exchangeInfo.json"),
    ] {
        project.lanyard(arguments).assert_refused(2, &[expected]);
    }
}
