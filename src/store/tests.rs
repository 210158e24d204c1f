use std::collections::BTreeMap;
use std::fs;

use super::*;
use crate::model::{Mode, Timestamp, Value};

fn cursor(number: i64) -> Change {
    let record = Record::Cursor(format!("main:S{number:04}").parse().unwrap(), Timestamp(number));
    Change { key: format!("cursor/{number:04}"), record: Some(record) }
}

/// With every commit in sled, where any start puts them.
fn written(commits: i64) -> tempfile::TempDir {
    let folder = logged(commits);
    Store::open(folder.path()).unwrap();
    fs::remove_file(folder.path().join(log::FILE)).unwrap();
    folder
}

/// With every commit in the log alone.
fn logged(commits: i64) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    // With no shelver, whose first read would empty the log.
    let (store, _) = Store::open_as_it_is(folder.path(), folder.path()).unwrap();
    (0..commits).for_each(|number| store.commit(&[cursor(number)]).unwrap());
    folder
}

fn tree_bytes(folder: &Path) -> u64 {
    fs::metadata(folder.join("db/db")).unwrap().len()
}

/// Sled shortens its file in the background. A copy that this overtakes ends within a segment, as no kill leaves it.
fn as_a_kill_leaves(folder: &Path) -> Replica {
    loop {
        let (bytes, copy) = (tree_bytes(folder), Replica::of(folder));
        if bytes == tree_bytes(folder) {
            return copy.unwrap();
        }
    }
}

fn contents(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let of =
        |path: PathBuf| if path.is_dir() { contents(&path) } else { [(path.clone(), fs::read(path).unwrap())].into() };
    folder.read_dir().unwrap().flat_map(|entry| of(entry.unwrap().path())).collect()
}

#[test]
fn records_come_back_as_last_committed_however_large() {
    let folder = written(3);
    let state = [("text".to_owned(), Value::Text("x".repeat(900_000)))];
    let large = Record::ScriptState("it".into(), Arc::new(state.into()));
    let changes =
        [Change { record: None, ..cursor(1) }, Change { key: "script/it".into(), record: Some(large.clone()) }];
    Store::open(folder.path()).unwrap().0.commit(&changes).unwrap();
    assert_eq!(Store::open(folder.path()).unwrap().1, [cursor(0).record.unwrap(), cursor(2).record.unwrap(), large]);
}

#[test]
fn damage_is_refused_and_left_untouched_unless_it_cost_nothing() {
    type Damage = fn(&mut Vec<u8>, usize);
    let damages: [Damage; 3] =
        [|bytes, at| bytes.truncate(at), |bytes, at| bytes[at] ^= 0x55, |bytes, at| bytes[at..].fill(0)];
    let (mut random, mut refused) = (fastrand::Rng::with_seed(3), 0);
    let places = [(written as fn(_) -> _, "db/db"), (logged, log::FILE)];
    for (damage, (make, file)) in damages.into_iter().cycle().zip(places.into_iter().cycle()).take(36) {
        let folder = make(40);
        let mut bytes = fs::read(folder.path().join(file)).unwrap();
        let used = bytes.iter().rposition(|byte| *byte != 0).unwrap().min(4_000);
        damage(&mut bytes, random.usize(..used));
        fs::write(folder.path().join(file), bytes).unwrap();
        let before = contents(folder.path());

        match Store::open(folder.path()) {
            Ok((_, records)) => assert_eq!(records.len(), 40),
            Err(error) => {
                assert!(error.to_string().contains("restore it from a backup"), "{error}");
                assert!(contents(folder.path()) == before, "the folder was changed");
                refused += 1;
            }
        }
    }
    assert!(refused >= 30, "only {refused} were refused");
}

#[test]
fn a_commit_that_a_power_cut_tore_is_left_out_whole_and_its_number_is_used_again() {
    let folder = logged(3);
    let path = |name: &str| folder.path().join(name);
    let whole = fs::read(path(log::FILE)).unwrap();
    let end = frame::written(&whole).len();
    let before = contents(folder.path());
    for cut in (end * 2 / 3 + 1..end).step_by(17) {
        fs::remove_dir_all(path("db")).unwrap();
        fs::create_dir(path("db")).unwrap();
        before.iter().for_each(|(path, bytes)| fs::write(path, bytes).unwrap());
        fs::write(path(log::FILE), [&whole[..cut], &vec![0; whole.len() - cut]].concat()).unwrap();
        fs::write(path("commits"), "2\n").unwrap();

        Store::open(folder.path()).unwrap().0.commit(&[cursor(7)]).unwrap();
        assert_eq!(Store::open(folder.path()).unwrap().1, [0, 1, 7].map(|it| cursor(it).record.unwrap()), "at {cut}");
    }
}

#[test]
fn a_kill_after_any_commit_loses_nothing_however_often_the_log_has_started_over() {
    let (folder, mut random) = (tempfile::tempdir().unwrap(), fastrand::Rng::with_seed(4));
    // With no shelver, which would write while the copy is made.
    let open = || Store::open_as_it_is(folder.path(), folder.path()).unwrap().0;
    let (mut store, mut expected) = (open(), BTreeMap::new());
    for commit in 0..150 {
        // Like sizes put frames where those of an earlier round lay. The largest never fits.
        let size = [0, 50_000, 50_000, 50_000, 200_000, 600_000][random.usize(..6)];
        let (key, value) =
            (random.u8(..5).to_string(), (size > 0).then(|| format!("{commit:0>3}{}", " ".repeat(size))));
        store.write(vec![(format!("it/{key}"), value.clone())]).unwrap();
        expected.remove(&key);
        expected.extend(value.map(|value| (key, value)));
        if random.usize(..5) == 0 {
            let copy = as_a_kill_leaves(folder.path());
            assert!(BTreeMap::from_iter(copy.store.read("it/").unwrap()) == expected, "after commit {commit}");
        }
        if random.usize(..20) == 0 {
            drop(store);
            store = open();
        }
    }
    assert_eq!(folder.path().join("db/blobs").read_dir().unwrap().count(), 0, "a power cut could lose these");
}

#[test]
fn a_snapshot_that_a_full_disk_or_a_kill_cut_short_does_no_harm() {
    let folder = written(3);
    fs::write(folder.path().join("db/snap.7FFFFFFFFFFFFFFF.generating"), "").unwrap();
    assert_eq!(Store::open(folder.path()).unwrap().1.len(), 3);
}

/// It is the folder of format 1 after one more start and a kill, less the zeros at the end of its log.
#[test]
fn the_log_of_format_2_opens_whole() {
    let stored = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/formats/2/logged/stored");
    let starts = Replica::of(&stored).unwrap().records.into_iter().find_map(|record| match record {
        Record::ScriptState(_, fields) => fields.get("starts").cloned(),
        _ => None,
    });
    assert_eq!(starts, Some(Value::Int(2)));
}

#[test]
fn a_missing_part_and_a_newer_format_are_refused() {
    type Change = fn(&Path) -> io::Result<()>;
    let cases: [(Change, &str); 5] = [
        (|folder| fs::remove_dir_all(folder.join("db")), "it holds 0 commits of 2"),
        (|folder| fs::write(folder.join("commits"), ""), "`commits` file is missing or unreadable"),
        (|folder| fs::remove_file(folder.join("format")), "`format` file is missing"),
        (|folder| fs::write(folder.join("db/conf"), "x".repeat(100)), "is damaged"),
        (|folder| fs::write(folder.join("format"), "3\n"), "upgrade lanyard"),
    ];
    for (change, expected) in cases {
        let folder = written(2);
        change(folder.path()).unwrap();
        let before = contents(folder.path());
        let error = Store::open(folder.path()).err().unwrap().to_string();
        assert!(error.contains(expected) && contents(folder.path()) == before, "{error}");
    }
}

/// As format 1 did, so that sled gives it a file of its own.
fn write_in_one_row(folder: &Path, key: &str, value: &str) {
    let sled = tree::open_sled(&folder.join("db")).unwrap();
    let mut seal: serde_json::Value = serde_json::from_slice(&sled.get("seal").unwrap().unwrap()).unwrap();
    seal["checksum"] = (seal["checksum"].as_u64().unwrap() ^ tree::digest(key.as_bytes(), value.as_bytes())).into();
    sled.insert(key, value).unwrap();
    sled.insert("seal", &*seal.to_string()).unwrap();
    sled.flush().unwrap();
}

fn write_in_parts(folder: &Path, key: &str, value: &str) {
    Store::open_as_it_is(folder, folder).unwrap().0.write(vec![(key.into(), Some(value.into()))]).unwrap();
}

fn hollow_out(store: &Store) {
    for value in [Some("x".repeat(4_000)), None] {
        for batch in 0..90 {
            store.write((0..100).map(|row| (format!("bulk/{batch:02}{row:02}"), value.clone())).collect()).unwrap();
        }
    }
    assert!(tree_bytes(store.folder()) > 32 << 20, "sled gave the room back by itself");
}

#[test]
fn a_database_that_was_once_large_shrinks_at_the_next_start_and_loses_nothing() {
    // Sled writes each part about three times, as its pages split.
    for (write, room) in [(write_in_one_row as fn(&Path, &str, &str), 0), (write_in_parts, 3 * 900_000)] {
        let folder = written(3);
        write(folder.path(), "large", &"y".repeat(900_000));
        let (store, records) = Store::open(folder.path()).unwrap();
        hollow_out(&store);
        drop(store);

        for _ in 0..2 {
            let (store, found) = Store::open(folder.path()).unwrap();
            assert!(found == records && store.read("large").unwrap()[0].1.len() == 900_000);
            store.commit(&[cursor(0)]).unwrap();
            let bytes = tree_bytes(folder.path());
            assert!(bytes < (2 << 20) + room && !folder.path().join("db.old").exists(), "{bytes} bytes");
        }
    }
}

#[test]
fn a_hollow_database_shrinks_while_commits_go_on_and_loses_none() {
    let folder = written(0);
    let (store, _) = Store::open_as_it_is(folder.path(), folder.path()).unwrap();
    hollow_out(&store);
    for number in 0..150 {
        store.write(vec![("state".into(), Some(format!("{number:20000}")))]).unwrap();
        store.commit(&[cursor(number)]).unwrap();
    }
    assert!(tree_bytes(folder.path()) < 2 << 20, "{} bytes", tree_bytes(folder.path()));
    let copy = as_a_kill_leaves(folder.path());
    assert_eq!(copy.records, (0..150).flat_map(|it| cursor(it).record).collect::<Vec<_>>());
    assert!(copy.store.read("state").unwrap()[0].1 == format!("{:20000}", 149));
}

#[test]
fn a_database_that_cannot_be_replaced_stays_in_use() {
    for obstacle in ["db.new", "db.old"] {
        let folder = written(0);
        hollow_out(&Store::open_as_it_is(folder.path(), folder.path()).unwrap().0);
        fs::write(folder.path().join(obstacle), "not a folder").unwrap();
        let (store, _) = Store::open(folder.path()).unwrap();
        store.commit(&[cursor(0)]).unwrap();
        drop(store);
        assert_eq!(Store::open(folder.path()).unwrap().1, Vec::from_iter(cursor(0).record), "{obstacle}");
        assert!(tree_bytes(folder.path()) > 32 << 20, "{obstacle} was no obstacle");
    }
}

#[test]
fn a_value_that_format_1_kept_whole_can_be_replaced_in_parts() {
    let folder = written(1);
    write_in_one_row(folder.path(), "large", &"y".repeat(900_000));
    write_in_parts(folder.path(), "large", &"z".repeat(10_000));
    assert!(Store::open(folder.path()).unwrap().0.read("large").unwrap() == [(String::new(), "z".repeat(10_000))]);
}

#[test]
fn a_crash_while_the_database_is_replaced_loses_nothing() {
    // Before the first rename, between the two, and after the second.
    for (whole, partial) in [("db", "db.new"), ("db.old", "db.new"), ("db", "db.old")] {
        let folder = written(3);
        let path = |name: &str| folder.path().join(name);
        fs::rename(path("db"), path(whole)).unwrap();
        fs::create_dir(path(partial)).unwrap();
        fs::write(path(partial).join("db"), "half").unwrap();
        assert_eq!(Replica::of(folder.path()).unwrap().records.len(), 3);
        assert_eq!(Store::open(folder.path()).unwrap().1.len(), 3);
        assert!(!path("db.old").exists() && !path("db.new").exists());
    }
}

#[test]
fn state_is_refused_to_another_bot_mode_venue_or_account() {
    let identity = |name: &str, mode, account: &str, venue: &str, alias: Option<&str>| {
        let known = AccountIdentity { venue: venue.into(), alias: alias.map(Into::into) };
        Identity { name: name.into(), mode, accounts: [(account.into(), known)].into() }
    };
    let folder = tempfile::tempdir().unwrap();
    let (store, _) = Store::open(folder.path()).unwrap();
    store.claim(&identity("bot", Mode::Live, "main", "usdm", Some("A"))).unwrap();
    store.claim(&identity("bot", Mode::Live, "main", "usdm", None)).unwrap();
    for (ours, conflict) in [
        (identity("bot", Mode::Live, "main", "usdm", Some("A")), None),
        (identity("new", Mode::Live, "main", "usdm", Some("A")), Some("the bot named `bot`")),
        (identity("bot", Mode::Testnet, "main", "usdm", Some("A")), Some("live mode")),
        (identity("bot", Mode::Live, "other", "usdm", Some("A")), Some("account `main`, which the config lacks")),
        (identity("bot", Mode::Live, "main", "coinm", Some("A")), Some("is on usdm")),
        (identity("bot", Mode::Live, "main", "usdm", Some("B")), Some("another account")),
    ] {
        let error = store.check_owner(&ours, &[]).err().map(|error| error.to_string());
        assert!(
            error.is_some() == conflict.is_some() && error.iter().all(|it| it.contains(conflict.unwrap())),
            "{error:?}"
        );
    }
}
