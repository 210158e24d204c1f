use super::*;

fn count(frames: &[Value], event: &str) -> usize {
    frames.iter().filter(|frame| frame.get("data").unwrap_or(frame)["e"] == event).count()
}

#[test]
fn a_stream_speaks_only_on_its_own_route() {
    for (url, event, expected) in [
        ("/public/ws/btcusdt@bookTicker", "bookTicker", 30),
        ("/ws/btcusdt@bookTicker", "bookTicker", 30),
        ("/market/ws/btcusdt@bookTicker", "bookTicker", 0),
        ("/public/ws/BTCUSDT@bookTicker", "bookTicker", 0),
        ("/public/stream?streams=btcusdt@depth5@100ms/ethusdt@depth", "depthUpdate", 60),
        ("/market/stream?streams=btcusdt@markPrice@1s", "markPriceUpdate", 3),
        ("/market/stream?streams=btcusdt@markPrice", "markPriceUpdate", 1),
        ("/stream?streams=btcusdt@markPrice@1s", "markPriceUpdate", 0),
    ] {
        let mut rig = Rig::new();
        rig.open(url);
        rig.run(30);
        let frames = rig.frames();
        assert_eq!((count(&frames, event), frames.len()), (expected, expected), "{url}");
    }
}

#[test]
fn subscriptions_change_on_command_but_not_too_often() {
    let mut rig = Rig::new();
    let socket = rig.open("/market/stream");
    let mut send = |method: &str, params: Value| {
        let kept = rig.venue.receive(START, socket, &json!({"method": method, "params": params, "id": 7}).to_string());
        kept.then(|| rig.frames().remove(0))
    };
    assert_eq!(send("SUBSCRIBE", json!(["a@aggTrade", "b@aggTrade"])), Some(json!({"result": null, "id": 7})));
    send("UNSUBSCRIBE", json!(["a@aggTrade"]));
    assert_eq!(send("LIST_SUBSCRIPTIONS", json!([])).unwrap()["result"], json!(["b@aggTrade"]));
    assert_eq!((0..8).filter_map(|_| send("SUBSCRIBE", json!([]))).count(), 7);
}

#[test]
fn a_snapshot_taken_right_after_subscribing_joins_the_diffs() {
    let mut rig = Rig::new();
    rig.run(15);
    rig.open("/public/ws/btcusdt@depth@100ms");
    let mut book = Follower::new(&rig.call("GET v1/depth", "symbol=BTCUSDT"));
    rig.run(50);
    rig.frames().iter().for_each(|diff| book.follow(diff));
    assert_eq!(book.top(), Follower::new(&rig.call("GET v1/depth", "symbol=BTCUSDT")).top());
}

#[test]
fn a_closed_kline_holds_exactly_its_minutes_trades() {
    let mut rig = Rig::new();
    rig.run(299);
    rig.open("/market/ws/btcusdt@aggTrade/btcusdt@kline_1m");
    rig.run(601);
    let frames = rig.frames();
    let bar = &frames.iter().rfind(|frame| frame["k"]["x"] == true).unwrap()["k"];
    let trades = frames.iter().filter(|frame| frame["e"] == "aggTrade" && frame["T"].as_i64() <= bar["T"].as_i64());
    assert_eq!(trades.map(|trade| decimal(&trade["q"])).sum::<Decimal>(), decimal(&bar["v"]));
}

#[test]
fn the_user_stream_carries_the_events_named_until_its_key_expires() {
    for (events, orders, balances, expiries) in [("", 2, 2, 1), ("&events=ACCOUNT_UPDATE", 0, 2, 0)] {
        let mut rig = Rig::new();
        rig.listen(events);
        rig.call("POST v1/order", MARKET_BUY);
        rig.call("POST /sim/funding", "symbol=BTCUSDT&rate=-0.001");
        rig.wall = START + Duration::from_secs(3_600);
        rig.call("POST v1/order", MARKET_BUY);
        let frames = rig.frames();
        let counts = ["ORDER_TRADE_UPDATE", "ACCOUNT_UPDATE", "listenKeyExpired"].map(|event| count(&frames, event));
        assert_eq!(counts, [orders, balances, expiries]);
        assert!(frames.iter().any(|frame| frame["a"]["S"] == "BTCUSDT" && frame["a"]["B"][0]["bc"] == "0.6"));
    }
}

#[test]
fn a_listen_key_can_be_subscribed_to_but_only_on_the_private_route() {
    for (url, expected) in [("/private/stream", 2), ("/market/stream", 0)] {
        let mut rig = Rig::new();
        let (socket, key) = (rig.open(url), rig.call("POST v1/listenKey", "")["listenKey"].take());
        assert!(rig.venue.receive(
            START,
            socket,
            &json!({"method": "SUBSCRIBE", "params": [key], "id": 1}).to_string()
        ));
        rig.call("POST v1/order", MARKET_BUY);
        assert_eq!(count(&rig.frames(), "ORDER_TRADE_UPDATE"), expected, "{url}");
    }
}

#[test]
fn a_pinned_price_is_published_at_once_and_holds_until_released() {
    let mut rig = Rig::new();
    rig.open("/public/ws/btcusdt@bookTicker");
    rig.pin(50_000);
    rig.run(5);
    let quotes: Vec<_> = rig.frames().iter().map(|quote| (decimal(&quote["b"]), decimal(&quote["a"]))).collect();
    assert_eq!(quotes, [(dec!(50_000), dec!(50_000.1)); 6]);
    rig.call("POST /sim/price", "symbol=BTCUSDT");
    assert!(decimal(&rig.frames()[0]["b"]) > dec!(59_000));
}

#[test]
fn a_seed_gives_the_same_prices_whenever_it_starts() {
    let bids = |seed, time| {
        let clock = Clock { time, follows_wall: false };
        let mut rig = Rig::on(Market::synthetic(
            Protocol::BinanceUsdm,
            time,
            clock,
            Progress { seed, ..Progress::default() },
            Shape::default(),
        ));
        rig.open("/public/ws/btcusdt@bookTicker");
        rig.run(50);
        rig.frames().iter().map(|quote| decimal(&quote["b"])).collect::<Vec<_>>()
    };
    assert_eq!(bids(1, START), bids(1, Timestamp(1_234_567)));
    assert_ne!(bids(1, START), bids(2, START));
}
