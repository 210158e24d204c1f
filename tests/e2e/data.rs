//! `lanyard data`: fetching from a stand-in for the archive, and recording the built-in exchange.

use std::collections::BTreeMap;
use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex, MutexGuard};

use flate2::read::MultiGzDecoder;
use serde_json::Value;
use sha2::{Digest, Sha256};

use crate::harness::*;

const JANUARY: &str = "futures/um/monthly/klines/BTCUSDT/1m/BTCUSDT-1m-2024-01.zip";
const FUNDING: &str = "futures/um/monthly/fundingRate/BTCUSDT/BTCUSDT-fundingRate-2024-03.zip";

fn daily(date: &str) -> String {
    format!("futures/um/daily/klines/BTCUSDT/1m/BTCUSDT-1m-2024-{date}.zip")
}

#[derive(Default)]
struct Shelves {
    files: BTreeMap<String, Vec<u8>>,
    /// No reply with a zip gets further than this.
    cut_after: Option<usize>,
    ignores_ranges: bool,
    /// So many of the next requests are refused.
    outages: usize,
    /// Each request for a zip, with the byte from which it was wanted.
    asked: Vec<(String, usize)>,
}

struct Archive {
    url: String,
    shelves: Arc<Mutex<Shelves>>,
}

impl Archive {
    fn start() -> Self {
        let (listener, shelves) = (TcpListener::bind("127.0.0.1:0").unwrap(), Arc::<Mutex<Shelves>>::default());
        let archive = Self { url: format!("http://{}", listener.local_addr().unwrap()), shelves: shelves.clone() };
        std::thread::spawn(move || listener.incoming().for_each(|it| shelves.lock().unwrap().serve(it.unwrap())));
        archive
    }

    fn shelves(&self) -> MutexGuard<'_, Shelves> {
        self.shelves.lock().unwrap()
    }

    fn publish(&self, path: &str, content: &str) {
        let checksum = format!("{}  {}\n", hex::encode(Sha256::digest(content)), path.rsplit('/').next().unwrap());
        self.shelves().files.extend([(path.into(), content.into()), (format!("{path}.CHECKSUM"), checksum.into())]);
    }

    /// Also returns which zips it asked for.
    fn fetch(&self, project: &Project, arguments: &str) -> (Ended, Vec<(String, usize)>) {
        let command = format!("data fetch {arguments} --url {}", self.url);
        let ended = project.lanyard_line(&command);
        (ended, std::mem::take(&mut self.shelves().asked))
    }
}

impl Shelves {
    fn serve(&mut self, mut socket: TcpStream) {
        let head: Vec<_> =
            BufReader::new(&socket).lines().map_while(Result::ok).take_while(|it| !it.is_empty()).collect();
        let Some(path) = head.first().and_then(|line| line.split(' ').nth(1)?.strip_prefix("/data/")) else { return };
        let from = head.iter().find_map(|line| line.strip_prefix("range: bytes=")?.strip_suffix('-')?.parse().ok());
        let is_zip = path.ends_with(".zip");
        self.asked.extend(is_zip.then(|| (path.into(), from.unwrap_or(0))));
        let (status, body): (String, &[u8]) = match (self.files.get(path), from.filter(|_| !self.ignores_ranges)) {
            _ if self.outages > 0 => ("503 Busy".into(), b""),
            (None, _) => ("404 Not Found".into(), b""),
            (Some(file), None) => ("200 OK".into(), file),
            (Some(file), Some(from)) if from >= file.len() => ("416 Beyond".into(), b""),
            (Some(file), Some(from)) => {
                (format!("206 Part\r\nContent-Range: bytes {from}-{}/{}", file.len() - 1, file.len()), &file[from..])
            }
        };
        self.outages = self.outages.saturating_sub(1);
        let head = format!("HTTP/1.1 {status}\r\nContent-Length: {}\r\nConnection: close\r\n\r\n", body.len());
        let sent = self.cut_after.filter(|_| is_zip).unwrap_or(usize::MAX).min(body.len());
        _ = socket.write_all(&[head.as_bytes(), &body[..sent]].concat());
    }
}

fn fetched(project: &Project, path: &str) -> Option<String> {
    fs::read_to_string(project.path("data").join(path)).ok()
}

#[test]
fn months_and_days_are_fetched_once_and_again_only_when_replaced() {
    let (archive, project) = (Archive::start(), Project::empty());
    // February has no monthly file, and lacks its last two days.
    let days = (1..=27).map(|day| format!("02-{day:02}")).chain(["03-01".into(), "03-02".into(), "03-03".into()]);
    let paths: Vec<_> = days.map(|date| daily(&date)).chain([JANUARY.into(), FUNDING.into()]).collect();
    paths.iter().for_each(|path| archive.publish(path, path));
    let arguments = "btc/usdt --kind klines,funding --from 2024-01 --to 2024-03-02";

    let (ended, _) = archive.fetch(&project, arguments);
    let expected = "BTCUSDT 1m klines: 30 fetched, 0 already here; not in the archive: 2024-02-28 to 2024-02-29\n\
        BTCUSDT fundingRate: 1 fetched, 0 already here; not in the archive: 2024-01-01 to 2024-02-29\n";
    assert_eq!((ended.code, ended.output.as_str()), (Some(0), expected), "{}", ended.log);
    let absent: Vec<_> = paths.iter().filter(|path| fetched(&project, path).as_ref() != Some(path)).collect();
    assert_eq!(absent, [&daily("03-03")]);

    let (ended, asked) = archive.fetch(&project, arguments);
    assert!(asked.is_empty() && ended.output.contains("0 fetched, 30 already here"), "{asked:?} {}", ended.output);

    archive.publish(JANUARY, "corrected");
    assert_eq!(archive.fetch(&project, arguments).1, [(JANUARY.into(), 0)]);
    assert_eq!(fetched(&project, JANUARY).unwrap(), "corrected");
}

#[test]
fn a_download_carries_on_from_where_it_was_cut() {
    const CONTENT: &str = "0123456789";
    // What an earlier run left, how the server behaves, and from where the file is then asked for.
    for (part, cut_after, ignores_ranges, starts) in [
        ("", Some(4), false, &[0, 4, 8][..]),
        ("012", None, false, &[3]),
        ("012", None, true, &[3]),
        (CONTENT, None, false, &[10]),
        ("old", None, false, &[3, 0]),
    ] {
        let (archive, project) = (Archive::start(), Project::empty());
        *archive.shelves() = Shelves { cut_after, ignores_ranges, ..Shelves::default() };
        archive.publish(JANUARY, CONTENT);
        project.write(&format!("data/{JANUARY}.part"), part);
        let (ended, asked) = archive.fetch(&project, "BTCUSDT --from 2024-01 --to 2024-01");
        assert_eq!(asked.iter().map(|(_, from)| *from).collect::<Vec<_>>(), starts, "{}", ended.log);
        assert_eq!((ended.code, fetched(&project, JANUARY).as_deref()), (Some(0), Some(CONTENT)));
        assert_eq!(fetched(&project, &format!("{JANUARY}.part")), None);
    }
}

#[test]
fn a_file_that_fails_its_checksum_is_not_kept_and_the_others_are() {
    let (archive, project) = (Archive::start(), Project::empty());
    [JANUARY, &daily("02-01")].iter().for_each(|path| archive.publish(path, "right"));
    archive.shelves().files.insert(JANUARY.into(), "wrong".into());
    archive.shelves().outages = 1;
    let (ended, _) = archive.fetch(&project, "BTCUSDT --from 2024-01 --to 2024-02-01");
    ended.assert_refused(1, &[JANUARY, "did not match the checksum"]);
    assert_eq!(project.path("data").join(JANUARY).parent().unwrap().read_dir().unwrap().count(), 0);
    assert_eq!(fetched(&project, &daily("02-01")).unwrap(), "right");
}

#[test]
fn what_cannot_be_fetched_is_said_plainly() {
    let (archive, project) = (Archive::start(), Project::empty());
    for (arguments, code, text) in [
        ("BTCUSDX --from 2024-01-01 --to 2024-01-02", 1, "no BTCUSDX 1m klines for 2024-01-01 to 2024-01-02"),
        ("BTCUSDT --from 2024-02 --to 2024-01", 2, "--to is before --from"),
        ("BTCUSDT --from 2999", 2, "ends with yesterday"),
        ("BTCUSDT --from 01/02/2024", 2, "like 2024-03-15"),
        ("BTC.USDT --from 2024", 2, "not a symbol"),
        ("BTCUSDT --from 2024 --venue binance-spot --kind funding", 2, "no fundingRate for spot"),
        ("BTCUSDT --from 2024 --venue bitrue-usdm", 2, "lanyard data record"),
    ] {
        archive.fetch(&project, arguments).0.assert_refused(code, &[text]);
    }
    archive.shelves().outages = 100;
    archive.fetch(&project, "BTCUSDT --from 2024-01 --to 2024-01").0.assert_refused(1, &["HTTP 503", "again"]);
    assert_eq!(archive.shelves().outages, 96);
}

const TALLY: &str = "
    fn init() { #{ trades: 0, books: 0 } }
    fn on_trade(trade) { this.trades += 1; }
    fn on_book(book) { this.books += 1; }";

fn record(project: &Project, exchange: &Exchange, arguments: &str) -> Process {
    let command =
        format!("data record {arguments} --out tape --rest-url http://{0} --stream-url ws://{0}", exchange.address);
    Process::start(&mut lanyard(project.folder(), &command.split(' ').collect::<Vec<_>>()))
}

/// How many of the lines on disk so far hold `text`.
fn captured(project: &Project, text: &str) -> usize {
    let Ok(file) = fs::File::open(project.path("tape/capture.jsonl.gz")) else { return 0 };
    BufReader::new(MultiGzDecoder::new(file)).lines().map_while(Result::ok).filter(|line| line.contains(text)).count()
}

#[track_caller]
fn play(project: &Project) -> Value {
    let summary = project.run(&["--play", "tape/capture.jsonl.gz", "--speed", "max"]).summary();
    let state = summary["strategies"]["it"]["state"].clone();
    assert!(state["trades"].as_u64() > Some(0) && state["books"].as_u64() > Some(0), "{summary}");
    state
}

#[test]
fn a_recording_of_each_protocol_can_be_played_even_after_a_kill() {
    let survives = |(venue, symbol, trade): (&str, &str, &str)| {
        let exchange = Exchange::start_with(&["--venue", venue]);
        let project = Project::with("sim", "", "", TALLY).moved_to(venue, symbol);
        let recorder = record(&project, &exchange, &format!("{symbol} --venue {venue}"));
        wait_for("trades on disk", || (captured(&project, trade) > 3).then_some(()));
        assert!(!recorder.log().contains("WARN"), "{}", recorder.log());
        assert!(recorder.kill());
        play(&project);
    };
    std::thread::scope(|scope| {
        for case in [
            ("binance-coinm", "BTCUSD_PERP", "aggTrade"),
            ("binance-spot", "BTCUSDT", "aggTrade"),
            ("bitrue-usdm", "E-BTC-USDT", "trade_ticker"),
        ] {
            scope.spawn(move || survives(case));
        }
    });
}

#[test]
fn a_configs_symbols_are_recorded_across_a_reconnection_until_a_signal() {
    let exchange = Exchange::start_with(&[]);
    let project = Project::with("sim", &format!("live: {}", exchange.access()), "", TALLY);
    let recorder = Process::start(&mut lanyard(project.folder(), &["data", "record", "bot.yaml", "--out", "tape"]));
    let snapshots = || captured(&project, r#""src":"rest:/fapi/v1/depth?symbol=BTCUSDT&limit=1000""#);
    wait_for("a snapshot", || (!exchange.received("GET", "/fapi/v1/depth").is_empty()).then_some(()));
    exchange.fault("socket_dropped&stream=depth");
    wait_for("a second snapshot", || (snapshots() >= 2).then_some(()));
    wait_for("marks and trades", || {
        ["markPrice", "aggTrade"].iter().all(|it| captured(&project, it) > 0).then_some(())
    });
    recorder.signal("TERM");
    let ended = recorder.end();
    assert_eq!(ended.code, Some(0), "{}", ended.log);
    assert!(ended.output.contains(&format!(": {} messages", captured(&project, ""))), "{}", ended.output);
    assert!(exchange.received("POST", "/fapi/v1/listenKey").is_empty());
    assert_eq!(play(&project)["trades"], captured(&project, r#""e":"aggTrade""#));

    let before = fs::read(project.path("tape/capture.jsonl.gz")).unwrap();
    record(&project, &exchange, "BTCUSDT").end().assert_refused(2, &["never overwritten"]);
    assert_eq!(fs::read(project.path("tape/capture.jsonl.gz")).unwrap(), before);
}

#[test]
fn only_the_streams_asked_for_are_recorded_and_mistakes_leave_no_file() {
    let (exchange, project) = (Exchange::start_with(&[]), Project::empty());
    for (arguments, text) in [
        ("BTCUSTD", "did you mean `BTCUSDT`"),
        ("BTCUSDT --streams ticks", "quotes, trades, book, marks"),
        ("BTCUSDT --venue binance-spot --streams marks", "no mark price"),
        ("BTCUSDT bot.yaml", "give it alone"),
    ] {
        record(&project, &exchange, arguments).end().assert_refused(2, &[text]);
    }
    assert!(!project.path("tape").exists());
    let silent = Archive::start().url.replace("http", "ws");
    let command = format!(
        "data record BTCUSDT --for 100ms --out tape --rest-url http://{} --stream-url {silent}",
        exchange.address
    );
    project.lanyard_line(&command).assert_refused(1, &["nothing came on the streams"]);
    assert!(!project.path("tape/capture.jsonl.gz").exists());

    let recorder = record(&project, &exchange, "BTCUSDT,ETHUSDT --streams quotes");
    wait_for("quotes on disk", || (captured(&project, "ethusdt@bookTicker") > 0).then_some(()));
    recorder.signal("INT");
    let ended = recorder.end();
    assert_eq!(ended.code, Some(0), "{}", ended.log);

    assert_eq!(captured(&project, "@bookTicker"), captured(&project, ""));
}
