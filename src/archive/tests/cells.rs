use super::*;
use crate::archive::numbers::{self, Mark};
use crate::archive::times::{self, DateOrder};
use crate::model::Side;

#[test]
fn every_spelling_of_a_time_is_the_same_instant() {
    #[rustfmt::skip]
    let spellings = [
        "1675170000", "1675170000000", "1675170000000999", "1675170000000000000", "1675170000.0", "1675170000000,00",
        "1.67517E+12", "1,67517e+09", "1,675,170,000,000", "1 675 170 000 000 000", "44957.5416666667",
        "2023-01-31 13:00", "2023-01-31T13:00:00Z", "2023-01-31T13:00:00.000000000Z", "2023-01-31 15:00:00+02:00",
        "2023-01-31T07:30:00-0530", "2023-01-31 14:00:00+01", "2023-01-31 13:00:00 UTC", "2023/1/31 1:00 PM",
        "2023.01.31 13:00", "31.01.2023 15:00:00.000 GMT+0200", "31/1/23 13.00", "31-Jan-23 1:00:00 pm",
        "Jan 31, 2023, 1:00\u{202f}p.m.", "Tue, 31 Jan 2023 13:00:00 GMT", "31 January 2023 13:00", "2023-01-31 01-PM",
        "20230131 130000", "20230131130000", "202301311300", "20230131T1300Z",
    ];
    let read = |text: &str| times::parse(text.as_bytes(), DateOrder::DayFirst, 0);
    spellings.into_iter().for_each(|text| assert_eq!(read(text), Some(Timestamp(1_675_170_000_000)), "{text}"));
    assert_eq!(read("1/1/2023 12:00 AM"), Some(Timestamp(START)));
    #[rustfmt::skip]
    let faults = [
        "", "0", "167517000000", "-1675170000", "99999999999999999999", "1e99", "2023-02-30", "2023-01-31 24:30",
        "2023-01-31 13:00 PM", "2023-01-31 13:00 EST", "2023-01-31 13:", "2023-01", "00:00.0", "2023-01-31 13:00+99",
    ];
    faults.into_iter().for_each(|text| assert_eq!(read(text), None, "{text}"));
}

#[test]
fn numbers_are_read_by_their_files_mark_and_never_guessed() {
    let read = |text: &str, mark| numbers::parse(text.as_bytes(), mark);
    for text in
        ["1234.5", "+1234.50", "1,234.5", "1'234.5", "$1,234.50", "1.2345E+3", "1.2345K", "1234.500000000000000000"]
    {
        assert_eq!(read(text, Mark::Point), Some(dec!(1234.5)), "{text}");
    }
    for text in ["1234,5", "1.234,5", "1 234,5", "1\u{a0}234,50 €", "1,2345e3"] {
        assert_eq!(read(text, Mark::Comma), Some(dec!(1234.5)), "{text}");
    }
    for text in ["-0.0001", "−0.0001", "-1e-4", "-0.01%", "-.0001", "(0.0001)"] {
        assert_eq!(read(text, Mark::Point), Some(dec!(-0.0001)), "{text}");
    }
    for text in ["", ".", "-", "1,5", "0,123", "1.2.3", "1_000", "NaN", "inf", "1e", "1e99", "9999999999999999", "1 2"]
    {
        assert_eq!(read(text, Mark::Point), None, "{text}");
    }
}

#[test]
fn day_and_month_are_settled_by_any_row_the_spacing_or_the_name() {
    for (name, times, first_day) in [
        ("a.csv", &["01/02/2023", "02/02/2023", "13/02/2023"][..], 31),
        ("a.csv", &["01/02/2023", "01/03/2023", "01/13/2023"], 1),
        ("a.csv", &["01/02/2023 22:00", "01/02/2023 23:00", "01/03/2023 00:00"], 1),
        ("a.csv", &["01.02.2023 00:00", "01.02.2023 01:00"], 31),
        ("a.csv", &["01/01/2023 00:00", "01/01/2023 01:00"], 0),
        ("BTCUSDT-1h-2023-01-02.csv", &["01/02/2023 00:00", "01/02/2023 01:00"], 1),
        ("BTCUSDT-1d.csv", &["02/01/2023", "03/01/2023", "04/01/2023"], 1),
    ] {
        assert_eq!(
            Folder::with(name, plain(times)).series().first().day(),
            Timestamp(START).day() + first_day,
            "{times:?}"
        );
    }
}

#[test]
fn other_programs_exports_are_read() {
    let volume = dec!(1200);
    let (open, high, low, close, time) = (dec!(2.5), dec!(4), dec!(1), dec!(3), Timestamp(START));
    let expected = Row::Candle(Candle { time, interval: HOURLY, open, high, low, close, volume });
    for text in [
        "Date,Open,High,Low,Close,Adj Close,Volume\n2022-12-31,null,null,null,null,null,null\n2023-01-01,2.5,4,1,3,9,1200",
        "Price,Close,High,Low,Open,Volume\nTicker,X,X,X,X,X\nDate,,,,,\n2023-01-01 00:00:00+00:00,3,4,1,2.5,1200\n",
        "https://example.com\nunix,date,symbol,open,high,low,close,Volume BTC,Volume USDT\n1672531200,x,BTC/USDT,2.5,4,1,3,1200,9\n",
        "\"Date\",\"Price\",\"Open\",\"High\",\"Low\",\"Vol.\",\"Change %\"\n\"Jan 01, 2023\",3,2.5,4,1,1.2K,1%\n",
        "<DATE>\t<TIME>\t<OPEN>\t<HIGH>\t<LOW>\t<CLOSE>\t<VOL>\n2023.01.01\t00:00:00\t2.5\t4\t1\t3\t1200\n",
        "2023.01.01,00:00,2.5,4,1,3,1200\n",
        ",open,high,low,close,volume\n2023-01-01,2.5,4,1,3,1200\n",
        "0,1,2,3,4,5\n1672531200000,2.5,4,1,3,1200\n",
        "Time (UTC+8), Open, High, Low, Close, Volume\n2023-01-01 08:00, \"2.5\", 4, 1, 3, 1200\n",
        "Datum;Eröffnung;Hoch;Tief;Schluss;Volumen\n01.01.2023;2,5;4;1;3;1.200\n",
        "date,open,high,low,close,volume\n2023-01-01,2.5,4,1,3,1200\nTotal,2.5,4,1,3,1200\n",
        "# exported today\n1672531200 2.5 4 1 3 1200\n# end\n",
    ] {
        assert_eq!(Folder::with("x-1h.csv", text).read(), Ok(vec![expected]), "{text}");
    }
}

#[test]
fn every_kind_of_binances_is_read_with_and_without_its_header() {
    let (time, price, qty) = (Timestamp(START), dec!(16541.7), dec!(0.5));
    let trade = Row::Trade(crate::model::Trade { time, price, qty, side: Side::Sell });
    let quote = Row::Quote(crate::model::Quote { time, bid: price, bid_qty: qty, ask: dec!(16542), ask_qty: dec!(2) });
    let every = Some(std::time::Duration::from_secs(4 * 3_600));
    #[rustfmt::skip]
    let cases = [
        (Kind::Trades, trade, "id,price,qty,quote_qty,time,is_buyer_maker", "1672531200,16541.7,0.5,8270.85,1672531200000,true"),
        (Kind::Trades, trade, "id,price,qty,quoteQty,time,isBuyerMaker,isBestMatch", "7,16541.7,0.5,1,1672531200000123,True,True"),
        (Kind::AggTrades, trade, "agg_trade_id,price,quantity,first_trade_id,last_trade_id,transact_time,is_buyer_maker",
            "7,16541.7,0.5,3166000000,3166000001,1672531200000,true"),
        (Kind::Quotes, quote, "update_id,best_bid_price,best_bid_qty,best_ask_price,best_ask_qty,transaction_time,event_time",
            "2300000000000,16541.7,0.5,16542,2,1672531200000,1672531200005"),
        (Kind::Funding, Row::Funding(Funding { time, rate: dec!(-0.0001), every }),
            "calc_time,funding_interval_hours,last_funding_rate", "1672531200045,4,-0.00010000"),
    ];
    for (kind, row, header, line) in cases {
        for text in [format!("{header}\n{line}\n"), format!("{line}\n"), format!("{line}\n{header}\n{line}\n")] {
            let folder = Folder::with("x.csv", &text);
            assert_eq!(
                (folder.read(), folder.series().kind, folder.series().first()),
                (Ok(vec![row]), kind, time),
                "{text}"
            );
        }
    }
}

#[test]
fn a_trade_without_a_side_takes_it_from_the_move() {
    let text = "time,price,size\n1672531200,5,1\n1672531201,4,1\n1672531202,4,1\n1672531203,6,1\n";
    let folder = Folder::with("x.csv", text);
    assert!(folder.find().unwrap().warnings[0].to_string().contains("it has no sides"));
    let sells = folder.read().unwrap().into_iter();
    let sells: Vec<_> = sells.map(|row| matches!(row, Row::Trade(trade) if trade.side == Side::Sell)).collect();
    assert_eq!(sells, [false, true, true, false]);
}
