//! Several symbols, whose prices move together.

use rust_decimal::dec;

use super::*;

/// Two symbols with the same bars.
fn twins(script: &str, bars: &[&str]) -> Study {
    let study = Study::of(script).strategy("symbols: [ABCUSDT, XYZUSDT], candles: 1h");
    study.bars(bars).file("XYZUSDT-1h.csv", &klines(HOUR, bars))
}

#[test]
fn a_hedge_loses_nothing_whichever_leg_comes_first() {
    for (one, other) in [("buy", "sell"), ("sell", "buy")] {
        let script = format!(
            r#"fn on_start() {{ {one}(500, #{{ symbol: "ABCUSDT" }}); {other}(500, #{{ symbol: "XYZUSDT" }}); }}"#
        );
        let account = "venue: binance-usdm, leverage: 20, sim: { taker_fee: 0% }, risk: { max_daily_loss: 100 }";
        let (outcome, seen) = twins(&script, &["100", "100 130 70 75", "60 140 60 135"]).account(account).run();
        let Results { measures, incidents, .. } = outcome.backtest;
        assert_eq!(
            (seen.fills.len(), measures.profit, measures.max_drawdown, incidents),
            (2, dec!(0), dec!(0), vec![])
        );
    }
}

#[test]
fn a_fill_inside_one_bar_does_not_show_how_another_ends() {
    for (traded, other) in [("ABCUSDT", "XYZUSDT"), ("XYZUSDT", "ABCUSDT")] {
        let script = format!(
            r#"fn on_start() {{ buy(1, #{{ price: 95, symbol: "{traded}" }}); }}
               fn on_fill(fill) {{ log(quote(#{{ symbol: "{other}" }}).bid.round()); }}"#
        );
        assert_eq!(twins(&script, &["100 110 90 107"]).run().1.logs, ["95"]);
    }
}

#[test]
fn each_symbols_stop_wins_whichever_way_the_others_go() {
    let script = r#"fn on_start() {
        buy(1, #{ symbol: "ABCUSDT", protect: #{ stop_loss: 95, take_profit: 102 } });
        sell(1, #{ symbol: "XYZUSDT", protect: #{ stop_loss: 105, take_profit: 98 } });
    }"#;
    let exits: Vec<_> = twins(script, &["100 110 90 100"]).run().1.trades.iter().map(|it| it.profit).collect();
    assert_eq!(exits, [dec!(-5), dec!(-5)]);
}

#[test]
fn a_strategy_starts_once_every_symbol_has_traded() {
    let script = r#"fn on_start() { buy(1, #{ symbol: "ABCUSDT" }); buy(1, #{ symbol: "XYZUSDT" }); }"#;
    let trades = |first: i64| [first, 5_000].map(|ms| format!("{ms},100,1,100,{},false\n", START + ms)).concat();
    let study = Study::of(script).strategy("symbols: [ABCUSDT, XYZUSDT]");
    let study =
        study.file("ABCUSDT-trades-2024-01-01.csv", &trades(1)).file("XYZUSDT-trades-2024-01-01.csv", &trades(700));
    assert_eq!(study.fills(), ["0:00:00.750 buy 1 at 100"; 2]);
}

#[test]
fn each_leg_of_a_hedged_position_has_its_own_funding() {
    let script = r#"fn on_start() { buy(1, #{ position_side: "long" }); sell(2, #{ position_side: "short" }); }"#;
    let study = Study::of(script).account("venue: binance-usdm, position_mode: hedge").bars(&["100", "100"]);
    let (_, seen) = study.file("ABCUSDT-fundingRate-2024-01.csv", &format!("{},8,0.01\n", START + HOUR)).run();
    assert_eq!(seen.trades.iter().map(|it| it.funding).collect::<Vec<_>>(), [dec!(-1), dec!(2)]);
}
