//! The codec against real traffic, kept outside the project. The expected figures were computed independently of it.

use std::collections::BTreeMap;
use std::io::Read;
use std::path::PathBuf;

use rust_decimal::{Decimal, dec};
use serde::Deserialize;
use serde_json::value::RawValue;

use super::account_stream::UserMessage;
use super::depth::{LocalBook, Step};
use super::wire::{self, MarketMessage};
use super::{futures, spot};
use crate::engine::tests::script;
use crate::model::{
    AccountEvent, Contract, Instrument, Interval, Level, MarketEvent, Phase, Side, Symbol, Timestamp, VenueStatus,
};

fn read(name: &str) -> String {
    let data = PathBuf::from(std::env::var_os("LANYARD_DATA").expect("LANYARD_DATA must name the recorded data"));
    let bytes = std::fs::read(data.join(name)).unwrap();
    if !name.ends_with(".gz") {
        return String::from_utf8(bytes).unwrap();
    }
    let mut text = String::new();
    flate2::read::MultiGzDecoder::new(bytes.as_slice()).read_to_string(&mut text).unwrap();
    text
}

#[derive(Deserialize)]
struct Line {
    src: String,
    msg: Box<RawValue>,
}

fn lines(name: &str) -> Vec<Line> {
    read(name).lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

fn account_event(json: &RawValue) -> Option<AccountEvent> {
    if let Ok(UserMessage::Event(event)) = futures::wire::user_message(json.get()) { Some(event) } else { None }
}

#[test]
#[ignore = "needs LANYARD_DATA"]
fn user_events_give_the_true_fills_fees_and_endings_even_when_repeated() {
    use Phase::*;
    for (file, fills, fees, endings) in [
        ("limit-cancelled", vec![], dec!(0), vec![Canceled]),
        ("market-filled", vec!["800 at 0.006567"], dec!(0.0026268), vec![Filled]),
        ("stop-market-two-fills", vec!["760 at 0.00666", "40 at 0.00666"], dec!(0.002664), vec![Filled]),
        ("stop-limit-filled-and-rejected", vec!["800 at 0.00665"], dec!(0.001064), vec![Rejected, Filled]),
        ("stop-market-cancelled", vec![], dec!(0), vec![Canceled]),
    ] {
        let source = "fn on_fill(f) { log(`${f.qty} at ${f.price}`); } fn on_order(o) { if o.status != \"open\" { log(o.status); } }";
        let mut rig = script(source).start();
        // The test engine lists other symbols than the one that was recorded.
        let renamed = |line: &Line| RawValue::from_string(line.msg.get().replace("ACHUSDT", "BTCUSDT")).unwrap();
        let events: Vec<_> = lines(&format!("binance-usdm/user-data/{file}.jsonl.gz"))
            .iter()
            .map(|line| account_event(&renamed(line)).unwrap())
            .collect();
        for event in events.iter().rev() {
            let AccountEvent::Order(report, _) = event else { panic!("{event:?}") };
            rig.pretend_sent(&report.client_id, report.terms.clone());
        }

        events.iter().chain(&events).for_each(|event| rig.venue(event.clone()));

        let (told_fills, told_endings): (Vec<_>, Vec<_>) = rig.logs().into_iter().partition(|log| log.contains(" at "));
        assert_eq!(
            (told_fills, rig.strategy().fees),
            (fills.iter().map(|it| it.to_string()).collect(), fees),
            "{file}"
        );
        assert_eq!(told_endings, endings.iter().map(Phase::to_string).collect::<Vec<_>>(), "{file}");
        assert_eq!(rig.held(), if fills.is_empty() { dec!(0) } else { dec!(800) });
    }
}

#[test]
#[ignore = "needs LANYARD_DATA"]
fn documented_events_are_read_or_knowingly_skipped() {
    let examples: Vec<Box<RawValue>> = serde_json::from_str(&read("binance-usdm/doc-examples/events.json")).unwrap();
    let events: Vec<_> = examples.iter().filter_map(|json| account_event(json)).collect();
    let [
        AccountEvent::Update(update),
        AccountEvent::MarginCall(called),
        AccountEvent::Leverage(_, 25),
        AccountEvent::Unsupported(_),
    ] = &events[..]
    else {
        panic!("{events:?}")
    };
    assert_eq!((update.balances[0].wallet, update.positions[2].qty), (dec!(122624.12345678), dec!(-10)));
    assert_eq!((called[0].qty, called[0].maintenance_margin), (dec!(1.327), Some(dec!(1.614445))));
    for (market, symbol, value, margin) in
        [("usdm", "ETHUSDT", dec!(1000), dec!(6.5)), ("coinm", "BTCUSD_PERP", dec!(10), dec!(0.04))]
    {
        let json = read(&format!("binance-{market}/doc-examples/leverageBracket.json"));
        let brackets: futures::wire::Brackets = serde_json::from_str(&json).unwrap();
        assert_eq!(brackets.tiers(&symbol.into()).maintenance_margin(value), Some(margin));
    }
    let examples: Vec<Box<RawValue>> = serde_json::from_str(&read("binance-spot/doc-examples/events.json")).unwrap();
    let messages: Vec<_> = examples.iter().map(|json| spot::wire::spot_message(json.get()).unwrap()).collect();
    assert!(
        matches!(&messages[..], [UserMessage::Event(AccountEvent::Update(it)), UserMessage::Irrelevant] if it.balances.len() == 1)
    );
}

#[test]
#[ignore = "needs LANYARD_DATA"]
fn spot_events_give_the_true_fills_and_fees() {
    for (file, side, sizes, worth, fees) in [
        ("limit-filled", Side::Buy, vec![dec!(800)], dec!(5.248), dec!(0.00000632)),
        ("market-two-fills", Side::Sell, vec![dec!(765), dec!(35)], dec!(5.23965), dec!(0.0000063)),
    ] {
        let event = |line: Line| match spot::wire::spot_message(line.msg.get()).unwrap() {
            UserMessage::Event(AccountEvent::Order(report, fill)) => (report, fill),
            _ => panic!("{}", line.msg),
        };
        let (reports, fills): (Vec<_>, Vec<_>) =
            lines(&format!("binance-spot/user-data/{file}.jsonl.gz")).into_iter().map(event).unzip();
        let fills: Vec<_> = fills.into_iter().flatten().collect();
        assert_eq!(fills.iter().map(|fill| fill.qty).collect::<Vec<_>>(), sizes);
        assert!(fills.iter().all(|fill| fill.side == side && fill.fee_asset == Some("BNB".into())));
        assert_eq!(fills.iter().map(|fill| fill.qty * fill.price).sum::<Decimal>(), worth);
        assert_eq!(fills.iter().map(|fill| fill.fee).sum::<Decimal>(), fees);
        assert_eq!(reports.last().map(|report| (report.status, report.filled)), Some((VenueStatus::Filled, dec!(800))));
    }
}

#[test]
#[ignore = "needs LANYARD_DATA"]
fn recorded_rules_and_klines_load_whole() {
    let load = |file: &str| {
        serde_json::from_str::<wire::ExchangeInfo>(&read(&format!("binance-{file}")))
            .unwrap()
            .instruments(false, |why| panic!("{why}"))
    };
    for (file, symbols, trading) in [
        ("usdm/exchangeInfo-2023-12-16.json.gz", 293, Some(245)),
        ("usdm/2021-07-22-four-symbols/exchangeInfo.json", 122, None),
        ("usdm/2023-04-04-btcusdt/exchangeInfo.json", 25, None),
        ("usdm/2024-08-08-btcusdt/exchangeInfo.json", 25, None),
        ("coinm/exchangeInfo-2023-12-16.json", 62, Some(59)),
        ("coinm/2021-07-22-ten-symbols/exchangeInfo.json", 36, None),
        ("coinm/2024-08-08-btcusd_perp/exchangeInfo.json", 25, None),
        ("spot/2021-10-12-four-symbols/exchangeInfo.json.gz", 1_695, None),
        ("spot/2024-08-08-btcusdt/exchangeInfo.json", 25, None),
    ] {
        let instruments = load(file);
        assert_eq!(instruments.len(), symbols, "{file}");
        assert!(trading.is_none_or(|count| instruments.iter().filter(|it| it.trading).count() == count), "{file}");
        assert!(instruments.iter().all(|it| it.tick > Decimal::ZERO && it.market_lot.step > Decimal::ZERO), "{file}");
    }
    let find =
        |file, symbol: &str| -> Instrument { load(file).into_iter().find(|it| it.symbol.as_str() == symbol).unwrap() };
    let btc = find("usdm/2024-08-08-btcusdt/exchangeInfo.json", "BTCUSDT");
    assert_eq!(
        (btc.tick, btc.min_notional, btc.market_lot.range.max, btc.price_band.sell.min),
        (dec!(0.1), dec!(100), Some(dec!(120)), dec!(0.95))
    );
    let dated = find("coinm/2021-07-22-ten-symbols/exchangeInfo.json", "ETHUSD_210924");
    assert_eq!(
        (dated.contract, dated.settle.as_str(), dated.currency().as_str(), dated.delivery),
        (Contract::Inverse { size: dec!(10) }, "ETH", "USD", Some(Timestamp(1_632_470_400_000)))
    );
    let btc = find("spot/2024-08-08-btcusdt/exchangeInfo.json", "BTCUSDT");
    assert_eq!(
        (btc.contract, btc.market_lot.step, btc.min_notional, btc.ceilings.notional, btc.ceilings.trigger_orders),
        (Contract::Spot, dec!(0.00001), dec!(5), Some(dec!(9_000_000)), Some(5))
    );
    assert_eq!(
        (btc.price_band.buy.min, btc.price_band.sell.max, btc.ceilings.trail.max),
        (dec!(0.2), Some(dec!(5)), Some(dec!(0.2)))
    );

    let rows: Vec<wire::KlineRow> =
        serde_json::from_str(&read("binance-usdm/rest/klines-LTCUSDT-5m-2020-10.json")).unwrap();
    assert_eq!(rows.into_iter().map(|row| row.candle(Interval::Minutes(5)).volume).sum::<Decimal>(), dec!(1913265.086));
}

/// Capture, symbol, diffs whose top matched a quote with the same id, and the last five bids and asks.
#[rustfmt::skip]
const BOOKS: [(&str, &str, usize, &str, &str); 9] = [
    ("usdm/2021-07-22-four-symbols", "AKROUSDT", 7,
     "0.01734x502 0.01733x44695 0.01732x795679 0.01731x220319 0.01730x539620",
     "0.01735x50697 0.01736x359660 0.01737x771502 0.01738x653449 0.01739x450336"),
    ("usdm/2021-07-22-four-symbols", "CTKUSDT", 18,
     "1.01100x1698 1.01000x78910 1.00900x14632 1.00800x17761 1.00700x10499",
     "1.01200x10123 1.01300x13912 1.01400x17280 1.01500x15834 1.01600x21350"),
    ("usdm/2021-07-22-four-symbols", "KEEPUSDT", 13,
     "0.2463x249 0.2462x339 0.2461x339 0.2460x1358 0.2459x5103",
     "0.2467x9047 0.2468x406 0.2469x1939 0.2470x1573 0.2471x13509"),
    ("usdm/2021-07-22-four-symbols", "SUSHIUSDT", 12,
     "7.6120x303 7.6110x105 7.6100x178 7.6090x294 7.6080x1421",
     "7.6160x267 7.6170x261 7.6180x1133 7.6190x1038 7.6200x2662"),
    ("usdm/2023-04-04-btcusdt", "BTCUSDT", 1_565,
     "28140.10x8.251 28140.00x0.162 28139.90x0.004 28139.80x0.004 28139.60x0.004",
     "28140.20x7.212 28140.30x0.772 28140.50x0.008 28140.80x0.089 28140.90x0.218"),
    ("usdm/2024-08-08-btcusdt", "BTCUSDT", 629,
     "61659.70x1.486 61659.00x0.002 61658.10x0.033 61658.00x6.718 61657.90x0.007",
     "61659.80x0.981 61659.90x0.188 61660.00x7.977 61662.00x0.002 61663.00x0.130"),
    ("coinm/2024-08-08-btcusd_perp", "BTCUSD_PERP", 1_885,
     "61600.0x27 61596.9x1 61596.0x145 61595.0x2 61594.2x10",
     "61600.1x1647 61600.4x1 61600.5x30 61601.1x30 61601.9x418"),
    ("spot/2021-10-12-four-symbols", "NKNUSDT", 19,
     "0.35270000x9602.00000000 0.35260000x2829.00000000 0.35250000x1850.00000000 0.35240000x3421.00000000 0.35220000x7231.00000000",
     "0.35310000x152.00000000 0.35320000x949.00000000 0.35330000x2713.00000000 0.35340000x3116.00000000 0.35350000x4229.00000000"),
    ("spot/2024-08-08-btcusdt", "BTCUSDT", 1_072,
     "61602.01000000x1.67177000 61602.00000000x0.09122000 61601.75000000x0.03197000 61601.59000000x0.00009000 61601.58000000x0.32456000",
     "61602.02000000x2.66795000 61602.79000000x0.00019000 61602.80000000x0.26021000 61603.50000000x0.06490000 61604.00000000x0.09020000"),
];

#[test]
#[ignore = "needs LANYARD_DATA"]
fn books_kept_from_diffs_match_the_quotes_along_the_way_and_the_true_book_at_the_end() {
    for (capture, symbol, matches, bids, asks) in BOOKS {
        let (symbol, mut book) = (Symbol::from(symbol), LocalBook::default());
        let (mut tops, mut quotes, mut early) = (BTreeMap::new(), BTreeMap::new(), Vec::new());
        let mut follow = |book: &mut LocalBook, diff: wire::DepthDiff| {
            let id = diff.last_id;
            if book.apply(diff) == Step::Changed {
                tops.insert(id, book.top().map(|top| (top.bids[0], top.asks[0])).unwrap());
            }
        };
        for Line { src, msg } in lines(&format!("binance-{capture}/capture.jsonl.gz")) {
            match wire::market_message(msg.get()) {
                _ if src.contains(&format!("={symbol}&")) => {
                    book.load(serde_json::from_str(msg.get()).unwrap());
                    early.drain(..).for_each(|diff| follow(&mut book, diff));
                }
                Ok(MarketMessage::Diff(diff)) if diff.symbol == symbol && book.top().is_none() => early.push(diff),
                Ok(MarketMessage::Diff(diff)) if diff.symbol == symbol => follow(&mut book, diff),
                Ok(MarketMessage::Event(of, MarketEvent::Quote(it))) if of == symbol => {
                    let id =
                        serde_json::from_str::<serde_json::Value>(msg.get()).unwrap()["data"]["u"].as_u64().unwrap();
                    quotes.insert(
                        id,
                        (Level { price: it.bid, qty: it.bid_qty }, Level { price: it.ask, qty: it.ask_qty }),
                    );
                }
                Ok(_) => {}
                Err(why) => assert!(src != "ws" || msg.get().contains("@trade"), "{why}"),
            }
        }
        let compared: Vec<_> = tops.iter().filter_map(|(id, top)| Some(quotes.get(id)? == top)).collect();
        assert_eq!(compared, vec![true; matches], "{capture} {symbol}");
        let top = book.top().unwrap();
        let five = |levels: &[Level]| {
            levels[..5].iter().map(|it| format!("{}x{}", it.price, it.qty)).collect::<Vec<_>>().join(" ")
        };
        assert_eq!([five(&top.bids), five(&top.asks)], [bids, asks]);
    }
}
