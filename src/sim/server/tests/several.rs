//! Several venues in one server.

use std::io::Read;

use super::*;
use crate::sim::Protocol::*;
use crate::sim::tests::{Signed, pick};
use crate::sim::wire::Request;

async fn ask(server: &Server, protocol: Protocol, endpoint: &str, params: &str) -> (String, Value) {
    let signed = Signed::new(protocol, wall_clock(), endpoint, params);
    let Request { method, path, query, body, headers } = signed.request();
    let headers: String = headers.iter().map(|(name, value)| format!("{name}: {value}\r\n")).collect();
    let head = format!(
        "{method} {path}?{query} HTTP/1.1\r\nHost: sim\r\nConnection: close\r\nContent-Length: {}\r\n{headers}\r\n",
        body.len()
    );
    let reply = send(server.address(protocol).unwrap(), [head.as_bytes(), body].concat()).await;
    let (head, body) = reply.split_once("\r\n\r\n").unwrap();
    (head.into(), serde_json::from_str(body).unwrap())
}

async fn all(vault: &Memory) -> Server {
    host(Protocol::ALL, Source::Synthetic { seed: 1 }, Speed::Max, vault).await.unwrap()
}

#[tokio::test]
async fn a_pin_on_one_venue_moves_them_all_and_every_account_outlives_a_restart() {
    let vault = Memory::default();
    let first = all(&vault).await;
    ask(&first, BinanceSpot, "POST /sim/price", "symbol=BTCUSDT&price=50000").await;
    let bitrue = "contractName=E-BTC-USD&side=SELL&open=OPEN&positionType=1&leverage=20&type=MARKET&amount=0.01";
    let list = "symbol=BTCUSDT&side=BUY&quantity=0.01&price=49000&stopPrice=51000&stopLimitPrice=51100&stopLimitTimeInForce=GTC";
    for (protocol, endpoint, params) in [
        (BinanceCoinm, "POST v1/order", "symbol=BTCUSD_PERP&side=SELL&type=MARKET&quantity=1"),
        (BinanceMargin, "POST order", "symbol=BTCUSDT&side=SELL&type=MARKET&quantity=0.01&sideEffectType=MARGIN_BUY"),
        (BitrueCoinm, "POST v2/order", bitrue),
    ] {
        ask(&first, protocol, endpoint, params).await;
        assert_eq!(pick(&ask(&first, protocol, "GET /sim/trades", "").await.1, "0/price"), "50000", "{protocol}");
    }
    assert_eq!(ask(&first, BinanceMargin, "POST order/oco", list).await.1["listOrderStatus"], "EXECUTING");
    let second = all(&vault.copy()).await;
    let reads = Protocol::ALL.iter().map(|it| (*it, "GET /sim/account", ""));
    for (protocol, endpoint, params) in
        reads.chain([(BinanceMargin, "GET borrow-repay", "type=BORROW"), (BinanceMargin, "GET openOrderList", "")])
    {
        let (before, after) =
            (ask(&first, protocol, endpoint, params).await, ask(&second, protocol, endpoint, params).await);
        assert_eq!(before.1, after.1, "{protocol} {endpoint}");
    }
}

#[tokio::test]
async fn usdm_and_coinm_have_one_budget_and_one_position_mode() {
    let server = all(&Memory::default()).await;
    let weight = |(head, _): (String, Value)| -> u32 {
        head.lines().find_map(|line| line.strip_prefix("x-mbx-used-weight-1m: ")).unwrap().parse().unwrap()
    };
    let mut rises = Vec::new();
    // Twice, since the minute may turn between two calls.
    for _ in 0..2 {
        let before = weight(ask(&server, BinanceUsdm, "GET v1/income", "").await);
        rises.push(weight(ask(&server, BinanceCoinm, "GET v1/ping", "").await).wrapping_sub(before));
    }
    assert!(rises.contains(&1), "{rises:?}");

    ask(&server, BinanceUsdm, "POST v1/order", LIMIT_BUY).await;
    let hedge = || ask(&server, BinanceCoinm, "POST v1/positionSide/dual", "dualSidePosition=true");
    assert_eq!(hedge().await.1["code"], -4067);
    ask(&server, BinanceUsdm, "DELETE v1/allOpenOrders", "symbol=BTCUSDT").await;
    assert_eq!(hedge().await.1["code"], 200);
    assert_eq!(ask(&server, BinanceUsdm, "GET v1/positionSide/dual", "").await.1["dualSidePosition"], true);
}

#[tokio::test]
async fn a_transfer_reaches_the_keys_spot_account_or_else_a_wallet_aside() {
    for protocols in [&[BinanceUsdm, BinanceSpot][..], &[BinanceUsdm]] {
        let server = host(protocols, Source::Synthetic { seed: 1 }, Speed::Max, &Memory::default()).await.unwrap();
        for (kind, amount, code) in
            [("MAIN_UMFUTURE", 700, "absent"), ("UMFUTURE_MAIN", 200, "absent"), ("MAIN_UMFUTURE", 9_501, "-5013")]
        {
            let params = format!("type={kind}&asset=USDT&amount={amount}");
            assert_eq!(pick(&ask(&server, BinanceUsdm, "POST /sapi/v1/asset/transfer", &params).await.1, "code"), code);
        }
        for (protocol, wallet) in protocols.iter().zip(["10500", "9500"]) {
            assert_eq!(ask(&server, *protocol, "GET /sim/account", "").await.1["wallet"], wallet);
        }
    }
}

#[tokio::test]
async fn the_others_follow_a_capture_and_bitrue_syncs_in_plain_text() {
    let (_folder, path) = write(quote(0, 50_000) + quote(1, 51_000).as_str());
    let alone =
        host(&[BinanceSpot], Source::Capture(path.clone()), Speed::Max, &Memory::default()).await.err().unwrap();
    assert!(alone.to_string().contains("it is from binance-usdm, and cannot serve binance-spot"), "{alone}");

    let server = host(&[BitrueUsdm, BinanceSpot, BinanceCoinm], Source::Capture(path), Speed::Max, &Memory::default())
        .await
        .unwrap();
    let only_bitrue =
        Server { addresses: [(BitrueUsdm, server.address(BitrueUsdm).unwrap())].into(), ..server.clone() };
    let mut client = Client::open(&only_bitrue, "/kline-api/ws", true).await;
    let subscription = json!({"event": "sub", "params": {"channel": "market_e_btcusdt_depth_step0"}});
    client.0.send(Message::text(subscription.to_string())).await.unwrap();
    let mut book = String::new();
    while !book.contains("[51000,1000]") {
        match tokio::time::timeout(PATIENCE, client.0.next()).await.unwrap().unwrap().unwrap() {
            Message::Binary(bytes) => _ = flate2::read::GzDecoder::new(&bytes[..]).read_to_string(&mut book).unwrap(),
            sync => {
                let id = serde_json::from_str::<Value>(sync.to_text().unwrap()).unwrap()["sync"].take();
                client.0.send(Message::text(json!({"method": "SYNC", "id": id}).to_string())).await.unwrap();
            }
        }
    }
    assert_eq!(
        pick(&ask(&server, BinanceSpot, "GET ticker/bookTicker", "symbol=BTCUSDT").await.1, "bidPrice bidQty"),
        "51000 1"
    );
    assert_eq!(
        pick(&ask(&server, BinanceCoinm, "GET v1/depth", "symbol=BTCUSD_PERP").await.1, "bids/0/0 bids/0/1"),
        "51000 510"
    );
}
