use super::*;

#[test]
fn an_impossible_row_is_refused_at_its_line() {
    for (row, cause) in [
        ("2023-01-03,2,1,4,3,10", "the high 1 is below the low 4"),
        ("2023-01-03,2,4,1,5,10", "the close 5 is not between the low 1 and the high 4"),
        ("2023-01-03,2,4,0,3,10", "the low 0 is not above zero"),
        ("2023-01-03,2,4,1,3,-1", "the volume -1 is negative"),
        ("2023-01-03,2,1e30,1,3,10", "the high `1e30` is not a number up to 10^15"),
        ("2023-01-03,,4,1,3,10", "the open is missing"),
        ("2023-01-03,\"2,5\",4,1,3,10", "the open `2,5` has another decimal mark"),
        ("2023-01-03,2,5,4,1,3,10", "`2023-01-03,2,5,4,1,3,10` has 7 cells, not 6"),
        ("2023-01-03,2,4", "`2023-01-03,2,4` has 3 cells, not 6"),
        ("2023-02-30,2,4,1,3,10", "`2023-02-30` is not a time"),
        ("date,close,high,low,open,volume", "`date` is not a time"),
        ("2023-01-02,2,4,1,3,10", "the row of 2023-01-02 00:00:00 UTC disagrees with x.csv:3"),
    ] {
        let text = format!("{}\n{row}\n2023-01-04,2,4,1,3,10\n", plain(&["2023-01-01", "2023-01-02"]));
        for line_end in ["\n", "\r\n", "\r"] {
            Folder::with("x.csv", text.replace('\n', line_end)).assert_refused(&format!("x.csv:5: {cause}"));
        }
    }
}

#[test]
fn a_file_that_cannot_be_understood_is_refused() {
    let rounded = plain(&["1.67253E+12", "1.67253E+12", "1.67254E+12"]);
    let mixed = plain(&["00:00", "00:01", "00:02", "01:00", "02:00", "03:00", "04:00", "05:00", "06:00", "07:00"]);
    for (text, start) in [
        (
            plain(&["01/02/2023 00:00", "01/02/2023 01:00"]),
            ":2: in dates like `01/02/2023 00:00`, no row shows whether",
        ),
        (plain(&["01/01/2023", "02/01/2023", "03/01/2023"]), ":2: in dates like `01/01/2023`, no row shows"),
        (plain(&["13/01/2023", "01/14/2023"]), ":3: `01/14/2023` is not a time"),
        (plain(&["1672531200", "1672531201", "1672531202"]), ":2: the spacing of the rows is no candle interval"),
        (rounded, ":2: a spreadsheet has rounded the times, as in `1.67253E+12`"),
        (mixed.replace("\n0", "\n2023-01-01 0"), ":4: this candle opens before the 1h candle at x.csv:3 has closed"),
        ("2023-01-01;1.234;1.236;1.232;1.235\n".into(), ":1: no row shows whether `1.234` has decimals"),
        ("date,open,high,close\n2023-01-01,1,1,1\n".into(), ":1: the header has no column for low"),
        ("open,high,low,close\n1,1,1,1\n".into(), ":1: no column holds the time"),
        ("date,open,high,low,close,Close\n2023-01-01,1,1,1,1,1\n".into(), ":1: two columns are named `close`"),
        ("när,a,b,c,d\n2023-01-01,1,1,1,1\n".into(), ":1: `när,a,b,c,d` is neither a known header"),
        ([klines(0..3), klines([24]).replace("1672621199999", "1672703999999")].concat(), ":4: this candle is longer"),
        (klines(0..3)[20..].into(), ":1: `25,16503.25,"),
        (
            "time,pair,price,qty\n1672531200,A,1,1\n1672531201,B,1,1\n".into(),
            ":3: this row is of `B`, and the first of `A`",
        ),
        ("7,2.5,1,2.4,1,1672531200000,1672531200001\n".into(), ":1: the bid 2.5 is above the ask 2.4"),
        ("1672531200000,8,1.5\n".into(), ":1: the funding rate 1.5 is 100% or more"),
        ("<html>Not found</html>".into(), ":1: `<html>Not found</html>` is neither"),
        ("[[1672531200000,\"1\"]]".into(), ": it is JSON, but no capture"),
        ("\u{1}\0\0".into(), ": it is not text"),
        ("\n".into(), ": the file is empty"),
        ("9".repeat(100_000), ":1: the line is longer than 16 KiB"),
        ([klines(0..500), "9".repeat(200_000)].concat(), ":501: the line is longer than 16 KiB"),
        ([klines(0..500), "\"".into(), klines(0..2_000)].concat(), ":501: the line is longer than 16 KiB, or a quote"),
    ] {
        Folder::with("x.csv", text).assert_refused(&format!("x.csv{start}"));
    }
    Folder::with("x.xlsx", "").assert_refused("x.xlsx: .xlsx files cannot be read");
    Folder::with("x.zip", zip(&[("x.png", b"")])).assert_refused("x.zip: the zip holds no CSV");
    assert!(find(&[Folder::new().path("absent.csv")]).unwrap_err().to_string().contains("absent.csv: No such file"));
}

#[test]
fn a_file_cut_anywhere_in_its_last_line_is_refused() {
    let six_columns = |line: &str| format!("{}\n", line.split(',').take(6).collect::<Vec<_>>().join(","));
    for (name, text) in
        [("BTCUSDT-1h-2023-01.csv", klines(0..150)), ("x.csv", klines(0..20).lines().map(six_columns).collect())]
    {
        let (whole, count) = (text.trim_end(), text.lines().count());
        assert_eq!(Folder::with(name, whole).read(), Ok(candles(0..count as i64)));
        // Binance's last column is unused, so a cut just before its one digit loses nothing.
        let needed = whole.strip_suffix(",0").map_or(whole.len(), |rest| rest.len() + 1);
        assert_eq!(Folder::with(name, &whole[..needed]).read(), Ok(candles(0..count as i64)));
        for end in whole.rfind('\n').unwrap() + 2..needed {
            Folder::with(name, &whole[..end]).assert_refused(&format!("{name}:{count}: the file "));
        }
    }
}

#[test]
fn a_time_that_ends_the_file_is_checked_for_a_cut_too() {
    let rows: String = (10..22).map(|hour| format!("2,4,1,3,2023-01-01 {hour}:00\n")).collect();
    Folder::with("x.csv", format!("open,high,low,close,date\n{rows}2,4,1,3,2023-01-01 2"))
        .assert_refused("x.csv:14: the file seems cut short");
}

#[test]
fn a_last_number_that_may_be_cut_is_warned_of() {
    let warnings = |last: &str| {
        let text = format!("{HEADER}2023-01-01,2,4,1,3,10.25\n2023-01-02,2,4,1,3,10.5\n2023-01-03,2,4,1,3,{last}");
        Folder::with("x.csv", text).find().unwrap().warnings.iter().map(Error::to_string).collect::<String>()
    };
    assert!(warnings("10.2").contains("x.csv:4: the last number, `10.2`, may be cut short"));
    assert_eq!([warnings("10.2\n"), warnings("10.25")], ["", ""]);
}

#[test]
fn a_damaged_gzip_or_zip_is_refused() {
    let text = klines(0..700);
    let (gzipped, mut zipped) = (gzip(&text), zip(&[("BTCUSDT-1h-2023-01.csv", text.as_bytes())]));
    let assert_damaged = |bytes: &[u8]| {
        let message = Folder::with("x.zip", bytes).read().map(|rows| rows.len()).unwrap_err();
        assert!(message.starts_with("x.zip") && message.contains("is cut short or damaged"), "{message}");
    };
    for bytes in [&gzipped, &zipped] {
        [20, bytes.len() / 2, bytes.len() - 3].into_iter().for_each(|end| assert_damaged(&bytes[..end]));
    }
    let directory = zipped.windows(4).rposition(|bytes| bytes == b"PK\x01\x02").unwrap();
    let checksum = directory + 16;
    zipped[checksum] ^= 1;
    assert_damaged(&zipped);
}
