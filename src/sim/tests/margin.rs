use super::*;

const SHORT: &str = "symbol=BTCUSDT&side=SELL&type=MARKET&quantity=0.3&sideEffectType=MARGIN_BUY";

fn rig(isolated: bool) -> (Rig, impl Fn(&str) -> String) {
    let mut rig = Rig::in_mode(Protocol::BinanceMargin, false, isolated);
    rig.pin(60_000);
    rig.follow_account();
    (rig, move |params: &str| format!("{params}&isIsolated={}", if isolated { "TRUE" } else { "FALSE" }))
}

#[test]
fn a_short_borrows_bears_interest_and_is_repaid_by_its_close() {
    for isolated in [false, true] {
        let (mut rig, here) = rig(isolated);
        let order = rig.ok("POST order", &here(SHORT));
        assert_eq!(pick(&order, "marginBuyBorrowAmount marginBuyBorrowAsset fills/0/commission"), "0.3 BTC null");
        assert_eq!(rig.events("executionReport", "x n N is")[1], format!("TRADE 9 USDT {isolated}"));
        rig.ok("POST /sim/interest", "");
        assert_eq!(rig.events("liabilityChange", "t L/0/p L/0/i"), ["INTEREST 0.3 0.0000015"]);
        rig.wait(3_600_000);
        let history = rig.ok("GET interestHistory", if isolated { "isolatedSymbol=BTCUSDT" } else { "" });
        assert_eq!(pick(&history, "total rows/0/interest rows/0/principal"), "2 0.0000015 0.3");
        rig.ok("POST order", &here("symbol=BTCUSDT&side=BUY&type=MARKET&quantity=0.3&sideEffectType=AUTO_REPAY"));
        assert_eq!(
            rig.funds("BTC"),
            [dec!(0), dec!(0), dec!(0.000153), dec!(0)],
            "the fee and the interest are still owed"
        );
    }
}

#[test]
fn a_cancel_returns_the_loan_unless_told_not_to() {
    for (option, owed) in [("", dec!(0)), ("&autoRepayAtCancel=false", dec!(5_000))] {
        let (mut rig, _) = rig(false);
        rig.ok("POST order", &format!("{}&sideEffectType=MARGIN_BUY{option}", LIMIT_BUY.replace("0.01", "0.3")));
        assert_eq!(rig.funds("USDT"), [dec!(0), dec!(15_000), dec!(5_000), dec!(0)]);
        rig.ok("DELETE openOrders", "symbol=BTCUSDT");
        assert_eq!(rig.funds("USDT"), [dec!(10_000) + owed, dec!(0), owed, dec!(0)]);
    }
}

#[test]
fn a_list_in_the_old_form_repays_by_either_leg() {
    for price in [59_000, 61_050] {
        let (mut rig, _) = rig(false);
        rig.ok("POST order", SHORT);
        let list = "symbol=BTCUSDT&side=BUY&quantity=0.301&price=59500&stopPrice=61000&sideEffectType=AUTO_REPAY";
        rig.assert_refused(&[("POST order/oco", list, -3116)]);
        rig.ok("POST order/oco", &format!("{list}&stopLimitPrice=61100&stopLimitTimeInForce=GTC"));
        assert_eq!(rig.funds("USDT")[1], dec!(0.301) * dec!(61_100));
        rig.pin(price);
        assert_eq!((rig.funds("BTC")[2], rig.truth().open_orders.len()), (dec!(0), 0));
    }
}

#[test]
fn a_falling_level_brings_a_call_and_then_a_liquidation() {
    for isolated in [false, true] {
        let (mut rig, here) = rig(isolated);
        rig.ok("POST order", &here(SHORT));
        for (price, statuses) in [(70_000, &[][..]), (73_000, &["MARGIN_CALL"]), (70_000, &["NORMAL"])] {
            rig.pin(price);
            assert_eq!(rig.events("marginLevelChange", "s"), statuses, "{price}");
        }
        let (account, path) = match isolated {
            true => (rig.ok("GET isolated/account", "symbols=BTCUSDT"), "assets/0/marginLevel"),
            false => (rig.ok("GET account", ""), "marginLevel"),
        };
        assert_eq!(pick(&account, path), "1.33290476");
        rig.pin(85_000);
        assert_eq!(rig.events("marginLevelChange", "s"), ["FORCE_LIQUIDATION", "NORMAL"]);
        let records = rig.ok("GET forceLiquidationRec", if isolated { "isolatedSymbol=BTCUSDT" } else { "" });
        assert_eq!(pick(&records, "total rows/0/side rows/0/executedQty rows/0/avgPrice"), "1 BUY 0.3 85000");
        let left =
            rig.truth().balances.into_iter().filter(|it| it.pair.as_str() == if isolated { "BTCUSDT" } else { "" });
        assert_eq!(
            left.map(|it| (it.held(), it.debt())).collect::<Vec<_>>(),
            [(dec!(0), dec!(0)), (dec!(1_981), dec!(0))]
        );
    }
}

#[test]
fn loans_are_limited_and_made_one_at_a_time() {
    let (mut rig, _) = rig(false);
    assert_eq!(pick(&rig.ok("GET maxBorrowable", "asset=USDT"), "amount"), "20000");
    rig.ok("POST borrow-repay", "asset=USDT&amount=500&type=BORROW");
    assert_eq!(rig.call("POST borrow-repay", "asset=USDT&amount=1&type=REPAY")["code"], -3007);
    rig.assert_refused(&[
        ("POST borrow-repay", "asset=USDT&amount=19501&type=BORROW", -3006),
        ("POST borrow-repay", "asset=USDT&amount=501&type=REPAY", -3015),
        ("POST borrow-repay", "asset=ETH&amount=1&type=BORROW&isIsolated=TRUE&symbol=BTCUSDT", -3027),
        ("POST order", &SHORT.replace("0.3", "0.4"), -3006),
        ("POST order", &SHORT.replace("MARGIN_BUY", "NO_SIDE_EFFECT"), -2010),
        ("POST order", &format!("{MARKET_BUY}&isIsolated=TRUE"), -2010),
        ("POST order", "symbol=BTCUSDT&side=BUY&type=STOP_LOSS&quantity=0.01&stopPrice=61000", -3116),
        ("GET openOrders", "isIsolated=TRUE", -1102),
        ("POST /sapi/v1/userListenToken", "", -3086),
        ("PUT /sapi/v2/margin/listen-key", "listenKey=other", -1125),
        ("POST /sapi/v1/asset/transfer", "type=MARGIN_MAIN&asset=USDT&amount=9800", -5013),
    ]);
    rig.ok("POST borrow-repay", "asset=USDT&amount=500&type=REPAY");
    assert_eq!(pick(&rig.ok("GET borrow-repay", "type=REPAY"), "total rows/0/amount"), "1 500");
    assert_eq!(rig.funds("USDT"), [dec!(10_000), dec!(0), dec!(0), dec!(0)]);
}
