use super::*;

const SELL: &str = "symbol=BTCUSDT&side=SELL&quantity=0.1";
const OCO: &str = "symbol=BTCUSDT&side=SELL&quantity=0.1&aboveType=LIMIT_MAKER&abovePrice=61000&aboveClientOrderId=up\
                   &belowType=STOP_LOSS&belowStopPrice=59000&belowClientOrderId=down&listClientOrderId=both";

/// With 0.1 BTC besides the money.
fn rig() -> Rig {
    let mut rig = Rig::of(Protocol::BinanceSpot);
    rig.pin(60_000);
    rig.ok("POST /sim/balance", "asset=BTC&amount=0.1");
    rig.follow_account();
    rig
}

#[test]
fn a_fee_comes_out_of_what_is_received_unless_bnb_pays_it() {
    for (side, burns, bnb, fee, btc, usdt) in [
        ("BUY", false, "1", "0.000005 BTC", dec!(0.109995), dec!(9399.9999)),
        ("SELL", false, "1", "0.3 USDT", dec!(0.09), dec!(10_599.7)),
        ("SELL", true, "1", "0.000375 BNB", dec!(0.09), dec!(10_600)),
        ("SELL", true, "0.0001", "0.3 USDT", dec!(0.09), dec!(10_599.7)),
    ] {
        let mut rig = rig();
        rig.ok("POST /sim/balance", &format!("asset=BNB&amount={bnb}"));
        rig.ok("POST /sapi/v1/bnbBurn", &format!("spotBNBBurn={burns}"));
        let order = rig.ok("POST order", &MARKET_BUY.replace("BUY", side));
        assert_eq!(pick(&order["fills"][0], "commission commissionAsset"), fee);
        assert_eq!(rig.events("executionReport", "n N")[1], fee);
        assert_eq!(pick(&rig.ok("GET myTrades", "symbol=BTCUSDT")[0], "commission commissionAsset"), fee);
        assert_eq!([rig.funds("BTC")[0], rig.funds("USDT")[0]], [btc, usdt]);
    }
}

#[test]
fn a_resting_order_locks_its_funds_until_it_is_cancelled_under_another_id() {
    let mut rig = rig();
    rig.ok("POST order", &format!("{LIMIT_BUY}&newClientOrderId=a"));
    assert_eq!(rig.events("outboundAccountPosition", "B/0/a B/0/f B/0/l"), ["USDT 9500 500"]);
    let reply = rig.ok("DELETE order", "symbol=BTCUSDT&origClientOrderId=a&newClientOrderId=b");
    assert_eq!(pick(&reply, "origClientOrderId clientOrderId status"), "a b CANCELED");
    assert_eq!(rig.events("executionReport", "x c C"), ["CANCELED b a"]);
    assert_eq!(pick(&rig.ok("GET account", ""), "balances/1/free balances/1/locked"), "10000 0");
}

#[test]
fn each_type_of_order_ends_as_it_should_under_one_id() {
    for (terms, prices, outcome) in [
        ("LIMIT&timeInForce=IOC&price=61000", &[][..], "EXPIRED 0"),
        ("LIMIT&timeInForce=FOK&price=61000", &[], "EXPIRED 0"),
        ("LIMIT_MAKER&price=61000", &[61_500], "FILLED 6100"),
        ("STOP_LOSS&stopPrice=59000", &[59_500], "NEW 0"),
        ("STOP_LOSS&stopPrice=59000", &[58_000], "FILLED 5800"),
        ("STOP_LOSS_LIMIT&stopPrice=59000&price=58900&timeInForce=GTC", &[58_000, 59_500], "FILLED 5890"),
        ("TAKE_PROFIT&stopPrice=61000", &[62_000], "FILLED 6200"),
        ("STOP_LOSS&trailingDelta=100", &[62_000, 61_400, 61_300], "FILLED 6130"),
        ("STOP_LOSS&trailingDelta=100&stopPrice=59000", &[62_000, 61_000, 58_900, 58_000], "FILLED 5800"),
        ("TAKE_PROFIT&trailingDelta=100&stopPrice=61000", &[58_000, 62_000, 61_000], "FILLED 6100"),
    ] {
        let mut rig = rig();
        let id = pick(&rig.ok("POST order", &format!("{SELL}&type={terms}")), "orderId");
        prices.iter().for_each(|price| rig.pin(*price));
        let order = rig.ok("GET order", &format!("symbol=BTCUSDT&orderId={id}"));
        assert_eq!(pick(&order, "status cummulativeQuoteQty"), outcome, "{terms}");
        let told = rig.events("executionReport", "i o");
        assert!(told.iter().all(|it| *it == format!("{id} {}", terms.split('&').next().unwrap())), "{told:?}");
        assert_eq!(rig.funds("BTC")[1], if outcome == "NEW 0" { dec!(0.1) } else { dec!(0) }, "{terms}");
        assert_eq!(rig.ok("GET allOrders", "symbol=BTCUSDT"), json!([order]));
    }
}

#[test]
fn a_market_order_can_be_sized_in_the_quote_asset() {
    let order = rig().ok("POST order", "symbol=BTCUSDT&side=BUY&type=MARKET&quoteOrderQty=100");
    assert_eq!(pick(&order, "executedQty origQuoteOrderQty"), "0.00166 100");
}

#[test]
fn a_list_locks_once_and_its_first_leg_to_move_ends_the_other() {
    for (price, ends) in
        [(Some(61_500), ["EXPIRED", "FILLED"]), (Some(58_000), ["FILLED", "EXPIRED"]), (None, ["CANCELED"; 2])]
    {
        let mut rig = rig();
        let list = rig.ok("POST orderList/oco", OCO);
        assert_eq!(pick(&list, "listOrderStatus orderReports/0/type orderReports/1/status"), "EXECUTING STOP_LOSS NEW");
        assert_eq!(
            (rig.funds("BTC")[1], pick(&rig.ok("GET openOrderList", ""), "0/listClientOrderId 1")),
            (dec!(0.1), "both absent".into())
        );
        match price {
            Some(price) => rig.pin(price),
            None => assert_eq!(
                pick(&rig.ok("DELETE openOrders", "symbol=BTCUSDT"), "0/orderReports/1/origClientOrderId 1"),
                "up absent"
            ),
        }
        let status = |id| pick(&rig.ok("GET order", &format!("symbol=BTCUSDT&origClientOrderId={id}")), "status");
        assert_eq!(["down", "up"].map(status), ends);
        assert_eq!(rig.events("listStatus", "C L"), ["both EXECUTING", "both ALL_DONE"]);
        assert_eq!(rig.funds("BTC")[1], dec!(0));
    }
}

#[test]
fn either_half_of_a_cancel_replace_can_fail() {
    for (mode, old, qty, status, results) in [
        ("STOP_ON_FAILURE", "a", "0.02", 200, "SUCCESS SUCCESS"),
        ("STOP_ON_FAILURE", "a", "2", 409, "SUCCESS FAILURE"),
        ("STOP_ON_FAILURE", "b", "0.02", 400, "FAILURE NOT_ATTEMPTED"),
        ("ALLOW_FAILURE", "b", "0.02", 409, "FAILURE SUCCESS"),
    ] {
        let mut rig = rig();
        rig.ok("POST order", &format!("{LIMIT_BUY}&newClientOrderId=a"));
        let params =
            format!("{}&cancelReplaceMode={mode}&cancelOrigClientOrderId={old}", LIMIT_BUY.replace("0.01", qty));
        let response = rig.send("POST order/cancelReplace", &params);
        let body: Value = serde_json::from_str(&response.body).unwrap();
        assert_eq!(
            (response.status, pick(body.get("data").unwrap_or(&body), "cancelResult newOrderResult")),
            (status, results.into())
        );
    }
}

#[test]
fn an_amendment_only_shrinks_and_renames_unless_the_id_is_sent_again() {
    let mut rig = rig();
    rig.ok("POST order", &format!("{LIMIT_BUY}&newClientOrderId=a"));
    let amend = |rest: &str| format!("symbol=BTCUSDT&origClientOrderId=a&newQty={rest}");
    rig.assert_refused(&[("PUT order/amend/keepPriority", &amend("0.02"), -2038)]);
    let kept = rig.ok("PUT order/amend/keepPriority", &amend("0.005&newClientOrderId=a"));
    assert_eq!((pick(&kept["amendedOrder"], "qty clientOrderId"), rig.funds("USDT")[1]), ("0.005 a".into(), dec!(250)));
    assert_ne!(rig.ok("PUT order/amend/keepPriority", &amend("0.004"))["amendedOrder"]["clientOrderId"], "a");
    assert_eq!(rig.events("executionReport", "x C")[2], "REPLACED a");
}

#[test]
fn each_filter_is_named_in_its_refusal() {
    let mut rig = rig();
    let stop = "symbol=BTCUSDT&side=SELL&quantity=0.001&type=STOP_LOSS";
    (0..5).for_each(|_| {
        drop(rig.ok(
            "POST order",
            &format!("{}&stopPrice=4000", stop.replace("BTC", "ETH").replace("SELL", "BUY").replace("0.001", "0.01")),
        ))
    });
    rig.venue.market.exchange.listing_mut(&"BTCUSDT".into()).unwrap().instrument.ceilings.position = Some(dec!(0.105));
    for (params, filter) in [
        (format!("{LIMIT_BUY}.001"), "PRICE_FILTER"),
        (LIMIT_BUY.replace("0.01", "0.010001"), "LOT_SIZE"),
        (MARKET_BUY.replace("0.01", "121"), "MARKET_LOT_SIZE"),
        (MARKET_BUY.replace("0.01", "0.00008"), "NOTIONAL"),
        (LIMIT_BUY.replace("0.01", "200"), "NOTIONAL"),
        (LIMIT_BUY.replace("50000", "11000"), "PERCENT_PRICE_BY_SIDE"),
        (format!("{stop}&trailingDelta=5"), "TRAILING_DELTA"),
        ("symbol=ETHUSDT&side=BUY&quantity=0.01&type=STOP_LOSS&stopPrice=4000".into(), "MAX_NUM_ALGO_ORDERS"),
        (MARKET_BUY.into(), "MAX_POSITION"),
    ] {
        assert_eq!(pick(&rig.call("POST order", &params), "code msg"), format!("-1013 Filter failure: {filter}"));
    }
}

#[test]
fn open_orders_lists_and_amendments_are_counted() {
    let mut rig = rig();
    rig.ok("POST order", &format!("{LIMIT_BUY}&newClientOrderId=a"));
    let amend = |qty: u32| format!("symbol=BTCUSDT&origClientOrderId=a&newClientOrderId=a&newQty=0.00{qty}");
    (80..90).rev().for_each(|qty| drop(rig.ok("PUT order/amend/keepPriority", &amend(qty))));
    rig.ok("POST orderList/oco", OCO);
    let listing = rig.venue.market.exchange.listing_mut(&"BTCUSDT".into()).unwrap();
    (listing.open_orders_max, listing.instrument.ceilings.order_lists) = (3, Some(1));
    for (endpoint, params, filter) in [
        ("PUT order/amend/keepPriority", amend(79), "MAX_NUM_ORDER_AMENDS"),
        ("POST orderList/oco", OCO.replace("both", "more"), "MAX_NUM_ORDER_LISTS"),
        ("POST order", LIMIT_BUY.into(), "MAX_NUM_ORDERS"),
    ] {
        assert_eq!(pick(&rig.call(endpoint, &params), "code msg"), format!("-1013 Filter failure: {filter}"));
    }
}

#[test]
fn an_accounts_cap_on_an_asset_bounds_quantity_or_value_and_shows_only_in_its_own_filters() {
    for (asset, limit) in [("BTC", "0.01"), ("USDT", "500")] {
        let mut rig = rig();
        rig.ok("POST /sim/max_asset", &format!("asset={asset}&limit={limit}"));
        let own = rig.ok("GET myFilters", "symbol=BTCUSDT");
        assert_eq!(
            pick(&own["assetFilters"], "0/filterType 0/asset 0/limit 1"),
            format!("MAX_ASSET {asset} {limit} absent")
        );
        assert!(!rig.ok("GET exchangeInfo", "").to_string().contains("MAX_ASSET"));
        rig.ok("POST order", LIMIT_BUY);
        let larger = LIMIT_BUY.replace("0.01", "0.011");
        assert_eq!(pick(&rig.call("POST order", &larger), "code msg"), "-1013 Filter failure: MAX_ASSET");
        rig.ok("POST /sim/max_asset", &format!("asset={asset}"));
        rig.ok("POST order", &larger);
    }
}

#[test]
fn a_taker_expires_where_it_would_leave_the_price_range() {
    const REASON: &str = "EXECUTION_RULE_PRICE_RANGE_EXCEEDED";
    for kind in ["MARKET", "LIMIT&timeInForce=GTC&price=59000"] {
        let mut rig = rig();
        rig.ok("POST /sim/balance", "asset=BTC&amount=100");
        rig.ok("POST /sim/price_range", "symbol=BTCUSDT&within=0");
        let rules = rig.ok("GET executionRules", "symbol=BTCUSDT");
        assert_eq!(pick(&rules["symbolRules"][0]["rules"][0], "ruleType askLimitMultDown"), "PRICE_RANGE 1");
        let at_the_bid = pick(&rig.ok("GET ticker/bookTicker", "symbol=BTCUSDT"), "bidQty");
        let order = rig.ok("POST order", &format!("symbol=BTCUSDT&side=SELL&quantity=100&type={kind}"));
        assert_eq!(pick(&order, "status executedQty expiryReason"), format!("EXPIRED {at_the_bid} {REASON}"));
        assert_eq!(rig.events("executionReport", "X eR").last(), Some(&format!("EXPIRED {REASON}")));
        assert_eq!(rig.funds("BTC")[1], dec!(0));
    }
}

#[test]
fn bad_requests_get_the_venues_codes() {
    let mut rig = rig();
    rig.ok("POST order", &format!("{LIMIT_BUY}&newClientOrderId=a"));
    rig.assert_refused(&[
        ("POST order", &format!("{LIMIT_BUY}&newClientOrderId=a"), -2010),
        ("POST order", &format!("{LIMIT_BUY}&newClientOrderId=a:1"), -1100),
        ("POST order", &format!("{SELL}1&type=MARKET"), -2010),
        ("POST order", &MARKET_BUY.replace("0.01", "0.16"), -2010),
        ("POST order", &format!("{SELL}&type=LIMIT_MAKER&price=59000"), -2010),
        ("POST order", &format!("{SELL}&type=STOP_LOSS&stopPrice=61000"), -2010),
        ("POST order", &format!("{MARKET_BUY}&price=1"), -1106),
        ("POST order", &format!("{MARKET_BUY}&reduceOnly=true"), -1104),
        ("POST order", &LIMIT_BUY.replace("GTC", "GTX"), -1115),
        ("POST order/test", &format!("{LIMIT_BUY}.001"), -1013),
        ("POST orderList/oco", &OCO.replace("61000", "59500"), -2010),
        ("POST orderList/oco", &OCO.replace("SELL", "BUY"), -1158),
        ("DELETE openOrders", "symbol=ETHUSDT", -2011),
        ("GET myFilters", "symbol=NONE", -1121),
        ("GET order", "symbol=ETHUSDT&origClientOrderId=a", -2013),
        ("GET myTrades", "symbol=BTCUSDT&startTime=0&endTime=86400001", -1127),
        ("GET myTrades", "symbol=BTCUSDT&startTime=0&fromId=1", -1128),
    ]);
    assert_eq!((rig.send("POST userDataStream", "").status, rig.truth().open_orders.len()), (410, 1));
}

#[test]
fn a_successful_order_costs_no_weight_and_a_filled_one_no_count() {
    let mut rig = Rig::of(Protocol::BinanceSpot);
    for (params, weight, count) in [(MARKET_BUY, "0", "1"), (LIMIT_BUY, "0", "1"), ("symbol=BTCUSDT", "1", "2")] {
        let headers: BTreeMap<_, _> = rig.send("POST order", params).headers.into_iter().collect();
        assert_eq!([&headers["x-mbx-used-weight-1m"], &headers["x-mbx-order-count-10s"]], [weight, count], "{params}");
    }
}

#[test]
fn the_signing_vectors_are_accepted_each_by_its_own_rule() {
    let mut rig = Rig::of(Protocol::BinanceSpot);
    rig.venue.keyring.add("example-key", "example-secret".into());
    rig.wall = Timestamp(1_798_000_000_000);
    let query = "symbol=BTCUSDT&side=BUY&type=MARKET&quantity=0.002&newClientOrderId=r1%3A7&timestamp=1798000000000\
                 &signature=52c70fa0ff6c77355969dd16374004b83e593c75dba5c4870cbe40134630f695";
    let request =
        Request { method: "GET", path: "/api/v3/openOrders", query, body: &[], headers: &keyed("example-key") };
    rig.venue.market.exchange.admit(alias("example-key"), Account::new(Default::default(), Fees::default()));
    assert_eq!(rig.venue.request(rig.wall, &request).body, "[]");

    let socket = rig.open("/ws-api/v3");
    let good = "d1bb2743860cd9ad28425465ca085fabec822c57366408729ab7251b2747ebfe";
    for (signature, reply) in [("00", "400 -1022 absent"), (good, "200 absent 0"), (good, "400 -2035 absent")] {
        let params = json!({"apiKey": "example-key", "timestamp": rig.wall, "signature": signature});
        rig.say(socket, &json!({"id": 7, "method": "userDataStream.subscribe.signature", "params": params}));
        assert_eq!(pick(&rig.frames()[0], "id status error/code result/subscriptionId"), format!("7 {reply}"));
    }
}

#[test]
fn a_quote_has_a_time_only_for_a_client_that_syncs_and_diffs_chain_by_their_ids() {
    for syncs in [false, true] {
        let mut rig = Rig::of(Protocol::BinanceSpot);
        rig.venue
            .open_socket(START, "/ws/btcusdt@bookTicker/btcusdt@depth@100ms/btcusdt@markPrice@1s", "", syncs)
            .unwrap();
        let mut book = Follower::new(&rig.ok("GET depth", "symbol=BTCUSDT"));
        rig.run(20);
        let (diffs, quotes): (Vec<_>, Vec<_>) = rig.frames().into_iter().partition(|frame| frame["e"] == "depthUpdate");
        assert!(
            quotes.len() == 20
                && quotes.iter().all(|quote| quote.get("E").is_some() == syncs && quote.get("e").is_none())
        );
        diffs.iter().for_each(|diff| book.follow(diff));
        assert_eq!(book.top(), Follower::new(&rig.ok("GET depth", "symbol=BTCUSDT")).top());
    }
}
