use super::*;
use crate::sim::wire::call::Units;

const BTC: &str = "contractName=E-BTC-USDT";

fn order(rest: &str) -> String {
    format!("{BTC}&positionType=1&leverage=20&{rest}")
}

/// Long 0.01 at 60,000.1.
fn rig() -> Rig {
    let mut rig = Rig::of(Protocol::BitrueUsdm);
    rig.pin(60_000);
    rig.ok("POST v2/order", &order("side=BUY&open=OPEN&type=MARKET&amount=650"));
    rig.follow_account();
    rig
}

#[test]
fn the_signing_vectors_are_accepted_and_nothing_less() {
    let mut rig = Rig::of(Protocol::BitrueCoinm);
    rig.venue.keyring.add(KEY, "example-secret".into());
    let wall = Timestamp(1_798_000_000_000);
    let cancel = r#"{"contractName":"E-BTC-USD","orderId":"2400000000000000123"}"#;
    #[rustfmt::skip]
    let vectors = [
        ("GET", "/dapi/v2/account", "", "", "5ae6f2cea86de361e72472a3fcc038b4f12edc93b6fb45067bed7b3d54a92bb5", None),
        ("GET", "/dapi/v2/order", "contractName=E-BTC-USD&clientOrderId=r1x7", "",
            "dac13e7f91b18f14ae672aca0f506fb0976aa129c18bfb3df571aa3db82a536a", Some(-2013)),
        ("POST", "/dapi/v2/cancel", "", cancel,
            "f694d76ac0ffd4d46fb3efee9d3bdcdbbca0c29bd1404479159f64b82e7063d3", Some(-2013)),
    ];
    for (method, path, query, body, signature, code) in vectors {
        let all = [
            ("X-CH-APIKEY", KEY),
            ("X-CH-TS", "1798000000000"),
            ("X-CH-SIGN", signature),
            ("Content-Type", "application/json"),
        ];
        let mut send = |changed: usize, value: &str| {
            let headers =
                all.iter().enumerate().map(|(at, it)| (it.0.into(), if at == changed { value } else { it.1 }.into()));
            let response = rig.venue.request(
                wall,
                &Request { method, path, query, body: body.as_bytes(), headers: &headers.collect::<Vec<_>>() },
            );
            assert_eq!((response.status, response.headers.len()), (200, 0));
            response.code
        };
        assert_eq!([send(9, ""), send(0, ""), send(2, "")], [code, Some(-1002), Some(-1024)]);
        assert_eq!(
            [send(1, "1798000000001"), send(3, "")],
            [Some(-1022), if method == "GET" { code } else { Some(-1017) }]
        );
    }
}

#[test]
fn each_field_has_its_own_unit() {
    for (protocol, name, amount, units, sizes) in [
        (Protocol::BitrueUsdm, "E-BTC-USDT", "599", Units::Usual, "0.011 549.9989 11 550"),
        (Protocol::BitrueUsdm, "E-BTC-USDT", "599", Units::Changed, "11 549.9989 0.011 550"),
        (Protocol::BitrueUsdm, "E-BTC-USDT", "599", Units::Wrong, "0.077 549.9989 77 550"),
        (Protocol::BitrueCoinm, "E-BTC-USD", "0.0119", Units::Usual, "5 0.01000002 5 0.01"),
        (Protocol::BitrueCoinm, "E-BTC-USD", "0.0119", Units::Changed, "0.01000002 0.01000002 0.01 0.01"),
    ] {
        let mut rig = Rig::of(protocol);
        rig.ok("POST /sim/price", &format!("symbol={name}&price=49999.9"));
        rig.venue.units = units;
        rig.ok(
            "POST v2/order",
            &order(&format!("side=BUY&open=OPEN&type=MARKET&amount={amount}")).replace("E-BTC-USDT", name),
        );
        let wallet = rig.ok("GET v2/account", "")["data"]["account"][usize::from(protocol.is_inverse())].take();
        let position = pick(&wallet["positionVos"][0]["positions"][0], "volume positionBalance");
        let trade = pick(&rig.ok("GET v2/myTrades", &format!("contractName={name}"))["data"][0], "qty amount");
        assert_eq!(format!("{position} {trade}"), sizes);
    }
}

#[test]
fn an_order_has_a_long_bare_id_odd_decimals_and_a_false_fill_when_new() {
    let mut rig = rig();
    let placed =
        rig.ok("POST v2/order", &order("side=SELL&open=OPEN&type=LIMIT&price=61000&volume=0.05&clientOrderId=a"));
    let id = placed["data"]["orderId"].as_u64().unwrap();
    let row = rig.send("GET v2/order", &format!("{BTC}&clientOrderId=a")).body;
    assert!(
        id.to_string().len() == 19
            && row.contains(r#""executedQty":0E-8"#)
            && row.contains(&format!("0.05{}", "0".repeat(30)))
    );
    rig.pin(61_500);
    let told = rig.events("ORDER_TRADE_UPDATE", "o/s o/x o/X o/q o/l o/z o/c");
    assert_eq!(told, ["E_BTCUSDT NEW INIT 0.05 50 0 a", "E_BTCUSDT TRADE FILLED 0.05 50 50 a"]);
    assert_eq!(rig.ok("GET v2/myTrades", BTC)["data"][1]["askId"], id);
    assert_eq!(rig.truth().positions.iter().map(|it| it.qty).collect::<Vec<_>>(), [dec!(0.01), dec!(-0.05)]);
    rig.assert_refused(&[("POST v2/cancel", &format!("{BTC}&orderId={id}"), -1145)]);
}

#[test]
fn an_order_that_may_not_trade_or_rest_is_taken_and_cancelled() {
    for terms in ["POST_ONLY&price=60100", "FOK&price=59000", "IOC&price=59000"] {
        let mut rig = rig();
        rig.ok("POST v2/order", &order(&format!("side=BUY&open=OPEN&volume=0.01&type={terms}")));
        assert_eq!(rig.events("ORDER_TRADE_UPDATE", "o/x o/z"), ["NEW 0", "CANCEL 0"], "{terms}");
    }
}

#[test]
fn a_trigger_order_hides_until_it_becomes_a_nameless_order() {
    let mut rig = rig();
    let stop = order(
        "side=SELL&open=CLOSE&type=MARKET&price=0&volume=0.01&conditionOrder=true&triggerType=1&triggerPriceType=2&clientOrderId=s",
    );
    let given = pick(&rig.ok("POST v2/order", &format!("{stop}&triggerPrice=58000")), "data/orderId");
    rig.ok("POST v2/order", &format!("{stop}&triggerPrice=59000"));
    rig.ok("POST v2/allOpenOrders", BTC);
    let row = rig.ok("GET v2/openOrders", BTC)["data"][0].take();
    assert_eq!(pick(&row, "type origQty clientOrderId executedQty triggerPrice"), "absent absent absent 0.01 58000");
    let cancel = format!("{BTC}&orderId={}", row["orderId"]);
    rig.assert_refused(&[
        ("POST v2/cancel", &format!("{BTC}&orderId={given}&conditionOrder=true"), -2013),
        ("POST v2/cancel", &format!("{BTC}&clientOrderId=s&conditionOrder=true"), -2013),
        ("POST v2/cancel", &cancel, -2013),
    ]);
    rig.ok("POST v2/cancel", &format!("{cancel}&conditionOrder=true"));
    assert_eq!(rig.frames(), [Value::Null; 0]);

    rig.ok("POST v2/order", &order("side=SELL&open=CLOSE&type=LIMIT&price=61000&volume=0.01&clientOrderId=t"));
    rig.frames();
    rig.pin(58_900);
    let frames = rig.frames();
    let fill = &frames.iter().find(|frame| frame["o"]["x"] == "TRADE").unwrap()["o"];
    assert_eq!((pick(fill, "c"), pick(&frames.last().unwrap()["o"], "c x")), (pick(fill, "i"), "t CANCEL".into()));
    rig.assert_refused(&[("GET v2/order", &format!("{BTC}&clientOrderId=s"), -2013)]);
}

#[test]
fn bad_requests_get_the_venues_codes() {
    let mut rig = rig();
    let close = order("side=SELL&open=CLOSE&type=LIMIT&price=61000&volume=0.006");
    rig.ok("POST v2/order", &close);
    rig.assert_refused(&[
        ("POST v2/order", &close, -1156),
        ("POST v2/order", &order("side=SELL&open=CLOSE&type=MARKET&volume=0.005"), -1156),
        ("POST v2/order", &order("side=BUY&open=CLOSE&type=MARKET&volume=0.001"), -1156),
        ("POST v2/order", &close.replace("positionType=1", "positionType=2"), -1165),
        ("POST v2/order", &close.replace("leverage=20", "leverage=1"), -1166),
        ("POST v2/order", &order("side=BUY&open=OPEN&type=MARKET&volume=0.01"), -1102),
        ("POST v2/order", &order("side=BUY&open=OPEN&type=MARKET&amount=650.00001"), -1159),
        ("POST v2/order", &order("side=BUY&open=OPEN&type=MARKET&amount=50"), -1136),
        ("POST v2/order", &order("side=BUY&open=OPEN&type=MARKET&amount=500000"), -2017),
        ("POST v2/order", &close.replace("61000", "61000.05"), -1111),
        ("POST v2/order", &format!("{close}&clientOrderId={}", "a".repeat(32)), -2100),
        ("POST v2/level_edit", &format!("{BTC}&leverage=5"), -1163),
        ("GET v2/openOrders", "contractName=E-BTC-USD", -1121),
        ("PUT /user_stream/api/v1/listenKey/other", "", -1150),
    ]);
    rig.wait(2_000);
    assert_eq!((0..25).filter(|_| rig.send("GET v2/account", "").status == 429).count(), 5);
}

#[test]
fn the_market_stream_is_compressed_and_counts_in_contracts() {
    let mut rig = Rig::of(Protocol::BitrueUsdm);
    let socket = rig.open("/kline-api/ws");
    let kinds = ["depth_step0", "trade_ticker", "kline_60min", "ticker", "simple_depth_step0", "kline_1h"];
    for kind in kinds {
        rig.say(
            socket,
            &json!({"event": "sub", "params": {"channel": format!("market_e_btcusdt_{kind}"), "cb_id": ""}}),
        );
    }
    rig.run(10);
    let frames = rig.venue.take_frames();
    assert!(frames.iter().all(|frame| frame.is_gzipped));
    let last = kinds.map(|kind| frames.iter().rfind(|frame| frame.stream == format!("market_e_btcusdt_{kind}")));
    assert_eq!(last.map(|frame| frame.is_some()), [true, true, true, true, false, false]);
    let quote = rig.venue.market.exchange.listings()[&"E-BTC-USDT".into()].prices.quote.unwrap();
    let book = serde_json::from_str(&last[0].unwrap().text).unwrap();
    assert_eq!(pick(&book, "tick/buys/0/1"), (quote.bid_qty * dec!(1_000)).normalize().to_string());

    let params = json!({"channel": "market_e_btcusdt_kline_1min", "endIdx": "1700000040", "pageSize": 2});
    rig.say(socket, &json!({"event": "req", "params": params}));
    assert_eq!(
        pick(&rig.frames()[0], "event_rep data/0/id data/1/id data/1/ds"),
        "rep 1699999920 1699999980 2023-11-15 06:13:00"
    );
}

#[test]
fn the_user_stream_is_silent_until_subscribed() {
    let mut rig = Rig::of(Protocol::BitrueUsdm);
    let key = pick(&rig.ok("POST /user_stream/api/v1/listenKey", ""), "data/listenKey");
    rig.open(&format!("/stream?streams={key}"));
    rig.ok("POST v2/order", &order("side=BUY&open=OPEN&type=MARKET&amount=650"));
    rig.ok(&format!("PUT /user_stream/api/v1/listenKey/{key}"), "");
    assert!(rig.frames().is_empty() && !rig.send("GET /sim/requests", "").body.contains(&key));
}

#[test]
fn each_stream_drops_a_client_that_does_not_answer_its_pings_in_their_own_form() {
    let pongs = [json!({"pong": 1}), json!({"event": "pong", "ts": "1"})];
    for (is_user, pong, is_kept) in [(false, 0, true), (false, 1, false), (true, 1, true), (true, 0, false)] {
        let mut rig = Rig::of(Protocol::BitrueUsdm);
        let socket = if is_user { rig.follow_account() } else { rig.open("/kline-api/ws") };
        for _ in 0..7 {
            rig.wall = rig.venue.sockets.next_due();
            rig.venue.tick(rig.wall);
            rig.say(socket, &pongs[pong]);
        }
        let pings = rig.venue.take_frames().into_iter().filter(|frame| frame.text.contains("ping")).count();
        assert_eq!(pings, if is_kept { 7 } else { 6 });
    }
}

#[test]
fn the_four_parts_of_a_wallet_add_up_to_it() {
    for (isolated, kind, parts) in [(false, 1, "9940.1999995 29.5 30 0"), (true, 2, "9940.1999495 29.5 0 30.00005")] {
        let mut rig = Rig::in_mode(Protocol::BitrueUsdm, true, isolated);
        rig.pin(60_000);
        for terms in ["MARKET&amount=650", "LIMIT&price=59000&volume=0.01"] {
            rig.ok("POST v2/order", &format!("{BTC}&positionType={kind}&leverage=20&side=BUY&open=OPEN&type={terms}"));
        }
        let body = rig.send("GET v2/account", "").body;
        let figure = |key: &str| body.split(&format!("\"{key}\":")).nth(1)?.split(',').next().and_then(number::parse);
        let keys = ["accountNormal", "accountLock", "totalPositionNormal", "partPositionNormal"];
        let found = keys.map(|key| figure(key).unwrap().normalize());
        assert_eq!(found.map(|it| it.to_string()).join(" "), parts);
        assert_eq!(found.iter().sum::<Decimal>(), rig.funds("USDT").iter().sum());
    }
}
