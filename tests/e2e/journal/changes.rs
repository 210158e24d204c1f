//! `replay --config`. The recorded config names keys in variables that are not set.

use super::{assert_same, assert_says, recorded_in_format, replay};

const CHANGED: &[&str] = &["--config", "bot.yaml"];

#[test]
fn ids_log_lines_tags_and_memory_that_trade_alike_are_no_difference() {
    let project = recorded_in_format(1);
    project.edit("it.rhai", "fills: 0", "fills: 0, quotes: 0");
    project.edit("it.rhai", "\"dip\"", "\"bargain\"");
    // The failing call uses up an id, and the count makes commits where the recording has none.
    let more = "fn on_quote(quote) { this.quotes += 1; log(quote.bid); }
                fn on_trade(trade) { if this.quotes % 50 == 0 { buy(1); throw \"never mind\"; } }
                fn on_start() {";
    project.edit("it.rhai", "fn on_start() {", more);
    assert_eq!(assert_same(&project, CHANGED)["orders"], 5);
}

#[test]
fn the_first_trade_that_differs_is_shown() {
    for (file, from, to, texts) in [
        ("bot.yaml", "size: 0.01", "size: 0.02", ["recorded  it: buy 0.01 BTC", "changed   it: buy 0.02 BTC"]),
        ("bot.yaml", "stop_loss: 2%", "stop_loss: 3%", ["event     a", "stop at 48500"]),
        ("bot.yaml", "notional: 2000", "notional: 100", ["changed   it: refused to buy", "allows 100"]),
        ("it.rhai", "target(params.size)", "log(1)", ["recorded  it: buy 0.01 BTC", "changed   nothing"]),
        (
            "it.rhai",
            "target(params.size)",
            "target(ema(900, #{ interval: \"tick\" }))",
            ["changed   nothing", "is not warm yet"],
        ),
    ] {
        let project = recorded_in_format(1);
        project.edit(file, from, to);
        let ended = project.lanyard(&[&["replay"], CHANGED].concat());
        ended.assert_refused(1, &["the changed config decides differently"]);
        assert_says(&ended.output, &texts);
    }
}

#[test]
fn a_change_can_take_over_after_the_last_reload() {
    let project = recorded_in_format(1);
    let notes = assert_same(&project, CHANGED)["notes"].to_string();
    let time = notes.split("--from ").nth(1).unwrap().split('`').next().unwrap();
    project.edit("bot.yaml", "stop_loss: 2%", "stop_loss: 3%");
    let [early, late] = [CHANGED, &[CHANGED, &["--from", time]].concat()].map(|it| replay(&project, it).1);
    assert!(early["difference"]["time"].as_u64().unwrap() < late["difference"]["time"].as_u64().unwrap());
}

#[test]
fn a_change_that_the_recording_cannot_judge_is_refused_with_the_reason() {
    for (file, from, to, text) in [
        ("it.rhai", "fn on_start() {", "fn on_book(book) {} fn on_start() {", "the book updates of main:BTCUSDT"),
        ("bot.yaml", "[BTCUSDT]", "[ETHUSDT]", "of main:ETHUSDT, which the bot did not record"),
        ("bot.yaml", "main:", "other:", "has no account `other`"),
        ("it.rhai", "target(", "tagret(", "did you mean `target`?"),
    ] {
        let project = recorded_in_format(1);
        project.edit(file, from, to);
        project.lanyard(&[&["replay"], CHANGED].concat()).assert_refused(2, &[text]);
    }
}
