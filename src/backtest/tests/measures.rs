//! The figures, against ones worked out by hand.

use rust_decimal::dec;

use super::*;

#[test]
fn the_measures_of_a_position_that_is_the_whole_account() {
    // From the 1st to the 29th of January nothing moves. Then: +10%, -20%, flat, +25% on the 2nd of February.
    let bars = [vec!["100"; 29], vec!["100 110 100 110", "110 110 88 88", "88", "88 110 88 110"]].concat();
    let study = Study::of("fn on_start() { buy(100); }").file("ABCUSDT-1d.csv", &klines(24 * HOUR, &bars));
    let (Outcome { backtest: Results { measures, months, .. }, .. }, seen) = study.run();
    assert_eq!((measures.profit, measures.gain, measures.buy_and_hold), (dec!(1000), dec!(0.1), dec!(0.1)));
    assert_eq!((measures.max_drawdown, measures.exposure, measures.trades), (dec!(0.2), dec!(1), 0));
    // The mean of 33 days is 0.15 / 33, their squares sum to 0.1125, and the squared losses to 0.04.
    assert_eq!((measures.sharpe, measures.sortino), (Some(dec!(1.46907)), Some(dec!(2.494312))));
    // 1.1 ^ (365 / 33)
    assert_eq!(measures.annual_return.map(|it| it.round_dp(4)), Some(dec!(1.8696)));
    let months: Vec<_> = months.iter().map(|it| (it.month.as_str(), it.gain)).collect();
    assert_eq!(months, [("2024-01", dec!(-0.12)), ("2024-02", dec!(0.25))]);
    assert_eq!(seen.trades.iter().map(|it| (it.closed, it.profit)).collect::<Vec<_>>(), [(None, dec!(1000))]);
}

#[test]
fn fills_are_grouped_into_trades_from_flat_to_flat() {
    let script = format!(
        r#"fn on_candle(bar) {{
            let size = [1, 3, -1, -5, 2, 1, -1][(bar.time - {START}) / {HOUR}];
            if size > 0 {{ buy(size, #{{ tag: "up" }}); }} else {{ sell(-size); }}
        }}"#
    );
    let study = Study::of(&script).account("venue: binance-usdm, sim: { taker_fee: 1% }");
    let (outcome, seen) = study.bars(&["1", "100", "120", "125", "110", "100", "100"]).run();
    let trades: Vec<_> = seen
        .trades
        .iter()
        .map(|it| (it.direction(), it.qty, it.entry, it.exit, it.fees, it.profit, it.tag.as_str()))
        .collect();
    assert_eq!(
        trades,
        [
            ("long", dec!(4), dec!(115), Some(dec!(113.75)), dec!(9.15), dec!(-14.15), "up"),
            ("short", dec!(2), dec!(110), Some(dec!(100)), dec!(4.2), dec!(15.8), ""),
            ("long", dec!(1), dec!(100), None, dec!(1), dec!(-1), "up"),
        ]
    );
    let Measures { trades, win_rate, profit_factor, profit, sharpe, .. } = outcome.backtest.measures;
    assert_eq!((trades, win_rate, profit_factor), (2, Some(dec!(0.5)), Some(dec!(1.116608))));
    assert_eq!((profit, sharpe), (dec!(0.65), None));
}

#[test]
fn text_stays_text_in_the_sheets_and_the_page() {
    let tag = "=1+1,\"</script>";
    let study = Study::of(&once(&format!("buy(1, #{{ tag: {tag:?} }})"))).bars(&["1", "1"]);
    let (outcome, Seen { trades, .. }) = study.run();
    let mut sheet = Sheet::of_trades(Vec::new()).unwrap();
    sheet.add_trade(&trades[0]).unwrap();
    let sheet = sheet.finish().unwrap();
    assert_eq!(&csv::Reader::from_reader(sheet.as_slice()).records().next().unwrap().unwrap()[15], format!("'{tag}"));

    let mut report = Report::start(Vec::new(), Vec::new()).unwrap();
    report.add_trade(&trades[0]).unwrap();
    let page = String::from_utf8(report.finish(tag, &outcome).unwrap()).unwrap();
    let data = |id| {
        page.split(&format!("id=\"{id}\">"))
            .nth(1)
            .unwrap()
            .split("</script>")
            .next()
            .unwrap()
            .parse::<serde_json::Value>()
            .unwrap()
    };
    assert_eq!((&data("trades")[0][15], &data("run")["name"]), (&tag.into(), &tag.into()));
}
