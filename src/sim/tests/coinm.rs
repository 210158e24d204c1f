use super::*;

const BUY: &str = "symbol=BTCUSD_PERP&side=BUY&type=MARKET&quantity=100";
/// The first to be delivered after [`START`].
const DATED: &str = "BTCUSD_270326";

/// With bitcoin offered at 50,000, and a wallet of so much.
fn rig(wallet: &str) -> Rig {
    let mut rig = Rig::of(Protocol::BinanceCoinm);
    rig.ok("POST /sim/price", "symbol=BTCUSD_PERP&price=49999.9");
    rig.ok("POST /sim/balance", &format!("asset=BTC&amount={wallet}"));
    rig.follow_account();
    rig
}

#[test]
fn each_coin_has_a_wallet_and_each_contract_a_size() {
    let mut rig = Rig::of(Protocol::BinanceCoinm);
    assert_eq!(
        pick(&rig.ok("GET v1/balance", ""), "1/asset 1/balance 3/asset 3/balance"),
        "BTC 0.16666667 ETH 3.33333333"
    );
    let info = rig.ok("GET v1/exchangeInfo", "");
    let row = |index: usize| {
        pick(&info["symbols"][index], "symbol pair contractType contractStatus contractSize marginAsset")
    };
    assert_eq!(
        [row(1), row(2), row(3)],
        [
            "BTCUSD_270326 BTCUSD CURRENT_QUARTER TRADING 100 BTC",
            "BTCUSD_270625 BTCUSD NEXT_QUARTER TRADING 100 BTC",
            "BTCUSD_PERP BTCUSD PERPETUAL TRADING 100 BTC"
        ]
    );
    assert_eq!(
        pick(&rig.ok("GET v2/leverageBracket", "symbol=BTCUSD_PERP"), "0/brackets/1/qtylFloor 0/brackets/1/cum"),
        "5 0.005"
    );
    assert_eq!(
        pick(&rig.ok("GET v1/premiumIndex", &format!("symbol={DATED}")), "0/pair 0/nextFundingTime"),
        "BTCUSD 0"
    );
}

#[test]
fn profit_fees_funding_and_margin_are_in_the_coin() {
    let mut rig = rig("0.0201");
    rig.ok("POST v1/order", &format!("{BUY}&newClientOrderId=a"));
    assert_eq!(rig.events("ORDER_TRADE_UPDATE", "o/x o/n o/N o/ma")[1], "TRADE 0.0001 BTC BTC");
    assert_eq!(
        pick(&rig.ok("GET v1/order", "symbol=BTCUSD_PERP&origClientOrderId=a"), "avgPrice cumBase cumQuote"),
        "50000 0.2 absent"
    );
    rig.pin(55_000);
    let position = rig.ok("GET v1/positionRisk", "pair=BTCUSD")[2].take();
    assert_eq!(pick(&position, "positionAmt unRealizedProfit notionalValue"), "100 0.01818182 0.18181818");
    assert_eq!(decimal(&position["liquidationPrice"]).round_dp(2), dec!(45636.36));
    rig.ok("POST /sim/funding", "symbol=BTCUSD_PERP&rate=0.00011");
    rig.ok("POST v1/order", &BUY.replace("BUY", "SELL"));
    let income = rig.ok("GET v1/income", "symbol=BTCUSD_PERP");
    assert_eq!(pick(&income, "1/incomeType 1/income 1/asset 2/income"), "FUNDING_FEE -0.00002 BTC 0.01818182");
    assert_eq!(
        pick(&rig.ok("GET v1/userTrades", "pair=BTCUSD"), "0/baseQty 1/commission 1/commissionAsset"),
        "0.2 0.00009091 BTC"
    );
    assert_eq!(rig.funds("BTC")[0], dec!(0.02) - dec!(0.00002) + dec!(0.01818182) - dec!(0.00009091));
}

#[test]
fn one_coin_is_called_and_liquidated_without_the_others() {
    let mut rig = rig("0.0201");
    rig.ok("POST v1/order", BUY);
    rig.ok("POST v1/order", &BUY.replace("BTC", "ETH"));
    rig.open("/ws/btcusd_perp@forceOrder");
    rig.pin(45_660);
    assert_eq!(rig.events("MARGIN_CALL", "cw p/0/s p/1"), ["0.02 BTCUSD_PERP absent"]);
    rig.pin(45_600);
    assert!(rig.events("forceOrder", "o/S o/q").contains(&"SELL 100".into()));
    assert_eq!(rig.truth().positions.iter().map(|it| it.symbol.as_str()).collect::<Vec<_>>(), ["ETHUSD_PERP"]);
}

#[test]
fn a_dated_contract_pays_no_funding_and_is_delivered_on_its_day_or_on_demand() {
    for on_demand in [false, true] {
        let mut rig = rig("1");
        rig.ok("POST v1/order", &BUY.replace("BTCUSD_PERP", DATED));
        rig.wait(8 * 3_600_000);
        rig.run(10);
        assert_eq!(rig.ok("GET v1/income", "incomeType=FUNDING_FEE"), json!([]));
        match on_demand {
            true => drop(rig.ok("POST /sim/deliver", &format!("symbol={DATED}"))),
            false => rig.wait(80 * 86_400_000),
        }
        rig.assert_refused(&[("POST v1/order", &BUY.replace("BTCUSD_PERP", DATED), -4140)]);
        let truth = rig.truth();
        assert!(truth.positions.is_empty() && truth.fills[1].client_id.as_str().starts_with("delivery_autoclose-"));
        assert_eq!(pick(&rig.ok("GET v1/exchangeInfo", ""), "symbols/1/contractStatus"), "DELIVERED");
    }
}

#[test]
fn bad_requests_get_the_venues_codes() {
    let trail =
        "algoType=CONDITIONAL&symbol=BTCUSD_PERP&side=SELL&type=TRAILING_STOP_MARKET&quantity=1&callbackRate=11";
    rig("0.001").assert_refused(&[
        ("POST v1/order", BUY, -2019),
        ("POST v1/order", &format!("{BUY}.5"), -1111),
        ("POST v1/order", &BUY.replace("MARKET", "LIMIT&price=50000&timeInForce=GTD"), -1115),
        ("POST v1/algoOrder", trail, -2007),
        ("GET v1/userTrades", "", -1102),
        ("GET v1/klines", "symbol=BTCUSD_PERP&interval=1d&startTime=0&endTime=1800000000000", -4088),
        ("GET v3/account", "", -5000),
        ("GET /fapi/v1/time", "", -5000),
        ("POST /sim/deliver", "symbol=BTCUSD_PERP", -1020),
    ]);
}

#[test]
fn raw_feeds_speak_on_both_products() {
    for (protocol, route, symbol) in
        [(Protocol::BinanceUsdm, "/market", "BTCUSDT"), (Protocol::BinanceCoinm, "", "BTCUSD_PERP")]
    {
        let (mut rig, name) = (Rig::of(protocol), symbol.to_lowercase());
        let mut streams = ["ticker", "miniTicker", "forceOrder"].map(|kind| format!("{name}@{kind}")).to_vec();
        streams.extend(["!ticker@arr", "!miniTicker@arr", "!markPrice@arr", "!forceOrder@arr"].map(String::from));
        streams.extend(protocol.is_inverse().then(|| "btcusd@indexPrice".into()));
        rig.open(&format!("{route}/stream?streams={}", streams.join("/")));
        rig.run(220);
        let frames = rig.frames();
        streams.iter().for_each(|name| assert!(frames.iter().any(|frame| frame["stream"] == *name), "{name}"));

        let by = if protocol.is_inverse() { "pair=BTCUSD&contractType=PERPETUAL" } else { "symbol=BTCUSDT" };
        let pair = format!("pair={}&contractType=PERPETUAL", symbol.trim_end_matches("_PERP"));
        for (endpoint, params, path) in [
            ("v1/openInterest", format!("symbol={symbol}"), "openInterest"),
            ("v1/fundingRate", format!("symbol={symbol}&limit=3"), "2/fundingRate"),
            ("v1/ticker/24hr", String::new(), "0/weightedAvgPrice"),
            ("/futures/data/openInterestHist", format!("{by}&period=5m"), "29/sumOpenInterest"),
            ("/futures/data/globalLongShortAccountRatio", format!("{by}&period=1h"), "0/longShortRatio"),
            ("/futures/data/basis", format!("{pair}&period=5m&limit=1"), "0/indexPrice"),
        ] {
            let figure = pick(&rig.ok(&format!("GET {endpoint}"), &params), path);
            assert!(number::parse(&figure).is_some_and(|it| it > dec!(0)), "{protocol} {endpoint}: {figure}");
        }
    }
}
