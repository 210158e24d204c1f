use super::*;

#[test]
fn a_failed_order_call_says_nothing_of_whether_it_executed() {
    for (kind, statuses, code, trades) in [
        ("request_lost", &[0][..], None, 0),
        ("reply_lost", &[0], None, 1),
        ("error_unexecuted", &[500, 502, 503], None, 0),
        ("error_executed", &[500, 502, 503], None, 1),
        ("timeout_unexecuted", &[408, 503], Some(-1007), 0),
        ("timeout_executed", &[408, 503], Some(-1007), 1),
        ("unavailable", &[503], None, 0),
        ("overloaded", &[503], Some(-1008), 0),
    ] {
        let mut client = Client::new();
        client.fault(&format!("{kind}&method=POST&path=/fapi/v1/order"));
        assert_eq!((client.response("GET v1/time", "").status, client.struck(kind)), (200, 0));
        let call = client.send("POST v1/order", MARKET_BUY);
        let (status, sent) = client.reply(call).unwrap().map_or((0, None), |reply| (reply.status, reply.code));
        assert!(statuses.contains(&status) && (code.is_none() || code == sent), "{kind}: {status} {sent:?}");
        assert_eq!((client.account().profile().trades, client.struck(kind)), (trades, 1), "{kind}");
        assert_eq!(client.ask("GET /sim/requests", "")[1]["fault"], kind);
        assert_eq!(client.response("POST v1/order", MARKET_BUY).status, 200);
    }
}

#[test]
fn overload_spares_exits() {
    let mut client = Client::new();
    client.ask("POST v1/order", MARKET_BUY);
    client.fault("overloaded&count=9");
    let exit = "symbol=BTCUSDT&side=SELL&type=MARKET&quantity=0.01&reduceOnly=true";
    assert_eq!(client.response("POST v1/order", exit).status, 200);
}

#[test]
fn a_late_call_is_shown_in_flight_and_meets_the_window_when_it_executes() {
    for (kind, ms, before, after, status) in [
        ("request_late", 4_000, 0, 1, Some(200)),
        ("request_late", 6_000, 0, 0, Some(400)),
        ("reply_late", 6_000, 1, 1, Some(200)),
        ("reply_lost", 6_000, 1, 1, None),
    ] {
        let mut client = Client::new();
        client.fault(&format!("{kind}&ms={ms}"));
        let call = client.send("POST v1/order", &format!("{MARKET_BUY}&newClientOrderId=a"));
        assert_eq!(client.front.next_due(), START + Duration::from_millis(ms));
        client.wait(ms - 1);
        assert_eq!((client.reply(call), client.account().profile().trades), (None, before));
        assert_eq!(client.ask("GET /sim/faults", "")["held"][0]["clientOrderId"], "a");
        client.wait(1);
        assert_eq!(client.reply(call).unwrap().map(|reply| reply.status), status);
        assert_eq!(client.account().profile().trades, after);
    }
}

#[test]
fn lagging_queries_miss_the_newest_rows_and_then_catch_up() {
    let mut client = Client::new();
    client.ask("POST v1/order", &format!("{LIMIT_BUY}&newClientOrderId=old"));
    client.fault("query_lag&ms=2000");
    client.ask("GET v1/openOrders", "");
    assert_eq!(client.struck("query_lag"), 0);
    client.ask("DELETE v1/allOpenOrders", "symbol=BTCUSDT");
    client.ask("POST v1/order", &format!("{MARKET_BUY}&newClientOrderId=new"));
    for (old, code, rows) in [("NEW", json!(-2013), 0), ("CANCELED", Value::Null, 1)] {
        assert_eq!(client.ask("GET v1/order", "symbol=BTCUSDT&origClientOrderId=old")["status"], old);
        assert_eq!(client.ask("GET v1/order", "symbol=BTCUSDT&origClientOrderId=new")["code"], code);
        for history in ["GET v1/userTrades", "GET v1/income"] {
            assert_eq!(client.ask(history, "symbol=BTCUSDT").as_array().unwrap().len(), rows);
        }
        client.wait(2_000);
    }
    assert_eq!(client.struck("query_lag"), 1);
}

#[test]
fn a_wait_binds_every_call_and_defying_it_earns_a_ban() {
    for (kind, pause_ms, statuses, violations) in [
        ("rate_limited", 200, [429, 429, 429, 429], 0),
        ("rate_limited", 10_000, [200, 200, 200, 200], 0),
        ("rate_limited", 1_500, [429, 429, 418, 418], 4),
        ("banned", 3_000, [418, 418, 418, 200], 3),
    ] {
        let mut client = Client::new();
        client.fault(&format!("{kind}&ms=10000"));
        assert_eq!(client.response("GET v1/time", "").headers, [("retry-after", "10".into())]);
        let seen = statuses.map(|_| {
            client.wait(pause_ms);
            client.response("GET v1/ping", "").status
        });
        assert_eq!((seen, client.ask("GET /sim/faults", "")["violations"].take()), (statuses, json!(violations)));
    }
}

#[test]
fn using_up_the_weight_binds_like_any_other_wait() {
    let mut client = Client::new();
    while client.response("GET v1/income", "").status == 200 {}
    client.wait(2_000);
    assert_eq!((client.response("GET v1/ping", "").status, client.front.tally().violations), (429, 1));
}

#[test]
fn a_drifting_clock_shows_in_the_time_and_the_window() {
    for (kind, shift, code) in
        [("clock_ahead", 6_000_i64, Some(-1021)), ("clock_ahead", 2_000, None), ("clock_behind", -2_000, Some(-1021))]
    {
        let mut client = Client::new();
        client.fault(&format!("{kind}&shift={}&ms=500", shift.abs()));
        assert_eq!(client.ask("GET v1/time", "")["serverTime"], START.0 + shift);
        assert_eq!((client.response("POST v1/order", MARKET_BUY).code, client.struck(kind)), (code, 1));
        client.wait(500);
        assert_eq!(client.ask("GET v1/time", "")["serverTime"], client.wall.0);
    }
}

#[test]
fn maintenance_drops_sockets_and_refuses_all_but_the_control_routes() {
    let mut client = Client::new();
    let socket = client.open("/public/ws");
    client.fault("maintenance&ms=3000");
    assert!(client.seen.contains(&Output::Close { socket, is_clean: false }));
    assert_eq!(client.ask("POST v1/order", MARKET_BUY)["code"], -1016);
    assert_eq!(client.front.open_socket(client.wall, "/public/ws", "", false).unwrap_err().status, 503);
    assert_eq!(client.ask("GET /sim/account", "")["trades"], 0);
    client.wait(3_000);
    assert_eq!(client.response("POST v1/order", MARKET_BUY).status, 200);
}
