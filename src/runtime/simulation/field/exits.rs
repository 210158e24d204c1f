//! `protect` and `set_orders` over the wire.

use std::sync::{Arc, Mutex};

use super::super::simulate;
use super::*;
use crate::model::Status;

const ALGO: &str = "method=POST&path=/fapi/v1/algoOrder";

/// Long 1 at 3,000, with these levels.
async fn long(levels: &str) -> Scene {
    let mut scene = Scene::new().await;
    scene.trade(&format!("buy(1, #{{ protect: #{{ {levels} }} }})")).await;
    scene
}

/// From now on, notes each different number of trigger orders that the exchange holds.
fn count_exits(scene: &Scene) -> Arc<Mutex<Vec<usize>>> {
    let counts = Arc::new(Mutex::new(vec![scene.exits().len()]));
    let noted = counts.clone();
    scene.world.lock().watcher = Box::new(move |_, truth| {
        let mut counts = noted.lock().unwrap();
        counts.push(truth.account.waiting_algos().count());
        counts.dedup();
    });
    counts
}

fn sorted(mut exits: Vec<String>) -> Vec<String> {
    exits.sort();
    exits
}

fn fills(heard: Vec<String>) -> Vec<String> {
    heard.into_iter().filter(|line| line.contains(' ')).collect()
}

#[tokio::test(start_paused = true)]
async fn a_stop_is_moved_by_way_of_a_bridge_and_is_never_missing() {
    let mut scene = long("stop_loss: 2850").await;
    assert_eq!(scene.exits(), ["stop 2850 all"]);
    let counts = count_exits(&scene);
    scene.trade("protect(#{ stop_loss: 2970 })").await;
    assert_eq!(scene.exits(), ["stop 2970 all"]);
    assert_eq!(*counts.lock().unwrap(), [1, 2, 1, 2, 1]);
    scene.assert_books_agree();
}

#[test]
fn a_crash_at_any_point_of_a_move_leaves_a_stop_and_the_move_is_finished_after_it() {
    let mut met = std::collections::BTreeSet::new();
    for after_ms in (0..300).step_by(10) {
        simulate(async {
            let mut scene = long("stop_loss: 2850").await;
            let counts = count_exits(&scene);
            scene.tell("protect(#{ stop_loss: 2970 })");
            scene.run_for(milliseconds(after_ms)).await;
            met.insert(scene.exits());
            scene.restart().await;
            // If the crash came before its commit, the script never said it.
            scene.trade("protect(#{ stop_loss: 2970 })").await;
            scene.run_for(seconds(25)).await;
            assert_eq!(scene.exits(), ["stop 2970 all"], "{after_ms}");
            assert!(!counts.lock().unwrap().contains(&0), "{after_ms}");
        });
    }
    assert_eq!(met.len(), 5, "{met:?}");
}

#[tokio::test(start_paused = true)]
async fn a_stop_moved_to_a_level_that_is_passed_on_the_way_closes_at_market() {
    let mut scene = long("stop_loss: 2850").await;
    scene.tell("protect(#{ stop_loss: 2970 })");
    scene.pin(2_964);
    assert_eq!(fills(scene.hear_within(3).await), ["stop_loss sell 1"]);
    assert_eq!((scene.position(), scene.exits(), scene.alerts(Alert::Unprotected)), (None, vec![], vec![]));
}

#[tokio::test(start_paused = true)]
async fn a_position_that_closes_at_its_target_takes_its_other_exits_and_its_levels_with_it() {
    let mut scene = long("stop_loss: 2700, take_profit: \"1%\", trail: \"5%\"").await;
    assert_eq!(sorted(scene.exits()), ["stop 2700 all", "take_profit 3030 all", "trail 0.05 1"]);
    scene.pin(3_040);
    assert_eq!(fills(scene.hear_within(3).await), ["take_profit sell 1"]);
    scene.trade("buy(2)").await;
    assert_eq!((scene.exits(), scene.status()), (vec![], Activity::Active));
    scene.assert_books_agree();
}

#[tokio::test(start_paused = true)]
async fn exits_follow_a_position_that_grows_and_one_that_is_deleveraged() {
    let mut scene = Scene::with("", "symbols: [ETHUSDT], protect: { stop_loss: 10%, trail: 8% }").await;
    scene.trade("sell(5)").await;
    scene.pin(2_900);
    scene.trade("").await;
    scene.trade("sell(5)").await;
    scene.run_for(seconds(2)).await;
    assert_eq!(sorted(scene.exits()), ["stop 3245 all", "trail 0.08 10"]);
    scene.fault("deleveraging&symbol=ETHUSDT&qty=6");
    scene.run_for(seconds(3)).await;
    assert_eq!(
        (sorted(scene.exits()), scene.status()),
        (vec!["stop 3245 all".into(), "trail 0.08 4".into()], Activity::Paused)
    );
}

#[tokio::test(start_paused = true)]
async fn a_trailing_stop_follows_the_price_while_the_bot_is_down() {
    let mut scene = long("trail: #{ distance: 30 }").await;
    scene.crash();
    for price in [3_100, 3_080, 3_060] {
        assert_eq!(scene.held("ETHUSDT"), dec!(1));
        scene.pin(price);
        tokio::time::sleep(seconds(2)).await;
    }
    scene.restart().await;
    assert_eq!((fills(scene.heard()), scene.position()), (vec!["trail sell 1".into()], None));
}

#[tokio::test(start_paused = true)]
async fn a_stop_with_no_answer_is_doubled_at_once_and_one_that_is_turned_down_is_an_alarm_and_tried_again() {
    let mut scene = Scene::new().await;
    scene.fault(&format!("timeout_unexecuted&{ALGO}"));
    scene.trade("buy(1); protect(#{ stop_loss: 2850 })").await;
    assert_eq!(scene.exits(), ["stop 2850 1"]);
    scene.run_for(seconds(30)).await;
    assert_eq!(scene.exits(), ["stop 2850 all"]);

    scene.trade("close()").await;
    scene.trade("buy(1); protect(#{ stop_loss: 0.5 })").await;
    assert!(!scene.alerts(Alert::Unprotected).is_empty());
    let tries = scene.hear_within(10).await.len();
    assert!((2..8).contains(&tries), "{tries}");
    assert!(
        matches!(scene.stop().await, Some(crate::model::Exit::Unclean(why)) if why.contains("`stop_loss` is not placed"))
    );
}

#[tokio::test(start_paused = true)]
async fn a_stop_that_a_lapse_took_is_put_back_and_cancelling_never_touches_it() {
    let account = "heartbeat: { every: 5s, countdown: 20s, on_silence: cancel_all }";
    let mut scene = Scene::with(account, "symbols: [ETHUSDT]").await;
    scene.trade("buy(1, #{ protect: #{ stop_loss: 2850 } }); buy(1, #{ price: 2900 })").await;
    scene.crash();
    tokio::time::sleep(seconds(30)).await;
    assert_eq!(scene.exits(), [""; 0]);
    scene.restart().await;
    scene.trade("cancel_all(); for order in orders() { cancel(order.id); } set_orders([])").await;
    assert_eq!((scene.exits(), scene.requests("DELETE", "algoOrder").len()), (vec!["stop 2850 all".into()], 0));
}

#[tokio::test(start_paused = true)]
async fn a_position_found_at_the_first_start_is_protected_only_once_it_is_taken_over() {
    let mut scene = Scene::with("", "symbols: [BTCUSDT], protect: { stop_loss: 10% }").await;
    scene.fault("manual_trade&symbol=ETHUSDT&qty=1");
    scene.run_for(seconds(2)).await;
    scene.strategy = scene.strategy.replace("BTCUSDT", "ETHUSDT");
    scene.tell("");
    scene.run_for(seconds(5)).await;
    assert_eq!((scene.status(), scene.exits()), (Activity::Halted, vec![]));
    scene.command(Verb::Resume);
    scene.run_for(seconds(1)).await;
    assert_eq!(scene.exits(), ["stop 2700 all"]);
}

#[tokio::test(start_paused = true)]
async fn set_orders_goes_out_in_batches_in_which_each_order_fails_by_itself() {
    let mut scene = Scene::new().await;
    let ladder = |top: u32, count: u32| {
        format!(
            "let all = []; for n in 0..{count} {{ all.push(#{{ side: \"buy\", qty: 1, price: {top} - 20 * n }}); }} set_orders(all, #{{ post_only: true }})"
        )
    };
    let calls =
        |scene: &Scene, method| [scene.requests(method, "/batchOrders").len(), scene.requests(method, "/order").len()];
    scene.tell(&ladder(3_010, 9));
    let heard = scene.hear_within(1).await;
    assert_eq!(
        (heard.len(), heard.iter().filter(|it| *it == "post_only").count(), calls(&scene, "POST")),
        (9, 1, [2, 0])
    );
    scene.trade(&ladder(2_980, 9)).await;
    assert_eq!((calls(&scene, "PUT"), calls(&scene, "POST")), ([2, 0], [2, 1]));
    scene.trade(&ladder(2_980, 4)).await;
    assert_eq!((calls(&scene, "PUT"), calls(&scene, "DELETE")), ([2, 0], [1, 0]));
    scene.assert_books_agree();
}

#[tokio::test(start_paused = true)]
async fn a_batch_whose_reply_is_lost_is_looked_up_and_not_sent_again() {
    let mut scene = Scene::new().await;
    let ladder = "set_orders([2900, 2910, 2920].map(|price| #{ side: \"buy\", qty: 1, price: price }))";
    scene.fault("reply_lost&method=POST&path=/fapi/v1/batchOrders");
    scene.fault("event_lost&count=3");
    scene.trade(ladder).await;
    scene.trade(ladder).await;
    scene.run_for(seconds(20)).await;
    assert_eq!((scene.summary().open_orders.len(), scene.world.lock().truth().account.placements.len()), (3, 3));
    scene.assert_books_agree();
}

#[tokio::test(start_paused = true)]
async fn a_guard_reduces_positions_that_it_does_not_own_and_its_fills_are_booked() {
    let mut scene = Scene::with("", "role: guard").await;
    scene.fault("manual_trade&symbol=ETHUSDT&qty=2");
    scene.run_for(seconds(2)).await;
    scene.tell("let at = #{ symbol: \"ETHUSDT\" }; buy(1, at); target(5, at); target(1.5, at);");
    let heard = scene.hear_within(3).await;
    assert_eq!(
        (&heard[..2], fills(heard.clone())),
        (&["no_position".into(), "reduce_only".into()][..], vec!["guard sell 0.5".into()])
    );
    scene.run_for(seconds(70)).await;
    scene.trade("sell(9, #{ symbol: \"ETHUSDT\" })").await;
    assert_eq!((scene.position(), scene.held("ETHUSDT"), scene.summary().open_orders), (None, dec!(0), vec![]));
    assert_eq!((scene.summary().counts.fills, scene.alerts(Alert::Difference)), (2, vec![]));
}

#[tokio::test(start_paused = true)]
async fn a_crashed_runs_unrecorded_stop_does_not_displace_the_one_that_is_wanted() {
    let mut scene = long("stop_loss: 2850").await;
    let (records, config) = (scene.disk.lock().records.clone(), scene.config.clone());
    scene.fault(&format!("request_late&ms=4000&{ALGO}"));
    scene.tell("protect(#{ stop_loss: 2700 })");
    scene.run_for(seconds(1)).await;
    // As if the disk had failed, and the bridge gone out unstored.
    scene.crash();
    scene.disk.lock().records = records;
    scene.config = config;
    let counts = count_exits(&scene);
    scene.restart().await;
    scene.run_for(seconds(5)).await;
    assert!(scene.alerts(Alert::Difference).iter().any(|alert| alert.contains("adopting this exit")));
    assert_eq!(scene.exits(), ["stop 2850 all"]);
    assert_eq!(*counts.lock().unwrap(), [1, 2, 1]);
}

#[test]
fn an_exit_that_was_given_up_as_missing_and_turns_up_is_cancelled() {
    for (meanwhile, wanted) in
        [("sell(2, #{ protect: #{ trail: \"2%\" } })", "trail 0.02 1"), ("protect(#{ trail: \"2%\" })", "trail 0.02 1")]
    {
        simulate(async {
            let mut scene = Scene::new().await;
            scene.trade("buy(1)").await;
            for fault in ["query_lag&ms=30000", "event_lost&stream=ALGO_UPDATE", &format!("reply_lost&{ALGO}")] {
                scene.fault(fault);
            }
            scene.trade("protect(#{ trail: \"1%\" })").await;
            scene.run_for(seconds(22)).await;
            scene.trade(meanwhile).await;
            let placed = scene.requests("POST", "/algoOrder").len();
            scene.run_for(seconds(120)).await;
            assert!(scene.notices.iter().any(|it| matches!(it, Notice::Transition { from: Status::Missing, .. })));
            assert_eq!((scene.exits(), scene.requests("POST", "/algoOrder").len()), (vec![wanted.into()], placed));
        });
    }
}
