use super::*;

const BOTH: &str = "symbols: [BTCUSDT, ETHUSDT]";

/// Runs the calls at start, with the market at 100. `b` and `e` name the two symbols.
fn run(account: &str, strategy: &str, calls: &str) -> Rig {
    let script = format!(
        "fn on_start() {{ let b = #{{ symbol: \"BTCUSDT\" }}; let e = #{{ symbol: \"ETHUSDT\" }}; {calls} }}
         fn on_order(o) {{ log(o.status + \" \" + o.reason); }}"
    );
    Bot { account, strategy: &format!("{BOTH}, {strategy}"), script: &script }.start()
}

#[test]
fn each_limit_admits_an_order_at_its_edge_and_refuses_the_next() {
    for (limit, allowed, refused) in [
        ("max_order_notional: 200", "buy(2, b);", "sell(2.001, e);"),
        (
            "max_position_notional: 290",
            "buy(2, b); buy(1, b + #{ price: 90 }); sell(2.9, b); buy(2.9, e);",
            "buy(0.1, b);",
        ),
        ("max_gross_notional: 300", "buy(2, b); sell(1, e); sell(2, b);", "sell(0.1, e);"),
        ("max_positions: 1", "buy(1, b + #{ price: 90 }); buy(1, b);", "buy(1, e);"),
        ("max_open_orders: 2", "buy(1, b); buy(1, e);", "buy(1, b);"),
        ("max_orders_per_minute: 2", "buy(1, b); buy(1, e);", "buy(1, b);"),
        ("max_price_deviation: 2%", "buy(1, b + #{ price: 98 });", "buy(1, b + #{ price: 97.9 });"),
    ] {
        let (risk, reason) = (format!("risk: {{ {limit} }}"), limit.split(':').next().unwrap());
        for (account, strategy) in [(risk.as_str(), ""), ("", risk.as_str())] {
            let rig = run(account, strategy, &format!("{allowed} {refused}"));
            assert_eq!(rig.summary().counts.orders as usize, allowed.matches(';').count(), "{limit}");
            assert_eq!(rig.logs(), [format!("rejected {reason}")], "{limit}");
        }
    }
}

#[test]
fn orders_are_rounded_away_from_the_market_and_checked_against_the_filters() {
    for (call, expected) in [
        ("buy(0.1 + 0.2009, b + #{ price: 99.99 })", "buy 0.3 at 99.9"),
        ("sell(1, b + #{ price: 100.01 })", "sell 1 at 100.1"),
        ("buy(1, b + #{ trigger: 101.01 })", "buy 1 stop 101.1"),
        ("buy(1, b + #{ trigger: 98.99 })", "buy 1 take_profit 98.9"),
        ("sell(1, b + #{ trigger: 98.99 })", "sell 1 stop 98.9"),
        ("buy(0.0009, b)", "min_qty"),
        ("buy(101, b)", "max_qty"),
        ("buy(0.049, b)", "min_notional"),
        ("buy(100, b + #{ price: 0.5 })", "price_range"),
        ("buy(1, b + #{ price: 106 })", "price_band"),
        ("sell(1, b + #{ reduce_only: true })", "no_position"),
    ] {
        let mut rig = run("heartbeat: off", "", call);
        assert_eq!([rig.sent(), rig.refusals()].concat(), [expected], "{call}");
    }
}

#[test]
fn no_limit_and_no_pause_blocks_an_exit() {
    let account = "risk: { max_orders_per_minute: 1, max_open_orders: 1, max_price_deviation: 1%, max_data_age: 1s }";
    let source = "fn on_start() { buy(1); }
        fn on_trade(t) { buy(1); sell(5, #{ price: 150, reduce_only: true }); sell(0.0015); close(); }";
    let mut rig = Bot { account, script: source, ..Bot::default() }.start();
    rig.fill(0);
    rig.command(Verb::Pause);
    rig.now = rig.now + Duration::from_secs(5);
    rig.cue(1);
    rig.fill(2);
    assert_eq!(rig.sent(), ["buy 1", "sell 1 at 150 exit", "sell 0.001 exit", "sell 0.999 exit"]);
    assert_eq!(rig.refusals(), ["paused"]);
}

#[test]
fn stale_quotes_refuse_entries_until_fresh_ones_come() {
    let mut rig = script("fn on_trade(t) { buy(1); }").start();
    rig.now = rig.now + Duration::from_secs(45);
    rig.cue(1);
    rig.move_to(dec!(100));
    rig.cue(2);
    assert_eq!((rig.refusals(), rig.sent()), (vec!["max_data_age".into()], vec!["buy 1".into()]));
}

#[test]
fn an_order_in_doubt_or_filled_but_unbooked_still_counts() {
    let bot =
        Bot { account: "risk: { max_position_notional: 250 }", script: "fn on_trade(t) { buy(1); }", ..Bot::default() };
    let mut rig = bot.start();
    rig.cue(1);
    rig.cue(2);
    rig.fail(0, Action::Place, Outcome::Unknown, Reason::VenueUnavailable);
    rig.reply(1, Action::Place, VenueStatus::Filled, dec!(1));
    rig.cue(3);
    assert_eq!((rig.held(), rig.refusals()), (dec!(0), vec!["max_position_notional".into()]));
}

/// Long 10 at 100, having paid a fee of 0.1, with 1,000 in the wallet.
fn long(limits: &str) -> Rig {
    let account = format!("risk: {{ {limits} }}");
    let mut rig = Bot { account: &account, script: "fn on_trade(t) { buy(t.price); }", ..Bot::default() }.start();
    rig.cue(10);
    rig.fill(0);
    rig.sent();
    rig
}

#[test]
fn each_breaker_trips_at_its_limit_and_outlives_a_restart() {
    for (limit, peak, last_safe, tripping) in [
        ("max_daily_loss: 50", dec!(120), dec!(95.02), dec!(95.01)),
        ("max_drawdown: 50", dec!(120), dec!(115.01), dec!(115)),
        ("max_drawdown: 10%", dec!(120), dec!(108.01), dec!(108)),
    ] {
        let mut rig = long(limit);
        [peak, last_safe].into_iter().for_each(|price| rig.move_to(price));
        assert_eq!(rig.strategy().status, Activity::Active, "{limit}");
        rig.move_to(tripping);
        let snapshot = rig.snapshot.clone().unwrap();
        let mut rig = rig.restart(snapshot);
        rig.cue(1);
        assert_eq!(rig.strategy().status, Activity::Paused, "{limit}");
        assert_eq!(rig.refusals(), [limit.split(':').next().unwrap()]);
    }
}

#[test]
fn marks_that_come_together_are_judged_together_and_in_any_order() {
    const LIMIT: &str = "risk: { max_daily_loss: 50 }";
    for (calls, marks, expected) in [
        ("buy(10, b); buy(10, e);", [dec!(97), dec!(97)], Activity::Paused),
        ("buy(10, b); buy(10, e);", [dec!(90), dec!(110)], Activity::Active),
        ("buy(10, b);", [dec!(90), dec!(110)], Activity::Paused),
        ("buy(10, e);", [dec!(110), dec!(90)], Activity::Paused),
    ] {
        for (account, strategy) in [(LIMIT, ""), ("", LIMIT)] {
            let mut rig = run(account, strategy, calls);
            (0..rig.sent().len()).for_each(|index| rig.fill(index));
            rig.marks_together(marks);
            assert_eq!(rig.strategy().status, expected, "{calls} {marks:?} {account}");
        }
    }
}

#[test]
fn the_margin_ratio_follows_the_mark_and_a_breach_can_flatten() {
    let mut rig = long("max_margin_ratio: 10%, on_breach: flatten");
    rig.cue(40);
    rig.fill(1);
    rig.move_to(dec!(90));
    assert_eq!((rig.summary().accounts[&"main".into()].margin_ratio, rig.sent()), (dec!(0.09), vec!["buy 40".into()]));
    rig.move_to(dec!(88));
    assert_eq!((rig.strategy().status, rig.sent()), (Activity::Paused, vec!["sell 50 exit".into()]));
}

#[test]
fn midnight_starts_a_new_loss_day_but_clears_no_breach_and_resume_starts_afresh() {
    let mut rig = long("max_daily_loss: 50");
    let next_day = |rig: &mut Rig| rig.now = rig.now + Duration::from_secs(86_400);
    rig.move_to(dec!(96));
    next_day(&mut rig);
    rig.move_to(dec!(92));
    assert_eq!(rig.strategy().status, Activity::Active);
    rig.move_to(dec!(91));
    next_day(&mut rig);
    rig.move_to(dec!(91));
    assert_eq!(rig.strategy().status, Activity::Paused);

    rig.move_to(dec!(80));
    rig.command(Verb::Resume);
    rig.move_to(dec!(76));
    assert_eq!(rig.strategy().status, Activity::Active);
    rig.move_to(dec!(75));
    assert_eq!(rig.strategy().status, Activity::Paused);
}

#[test]
fn a_found_position_halts_unless_adopted_and_its_old_loss_is_not_todays() {
    let found = Snapshot { positions: vec![position("BTCUSDT", dec!(10), dec!(200))], ..Snapshot::default() };
    let bot = Bot { account: "risk: { max_daily_loss: 50 }", script: "fn on_start() { close(); }", strategy: "" };
    let mut rig = Rig::start(bot.plan(), BTreeMap::new(), found.clone(), START);
    assert_eq!((rig.strategy().status, rig.sent()), (Activity::Halted, vec![]));

    let mut rig = Rig::start(Bot { strategy: "adopt: true", ..bot }.plan(), BTreeMap::new(), found, START);
    rig.fill(0);
    assert_eq!((rig.strategy().status, rig.strategy().realized_pnl), (Activity::Active, dec!(-1000)));
}

#[test]
fn a_pause_cancels_entries_and_a_halt_also_silences_the_script() {
    let source = "fn on_start() { buy(1); buy(1, #{ price: 90 }); }
        fn on_fill(f) { sell(1, #{ price: 110, reduce_only: true }); }
        fn on_trade(t) { cancel_all(); close(); sell(1); }";
    let mut rig = Bot { account: "heartbeat: off", script: source, ..Bot::default() }.start();
    rig.fill(0);
    [1, 2].into_iter().for_each(|order| rig.accept(order));
    rig.sent();
    rig.command(Verb::Halt);
    rig.command(Verb::Pause);
    rig.cue(1);
    assert!(matches!(&rig.requests[..], [Request::Cancel(order)] if order.id == rig.order(1).id), "{:?}", rig.requests);
    assert_eq!((rig.strategy().status, rig.refusals()), (Activity::Halted, vec!["halted".into()]));
}

#[test]
fn a_flatten_outlasts_its_script_a_halt_a_restart_and_any_number_of_failures() {
    let (account, strategy) = ("risk: { on_breach: flatten }", "risk: { max_daily_loss: 5 }");
    let mut rig = Bot { account, strategy, script: "fn on_mark(m) { target(1); cancel_all(); }" }.start();
    rig.move_to(dec!(100));
    rig.fill(0);
    rig.move_to(dec!(90));
    rig.fail(1, Action::Place, Outcome::NotExecuted, Reason::VenueUnavailable);
    rig.command(Verb::Halt);
    let snapshot = rig.snapshot.clone().unwrap();
    let mut rig = rig.restart(snapshot);
    for order in 0..30 {
        rig.fail(order, Action::Place, Outcome::NotExecuted, Reason::VenueUnavailable);
        rig.wait(30);
    }
    rig.fill(30);
    rig.wait(60);
    assert_eq!((rig.held(), rig.sent()), (dec!(0), vec!["sell 1 exit".to_owned(); 31]));
}

#[test]
fn a_position_that_leaves_the_plan_takes_its_profit_along_without_a_breach() {
    let mut rig = long("max_drawdown: 50");
    rig.move_to(dec!(120));
    rig.wait(1);
    let other =
        Bot { account: "risk: { max_drawdown: 50 }", strategy: "symbols: [ETHUSDT]", script: "fn on_start() {}" };
    let mut rig = Rig::start(other.plan(), rig.disk, rig.snapshot.unwrap(), rig.now);
    rig.wait(10);
    rig.venue(AccountEvent::Connected);
    assert_eq!((rig.strategy().status, rig.alerts()), (Activity::Active, vec!["unprotected".into()]));
}

#[test]
fn an_exit_that_may_have_traded_unheard_counts_after_later_entries_have_turned_the_position() {
    let source = "fn on_start() { sell(1); } fn on_trade(t) { buy(t.price); }";
    let mut rig = Bot { account: "risk: { max_position_notional: 250 }", script: source, ..Bot::default() }.start();
    rig.fill(0);
    rig.cue(1);
    rig.fail(1, Action::Place, Outcome::Unknown, Reason::VenueUnavailable);
    rig.cue(2);
    rig.fill(2);
    // Our fills make 1, and the venue holds 2 if the exit traded.
    rig.cue(1);
    assert_eq!(rig.refusals(), ["max_position_notional"]);
}

#[test]
fn a_flatten_outlives_a_restart_even_if_the_account_was_never_read() {
    let mut rig = script("fn on_trade(it) { buy(1); }").start();
    rig.cue(1);
    rig.fill(0);
    rig.wait(1);
    let holding = rig.snapshot.take().unwrap();
    let (plan, now) = (rig.engine.state.plan.clone(), rig.now);
    let mut deaf = Rig::boot(plan, rig.disk, None, now);
    deaf.command(Verb::Flatten);
    assert_eq!(deaf.sent(), NOTHING);
    assert_eq!(deaf.restart(holding).sent(), ["sell 1 exit"]);
}

#[test]
fn a_flatten_closes_a_future_while_the_account_cannot_be_read() {
    let mut rig = script("fn on_trade(it) { buy(1); }").start();
    rig.cue(1);
    rig.fill(0);
    rig.wait(1);
    let mut deaf = Rig::boot(rig.engine.state.plan, rig.disk, None, rig.now);
    deaf.command(Verb::Flatten);
    deaf.venue(Reply::Snapshot(Err(Outcome::NotExecuted.failure(Reason::VenueUnavailable, ""))));
    assert_eq!(deaf.sent(), ["sell 1 exit"]);
}

#[test]
fn a_flatten_that_keeps_failing_says_so_and_tries_at_once_when_given_again() {
    let mut rig = script("fn on_trade(it) { buy(1); }").start();
    rig.cue(1);
    rig.fill(0);
    rig.sent();
    rig.command(Verb::Flatten);
    let mut tries = 0;
    for _ in 0..20 {
        if !rig.sent().is_empty() {
            tries += 1;
            rig.fail(tries, Action::Place, Outcome::Rejected, Reason::Unauthorized);
        }
        rig.wait(1);
    }
    assert_eq!(rig.alerts(), ["unprotected"]);
    assert!(rig.strategy().reason.unwrap().starts_with("not flat yet: main:BTCUSDT still holds 1"));

    assert_eq!(rig.sent(), NOTHING);
    rig.command(Verb::Flatten);
    assert_eq!(rig.sent(), ["sell 1 exit"]);
}
