use serde_json::json;

use super::*;
use crate::engine::check_scripts;
use crate::strategy::{FUNCTIONS, Handler};

fn evaluate(expression: &str) -> Rig {
    let script = format!("fn on_start() {{ log({expression}); }}");
    Bot { script: &script, strategy: "params: { n: 3, size: 0.1, frame: 1h }", ..Bot::default() }.start()
}

#[test]
fn expressions_give_exact_values() {
    for (expression, expected) in [
        ("0.1 + 0.2 == 0.3", "true"),
        ("1.5", "1.5"),
        ("{ let sum = 0; for i in 0..params.n { sum += i; } for i in 1..=params.n { sum += i; } sum }", "9"),
        ("sma(params.n)", "9"),
        ("sma(3, #{ ago: 2, source: \"high\" })", "8"),
        ("ema(3, #{ interval: params.frame }).round(6)", "9"),
        ("candle(#{ ago: 1, interval: \"5m\" }).close", "9"),
        ("[quote().mid, mark().price, equity(), balance(\"usdt\"), margin_ratio()]", "[100.0, 100, 1000, 1000, 0]"),
        ("[position().qty, positions().len(), orders().len()]", "[0, 0, 0]"),
        ("[instrument().tick, instrument(#{ symbol: \"btc/usdt\" }).step]", "[0.1, 0.001]"),
        ("{ let a = [1, 2, 3, 4, 5]; a.chop(params.n); [a[0], (2.0 / 3).round(params.n)] }", "[3, 0.667]"),
        ("{ let s = \"a\"; s.pad(9, \"\"); s.pad(4, \"bc\"); s.replace(\"b\", \"--\"); s }", "a--c--"),
        ("{ let n = 2; [1, 2, 3].filter(|x| x > n) }", "[3]"),
        ("now()", "1704110400000"),
    ] {
        let rig = evaluate(expression);
        let number =
            |text: &str| text.parse::<Decimal>().map_or(text.to_owned(), |number| number.normalize().to_string());
        assert_eq!(
            (rig.errors(), rig.logs().iter().map(|log| number(log)).collect()),
            (vec![], vec![expected.to_owned()])
        );
    }
}

#[test]
fn misuse_is_an_error_that_names_the_line_and_the_remedy() {
    for (expression, expected) in [
        ("buy(1, #{ pirce: 5 })", "did you mean `price`?"),
        ("buy(-1)", "must be positive"),
        ("buy(\"1\")", "must be a number"),
        ("buy(1, 100)", "write options as"),
        ("buy(1, #{ post_only: true })", "give a `price`"),
        ("buy(1, #{ symbol: \"ETHUSDT\" })", "its `symbols` are main:BTCUSDT"),
        ("buy(1, #{ price: 9, expires: 5 })", "in the past"),
        ("sma(2.5)", "must be a whole number"),
        ("sma(50)", "not warm yet"),
        ("sma(9223372036854775807, #{ ago: 9 })", "1500 are kept"),
        ("sma(2, #{ interval: \"4\" + \"h\" })", "add `4h` to `candles`"),
        ("params.sise", "there is no field `sise`"),
        ("{ params.n = 4; 1 }", "constant"),
        ("{ buy(1); close(#{ trigger: 80 }) }", "do this in `on_fill`"),
        ("{ let s = \"a\"; s.pad(200000, \"a\"); s.replace(\"a\", s + \"\"); }", "too large"),
        ("Fn(\"f\").curry(1)", "curry"),
        (
            "{ for n in 1..99 { sma(1 + n % 9, #{ source: [\"open\", \"high\", \"low\", \"hl2\"][n % 4] }) + ema(1 + n % 9, #{ source: [\"open\", \"high\", \"low\", \"hl2\"][n % 4] }); } }",
            "different indicators",
        ),
        ("sleep(1)", "cannot sleep"),
        ("{ loop {} }", "endless loop"),
        ("{ let s = \"x\"; loop { s += s; } }", "too large"),
        ("{ let x = 2.0; loop { x *= x; } }", "overflow"),
        ("{ this.f = || 1; 1 }", "cannot be stored"),
    ] {
        let script = format!("fn on_start() {{ log({expression}); }}");
        let bot = Bot { script: &script, strategy: "params: { n: 3 }", ..Bot::default() };
        let errors = match check_scripts(&bot.plan(), Now::default()) {
            Ok(()) => bot.start().errors().concat(),
            Err(problems) => problems.to_string(),
        };
        assert!(errors.starts_with("it.rhai:1:") && errors.contains(expected), "{expression}: {errors}");
    }
}

#[test]
fn faults_that_rhai_would_pass_are_found_before_running() {
    for (source, line, expected) in [
        ("fn on_quote(q) {\n if false { buyy(1); }\n}", 2, "did you mean `buy`?"),
        ("\nfn on_candel(c) {}", 2, "did you mean `on_candle`?"),
        ("fn on_start(x) {}", 1, "write `fn on_start()`"),
        ("const N = 1;\nfn on_start() {}", 1, "never runs"),
        ("fn on_start() {\n log(size);\n}", 2, "put constants in `params`"),
        ("fn on_start() {\n let x = ;\n}", 2, "brackets and semicolons"),
        ("fn on_start() { timestamp(); }", 1, "no function `timestamp`"),
        ("fn on_start() { eval(\"1\"); }", 1, "eval"),
        ("fn on_start() { import \"x\" as x; }", 1, "import"),
        ("fn init() { buy(1); }", 1, "call it in `on_start`"),
        ("fn init() { 5 }", 1, "must return a map"),
        ("// nothing yet", 1, "has no handler"),
    ] {
        let error = check_scripts(&script(source).plan(), Now::default()).expect_err(source).to_string();
        assert!(error.starts_with(&format!("it.rhai:{line}:")) && error.contains(expected), "{error}");
    }
}

#[test]
fn the_manual_names_every_handler_function_option_and_reason() {
    let manual = [include_str!("../../../docs/scripts.md"), include_str!("../../../docs/risk.md")].concat();
    let functions = FUNCTIONS.iter().flat_map(|function| function.options.iter().chain([&function.name])).copied();
    let words = Handler::ALL.iter().map(|it| it.as_str()).chain(Reason::ALL.iter().map(|it| it.as_str()));
    for name in functions.chain(words) {
        assert!(manual.contains(&format!("`{name}`")) || manual.contains(&format!("`{name}(")), "{name}");
    }
}

#[test]
fn a_handler_that_fails_has_no_effect_at_all() {
    let mut rig = script(
        "fn init() { #{ list: [1] } }
         fn grow() { this.list.push(2); }
         fn on_trade(t) { this.grow(); buy(1); log(1); pause(\"x\"); if t.price == 1 { throw \"no\"; } }",
    )
    .start();
    rig.cue(1);
    assert_eq!((rig.sent(), rig.logs(), rig.errors().len()), (vec![], vec![], 1));
    assert_eq!((rig.strategy().state, rig.strategy().status), (json!({ "list": [1] }), Activity::Active));
    rig.cue(2);
    assert_eq!((rig.strategy().state, rig.strategy().status), (json!({ "list": [1, 2] }), Activity::Paused));
}

#[test]
fn a_cold_indicator_ends_a_market_handler_quietly_even_inside_a_try() {
    let mut rig = script(
        "fn init() { #{ n: 0 } }
         fn on_quote(q) { this.n += 1; try { log(sma(3, #{ interval: \"tick\" })); } catch { log(\"caught\"); } }",
    )
    .start();
    [dec!(10), dec!(20), dec!(60)].into_iter().for_each(|price| rig.move_to(price));
    assert_eq!((rig.logs(), rig.errors(), rig.strategy().state), (vec!["30.0".into()], vec![], json!({ "n": 1 })));
}

#[test]
fn repeated_failures_pause_the_strategy_and_stop_calling_that_handler() {
    let mut rig = script("fn on_trade(t) { throw t.price; }").start();
    (0..4).for_each(|cue| rig.cue(cue));
    assert_eq!(rig.strategy().status, Activity::Active);
    (4..9).for_each(|cue| rig.cue(cue));
    assert_eq!((rig.strategy().status, rig.errors().len()), (Activity::Paused, 5));
    rig.command(Verb::Resume);
    rig.cue(9);
    assert_eq!((rig.strategy().status, rig.errors().len()), (Activity::Active, 6));
}

#[test]
fn one_failure_in_on_fill_pauses_and_the_fill_is_booked_all_the_same() {
    let mut rig = script("fn on_start() { buy(1); } fn on_fill(f) { f.nope }").start();
    rig.fill(0);
    assert_eq!((rig.strategy().status, rig.held()), (Activity::Paused, dec!(1)));
}

#[test]
fn retrying_every_refusal_at_once_ends_in_a_pause_rather_than_a_hang() {
    let rig = script("fn on_start() { buy(0); } fn on_order(o) { buy(0); buy(0); }").start();
    assert_eq!((rig.strategy().status, rig.refusals().len()), (Activity::Paused, 1 + 1_000));
}

#[test]
fn state_keeps_its_types_over_a_restart_and_takes_new_defaults() {
    let source = "fn init() { #{ a: 0, b: 0, c: 0 } }
        fn on_trade(t) { this.a = 7; this.b = 0.1234567890123456789; this.c = [#{ d: \"7\" }, (), 'x', 7.0]; }";
    let mut rig = script(source).start();
    rig.cue(1);
    rig.wait(1);
    let newer = "fn init() { #{ a: 1, z: 2 } } fn on_start() { log([this.a / 2, this.b, this.c[3] / 2, this.c[0].d + 1, this.z]); }";
    let rig = Rig::start(script(newer).plan(), rig.disk, Snapshot::default(), rig.now);
    assert_eq!(rig.logs(), ["[3, 0.1234567890123456789, 3.5, \"71\", 2]"]);
}

#[test]
fn timers_fire_on_the_market_clock_and_once_when_overdue() {
    let strategy = "timers: { quick: 2s, hourly: '0 * * * *' }";
    let mut rig = Bot { script: "fn on_timer(t) { log(t.name); }", strategy, ..Bot::default() }.start();
    rig.wait(5);
    assert_eq!(rig.logs(), ["quick", "quick"]);
    rig.now = rig.now + Duration::from_secs(5 * 3_600);
    let mut rig = rig.restart(Snapshot::default());
    rig.wait(2);
    assert_eq!(rig.logs(), ["hourly", "quick"]);
}

#[test]
fn bars_that_close_together_are_all_in_place_before_any_handler_runs() {
    let source = "fn on_candle(c) { log([c.interval, candle(#{ interval: \"5m\" }).close]); }";
    let mut rig = Bot { script: source, strategy: "candles: [1m, 5m]", ..Bot::default() }.start();
    let last_minute = bar(Interval::MINUTE, START + Duration::from_secs(240), 42);
    rig.market(MarketEvent::Candle(last_minute));
    assert_eq!(rig.logs(), NOTHING);
    rig.market(MarketEvent::Candle(bar(Interval::Minutes(5), START, 42)));
    rig.market(MarketEvent::Candle(last_minute));
    assert_eq!(rig.logs(), ["[\"1m\", 42]", "[\"5m\", 42]"]);
}

#[test]
fn a_reload_keeps_state_indicators_and_orders_and_one_that_orphans_is_refused() {
    let old = "fn on_quote(q) { this.mean = sma(2, #{ interval: \"tick\" }); } fn on_start() { buy(1); buy(1, #{ price: 90 }); }";
    let mut rig = script(old).start();
    rig.accept(1);
    rig.fill(0);
    [dec!(98), dec!(100)].into_iter().for_each(|price| rig.move_to(price));
    rig.sent();

    let new = "fn on_resync() { log([this.mean, sma(2, #{ interval: \"tick\" }), orders().len()]); }";
    rig.step(Event::Reload(Box::new(Bot { script: new, strategy: "symbols: [ETHUSDT]", ..Bot::default() }.plan())));
    assert_eq!((rig.alerts(), rig.logs()), (vec!["reload_refused".into()], vec![]));
    rig.step(Event::Reload(Box::new(script(new).plan())));
    assert_eq!((rig.logs(), rig.sent()), (vec!["[99.0, 99.0, 1]".into()], vec![]));
}
