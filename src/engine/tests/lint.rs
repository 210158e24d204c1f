//! What `lanyard check` finds.

use super::*;
use crate::check::inspect;

const CONFIG: &str = "\
accounts:
  main:
    venue: binance-usdm
strategies:
  it:
    symbols: [BTCUSDT]
    params: { size: 1, share: 2%, nested: { a: 1 } }
    script: it.rhai
";

/// The errors, and the warnings about anything but unused params.
fn findings(config: &str, script: &str) -> [Vec<String>; 2] {
    let files = [
        ("bot.yaml", config),
        ("it.rhai", script),
        ("help.rhai", "fn half(x) { x / 2.0 }"),
        ("loop.rhai", "import \"loop\";"),
    ];
    let found = inspect(&mut Loader::embedded(&files, Overrides::default(), crate::venue::profiles()), Now::default());
    let warnings = found.warnings.iter().map(ToString::to_string).filter(|it| !it.contains("nothing reads"));
    [found.config.err().into_iter().flatten().map(|it| it.to_string()).collect(), warnings.collect()]
}

/// In a branch that never runs, on the third line.
fn rarely(code: &str) -> String {
    format!(
        "import \"help\" as help; fn init() {{ #{{ wins: 0, trades: 0 }} }} fn mine(a) {{ a }} fn bump() {{ this.wins += 1; }}\nfn on_fill(fill) {{ if fill.qty < 0 {{\n{code}\n}} }}"
    )
}

#[track_caller]
fn assert_only(found: &[String], place: &str, expected: &str) {
    assert!(matches!(found, [only] if only.starts_with(place) && only.contains(expected)), "{expected}: {found:#?}");
}

#[test]
fn mistakes_are_found_in_code_that_would_seldom_run() {
    for (code, expected) in [
        ("buyy(1);", "did you mean `buy`?"),
        ("timestamp();", "no function `timestamp`"),
        ("[1].pussh(2);", "did you mean `push`?"),
        ("this.bumb();", "did you mean `bump`?"),
        ("bump();", "write `this.bump(...)`"),
        ("help::halve(1);", "has no function `halve`"),
        ("help::half(1, 2);", "it takes 1"),
        ("buy();", "write `buy(qty)`"),
        ("buy(1, 60000);", "any options last"),
        ("macd(1, 2, 3, 4);", "`macd([fast], [slow], [signal])`"),
        ("mine(1, 2);", "it takes 1"),
        ("fill.price.abs(2);", "it takes 0"),
        ("buy(1, #{ pirce: 5 });", "did you mean `price`?"),
        ("buy(1, #{ protect: #{ stoploss: \"2%\" } });", "did you mean `stop_loss`?"),
        ("protect(#{ trail: #{ distanse: 5 } });", "did you mean `distance`?"),
        ("set_orders([#{ side: \"bye\", qty: 1, price: 2 }]);", "not one of buy, sell"),
        ("sma(3, #{ source: \"clsoe\" });", "not one of open"),
        ("sma(3, #{ interval: \"1M\" });", "a minute or a month"),
        ("sma(params.share);", "must be a whole number"),
        ("quote(#{ symbol: \"BTCUSD\" });", "did you mean `BTCUSDT`?"),
        ("buy(params.sise);", "did you mean `size`?"),
        ("log(params[\"nested\"].b);", "`params` has no `b`"),
        ("buy(size);", "write `params.size`"),
        ("log(fill.prise);", "did you mean `price`?"),
        ("let held = position(); log(held.size);", "expected one of account, symbol, position_side, qty"),
        ("for o in orders() { log(o.status == \"cancelled\"); }", "did you mean `canceled`?"),
        ("log(fill.side == \"BUY\");", "did you mean `buy`?"),
        ("eval(\"1\");", "eval"),
        ("log(position() == 0);", "compare one of its fields"),
        ("let it = macd(); log(it > sma(3));", "macd, signal, histogram"),
        ("log(20 < rsi(14) < 30);", "cannot be chained"),
        ("buy(());", "has no value"),
        ("log(1 < 2 and 2 < 3);", "write `&&`"),
        ("log(not (1 < 2));", "write `!`"),
        ("log(rsi(9) < 30%);", "2% as 0.02"),
        ("log('hello');", "double quotes"),
        ("log(position.qty);", "write `position()`"),
        ("log(close > 1);", "write `event.close`"),
        ("let x = ;", "brackets and semicolons"),
        ("import \"../help\" as up;", "outside the script's folder"),
        ("import \"hlep\" as other; other::half(1);", "cannot read hlep.rhai"),
    ] {
        assert_only(&findings(CONFIG, &rarely(code))[0], "it.rhai:3:", expected);
    }
}

#[test]
fn mistakes_in_the_shape_of_a_script_are_found() {
    for (source, place, expected) in [
        ("\nfn on_candel(c) {}", "it.rhai:2:", "did you mean `on_candle`?"),
        ("fn on_start() {}\nfn onquote(q) {}", "it.rhai:2:", "did you mean `on_quote`?"),
        ("fn on_start(x) {}", "it.rhai:1:", "write `fn on_start()`"),
        ("const N = 1;\nfn on_start() {}", "it.rhai:1:", "never runs"),
        ("fn init() { buy(1); } fn on_start() {}", "it.rhai:1:", "call it in `on_start`"),
        ("fn init() { 5 } fn on_start() {}", "it.rhai:1:", "must return a map"),
        ("// nothing yet", "it.rhai:1:", "has no handler"),
        ("import \"help\";\nfn half(x) {} fn on_start() {}", "help.rhai:1:", "defined twice"),
        ("import \"loop\"; fn on_start() {}", "loop.rhai:1:", "imports itself"),
    ] {
        assert_only(&findings(CONFIG, source)[0], place, expected);
    }
    let two = CONFIG.replace("[BTCUSDT]", "[BTCUSDT, ETHUSDT]");
    assert_only(&findings(&two, "fn on_start() { close();\nbuy(1); }")[0], "it.rhai:2:", "`per_symbol: true`");
}

#[test]
fn traps_are_warned_of() {
    for (code, expected) in [
        ("log(7 / 2);", "`7 / 2` is 3"),
        ("log(this.wins / this.trades);", "the remainder is dropped"),
        ("if params.size > 1 { log(sma(2, #{ interval: params.size })); }", "must be text"),
        ("log(2 ^ 3);", "write `**`"),
        ("log([1, 2][params.size]);", "to_int()"),
        ("log(fill.price * params.share);", "is text"),
        ("log(fill.price > \"5\");", "may always be false"),
        ("this.wnis += 1;", "did you mean `wins`?"),
        ("protect(#{ stop_loss: 2 });", "is the price 2"),
        ("protect(#{ stop_loss: 0.02 });", "write \"2%\""),
        ("let gap = 2 * atr(14); protect(#{ stop_loss: gap });", "it is a distance"),
        ("log(candle().close > highest(20));", "add `#{ ago: 1 }`"),
        ("log(fill.symbol == \"BTC/USDT\");", "did you mean `BTCUSDT`?"),
        ("log(candle().interval == \"1h\");", "never \"1h\""),
        ("after(\"1h\", \"later\");", "nothing handles this timer"),
    ] {
        let [errors, warnings] = findings(CONFIG, &rarely(code));
        assert_eq!(errors, NOTHING);
        assert_only(&warnings, "it.rhai:3:", expected);
    }
}

#[test]
fn a_timer_that_nothing_sets_and_a_drawdown_that_looks_like_a_share_are_warned_of() {
    let script = "fn on_timer(t) { after(5, \"leave\");\n log(t.name == \"laeve\"); }";
    assert_only(&findings(CONFIG, script)[1], "it.rhai:2:", "did you mean `leave`?");
    let config = format!("{CONFIG}    risk: {{ max_drawdown: 0.1 }}");
    assert_only(&findings(&config, "fn on_start() {}")[1], "bot.yaml:9:", "write `10%`");
}

#[test]
fn sound_code_draws_no_comment() {
    for code in [
        "log(8 / 2 + 7.0 / 2 + this.wins * 1.0 / 3);",
        "if \"extra\" in params { log(params.extra); }",
        "log(params.nested.a + params.keys().len());",
        "let options = #{ price: 1 }; buy(1, options); vwap(#{ ago: 1 }); vwap(); bollinger(20, 2.5, #{ interval: \"1h\" });",
        "let fill = #{ other: 1 }; log(fill.other);",
        "let it = quote(); it = position(); log(it.qty);",
        "let it = position(); it.note = 1; log(it.note + it.keys().len());",
        "let table = #{ act: |x| x }; table.act(1); this.later = 1; log(this.later); this.bump();",
        "protect(#{ stop_loss: (), take_profit: params.share, symbol: \"btc/usdt\" }); [1].map(mine); Fn(\"mine\").call(1);",
    ] {
        assert_eq!(findings(CONFIG, &rarely(code)), [NOTHING; 2], "{code}");
    }
}

#[test]
fn faults_in_rules_point_at_their_line_in_the_yaml() {
    for (rule, place, expected) in [
        ("event: candel\n        then: close()", "10:16", "did you mean `candle`?"),
        ("event: candle\n        when: rsi(14) < parms.size\n        then: close()", "11:25", "did you mean `params`?"),
        ("event: candle\n        when: 'event.clse > 1'\n        then: close()", "11:22", "did you mean `close`?"),
        ("event: candle\n        when: close() == ()\n        then: log(1)", "11:15", "move that to `then`"),
        ("event: candle\n        then: |\n          let a = 1;\n\n          buyy(a);", "14:11", "did you mean `buy`?"),
        (
            "event: candle\n        then:\n          - let a = 1 // one\n          - buyy(a)",
            "13:13",
            "did you mean `buy`?",
        ),
        ("event: candle\n        then: >\n          log(1); // one\n          buyy(1)", "13:11", "did you mean `buy`?"),
        (
            "event: candle\n        when: true // or\n          || rsii(3) > 1\n        then: close()",
            "12:14",
            "did you mean `rsi`?",
        ),
        ("event: candle\n        then: log(\"order #1\")", "11:", "start of a comment"),
        ("event: candle\n        then: log(\"a: b\")", "11:", "`then: |`"),
        ("event: candle\n        when: !this.done\n          && 1 < 2\n        then: close()", "11:", "for a tag"),
        ("event: candle\n        when: !log(-1) && 1 < 2\n        then: close()", "11:", "for a tag"),
        ("event: candle\n        when: # rsi(14) < 30\n        then: close()", "11:", "`when` is empty"),
        ("event: candle\n        then: buy(1", "11:20", "brackets"),
        ("event: candle\n        then: buy(1, #{ price: 5 })", "11:", "start of a comment"),
        ("event: candle\n        when: !this.done && 1 < 2\n        then: close()", "11:", "for a tag"),
        ("event: candle\n        when: !crossed_above(1,2)\n        then: close()", "11:", "`"),
        ("event: candle\n        then:\n          - buy(1,#{price: 5})", "11:", "for keys"),
        ("event: candle\n        when: true", "10:", "`then` is missing"),
        ("event: candle\n        interval: 1h\n        then: close()", "11:", "add `1h` to its `candles`"),
    ] {
        let config = format!("{CONFIG}    rules:\n      - {rule}\n");
        assert_only(&findings(&config, "fn on_start() {}")[0], &format!("bot.yaml:{place}"), expected);
    }
}

#[test]
fn a_rule_far_along_one_long_line_is_read() {
    let config = format!("{CONFIG}    rules: [{{ event: start,{} then: log(1) }}]", " ".repeat(70_000));
    assert_eq!(findings(&config, "fn on_start() {}"), [NOTHING; 2]);
}

#[test]
fn every_error_is_reported_in_one_go_and_none_that_only_follows_from_another() {
    let config = "\
accounts:
  main:
    venue: binance-usd
    leverage: lots
strategies:
  it:
    symbls: [BTCUSDT]
    params: { size: '0,5' }
    protect: { stop_loss: 2 }
    script: it.rhai
  other:
    symbols: [btc-usdt]
    rules:
      - { event: candle, when: rsi() < 30, then: by(1), cooldown: 1M }
";
    let script = "fn on_candel(c) {\n log(first + second);\n buy(params.size, #{ tga: 1 });\n}";
    let places: Vec<_> =
        findings(config, script)[0].iter().map(|it| it.splitn(3, ':').take(2).collect::<Vec<_>>().join(":")).collect();
    let yaml = [3, 4, 7, 8, 9, 12, 14, 14, 14].map(|line| format!("bot.yaml:{line}"));
    assert_eq!(places, [&yaml[..], &[1, 2, 2, 3].map(|line| format!("it.rhai:{line}"))].concat());
}
