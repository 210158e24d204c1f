//! What holds for any data.

use super::*;

const BARS: usize = 120;
/// Market, limit and trigger orders, stops, timers and fills, all steered by whatever it can see.
const BUSY: &str = r#"
    fn on_candle(bar) {
        let rising = ema(3) > ema(7);
        if bar.interval == "4h" { cancel_all(); target(if rising { 1 } else { -1 }); return; }
        log(`${bar.high} ${equity()} ${mark().price} ${mark().funding_rate}`);
        set_orders([#{ side: "buy", qty: 1, price: bar.low, tag: "b" }, #{ side: "sell", qty: 1, price: bar.high, tag: "s" }]);
        if rising && position().qty == 0 { buy(1, #{ trigger: bar.close + 3 }); }
    }
    fn on_timer(timer) { log(`${quote().bid} ${mark().price} ${position().qty}`); if quote().bid > 100 { close(); } }
    fn on_quote(quote) { log(quote.bid); }
    fn on_fill(fill) { log(`${fill.price} ${quote().ask}`); }
"#;

fn busy(bars: &[String]) -> Study {
    let strategy =
        "symbols: [ABCUSDT], candles: [1h, 4h], timers: { look: 170m }, protect: { stop_loss: 1%, take_profit: 1.5% }";
    let rate = |(hour, bar): (i64, &String)| {
        format!("{},8,0.0{}\n", START + hour * HOUR, bar.bytes().map(u32::from).sum::<u32>() % 10)
    };
    let rates: String = (0..).zip(bars).step_by(8).map(rate).collect();
    let study = Study::of(BUSY).account("venue: binance-usdm").strategy(strategy);
    study.bars(bars).file("ABCUSDT-fundingRate-2024-01.csv", &rates)
}

#[test]
fn data_after_a_moment_changes_nothing_before_it() {
    for seed in 0..4 {
        let random = &mut fastrand::Rng::with_seed(seed);
        let (mut bars, cut) = (wander(random, BARS), random.usize(BARS / 2..BARS - 10));
        let before = busy(&bars).run().1.notices;
        // Only the open of that bar stays, which is all that is known of it until its last millisecond.
        let open = bars[cut].split(' ').next().unwrap().to_owned();
        bars.splice(cut.., wander(random, BARS - cut));
        bars[cut] = format!("{open} 900 1 {open}");
        // That would change the made-up rate that is paid as it opens.
        let moment = Timestamp(START + cut as i64 * HOUR + if cut % 8 == 0 { 0 } else { HOUR - 1 });
        let after = busy(&bars).run().1.notices;
        let known = before.partition_point(|(time, _)| *time < moment);
        assert!(before[..known].iter().filter(|(_, notice)| matches!(notice, Notice::Booked(_))).count() > 20);
        assert_eq!(before[..known], after[..known], "seed {seed}");
        assert_ne!(before[known..], after[known..], "seed {seed}");
    }
}

#[test]
fn the_trades_add_up_to_the_change_in_equity_and_fill_inside_their_bars() {
    for seed in 10..14 {
        let bars = wander(&mut fastrand::Rng::with_seed(seed), BARS);
        let (outcome, seen) = busy(&bars).run();
        let sum: Decimal = seen.trades.iter().map(|trade| trade.profit).sum();
        assert_eq!(sum.round_dp(4), outcome.backtest.measures.profit.round_dp(4), "seed {seed}");
        assert_eq!(outcome.backtest.incidents, [], "seed {seed}");
        for (_, notice) in &seen.notices {
            let Notice::Booked(entry) = notice else { continue };
            let LedgerItem::Fill { fill, .. } = &entry.item else { continue };
            let bar = &bars[((fill.time.0 - START) / HOUR) as usize];
            let [_, high, low, _] = bar.split(' ').map(|it| it.parse().unwrap()).collect::<Vec<Decimal>>()[..] else {
                panic!()
            };
            // A limit that a gap passes is filled at its own price.
            assert!(
                (low..=high).contains(&fill.price) || fill.maker && fill.time.0 % HOUR == 0,
                "seed {seed}: {fill:?}"
            );
        }
    }
}
