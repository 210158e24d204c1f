//! Situations that have hurt people who run bots, each with the behaviour that is right.

use std::ops::{Deref, DerefMut};

use rust_decimal::{Decimal, dec};
use serde_json::{Value, json};
use tokio::time::sleep;

use super::bench::{self, Bench};
use super::checkers::books_agree;
use super::disk::SimDisk;
use super::network::{KEY, World};
use super::{milliseconds, seconds};
use crate::model::{Activity, Alert, Notice, Verb};
use crate::sim::market::Shape;
use crate::sim::usdm::Request;

const ORDER: &str = "method=POST&path=/fapi/v1/order";

/// A bot whose script does, once, whatever the test last told it to, and logs all that it hears.
struct Scene {
    bench: Bench,
    account: &'static str,
    strategy: String,
    cues: u32,
    /// How many of the notices the test has seen.
    read: usize,
}

impl Deref for Scene {
    type Target = Bench;

    fn deref(&self) -> &Bench {
        &self.bench
    }
}

impl DerefMut for Scene {
    fn deref_mut(&mut self) -> &mut Bench {
        &mut self.bench
    }
}

fn script(cue: u32, calls: &str) -> String {
    format!(
        "fn init() {{ #{{ cue: 0 }} }}
         fn on_resync() {{ if this.cue < {cue} {{ this.cue = {cue}; {calls} }} else {{ log(\"resync\"); }} }}
         fn on_book(book) {{}}
         fn on_order(o) {{ log(if o.reason == \"\" {{ o.status }} else {{ o.reason }}); }}
         fn on_fill(f) {{ log(`${{f.cause}} ${{f.side}} ${{f.qty}}`); }}"
    )
}

impl Scene {
    /// On ETHUSDT, held at 3,000.
    async fn new() -> Self {
        Self::with("", "symbols: [ETHUSDT]").await
    }

    async fn with(account: &'static str, strategy: &str) -> Self {
        let world = World::new(1, Shape { step_ms: 500, book_levels: 2, ..Shape::default() }, dec!(100_000));
        let strategy = format!("it: {{ script: it.rhai, {strategy} }}");
        let bench = Bench::new(world, SimDisk::new(1), bench::config(account, &strategy, &script(0, "")));
        let mut scene = Self { bench, account, strategy, cues: 0, read: 0 };
        scene.pin(3_000);
        scene.restart().await;
        scene
    }

    async fn restart(&mut self) {
        self.crash();
        self.start().await;
        self.run_for(seconds(3)).await;
    }

    /// The calls are made at once, and their orders have not left yet when this returns.
    fn tell(&mut self, calls: &str) {
        self.cues += 1;
        let config = bench::config(self.account, &self.strategy, &script(self.cues, calls));
        self.reload(config);
    }

    async fn trade(&mut self, calls: &str) {
        self.tell(calls);
        self.run_for(seconds(1)).await;
        self.heard();
    }

    fn fault(&self, fault: &str) {
        self.control(&format!("fault?kind={fault}"));
    }

    fn pin(&self, price: u32) {
        self.control(&format!("price?symbol=ETHUSDT&price={price}"));
    }

    /// What the script has heard since the last call.
    fn heard(&mut self) -> Vec<String> {
        let from = std::mem::replace(&mut self.read, self.bench.notices.len());
        let text = |notice: &Notice| match notice {
            Notice::ScriptLog { text, .. } => Some(text.clone()),
            Notice::ScriptError { message, .. } => panic!("{message}"),
            _ => None,
        };
        self.notices[from..].iter().filter_map(text).collect()
    }

    async fn hear_within(&mut self, limit: u64) -> Vec<String> {
        self.run_for(seconds(limit)).await;
        self.heard()
    }

    fn alerts(&self, kind: Alert) -> Vec<&str> {
        self.notices
            .iter()
            .filter_map(
                |it| if let Notice::Alert(of, text) = it { (*of == kind).then_some(text.as_str()) } else { None },
            )
            .collect()
    }

    fn requests(&self, method: &str, path: &str) -> Vec<Value> {
        let request = Request { method: "GET", path: "/sim/requests", api_key: Some(KEY), ..Request::default() };
        let all: Vec<Value> =
            serde_json::from_str(&self.world.act(|world, now| world.exchange.venue.request(now, &request)).body)
                .unwrap();
        all.into_iter().filter(|it| it["method"] == method && it["path"].as_str().unwrap().ends_with(path)).collect()
    }

    fn status(&self) -> Activity {
        self.summary().strategies[&"it".into()].status
    }

    fn position(&self) -> Option<(Decimal, Decimal)> {
        self.summary().positions.first().map(|position| (position.qty, position.entry))
    }

    #[track_caller]
    fn assert_books_agree(&self) {
        assert_eq!(books_agree(self), Ok(()));
    }
}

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

#[tokio::test(start_paused = true)]
async fn a_stop_goes_through_the_algo_book_to_its_child_order_and_a_failed_one_is_an_alarm() {
    let mut scene = Scene::new().await;
    scene.trade("buy(3);").await;
    scene.fault("unavailable&count=6&path=/fapi/v1/algoOrder");
    scene.tell("close(#{ trigger: 2900 });");
    assert_eq!(
        (scene.hear_within(10).await, scene.alerts(Alert::Unprotected).len()),
        (vec!["venue_unavailable".into()], 1)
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
