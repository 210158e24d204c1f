//! Streams, clocks and request limits.

use super::*;

#[tokio::test(start_paused = true)]
async fn a_fill_made_while_the_listen_key_was_expired_is_booked_once() {
    let mut scene = Scene::new().await;
    scene.trade("buy(1, #{ price: 2990 });").await;
    scene.fault("request_late&ms=4000&path=/fapi/v1/listenKey");
    scene.fault("listen_key_expired");
    scene.run_for(seconds(1)).await;
    scene.pin(2_980);
    scene.run_for(seconds(1)).await;
    assert!(scene.summary().accounts[&"main".into()].trouble.is_some());
    assert_eq!(scene.hear_within(10).await, ["strategy buy 1", "filled", "resync"]);
    assert_eq!(scene.position(), Some((dec!(1), dec!(2990))));
    scene.assert_books_agree();
}

#[tokio::test(start_paused = true)]
async fn the_listen_key_is_renewed_and_the_daily_cut_is_ridden_out() {
    let mut scene = Scene::new().await;
    scene.world.lock().market_is_closed = true;
    scene.run_for(seconds(2 * 3_600)).await;
    assert_eq!((scene.requests("WS", "/private/ws").len(), scene.requests("PUT", "/listenKey").len()), (1, 8));
    scene.fault("day_cut&stream=private");
    assert_eq!(scene.hear_within(3).await, ["resync"]);
}

#[tokio::test(start_paused = true)]
async fn a_silent_feed_is_reported_and_reconnected_however_busy_the_others_are() {
    for (stream, feed, route) in
        [("markPrice", "mark prices", "/market/stream"), ("depth", "book updates", "/public/stream")]
    {
        let mut scene = Scene::with("", "symbols: [BTCUSDT]").await;
        scene.fault(&format!("stream_mute&stream={stream}"));
        scene.run_for(seconds(60)).await;
        assert_eq!(
            scene.alerts(Alert::SilentStream),
            [format!("the {feed} of main:BTCUSDT have gone silent; reconnecting")]
        );
        assert_eq!(scene.requests("WS", route).len(), 2);
    }
}

#[tokio::test(start_paused = true)]
async fn stale_quotes_on_an_open_socket_refuse_entries_allow_exits_and_bring_a_reconnect() {
    let mut scene = Scene::with("risk: { max_data_age: 5s }", "symbols: [BTCUSDT]").await;
    scene.trade("buy(0.02);").await;
    scene.fault("socket_mute&stream=public");
    scene.run_for(seconds(8)).await;
    scene.tell("buy(0.01); sell(0.01);");
    assert_eq!(scene.hear_within(2).await, ["max_data_age", "open", "strategy sell 0.01", "filled"]);
    scene.run_for(seconds(40)).await;
    assert_eq!((scene.requests("WS", "/public/stream").len(), scene.requests("GET", "/depth").len()), (2, 2));
    scene.trade("buy(0.01);").await;
    assert_eq!(scene.held("BTCUSDT"), dec!(0.02));
}

#[tokio::test(start_paused = true)]
async fn a_user_stream_that_is_dead_or_mute_is_found_out_and_replaced() {
    for fault in ["socket_dead", "socket_mute"] {
        let mut scene = Scene::new().await;
        scene.fault(&format!("{fault}&stream=private"));
        scene.tell("buy(1);");
        assert_eq!(scene.hear_within(30).await, ["open", "strategy buy 1", "filled", "resync"], "{fault}");
        assert_eq!(scene.requests("WS", "/private/ws").len(), 2);
    }
}

#[tokio::test(start_paused = true)]
async fn a_gap_in_the_depth_sequence_brings_a_new_snapshot() {
    let mut scene = Scene::with("", "symbols: [BTCUSDT]").await;
    scene.fault("depth_gap");
    scene.run_for(seconds(5)).await;
    scene.tell("log(book(1).bids[0][0] == quote().bid);");
    assert_eq!((scene.heard(), scene.requests("GET", "/depth").len()), (vec!["true".into()], 2));
}

#[tokio::test(start_paused = true)]
async fn a_drifted_clock_is_measured_again_and_the_cancel_signed_afresh() {
    for drift in ["clock_behind&shift=1400", "clock_ahead&shift=6000"] {
        let mut scene = Scene::new().await;
        scene.trade("buy(1, #{ price: 2900 });").await;
        scene.fault(drift);
        scene.tell("cancel_all();");
        assert_eq!(scene.hear_within(1).await, ["canceled"]);
        assert_eq!(
            scene.requests("DELETE", "/order").iter().map(|it| &it["code"]).collect::<Vec<_>>(),
            [&json!(-1021), &Value::Null]
        );
    }
}

#[tokio::test(start_paused = true)]
async fn a_429_or_a_ban_pauses_every_caller_reconnects_included() {
    for fault in ["rate_limited", "banned"] {
        let mut scene = Scene::with("", "symbols: [BTCUSDT, ETHUSDT, BNBUSDT, SOLUSDT, XRPUSDT, DOGEUSDT]").await;
        scene.trade("buy(1, #{ symbol: \"ETHUSDT\", price: 2900 });").await;
        scene.fault(&format!("{fault}&ms=20000"));
        scene.fault("socket_dropped&stream=/");
        scene.run_for(seconds(19)).await;
        assert_eq!(scene.alerts(Alert::RateLimit).len(), 1, "{fault}");
        scene.run_for(seconds(10)).await;
        assert_eq!(scene.world.lock().exchange.tally().violations, 0);
        assert_eq!(
            (scene.requests("GET", "/depth").iter().filter(|it| it["status"] == 200).count(), scene.heard()),
            (12, vec!["resync".into()])
        );
        scene.assert_books_agree();
    }
}

#[tokio::test(start_paused = true)]
async fn a_flood_of_entries_leaves_room_for_exits_and_cancels() {
    let mut scene = Scene::new().await;
    scene.trade("buy(1); buy(1, #{ price: 2900 });").await;
    scene.tell("for i in 0..400 { buy(0.01, #{ price: 2900, tif: \"ioc\" }); }");
    scene.run_for(milliseconds(1_500)).await;
    assert!(scene.heard().contains(&"rate_limit".into()));
    scene.tell("cancel_all(); close();");
    scene.run_for(milliseconds(500)).await;
    assert_eq!((scene.held("ETHUSDT"), scene.summary().open_orders.len()), (dec!(0), 0));
    assert!(scene.requests("POST", "/order").iter().all(|request| request["status"] == 200));
}
