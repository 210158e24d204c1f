//! Comparisons with traffic recorded from the real venue, in the folder that `LANYARD_DATA` names.

use super::*;
use crate::sim::tests::recorded::{messages, playing, shape};

fn assert_like_recording(name: &str, keep: impl Fn(usize) -> bool, act: impl FnOnce(&mut Rig)) {
    let mut rig = Rig::new();
    rig.listen("&events=ORDER_TRADE_UPDATE/ALGO_UPDATE");
    act(&mut rig);
    let recorded =
        messages(&format!("binance-usdm/user-data/{name}.jsonl.gz")).enumerate().filter(|(index, _)| keep(*index));
    let recorded: Vec<_> = recorded.map(|(_, message)| shape(&message)).collect();
    assert_eq!(rig.frames().iter().map(shape).collect::<Vec<_>>(), recorded, "{name}");
}

#[test]
#[ignore = "needs LANYARD_DATA"]
fn user_events_have_the_recorded_keys_types_and_sequence() {
    let stop = |rig: &mut Rig, rest: &str| {
        rig.call(
            "POST v1/algoOrder",
            &format!("algoType=CONDITIONAL&symbol=BTCUSDT&side=BUY&triggerPrice=60100&{rest}"),
        );
    };
    assert_like_recording("market-filled", |_| true, |rig| drop(rig.call("POST v1/order", MARKET_BUY)));
    assert_like_recording(
        "limit-cancelled",
        |_| true,
        |rig| {
            rig.call("POST v1/order", LIMIT_BUY);
            rig.call("DELETE v1/allOpenOrders", "symbol=BTCUSDT");
        },
    );
    assert_like_recording(
        "stop-market-cancelled",
        |_| true,
        |rig| {
            stop(rig, "type=STOP_MARKET&quantity=0.01");
            rig.call("DELETE v1/algoOpenOrders", "symbol=BTCUSDT");
        },
    );
    assert_like_recording(
        "stop-market-two-fills",
        |_| true,
        |rig| {
            rig.call("POST v1/leverage", "symbol=BTCUSDT&leverage=100");
            rig.pin(60_100);
            let at_best = decimal(&rig.call("GET v1/ticker/bookTicker", "symbol=BTCUSDT")["askQty"]);
            rig.pin(60_000);
            stop(rig, &format!("type=STOP_MARKET&quantity={}", at_best + dec!(0.001)));
            rig.pin(60_100);
        },
    );
    // That recording interleaves two stops, and starts after the second was placed.
    assert_like_recording(
        "stop-limit-filled-and-rejected",
        |index| !(4..6).contains(&index),
        |rig| {
            stop(rig, "type=STOP&quantity=0.01&price=60050");
            rig.pin(60_100);
            rig.pin(60_000);
        },
    );
    assert_like_recording(
        "stop-limit-filled-and-rejected",
        |index| (4..6).contains(&index),
        |rig| {
            stop(rig, "type=STOP&quantity=50&price=60050");
            rig.frames();
            rig.pin(60_100);
        },
    );
}

#[test]
#[ignore = "needs LANYARD_DATA"]
fn market_frames_have_every_recorded_key_with_its_type() {
    let mut rig = Rig::new();
    rig.open("/public/ws/btcusdt@bookTicker/btcusdt@depth/btcusdt@trade");
    rig.open("/market/ws/btcusdt@aggTrade/btcusdt@markPrice@1s/btcusdt@kline_1m");
    rig.run(10);
    let ours = rig.frames();
    let files =
        ["2021-07-22-four-symbols/capture", "2023-04-04-btcusdt/capture", "markPrice-funding-rollover-2026-09-30"];
    let recorded = files.iter().flat_map(|name| messages(&format!("binance-usdm/{name}.jsonl.gz")).take(60));
    let by_event: BTreeMap<_, _> = recorded
        .filter_map(|message| Some((message["data"]["e"].as_str()?.to_owned(), shape(&message["data"]))))
        .collect();
    assert_eq!(by_event.len(), 6);
    for (event, recorded) in by_event {
        let ours = shape(ours.iter().find(|frame| frame["e"] == event).unwrap());
        recorded.as_object().unwrap().iter().for_each(|(key, kind)| assert_eq!(&ours[key], kind, "{event} {key}"));
    }
}

#[test]
#[ignore = "needs LANYARD_DATA"]
fn each_capture_yields_its_trades_and_its_final_book() {
    #[rustfmt::skip]
    let truths = [
        // Capture, symbol, volume of all trades and of market ones, last id, and the fifth bid and ask.
        ("2021-07-22-four-symbols", "CTKUSDT", [dec!(16983); 2], 600860423222,
            [(dec!(1.007), dec!(10499)), (dec!(1.016), dec!(21350))]),
        ("2021-07-22-four-symbols", "SUSHIUSDT", [dec!(2212); 2], 600860425198,
            [(dec!(7.608), dec!(1421)), (dec!(7.62), dec!(2662))]),
        ("2023-04-04-btcusdt", "BTCUSDT", [dec!(1189.086), dec!(1189.085)], 2710266851462,
            [(dec!(28139.6), dec!(0.004)), (dec!(28140.9), dec!(0.218))]),
        ("2024-08-08-btcusdt", "BTCUSDT", [dec!(2429.366); 2], 5123135475514,
            [(dec!(61657.9), dec!(0.007)), (dec!(61663), dec!(0.13))]),
    ];
    for (name, symbol, volumes, last_id, fifth) in truths {
        let (mut player, mut rig) = playing(Protocol::BinanceUsdm, &format!("binance-usdm/{name}"));
        let (stream, depth) = (symbol.to_lowercase(), format!("symbol={symbol}&limit=1000"));
        rig.open(&format!("/public/ws/{stream}@depth@100ms/{stream}@trade"));
        rig.open(&format!("/market/ws/{stream}@aggTrade"));
        let (mut book, mut traded) = (Follower::new(&rig.call("GET v1/depth", &depth)), [Decimal::ZERO; 2]);
        rig.play_through(&mut player, |frame| match frame["e"].as_str().unwrap() {
            "depthUpdate" => book.follow(&frame),
            event => traded[usize::from(event == "aggTrade")] += decimal(&frame["q"]),
        });
        assert_eq!((traded, book.id, book.top().map(|side| side[4])), (volumes, last_id, fifth), "{name}");
        assert_eq!(book.top(), Follower::new(&rig.call("GET v1/depth", &depth)).top(), "{name}");
    }
}
