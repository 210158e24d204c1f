//! The life of an order.

use super::*;

#[test]
fn an_order_rests_fills_and_is_closed() {
    everywhere(async |scene| {
        assert_eq!(scene.play("buy(lot, #{ price: 2990 })").await, ["open"]);
        assert_eq!(scene.resting(), ["buy 2990"]);
        scene.pin(2_980);
        assert_eq!(scene.story(6).await, ["strategy buy 1", "filled"]);
        assert_eq!(scene.position().unwrap().1, dec!(2990));

        scene.pin(3_090);
        scene.run_for(seconds(3)).await;
        scene.play("close()").await;
        assert_eq!((scene.lots_held(), scene.position()), (dec!(0), None));
        // An inverse contract is for 3,000, and not for the 2,990 that one coin cost.
        let realized = scene.summary().strategies[&"it".into()].realized_pnl;
        assert!((realized - dec!(100)).abs() < dec!(0.4), "{realized}");
    });
}

#[test]
fn an_order_is_cancelled_or_expires_or_is_refused() {
    everywhere(async |scene| {
        scene.play("buy(lot, #{ price: 2900 }); buy(lot, #{ price: 2910, expires: \"10s\" })").await;
        assert_eq!(scene.story(8).await, ["expired"]);
        assert_eq!(scene.play("cancel_all()").await, ["canceled"]);
        let missed = scene.play("buy(lot, #{ price: 2950, tif: \"ioc\" })").await;
        assert!(matches!(missed.last().map(String::as_str), Some("expired" | "canceled")), "{missed:?}");
        let crossing = scene.play("buy(lot, #{ price: 3010, post_only: true })").await;
        assert!(!crossing.is_empty() && !crossing.contains(&"filled".into()), "{crossing:?}");
        assert_eq!(scene.play("buy(lot * 0)").await, ["min_qty"]);
        assert_eq!((scene.resting().len(), scene.summary().open_orders.len(), scene.lots_held()), (0, 0, dec!(0)));
    });
}

#[test]
fn partial_fills_add_up_and_a_moved_order_asks_only_for_the_rest() {
    everywhere(async |scene| {
        let list = |price| format!("set_orders([#{{ side: \"buy\", qty: 2 * lot, price: {price}, tag: \"bid\" }}])");
        scene.play(&list(2_990)).await;
        scene.fault("partial_fill&count=100");
        scene.pin(2_989);
        scene.run_until(seconds(5), |bench| !bench.world.lock().view().fills.is_empty()).await;
        scene.pin(3_000);
        assert_eq!(scene.fills_within(6).await[0], "strategy buy 1");
        let rest = dec!(2) - scene.lots_held();
        assert!(rest > dec!(0.1), "{rest}");
        scene.control("calm");
        for price in [2_980, 2_970, 2_970] {
            scene.play(&list(price)).await;
            assert_eq!(scene.resting(), [format!("buy {price}")]);
        }
        scene.pin(2_960);
        assert_eq!(scene.fills_within(6).await, [format!("strategy buy {}", rest.normalize())]);
        assert_eq!(scene.lots_held(), dec!(2));
    });
}

#[test]
fn a_target_is_reached_once_however_often_it_is_given() {
    everywhere(async |scene| {
        scene.fault("split_fill");
        for wanted in [2, 2, 1, 1, 0] {
            scene.play(&format!("target({wanted} * lot)")).await;
            assert_eq!(scene.lots_held(), wanted.into());
        }
        assert_eq!((scene.placements(), scene.summary().counts.refusals), (3, 0));
    });
}

#[test]
fn a_position_flips_by_a_target_or_by_one_order() {
    wherever(can_short, async |scene| {
        for (calls, wanted) in
            [("target(lot)", 1), ("target(-lot)", -1), ("buy(3 * lot)", 2), ("sell(3 * lot)", -1), ("close()", 0)]
        {
            scene.play(calls).await;
            assert_eq!(scene.lots_held(), wanted.into(), "{calls}");
            assert_eq!(scene.summary().positions.len(), usize::from(wanted != 0), "{calls}");
        }
    });
}

#[test]
fn limits_count_in_the_accounts_currency() {
    for setting in EVERYWHERE {
        once(setting, "risk: { max_position_notional: 5000, max_daily_loss: 100 }", "", async |scene| {
            assert!((scene.summary().accounts[&"main".into()].equity - dec!(100_000)).abs() < dec!(500));
            scene.play("buy(lot)").await;
            assert_eq!(scene.play("buy(lot)").await, ["max_position_notional"]);
            scene.pin(2_920);
            scene.run_for(seconds(6)).await;
            assert_eq!(scene.status(), Activity::Active);
            scene.pin(2_890);
            scene.run_for(seconds(6)).await;
            assert_eq!((scene.status(), scene.alerts(Alert::Breach).len()), (Activity::Paused, 1));
        });
    }
}
