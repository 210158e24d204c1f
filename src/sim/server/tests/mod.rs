//! The server over real loopback sockets.

mod faults;
mod several;

use std::collections::BTreeMap;
use std::io;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

use futures_util::{FutureExt, SinkExt, StreamExt};
use rust_decimal::dec;
use serde_json::{Value, json};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio_tungstenite::WebSocketStream;
use tokio_tungstenite::tungstenite::Message;
use tokio_tungstenite::tungstenite::client::IntoClientRequest;

use super::*;
use crate::model::Quote;
use crate::sim::capture::tests::{quote, write};
use crate::sim::market::Synthetic;
use crate::sim::tests::{KEY, LIMIT_BUY, MARKET_BUY, SECRET, sign};
use crate::sim::{Customer, Source, Speed, Vault};

const PATIENCE: Duration = Duration::from_secs(20);

#[derive(Clone, Default)]
struct Memory {
    records: Arc<Mutex<BTreeMap<String, String>>>,
    is_full: Arc<AtomicBool>,
}

impl Memory {
    /// What a crash now would leave.
    fn copy(&self) -> Self {
        Self::holding(self.load().unwrap())
    }

    fn holding(records: impl IntoIterator<Item = (String, String)>) -> Self {
        Self { records: Arc::new(Mutex::new(records.into_iter().collect())), ..Self::default() }
    }
}

impl Vault for Memory {
    fn load(&self) -> io::Result<Vec<(String, String)>> {
        Ok(self.records.lock().unwrap().clone().into_iter().collect())
    }

    fn save(&self, changes: Vec<(String, Option<String>)>) -> io::Result<()> {
        if self.is_full.load(Ordering::SeqCst) {
            return Err(io::ErrorKind::StorageFull.into());
        }
        let mut records = self.records.lock().unwrap();
        for (key, value) in changes {
            match value {
                Some(value) => records.insert(key, value),
                None => records.remove(&key),
            };
        }
        Ok(())
    }
}

async fn start(market: Source, speed: Speed, vault: &Memory) -> Result<Server, Error> {
    host(&[Protocol::BinanceUsdm], market, speed, vault).await
}

/// Of the first protocol that it has.
fn address(server: &Server) -> SocketAddr {
    Protocol::ALL.iter().find_map(|protocol| server.address(*protocol)).unwrap()
}

async fn host(protocols: &[Protocol], market: Source, speed: Speed, vault: &Memory) -> Result<Server, Error> {
    let customer = |&protocol: &Protocol| Customer {
        protocol,
        key: KEY.into(),
        verifier: SECRET.into(),
        asset: protocol.currency(),
        balance: dec!(10_000),
        maker_fee: dec!(0),
        taker_fee: dec!(0.001),
        hedge: false,
        isolated: false,
    };
    let accounts = protocols.iter().map(customer).collect();
    let (listen, vault) = (([127, 0, 0, 1], 0).into(), Box::new(vault.clone()));
    Server::start(Options { listen, market, speed, accounts, vault: Some(vault), chaos: None }).await
}

async fn synthetic(speed: Speed, vault: &Memory) -> Result<Server, Error> {
    start(Source::Synthetic { seed: 1 }, speed, vault).await
}

/// The whole reply, up to the end of the connection.
async fn send(address: SocketAddr, request: impl AsRef<[u8]>) -> String {
    let (mut stream, mut reply) = (TcpStream::connect(address).await.unwrap(), String::new());
    stream.write_all(request.as_ref()).await.unwrap();
    stream.read_to_string(&mut reply).await.unwrap();
    reply
}

async fn raw(server: &Server, endpoint: &str, params: &str, header: &str) -> String {
    let query = sign(params, wall_clock());
    let request = format!("{endpoint}?{query} HTTP/1.1\r\nHost: sim\r\nConnection: close\r\n{header}\r\n\r\n");
    send(address(server), request).await
}

async fn call_with(server: &Server, endpoint: &str, params: &str, header: &str) -> Value {
    serde_json::from_str(raw(server, endpoint, params, header).await.split_once("\r\n\r\n").unwrap().1).unwrap()
}

async fn call(server: &Server, endpoint: &str, params: &str) -> Value {
    call_with(server, endpoint, params, &format!("X-MBX-APIKEY: {KEY}")).await
}

struct Client(WebSocketStream<TcpStream>);

impl Client {
    async fn open(server: &Server, path: &str, syncs: bool) -> Self {
        let mut request = format!("ws://{}{path}", address(server)).into_client_request().unwrap();
        request.headers_mut().insert("x-lanyard-sync", u16::from(syncs).into());
        let stream = TcpStream::connect(address(server)).await.unwrap();
        Self(tokio_tungstenite::client_async(request, stream).await.unwrap().0)
    }

    async fn quotes(server: &Server, syncs: bool) -> Self {
        Self::open(server, "/public/ws/btcusdt@bookTicker", syncs).await
    }

    async fn next(&mut self) -> Value {
        let message = tokio::time::timeout(PATIENCE, self.0.next()).await.unwrap().unwrap().unwrap();
        serde_json::from_str(message.to_text().unwrap()).unwrap()
    }

    /// Takes the next frame, which must be a sync, and answers it.
    async fn sync(&mut self) {
        let id = self.next().await["sync"].as_u64().unwrap();
        self.0.send(Message::text(json!({"method": "SYNC", "id": id}).to_string())).await.unwrap();
    }
}

async fn finished(server: &Server) -> Result<(), Error> {
    tokio::time::timeout(PATIENCE, server.finished()).await.unwrap()
}

#[tokio::test]
async fn at_max_speed_an_order_meets_the_price_that_its_sender_saw() {
    let (_folder, path) = write((0..30).map(|step| quote(step, 100 + step)).collect::<String>());
    let server = start(Source::Capture(path), Speed::Max, &Memory::default()).await.unwrap();
    let key = call(&server, "POST /fapi/v1/listenKey", "").await;
    let private = format!("/private/ws?listenKey={}&events=ORDER_TRADE_UPDATE", key["listenKey"].as_str().unwrap());
    let mut user = Client::open(&server, &private, true).await;
    let mut market = Client::quotes(&server, true).await;
    market.sync().await;
    user.sync().await;
    for step in 0..30 {
        let ask = market.next().await["a"].take();
        assert_eq!(ask, format!("{}.1", 100 + step));
        call(&server, "POST /fapi/v1/order", MARKET_BUY).await;
        market.sync().await;
        assert_eq!(user.next().await["o"]["x"], "NEW");
        assert_eq!(user.next().await["o"]["L"], ask);
        assert_eq!(server.finished().now_or_never(), None);
        user.sync().await;
    }
    assert_eq!((finished(&server).await, finished(&server).await), (Ok(()), Ok(())));
}

#[tokio::test]
async fn a_client_without_sync_gets_every_quote_and_a_closed_socket_is_not_waited_for() {
    let (_folder, path) = write((0..3_000).map(|step| quote(step, 100 + step)).collect::<String>());
    let server = start(Source::Capture(path), Speed::Max, &Memory::default()).await.unwrap();
    let silent = Client::quotes(&server, true).await;
    let mut client = Client::quotes(&server, false).await;
    drop(silent);
    for step in 0..3_000 {
        assert_eq!(client.next().await["b"], (100 + step).to_string());
    }
    assert_eq!(finished(&server).await, Ok(()));
}

#[tokio::test]
async fn the_market_clock_is_named_only_when_it_is_not_the_wall_clock() {
    for (speed, is_named) in [("1", false), ("1.0", false), ("10", true), ("max", true)] {
        let server = synthetic(speed.parse().unwrap(), &Memory::default()).await.unwrap();
        assert_eq!(call(&server, "GET /fapi/v1/time", "").await.get("marketTime").is_some(), is_named, "{speed}");
    }
    assert!("0".parse::<Speed>().unwrap_err().contains("positive"));
}

#[tokio::test]
async fn a_countdown_lapses_with_no_request_to_prompt_it() {
    let server = synthetic(Speed::Max, &Memory::default()).await.unwrap();
    let key = call(&server, "POST /fapi/v1/listenKey", "").await;
    call(&server, "POST /fapi/v1/order", LIMIT_BUY).await;
    let mut user = Client::open(&server, &format!("/private/ws/{}", key["listenKey"].as_str().unwrap()), false).await;
    call(&server, "POST /fapi/v1/countdownCancelAll", "symbol=BTCUSDT&countdownTime=50").await;
    assert_eq!(user.next().await["o"]["X"], "CANCELED");
}

#[tokio::test]
async fn web_pages_cannot_use_the_control_routes() {
    let server = synthetic(Speed::default(), &Memory::default()).await.unwrap();
    assert_eq!(call_with(&server, "GET /sim/account", "", "Origin: null").await["code"], -1002);
}

#[tokio::test]
async fn a_restart_carries_on_with_the_account_the_price_and_the_clock() {
    let vault = Memory::default();
    let first = synthetic(Speed::Max, &vault).await.unwrap();
    let mut client = Client::quotes(&first, true).await;
    for _ in 0..50 {
        client.sync().await;
        client.next().await;
    }
    call(&first, "POST /fapi/v1/order", MARKET_BUY).await;
    let resting = call(&first, "POST /fapi/v1/order", LIMIT_BUY).await;

    let second = synthetic(Speed::Max, &vault.copy()).await.unwrap();
    for (endpoint, pointer) in
        [("userTrades", ""), ("openOrders", ""), ("income", ""), ("ticker/bookTicker", "/bidPrice")]
    {
        let endpoint = format!("GET /fapi/v1/{endpoint}");
        let (before, after) =
            (call(&first, &endpoint, "symbol=BTCUSDT").await, call(&second, &endpoint, "symbol=BTCUSDT").await);
        assert_eq!(before.pointer(pointer), after.pointer(pointer), "{endpoint}");
    }
    let later = call(&second, "POST /fapi/v1/order", LIMIT_BUY).await;
    assert!(later["orderId"].as_u64() > resting["orderId"].as_u64());
    assert!(later["updateTime"].as_u64() >= resting["updateTime"].as_u64());
    let stored = format!("{:?}", vault.load());
    assert!(!stored.contains(KEY) && !stored.contains(SECRET));
}

#[tokio::test]
async fn a_capture_resumes_at_its_line_and_an_earlier_one_is_refused() {
    let (vault, (_folder, path)) =
        (Memory::default(), write(quote(0, 100) + quote(1, 101).as_str() + quote(2, 102).as_str()));
    let first = start(Source::Capture(path.clone()), Speed::Max, &vault).await.unwrap();
    let mut client = Client::quotes(&first, true).await;
    for _ in 0..2 {
        client.sync().await;
        client.next().await;
    }
    first.save();

    let second = start(Source::Capture(path), Speed::Max, &vault.copy()).await.unwrap();
    let mut resumed = Client::quotes(&second, true).await;
    resumed.sync().await;
    assert_eq!(resumed.next().await["b"], "102");
    let (_folder, earlier) = write(quote(0, 7));
    let error = start(Source::Capture(earlier), Speed::Max, &vault.copy()).await.err().unwrap();
    assert!(error.to_string().contains("another state folder"), "{error}");
}

#[tokio::test]
async fn a_fill_that_cannot_be_stored_is_not_reported() {
    let vault = Memory::default();
    let server = synthetic(Speed::default(), &vault).await.unwrap();
    vault.is_full.store(true, Ordering::SeqCst);
    assert_eq!(call(&server, "POST /fapi/v1/order", MARKET_BUY).await["code"], -1007);
    assert!(matches!(finished(&server).await, Err(Error::Vault(_))));
}

#[tokio::test]
async fn the_first_stored_format_is_read_and_a_newer_one_refused() {
    let records = |text: &str| {
        Memory::holding(
            text.lines().filter_map(|line| line.split_once(' ')).map(|(key, value)| (key.into(), value.into())),
        )
    };
    let server = synthetic(Speed::Max, &records(include_str!("../format-1.txt"))).await.unwrap();
    let account = call(&server, "GET /sim/account", "").await;
    assert_eq!(account["positions"][0]["positionAmt"], "0.01");
    assert_eq!(account["openAlgoOrders"].as_array().unwrap().len(), 2);
    let error = synthetic(Speed::Max, &records("version 2")).await.err().unwrap();
    assert!(error.to_string().contains("newer Lanyard"), "{error}");
}

#[tokio::test]
async fn a_fed_exchange_trades_at_the_prices_pushed_to_it() {
    let instruments = Synthetic::listings(Protocol::BinanceUsdm, Timestamp(0))
        .into_iter()
        .map(|listing| listing.instrument)
        .collect();
    let server = start(Source::Fed(instruments), Speed::default(), &Memory::default()).await.unwrap();
    assert_eq!(call(&server, "POST /fapi/v1/order", MARKET_BUY).await["code"], -1112);
    let quote = Quote { time: Timestamp(1), bid: dec!(70_000), bid_qty: dec!(1), ask: dec!(70_001), ask_qty: dec!(1) };
    server.feed(&"BTCUSDT".into(), &MarketEvent::Quote(quote));
    call(&server, "POST /fapi/v1/order", MARKET_BUY).await;
    assert_eq!(call(&server, "GET /fapi/v1/userTrades", "symbol=BTCUSDT").await[0]["price"], "70001");
}
