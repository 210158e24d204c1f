use super::*;

const ENTRY: &str = "fn on_start() { buy(1, #{ price: 90 }); } fn on_resync() { log(\"resync\"); }";

fn resting() -> Rig {
    let mut rig = script(ENTRY).start();
    rig.accept(0);
    assert_eq!(rig.sent(), ["countdown 120", "buy 1 at 90"]);
    rig
}

#[test]
fn a_resting_entry_waits_for_its_countdown_and_other_orders_do_not() {
    let source = "fn on_trade(t) { buy(1, #{ price: 90 }); buy(2); buy(3, #{ price: 100, tif: \"ioc\" }); }";
    let mut rig = script(source).start();
    rig.confirms_countdowns = false;
    rig.cue(1);
    assert_eq!(rig.sent(), ["buy 2", "buy 3 at 100", "countdown 120"]);
    rig.venue(Reply::Countdown("BTCUSDT".into(), Ok(())));
    assert_eq!(rig.sent(), ["buy 1 at 90"]);
}

#[test]
fn an_entry_whose_countdown_is_never_confirmed_is_never_sent() {
    let mut rig = script("fn on_trade(t) { buy(1, #{ price: 90 }); } fn on_order(o) { log(o.reason); }").start();
    rig.confirms_countdowns = false;
    rig.cue(1);
    rig.wait(11);
    assert_eq!((rig.sent(), rig.logs()), (vec!["countdown 120".into()], vec!["heartbeat_failed".into()]));
}

#[test]
fn it_is_renewed_while_an_entry_rests_and_disarmed_after() {
    let mut rig = resting();
    rig.wait(65);
    assert_eq!(rig.sent(), ["countdown 120", "countdown 120"]);
    rig.fill(0);
    rig.wait(200);
    assert_eq!(rig.sent(), ["countdown 0"]);
}

#[test]
fn a_deaf_bot_lets_it_lapse_and_resyncs_afterwards() {
    let mut rig = resting();
    rig.venue(AccountEvent::Disconnected);
    rig.wait(125);
    assert_eq!((rig.sent(), rig.alerts()), (vec![], vec!["countdown".into()]));
    assert!(rig.summary().accounts[&"main".into()].trouble.is_some());
    rig.venue(AccountEvent::Connected);
    assert_eq!((rig.sent(), rig.logs()), (vec!["countdown 120".into()], vec!["resync".into()]));
}

#[test]
fn a_resting_stop_switches_it_off_only_under_keep_exits() {
    let source = "fn on_start() { buy(1); buy(1, #{ price: 90 }); } fn on_fill(f) { close(#{ trigger: 80 }); }";
    for (on_silence, sent, cover) in
        [("keep_exits", "countdown 0", Cover::KeepExits), ("cancel_all", "countdown 120", Cover::Countdown)]
    {
        let mut rig =
            Bot { account: &format!("heartbeat: {{ on_silence: {on_silence} }}"), script: source, strategy: "" }
                .start();
        rig.accept(1);
        rig.fill(0);
        assert_eq!(rig.sent().last().unwrap(), "sell 1 stop 80 exit");
        rig.accept(2);
        rig.wait(35);
        assert_eq!(rig.sent(), [sent]);
        assert_eq!(rig.summary().accounts[&"main".into()].cover[&"BTCUSDT".into()], cover);
    }
}

#[test]
fn entries_on_more_symbols_than_the_budget_can_renew_are_refused() {
    let source = "fn on_start() { for s in [\"BTCUSDT\", \"ETHUSDT\"] { buy(1, #{ price: 90, symbol: s }); } }";
    let rig =
        Bot { account: "heartbeat: { every: 1s }", strategy: "symbols: [BTCUSDT, ETHUSDT]", script: source }.start();
    assert_eq!((rig.summary().counts.orders, rig.refusals()), (1, vec!["heartbeat_budget".into()]));
}

#[test]
fn a_clean_stop_cancels_entries_keeps_exits_and_disarms_last() {
    let source = "fn on_start() { buy(1); buy(1, #{ price: 90 }); }
        fn on_stop() { sell(1, #{ price: 120, reduce_only: true }); buy(1); }";
    let mut rig = script(source).start();
    rig.fill(0);
    rig.accept(1);
    rig.sent();
    rig.step(Event::Stop);
    rig.accept(2);
    assert_eq!(
        (rig.sent(), rig.refusals()),
        (vec!["cancel".into(), "sell 1 at 120 exit".into()], vec!["stopping".into()])
    );
    assert_eq!(rig.exit, None);
    rig.reply(1, Action::Cancel, VenueStatus::Canceled, dec!(0));
    assert_eq!(
        (rig.sent(), rig.summary().open_orders.len(), rig.exit),
        (vec!["countdown 0".into()], 1, Some(Exit::Clean))
    );
}

#[test]
fn a_stop_that_cannot_cancel_leaves_the_countdown_running_and_says_so() {
    let mut rig = resting();
    rig.step(Event::Stop);
    rig.wait(21);
    assert_eq!(rig.sent(), ["cancel"]);
    assert!(matches!(&rig.exit, Some(Exit::Unclean(left)) if left.contains("is open")), "{:?}", rig.exit);
}

#[test]
fn a_countdown_left_by_a_crash_is_disarmed_if_no_entry_needs_it() {
    let mut rig = script("fn on_trade(t) { buy(1, #{ price: 90 }); }").start();
    rig.cue(1);
    let cancelled = rig.report(&rig.order(0), VenueStatus::Canceled, dec!(0));
    let mut rig = rig.restart(Snapshot { orders: vec![cancelled], ..Snapshot::default() });
    assert_eq!(rig.sent().last().unwrap(), "countdown 0");
}

#[test]
fn renewals_never_outrun_the_budget_however_short_the_interval() {
    let mut rig = Bot { account: "heartbeat: { every: 100ms, countdown: 5s }", script: ENTRY, strategy: "" }.start();
    rig.accept(0);
    rig.wait(60);
    assert!((30..=96).contains(&rig.sent().len()));
    let rig = Bot { account: "heartbeat: { every: 100ms, countdown: 500ms }", script: ENTRY, strategy: "" }.start();
    assert_eq!(rig.refusals(), ["heartbeat_budget"]);
}

#[test]
fn a_countdown_is_disarmed_again_once_the_last_runs_arming_can_no_longer_arrive() {
    let mut rig = script("fn on_trade(t) { buy(1, #{ price: 99 }); }").start();
    rig.cue(1);
    let gone = rig.report(&rig.order(0), VenueStatus::Canceled, dec!(0));
    let mut rig = rig.restart(Snapshot { orders: vec![gone], ..Snapshot::default() });
    let disarmings = |rig: &mut Rig| rig.sent().iter().filter(|request| *request == "countdown 0").count();
    rig.wait(5);
    assert_eq!(disarmings(&mut rig), 1);
    rig.wait(20);
    assert_eq!(disarmings(&mut rig), 1);
}
