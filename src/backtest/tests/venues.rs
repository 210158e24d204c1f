//! The same strategy on every kind of contract.

use rust_decimal::dec;

use super::*;

const FOLLOW: &str = "fn on_candle(bar) { target(if bar.close < 60000 { params.size } else { 0 }); }";
const BARS: [&str; 4] = ["50000", "50000 62500 50000 62500", "62500", "62500"];

#[test]
fn a_round_trip_makes_what_its_contract_says() {
    // The file's symbol, the size, and the profit after a fee of 0.1% each way.
    for (venue, symbol, file, size, profit) in [
        ("binance-usdm", "BTCUSDT", "BTCUSDT", "0.1", dec!(1238.75)),
        ("binance-usdm, position_mode: hedge", "BTCUSDT", "BTCUSDT", "0.1", dec!(1238.75)),
        ("bitrue-usdm", "E-BTC-USDT", "BTCUSDT", "0.1", dec!(1238.75)),
        // The first fee is in the coin, so 0.0999 is sold.
        ("binance-spot", "BTCUSDT", "BTCUSDT", "0.1", dec!(1237.50625)),
        ("binance-margin", "BTCUSDT", "BTCUSDT", "0.1", dec!(1237.50625)),
        // 0.02 coins at 62,500, less 5 dollars each way.
        ("binance-coinm", "BTCUSD_PERP", "BTCUSD_PERP", "50", dec!(1240)),
        ("bitrue-coinm", "E-BTC-USD", "BTCUSD_PERP", "50", dec!(1240)),
    ] {
        let study = Study::of(FOLLOW).account(&format!("venue: {venue}, sim: {{ taker_fee: 0.1% }}")).rest("");
        let study = study.strategy(&format!("symbols: [{symbol}], candles: 1h, params: {{ size: {size} }}"));
        let (outcome, seen) = study.file(&format!("{file}-1h.csv"), &klines(HOUR, &BARS)).run();
        let [trade] = seen.trades.as_slice() else { panic!("{venue}: {:?}", seen.trades) };
        assert_eq!((trade.entry, trade.exit, trade.profit), (dec!(50000), Some(dec!(62500)), profit), "{venue}");
        // An inverse account's 0.2 coins gain 2,500 by themselves, and the first fee would have gained 1.25.
        let held = if venue.ends_with("coinm") { dec!(2498.75) } else { dec!(0) };
        assert_eq!(outcome.backtest.measures.profit, profit + held, "{venue}");
        assert_eq!((outcome.backtest.measures.exposure, outcome.backtest.incidents), (dec!(0.25), vec![]), "{venue}");
    }
}

#[test]
fn a_coin_that_is_still_held_counts_at_the_last_close() {
    let study = Study::of(&once("buy(0.1)")).account("venue: binance-spot, sim: { taker_fee: 0% }").rest("");
    let study = study.strategy("symbols: [BTCUSDT], candles: 1h").file("BTCUSDT-1h.csv", &klines(HOUR, &BARS[..2]));
    assert_eq!(study.run().0.backtest.measures.profit, dec!(1250));
}

#[test]
fn the_stop_wins_on_every_venue() {
    for (venue, symbol, size) in [
        ("binance-spot", "BTCUSDT", "0.1"),
        ("binance-margin", "BTCUSDT", "0.1"),
        ("binance-coinm", "BTCUSD_PERP", "50"),
        ("bitrue-usdm", "E-BTC-USDT", "0.1"),
    ] {
        let study = Study::of(&once(&format!("buy({size})"))).account(&format!("venue: {venue}")).rest("");
        let study =
            study.strategy(&format!("symbols: [{symbol}], candles: 1h, protect: {{ stop_loss: 2%, take_profit: 2% }}"));
        let (_, seen) = study.file("prices.csv", &klines(HOUR, &["50000", "50000 51500 47000 51500", "51500"])).run();
        let exits: Vec<_> = seen.trades.iter().map(|trade| (trade.exit, trade.cause.map(|it| it.as_str()))).collect();
        assert_eq!(exits, [(Some(dec!(49000)), Some("stop_loss"))], "{venue}");
    }
}

#[test]
fn a_margin_short_pays_interest_and_can_be_liquidated() {
    let study = Study::of(&once("sell(0.3)")).account("venue: binance-margin").rest("");
    let bars = [vec!["50000"; 30], vec!["50000 90000 50000 50000", "50000"]].concat();
    let (outcome, seen) =
        study.strategy("symbols: [BTCUSDT], candles: 1h").file("BTCUSDT-1h.csv", &klines(HOUR, &bars)).run();
    assert!(outcome.backtest.measures.interest > dec!(0));
    assert_eq!(seen.trades[0].funding, -outcome.backtest.measures.interest);
    assert_eq!(seen.trades[0].cause.map(|it| it.as_str()), Some("liquidation"));
    // 24,992.5 of assets are 1.1 times a debt of 0.3 coins at 75,735, and a little less with interest.
    assert!((dec!(75_700)..dec!(75_745)).contains(&seen.trades[0].exit.unwrap()), "{:?}", seen.trades);
}

#[test]
fn a_dated_contract_is_delivered() {
    let hours = 8 + 24 * 4;
    let study = Study::of(&once("buy(1)")).account("venue: binance-coinm").rest("");
    let study = study.strategy("symbols: [BTCUSD_240105], candles: 1h");
    let (_, seen) = study.file("BTCUSD_240105-1h-2024-01.csv", &klines(HOUR, &vec!["50000"; hours])).run();
    assert_eq!(seen.fills, ["1:00:00.000 buy 1 at 50000", "104:00:00.000 sell 1 at 50000 delivery"]);
}

#[test]
fn two_accounts_each_get_the_files_of_their_own_market() {
    let script = r#"fn on_start() { sell(0.1, #{ account: "main" }); buy(0.1, #{ account: "cash" }); }"#;
    let study = Study::of(script).account("venue: binance-usdm }\n  cash: { venue: binance-spot").rest("");
    let study = study.strategy(r#"account: main, symbols: [BTCUSDT, "cash:BTCUSDT"]"#);
    let study = study.file("futures/um/monthly/klines/BTCUSDT/1h/BTCUSDT-1h-2024-01.csv", &klines(HOUR, &["50100"; 3]));
    let study = study.file("spot/monthly/klines/BTCUSDT/1h/BTCUSDT-1h-2024-01.csv", &klines(HOUR, &["50000"; 3]));
    let (_, seen) = study.try_run(Period { from: Timestamp(START + HOUR), ..ALL }).unwrap();
    assert_eq!(seen.fills, ["1:00:00.000 buy 0.1 at 50000", "1:00:00.000 sell 0.1 at 50100"]);
}
