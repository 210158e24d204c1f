//! What only Binance's futures have: coin margin, delivery, hedge mode and isolated margin.

use super::*;
use crate::model::PositionSide;
use crate::runtime::simulation::bench;

const HEDGED: [Setting; 2] = [Setting { hedge: true, ..on(BinanceUsdm) }, Setting { hedge: true, ..on(BinanceCoinm) }];

#[test]
fn inverse_profit_fees_and_funding_come_in_the_coin_and_count_in_dollars() {
    once(on(BinanceCoinm), "", "", async |scene| {
        scene.play("buy(lot, #{ price: 2999 })").await;
        scene.pin(2_000);
        scene.run_for(seconds(3)).await;
        scene.control("funding?symbol=ETHUSD_PERP&rate=0.001");
        assert_eq!(scene.fills_within(3).await, ["strategy buy 1"]);
        assert_eq!(
            scene.play("log(position().notional); log(position().unrealized_pnl.round(2))").await,
            ["3000", "-999.33"]
        );
        scene.play("close()").await;
        let it = &scene.summary().strategies[&"it".into()];
        let coin = it.coins[&"ETH".into()];
        assert_eq!(
            [coin.realized_pnl, coin.funding, coin.fees].map(|it| it.round_dp(5)),
            [dec!(-0.49967), dec!(-0.0015), dec!(0.00095)]
        );
        assert_eq!(
            [it.realized_pnl, it.funding, it.fees].map(|it| it.round_dp(2)),
            [dec!(-999.33), dec!(-3), dec!(2.1)]
        );
    });
}

#[test]
fn a_dated_contract_is_delivered_and_its_strategy_told() {
    simulate(async {
        let mut scene = Scene::on(on(BinanceCoinm), "", "symbols: [ETH]").await;
        let is_dated = |it: &&crate::sim::exchange::Listing| it.instrument.delivery.is_some();
        let dated = scene.world.lock().truth().listings.values().find(is_dated).unwrap().instrument.symbol.clone();
        scene.world.act(|world, now| {
            let market = &mut world.exchange.venue.market.exchange;
            market.listing_mut(&dated).unwrap().instrument.delivery = Some(now + seconds(10));
        });
        scene.restart().await;
        scene.strategy = format!("it: {{ script: it.rhai, symbols: [{dated}] }}");
        scene.tell("log(instrument().delivery > now()); buy(2, #{ protect: #{ stop_loss: \"20%\" } })");
        assert_eq!(scene.hear_within(5).await[0], "true");
        scene.run_for(seconds(3)).await;
        scene.control(&format!("deliver?symbol={dated}"));
        assert!(scene.hear_within(70).await.contains(&"delivery sell 2".into()));
        assert_eq!((scene.position(), scene.status()), (None, Activity::Paused));
        scene.assert_books_agree();
    });
}

#[test]
fn a_margin_call_reaches_the_script_with_the_position_at_risk() {
    for (setting, account, lots, price) in
        [(on(BinanceCoinm), "leverage: 20", 400, 2_786), (on(BitrueUsdm), "leverage: 20", 400, 2_768)]
    {
        once(
            setting,
            account,
            "rules: [{ event: margin_call, then: 'log(`call ${event.positions[0].qty > 0}`); close()' }]",
            async |scene| {
                let heard = scene.play(&format!("for part in 0..10 {{ buy({lots} * lot / 10); }}")).await;
                assert_eq!(scene.lots_held(), lots.into(), "{heard:?}");
                for price in (price - 30..2_830).rev().step_by(2) {
                    scene.pin(price);
                    scene.run_for(seconds(4)).await;
                }
                let heard = scene.heard();
                assert!(
                    heard.contains(&"call true".into()) && !heard.iter().any(|it| it.contains("liquidation")),
                    "{heard:?}"
                );
                assert_eq!(scene.position(), None);
            },
        );
    }
}

#[test]
fn both_sides_are_held_protected_and_closed_each_by_itself() {
    for setting in HEDGED {
        once(setting, "", "protect: { stop_loss: 2% }", async |scene| {
            scene.play("buy(2 * lot, #{ position_side: \"long\" }); sell(lot, #{ position_side: \"short\" })").await;
            assert_eq!(scene.resting(), ["buy 3060", "sell 2940"]);
            let sizes = "log(position().qty / lot); log(position(#{ position_side: \"short\" }).qty / lot); log(positions().len())";
            assert_eq!(scene.play(sizes).await, ["1", "-1", "2"]);
            scene.pin(3_065);
            assert_eq!(scene.fills_within(5).await, ["stop_loss buy 1"]);
            assert_eq!(scene.resting(), ["sell 2940"]);
            assert_eq!(scene.play("buy(lot, #{ position_side: \"short\" })").await, ["no_position"]);
            scene.play("target(-2 * lot, #{ position_side: \"short\" })").await;
            scene.play("close()").await;
            assert_eq!((scene.summary().positions.len(), scene.resting().len()), (0, 0));
            assert!(scene.requests("POST", "/order").iter().all(|it| it["params"]["reduceOnly"].is_null()));
        });
    }
}

#[test]
fn two_strategies_own_one_side_each() {
    for setting in HEDGED {
        once(setting, "", "", async |scene| {
            let strategy = |side| {
                format!(
                    "{side}: {{ script: it.rhai, symbols: [{}], position_side: {side}, params: {{ side: {side} }} }}",
                    scene.symbol()
                )
            };
            let script =
                "fn on_start() { target(if params.side == \"long\" { qty_for(6000) } else { -qty_for(3000) }); }
                fn on_fill(fill) { log(`${params.side} hears of ${fill.position_side}`); }";
            let config = bench::config_on(setting, "", &["long", "short"].map(strategy).join(", "), script);
            scene.reload(config);
            assert_eq!(scene.hear_within(5).await, ["long hears of long", "short hears of short"]);
            let owners: Vec<_> = scene
                .summary()
                .positions
                .into_iter()
                .map(|it| (it.strategy.unwrap().to_string(), it.position_side))
                .collect();
            assert_eq!(
                owners,
                [("long".into(), Some(PositionSide::Long)), ("short".into(), Some(PositionSide::Short))]
            );
        });
    }
}

#[test]
fn an_account_in_the_other_position_mode_is_refused_and_left_so() {
    for setting in HEDGED {
        once(setting, "", "", async |scene| {
            let right = scene.config.clone();
            scene.config = bench::config_on(on(setting.protocol), "", &scene.strategy, "fn on_start() {}");
            assert!(scene.try_start().await.unwrap_err().contains("give it `position_mode: hedge`"));
            scene.config = right;
            assert_eq!(scene.try_start().await, Ok(()));
        });
    }
}

#[test]
fn margin_is_moved_into_and_out_of_an_isolated_position() {
    for (protocol, amount) in [(BinanceUsdm, "300"), (BinanceCoinm, "0.1")] {
        once(Setting { isolated: true, ..on(protocol) }, "leverage: 10", "", async |scene| {
            scene.play("add_margin(1)").await;
            assert!(scene.alerts(Alert::RequestFailed)[0].contains("there is no position"));
            scene.play("buy(lot)").await;
            let mut margins = Vec::new();
            for calls in [String::new(), format!("add_margin({amount})"), format!("remove_margin({amount} / 2.0)")] {
                scene.play(&calls).await;
                let heard = scene.play("log(position().margin); log(position().liquidation_price)").await;
                margins.push([0, 1].map(|at| heard[at].parse::<Decimal>().unwrap()));
            }
            let amount: Decimal = amount.parse().unwrap();
            assert_eq!([margins[1][0], margins[2][0]].map(|it| it - margins[0][0]), [amount, amount / dec!(2)]);
            assert!(margins[1][1] < margins[2][1] && margins[2][1] < margins[0][1], "{margins:?}");
        });
    }
}

#[test]
fn a_target_of_less_than_a_contract_is_remarked_on_once() {
    once(on(BinanceCoinm), "", "", async |scene| {
        scene.play("target(0.01); target(-0.01)").await;
        let said = scene.alerts(Alert::Instrument);
        assert_eq!(said, ["a target of 0.01 on main:ETHUSD_PERP is under its step of 1, and so means flat"]);
    });
}
