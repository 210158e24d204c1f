use super::*;
use crate::sim::exchange::{Expiry, Status};

impl Client {
    /// One field of each trade.
    fn trades(&mut self, field: &str) -> Vec<Value> {
        self.ask("GET /sim/trades", "").as_array().unwrap().iter().map(|trade| trade[field].clone()).collect()
    }

    fn position(&mut self) -> Value {
        self.ask("GET v2/positionRisk", "symbol=BTCUSDT")[0]["positionAmt"].take()
    }

    fn listed(&mut self) -> Value {
        let symbols = self.ask("GET v1/exchangeInfo", "")["symbols"].take();
        symbols.as_array().unwrap().iter().find(|row| row["symbol"] == "BTCUSDT").cloned().unwrap_or_default()
    }
}

#[test]
fn orders_fill_in_parts() {
    for (kind, order, parts, status) in [
        ("split_fill", MARKET_BUY, &["0.005", "0.002", "0.003"][..], Status::Filled),
        ("market_remainder", MARKET_BUY, &["0.005"], Status::Expired(Expiry::Remainder)),
        ("partial_fill", LIMIT_BUY, &["0.005", "0.005"], Status::Filled),
    ] {
        let mut client = Client::new();
        client.fault(kind);
        client.send("POST v1/order", order);
        client.send("POST /sim/price", "symbol=BTCUSDT&price=49999");
        assert_eq!(client.trades("qty"), parts, "{kind}");
        assert_eq!((client.account().orders.all().next().unwrap().status, client.struck(kind)), (status, 1));
    }
}

#[test]
fn a_fee_in_another_asset_leaves_the_wallet_alone() {
    let mut client = Client::new();
    client.listen("ORDER_TRADE_UPDATE");
    client.fault("fee_asset");
    client.send("POST v1/order", MARKET_BUY);
    assert_eq!(client.frames("/o/N"), ["USDT", "BNB"]);
    assert_eq!(client.trades("commissionAsset"), ["BNB"]);
    assert_eq!(client.ask("GET v1/income", "")[0]["asset"], "BNB");
    let account = client.ask("GET /sim/account", "");
    assert_eq!((&account["wallet"], &account["otherFees"]), (&json!("10000"), &json!({"BNB": "0.0005"})));
}

#[test]
fn others_move_the_position_under_ids_of_their_own() {
    for (kind, more, prefix, position) in [
        ("manual_trade", "&qty=-0.004", "web_", "0.006"),
        ("liquidation", "", "autoclose-", "0"),
        ("deleveraging", "", "adl_autoclose", "0.005"),
        ("delisted", "", "settlement_autoclose-", "0"),
        ("removed", "", "settlement_autoclose-", "0"),
    ] {
        let mut client = Client::new();
        client.send("POST v1/order", MARKET_BUY);
        client.listen("ORDER_TRADE_UPDATE");
        client.fault(&format!("{kind}&symbol=BTCUSDT{more}"));
        let told = client.frames("/o/c").pop().unwrap();
        assert!(told.as_str().unwrap().starts_with(prefix) && client.trades("clientOrderId")[1] == told, "{told}");
        assert_eq!(
            (client.position(), client.struck(kind), client.account().placements.len()),
            (json!(position), 1, 1)
        );
    }
}

#[test]
fn a_manual_order_rests() {
    let mut client = Client::new();
    client.fault("manual_order&symbol=BTCUSDT");
    assert!(client.ask("GET v1/openOrders", "")[0]["clientOrderId"].as_str().unwrap().starts_with("web_"));
}

#[test]
fn an_untraced_position_has_no_trades_behind_it() {
    let mut client = Client::new();
    client.fault("untraced_position&symbol=BTCUSDT&qty=-0.03&price=61000");
    assert_eq!((client.position(), client.trades("id").len()), (json!("-0.03"), 0));
    assert_eq!(client.ask("GET /sim/account", "")["positions"][0]["entryPrice"], "61000");
}

#[test]
fn a_changed_listing_refuses_an_order_until_it_changes_back() {
    for (kind, pointer, shown, code) in [
        ("tick_changed", "/filters/0/tickSize", Some("1"), -4014),
        ("step_changed", "/filters/1/stepSize", Some("0.01"), -4023),
        ("delisted", "/status", Some("SETTLING"), -4140),
        ("removed", "/status", None, -4140),
    ] {
        let (mut client, order) = (Client::new(), LIMIT_BUY.replace("0.01", "0.011") + ".1");
        let before = client.listed();
        client.fault(&format!("{kind}&symbol=BTCUSDT&ms=1000"));
        assert_eq!(client.listed().pointer(pointer).and_then(Value::as_str), shown);
        assert_eq!(client.ask("POST v1/order", &order)["code"], code);
        client.wait(1_000);
        assert_eq!((client.listed(), client.response("POST v1/order", &order).status), (before, 200));
    }
}

#[test]
fn the_record_shows_duplicates_and_why_each_order_ended() {
    let mut client = Client::new();
    for (endpoint, params) in [
        ("DELETE v1/allOpenOrders", "symbol=BTCUSDT"),
        ("POST v1/countdownCancelAll", "symbol=BTCUSDT&countdownTime=1"),
        ("POST /sim/fault", "kind=delisted&symbol=BTCUSDT"),
    ] {
        for _ in 0..2 {
            client.send("POST v1/order", &format!("{LIMIT_BUY}&newClientOrderId=a"));
        }
        client.send(endpoint, params);
        client.wait(1);
    }
    let ends: Vec<_> = client.account().orders.all().map(|order| order.status).collect();
    assert_eq!(ends, [Status::Canceled, Status::Lapsed, Status::Expired(Expiry::Delisting)]);
    let second = client.ask("GET /sim/placements", "")[1].take();
    assert_eq!((&second["clientOrderId"], &second["code"]), (&json!("a"), &json!(-4116)));
}
