//! A handler does the same by its shortcut as in the interpreter, whatever it holds.

use fastrand::Rng;

use super::*;
use crate::engine::check_scripts;

const STRATEGY: &str = "candles: 1m, params: { n: 3, size: 0.1, word: buy, flag: true, frame: 1m }";
const INIT: &str =
    r#"fn init() { #{ i: 2, d: 0.5, b: true, s: "buy", u: (), m: #{ k: 4 }, big: 9223372036854775807 } }"#;

const NUMBERS: &[&str] = &[
    "0",
    "2",
    "-7",
    "1.50",
    "0.0",
    "7",
    "x",
    "y",
    "params.n",
    "params.size",
    "this.i",
    "this.d",
    "it.close",
    "it.high",
    "sma(2)",
    "ema(params.n)",
    "sma(2, #{ ago: 1, interval: params.frame })",
    "position().qty",
    "bollinger(2).upper",
    "quote().mid",
    "candle(#{ ago: 1 }).close",
];
/// What makes an operator fail, or needs the interpreter.
const ODDITIES: &[&str] = &[
    "()",
    "true",
    "\"buy\"",
    "'b'",
    "this.b",
    "this.s",
    "this.u",
    "this.m",
    "this.m.k",
    "this.big",
    "params.word",
    "params.flag",
    "it.symbol",
    "it.time",
    "sma(500)",
    "sma(this.u)",
    "sma(2, this.m)",
    "this.d.abs()",
    "(7 % 4)",
    "[1]",
    "(70000000000000000000000000000.0 + this.i)",
    "position().opened_at",
];

fn pick(random: &mut Rng, all: &[&'static str]) -> &'static str {
    all[random.usize(..all.len())]
}

fn number(random: &mut Rng, depth: u32) -> String {
    match random.usize(..if depth == 0 { 1 } else { 7 }) {
        0..=2 if random.usize(..16) == 0 => pick(random, ODDITIES).into(),
        0..=2 => pick(random, NUMBERS).into(),
        3 => format!("(-({}))", number(random, depth - 1)),
        4 => {
            let (then, otherwise) = (number(random, depth - 1), number(random, depth - 1));
            format!("(if {} {{ {then} }} else {{ {otherwise} }})", flag(random, depth - 1))
        }
        _ => {
            let sign = pick(random, &["+", "-", "*", "/"]);
            format!("({} {sign} {})", number(random, depth - 1), number(random, depth - 1))
        }
    }
}

fn flag(random: &mut Rng, depth: u32) -> String {
    match random.usize(..if depth == 0 { 5 } else { 8 }) {
        0 => format!("({} {} {})", pick(random, ODDITIES), pick(random, &["==", "!="]), pick(random, ODDITIES)),
        1 => {
            let name = pick(random, &["crossed_above", "crossed_below"]);
            format!("{name}({}, {})", number(random, 0), number(random, 0))
        }
        2..=4 => {
            let sign = pick(random, &["==", "!=", "<", "<=", ">", ">="]);
            format!("({} {sign} {})", number(random, depth), number(random, depth))
        }
        5 => format!("(!{})", flag(random, depth - 1)),
        _ => format!("({} {} {})", flag(random, depth - 1), pick(random, &["&&", "||"]), flag(random, depth - 1)),
    }
}

fn statements(random: &mut Rng, depth: u32) -> String {
    let statement = |random: &mut Rng| match random.usize(..if depth == 0 { 8 } else { 10 }) {
        0 | 1 => format!("log({});", number(random, 2)),
        2 | 3 => format!("log({});", flag(random, 1)),
        4 => format!("let {} = {};", pick(random, &["x", "y"]), number(random, 1)),
        5 => format!("target({});", number(random, 0)),
        6 | 7 if depth < 2 => pick(random, &["return;", "this.i += 1;", "x = 3;", "buy(1);", "throw 1;"]).into(),
        6 | 7 => format!("metric(\"m\", {});", number(random, 1)),
        _ => format!("if {} {{\n{}}} else {{ log(x); }}", flag(random, 1), statements(random, depth - 1)),
    };
    (0..random.usize(1..4)).map(|_| statement(random) + "\n").collect()
}

/// All that came of it, and how many calls the interpreter made. No shortcut gets past an array.
fn play(first: &str, body: &str) -> Option<(String, usize)> {
    let script = format!("{INIT}\nfn on_candle(it) {{\n{first};\nlet x = 1; let y = it.close;\n{body}}}");
    let bot = Bot { script: &script, strategy: STRATEGY, ..Bot::default() };
    check_scripts(&bot.plan(), Now::default()).0.ok()?;
    let mut rig = bot.start();
    let before = rig.engine.host.interpreted;
    CLOSES.into_iter().for_each(|close| rig.close_bar(close));
    Some((format!("{:#?} {}", rig.notices, rig.this()), rig.engine.host.interpreted - before))
}

const CLOSES: [i64; 4] = [2, 14, 7, 9];

#[test]
fn a_shortcut_does_what_the_interpreter_would() {
    let (mut calls, mut spared) = (0, 0);
    for seed in 0..120 {
        let body = statements(&mut Rng::with_seed(seed), 2);
        let Some(((quick, interpreted), (slow, all))) = play("()", &body).zip(play("[]", &body)) else { continue };
        assert_eq!((quick, all), (slow, CLOSES.len()), "seed {seed}:\n{body}");
        (calls, spared) = (calls + all, spared + all - interpreted);
    }
    assert!(calls > 300 && spared > calls / 2 && spared < calls, "{spared} of {calls}");
}

#[test]
fn a_shortcut_keeps_to_the_budget_and_minds_shadowed_names() {
    let script = "fn on_trade(it) { log(1 + 2 + it.price + it.price + it.price + it.price + it.price + it.price); }";
    let mut rig = Bot { script, strategy: "max_operations: 10", ..Bot::default() }.start();
    rig.cue(1);
    assert!(rig.errors()[0].contains("over 10 operations"), "{:?}", rig.errors());

    let mut rig = super::script("fn on_trade(it) { let it = mark(); log(it.price); }").start();
    rig.cue(1);
    assert_eq!(rig.logs(), ["100"]);
}
