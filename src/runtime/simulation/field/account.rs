//! What happens to an account without the bot.

use tokio::time::sleep;

use super::*;

#[tokio::test(start_paused = true)]
async fn deleveraging_and_liquidation_are_booked_told_and_alerted() {
    for (fault, lost_events, left) in
        [("deleveraging&qty=0.6", 0, dec!(-0.4)), ("deleveraging&qty=0.6", 9, dec!(-0.4)), ("liquidation", 0, dec!(0))]
    {
        let mut scene = Scene::new().await;
        scene.trade("sell(1);").await;
        scene.pin(2_950);
        (0..lost_events).for_each(|_| scene.fault("event_lost"));
        scene.fault(fault);
        assert_eq!(scene.hear_within(65).await[0], format!("liquidation buy {}", (left + dec!(1)).normalize()));
        assert_eq!(
            (scene.held("ETHUSDT"), scene.status(), scene.alerts(Alert::OutsideFill).len()),
            (left, Activity::Paused, 1)
        );
        scene.assert_books_agree();
    }
}

#[tokio::test(start_paused = true)]
async fn a_restart_with_a_delisted_symbol_settles_it_and_trades_the_others() {
    for fault in ["delisted", "removed"] {
        let mut scene = Scene::with("", "symbols: [ETHUSDT, SOLUSDT], on_outside_fill: continue").await;
        scene.trade("buy(1, #{ symbol: \"ETHUSDT\" });").await;
        scene.crash();
        scene.fault(&format!("{fault}&symbol=ETHUSDT"));
        scene.restart().await;
        scene.tell("buy(1, #{ symbol: \"ETHUSDT\" }); buy(1, #{ symbol: \"SOLUSDT\" });");
        assert_eq!(
            scene.hear_within(2).await,
            ["liquidation sell 1", "not_trading", "open", "strategy buy 1", "filled"]
        );
        assert_eq!(scene.alerts(Alert::Instrument)[0], "main:ETHUSDT is not trading");
        scene.assert_books_agree();
    }
}

#[tokio::test(start_paused = true)]
async fn a_symbol_that_is_not_ascii_is_signed_streamed_and_stored_and_stays_out_of_ids() {
    let mut scene = Scene::with("leverage: 2", "symbols: [测试币usdt]").await;
    scene.trade("buy(10); buy(10, #{ price: quote().bid * 0.98 });").await;
    scene.restart().await;
    assert!(scene.summary().open_orders[0].id.as_str().is_ascii());
    scene.trade("cancel_all();").await;
    scene.run_for(seconds(40)).await;
    scene.trade("buy(10);").await;
    assert_eq!((scene.held("测试币USDT"), scene.summary().open_orders.len()), (dec!(20), 0));
    scene.assert_books_agree();
}

#[tokio::test(start_paused = true)]
async fn a_fee_is_charged_to_the_asset_that_the_fill_names() {
    let mut scene = Scene::new().await;
    scene.control("price?symbol=BNBUSDT&price=600");
    scene.fault("fee_asset");
    scene.trade("buy(0.1);").await;
    scene.run_for(seconds(2)).await;
    let in_bnb = scene.world.lock().truth().account.profile().other_fees[&"BNB".into()];
    assert_eq!(scene.summary().strategies[&"it".into()].fees, in_bnb * dec!(600));
}

#[tokio::test(start_paused = true)]
async fn a_position_that_trades_cannot_explain_is_adopted_with_its_stop_and_not_entered_again() {
    let mut scene = Scene::new().await;
    scene.trade("buy(1.2);").await;
    scene.trade("target(-1);").await;
    scene.trade("buy(1, #{ trigger: 3500, reduce_only: true });").await;
    scene.crash();
    scene.fault("untraced_position&symbol=ETHUSDT&qty=-3&price=3100");
    scene.restart().await;
    assert_eq!((scene.position(), scene.summary().open_orders.len()), (Some((dec!(-3), dec!(3100))), 1));
    assert_eq!((scene.alerts(Alert::Difference).len(), scene.status()), (1, Activity::Paused));
    scene.command(Verb::Resume);
    scene.trade("target(-3);").await;
    assert_eq!((scene.held("ETHUSDT"), scene.requests("POST", "/order").len()), (dec!(-3), 3));
}

#[tokio::test(start_paused = true)]
async fn funding_is_booked_once_for_each_payment_and_apart_from_fees() {
    let mut scene = Scene::new().await;
    scene.pin(2_000);
    scene.trade("buy(1);").await;
    for fault in ["event_repeated", "event_lost", "event_late"] {
        scene.fault(fault);
        scene.control("funding?symbol=ETHUSDT&rate=0.0001");
        scene.run_for(seconds(70)).await;
    }
    let it = &scene.summary().strategies[&"it".into()];
    assert_eq!((it.funding, it.fees), (dec!(-0.6), dec!(1.000005)));
}

#[tokio::test(start_paused = true)]
async fn weeks_of_downtime_are_read_back_within_the_venues_windows() {
    let mut scene = Scene::with("", "symbols: [ETHUSDT], on_outside_fill: continue").await;
    scene.trade("buy(1);").await;
    scene.crash();
    scene.world.lock().market_is_closed = true;
    for trades in [3, 0, 1_100, 2] {
        sleep(seconds(9 * 86_400)).await;
        for trade in 0..trades {
            scene.fault(&format!("manual_trade&symbol=ETHUSDT&qty={}0.01", ["", "-"][trade % 2]));
        }
        scene.control("funding?symbol=ETHUSDT&rate=0.0001");
    }
    scene.world.act(|world, _| world.market_is_closed = false);
    scene.restart().await;
    scene.run_for(seconds(120)).await;
    assert_eq!(scene.heard().iter().filter(|line| line.starts_with("manual")).count(), 1_105);
    assert_eq!(scene.alerts(Alert::Difference).len() + scene.alerts(Alert::RequestFailed).len(), 0);
    scene.assert_books_agree();
}

#[tokio::test(start_paused = true)]
async fn after_a_lapse_both_books_are_read_again() {
    let mut scene =
        Scene::with("heartbeat: { every: 5s, countdown: 20s, on_silence: cancel_all }", "symbols: [ETHUSDT]").await;
    scene.trade("buy(1); buy(1, #{ price: 2900 }); sell(1, #{ trigger: 2800, reduce_only: true });").await;
    scene.fault("maintenance&ms=30000");
    assert_eq!(scene.hear_within(30).await, [""; 0]);
    assert_eq!(scene.alerts(Alert::Countdown).len(), 1);
    assert_eq!(scene.hear_within(35).await, ["canceled", "canceled", "resync"]);
    scene.assert_books_agree();
}

#[tokio::test(start_paused = true)]
async fn a_venue_clock_that_is_wrong_by_an_hour_for_a_while_costs_no_later_fill() {
    let mut scene = Scene::new().await;
    scene.fault("clock_ahead&shift=3600000&ms=5000");
    scene.restart().await;
    scene.run_for(seconds(3)).await;
    scene.restart().await;
    scene.trade("buy(1);").await;
    assert_eq!(scene.status(), Activity::Active);
    scene.assert_books_agree();
}
