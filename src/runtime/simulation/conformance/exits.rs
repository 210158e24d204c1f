//! `protect`, whichever way the venue holds it.

use super::*;

const BRACKET: &str = "protect: #{ stop_loss: 2900, take_profit: 3100 }";

#[test]
fn a_stop_or_a_target_closes_the_position_and_takes_the_other_with_it() {
    for (price, exit) in [(2_895, "stop_loss"), (3_105, "take_profit")] {
        everywhere(async |scene| {
            scene.play(&format!("buy(lot, #{{ {BRACKET} }})")).await;
            assert_eq!(scene.resting(), ["sell 2900", "sell 3100"]);
            scene.pin(price);
            assert_eq!(scene.fills_within(8).await, [format!("{exit} sell 1")]);
            assert_eq!((scene.resting().len(), scene.position(), scene.status()), (0, None, Activity::Active));
        });
    }
}

#[test]
fn a_short_is_protected_too() {
    wherever(can_short, async |scene| {
        scene.play("sell(lot, #{ protect: #{ stop_loss: 3100, take_profit: 2900 } })").await;
        assert_eq!(scene.resting(), ["buy 2900", "buy 3100"]);
        scene.pin(3_105);
        assert_eq!(scene.fills_within(8).await, ["stop_loss buy 1"]);
        assert_eq!((scene.resting().len(), scene.position()), (0, None));
    });
}

#[test]
fn exits_follow_the_position_and_their_levels() {
    everywhere(async |scene| {
        scene.play(&format!("buy(2 * lot, #{{ {BRACKET} }})")).await;
        for (calls, held) in [("sell(lot)", 1), ("buy(2 * lot)", 3), ("protect(#{ stop_loss: 2950 })", 3)] {
            scene.play(calls).await;
            assert_eq!((scene.lots_held(), scene.resting().len()), (held.into(), 2), "{calls}");
        }
        scene.pin(2_945);
        assert_eq!(scene.fills_within(8).await, ["stop_loss sell 3"]);
        assert_eq!(scene.alerts(Alert::Unprotected), [""; 0]);
    });
}

#[test]
fn a_stop_works_while_the_bot_is_down_and_is_known_for_its_own_afterwards() {
    everywhere(async |scene| {
        scene.play(&format!("buy(lot, #{{ {BRACKET} }})")).await;
        scene.crash();
        scene.pin(2_895);
        tokio::time::sleep(seconds(30)).await;
        assert_eq!(scene.lots_held(), dec!(0));
        scene.restart().await;
        assert_eq!(scene.fills_within(8).await, ["stop_loss sell 1"]);
        assert_eq!((scene.resting().len(), scene.status()), (0, Activity::Active));
    });
}

#[test]
fn a_level_that_is_already_passed_closes_at_market() {
    everywhere(async |scene| {
        scene.play("buy(lot)").await;
        scene.tell("protect(#{ stop_loss: 3050 })");
        assert_eq!(scene.fills_within(6).await, ["stop_loss sell 1"]);
    });
}

#[test]
fn a_stop_holds_beside_a_scripts_own_exit_and_nothing_is_sold_twice() {
    everywhere(async |scene| {
        scene.play("buy(2 * lot, #{ protect: #{ stop_loss: 2900 } })").await;
        scene.play("sell(lot, #{ price: 3100, reduce_only: true })").await;
        assert_eq!(scene.resting(), ["sell 2900", "sell 3100"]);
        scene.pin(2_895);
        scene.run_for(seconds(30)).await;
        assert_eq!((scene.lots_held(), scene.resting().len(), scene.status()), (dec!(0), 0, Activity::Active));
    });
}
