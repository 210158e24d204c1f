//! What holds on all of them.

use super::*;
use crate::sim::exchange::AccountKind;
use crate::sim::faults::{Chaos, FaultKind, Faulty, Output};

/// The call, and the parameters of a market buy and of a limit buy at `PRICE`.
fn orders(protocol: Protocol) -> (&'static str, [String; 2]) {
    let binance =
        |rest: &str| ["MARKET", "LIMIT&timeInForce=GTC&price=PRICE"].map(|kind| format!("side=BUY&{rest}&type={kind}"));
    let bitrue = |name: &str, amount: &str, volume: &str| {
        let common = format!("contractName={name}&side=BUY&open=OPEN&positionType=1&leverage=20");
        [format!("{common}&type=MARKET&amount={amount}"), format!("{common}&type=LIMIT&price=PRICE&volume={volume}")]
    };
    match protocol {
        Protocol::BinanceUsdm => ("POST v1/order", binance("symbol=BTCUSDT&quantity=0.004")),
        Protocol::BinanceCoinm => ("POST v1/order", binance("symbol=BTCUSD_PERP&quantity=4")),
        Protocol::BinanceSpot => ("POST order", binance("symbol=BTCUSDT&quantity=0.001")),
        Protocol::BinanceMargin => {
            let [market, limit] = binance("symbol=BTCUSDT&quantity=0.001");
            ("POST order", [format!("{market}&sideEffectType=AUTO_REPAY"), limit])
        }
        Protocol::BitrueUsdm => ("POST v2/order", bitrue("E-BTC-USDT", "300", "0.004")),
        Protocol::BitrueCoinm => ("POST v2/order", bitrue("E-BTC-USD", "0.008", "4")),
    }
}

#[test]
fn the_truth_has_one_shape_in_rust_and_over_http() {
    for protocol in Protocol::ALL {
        let (mut rig, (endpoint, [market, limit])) = (Rig::of(*protocol), orders(*protocol));
        rig.ok(endpoint, &market);
        rig.ok(endpoint, &limit.replace("PRICE", "59000"));
        let (truth, account) = (rig.truth(), rig.ok("GET /sim/account", ""));
        let (fill, trade) = (&truth.fills[0], rig.ok("GET /sim/trades", "")[0].take());
        assert_eq!(
            pick(&trade, "clientOrderId symbol qty commission commissionAsset"),
            format!("{} {} {} {} {}", fill.client_id, fill.symbol, fill.qty, fill.fee, fill.fee_asset)
        );
        assert_eq!(pick(&account, "openOrders/0/origQty"), truth.open_orders[0].remaining.to_string());
        let counts = [&account["positions"], &account["balances"], &rig.ok("GET /sim/placements", "")]
            .map(|it| it.as_array().unwrap().len());
        assert_eq!(counts, [truth.positions.len(), truth.balances.len(), truth.placements.len()], "{protocol}");
    }
}

#[test]
fn a_coin_has_one_price_path() {
    let bids = |protocol: &Protocol| {
        let mut rig = Rig::of(*protocol);
        rig.run(30);
        let listings = rig.venue.market.exchange.listings().values().filter(|it| it.instrument.base.as_str() == "BTC");
        listings.map(|listing| listing.prices.quote.unwrap().bid).collect::<Vec<_>>()
    };
    let all: Vec<_> = Protocol::ALL.iter().flat_map(bids).collect();
    assert!(all.len() == 8 && all[0] != dec!(60_000) && all.iter().all(|bid| *bid == all[0]), "{all:?}");
}

#[test]
fn a_balance_set_from_outside_is_announced() {
    for protocol in Protocol::ALL {
        let (mut rig, asset) = (Rig::of(*protocol), if protocol.is_inverse() { "BTC" } else { "USDT" });
        rig.follow_account();
        rig.ok("POST /sim/balance", &format!("asset={asset}&amount=12.5"));
        assert_eq!(rig.funds(asset)[0], dec!(12.5));
        assert!(rig.frames().last().unwrap().to_string().contains("\"12.5"), "{protocol}");
    }
}

/// A careless client under one kind of fault. Returns whether that struck, and the client was sent the `words`.
fn weather(protocol: Protocol, kind: FaultKind, words: &str) -> bool {
    let symbols = Some(&["BTCUSDT", "BNBUSDT", "BTCUSD_PERP", "E-BTC-USDT", "E-BTC-USD"][..]);
    let (shape, clock) =
        (Shape { symbols, step_ms: 500, book_levels: 2, wildness: 5 }, Clock { time: START, follows_wall: true });
    let mut rig =
        Rig::with(protocol, Market::synthetic(protocol, START, clock, Progress::default(), shape), false, false);
    let (user, market) = match protocol {
        Protocol::BinanceSpot => (None, ("/ws/btcusdt@depth", None)),
        _ if protocol.is_bitrue() => {
            let name = if protocol.is_inverse() { "e_btcusd" } else { "e_btcusdt" };
            let sub = json!({"event": "sub", "params": {"channel": format!("market_{name}_depth_step0")}});
            (Some(("POST /user_stream/api/v1/listenKey", "/stream?listenKey=")), ("/kline-api/ws", Some(sub)))
        }
        Protocol::BinanceMargin => {
            (Some(("POST /sapi/v2/margin/listen-key", "/private/ws/")), ("/ws/btcusdt@depth", None))
        }
        Protocol::BinanceCoinm => (Some(("POST v1/listenKey", "/ws/")), ("/ws/btcusd_perp@depth", None)),
        _ => (Some(("POST v1/listenKey", "/private/ws/")), ("/ws/btcusdt@depth", None)),
    };
    let user = user.map_or(("/ws-api/v3".into(), subscription(START)), |(endpoint, url)| {
        let reply = rig.call(endpoint, "");
        let key = pick(reply.get("data").unwrap_or(&reply), "listenKey");
        (format!("{url}{key}"), json!({"event": "sub", "params": {"channel": "user_account_update"}}))
    });
    if protocol == Protocol::BinanceMargin {
        rig.ok("POST order", "symbol=BTCUSDT&side=SELL&type=MARKET&quantity=0.1&sideEffectType=MARGIN_BUY");
    }
    let (mut front, mut wall, mut seen) = (Faulty::new(rig.venue, 1), rig.wall, String::new());
    for (url, message) in [(user.0.as_str(), Some(user.1.clone())), market] {
        let (path, query) = url.split_once('?').unwrap_or((url, ""));
        let socket = front.open_socket(wall, path, query, false).unwrap();
        message.into_iter().for_each(|message| assert!(front.receive(wall, socket, &message.to_string())));
    }
    front.unleash(wall, Chaos { every: Duration::from_secs(1), menu: vec![(kind, 1)] });
    let (endpoint, [buy, rest]) = orders(protocol);
    let (list, symbol) = match protocol {
        Protocol::BinanceSpot | Protocol::BinanceMargin => ("GET openOrders", ""),
        Protocol::BinanceUsdm | Protocol::BinanceCoinm => ("GET v1/openOrders", ""),
        _ => ("GET v2/openOrders", buy.split('&').next().unwrap()),
    };
    for _ in 0..30 {
        let mut listings = front.venue.market.exchange.listings().values();
        let bid = listings.next_back().unwrap().prices.quote.unwrap().bid.round() - dec!(20);
        let time = if protocol.kind() == AccountKind::Futures { "GET v1/time" } else { "GET /api/v3/time" };
        for (endpoint, params) in
            [(endpoint, buy.as_str()), (endpoint, &rest.replace("PRICE", &bid.to_string())), (list, symbol), (time, "")]
        {
            front.call(wall, &Signed::new(protocol, wall, endpoint, params).request());
        }
        wall = wall + Duration::from_millis(500);
        front.venue.generate(wall);
        for output in front.poll(wall) {
            if let Output::Frame { text, .. } | Output::Reply { response: Some(Response { body: text, .. }), .. } =
                output
            {
                seen += &text;
            }
        }
        if front.tally().struck.contains_key(&kind) && seen.contains(words) {
            return true;
        }
    }
    false
}

#[test]
fn every_fault_strikes_wherever_it_suits() {
    // The first has storms of its own.
    for protocol in &Protocol::ALL[1..] {
        for kind in FaultKind::ALL {
            assert_eq!(weather(*protocol, *kind, ""), kind.suits(*protocol), "{kind} on {protocol}");
        }
    }
}

#[test]
fn a_fault_shows_in_the_venues_own_words() {
    for (protocol, kind, words) in [
        (Protocol::BitrueUsdm, FaultKind::TimeoutExecuted, r#"{"code":"-1007""#),
        (Protocol::BitrueCoinm, FaultKind::Overloaded, r#"{"code":"-1015""#),
        (
            Protocol::BinanceSpot,
            FaultKind::ListenKeyExpired,
            r#"{"subscriptionId":0,"event":{"e":"eventStreamTerminated""#,
        ),
        (Protocol::BinanceSpot, FaultKind::DayCut, r#"{"event":{"e":"serverShutdown""#),
        (Protocol::BinanceSpot, FaultKind::Delisted, "Market is closed."),
        (Protocol::BinanceMargin, FaultKind::ListenKeyExpired, r#"{"e":"listenKeyExpired""#),
        (Protocol::BinanceMargin, FaultKind::Liquidation, "FORCE_LIQUIDATION"),
    ] {
        assert!(weather(protocol, kind, words), "{kind} on {protocol}");
    }
}

#[test]
fn no_figure_however_odd_makes_an_order_panic() {
    let figures = ["0", "0.00000000000000000001", "1", "999999999999999", "99999999999999999999", "-1", "", "x"];
    for protocol in Protocol::ALL {
        let (mut rig, (endpoint, [market, limit])) = (Rig::of(*protocol), orders(*protocol));
        let stop = "&conditionOrder=true&triggerType=1&triggerPriceType=1&triggerPrice=PRICE";
        let trail =
            "symbol=BTCUSDT&side=BUY&type=STOP_LOSS_LIMIT&timeInForce=GTC&quantity=1&price=PRICE&trailingDelta=1";
        let by_quote = "symbol=BTCUSDT&side=BUY&type=MARKET&quoteOrderQty=PRICE";
        for order in [format!("{market}{stop}"), market, limit, trail.into(), by_quote.into()] {
            for (size, price) in figures.iter().flat_map(|size| figures.map(|price| (size, price))) {
                let sized = order.split('&').map(|pair| match pair.split_once('=') {
                    Some((name @ ("quantity" | "volume" | "amount"), _)) => format!("{name}={size}"),
                    _ => pair.replace("PRICE", price),
                });
                rig.wait(250);
                let response = rig.send(endpoint, &sized.collect::<Vec<_>>().join("&"));
                assert!(matches!(response.status, 200 | 400), "{protocol}: {}", response.body);
            }
        }
        assert!(rig.truth().balances.iter().all(|balance| balance.free >= dec!(0)), "{protocol}");
    }
}
