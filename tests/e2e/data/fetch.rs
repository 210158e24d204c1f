//! `lanyard data fetch`

use std::fs;

use super::archive::{Archive, Shelves};
use crate::harness::*;

const JANUARY: &str = "futures/um/monthly/klines/BTCUSDT/1m/BTCUSDT-1m-2024-01.zip";
const FUNDING: &str = "futures/um/monthly/fundingRate/BTCUSDT/BTCUSDT-fundingRate-2024-03.zip";

fn daily(date: &str) -> String {
    format!("futures/um/daily/klines/BTCUSDT/1m/BTCUSDT-1m-2024-{date}.zip")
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
