use std::collections::BTreeSet;

use serde_json::json;

use super::*;
use crate::engine::check_scripts;
use crate::strategy::{FUNCTIONS, Object};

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
        (
            "[rsi(3), atr(3), stddev(2), highest(3), lowest(3), vwap(2, #{ source: \"close\" })]",
            "[100, 2, 0.50, 11, 8, 9.50]",
        ),
        (
            "[macd(2, 4, 3).macd.round(6).to_int(), bollinger(2, 3).upper.to_int(), bollinger(2).lower.round(1)]",
            "[1, 11, 8.5]",
        ),
        ("[qty_for(33.333), qty_for(-50), qty_for(50, #{ price: 25 })]", "[0.333, -0.5, 2]"),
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
        ("buy(1, 100)", "any options last"),
        ("buy(1, #{ post_only: true })", "give a `price`"),
        ("buy(1, #{ symbol: \"ETHUSDT\" })", "has no symbol `ETHUSDT`"),
        ("buy(1, #{ price: 9, expires: 5 })", "in the past"),
        ("sma(2.5)", "must be a whole number"),
        ("sma(50)", "not warm yet"),
        ("sma(9223372036854775807, #{ ago: 9 })", "1500 are kept"),
        ("sma(2, #{ interval: \"4\" + \"h\" })", "4h candles of BTCUSDT are not subscribed"),
        ("params[\"si\" + \"se\"]", "there is no field `sise`"),
        ("{ params.n = 4; 1 }", "constant"),
        ("{ buy(1); close(#{ trigger: 80 }) }", "do this in `on_fill`"),
        ("{ let s = \"a\"; s.pad(200000, \"a\"); s.replace(\"a\", s + \"\"); }", "too large"),
        ("Fn(\"f\").curry(1)", "curry"),
        (
            "{ for n in 1..99 { sma(1 + n % 9, #{ source: [\"open\", \"high\", \"low\", \"hl2\"][n % 4] }) + ema(1 + n % 9, #{ source: [\"open\", \"high\", \"low\", \"hl2\"][n % 4] }); } }",
            "different indicators",
        ),
        ("macd(26, 12)", "must be shorter"),
        ("vwap(3, #{ interval: \"tick\" })", "have no volume"),
        ("protect(#{ trail: 95 })", "has no fixed price"),
        ("protect(#{ trail: \"30%\" })", "0.1% to 20%"),
        ("protect(#{ stop_loss: \"2\" })", "percentage or a fraction"),
        ("protect(#{ stop_loss: \"-2%\" })", "must be above zero"),
        ("sell(1, #{ reduce_only: true, protect: #{ stop_loss: 95 } })", "opens nothing to protect"),
        ("set_orders([#{ side: \"buy\", qty: 1 }])", "needs `side`, `qty` and `price`"),
        ("set_orders([1, 2].map(|n| #{ side: \"buy\", qty: 1, price: n, tag: \"a\" }))", "its own tag"),
        ("{ for n in 0..999 { after(\"1h\", `${n}`); } after(5, \"a\"); after(5, \"b\") }", "too many"),
        ("sleep(1)", "cannot sleep"),
        ("{ loop {} }", "endless loop"),
        ("{ let s = \"x\"; loop { s += s; } }", "too large"),
        ("{ let x = 2.0; loop { x *= x; } }", "overflow"),
        ("{ this.f = || 1; 1 }", "cannot be stored"),
    ] {
        let script = format!("fn on_start() {{ log({expression}); }}");
        let bot = Bot { script: &script, strategy: "params: { n: 3 }", ..Bot::default() };
        let errors = match check_scripts(&bot.plan(), Now::default()).0 {
            Ok(()) => bot.start().errors().concat(),
            Err(problems) => problems.to_string(),
        };
        assert!(errors.starts_with("it.rhai:1:") && errors.contains(expected), "{expression}: {errors}");
    }
}

#[test]
fn the_maps_that_scripts_get_have_the_fields_that_are_checked_for() {
    let script = "fn on_trade(it) {
             let all = [it, quote(), mark(), candle(), position(), instrument(), macd(2, 3, 2), bollinger(2)];
             for object in all { log(object.keys()); }
             buy(1); after(1, \"t\");
         }
         fn on_book(it) { log(it.keys()); } fn on_order(it) { log(it.keys()); } fn on_fill(it) { log(it.keys()); }
         fn on_timer(it) { log(it.keys()); } fn on_account(it) { log(it.keys()); } fn on_margin_call(it) { log(it.keys()); }
         fn on_data(it) { log(it.keys()); }";
    let mut rig = Bot { strategy: NEWS, script, ..Bot::default() }.start();
    rig.cue(1);
    rig.fill(0);
    rig.wait(1);
    rig.send_empty_news();
    let returned = FUNCTIONS.iter().filter_map(|function| function.returns.object());
    let objects = Handler::ALL.iter().filter_map(|handler| Object::of(*handler)).chain(returned);
    let expected: BTreeSet<_> =
        objects.map(|it| format!("{:?}", Vec::from_iter(BTreeSet::from_iter(it.fields())))).collect();
    assert_eq!(BTreeSet::from_iter(rig.logs()), expected);
}

#[test]
fn a_crossing_is_reported_once_whether_or_not_its_line_was_reached_the_time_before() {
    // The history closes at 1 to 10.
    let closes = [5, 4, 12, 13, 2];
    for (body, expected) in [
        ("if crossed_below(c.close, sma(3)) { log(c.close); }", vec!["5", "2"]),
        ("let slow = sma(3); if crossed_above(c.close, slow) { log(c.close); }", vec!["12"]),
        ("if c.close > 4 && crossed_above(candle().close, sma(3)) { log(c.close); }", vec!["12"]),
        ("if c.close != 12 && crossed_above(c.close, 10) { log(c.close); }", vec![]),
        ("if crossed_above(c.close * 2 - 1, 23) { log(c.close); }", vec!["13"]),
        ("for level in [4.5, 12.5] { if crossed_above(c.close + 0, level) { log(level); } }", vec!["4.5", "12.5"]),
        ("let it = macd(2, 3, 2); if crossed_above(it.histogram, 0) { log(c.close); }", vec!["12"]),
    ] {
        let mut rig = script(&format!("fn on_candle(c) {{ {body} }}")).start();
        closes.into_iter().for_each(|close| rig.close_bar(close));
        assert_eq!((rig.errors(), rig.logs()), (vec![], expected.into_iter().map(String::from).collect()), "{body}");
    }
}

#[test]
fn a_crossing_in_a_bar_that_closed_before_the_last_event_or_before_a_restart_is_no_news() {
    let source = "fn on_trade(t) { if t.price == 1 && crossed_below(sma(1), sma(3)) { log(1); } }";
    let mut rig = script(source).start();
    rig.cue(0);
    rig.close_bar(5);
    [1, 0, 1].into_iter().for_each(|cue| rig.cue(cue));
    rig.step(Event::Reload(Box::new(script(source).plan())));
    rig.cue(1);
    assert_eq!(rig.logs(), ["1"]);
}

#[test]
fn after_waits_for_a_cold_indicator_and_for_the_end_of_a_halt_and_belongs_to_its_events_symbol() {
    let script = "fn on_quote(q) { if q.bid == 7 { after(\"1s\", \"leave\"); } }
        fn on_timer(t) { sma(6, #{ interval: \"tick\" }); log(t.symbol); }";
    let mut rig = Bot { strategy: "symbols: [BTCUSDT, ETHUSDT]", script, ..Bot::default() }.start();
    for (halted, wait) in [(false, 1), (true, 5)] {
        rig.move_to(dec!(7));
        rig.move_to(dec!(100));
        rig.command(if halted { Verb::Halt } else { Verb::Pause });
        rig.wait(wait);
        assert_eq!(rig.logs().len(), usize::from(halted));
        rig.command(Verb::Resume);
        rig.wait(3);
    }
    assert_eq!(rig.logs(), ["BTCUSDT"; 2]);
}

#[test]
fn after_is_stored_replaces_its_name_and_fires_once_however_overdue() {
    let mut rig = script(
        "fn on_trade(t) {
             if t.price == 1 { after(\"5s\", \"a\"); after(\"2s\", \"b\"); after(\"2s\", \"c\"); after(60000, \"d\"); }
             else { after(\"3s\", \"a\"); after((), \"c\"); }
         }
         fn on_timer(t) { log(`${t.name} ${t.time % 1000000}`); }",
    )
    .start();
    rig.cue(1);
    rig.cue(2);
    rig.wait(9);
    assert_eq!(rig.logs(), ["b 402000", "a 403000"]);
    rig.now = rig.now + Duration::from_secs(100);
    let mut rig = rig.restart(Snapshot::default());
    rig.wait(2);
    assert_eq!(rig.logs(), ["d 510500"]);
    assert_eq!(rig.restart(Snapshot::default()).logs(), NOTHING);
}

#[test]
fn per_symbol_gives_each_symbol_its_own_state_timers_and_rules() {
    let strategy = "symbols: [BTCUSDT, ETHUSDT], per_symbol: true, timers: { a: 1s }, \
                    rules: [{ event: timer, fire: once, then: 'buy(1)' }]";
    let script = "fn init() { #{ trades: 0, timers: 0 } }
        fn on_trade(t) { this.trades += 1; after(1, \"own\"); } fn on_timer(t) { this.timers += 1; }";
    let mut rig = Bot { strategy, script, ..Bot::default() }.start();
    rig.cue(1);
    rig.wait(2);
    let state = json!({ "BTCUSDT": { "trades": 1, "timers": 3 }, "ETHUSDT": { "trades": 0, "timers": 2 } });
    assert_eq!([0, 1].map(|index| rig.order(index).instrument.symbol), SYMBOLS.map(Symbol::from));
    rig.step(Event::Reload(Box::new(rig.engine.state.plan.clone())));
    rig.wait(0);
    assert_eq!((rig.this(), rig.summary().counts.orders), (state, 2));
}

#[test]
fn imported_helpers_serve_the_script_and_its_rules_and_name_their_own_file_when_they_fail() {
    let yaml = "accounts: { main: { venue: binance-usdm } }
strategies:
  it: { symbols: BTCUSDT, script: a/it.rhai, params: { n: 2 }, state: { n: 0 }, rules: [{ event: trade, then: 'log(sums::twice(4))' }] }";
    let plan = load(&[
        ("bot.yaml", yaml),
        (
            "a/it.rhai",
            "import \"lib/sums\" as sums; import \"own.rhai\";\nfn on_trade(t) { this.count(); log(sums::share(t.price)); }",
        ),
        ("a/own.rhai", "fn count() { this.n += 1; }"),
        (
            "a/lib/sums.rhai",
            "import \"lib/deep\" as deep;\nfn twice(x) { deep::times(x) }\nfn share(x) { twice(3) / (x - 1) }",
        ),
        ("a/lib/deep.rhai", "fn times(x) { x * params.n }"),
    ]);
    let mut rig = Rig::start(plan, BTreeMap::new(), Snapshot::default(), START);
    rig.cue(3);
    rig.cue(1);
    assert_eq!((rig.logs(), rig.this()), (vec!["3".into(), "8".into(), "8".into()], json!({ "n": "1" })));
    assert!(rig.errors()[0].starts_with("a/lib/sums.rhai:3:"), "{:?}", rig.errors());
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
    assert_eq!((rig.this(), rig.strategy().status), (json!({ "list": [1] }), Activity::Active));
    rig.cue(2);
    assert_eq!((rig.this(), rig.strategy().status), (json!({ "list": [1, 2] }), Activity::Paused));
}

#[test]
fn a_cold_indicator_ends_a_market_handler_quietly_even_inside_a_try() {
    let mut rig = script(
        "fn init() { #{ n: 0 } }
         fn on_quote(q) { this.n += 1; try { log(sma(3, #{ interval: \"tick\" })); } catch { log(\"caught\"); } }",
    )
    .start();
    [dec!(10), dec!(20), dec!(60)].into_iter().for_each(|price| rig.move_to(price));
    assert_eq!((rig.logs(), rig.errors(), rig.this()), (vec!["30.0".into()], vec![], json!({ "n": 1 })));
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
    let mut rig = script("fn on_start() { buy(1); } fn on_fill(f) { throw 1 }").start();
    rig.fill(0);
    assert_eq!((rig.strategy().status, rig.held()), (Activity::Paused, dec!(1)));
}

#[test]
fn retrying_every_refusal_at_once_ends_in_a_pause_rather_than_a_hang() {
    let rig = script("fn on_start() { buy(0); } fn on_order(o) { buy(0); buy(0); }").start();
    assert_eq!((rig.strategy().status, rig.refusals().len()), (Activity::Paused, 1 + 1_000));
}

#[test]
fn marks_that_come_together_leave_on_order_as_much_room_as_if_they_came_apart() {
    let script =
        "fn on_mark(m) { for i in 0..600 { buy(0); } } fn on_order(o) { after(\"1s\", \"retry\"); } fn on_timer(t) {}";
    let mut rig = Bot { strategy: "symbols: [BTCUSDT, ETHUSDT]", script, ..Bot::default() }.start();
    rig.marks_together([dec!(100), dec!(100)]);
    assert_eq!((rig.strategy().status, rig.refusals().len(), rig.errors()), (Activity::Active, 1_200, vec![]));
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

#[test]
fn nothing_that_a_handler_does_changes_its_params() {
    for attempt in [
        "params.list.push(3)",
        "params.list[0] += 1",
        "clear(params)",
        "params.list.grow()",
        "params.grow_list()",
        "let copy = params; copy.list.push(3)",
        "let grown = params.list.map(|it| it * params.list[1])",
    ] {
        let script = format!(
            "fn grow() {{ this.push(3); }} fn grow_list() {{ this.list = []; }}
             fn on_start() {{ try {{ {attempt}; }} catch {{}} log(params.list); }}"
        );
        let rig = Bot { script: &script, strategy: "params: { list: [1, 2] }", ..Bot::default() }.start();
        assert!(rig.logs() == ["[1, 2]"] || rig.errors().concat().contains("constant"), "{attempt}: {:?}", rig.logs());
    }
}

#[test]
fn whatever_a_handler_does_to_this_is_stored_even_beside_plain_reads() {
    for (statement, length) in [
        ("log(this.list[0] + this.list.len + this[\"list\"][1]); for it in this.list { log(it); }", 2),
        ("push(this.list, 1); let copy = this.list; copy.pop();", 2),
        ("this.list += 3;", 3),
        ("this[\"list\"] = [];", 0),
        ("this = #{ list: [1] };", 1),
        ("this.list.pop();", 1),
        ("this[\"list\"].pop();", 1),
        ("this.list.pop().abs();", 1),
        ("this.grow();", 3),
        ("mixin(this, #{ list: [] });", 0),
        ("[].push(this.list.pop());", 1),
        ("log(this.list[this.list.pop() - 2]);", 1),
        ("log(`${this.list.pop()}`);", 1),
        ("log(#{ it: [() ?? this.list.pop()] });", 1),
        ("switch 1 { 1 if this.list.pop() > 0 => (), _ => () }", 1),
        ("switch 2 { 1 => (), _ => this.list.pop() }", 1),
        ("switch 2 { 1..3 => this.list.pop() }", 1),
        ("try { throw 1; } catch { this.list.pop(); }", 1),
        ("loop { break this.list.pop(); }", 1),
        ("do {} until this.list.pop() > 0;", 1),
        ("return this.list.pop();", 1),
    ] {
        let script = format!(
            "fn init() {{ #{{ list: [1, 2] }} }} fn grow() {{ this.list.push(3); }}
             fn on_trade(it) {{ [this.list]; {statement} }} fn on_mark(it) {{ notify(`${{this.list.len}}`); }}"
        );
        let mut rig = super::script(&script).start();
        rig.cue(1);
        rig.move_to(dec!(101));
        let live = rig.notices.iter().rev().find_map(|notice| match notice {
            Notice::ScriptMessage { text, .. } => text.parse().ok(),
            _ => None,
        });
        let stored = rig.this()["list"].as_array().map(Vec::len);
        assert_eq!((rig.errors(), live, stored), (vec![], Some(length), Some(length)), "{statement}");
    }
}
