//! `kill -9` at random moments, against an exchange that misbehaves. `LANYARD_KILLS` says how many times.

use std::collections::BTreeSet;
use std::thread;
use std::time::{Duration, Instant};

use rust_decimal::{Decimal, dec};
use serde_json::Value;

use crate::harness::*;

/// Each restart spends request weight, so a long run is spread over several exchanges.
const KILLS_PER_EXCHANGE: usize = 25;
/// Time for a ban that the restarts have earned to pass.
const SETTLE_WITHIN: Duration = Duration::from_secs(300);

const SCRIPT: &str = r#"
    fn init() { #{ turn: 0, orders: #{}, fills: 0 } }
    fn on_timer(timer) {
        if params.rest { return cancel_all(); }
        this.turn += 1;
        let id = switch this.turn % 6 {
            0 | 1 => buy(0.01),
            2 | 3 => sell(0.01),
            4 => buy(0.01, #{ price: quote().bid }),
            _ => { cancel_all(); sell(0.01, #{ price: quote().ask }) },
        };
        this.orders[id] = "placed";
    }
    fn on_order(order) { this.orders[order.id] = order.status; }
    fn on_fill(fill) { this.fills += 1; }"#;

#[test]
#[ignore = "takes a minute or more"]
fn no_order_is_lost_or_doubled_however_often_the_bot_is_killed() {
    let kills: usize = std::env::var("LANYARD_KILLS").map_or(10, |count| count.parse().unwrap());
    let lanes =
        (0..kills).step_by(KILLS_PER_EXCHANGE).map(|done| (done as u64 + 1, KILLS_PER_EXCHANGE.min(kills - done)));
    let lanes: Vec<_> = lanes.map(|(seed, kills)| thread::spawn(move || survive(seed, kills))).collect();
    let tallies: Vec<_> = lanes.into_iter().map(|lane| lane.join().unwrap()).collect();
    let total = |of: fn(&Tally) -> usize| tallies.iter().map(of).sum::<usize>();
    let [kills_made, in_flight, orders, fills] =
        [total(|it| it.kills), total(|it| it.in_flight), total(|it| it.orders), total(|it| it.fills)];
    println!(
        "{kills_made} kills, {in_flight} with an order in flight; {orders} orders and {fills} fills all accounted for"
    );
    assert!(kills_made >= kills && in_flight * 4 >= kills);
}

#[derive(Default)]
struct Tally {
    kills: usize,
    in_flight: usize,
    orders: usize,
    fills: usize,
}

fn survive(seed: u64, kills: usize) -> Tally {
    let exchange = Exchange::start_with(&["--chaos", &seed.to_string()]);
    let strategy = "timers: { act: 200ms }\nparams: { rest: true }\non_outside_fill: continue";
    let project = Project::on(&exchange, "risk: { max_position_notional: 20000 }", strategy, SCRIPT);
    // From its first clean run on, the bot answers for every trade on the account.
    wait_for("a first run", || (project.run(&["--for", "1s"]).output.contains(r#""started":true"#)).then_some(()));
    project.edit("bot.yaml", "rest: true", "rest: false");

    let (mut random, mut tally) = (fastrand::Rng::with_seed(seed), Tally::default());
    while tally.kills < kills || tally.in_flight * 3 < kills {
        assert!(tally.kills < kills * 10, "orders were seldom in flight");
        let bot = Process::start(&mut project.command(&[]));
        thread::sleep(Duration::from_millis(random.u64(..1_500)));
        let in_flight = tally.in_flight * 3 <= tally.kills && hold_an_order(&exchange, &mut random);
        // A start that a fault has already ended is no kill.
        if bot.kill() {
            tally.kills += 1;
            tally.in_flight += usize::from(in_flight);
        }
    }

    exchange.calm();
    project.edit("bot.yaml", "rest: false", "rest: true");
    let (bot, deadline) = (project.start_within(SETTLE_WITHIN), Instant::now() + SETTLE_WITHIN);
    while let Err(why) = compare(&bot.status(), &exchange, &mut tally) {
        assert!(Instant::now() < deadline, "seed {seed}: {why}");
        thread::sleep(Duration::from_millis(200));
    }
    tally
}

/// Returns whether an order is now on its way to the matching engine, or its reply on the way back.
fn hold_an_order(exchange: &Exchange, random: &mut fastrand::Rng) -> bool {
    let kind = random.choice(["request_late", "reply_late", "reply_lost", "request_lost"]).unwrap();
    exchange.fault(&format!("{kind}&ms=3000&method=POST&path=/fapi/v1/order"));
    let is_fresh = |call: &Value| {
        call["path"] == "/fapi/v1/order"
            && call["method"] == "POST"
            && (2_700..=3_000).contains(&call["remainingMs"].as_u64().unwrap())
    };
    let is_held = || exchange.call("GET", "/sim/faults")["held"].as_array().unwrap().iter().any(is_fresh).then_some(());
    within(Duration::from_secs(10), is_held).is_some()
}

fn compare(status: &Value, exchange: &Exchange, tally: &mut Tally) -> Result<(), String> {
    let (it, account, placements) =
        (&status["strategies"]["it"], exchange.account(), exchange.call("GET", "/sim/placements"));
    let sent: Vec<_> = placements
        .as_array()
        .unwrap()
        .iter()
        .filter_map(|it| it["clientOrderId"].as_str())
        .filter(|id| id.starts_with('L'))
        .collect();
    let known = it["state"]["orders"].as_object().unwrap();
    assert_eq!(sent.iter().collect::<BTreeSet<_>>().len(), sent.len(), "an order was sent twice");
    assert_eq!(sent.iter().find(|id| !known.contains_key(**id)), None, "the script does not know of an order");

    let require = |what: &str, ours: Decimal, theirs: Decimal| {
        if ours == theirs { Ok(()) } else { Err(format!("{what}: {ours}, not {theirs}")) }
    };
    let unfinished =
        known.values().filter(|status| ["placed", "open", "unknown"].iter().any(|it| *status == it)).count();
    let resting = account["openOrders"]
        .as_array()
        .unwrap()
        .iter()
        .filter(|it| it["clientOrderId"].as_str().unwrap().starts_with('L'));
    require("unfinished orders", (unfinished + resting.count() + len(&status["open_orders"])).into(), dec!(0))?;
    let held = |qty: &Value| if qty.is_null() { dec!(0) } else { decimal(qty) };
    require("position", held(&status["positions"][0]["qty"]), held(&account["positions"][0]["positionAmt"]))?;
    let [heard, trades] = [&it["state"]["fills"], &account["trades"]].map(|count| count.as_u64().unwrap());
    require("fills heard", heard.into(), trades.into())?;
    require("realized profit", decimal(&it["realized_pnl"]), decimal(&account["realizedPnl"]))?;
    require("funding", decimal(&it["funding"]), decimal(&account["funding"]))?;
    // Fees in BNB were valued at some price near its 600.
    let (beyond, in_bnb) = (decimal(&it["fees"]) - decimal(&account["fees"]), held(&account["otherFees"]["BNB"]));
    require("fees", beyond, beyond.clamp(in_bnb * dec!(590), in_bnb * dec!(610)))?;
    (tally.orders, tally.fills) = (sent.len(), trades as usize);
    Ok(())
}
