//! Orders that are in doubt, refused or overtaken.

use super::*;

#[tokio::test(start_paused = true)]
async fn a_timed_out_order_counts_against_limits_and_is_never_sent_again() {
    for (options, ending) in [("#{ price: 2900 }", vec!["open"]), ("#{}", vec!["open", "strategy buy 0.5", "filled"])] {
        let mut scene = Scene::with("risk: { max_position_notional: 2000 }", "symbols: [ETHUSDT]").await;
        scene.fault(&format!("timeout_executed&{ORDER}"));
        scene.fault("event_late&ms=3000");
        scene.fault("query_lag&ms=3000");
        scene.tell(&format!("buy(0.5, {options});"));
        assert_eq!(scene.hear_within(1).await, ["unknown"]);
        scene.tell("buy(0.5);");
        assert_eq!(scene.hear_within(30).await, [vec!["max_position_notional"], ending].concat());
        assert_eq!(scene.requests("POST", "/order").len(), 1);
        scene.assert_books_agree();
    }
}

#[tokio::test(start_paused = true)]
async fn an_early_not_found_is_not_final_and_no_substitute_is_placed() {
    let mut scene = Scene::new().await;
    scene.fault(&format!("request_late&ms=4500&{ORDER}"));
    scene.trade("target(1);").await;
    scene.restart().await;
    assert_eq!(scene.requests("GET", "/order")[0]["code"], -2013);
    scene.tell("target(1);");
    scene.run_for(seconds(30)).await;
    assert_eq!((scene.requests("POST", "/order").len(), scene.held("ETHUSDT")), (1, dec!(1)));
    scene.assert_books_agree();
}

#[tokio::test(start_paused = true)]
async fn a_request_that_never_arrived_ends_only_once_it_no_longer_can() {
    let mut scene = Scene::new().await;
    scene.fault(&format!("request_lost&{ORDER}"));
    scene.tell("buy(1);");
    assert_eq!(scene.hear_within(15).await, ["unknown"]);
    assert_eq!(scene.hear_within(5).await, ["never_arrived"]);
}

#[tokio::test(start_paused = true)]
async fn a_reply_that_comes_after_the_fill_does_not_reopen_the_order() {
    let mut scene = Scene::new().await;
    scene.fault(&format!("reply_late&ms=4000&{ORDER}"));
    scene.trade("buy(1, #{ price: 2990 });").await;
    scene.pin(2_980);
    assert_eq!(scene.hear_within(10).await, ["strategy buy 1", "filled"]);
    scene.assert_books_agree();
}

#[tokio::test(start_paused = true)]
async fn requests_carry_plain_decimals_with_no_exponent_or_residue() {
    let mut scene = Scene::with("", "symbols: [DOGEUSDT, XRPUSDT], params: { low: 1e-3 }").await;
    scene.trade("buy(10000, #{ symbol: \"DOGEUSDT\", price: params.low * 7.31 }); buy((0.1 + 0.2) * 11, #{ symbol: \"XRPUSDT\" });").await;
    let sent: Vec<_> = scene
        .requests("POST", "/order")
        .iter()
        .map(|it| json!([it["params"]["quantity"], it["params"]["price"]]))
        .collect();
    assert_eq!(sent, [json!(["3.3", null]), json!(["10000", "0.00731"])]);
}

#[tokio::test(start_paused = true)]
async fn a_changed_tick_is_learned_from_the_refusal_which_is_not_repeated() {
    let mut scene = Scene::new().await;
    scene.fault("tick_changed&symbol=ETHUSDT");
    scene.tell("buy(1, #{ price: 2912.37 });");
    assert_eq!(scene.hear_within(5).await, ["filter"]);
    scene.trade("buy(1, #{ price: 2912.37 });").await;
    assert_eq!(
        scene.requests("POST", "/order").iter().map(|it| &it["params"]["price"]).collect::<Vec<_>>(),
        ["2912.37", "2912.3"]
    );
}

#[tokio::test(start_paused = true)]
async fn a_resting_target_that_a_changed_step_leaves_short_is_placed_once() {
    for (calls, qty) in [("close(#{ price: 3100 });", "1"), ("target(2, #{ price: 2900 });", "0.99")] {
        let mut scene = Scene::new().await;
        scene.trade("buy(1.003);").await;
        scene.fault("step_changed&symbol=ETHUSDT");
        scene.restart().await;
        for _ in 0..3 {
            scene.trade(calls).await;
        }
        let sent = scene.requests("POST", "/order");
        assert_eq!(sent.iter().map(|it| &it["params"]["quantity"]).collect::<Vec<_>>(), ["1.003", qty]);
    }
}

#[tokio::test(start_paused = true)]
async fn an_exit_under_the_minimum_notional_is_not_blocked() {
    let mut scene = Scene::new().await;
    scene.trade("buy(0.1);").await;
    scene.trade("sell(0.097);").await;
    scene.trade("close();").await;
    assert_eq!((scene.held("ETHUSDT"), scene.position()), (dec!(0), None));
}

#[tokio::test(start_paused = true)]
async fn a_refused_exit_brings_a_fresh_read_and_is_never_forced_through() {
    let mut scene = Scene::new().await;
    scene.trade("buy(1);").await;
    scene.fault("event_lost&count=9");
    scene.fault("manual_trade&symbol=ETHUSDT&qty=-1");
    scene.tell("close();");
    scene.run_for(seconds(3)).await;
    assert!(scene.heard().contains(&"manual sell 1".into()));
    assert!(
        scene.requests("POST", "/order")[1..]
            .iter()
            .all(|it| it["params"]["reduceOnly"] == "true" && it["code"] == -2022)
    );
    assert_eq!((scene.position(), scene.status()), (None, Activity::Paused));
    scene.assert_books_agree();
}

#[tokio::test(start_paused = true)]
async fn a_stop_goes_through_the_algo_book_to_its_child_order_and_a_failed_one_is_an_alarm() {
    let mut scene = Scene::new().await;
    scene.trade("buy(3);").await;
    scene.fault("request_lost&method=POST&path=/fapi/v1/algoOrder");
    scene.tell("close(#{ trigger: 2900 });");
    assert_eq!(
        (scene.hear_within(20).await, scene.alerts(Alert::Unprotected).len()),
        (vec!["unknown".into(), "never_arrived".into()], 1)
    );
    scene.trade("close(#{ trigger: 2900 });").await;
    scene.pin(2_890);
    scene.run_for(seconds(2)).await;
    assert_eq!((scene.heard().last().unwrap().as_str(), scene.requests("POST", "/order").len()), ("filled", 1));
    scene.assert_books_agree();
}

#[tokio::test(start_paused = true)]
async fn a_stop_whose_level_is_passed_on_its_way_closes_at_market() {
    let mut scene = Scene::new().await;
    scene.trade("buy(1);").await;
    scene.tell("sell(1, #{ trigger: 2990, reduce_only: true });");
    scene.pin(2_988);
    assert_eq!(scene.hear_within(2).await, ["would_trigger", "open", "strategy sell 1", "filled"]);
}

#[tokio::test(start_paused = true)]
async fn a_stop_goes_with_its_position_and_cannot_touch_the_next() {
    let mut scene = Scene::new().await;
    scene.trade("buy(1); sell(1, #{ trigger: 2900, reduce_only: true });").await;
    scene.trade("sell(1, #{ price: 3010, reduce_only: true });").await;
    scene.pin(3_020);
    scene.run_for(seconds(2)).await;
    scene.trade("buy(1);").await;
    scene.pin(2_890);
    scene.run_for(seconds(2)).await;
    assert_eq!((scene.held("ETHUSDT"), scene.requests("DELETE", "/algoOrder").len()), (dec!(1), 1));
}

#[tokio::test(start_paused = true)]
async fn a_stop_that_meets_a_long_bar_is_placed_once_it_lifts() {
    let mut scene = Scene::new().await;
    scene.trade("buy(1);").await;
    scene.fault("rate_limited&ms=45000");
    scene.tell("close(#{ trigger: 2900 });");
    assert_eq!(scene.hear_within(44).await, [""; 0]);
    assert!(!scene.alerts(Alert::Unprotected).is_empty());
    assert_eq!(scene.hear_within(30).await, ["open"]);
    scene.assert_books_agree();
}
