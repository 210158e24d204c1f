use super::*;

#[test]
fn the_symbol_and_market_come_from_the_name_and_folders_only_when_plain() {
    for (name, symbol, market) in [
        ("BTCUSDT-1h-2023-01.csv", "BTCUSDT", None),
        ("XRPTRY-1h-2023-01 (1).csv", "XRPTRY", None),
        ("btcusdt_1h.csv", "BTCUSDT", None),
        ("btcusdt_202303.csv", "BTCUSDT", None),
        ("Binance_ETHBTC_1h.txt", "ETHBTC", None),
        ("BINANCE_BTCUSDT.P, 60.csv", "BTCUSDT", None),
        ("ETH_USDT-1h.csv", "ETHUSDT", None),
        ("btcusd_perp.csv", "BTCUSD_PERP", None),
        ("btcusdt_240329.csv", "BTCUSDT_240329", None),
        ("spot/SOLUSDT/january.csv", "SOLUSDT", Some(Market::Spot)),
        ("futures/cm/monthly/klines/BTCUSD_PERP/1h/BTCUSD_PERP-1h-2023-01.csv", "BTCUSD_PERP", Some(Market::Coinm)),
        ("binance-usdm/1000PEPEUSDT.csv", "1000PEPEUSDT", Some(Market::Usdm)),
        ("E-BTC-USDT-1h.csv", "E-BTC-USDT", None),
        ("prices.csv", "", None),
        ("prices_usdt.csv", "", None),
        ("export (1).csv", "", None),
        ("btcusdt vs ethusdt.csv", "", None),
    ] {
        let series = Folder::with(name, klines(0..3)).series();
        assert_eq!((series.symbol.unwrap_or_default().as_str(), series.market), (symbol, market), "{name}");
    }
    assert!(Folder::with("BTC-USD.csv", klines(0..3)).series().guesses.contains(&"BTCUSD".into()));
}

#[test]
fn the_interval_comes_from_the_rows_before_the_name() {
    let hours: Vec<_> = (10..22).map(|hour| format!("2023-01-01 {hour}:00")).collect();
    for (name, times, interval) in [
        ("btc-3m.csv", &hours.iter().map(String::as_str).collect::<Vec<_>>()[..], HOURLY),
        ("btc-1h.csv", &["2023-01-01", "2023-01-02"], HOURLY),
        ("btc.csv", &["2023-01-06", "2023-01-09", "2023-01-10"], Interval::Days(1)),
        ("btc-1M.csv", &["2023-01-01", "2023-02-01", "2023-03-01"], Interval::Month),
    ] {
        assert_eq!(Folder::with(name, plain(times)).series().kind, Kind::Candles(interval), "{times:?}");
    }
}

#[test]
fn marks_are_told_by_their_folder_or_by_having_no_volume_at_all() {
    let (name, still) = ("BTCUSDT-1h-2023-01.csv", |hours| klines(hours).replace("12.5000", "0"));
    for (name, text, kind) in [
        (format!("markPriceKlines/BTCUSDT/1h/{name}"), klines(0..3), Kind::Marks(HOURLY)),
        (format!("klines/BTCUSDT/1h/{name}"), still(0..3), Kind::Candles(HOURLY)),
        (name.into(), still(0..300), Kind::Marks(HOURLY)),
        (name.into(), [still(0..299), klines([299])].concat(), Kind::Candles(HOURLY)),
        (name.into(), "time,open,high,low,close\n1672531200,2,2,2,2\n".into(), Kind::Candles(HOURLY)),
    ] {
        assert_eq!(Folder::with(&name, text).series().kind, kind, "{name}");
    }
}

#[test]
fn a_folder_is_sorted_into_series_captures_and_the_rest() {
    let capture = "\n{\"ts\":1,\"src\":\"ws\",\"msg\":{}}\n";
    let members =
        [("a/ETHUSDT.csv", klines(0..2)), ("b.csv.gz", String::new()), ("__MACOSX/a/._ETHUSDT.csv", "x".into())];
    let packed = gzip(klines(2..4));
    let members =
        members.each_ref().map(|(name, text)| (*name, if text.is_empty() { &packed[..] } else { text.as_bytes() }));
    let folder = ["README.md", "README.txt", "x.zip.CHECKSUM", "x.zip.part", ".hidden/x.csv", "bot.yaml", "~$x.xlsx"]
        .into_iter()
        .fold(Folder::new(), |folder, clutter| folder.and(clutter, "1,2"))
        .and("um/BTCUSDT-1h-2023-01.csv", klines(0..3))
        .and("BTCUSDT.csv", klines(2..5))
        .and("SOLUSDT.zip", zip(&members))
        .and("premiumIndexKlines/BTCUSDT/1h/BTCUSDT-1h-2023-01.csv", "-1")
        .and("empty.csv", HEADER)
        .and("notes.txt", "Bought on 3 May.")
        .and("one/capture.jsonl.gz", gzip(capture))
        .and("one/exchangeInfo.json", "{}")
        .and("two.txt", capture);
    let found = find(&[folder.path(""), folder.path("um/../BTCUSDT.csv")]).unwrap();
    let shown = |it: &Series| format!("{} x{}", it.symbol.clone().unwrap(), it.open(None, Arc::default()).count());
    assert_eq!(found.series.iter().map(shown).collect::<Vec<_>>(), ["BTCUSDT x5", "ETHUSDT x2", "SOLUSDT x2"]);
    assert!(found.series[0].name().ends_with("BTCUSDT-1h-2023-01.csv and 1 more"));
    assert_eq!(found.captures, ["one/capture.jsonl.gz", "two.txt"].map(|name| folder.path(name)));
    assert_eq!(found.exchange_infos, [folder.path("one/exchangeInfo.json")]);
    let skipped: Vec<_> = found.skipped.iter().map(|(path, _)| path.file_name().unwrap()).collect();
    assert_eq!(skipped, ["empty.csv", "notes.txt", "BTCUSDT-1h-2023-01.csv"]);
}

#[test]
fn markets_are_kept_apart() {
    let found = Folder::with("um/BTCUSDT.csv", klines(0..3)).and("spot/BTCUSDT.csv", klines(0..3)).find().unwrap();
    assert_eq!(found.series.iter().map(|it| it.market).collect::<Vec<_>>(), [Market::Spot, Market::Usdm].map(Some));
}
