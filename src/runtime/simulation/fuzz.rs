//! Nothing that comes from outside may make the bot panic, hang or grow without bound.
//!
//! A hang shows as a test that never ends: every loop here is bounded in simulated time or in operations.

use fastrand::Rng;
use rust_decimal::dec;

use super::bench::{self, Bench};
use super::disk::SimDisk;
use super::network::World;
use super::{seconds, simulate};
use crate::config::{Loader, Overrides};
use crate::engine::check_scripts;
use crate::engine::tests::Bot;
use crate::model::{Now, Verb};
use crate::sim::market::Shape;

#[rustfmt::skip]
const ODD_VALUES: &[&str] = &[
    "0", "-1", "1", "0.0000000000000000000000000001", "999999999999999", "-999999999999999", "1e15", "1e400",
    "9223372036854775807", "-9223372036854775808", "18446744073709551615", "79228162514264337593543950335",
    "null", "true", "", "[]", "{}", "NaN", "é测\u{0}", "1M", "99999999999s", "100%", "${", "*a", "&a", "!!binary",
];

fn rounds() -> u64 {
    std::env::var("LANYARD_FUZZ").map_or(1, |factor| factor.parse().unwrap())
}

/// Replaces a word or number, or else cuts, repeats or moves a piece.
fn mutate(text: &str, random: &mut Rng) -> String {
    let is_word = |letter: char| letter.is_alphanumeric() || matches!(letter, '.' | '_');
    let letters: Vec<char> = text.chars().collect();
    let mut pieces: Vec<String> = letters.chunk_by(|a, b| is_word(*a) && is_word(*b)).map(String::from_iter).collect();
    let numbers: Vec<_> =
        (0..pieces.len()).filter(|at| pieces[*at].starts_with(|first: char| first.is_ascii_digit())).collect();
    let (Some(at), Some(other)) = (random.choice(0..pieces.len()), random.choice(0..pieces.len())) else {
        return text.into();
    };
    match random.u8(..10) {
        0..=5 => pieces[random.choice(numbers).unwrap_or(at)] = random.choice(ODD_VALUES).unwrap().to_string(),
        6 => pieces[at] = pieces[other].clone(),
        7 => pieces[at] = pieces[at].repeat(random.usize(..300)),
        8 => pieces.truncate(at),
        _ => _ = pieces.remove(at),
    }
    pieces.concat()
}

#[test]
fn no_message_from_the_exchange_brings_the_bot_down() {
    let lots = "{ BTCUSDT: 0.006 }";
    let strategy = |seed| {
        format!(
            "it: {{ script: it.rhai, symbols: [BTCUSDT], timers: {{ a: 500ms }}, on_outside_fill: continue, \
         params: {{ seed: {seed}, hold: false, symbols: [BTCUSDT], lots: {lots}, holds: {{}}, bids: {{}}, prices: {{}} }} }}"
        )
    };
    let script = format!(
        "{}\nfn on_candle(c) {{ log(ema(9) + sma(3)); }} fn on_trade(t) {{ log([position(), margin_ratio()]); }} fn on_account(a) {{}} fn on_book(b) {{}}",
        include_str!("random.rhai").lines().filter(|line| !line.ends_with("needs Legs")).collect::<Vec<_>>().join("\n")
    );
    let limits =
        "risk: { max_drawdown: 50%, max_margin_ratio: 90%, max_gross_notional: 9000, max_price_deviation: 5% }";
    let mut skipped = 0;
    for seed in 0..12 * rounds() {
        simulate(async {
            let shape = Shape { symbols: Some(&["BTCUSDT"]), step_ms: 500, book_levels: 2, wildness: 5 };
            let (world, mut random) = (World::new(seed, shape, dec!(10_000)), Rng::with_seed(seed));
            let mut bench = Bench::new(world, SimDisk::new(seed), bench::config(limits, &strategy(seed), &script));
            bench.world.lock().tamper =
                Box::new(move |text| if random.u8(..6) == 0 { mutate(&text, &mut random) } else { text });
            for _ in 0..2 {
                bench.start().await;
                for _ in 0..6 {
                    bench.run_for(seconds(5)).await;
                    bench.command(Verb::Resume);
                    assert!(
                        bench.summary().open_orders.len() < 200 && bench.disk.lock().records.len() < 2_000,
                        "seed {seed}"
                    );
                }
                skipped += bench.skipped_messages();
                bench.crash();
            }
            assert!(bench.notices.len() < 20_000, "seed {seed}");
        });
    }
    assert!(skipped > 100, "only {skipped} messages were counted as skipped");
}

#[test]
fn no_config_brings_the_loader_down_and_each_fault_names_its_file() {
    let (mut loaded, examples) =
        (0, [include_str!("../../../config/live.yaml"), include_str!("../../../config/paper.yaml")]);
    for seed in 0..1_500 * rounds() {
        let mut random = Rng::with_seed(seed);
        let yaml = (0..random.u8(1..4))
            .fold(random.choice(examples).unwrap().to_owned(), |yaml, _| mutate(&yaml, &mut random));
        let env = if random.u8(..9) == 0 {
            mutate("LIVE_KEY=a1\nLIVE_SECRET='2'", &mut random)
        } else {
            "LIVE_KEY=a\nLIVE_SECRET=b".into()
        };
        let files = [("bot.yaml", yaml.as_str()), ("../strategies/ema_cross.rhai", ""), (".env", &env)];
        match Loader::embedded(&files, Overrides::default(), crate::venue::profiles()).load() {
            Ok(_) => loaded += 1,
            Err(problems) => {
                let text = problems.to_string();
                assert!(
                    (text.starts_with("bot.yaml:") || text.starts_with(".env")) && text.len() < 20_000,
                    "seed {seed}: {text}"
                );
            }
        }
    }
    assert!(loaded > 100, "only {loaded} configs got as far as the last checks");
}

#[test]
fn no_script_brings_the_engine_down() {
    let source = "
        fn init() { #{ n: 1, list: [1.5] } }
        fn on_quote(q) {
            this.n = this.n * 3 + 1; this.list.push(q.mid / 7 ** 2); this.list.pad(3, this.list.len());
            for i in 0..params.n { this.id = buy(0.1 * (i + 1), #{ price: q.bid - 2, expires: now() + 5000 }); }
            amend(this.id, #{ qty: 0.3, price: 97 });
            sell(0.2, #{ trigger: 95, price: 94, reduce_only: true });
            target(sma(2, #{ ago: 1 }) / 10 - ema(3, #{ interval: \"5m\" }) % 2);
            set_orders([#{ side: \"buy\", qty: 0.5, price: q.bid - 3, protect: #{ stop_loss: #{ distance: 4 } } }], #{ tolerance: 0.2 });
            protect(#{ take_profit: 120, trail: #{ distance: 2 } }); after(900, \"t\");
            log([crossed_above(rsi(3), 30), atr(2), stddev(4), vwap(2), highest(5), macd(2, 3, 2), bollinger(3, 2), qty_for(50)]);
            metric(\"m\", candle(#{ ago: 2 }).close.round(1));
        }
        fn on_order(o) { if o.qty > 0.25 { cancel(o.id); buy(1); } }";
    let mut ran = 0;
    for seed in 0..250 * rounds() {
        let mut random = Rng::with_seed(seed);
        let script = (0..random.u8(1..3)).fold(source.to_owned(), |script, _| mutate(&script, &mut random));
        let bot = Bot {
            account: "risk: { max_gross_notional: 1e15 }",
            strategy: "params: { n: 2 }, max_operations: 3000",
            script: &script,
        };
        if check_scripts(&bot.plan(), Now::default()).0.is_ok() {
            let mut rig = bot.start();
            rig.wait(2);
            let summary = serde_json::to_string(&rig.summary()).unwrap();
            assert!(
                summary.len() < 2_000_000 && !rig.errors().concat().contains("script engine failed"),
                "seed {seed}: {script}"
            );
            ran += 1;
        }
    }
    assert!(ran > 50, "only {ran} scripts compiled");
}
