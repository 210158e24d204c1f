//! Comparisons with traffic recorded from the real venues, in the folder that `LANYARD_DATA` names.

use std::io::{BufRead, BufReader, Read};
use std::path::PathBuf;

use super::*;
use crate::sim::binance::listings;
use crate::sim::exchange::{Listing, Quirk};

fn data(path: &str) -> PathBuf {
    PathBuf::from(std::env::var_os("LANYARD_DATA").expect("LANYARD_DATA is not set")).join(path)
}

pub fn messages(path: &str) -> impl Iterator<Item = Value> + use<> {
    let lines = BufReader::new(flate2::read::GzDecoder::new(std::fs::File::open(data(path)).unwrap())).lines();
    lines.map(|line| serde_json::from_str::<Value>(&line.unwrap()).unwrap()["msg"].take())
}

/// The value with every leaf replaced by its type, except the fields that say what happened.
pub fn shape(value: &Value) -> Value {
    match value {
        Value::Object(fields) => {
            let is_telling = |key: &str| ["e", "x", "X"].contains(&key);
            let field = |(key, value): (&String, &Value)| {
                (key.clone(), if is_telling(key) { value.clone() } else { shape(value) })
            };
            Value::Object(fields.iter().map(field).collect())
        }
        Value::Array(_) => json!([]),
        Value::String(_) => json!(""),
        Value::Number(_) => json!(0),
        Value::Bool(_) | Value::Null => json!(value.is_null()),
    }
}

pub fn playing(protocol: Protocol, folder: &str) -> (Player, Rig) {
    let (player, mut markets) = Player::open(START, &data(folder).join("capture.jsonl.gz"), &[protocol]).unwrap();
    (player, Rig::with(protocol, markets.remove(0), false, false))
}

impl Rig {
    pub fn play_through(&mut self, player: &mut Player, mut take: impl FnMut(Value)) {
        while let Some(step) = player.next_step().unwrap() {
            self.venue.play(START, player.relay(self.venue.protocol, &step));
            self.frames().into_iter().for_each(&mut take);
        }
    }
}

#[test]
#[ignore = "needs LANYARD_DATA"]
fn each_coinm_and_spot_capture_yields_its_trades_and_its_final_book() {
    use Protocol::*;
    #[rustfmt::skip]
    let truths = [
        // Venue, capture, symbol, volume, last id, and the fifth bid and ask.
        (BinanceCoinm, "binance-coinm/2021-07-22-ten-symbols", "ETHUSD_210924", dec!(1383), 167006263806,
            [(dec!(1990.72), dec!(170)), (dec!(1991.28), dec!(650))]),
        (BinanceCoinm, "binance-coinm/2024-08-08-btcusd_perp", "BTCUSD_PERP", dec!(182183), 1007206781963,
            [(dec!(61594.2), dec!(10)), (dec!(61601.9), dec!(418))]),
        (BinanceMargin, "binance-spot/2021-10-12-four-symbols", "NKNUSDT", dec!(58), 499870179,
            [(dec!(0.3522), dec!(7231)), (dec!(0.3535), dec!(4229))]),
        (BinanceSpot, "binance-spot/2021-10-12-four-symbols", "RUNEEUR", dec!(0), 15602513,
            [(dec!(6.24), dec!(110.3)), (dec!(6.285), dec!(47.7))]),
        (BinanceSpot, "binance-spot/2024-08-08-btcusdt", "BTCUSDT", dec!(437.91552), 50093696318,
            [(dec!(61601.58), dec!(0.32456)), (dec!(61604), dec!(0.0902))]),
    ];
    for (protocol, folder, symbol, volume, last_id, fifth) in truths {
        let ((mut player, mut rig), stream) = (playing(protocol, folder), symbol.to_lowercase());
        rig.open(&format!("/ws/{stream}@depth@100ms/{stream}@aggTrade"));
        let depth = if protocol == BinanceCoinm { "GET v1/depth" } else { "GET /api/v3/depth" };
        let (mut book, mut traded) = (Follower::new(&rig.call(depth, &format!("symbol={symbol}&limit=1000"))), dec!(0));
        rig.play_through(&mut player, |frame| match frame["e"] == "depthUpdate" {
            true => book.follow(&frame),
            false => traded += decimal(&frame["q"]),
        });
        assert_eq!((traded, book.id, book.top().map(|side| side[4])), (volume, last_id, fifth), "{symbol}");
    }
}

#[test]
#[ignore = "needs LANYARD_DATA"]
fn bitrue_plays_a_binance_capture_in_contracts_under_its_own_names() {
    for (protocol, folder, name, best) in [
        (Protocol::BitrueUsdm, "binance-usdm/2021-07-22-four-symbols", "e_sushiusdt", "7.612 303 7.616 267"),
        (Protocol::BitrueCoinm, "binance-coinm/2021-07-22-ten-symbols", "e_bchusd", "427.79 222 427.8 150"),
    ] {
        let ((mut player, mut rig), mut last) = (playing(protocol, folder), Value::Null);
        let socket = rig.open("/kline-api/ws");
        rig.say(socket, &json!({"event": "sub", "params": {"channel": format!("market_{name}_depth_step0")}}));
        rig.play_through(&mut player, |frame| last = frame);
        assert_eq!(pick(&last["tick"], "buys/0/0 buys/0/1 asks/0/0 asks/0/1"), best);
    }
}

#[test]
#[ignore = "needs LANYARD_DATA"]
fn every_exchange_info_loads_and_is_served_as_it_was_read() {
    use Protocol::*;
    for (path, protocol, count) in [
        ("binance-usdm/2021-07-22-four-symbols/exchangeInfo.json", BinanceUsdm, 122),
        ("binance-usdm/2023-04-04-btcusdt/exchangeInfo.json", BinanceUsdm, 25),
        ("binance-usdm/2024-08-08-btcusdt/exchangeInfo.json", BinanceUsdm, 25),
        ("binance-usdm/exchangeInfo-2023-12-16.json.gz", BinanceUsdm, 293),
        ("binance-coinm/2021-07-22-ten-symbols/exchangeInfo.json", BinanceCoinm, 36),
        ("binance-coinm/2024-08-08-btcusd_perp/exchangeInfo.json", BinanceCoinm, 25),
        ("binance-coinm/exchangeInfo-2023-12-16.json", BinanceCoinm, 62),
        ("binance-spot/2021-10-12-four-symbols/exchangeInfo.json.gz", BinanceSpot, 1695),
        ("binance-spot/2024-08-08-btcusdt/exchangeInfo.json", BinanceSpot, 25),
    ] {
        let (mut file, mut text) = (std::fs::File::open(data(path)).unwrap(), String::new());
        match path.ends_with(".gz") {
            true => flate2::read::GzDecoder::new(file).read_to_string(&mut text).unwrap(),
            false => file.read_to_string(&mut text).unwrap(),
        };
        let (found, read) = listings::read(&text).unwrap();
        assert_eq!((found, read.len()), (protocol, count), "{path}");
        let market = Market::new(START, Clock { time: Timestamp(0), follows_wall: false }, read.clone());
        let endpoint = if protocol == BinanceSpot { "GET exchangeInfo" } else { "GET v1/exchangeInfo" };
        let (_, served) = listings::read(&Rig::with(protocol, market, false, false).send(endpoint, "").body).unwrap();
        let rules = |listings: &[Listing]| -> BTreeMap<_, _> {
            let all = listings.iter().map(|listing| &listing.instrument);
            all.map(|it| {
                (it.symbol.clone(), (it.contract, it.trading, it.tick, it.limit_lot, it.min_notional, it.price_band))
            })
            .collect()
        };
        assert_eq!(rules(&served), rules(&read), "{path}");
    }
}

#[test]
#[ignore = "needs LANYARD_DATA"]
fn spot_order_events_have_the_recorded_keys_types_and_sequence() {
    for (name, fault, order) in [
        ("limit-filled", None, "type=LIMIT&timeInForce=GTC&price=300010&quantity=0.01"),
        ("market-two-fills", Some(Quirk::Split), "type=MARKET&quantity=0.00002"),
    ] {
        let mut rig = Rig::of(Protocol::BinanceSpot);
        rig.pin(300_000);
        rig.follow_account();
        rig.venue
            .market
            .exchange
            .accounts_mut()
            .for_each(|(_, it)| it.quirks.armed.extend(fault.map(|quirk| (quirk, 1))));
        rig.ok("POST order", &format!("symbol=BTCUSDT&side=BUY&{order}"));
        let told = |frame: &Value| (shape(frame), pick(&frame["event"], "o f C w m M"));
        let ours: Vec<_> = rig.frames().iter().filter(|it| it["event"]["e"] == "executionReport").map(told).collect();
        let recorded: Vec<_> =
            messages(&format!("binance-spot/user-data/{name}.jsonl.gz")).map(|it| told(&it)).collect();
        assert_eq!(ours, recorded, "{name}");
    }
}

#[test]
#[ignore = "needs LANYARD_DATA"]
fn coinm_and_spot_frames_have_every_recorded_key_with_its_type() {
    for (protocol, symbol, folders) in [
        (Protocol::BinanceCoinm, "btcusd_perp", ["2021-07-22-ten-symbols", "2024-08-08-btcusd_perp"]),
        (Protocol::BinanceSpot, "btcusdt", ["2021-10-12-four-symbols", "2024-08-08-btcusdt"]),
    ] {
        let mut rig = Rig::of(protocol);
        let streams = ["bookTicker", "depth", "trade", "aggTrade", "kline_1m"].map(|name| format!("{symbol}@{name}"));
        rig.open(&format!("/stream?streams={}", streams.join("/")));
        rig.run(10);
        let by_kind = |messages: Vec<Value>| -> BTreeMap<_, _> {
            let kind = |message: &Value| Some(message["stream"].as_str()?.split('@').nth(1)?.to_owned());
            messages.iter().filter_map(|message| Some((kind(message)?, shape(&message["data"])))).collect()
        };
        let recorded =
            folders.iter().flat_map(|name| messages(&format!("{protocol}/{name}/capture.jsonl.gz")).take(230));
        let (ours, recorded) = (by_kind(rig.frames()), by_kind(recorded.collect()));
        assert_eq!(recorded.len(), 5);
        for (kind, recorded) in recorded {
            recorded
                .as_object()
                .unwrap()
                .iter()
                .for_each(|(key, it)| assert_eq!(&ours[&kind][key], it, "{kind} {key}"));
            assert!(protocol != Protocol::BinanceSpot || ours[&kind] == recorded, "{kind}");
        }
    }
}
