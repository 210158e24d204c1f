//! Fills on quotes, trades and books.

use rust_decimal::dec;

use super::*;

const QUOTES: &str = "ABCUSDT-bookTicker-2024-01-01.csv";
const TRADES: &str = "ABCUSDT-trades-2024-01-01.csv";

impl Study {
    /// Each is `MS quote BID QTY ASK QTY`, or `MS buy|sell QTY PRICE` by its taker.
    fn ticks(self, ticks: &[&str]) -> Self {
        let (mut quotes, mut trades) = (String::new(), String::new());
        for (id, tick) in (1..).zip(ticks) {
            let words: Vec<_> = tick.split(' ').collect();
            let time = START + words[0].parse::<i64>().unwrap();
            match words[1..] {
                ["quote", ref levels @ ..] => writeln!(quotes, "{id},{},{time},{time}", levels.join(",")),
                [side, qty, price] => writeln!(trades, "{id},{price},{qty},1,{time},{}", side == "sell"),
                _ => unreachable!(),
            }
            .unwrap();
        }
        let files = [(QUOTES, quotes), (TRADES, trades)].into_iter().filter(|(_, text)| !text.is_empty());
        files.fold(self, |study, (name, text)| study.file(name, &text))
    }

    fn latency(self, latency: &str) -> Self {
        self.rest(&format!("backtest: {{ latency: {latency}, instruments: {{ ABCUSDT: {{ tick: 0.1 }} }} }}"))
    }
}

#[test]
fn an_order_meets_the_market_as_it_is_when_it_arrives() {
    let script = "fn on_start() { buy(1); } fn on_fill(fill) { log(now() - fill.time); }";
    let ticks = ["0 quote 99 5 100 5", "40 quote 100 5 101 5", "90 quote 101 5 102 5", "900 quote 103 5 104 5"];
    for (latency, fill, heard_after) in [
        ("0", "0:00:00.000 buy 1 at 100", "0"),
        ("50ms", "0:00:00.050 buy 1 at 101", "50"),
        ("200ms", "0:00:00.200 buy 1 at 102", "200"),
    ] {
        let (_, seen) = Study::of(script).ticks(&ticks).latency(latency).run();
        assert_eq!((seen.fills, seen.logs), (vec![fill.into()], vec![heard_after.into()]));
    }
}

#[test]
fn a_resting_order_waits_its_turn() {
    #[rustfmt::skip]
    let cases: [(&str, &str, &[&str], &[&str]); 8] = [
        ("behind what was shown", "99", &["1000 sell 4 99", "2000 sell 2 99", "3000 sell 9 99"],
            &["0:00:02.000 buy 1 at 99 maker", "0:00:03.000 buy 2 at 99 maker"]),
        ("later orders go behind it", "99", &["1000 quote 99 50 100 5", "2000 sell 6 99"], &["0:00:02.000 buy 1 at 99 maker"]),
        ("cancellations move it up", "99", &["1000 quote 99 1 100 5", "2000 sell 3 99"], &["0:00:02.000 buy 2 at 99 maker"]),
        ("it is first at a better price", "99.5", &["1000 sell 1 99.5"], &["0:00:01.000 buy 1 at 99.5 maker"]),
        ("a trade through it counts whole", "99", &["1000 sell 2 98"], &["0:00:01.000 buy 2 at 99 maker"]),
        ("an offer at its price fills it", "99", &["1000 quote 98 5 99 1"], &["0:00:01.000 buy 3 at 99 maker"]),
        ("behind the quote its place is unknown", "98", &["1000 sell 100 98"], &[]),
        ("until the quote gets there", "98", &["1000 quote 98 7 100 5", "2000 sell 8 98"], &["0:00:02.000 buy 1 at 98 maker"]),
    ];
    for (name, price, ticks, fills) in cases {
        let study = Study::of(&format!("fn on_start() {{ buy(3, #{{ price: {price} }}); }}"));
        assert_eq!(study.ticks(&[&["0 quote 99 5 100 5"], ticks].concat()).fills(), fills, "{name}");
    }
}

#[test]
fn an_amended_order_goes_to_the_back() {
    let script = "fn on_start() { this.id = buy(3, #{ price: 99 }); } fn init() { #{ id: 0 } }
        fn on_trade(trade) { if trade.qty == 4 { amend(this.id, #{ qty: 4 }); } }";
    let ticks = ["0 quote 99 5 100 5", "1000 sell 4 99", "1000 quote 99 20 100 5", "2000 sell 21 99"];
    assert_eq!(Study::of(script).ticks(&ticks).fills(), ["0:00:02.000 buy 1 at 99 maker"]);
}

#[test]
fn makers_and_takers_pay_their_own_fees() {
    let script = r#"fn on_start() { buy(2, #{ price: 99.5 }); } fn on_fill(fill) { if fill.maker { close(); } }"#;
    let study = Study::of(script).account("venue: binance-usdm, sim: { maker_fee: -0.01%, taker_fee: 0.1% }");
    let (outcome, seen) = study.ticks(&["0 quote 99 5 100 5", "1000 sell 2 99.5", "2000 quote 99 5 100 5"]).run();
    assert_eq!(seen.fills, ["0:00:01.000 buy 2 at 99.5 maker", "0:00:01.100 sell 2 at 99"]);
    assert_eq!((outcome.backtest.measures.fees, outcome.backtest.measures.profit), (dec!(0.1781), dec!(-1.1781)));
}

#[test]
fn trades_alone_give_quotes_marks_and_bars() {
    let script =
        "fn on_candle(bar) { log(`${bar.open} ${bar.high} ${bar.low} ${bar.close} ${bar.volume}`); target(1); }";
    let study = Study::of(script).strategy("symbols: [ABCUSDT], candles: 1m, protect: { stop_loss: 2% }");
    let ticks = ["5 buy 1 100", "900 sell 2 99", "30000 buy 1 101", "125000 sell 1 97", "181000 sell 1 97"];
    let (outcome, seen) = study.ticks(&ticks).run();
    assert_eq!(seen.logs, ["100 101 99 101 4", "101 101 101 101 0", "97 97 97 97 1"]);
    assert_eq!(seen.fills[..2], ["0:01:00.050 buy 1 at 101", "0:02:06.000 sell 1 at 97 stop_loss"]);
    assert_eq!(outcome.summary.counts.refusals, 0, "a quiet minute is not stale data");
}

#[test]
fn nothing_trades_inside_a_gap() {
    let script = r#"fn on_start() { buy(1); after("2h", "go"); } fn on_timer(timer) { buy(1); close(); }"#;
    let ticks = ["0 quote 99 5 100 5", "1000 quote 99 5 100 5", "18000000 quote 90 5 91 5"];
    let (outcome, seen) = Study::of(script).ticks(&ticks).run();
    assert_eq!(seen.fills, ["0:00:00.050 buy 1 at 100", "5:00:00.000 sell 1 at 90"]);
    assert_eq!(outcome.backtest.refusals, [("max_data_age", 1)].into());
    assert_eq!(outcome.backtest.data[0].stretch.first_gaps, [(Timestamp(START + 1_000), Timestamp(START + 5 * HOUR))]);
}

#[test]
fn candles_beside_quotes_give_the_history_and_the_quotes_give_the_fills() {
    let study = Study::of("fn on_candle(bar) { log(sma(3)); target(1); }").bars(&["10", "20", "30", "40", "50"]);
    let ticks = ["10790000 quote 29 5 31 5", "10800020 quote 32 5 33 5", "10801000 quote 34 5 35 5"];
    let (outcome, seen) = study.ticks(&ticks).run();
    assert_eq!((seen.logs, seen.fills), (vec!["20".into()], vec!["3:00:00.050 buy 1 at 33".into()]));
    assert_eq!([outcome.backtest.from, outcome.backtest.to].map(clock), ["2:59:50.000", "3:00:01.001"]);
}

#[test]
fn trades_stand_in_where_the_quotes_and_the_candles_stop() {
    let script = "fn on_candle(bar) { log(bar.close); if bar.close < 95 { sell(1); } }";
    let study = Study::of(script).strategy("symbols: [ABCUSDT], candles: 15m");
    let ticks = ["0 quote 99 5 100 5", "0 buy 1 100", "800000 sell 1 98", "1600000 sell 1 90", "2400000 sell 1 80"];
    let (outcome, seen) = study.ticks(&ticks).file("ABCUSDT-15m-2024-01.csv", &klines(HOUR / 4, &["97"])).run();
    assert_eq!((seen.logs, seen.fills), (vec!["97".into(), "90".into()], vec!["0:30:00.050 sell 1 at 90".into()]));
    let gaps: Vec<_> = outcome.backtest.data.iter().map(|it| (it.kind.as_str(), it.stretch.gaps)).collect();
    assert_eq!(gaps, [("15m candles", 1), ("trades", 0), ("quotes", 1)]);
}

#[test]
fn the_end_counts_the_very_last_price() {
    for venue in ["binance-usdm", "binance-spot"] {
        let study =
            Study::of("fn on_start() { buy(1); }").account(&format!("venue: {venue}, sim: {{ taker_fee: 0% }}"));
        let (outcome, seen) =
            study.ticks(&["0 quote 99 5 100 5", "2100 quote 99 5 100 5", "2200 quote 119 5 121 5"]).run();
        assert_eq!((outcome.backtest.measures.profit, seen.trades[0].profit), (dec!(20), dec!(20)), "{venue}");
    }
}
