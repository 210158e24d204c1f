use super::*;

const TELL: &str =
    "fn on_order(o) { log(`${o.status} ${o.filled} ${o.reason}`); } fn on_fill(f) { log(`fill ${f.cause}`); }";

/// Without countdowns, and with the strategy logging what it hears.
fn start(handlers: &str) -> Rig {
    Bot { account: "heartbeat: off", script: &format!("{handlers} {TELL}"), ..Bot::default() }.start()
}

fn told(rig: &Rig) -> Vec<String> {
    rig.logs().iter().map(|line| line.trim().to_owned()).collect()
}

#[test]
fn an_order_is_stored_with_the_state_that_caused_it_before_it_is_sent() {
    let mut rig = start("fn on_trade(t) { this.id = buy(1); }");
    rig.disk_works = None;
    rig.cue(1);
    assert_eq!(rig.sent(), NOTHING);
    rig.step(Event::Stored(Ok(())));
    assert_eq!(rig.sent(), ["buy 1"]);

    let mut rig = start("fn on_trade(t) { this.id = buy(1); }");
    rig.cue(1);
    let id = rig.order(0).id;
    let rig = rig.restart(Snapshot::default());
    assert_eq!(rig.this()["id"], id.as_str());
    assert_eq!(
        rig.summary().open_orders.iter().map(|it| (&it.id, it.status)).collect::<Vec<_>>(),
        [(&id, Phase::Unknown)]
    );
}

#[test]
fn a_failing_or_slow_disk_stops_entries_and_lets_exits_and_cancels_go() {
    for disk_works in [Some(false), None] {
        let mut rig = start(
            "fn on_start() { buy(1); buy(1, #{ price: 90 }); } fn on_trade(t) { buy(1); cancel_all(); close(); }",
        );
        rig.fill(0);
        rig.accept(1);
        rig.sent();
        rig.disk_works = disk_works;
        rig.cue(1);
        assert_eq!(rig.sent()[0], "cancel");
        rig.wait(2);
        assert!(told(&rig).contains(&"rejected 0 store_failing".into()), "{:?}", told(&rig));
        assert_eq!(rig.summary().open_orders.last().map(|it| (it.side, it.reduce_only)), Some((Side::Sell, true)));
        assert!(!rig.sent().contains(&"buy 1".into()));
    }
}

#[test]
fn what_a_failed_commit_held_is_stored_once_the_disk_recovers() {
    let mut rig = start("fn on_trade(t) { this[`${t.price}`] = true; } fn on_start() { buy(1); }");
    rig.disk_works = Some(false);
    rig.fill(0);
    rig.cue(1);
    rig.wait(1);
    rig.disk_works = Some(true);
    rig.wait(1);
    let snapshot = rig.snapshot.clone().unwrap();
    let rig = rig.restart(snapshot);
    assert_eq!((rig.strategy().fees, rig.this()), (dec!(0.1), serde_json::json!({ "1": true })));
}

#[test]
fn a_fill_is_booked_and_told_once_whatever_the_order_and_number_of_reports() {
    for seed in 0..60 {
        let mut rig = start("fn on_start() { buy(1); }");
        let order = rig.order(0);
        let (filled, fill) = rig.fill_event(&order);
        let open = rig.report(&order, VenueStatus::Open, dec!(0));
        let stream = |report: &OrderReport, fill: Option<&Fill>| {
            AccountEvent::Order(Box::new(report.clone()), fill.cloned()).into()
        };
        let replies = [
            Ok(Some(open.clone())),
            Ok(Some(filled.clone())),
            Err(Outcome::Unknown.failure(Reason::VenueUnavailable, "")),
        ];
        let reply = Reply::Order(order.id.clone(), Action::Place, replies[seed % 3].clone()).into();
        let mut events: Vec<VenueEvent> =
            vec![reply, stream(&open, None), stream(&filled, Some(&fill)), stream(&filled, Some(&fill))];
        fastrand::Rng::with_seed(seed as u64).shuffle(&mut events);
        events.into_iter().for_each(|event| rig.venue(event));

        assert!(told(&rig).ends_with(&["fill strategy".into(), "filled 1".into()]), "{:?}", told(&rig));
        assert_eq!((rig.held(), rig.strategy().fees, rig.summary().open_orders), (dec!(1), dec!(0.1), vec![]));
    }
}

#[test]
fn a_fill_made_while_down_is_delivered_before_on_start_and_only_once() {
    let mut rig = start("fn on_trade(t) { buy(1, #{ price: 90 }); } fn on_start() { log(\"start\"); }");
    rig.cue(1);
    let (report, fill) = rig.fill_event(&rig.order(0));
    let positions = vec![position("BTCUSDT", dec!(1), dec!(100))];
    let snapshot = Snapshot { fills: vec![fill], orders: vec![report], positions, ..Snapshot::default() };
    let rig = rig.restart(snapshot.clone());
    assert!(told(&rig).ends_with(&["fill strategy".into(), "filled 1".into(), "start".into()]), "{:?}", told(&rig));
    assert_eq!(told(&rig.restart(snapshot)), ["start"]);
}

#[test]
fn an_unknown_order_ends_only_after_two_denials_past_its_last_chance() {
    let mut rig = start("fn on_start() { buy(1); }");
    rig.snapshot.as_mut().unwrap().missing = vec![rig.order(0).id];
    rig.fail(0, Action::Place, Outcome::Unknown, Reason::VenueUnavailable);
    while told(&rig) == ["unknown 0"] {
        assert!(rig.now < START + Duration::from_secs(30), "it never ended");
        if rig.sent().contains(&"query".into()) {
            rig.fail(0, Action::Query, Outcome::Rejected, Reason::UnknownOrder);
        }
        rig.wait(1);
    }
    assert_eq!(told(&rig), ["unknown 0", "rejected 0 never_arrived"]);
    assert!(rig.now > START + Duration::from_secs(16));
}

#[test]
fn a_cancel_withdraws_an_unsent_order_and_otherwise_lasts_until_the_order_ends() {
    let mut rig = start(
        "fn on_start() { cancel(buy(1, #{ price: 90 })); buy(1, #{ price: 91 }); } fn on_trade(t) { cancel_all(); }",
    );
    rig.cue(1);
    assert_eq!((rig.sent(), told(&rig)), (vec!["buy 1 at 91".into()], vec!["canceled 0".into()]));
    rig.accept(1);
    rig.fail(1, Action::Cancel, Outcome::Rejected, Reason::UnknownOrder);
    rig.reply(1, Action::Query, VenueStatus::Open, dec!(0));
    rig.wait(1);
    assert_eq!(rig.sent(), ["cancel", "query", "cancel"]);
}

#[test]
fn a_target_trades_only_the_difference_and_flips_through_flat() {
    let mut rig = start("fn on_trade(t) { target(t.price); }");
    [3, 3].into_iter().for_each(|cue| rig.cue(cue));
    assert_eq!(rig.sent(), ["buy 3"]);
    [5, -2].into_iter().for_each(|cue| rig.cue(cue));
    rig.fill(0);
    assert_eq!(rig.sent(), ["sell 3 exit"], "the latest target wins");
    rig.reply(1, Action::Place, VenueStatus::Filled, dec!(3));
    assert_eq!(rig.sent(), NOTHING, "flat has not been seen yet");
    rig.fill(1);
    assert_eq!(rig.sent(), ["sell 2"]);
    rig.fail(2, Action::Place, Outcome::Unknown, Reason::VenueUnavailable);
    rig.cue(-1);
    assert_eq!(rig.sent(), ["query"]);
    rig.fill(2);
    assert_eq!(rig.sent(), ["buy 1 exit"]);
}

#[test]
fn a_priced_target_replaces_its_own_order_and_ignores_other_resting_ones() {
    let mut rig = start("fn on_start() { buy(7, #{ price: 80 }); } fn on_trade(t) { target(2, #{ price: t.price }); }");
    rig.cue(90);
    rig.accept(1);
    [90, 91].into_iter().for_each(|cue| rig.cue(cue));
    rig.reply(1, Action::Cancel, VenueStatus::Canceled, dec!(0));
    assert_eq!(rig.sent(), ["buy 7 at 80", "buy 2 at 90", "cancel", "buy 2 at 91"]);
}

#[test]
fn closing_is_sliced_and_tried_again_but_not_for_ever() {
    let mut rig = start("fn on_start() { buy(250, #{ price: 100 }); } fn on_trade(t) { close(); }");
    rig.fill(0);
    rig.cue(1);
    assert_eq!(rig.sent()[1..], ["sell 100 exit", "sell 100 exit", "sell 50 exit"]);
    [1, 2].into_iter().for_each(|order| rig.fill(order));
    for order in 3..22 {
        rig.fail(order, Action::Place, Outcome::NotExecuted, Reason::VenueUnavailable);
        rig.wait(30);
    }
    assert_eq!((rig.sent(), rig.alerts()), (vec!["sell 50 exit".to_owned(); 19], vec![]));
    rig.fail(22, Action::Place, Outcome::NotExecuted, Reason::VenueUnavailable);
    rig.wait(60);
    assert_eq!((rig.sent(), rig.alerts()), (vec![], vec!["unprotected".into()]));
}

#[test]
fn an_amendment_is_risk_checked_and_a_refused_one_leaves_the_order_open() {
    let source = format!(
        "fn on_start() {{ this.id = buy(1, #{{ price: 90 }}); }} fn on_trade(t) {{ amend(this.id, #{{ qty: t.price }}); }} {TELL}"
    );
    let mut rig =
        Bot { account: "heartbeat: off, risk: { max_position_notional: 200 }", script: &source, strategy: "" }.start();
    rig.cue(2);
    assert_eq!(rig.sent(), ["buy 1 at 90"]);
    rig.accept(0);
    rig.cue(3);
    assert_eq!(rig.sent(), ["amend to buy 2 at 90"]);
    assert_eq!(told(&rig), ["open 0", "open 0 max_position_notional"]);
}

#[test]
fn an_order_with_a_near_expiry_is_cancelled_by_the_engine() {
    let mut rig =
        start("fn on_start() { buy(1, #{ price: 90, expires: \"5s\" }); buy(1, #{ price: 91, expires: \"1h\" }); }");
    assert_eq!(
        [0, 1].map(|order| rig.order(order).terms.tif),
        [TimeInForce::Gtc, TimeInForce::Until(START + Duration::from_secs(3_600))]
    );
    rig.accept(0);
    rig.wait(4);
    assert_eq!(rig.sent().len(), 2);
    rig.wait(1);
    rig.reply(0, Action::Cancel, VenueStatus::Canceled, dec!(0));
    assert_eq!((rig.sent(), told(&rig)), (vec!["cancel".into()], vec!["open 0".into(), "expired 0".into()]));
}

#[test]
fn ours_but_unrecorded_entries_are_cancelled_exits_adopted_and_strangers_left_alone() {
    let source = "fn on_trade(t) { buy(1); buy(1, #{ price: 90 }); sell(1, #{ trigger: 80, reduce_only: true }); }";
    let mut lost = start(source);
    lost.cue(1);
    let stranger = Order { id: "web_123".into(), ..lost.order(1) };
    let orders = [lost.order(1), lost.order(2), stranger].map(|order| lost.report(&order, VenueStatus::Open, dec!(0)));
    lost.disk.clear();
    let entry = lost.order(1).id;

    let rig = lost.restart(Snapshot { orders: orders.into(), ..Snapshot::default() });

    assert!(matches!(&rig.requests[..], [Request::Cancel(order)] if order.id == entry), "{:?}", rig.requests);
    assert_eq!(rig.summary().open_orders.iter().map(|order| order.reduce_only).collect::<Vec<_>>(), [false, true]);
}

#[test]
fn no_entry_is_sent_from_a_gap_until_the_account_is_read_again() {
    let mut rig = start("fn on_trade(t) { buy(1); } fn on_resync() { log(\"resync\"); }");
    rig.venue(AccountEvent::Disconnected);
    rig.cue(1);
    let snapshot = rig.snapshot.take().unwrap();
    rig.venue(AccountEvent::Connected);
    rig.cue(2);
    rig.venue(Reply::Snapshot(Ok(snapshot)));
    rig.cue(3);
    assert_eq!(told(&rig), ["rejected 0 not_reconciled", "rejected 0 not_reconciled", "resync"]);
    assert_eq!(rig.sent(), ["buy 1"]);
}

#[test]
fn an_outside_fill_pauses_the_owner_unless_it_opts_out() {
    for (strategy, status) in [("", Activity::Paused), ("on_outside_fill: continue", Activity::Active)] {
        let mut rig = Bot { strategy, script: &format!("fn on_start() {{ buy(1); }} {TELL}"), account: "" }.start();
        let (report, fill) = rig.fill_event(&Order { id: "web_123".into(), ..rig.order(0) });
        rig.venue(AccountEvent::Order(Box::new(report), Some(fill)));
        assert_eq!((rig.strategy().status, rig.held(), told(&rig)), (status, dec!(1), vec!["fill manual".into()]));
    }
}

#[test]
fn a_fee_in_another_asset_is_valued_at_that_assets_price() {
    let mut rig = start("fn on_start() { buy(1); }");
    let (report, fill) = rig.fill_event(&rig.order(0));
    rig.venue(AccountEvent::Order(Box::new(report), Some(Fill { fee_asset: Some("BNB".into()), ..fill })));
    let snapshot = rig.snapshot.as_mut().unwrap();
    snapshot.positions = vec![position("BTCUSDT", dec!(1), dec!(100))];
    snapshot.asset_prices.insert("BNB".into(), dec!(600));
    rig.wait(2);
    assert_eq!(rig.strategy().fees, dec!(60));
}

#[test]
fn a_resting_close_follows_a_position_that_grows() {
    let mut rig = start("fn on_start() { buy(1); buy(2, #{ price: 90 }); } fn on_trade(t) { close(#{ price: 110 }); }");
    rig.fill(0);
    rig.cue(1);
    rig.accept(2);
    rig.fill(1);
    rig.reply(2, Action::Cancel, VenueStatus::Canceled, dec!(0));
    assert_eq!(rig.sent()[2..], ["sell 1 at 110 exit", "cancel", "sell 3 at 110 exit"]);
}

#[test]
fn a_close_also_closes_what_a_cancelled_entry_fills_on_its_way_out() {
    let mut rig = start("fn on_start() { buy(2, #{ price: 90 }); } fn on_trade(t) { cancel_all(); close(); }");
    rig.accept(0);
    rig.cue(1);
    rig.fill(0);
    assert_eq!(rig.sent()[1..], ["cancel", "sell 2 exit"]);
}

#[test]
fn a_flip_cut_short_by_a_crash_does_not_open_at_the_next_start() {
    let mut rig = start("fn on_trade(t) { target(t.price); }");
    rig.cue(1);
    rig.fill(0);
    rig.cue(-1);
    let (report, fill) = rig.fill_event(&rig.order(1));
    let rig = rig.restart(Snapshot { fills: vec![fill], orders: vec![report], ..Snapshot::default() });
    assert_eq!((rig.held(), rig.summary().counts.orders), (dec!(0), 0));
}

#[test]
fn a_stop_for_the_whole_position_waits_for_the_cancel_of_the_one_that_it_replaces() {
    let mut rig = start("fn on_start() { buy(1); } fn on_trade(t) { cancel_all(); close(#{ trigger: t.price }); }");
    rig.fill(0);
    rig.cue(80);
    rig.accept(1);
    rig.cue(85);
    assert_eq!(rig.sent()[2..], ["cancel"]);
    rig.venue(Reply::Order(rig.order(1).id, Action::Cancel, Ok(None)));
    assert_eq!(rig.sent(), ["sell 1 stop 85 exit"]);
}

#[test]
fn a_stop_goes_with_the_entry_that_it_was_placed_for() {
    let mut rig = start("fn on_start() { buy(1, #{ price: 90 }); sell(1, #{ trigger: 80, reduce_only: true }); }");
    [0, 1].into_iter().for_each(|order| rig.accept(order));
    rig.reply(0, Action::Query, VenueStatus::Canceled, dec!(0));
    assert!(
        matches!(&rig.requests[2..], [Request::Cancel(order)] if order.terms.trigger.is_some()),
        "{:?}",
        rig.requests
    );
}

#[test]
fn an_order_that_is_withdrawn_because_another_is_refused_in_the_same_pass_is_not_sent() {
    let mut rig =
        script("fn on_trade(t) { sell(1); buy(1, #{ trigger: 110, trigger_kind: \"stop\", reduce_only: true }); }")
            .start();
    rig.disk_works = None;
    rig.cue(1);
    // The entry is refused for the failing disk, which leaves its stop with nothing to guard.
    rig.step(Event::Stored(Err("disk full".into())));
    assert_eq!((rig.sent(), rig.summary().open_orders), (vec![], vec![]));
}
