//! What is assumed where there are only candles.

use rust_decimal::dec;

use super::*;
use crate::model::{Activity, Phase};

#[test]
fn orders_fill_only_where_the_bars_after_them_allow() {
    let protected = "protect: #{ stop_loss: 98, take_profit: 103 }";
    let short = "protect: #{ stop_loss: 102, take_profit: 97 }";
    #[rustfmt::skip]
    let cases: [(&str, String, &[&str], &[&str]); 16] = [
        ("a market order gets the next open", "buy(1)".into(), &["101 105 95 99"], &["1:00:00.000 buy 1 at 101"]),
        ("over a gap too", "buy(1)".into(), &["", "", "90"], &["3:00:00.000 buy 1 at 90"]),
        ("a touch is not a fill", "buy(1, #{ price: 99 })".into(), &["100 101 99 100"], &[]),
        ("nor for a post-only order at the open", "buy(1, #{ price: 100, post_only: true })".into(),
            &["100 101 100 100"], &[]),
        ("a tick through is", "buy(1, #{ price: 99 })".into(), &["100 101 98.9 100"], &["1:59:59.999 buy 1 at 99 maker"]),
        ("a gap through a limit gives no better price", "buy(1, #{ price: 99 })".into(), &["100", "95"],
            &["2:00:00.000 buy 1 at 99 maker"]),
        ("a limit that arrives beyond the open takes", "buy(1, #{ price: 99 })".into(), &["95"],
            &["1:00:00.000 buy 1 at 95"]),
        ("the target alone", format!("buy(1, #{{ {protected} }})"), &["100 104 99 100"],
            &["1:00:00.000 buy 1 at 100", "1:59:59.999 sell 1 at 103 take_profit"]),
        ("the stop wins in a rising bar", format!("buy(1, #{{ {protected} }})"), &["100 103.5 90 103.5"],
            &["1:00:00.000 buy 1 at 100", "1:59:59.999 sell 1 at 98 stop_loss"]),
        ("and for a short", format!("sell(1, #{{ {short} }})"), &["100 110 96.5 96.5"],
            &["1:00:00.000 sell 1 at 100", "1:59:59.999 buy 1 at 102 stop_loss"]),
        ("a gap over a stop gets the open", format!("buy(1, #{{ {protected} }})"), &["100", "96 104 96 104"],
            &["1:00:00.000 buy 1 at 100", "2:00:00.000 sell 1 at 96 stop_loss"]),
        ("a limit entry does not get the high of its own bar", format!("buy(1, #{{ price: 99, {protected} }})"),
            &["100 104 98.5 100"], &["1:59:59.999 buy 1 at 99 maker"]),
        ("a breakout is stopped before its target", format!("buy(1, #{{ trigger: 101, {protected} }})"),
            &["100 104 97 104"], &["1:59:59.999 buy 1 at 101", "1:59:59.999 sell 1 at 98 stop_loss"]),
        ("a trail follows the high", r#"buy(1, #{ protect: #{ trail: "2%" } })"#.into(),
            &["100 101.5 100 101.5", "101.5 101.5 99 99"], &["1:00:00.000 buy 1 at 100", "2:59:59.999 sell 1 at 99.4 trail"]),
        ("one that its bar could hit is hit at the low", r#"buy(1, #{ protect: #{ trail: "2%" } })"#.into(),
            &["100 110 99.5 110"], &["1:00:00.000 buy 1 at 100", "1:59:59.999 sell 1 at 99.5 trail"]),
        ("or for a short at the high", r#"sell(1, #{ protect: #{ trail: "2%" } })"#.into(),
            &["100 100.5 90 90"], &["1:00:00.000 sell 1 at 100", "1:59:59.999 buy 1 at 100.5 trail"]),
    ];
    for (name, order, bars, fills) in cases {
        assert_eq!(Study::of(&once(&order)).bars(&[&["100"], bars].concat()).fills(), fills, "{name}");
    }
}

#[test]
fn an_order_from_the_last_close_never_fills() {
    let (outcome, seen) = Study::of(&once("buy(1)")).bars(&["100"]).run();
    assert!(seen.fills.is_empty());
    assert_eq!(outcome.summary.open_orders.iter().map(|order| order.status).collect::<Vec<_>>(), [Phase::Pending]);
}

#[test]
fn a_flip_happens_at_one_open() {
    let study = Study::of("fn on_candle(bar) { target(if bar.close > 100 { 1 } else { -1 }); }");
    let fills = study.bars(&["101", "102 102 99 99", "98"]).fills();
    assert_eq!(fills, ["1:00:00.000 buy 1 at 102", "2:00:00.000 sell 1 at 98", "2:00:00.000 sell 1 at 98"]);
}

#[test]
fn an_answer_to_a_fill_inside_a_bar_waits_for_the_next_open() {
    let script =
        once("buy(1, #{ price: 99 })") + r#"fn on_fill(fill) { if fill.side == "buy" { sell(1, #{ price: 101 }); } }"#;
    let fills = Study::of(&script).bars(&["100", "100 103 98 103", "100 102 100 100"]).fills();
    assert_eq!(fills, ["1:59:59.999 buy 1 at 99 maker", "2:59:59.999 sell 1 at 101 maker"]);
}

#[test]
fn a_timer_inside_a_bar_sees_the_last_close_and_trades_at_the_next_open() {
    let script = once(r#"after("30m", "now")"#) + "fn on_timer(timer) { log(`${now()} ${quote().bid}`); buy(1); }";
    let (_, seen) = Study::of(&script).bars(&["100", "105 120 80 110", "111"]).run();
    assert_eq!(seen.logs, [format!("{} 100", START + HOUR + HOUR / 2)]);
    assert_eq!(seen.fills, ["2:00:00.000 buy 1 at 111"]);
}

#[test]
fn a_resting_order_outlasts_its_countdown_between_daily_bars() {
    let bars = [vec!["100"; 400], vec!["100 100 90 100"]].concat();
    let study = Study::of(&once("buy(1, #{ price: 95 })")).strategy("symbols: [ABCUSDT], candles: 1d");
    let (outcome, seen) = study.file("ABCUSDT-1d.csv", &klines(24 * HOUR, &bars)).run();
    assert_eq!(seen.fills, ["9623:59:59.999 buy 1 at 95 maker"]);
    assert_eq!(outcome.backtest.incidents, []);
}

#[test]
fn slippage_worsens_market_orders_and_stops() {
    let study = Study::of(&once("buy(1, #{ protect: #{ stop_loss: 90 } })")).bars(&["100", "100 100 80 100"]);
    let fills = study.rest("backtest: { slippage: 1%, instruments: { ABCUSDT: { tick: 0.1 } } }").fills();
    assert_eq!(fills, ["1:00:00.000 buy 1 at 101", "1:59:59.999 sell 1 at 89.1 stop_loss"]);
}

#[test]
fn stops_follow_the_mark_where_there_is_one() {
    let study = |marks: &str| {
        let marks = klines(HOUR, &["100", marks]).replace(",10,", ",0,");
        let study = Study::of(&once("buy(1, #{ protect: #{ stop_loss: 95 } })")).bars(&["100", "100 100 90 100"]);
        study.file(&format!("markPriceKlines/{HOURLY}"), &marks).fills()
    };
    assert_eq!(study("100 100 96 100").len(), 1, "a wick that the mark did not follow");
    assert_eq!(study("100 100 92 100")[1], "1:59:59.999 sell 1 at 93.7 stop_loss");
}

#[test]
fn a_position_is_liquidated_at_its_price_and_before_a_stop_beyond_it() {
    let study = Study::of(&once("buy(10, #{ protect: #{ stop_loss: 85 } })")).bars(&["100", "100 100 50 100", "100"]);
    let (outcome, seen) =
        study.account("venue: binance-usdm, leverage: 10, margin_mode: isolated, sim: { taker_fee: 0% }").run();
    // (1000 - 100) / (10 * (1 - 0.5%))
    let (trade, price) = (&seen.trades[0], dec!(90.4523));
    assert_eq!(trade.cause, Some(crate::model::Cause::Liquidation));
    assert!((price - dec!(0.01)..=price).contains(&trade.exit.unwrap()), "{trade:?}");
    assert_eq!(outcome.backtest.measures.profit, dec!(-100), "the insurance fund takes the rest of its margin");
    assert_eq!(outcome.summary.strategies[&"test".into()].status, Activity::Paused);
}

#[test]
fn funding_is_paid_on_what_is_held_through_it_and_is_not_known_before() {
    let script = "fn on_candle(bar) { log(mark().funding_rate); target(if bar.close > 100 { 0 } else { 2 }); }";
    let rates = [(0, "0.01"), (1, "0.02"), (2, "0.03"), (3, "0.04")]
        .map(|(hour, rate)| format!("{},1,{rate}\n", START + hour * HOUR + 3));
    let study = Study::of(script).bars(&["100", "100 110 100 110", "110", "110"]);
    let (outcome, seen) = study.file("ABCUSDT-fundingRate-2024-01.csv", &rates.concat()).run();
    assert_eq!(seen.logs, ["0.01", "0.02", "0.03", "0.04"]);
    assert_eq!((outcome.backtest.measures.funding, seen.trades[0].funding), (dec!(-6.6), dec!(-6.6)));
    assert_eq!(outcome.backtest.measures.profit, dec!(13.4));
}

#[test]
fn longer_bars_are_made_from_shorter_ones_and_data_before_the_start_warms_them_up() {
    let script =
        "fn on_candle(bar) { log(`${bar.open} ${bar.high} ${bar.low} ${bar.close} ${bar.volume} ${sma(2)}`); }";
    let bars = ["", "1", "10 12 9 11", "11 20 11 20", "20 21 5 6", "6 8 6 8", "8 9 8 9", "9 30 9 30", "7"];
    let study = Study::of(script).strategy("symbols: [ABCUSDT], candles: 2h").bars(&bars);
    assert_eq!(study.run().1.logs, ["20 21 5 8 20 14", "8 30 8 30 20 19"]);
    let (outcome, seen) = study.try_run(Period { from: Timestamp(START + 7 * HOUR), ..ALL }).unwrap();
    assert_eq!(seen.logs, ["8 30 8 30 20 19"]);
    assert_eq!(clock(outcome.backtest.from), "7:00:00.000");
}

#[test]
fn a_limit_refuses_and_a_breaker_pauses_as_they_would_live() {
    let study = Study::of("fn on_candle(bar) { buy(if bar.close > 95 { 5 } else { 30 }); }")
        .account("venue: binance-usdm, risk: { max_order_notional: 1000, max_daily_loss: 100 }")
        .bars(&["100", "100 100 94 94", "94 94 70 70", "99", "99", "99", "99"]);
    let (outcome, seen) = study.run();
    assert_eq!(outcome.backtest.refusals, [("max_order_notional", 1), ("max_daily_loss", 5)].into());
    assert!(outcome.backtest.incidents[0].text.starts_with("strategy test paused: max_daily_loss"));
    assert_eq!(seen.fills.len(), 1);
    assert_eq!(study.rest("backtest: { resume_after: 150m }").fills()[1..], ["6:00:00.000 buy 5 at 99"]);
}

#[test]
fn symbols_are_merged_in_time_and_one_may_start_late() {
    let script = r#"
        fn on_candle(bar) { if bar.symbol == "XYZUSDT" { target(1); } }
        fn on_fill(fill) { if fill.symbol == "XYZUSDT" { sell(1, #{ symbol: "ABCUSDT" }); } }"#;
    let study =
        Study::of(script).strategy("symbols: [ABCUSDT, XYZUSDT], candles: 1h").bars(&["100", "101", "102", "103"]);
    let (outcome, seen) = study.file("XYZUSDT-1h.csv", &klines(HOUR, &["", "", "5", "6"])).run();
    assert_eq!(seen.fills, ["3:00:00.000 buy 1 at 6", "3:00:00.000 sell 1 at 103"]);
    assert_eq!(outcome.backtest.measures.buy_and_hold, dec!(0.115));
    assert_eq!(outcome.backtest.incidents, []);
}
