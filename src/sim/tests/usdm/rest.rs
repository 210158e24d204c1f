use super::*;

#[test]
fn the_signature_covers_the_exact_query_and_body_within_the_time_window() {
    let mut rig = Rig::new();
    let at = |offset_ms| sign("a=1", Timestamp(START.0 + offset_ms));
    let split = format!("timestamp={START}&signature={}", signature(&format!("a=%41timestamp={START}")));
    for (api_key, query, body, code) in [
        (Some(KEY), at(0), "", None),
        (Some(KEY), "a=%41".into(), &split, None),
        (Some(KEY), "a=A".into(), &split, Some(-1022)),
        (Some(KEY), at(0) + "&b=2", "", Some(-1022)),
        (Some(KEY), format!("timestamp={START}"), "", Some(-1102)),
        (Some(KEY), at(-5_000), "", None),
        (Some(KEY), at(-5_001), "", Some(-1021)),
        (Some(KEY), at(1_000), "", Some(-1021)),
        (Some("another"), at(0), "", Some(-2015)),
        (None, at(0), "", Some(-2014)),
    ] {
        let request = Request {
            method: "GET",
            path: "/fapi/v3/account",
            query: &query,
            body: body.as_bytes(),
            headers: &keyed(api_key.unwrap_or_default()),
        };
        let reply: Value = serde_json::from_str(&rig.venue.request(START, &request).body).unwrap();
        assert_eq!(reply["code"].as_i64(), code, "{query} {body}");
    }
}

#[test]
fn bad_requests_get_the_venues_codes() {
    let mut rig = Rig::new();
    let stop = "algoType=CONDITIONAL&symbol=BTCUSDT&side=SELL&type=STOP_MARKET";
    for (endpoint, params, code) in [
        ("POST v1/order", MARKET_BUY.replace("MARKET", "STOP_MARKET"), -4120),
        ("POST v1/order", MARKET_BUY.replace("BTC", "ABC"), -1121),
        ("POST v1/order", MARKET_BUY.replace("BUY", "buy"), -1117),
        ("POST v1/order", MARKET_BUY.replace("0.01", "1e-2"), -1100),
        ("POST v1/order", format!("{MARKET_BUY}&timeInForce=GTC"), -1106),
        ("POST v1/order", format!("{MARKET_BUY}&side=BUY"), -1101),
        ("POST v1/order", format!("{MARKET_BUY}&newClientOrderId={}", "a".repeat(37)), -4015),
        ("POST v1/order", format!("{MARKET_BUY}&reduceOnly=true"), -2022),
        ("POST v1/order", LIMIT_BUY.replace("GTC", ""), -1102),
        ("POST v1/order", LIMIT_BUY.replace("GTC", "GTD&goodTillDate=1800000031000"), -5040),
        ("POST v1/order", format!("{LIMIT_BUY}.05"), -4014),
        ("POST v1/algoOrder", format!("{stop}&quantity=1&triggerPrice=70000"), -2021),
        ("POST v1/algoOrder", format!("{stop}&closePosition=true&triggerPrice=50000"), -4509),
        ("DELETE v1/order", "symbol=BTCUSDT&orderId=1".into(), -2011),
        ("GET v1/order", "symbol=BTCUSDT&origClientOrderId=a".into(), -2013),
        ("GET v1/userTrades", "symbol=BTCUSDT&fromId=1&startTime=1".into(), -1128),
        ("GET v1/userTrades", "symbol=BTCUSDT&startTime=0&endTime=604800001".into(), -4165),
        ("GET v1/depth", "symbol=BTCUSDT&limit=7".into(), -4021),
        ("POST v1/marginType", "symbol=BTCUSDT&marginType=CROSSED".into(), -4046),
        ("PUT v1/listenKey", String::new(), -1125),
    ] {
        assert_eq!(rig.call(endpoint, &params)["code"], code, "{endpoint} {params}");
    }
}

#[test]
fn only_queries_give_the_fill_price_and_every_view_agrees_on_the_fill() {
    let mut rig = Rig::new();
    let placed = rig.call("POST v1/order", &format!("{MARKET_BUY}&newOrderRespType=RESULT&newClientOrderId=a"));
    assert_eq!((&placed["status"], placed.get("avgPrice")), (&json!("FILLED"), None));
    for (endpoint, params, pointer, expected) in [
        ("GET v1/order", "&origClientOrderId=a", "/avgPrice", "60000.1"),
        ("GET v1/allOrders", "", "/0/cumQuote", "600.001"),
        ("GET v1/userTrades", "&fromId=0", "/0/commission", "0.3000005"),
        ("GET v1/income", "&incomeType=COMMISSION", "/0/income", "-0.3000005"),
        ("GET v3/balance", "", "/0/balance", "9999.6999995"),
        ("GET v3/account", "", "/totalInitialMargin", "30"),
        ("GET v2/account", "", "/positions/1/entryPrice", "60000.1"),
        ("GET v3/positionRisk", "", "/0/positionAmt", "0.01"),
        ("GET v2/positionRisk", "", "/0/marginType", "cross"),
        ("GET /sim/account", "", "/fees", "0.3000005"),
    ] {
        let reply = rig.call(endpoint, &format!("symbol=BTCUSDT{params}"));
        assert_eq!(reply.pointer(pointer), Some(&json!(expected)), "{endpoint}: {reply}");
    }
    assert_eq!(rig.call("POST v1/order", MARKET_BUY)["status"], "NEW");
}

#[test]
fn each_order_of_a_batch_succeeds_or_fails_by_itself() {
    let mut rig = Rig::new();
    let order = |price| {
        json!({
            "symbol": "BTCUSDT", "side": "BUY", "type": "LIMIT", "timeInForce": "GTC", "quantity": 0.01, "price": price,
        })
    };
    let placed = rig.call("POST v1/batchOrders", &format!("batchOrders={}", json!([order("50000"), order("70000")])));
    assert_eq!((&placed[0]["status"], &placed[1]["code"]), (&json!("NEW"), &json!(-4016)));
    let ended = rig.call("DELETE v1/batchOrders", &format!("symbol=BTCUSDT&orderIdList=[{},1]", placed[0]["orderId"]));
    assert_eq!((&ended[0]["status"], &ended[1]["code"]), (&json!("CANCELED"), &json!(-2011)));
}

#[test]
fn history_forgets_unfilled_orders_after_three_days_and_defaults_to_seven() {
    let mut rig = Rig::new();
    rig.call("POST v1/order", MARKET_BUY);
    rig.call("POST v1/order", LIMIT_BUY);
    rig.call("DELETE v1/allOpenOrders", "symbol=BTCUSDT");
    for (days, params, count) in [(2, "", 2), (4, "", 1), (8, "", 0), (8, "orderId=0", 1), (91, "orderId=0", 0)] {
        rig.wall = START + Duration::from_secs(days * 86_400);
        assert_eq!(rig.call("GET v1/allOrders", params).as_array().unwrap().len(), count, "day {days} {params}");
    }
}

#[test]
fn limits_answer_429_until_their_window_ends() {
    for (method, path, params, allowed, header, wait) in [
        ("GET", "/fapi/v1/income", "", 80, ("x-mbx-used-weight-1m", "2430"), 30),
        ("POST", "/fapi/v1/order", "type=LIMIT", 300, ("x-mbx-order-count-10s", "301"), 10),
    ] {
        let mut rig = Rig::new();
        let call = |rig: &mut Rig| rig.raw(method, path, &sign(params, rig.wall));
        assert!((0..allowed).all(|_| call(&mut rig).status != 429));
        let refused = call(&mut rig);
        assert_eq!(refused.status, 429);
        assert!(refused.headers.ends_with(&[(header.0, header.1.into()), ("retry-after", wait.to_string())]));
        rig.wall = START + Duration::from_secs(wait);
        assert_ne!(call(&mut rig).status, 429);
    }
}

#[test]
fn account_modes_are_reported_once_set() {
    let mut rig = Rig::new();
    rig.call("POST v1/positionSide/dual", "dualSidePosition=true");
    rig.call("POST v1/multiAssetsMargin", "multiAssetsMargin=true");
    let config = rig.call("GET v1/accountConfig", "");
    assert_eq!((&config["dualSidePosition"], &config["multiAssetsMargin"]), (&json!(true), &json!(true)));
    assert_eq!(rig.call("POST v1/order", MARKET_BUY)["code"], -4061);
}

#[test]
fn synthetic_history_is_unbroken_and_joins_the_live_price() {
    let mut rig = Rig::new();
    rig.run(700);
    let bid = decimal(&rig.call("GET v1/ticker/bookTicker", "symbol=BTCUSDT")["bidPrice"]);
    for interval in ["1m", "4h", "1w"] {
        let bars = rig.call("GET v1/klines", &format!("symbol=BTCUSDT&interval={interval}&limit=1000"));
        let bars = bars.as_array().unwrap();
        assert_eq!(bars.len(), 1_000);
        for pair in bars.windows(2) {
            assert_eq!(pair[0][6].as_i64().unwrap() + 1, pair[1][0].as_i64().unwrap());
            assert!((decimal(&pair[0][4]) - decimal(&pair[1][1])).abs() < dec!(30), "{pair:?}");
        }
        assert!((decimal(&bars[999][4]) - bid).abs() <= dec!(0.1));
        let paged = rig
            .call("GET v1/klines", &format!("symbol=BTCUSDT&interval={interval}&limit=5&startTime={}", bars[995][0]));
        assert_eq!(paged.as_array().unwrap(), &bars[995..]);
    }
}

#[test]
fn the_request_log_shows_calls_without_their_secrets() {
    let mut rig = Rig::new();
    let key = rig.call("POST v1/listenKey", "")["listenKey"].as_str().unwrap().to_owned();
    rig.open(&format!("/private/ws/{key}"));
    rig.listen("&events=ALGO_UPDATE");
    rig.call("GET v1/order", "symbol=BTCUSDT&orderId=1");
    let log = rig.call("GET /sim/requests", "");
    assert_eq!(
        log[3],
        json!({"method": "WS", "path": "/private/ws", "params": {"events": "ALGO_UPDATE"}, "status": 101, "code": null})
    );
    assert_eq!(log[4]["code"], -2013);
    assert!(!log.to_string().contains(&key) && !log.to_string().contains("signature"));
}

#[test]
fn no_mangled_request_panics_or_gets_a_reply_that_is_not_json() {
    let trail = "algoType=CONDITIONAL&symbol=BTCUSDT&side=SELL&type=TRAILING_STOP_MARKET\
        &quantity=1&callbackRate=1&activatePrice=61000";
    let calls = [
        ("POST v1/order", LIMIT_BUY),
        ("POST v1/order", MARKET_BUY),
        ("POST v1/algoOrder", trail),
        ("POST v1/countdownCancelAll", "symbol=BTCUSDT&countdownTime=1"),
        ("POST v1/leverage", "symbol=BTCUSDT&leverage=1"),
        ("GET v1/klines", "symbol=BTCUSDT&interval=1M&startTime=1&endTime=1800000000000&limit=3"),
        ("GET v1/income", "startTime=1&endTime=2&limit=3"),
        ("POST /sim/price", "symbol=BTCUSDT&price=60000"),
        ("POST /sim/funding", "symbol=BTCUSDT&rate=0.1"),
    ];
    let values = [
        "",
        "0",
        "10",
        "-1",
        "4500000",
        "999999999999999",
        "9223372036854775807",
        "0.00000000000000000001",
        "%ff",
        "测",
    ];
    let (mut random, mut rig, mut refused) = (fastrand::Rng::with_seed(1), Rig::new(), 0);
    for _ in 0..2_000 {
        let (endpoint, params) = random.choice(calls).unwrap();
        let mangle = |pair: &str| match pair.split_once('=') {
            Some((name, _)) if random.u8(0..4) == 0 => format!("{name}={}", random.choice(values).unwrap()),
            _ => pair.to_owned(),
        };
        let params = params.split('&').map(mangle).collect::<Vec<_>>().join("&");
        refused += usize::from(rig.call(endpoint, &params)["code"].is_i64());
        rig.run(1);
    }
    assert!((500..1_900).contains(&refused), "{refused}");
}
