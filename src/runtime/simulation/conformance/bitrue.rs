//! What is peculiar to Bitrue: its units, and streams that may never speak.

use super::*;
use crate::model::Verb;

fn is_bitrue(setting: &Setting) -> bool {
    setting.protocol.is_bitrue()
}

#[test]
fn a_books_sizes_are_contracts_and_are_read_as_the_base_asset() {
    once(on(BitrueUsdm), "", "", async |scene| {
        let best = scene.world.lock().truth().listings[&"E-ETH-USDT".into()].prices.quote.unwrap().bid_qty;
        let heard = scene.play("log(instrument().step); log(book(1).bids[0][1])").await;
        assert_eq!(heard, ["0.001".to_owned(), best.normalize().to_string()]);
    });
}

#[test]
fn with_both_streams_silent_it_trades_on_by_polling() {
    wherever(is_bitrue, async |scene| {
        scene.world.lock().tamper =
            Box::new(|text| if text.contains("\"tick\"") || text.contains("\"e\":") { "{}".into() } else { text });
        scene.tell("log(candle().close > 0)");
        scene.run_for(seconds(40)).await;
        scene.heard();
        scene.play("buy(lot, #{ price: 2990 })").await;
        scene.pin(2_980);
        assert_eq!(scene.fills_within(8).await, ["strategy buy 1"]);
        scene.run_for(seconds(70)).await;
        assert_eq!(scene.play("log(quote().bid); log(candle().close.round())").await, ["2980", "2980"]);
    });
}

#[test]
fn a_size_in_the_other_unit_is_read_right() {
    once(on(BitrueUsdm), "", "", async |scene| {
        scene.fault("units_changed");
        scene.play("buy(lot)").await;
        scene.run_for(seconds(20)).await;
        assert_eq!((scene.position().unwrap().0, scene.status()), (dec!(1), Activity::Active));
    });
}

#[test]
fn units_that_do_not_add_up_halt_the_bot() {
    wherever(is_bitrue, async |scene| {
        scene.play("buy(lot)").await;
        scene.fault("units_wrong");
        scene.run_for(seconds(15)).await;
        let it = &scene.summary().strategies[&"it".into()];
        assert!(it.status == Activity::Halted && it.reason.as_ref().unwrap().contains("units do not add up"), "{it:?}");
        assert!(scene.alerts(Alert::Unprotected)[0].contains("may be open with no stop"));
        scene.control("calm");
        scene.run_for(seconds(40)).await;
        scene.command(Verb::Resume);
    });
}

#[test]
fn where_the_units_are_in_doubt_the_first_entry_is_the_smallest() {
    once(on(BitrueCoinm), "", "", async |scene| {
        let mut enter = async |calls: &str| {
            let mut config = scene.config_for(calls);
            config.plan.accounts.values_mut().for_each(|account| account.tries_units = true);
            scene.reload(config);
            scene.hear_within(15).await
        };
        let heard = enter("buy(500); buy(500)").await;
        assert!(heard.contains(&"units".into()) && heard.contains(&"strategy buy 1".into()), "{heard:?}");
        assert!(enter("buy(500)").await.contains(&"strategy buy 500".into()));
    });
}

#[test]
fn a_trade_by_hand_is_not_taken_for_a_stop_that_still_waits() {
    wherever(is_bitrue, async |scene| {
        scene.play("buy(2 * lot, #{ protect: #{ stop_loss: 2900 } })").await;
        scene.fault(&format!("manual_trade&symbol={}&qty=-{}", scene.symbol(), scene.lot()));
        assert_eq!(scene.fills_within(10).await, ["manual sell 1"]);
        assert_eq!((scene.resting(), scene.status()), (vec!["sell 2900".into()], Activity::Paused));
    });
}

#[test]
fn a_settlement_is_not_taken_for_a_stop_that_the_price_never_reached() {
    wherever(is_bitrue, async |scene| {
        scene.play("buy(lot, #{ protect: #{ stop_loss: 2900 } })").await;
        scene.fault(&format!("delisted&symbol={}&ms=1000", scene.symbol()));
        assert_eq!((scene.fills_within(30).await, scene.status()), (vec!["manual sell 1".into()], Activity::Paused));
    });
}

#[test]
fn nor_for_a_lost_stop_that_would_have_fired_before_another() {
    once(on(BitrueUsdm), "", "", async |scene| {
        scene.play("buy(2 * lot, #{ protect: #{ stop_loss: 2900 } })").await;
        scene.fault_on_next_order("request_lost&ms=5000");
        scene.trade("protect(#{ stop_loss: 2950 })").await;
        scene.crash();
        scene.fault("market_remainder");
        scene.pin(2_890);
        tokio::time::sleep(seconds(20)).await;
        scene.fault(&format!("delisted&symbol={}&ms=1000", scene.symbol()));
        tokio::time::sleep(seconds(2)).await;
        scene.restart().await;
        assert_eq!(scene.fills_within(30).await, ["stop_loss sell 1", "manual sell 1"]);
    });
}

#[test]
fn a_leverage_that_open_orders_held_up_is_set_before_the_next_entry() {
    once(on(BitrueUsdm), "leverage: 2", "", async |scene| {
        scene.play("buy(lot, #{ protect: #{ stop_loss: 2900 } })").await;
        scene.account = "leverage: 5";
        scene.config = scene.config_for("close()");
        scene.restart().await;
        scene.play("close()").await;
        assert!(scene.play("buy(lot)").await.contains(&"strategy buy 1".into()));
    });
}
