//! Lost replies, dropped streams, restarts and silence.

use futures_util::FutureExt;
use futures_util::future::BoxFuture;

use super::*;
use crate::engine::Event;
use crate::model::{Cover, Exit, Mode, Timestamp};
use crate::runtime::Watchdog;
use crate::venue::{HttpRequest, HttpResponse, Network, NetworkError, WebSocket};

#[test]
fn an_order_whose_answer_is_lost_is_found_and_never_sent_again() {
    for (fault, held) in [("reply_lost", 1), ("timeout_executed", 1), ("error_executed", 1), ("request_lost", 0)] {
        everywhere(async |scene| {
            scene.fault_on_next_order(fault);
            let mut heard = scene.play("buy(lot)").await;
            heard.extend(scene.story(40).await);
            assert_eq!(heard.last().unwrap(), if held == 1 { "filled" } else { "never_arrived" }, "{fault}");
            assert_eq!((scene.lots_held(), scene.placements()), (held.into(), held), "{fault}");
        });
    }
}

#[test]
fn an_exit_whose_answer_is_lost_ends_up_placed_once() {
    everywhere(async |scene| {
        scene.play("buy(lot)").await;
        scene.fault("reply_lost&method=POST");
        scene.play("protect(#{ stop_loss: 2900, take_profit: 3100 })").await;
        scene.run_for(seconds(30)).await;
        assert_eq!(scene.resting(), ["sell 2900", "sell 3100"]);
    });
}

#[test]
fn a_fill_that_the_stream_misses_is_booked_once() {
    for fault in ["maintenance&ms=3000", "listen_key_expired", "event_lost&count=20"] {
        everywhere(async |scene| {
            scene.play("buy(lot, #{ price: 2990 })").await;
            scene.fault(fault);
            scene.pin(2_980);
            assert_eq!(scene.fills_within(70).await, ["strategy buy 1"], "{fault}");
            scene.control("calm");
            scene.run_for(seconds(10)).await;
            assert_eq!(scene.play("buy(lot, #{ price: 2900 })").await, ["open"], "{fault}");
        });
    }
}

#[test]
fn a_restart_finds_its_orders_and_what_became_of_them() {
    everywhere(async |scene| {
        scene.play("buy(lot, #{ price: 2990 }); buy(lot, #{ price: 2900 })").await;
        scene.crash();
        scene.pin(2_980);
        tokio::time::sleep(seconds(20)).await;
        scene.restart().await;
        assert_eq!(scene.story(8).await, ["strategy buy 1", "filled"]);
        assert_eq!(scene.summary().open_orders.len(), 1);

        scene.play("protect(#{ stop_loss: 2800 })").await;
        assert_eq!((scene.stop().await, scene.resting()), (Some(Exit::Clean), vec!["sell 2800".into()]));
        scene.restart().await;
        scene.run_for(seconds(8)).await;
        assert_eq!(scene.placements(), 3);
    });
}

#[test]
fn a_dead_bots_entries_are_cancelled_by_its_countdown() {
    wherever(has_countdown, async |scene| {
        scene.play("buy(lot, #{ price: 2900 })").await;
        scene.run_for(seconds(200)).await;
        assert_eq!(scene.resting(), ["buy 2900"]);
        scene.crash();
        tokio::time::sleep(seconds(121)).await;
        assert_eq!(scene.resting(), [""; 0]);
        scene.restart().await;
    });
}

/// Where a bot that has died used to listen.
struct Nobody;

impl Network for Nobody {
    fn now(&self) -> Timestamp {
        Timestamp::default()
    }

    fn call(&self, _: HttpRequest) -> BoxFuture<'_, Result<HttpResponse, NetworkError>> {
        async { Err(NetworkError::Unreachable("refused".into())) }.boxed()
    }

    fn open(&self, _: HttpRequest) -> BoxFuture<'_, Result<WebSocket, NetworkError>> {
        async { Err(NetworkError::Unreachable("refused".into())) }.boxed()
    }
}

#[test]
fn a_watchdog_cancels_a_dead_bots_entries_and_leaves_its_exits_and_other_peoples_orders() {
    for setting in EVERYWHERE {
        once(setting, "heartbeat: watchdog", "", async |scene| {
            scene.tell("buy(qty_for(3000), #{ price: 2850 })");
            assert_eq!(scene.story(12).await, ["heartbeat_failed"], "no watchdog has been heard from");
            scene.step(Event::Watched("main".into()));
            scene.play("buy(lot, #{ protect: #{ stop_loss: 2800 } }); buy(lot, #{ price: 2850 })").await;
            scene.fault(&format!("manual_order&symbol={}&qty={}&price=2700", scene.symbol(), scene.lot()));
            assert_eq!(scene.resting(), ["buy 2700", "buy 2850", "sell 2800"]);
            assert_eq!(scene.summary().accounts[&"main".into()].cover.values().next(), Some(&Cover::Watchdog));

            scene.crash();
            let ((account, gateway), symbol) = (scene.gateways().pop_first().unwrap(), scene.symbol());
            let (health, symbols) =
                (&"http://127.0.0.1/healthz".parse().unwrap(), &|_: &_| [symbol.as_str().into()].into());
            let (mode, after, gateway, network) = (Mode::Testnet, seconds(10), &*gateway, &Nobody);
            let watchdog = Watchdog { bot: "bot", mode, account: &account, health, after, gateway, network, symbols };
            assert!(tokio::time::timeout(seconds(15), watchdog.watch()).await.is_err(), "it goes on watching");
            assert_eq!(scene.resting(), ["buy 2700", "sell 2800"]);
            scene.restart().await;
        });
    }
}
