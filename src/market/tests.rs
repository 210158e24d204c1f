use rust_decimal::dec;

use super::*;

fn of(formula: fn(usize) -> Formula, period: usize) -> Indicator {
    Indicator { formula: formula(period), source: formula(period).usual_source() }
}

fn bar(minute: i64) -> Candle {
    let (time, close) = (Timestamp(minute * 60_000), Decimal::from(minute));
    Candle { time, interval: Interval::MINUTE, open: close, high: close, low: close, close, volume: close }
}

#[test]
fn averages_match_values_worked_out_by_hand() {
    let mut series = Series::default();
    for (price, sma, ema) in [
        (dec!(10), None, None),
        (dec!(11), None, None),
        (dec!(15), Some(dec!(12)), Some(dec!(12))),
        (dec!(16), Some(dec!(14)), Some(dec!(14))),
        (dec!(8), Some(dec!(13)), Some(dec!(11))),
    ] {
        series.push(price);
        assert_eq!(series.line(of(Formula::Sma, 3)).0.ago(0), sma);
        assert_eq!(series.line(of(Formula::Ema, 3)).0.ago(0), ema);
    }
    assert_eq!(series.line(of(Formula::Ema, 3)).0.ago(2), Some(dec!(12)));
    assert_eq!(series.line(of(Formula::Ema, 3)).0.ago(3), None);
}

#[test]
fn an_indicator_first_asked_for_late_equals_one_that_streamed() {
    let mut random = fastrand::Rng::with_seed(2);
    use Formula::*;
    let macd = |slow| Macd { fast: 5, slow, signal: 4 };
    for formula in [Sma, Ema, Rsi, Atr, Stddev, Highest, Lowest, macd] {
        let (mut early, mut late) = (Series::default(), Series::default());
        for _ in 0..500 {
            let price = Decimal::new(random.i64(1..1_000_000), 2);
            early.line(of(formula, 20)).0.ago(0);
            early.push(price);
            late.push(price);
        }
        assert!(early.line(of(formula, 20)).0.ago(7).is_some());
        assert_eq!(early.line(of(formula, 20)).0.ago(7), late.line(of(formula, 20)).0.ago(7));
    }
}

#[test]
fn history_fills_a_gap_and_corrects_the_indicators() {
    let mut series = Series::default();
    assert!([1, 2, 5].into_iter().all(|minute| series.append(bar(minute))));
    assert!(!series.append(bar(5)));
    series.line(of(Formula::Sma, 3)).0.ago(0);

    series.merge((0..=4).map(bar));

    assert_eq!(series.line(of(Formula::Sma, 3)).0.ago(0), Some(dec!(4)));
}

#[test]
fn the_other_indicators_match_values_worked_out_by_hand() {
    use Formula::*;
    let mut series = Series::default();
    // The third bar opens a day.
    for (minute, [high, low, close, volume]) in
        (-2..).zip([[11, 9, 10, 1], [14, 12, 13, 1], [13, 8, 12, 2], [18, 14, 16, 6]])
    {
        let [high, low, close, volume] = [high, low, close, volume].map(Decimal::from);
        series.append(Candle { high, low, close, volume, ..bar(minute) });
    }
    for (formula, values) in [
        (Rsi(2), vec![dec!(75), dec!(91.6667)]),
        (Atr(2), vec![dec!(4.5), dec!(5.25)]),
        (Stddev(2), vec![dec!(1.5), dec!(0.5), dec!(2)]),
        (Highest(2), vec![dec!(14), dec!(14), dec!(18)]),
        (Lowest(2), vec![dec!(9), dec!(8), dec!(8)]),
        (Vwap(3), vec![dec!(11.25), dec!(14.5556)]),
        (DailyVwap, vec![dec!(11), dec!(14.75)]),
        (Macd { fast: 1, slow: 3, signal: 1 }, vec![dec!(0.3333), dec!(2.1667)]),
        (Macd { fast: 1, slow: 3, signal: 2 }, vec![dec!(1.25)]),
    ] {
        let indicator = Indicator { formula, source: formula.usual_source() };
        let line: Vec<_> =
            (0..4).rev().filter_map(|ago| Some(series.line(indicator).0.ago(ago)?.round_dp(4))).collect();
        assert_eq!(line, values, "{formula:?}");
        assert!(formula == DailyVwap || formula.warm_up() + values.len() == 5, "{formula:?}");
    }
}

#[test]
fn a_market_that_stands_still_is_neutral() {
    let mut series = Series::default();
    (0..9).for_each(|minute| _ = series.append(Candle { time: bar(minute).time, volume: dec!(0), ..bar(7) }));
    let values = [Formula::Rsi, Formula::Stddev, Formula::Vwap].map(|formula| series.line(of(formula, 3)).0.ago(0));
    assert_eq!(values, [dec!(50), dec!(0), dec!(7)].map(Some));
}

#[test]
fn the_last_digit_of_an_average_never_changes_because_journals_must_replay() {
    let mut average = super::window::Smoothing::exponential(6);
    (1..=6).for_each(|input| _ = average.with(input.into()));
    assert_eq!(average.with(dec!(10.5)).unwrap().to_string(), "5.4999999999999999999999999999");
}
