use std::path::PathBuf;

use rust_decimal::dec;
use serde_json::{Value, json};
use tempfile::TempDir;

use super::*;
use crate::sim::tests::{MARKET_BUY, Rig, START, decimal};
use crate::sim::wire::gzip;

const INFO: &str = r#"{"symbols":[{"symbol":"BTCUSDT","baseAsset":"BTC","quoteAsset":"USDT","filters":[
    {"filterType":"PRICE_FILTER","tickSize":"0.1"},{"filterType":"LOT_SIZE","stepSize":"0.001"}]}]}"#;
const FIRST_MINUTE: i64 = 1_700_000_040_000;

/// A folder with a capture and its exchangeInfo.
pub fn write(content: impl AsRef<[u8]>) -> (TempDir, PathBuf) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("capture.jsonl");
    std::fs::write(folder.path().join("exchangeInfo.json"), INFO).unwrap();
    std::fs::write(&path, content).unwrap();
    (folder, path)
}

fn line(offset_ms: i64, mut data: Value) -> String {
    (data["E"], data["s"]) = (json!(FIRST_MINUTE + offset_ms), json!("BTCUSDT"));
    format!("{}\n", json!({"ts": 0, "src": "ws", "msg": {"stream": "any", "data": data}}))
}

pub fn quote(offset_ms: i64, bid: i64) -> String {
    line(offset_ms, json!({"e": "bookTicker", "b": bid.to_string(), "B": "1", "a": format!("{bid}.1"), "A": "1"}))
}

fn trade(offset_ms: i64, price: i64) -> String {
    line(offset_ms, json!({"e": "trade", "p": price.to_string(), "q": "2", "m": true, "X": "MARKET"}))
}

fn mark(offset_ms: i64, price: i64) -> String {
    line(offset_ms, json!({"e": "markPriceUpdate", "p": price.to_string()}))
}

fn kline(offset_ms: i64, price: i64) -> String {
    let opens = FIRST_MINUTE + offset_ms - 60_000;
    let bar = json!({"t": opens, "i": "1m", "o": price, "h": price, "l": price, "c": price, "v": 1, "x": true});
    line(offset_ms, json!({"e": "kline", "k": bar}))
}

/// The frames of every stream, after playing the whole capture.
fn play(content: impl AsRef<[u8]>, before: impl FnOnce(&mut Rig)) -> Result<Vec<Value>, Error> {
    let (_folder, path) = write(content);
    let (mut player, mut markets) = Player::open(START, &path, &[Protocol::BinanceUsdm])?;
    let mut rig = Rig::on(markets.remove(0));
    rig.open("/public/ws/btcusdt@bookTicker/btcusdt@depth");
    rig.open("/market/ws/btcusdt@aggTrade/btcusdt@markPrice@1s/btcusdt@kline_1m");
    before(&mut rig);
    while let Some(step) = player.next_step()? {
        rig.venue.play(START, step);
    }
    Ok(rig.frames())
}

#[test]
fn one_kind_of_message_is_enough_for_prices_a_book_marks_and_candles() {
    for make in [quote, trade, mark, kline] {
        let frames = play(make(0, 100) + make(60_000, 110).as_str(), |rig| {
            assert_eq!(decimal(&rig.call("GET v1/ticker/bookTicker", "symbol=BTCUSDT")["bidPrice"]), dec!(100));
            assert_eq!(decimal(&rig.call("GET v1/premiumIndex", "symbol=BTCUSDT")["markPrice"]).floor(), dec!(100));
            assert_eq!(decimal(&rig.call("GET v1/depth", "symbol=BTCUSDT")["bids"][0][0]), dec!(100));
            assert_eq!(rig.call("GET v1/time", "")["marketTime"], FIRST_MINUTE);
            assert_eq!(rig.call("POST v1/order", &format!("{MARKET_BUY}&newOrderRespType=RESULT"))["status"], "FILLED");
        });
        let frames = frames.unwrap();
        let last = |event: &str| frames.iter().rfind(|frame| frame["e"] == event).unwrap();
        assert_eq!(decimal(&last("bookTicker")["b"]), dec!(110));
        assert_eq!(decimal(&last("markPriceUpdate")["p"]).floor(), dec!(110));
        assert_eq!(decimal(&last("depthUpdate")["b"][1][0]), dec!(110));
        assert!(frames.iter().any(|frame| frame["k"]["x"] == true && decimal(&frame["k"]["c"]).floor() == dec!(100)));
    }
}

#[test]
fn marks_come_each_second_of_a_silence_and_the_clock_never_goes_back() {
    let frames = play(quote(0, 100) + quote(3_500, 101).as_str() + quote(3_400, 102).as_str(), |_| ()).unwrap();
    let times = |event: &str| -> Vec<_> {
        frames
            .iter()
            .filter(|frame| frame["e"] == event)
            .map(|frame| frame["E"].as_i64().unwrap() - FIRST_MINUTE)
            .collect()
    };
    assert_eq!((times("markPriceUpdate"), times("bookTicker")), (vec![1_000, 2_000, 3_500], vec![0, 3_500, 3_500]));
}

#[test]
fn packaging_and_unknown_messages_change_nothing() {
    let clean = trade(0, 100) + trade(10, 101).as_str();
    let noise = [
        line(5, json!({"e": "forceOrder", "o": {"s": "BTCUSDT"}})),
        line(0, json!({"e": "trade", "p": "900", "q": "1", "X": "INSURANCE_FUND"})),
        r#"{"ts":0,"src":"ws","msg":{"stream":"!markPrice@arr","data":[{"e":"x"}]}}"#.to_owned() + "\n",
        r#"{"ts":0,"src":"rest:/fapi/v1/klines","msg":[[1,"2"]]}"#.to_owned() + "\n",
    ];
    let expected = play(&clean, |_| ()).unwrap();
    for content in [
        gzip(&clean),
        format!("\u{feff}{}", clean.replace('\n', "\r\n\r\n")).into(),
        (trade(0, 100) + noise.concat().as_str() + trade(10, 101).trim_end()).into(),
    ] {
        assert_eq!(play(content, |_| ()).unwrap(), expected);
    }
}

#[test]
fn a_broken_capture_names_its_file_line_and_cause() {
    let (good, zipped) = (quote(0, 100), gzip(&quote(0, 100)));
    for (content, expected) in [
        (format!("{good}{}", &good[..40]).into_bytes(), "capture.jsonl:2: the line is cut short"),
        (format!("{good}\nhello\n").into(), "capture.jsonl:3: it is not JSON"),
        (good.replace("\"100\"", "\"1e99\"").into(), "capture.jsonl:1: `b` is missing or malformed"),
        (quote(FIRST_MINUTE * 999, 100).into(), "capture.jsonl:1: `E` is not a time in milliseconds"),
        (zipped[..zipped.len() - 20].into(), "capture.jsonl:1: the file is cut short"),
        (vec![b'x'; 5 << 20], "capture.jsonl:1: the line is longer"),
        (good.replace("BTC", "ETH").into(), "no market data for any symbol"),
    ] {
        let error = play(content, |_| ()).unwrap_err();
        assert!(error.is_bad_input() && error.to_string().contains(expected), "{error}");
    }
}

#[test]
fn a_stop_that_a_jump_passes_fills_at_the_price_after_it() {
    for make in [quote, trade, mark, kline] {
        let frames = play(make(0, 100) + make(60_000, 80).as_str(), |rig| {
            rig.listen("&events=ALGO_UPDATE");
            let stop = "algoType=CONDITIONAL&symbol=BTCUSDT&side=SELL&type=STOP_MARKET&quantity=1&triggerPrice=95";
            rig.call("POST v1/algoOrder", stop);
        });
        let last = frames.unwrap().into_iter().rfind(|frame| frame["e"] == "ALGO_UPDATE").unwrap();
        assert_eq!((&last["o"]["X"], &last["o"]["ap"]), (&json!("FINISHED"), &json!("80")));
    }
}

#[test]
fn bitrue_plays_its_own_messages_and_only_on_itself() {
    let message = |channel: &str, tick: &str| {
        let head = format!(r#""channel":"market_e_ethusdt_{channel}","ts":{FIRST_MINUTE}"#);
        format!("{{\"ts\":0,\"src\":\"ws\",\"msg\":{{{head},\"tick\":{tick}}}}}\n")
    };
    let (folder, path) = write(
        [
            message("depth_step0", r#"{"buys":[[2999.9,410],[2999.8,5]],"asks":[[3000.1,275]]}"#),
            r#"{"ts":0,"src":"ws","msg":{"ping":1798000000}}"#.to_owned() + "\n",
            message(
                "trade_ticker",
                r#"{"data":[{"price":"3000.1","vol":"7","side":"buy"},{"price":3000.2,"vol":1,"side":"BUY"}]}"#,
            ),
            message("depth_step0", r#"{"buys":[[2999.8,250]],"asks":[["3000.3",1E+1]]}"#),
        ]
        .concat(),
    );
    let contracts = r#"[{"symbol":"E-ETH-USDT","status":1,"side":1,"pricePrecision":2,"minOrderMoney":0E-8,
        "multiplier":0.00100000000000000000000000000000}]"#;
    std::fs::write(folder.path().join("exchangeInfo.json"), contracts).unwrap();
    assert!(Player::open(START, &path, &[Protocol::BinanceUsdm]).is_err_and(|error| error.is_bad_input()));

    let (mut player, mut markets) = Player::open(START, &path, &[Protocol::BitrueUsdm]).unwrap();
    while let Some(step) = player.next_step().unwrap() {
        markets[0].play(START, player.relay(Protocol::BitrueUsdm, &step));
    }
    let symbol = "E-ETH-USDT".into();
    let quote = markets[0].exchange.listings()[&symbol].prices.quote.unwrap();
    assert_eq!(
        [quote.bid, quote.bid_qty, quote.ask, quote.ask_qty],
        [dec!(2999.8), dec!(0.25), dec!(3000.3), dec!(0.01)]
    );
    assert_eq!(markets[0].trades(&symbol).map(|print| print.trade.qty).collect::<Vec<_>>(), [dec!(0.007), dec!(0.001)]);
}
