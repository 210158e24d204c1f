use super::*;

#[test]
fn user_events_come_late_twice_out_of_order_or_never() {
    for (kind, at_once, later) in [
        ("event_late", &[][..], &["NEW", "FILLED"][..]),
        ("event_reordered", &["FILLED"], &["NEW"]),
        ("event_repeated", &["NEW", "FILLED"], &["NEW"]),
        ("event_lost", &["FILLED"], &[]),
    ] {
        let mut client = Client::new();
        client.listen("ORDER_TRADE_UPDATE");
        client.fault(&format!("{kind}&ms=1000"));
        client.send("POST v1/order", MARKET_BUY);
        assert_eq!(client.frames("/o/X"), at_once, "{kind}");
        client.wait(1_000);
        assert_eq!((client.frames("/o/X"), client.struck(kind)), (later.iter().map(|word| json!(word)).collect(), 1));
    }
}

#[test]
fn a_lost_diff_breaks_the_depth_sequence_once() {
    let mut client = Client::new();
    client.open("/public/ws/btcusdt@depth");
    client.run(2);
    client.fault("depth_gap");
    client.run(3);
    let breaks = client.frames("").windows(2).filter(|pair| pair[0]["u"] != pair[1]["pu"]).count();
    assert_eq!((breaks, client.struck("depth_gap")), (1, 1));
}

#[test]
fn a_silent_socket_stays_open_and_only_a_dead_one_ignores_commands() {
    for (kind, stream, events, replies) in [
        ("socket_dead", "public", &[][..], 0),
        ("socket_mute", "public", &[], 1),
        ("stream_mute", "bookTicker", &["depthUpdate"], 1),
    ] {
        let mut client = Client::new();
        let socket = client.open("/public/ws/btcusdt@depth/btcusdt@bookTicker");
        client.fault(&format!("{kind}&stream={stream}&ms=1000"));
        client.run(1);
        assert_eq!(client.seen.contains(&Output::Dead(socket)), replies == 0);
        assert_eq!(client.frames("/e"), events);
        assert!(client.front.receive(client.wall, socket, r#"{"method":"LIST_SUBSCRIPTIONS","id":1}"#));
        client.wait(1_000);
        assert_eq!(client.seen.contains(&Output::Close { socket, is_clean: false }), replies == 0);
        assert_eq!(client.frames("/id").len(), replies);
        client.run(1);
        assert_eq!((client.frames("/e").len(), client.struck(kind)), (replies * 2, 1));
    }
}

#[test]
fn only_the_sockets_named_are_cut() {
    for (kind, is_clean) in [("socket_dropped", false), ("day_cut", true)] {
        let mut client = Client::new();
        let (socket, other) = (client.open("/market/ws/btcusdt@aggTrade"), client.open("/public/ws/btcusdt@depth"));
        client.fault(&format!("{kind}&stream=aggTrade"));
        assert!(client.seen.contains(&Output::Close { socket, is_clean }));
        assert!(client.front.hears_market(other) && !client.front.hears_market(socket));
    }
}

#[test]
fn every_socket_is_closed_after_a_day() {
    let mut client = Client::new();
    let socket = client.open("/public/ws");
    client.wait(86_399_999);
    assert_eq!(client.seen, []);
    client.wait(1);
    assert!(client.seen.contains(&Output::Close { socket, is_clean: true }));
}

#[test]
fn an_expired_listen_key_is_announced_and_its_socket_goes_mute() {
    let mut client = Client::new();
    client.listen("ORDER_TRADE_UPDATE/listenKeyExpired");
    client.fault("listen_key_expired");
    client.send("POST v1/order", MARKET_BUY);
    assert_eq!(client.frames("/e"), ["listenKeyExpired"]);
    assert_eq!(client.ask("PUT v1/listenKey", "")["code"], -1125);
}

#[test]
fn a_symbol_that_is_not_ascii_streams_and_trades() {
    let (mut client, name) = (Client::new(), "%E6%B5%8B%E8%AF%95%E5%B8%81");
    client.open(&format!("/public/ws/{name}usdt@bookTicker"));
    client.run(1);
    assert_eq!(client.frames("/s"), ["测试币USDT"]);
    let order = client.ask("POST v1/order", &format!("symbol={name}USDT&side=BUY&type=MARKET&quantity=10"));
    assert_eq!(order["symbol"], "测试币USDT");
}
