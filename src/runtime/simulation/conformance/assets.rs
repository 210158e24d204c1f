//! What only spot and margin have: other holdings, fees in kind, dust and loans.

use super::*;
use crate::sim::exchange::Listing;

const SPOT: Setting = on(BinanceSpot);

fn is_margin(setting: &Setting) -> bool {
    setting.protocol.kind() == AccountKind::Margin
}

impl Scene {
    /// What is held and what is owed.
    fn wallet(&self, asset: &str) -> (Decimal, Decimal) {
        let rows = self.world.lock().view().balances.into_iter().filter(|it| it.asset.as_str() == asset);
        rows.fold(Default::default(), |sum, it| (sum.0 + it.held(), sum.1 + it.debt()))
    }

    fn change_listing(&self, change: impl FnOnce(&mut Listing)) {
        let symbol = self.symbol().as_str().into();
        self.world.act(|world, _| change(world.exchange.venue.market.exchange.listing_mut(&symbol).unwrap()));
    }

    fn venue_refusals(&self) -> usize {
        self.world.lock().view().placements.iter().filter(|it| it.outcome.is_err()).count()
    }
}

#[test]
fn a_strategy_sells_only_what_it_bought() {
    once(SPOT, "", "", async |scene| {
        scene.control("balance?asset=ETH&amount=5");
        scene.restart().await;
        assert_eq!((scene.play("sell(lot)").await, scene.status()), (vec!["no_position".into()], Activity::Active));
        scene.play("buy(lot)").await;
        scene.fault("manual_trade&symbol=ETHUSDT&qty=-2");
        assert_eq!((scene.story(5).await, scene.position().unwrap().0), (vec![], dec!(0.9995)));
        scene.play("sell(3 * lot); sell(lot)").await;
        assert_eq!((scene.wallet("ETH").0, scene.position()), (dec!(3), None));
    });
}

#[test]
fn a_holding_that_was_sold_from_outside_is_given_up() {
    once(SPOT, "", "", async |scene| {
        scene.play("buy(lot)").await;
        scene.fault("manual_trade&symbol=ETHUSDT&qty=-0.6");
        scene.run_for(seconds(5)).await;
        assert_eq!((scene.position().unwrap().0, scene.status()), (dec!(0.3995), Activity::Paused));
    });
}

#[test]
fn what_is_too_small_to_sell_is_dust_that_is_reported_once_and_joins_the_next_position() {
    once(SPOT, "", "protect: { stop_loss: 5% }", async |scene| {
        scene.play("buy(lot)").await;
        scene.play("sell(0.9985)").await;
        assert_eq!(scene.play("log(position().qty); close()").await, ["0"]);
        assert_eq!(scene.summary().accounts[&"main".into()].dust[&"ETHUSDT".into()], dec!(0.001));
        let is_report = |it: &&crate::model::Notice| format!("{it:?}").contains("is dust");
        assert_eq!((scene.notices.iter().filter(is_report).count(), scene.summary().counts.refusals), (1, 0));

        scene.restart().await;
        scene.play("buy(lot)").await;
        assert_eq!(scene.position().unwrap().0, dec!(1.0005));
        scene.play("close()").await;
        assert_eq!(scene.wallet("ETH").0, dec!(0));
    });
}

#[test]
fn a_fee_in_bnb_comes_out_of_the_strategy_that_holds_bnb() {
    simulate(async {
        let mut scene = Scene::on(SPOT, "", "symbols: [ETHUSDT, BNBUSDT]").await;
        scene.control("price?symbol=BNBUSDT&price=600");
        scene.trade("buy(1, #{ symbol: \"BNBUSDT\" })").await;
        scene.fault("fee_asset");
        scene.trade("buy(4, #{ symbol: \"ETHUSDT\" })").await;
        let (left, _) = scene.wallet("BNB");
        assert_eq!(
            (left.round_dp(3), scene.position().unwrap().0, scene.wallet("ETH").0),
            (dec!(0.989), left, dec!(4))
        );
        scene.run_for(seconds(3)).await;
        assert_eq!(scene.summary().strategies[&"it".into()].fees.round_dp(1), dec!(6.3));
        scene.trade("close()").await;
        assert_eq!((scene.summary().positions.len(), scene.status()), (0, Activity::Active));
        assert!(scene.world.lock().view().placements.iter().all(|it| it.outcome.is_ok()));
    });
}

#[test]
fn a_stop_and_a_target_rest_as_one_pair_and_a_trail_can_be_its_stop() {
    once(SPOT, "", "", async |scene| {
        scene.play("buy(lot, #{ protect: #{ trail: \"1%\", take_profit: \"10%\" } })").await;
        assert_eq!(scene.requests("POST", "/orderList/oco").len(), 1);
        scene.pin(3_200);
        scene.run_for(seconds(2)).await;
        scene.pin(3_160);
        assert_eq!(scene.fills_within(5).await, ["trail sell 1"]);
    });
}

#[test]
fn a_crash_between_cancelling_a_stop_and_selling_leaves_neither_undone() {
    for after in (0..160).step_by(20) {
        once(SPOT, "", "protect: { stop_loss: { price: 2900 } }", async |scene| {
            scene.play("buy(2 * lot)").await;
            scene.tell("target(1)");
            scene.run_for(crate::runtime::simulation::milliseconds(after + 25)).await;
            scene.restart().await;
            scene.run_for(seconds(60)).await;
            assert_eq!((scene.lots_held(), scene.resting()), (dec!(1), vec!["sell 2900".into()]), "{after} ms");
        });
    }
}

#[test]
fn a_short_borrows_pays_interest_and_repays_in_full() {
    wherever(is_margin, async |scene| {
        scene.play("sell(lot)").await;
        assert_eq!((scene.wallet("ETH").0, scene.wallet("ETH").1.round_dp(3)), (dec!(0), dec!(1)));
        scene.control("interest");
        scene.run_for(seconds(5)).await;
        let (owed, interest) = (scene.wallet("ETH").1, scene.summary().strategies[&"it".into()].interest);
        assert!(owed > dec!(1) && scene.position().unwrap().0 == -owed);
        assert_eq!(interest.round_dp(4), ((owed - dec!(1)) * dec!(3000)).round_dp(4));
        scene.play("close()").await;
        assert_eq!((scene.wallet("ETH").1, scene.position(), scene.status()), (dec!(0), None, Activity::Active));
    });
}

#[test]
fn a_repayment_that_silently_fails_is_made_good() {
    wherever(is_margin, async |scene| {
        scene.play("buy(50 * lot)").await;
        assert!(scene.wallet("USDT").1 > dec!(49_000));
        scene.fault("repay_failed");
        scene.play("close()").await;
        assert_eq!((scene.wallet("USDT").1, scene.requests("POST", "/borrow-repay").len()), (dec!(0), 1));
    });
}

#[test]
fn the_margin_level_shows_in_the_ratio_brings_a_call_and_ends_in_liquidation() {
    for setting in EVERYWHERE.into_iter().filter(is_margin) {
        once(
            setting,
            "",
            "rules: [{ event: margin_call, then: 'log(`call ${margin_ratio() > 0.7}`)' }]",
            async |scene| {
                scene.play("buy(80 * lot)").await;
                let ratio = |scene: &Scene| scene.summary().accounts[&"main".into()].margin_ratio;
                let first = ratio(scene);
                assert!(first > dec!(0.5) && first < dec!(0.75), "{first}");
                scene.pin(2_700);
                scene.run_for(seconds(2)).await;
                assert_eq!((ratio(scene) / first).round_dp(2), dec!(1.11), "it moves between reads");
                for price in (1_700..2_700).rev().step_by(50) {
                    scene.pin(price);
                    scene.run_for(seconds(2)).await;
                }
                let heard = scene.heard();
                assert!(
                    heard.contains(&"call true".into()) && heard.iter().any(|it| it.starts_with("liquidation sell")),
                    "{heard:?}"
                );
                assert_eq!(scene.status(), Activity::Paused);
            },
        );
    }
}

#[test]
fn a_stop_that_is_jumped_over_is_closed_at_market() {
    wherever(is_margin, async |scene| {
        scene.play("buy(lot, #{ protect: #{ stop_loss: 2900 } })").await;
        scene.pin(2_800);
        assert_eq!(scene.fills_within(6).await, ["stop_loss sell 1"]);
        assert_eq!(
            scene.world.lock().view().fills.last().map(|fill| (fill.side, fill.price)),
            Some((Side::Sell, dec!(2800)))
        );
    });
}

#[test]
fn a_deposit_of_the_coin_joins_no_position_and_no_stop_sells_it() {
    once(on(BinanceMargin), "", "protect: { stop_loss: 2% }", async |scene| {
        scene.play("buy(lot)").await;
        scene.control("balance?asset=ETH&amount=10.9995");
        scene.run_for(seconds(70)).await;
        assert_eq!((scene.position().unwrap().0, scene.status()), (dec!(0.9995), Activity::Active));
        scene.pin(2_930);
        assert_eq!((scene.fills_within(5).await, scene.wallet("ETH").0), (vec!["stop_loss sell 1".into()], dec!(10)));
        scene.control("balance?asset=ETH&amount=0");
    });
}

#[test]
fn a_short_whose_proceeds_are_gone_is_still_protected_and_covered() {
    once(on(BinanceMargin), "", "", async |scene| {
        scene.control("balance?asset=BTC&amount=1");
        scene.play("sell(lot)").await;
        scene.control("balance?asset=USDT&amount=100");
        scene.play("protect(#{ stop_loss: 3100 })").await;
        assert_eq!(scene.resting(), ["buy 3100"]);
        scene.play("close()").await;
        assert_eq!((scene.wallet("ETH").1, scene.position()), (dec!(0), None));
    });
}

#[test]
fn what_somebody_elses_order_locks_is_left_out_of_the_stop() {
    for setting in [SPOT, on(BinanceMargin)] {
        once(setting, "", "", async |scene| {
            scene.play("buy(lot)").await;
            scene.fault("manual_order&symbol=ETHUSDT&qty=-0.2");
            scene.run_for(seconds(70)).await;
            scene.play("protect(#{ stop_loss: 2900 })").await;
            assert_eq!(scene.exits(), ["stop 2900 0.7995"]);
            assert!(scene.alerts(Alert::Unprotected)[0].contains("somebody else's orders lock 0.2"));
        });
    }
}

#[test]
fn an_entry_above_the_accounts_cap_is_refused_and_an_exit_goes_in_slices() {
    for (setting, cap, reason, detail) in [
        (SPOT, "asset=ETH&limit=1", "max_qty", "1.5 ETH, and the venue allows this account 1 in one order"),
        (on(BinanceMargin), "asset=USDT&limit=3200", "max_notional", "allows this account 3200 in one order"),
    ] {
        once(setting, "", "", async |scene| {
            scene.control(&format!("max_asset?{cap}"));
            scene.restart().await;
            assert_eq!((scene.play("buy(1.5)").await, scene.placements()), (vec![reason.into()], 0));
            assert!(scene.notices.iter().any(|it| format!("{it:?}").contains(detail)));
            scene.play("buy(1); buy(1); buy(0.5)").await;
            scene.play("close()").await;
            assert_eq!((scene.position(), scene.placements(), scene.venue_refusals()), (None, 6, 0));
        });
    }
}

#[test]
fn a_cap_that_comes_later_is_learned_from_a_refusal_and_no_slice_is_dust() {
    once(SPOT, "", "", async |scene| {
        scene.play("buy(2.002)").await;
        scene.control("max_asset?asset=ETH&limit=1");
        scene.tell("close()");
        let mut fills = scene.fills_within(20).await;
        fills.sort();
        assert_eq!(fills, ["strategy sell 0.5", "strategy sell 0.5", "strategy sell 1"]);
        assert_eq!((scene.position(), scene.summary().counts.refusals), (None, 0));
    });
}

#[test]
fn a_stop_covers_what_the_cap_allows_stays_put_and_takes_the_rest_with_it() {
    once(SPOT, "", "", async |scene| {
        scene.control("max_asset?asset=USDT&limit=3150");
        scene.restart().await;
        scene.play("buy(1); buy(1)").await;
        scene.play("protect(#{ stop_loss: 2900 })").await;
        for price in [3_000, 3_050, 2_950] {
            scene.pin(price);
            scene.run_for(seconds(2)).await;
            assert_eq!(scene.exits(), ["stop 2900 0.9999"]);
        }
        assert!(scene.alerts(Alert::Unprotected)[0].contains("only the running bot watches the rest"));
        scene.pin(2_890);
        assert_eq!(scene.fills_within(6).await, ["stop_loss sell 1", "stop_loss sell 1"]);
        assert_eq!(scene.venue_refusals(), 0);
    });
}

#[test]
fn what_the_price_range_leaves_of_an_exit_is_held_and_sold_later() {
    for (exit, goal) in [("close()", dec!(0)), ("target(1)", dec!(1))] {
        once(SPOT, "", "", async |scene| {
            scene.control("balance?asset=USDT&amount=1000000");
            scene.play("buy(300)").await;
            // Only the best bid is in range.
            scene.control("price_range?symbol=ETHUSDT&within=0");
            scene.tell(exit);
            let heard = scene.hear_within(1).await;
            let (left, _) = scene.position().unwrap();
            assert!(heard.contains(&"price_band".into()) && left > goal && left < dec!(299), "{left} {heard:?}");
            assert_eq!(left, scene.wallet("ETH").0);
            scene.control("price_range?symbol=ETHUSDT");
            scene.run_for(seconds(10)).await;
            assert_eq!(scene.lots_held(), goal);
        });
    }
}

#[test]
fn an_entry_that_the_price_range_stops_says_why_and_leaves_no_loan() {
    once(on(BinanceMargin), "", "", async |scene| {
        scene.control("price_range?symbol=ETHUSDT&within=0");
        let heard = scene.play("buy(50, #{ price: 3010 })").await;
        assert_eq!(heard.last(), Some(&"price_band".into()));
        assert_eq!((scene.position(), scene.wallet("USDT").1), (None, dec!(0)));
    });
}

#[test]
fn with_no_room_for_a_list_the_stop_rests_alone_and_the_bot_watches_the_target() {
    for is_known in [true, false] {
        once(SPOT, "", "", async |scene| {
            scene.change_listing(|it| it.instrument.ceilings.order_lists = Some(0));
            if is_known {
                scene.restart().await;
            }
            scene.play("buy(lot, #{ protect: #{ stop_loss: 2900, take_profit: 3100 } })").await;
            assert_eq!(scene.resting(), ["sell 2900"]);
            assert_eq!(scene.requests("POST", "/orderList/oco").len(), usize::from(!is_known));
            scene.pin(3_110);
            assert_eq!(scene.fills_within(6).await, ["take_profit sell 1"]);
        });
    }
}

#[test]
fn an_order_that_a_filter_would_refuse_is_never_sent() {
    once(SPOT, "", "", async |scene| {
        scene.change_listing(|Listing { instrument: rules, .. }| {
            rules.ceilings.position = Some(dec!(3));
            rules.ceilings.notional = Some(dec!(12_000));
            rules.ceilings.trigger_orders = Some(2);
            rules.ceilings.trail.max = Some(dec!(0.01));
            rules.price_range.max = Some(dec!(10_000));
            (rules.limit_lot.range.max, rules.market_lot.range.max) = (Some(dec!(20)), Some(dec!(10)));
        });
        scene.restart().await;
        for (call, reason) in [
            ("buy(0.1, #{ price: 10001 })", "price_range"),
            ("buy(21, #{ price: 2900 })", "max_qty"),
            ("buy(11)", "max_qty"),
            ("buy(0.001)", "min_notional"),
            ("buy(5)", "max_notional"),
            ("buy(1, #{ price: 500 })", "price_band"),
            ("buy(3.5)", "filter"),
        ] {
            scene.tell(call);
            assert_eq!(scene.story(1).await, [reason], "{call}");
        }
        assert_eq!(scene.placements(), 0);
        let heard = scene.play("buy(0.1, #{ trigger: 3100 }); buy(0.1, #{ trigger: 3200 })").await;
        assert_eq!((heard.contains(&"filter".into()), scene.resting()), (true, vec!["buy 3100".into()]));

        scene.change_listing(|it| it.open_orders_max = 4);
        scene.restart().await;
        let heard = scene.play("buy(0.1, #{ price: 2900 }); buy(0.1, #{ price: 2800 })").await;
        assert_eq!((heard.contains(&"filter".into()), scene.resting().len(), scene.venue_refusals()), (true, 2, 0));
        let heard = scene.play("buy(0.1, #{ protect: #{ trail: \"2%\" } })").await;
        assert_eq!((heard.contains(&"filter".into()), scene.resting().len(), scene.venue_refusals()), (true, 2, 0));
    });
}
