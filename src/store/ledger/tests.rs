use std::ops::Range;
use std::time::{Duration, Instant};

use tempfile::TempDir;

use super::*;
use crate::model::Change;
use crate::store::database::copy_tree;
use crate::store::{Replica, Store};

fn fill(time: usize, tag: &str) -> LedgerEntry {
    let json = format!(
        r#"{{"strategy":"it","account":"main","currency":"USDT","item":{{"fill":{{"fill":{{"symbol":"BTCUSDT",
        "venue_id":{time},"trade_id":{time},"client_id":null,"side":"buy","position_side":"both","price":"50000.1",
        "qty":"0.02","fee":"0.5","fee_asset":"USDT","maker":false,"realized":"0","forced":false,"time":{time}}},
        "tag":{tag:?},"cause":"strategy","realized":"0"}}}}}}"#
    );
    serde_json::from_str(&json).unwrap()
}

fn fills(times: Range<usize>) -> impl Iterator<Item = LedgerEntry> {
    times.map(|time| fill(time, ""))
}

/// What the ledger should hold.
#[derive(Default)]
struct Booked(BTreeMap<String, LedgerEntry>);

impl Booked {
    fn add(&mut self, store: &Store, entries: impl IntoIterator<Item = LedgerEntry>) {
        let change = |entry: LedgerEntry| {
            self.0.insert(entry.key(), entry.clone());
            Change { key: entry.key(), record: Some(Record::Entry(Box::new(entry))) }
        };
        Vec::from_iter(entries.into_iter().map(change)).chunks(250).for_each(|some| store.commit(some).unwrap());
    }

    #[track_caller]
    fn assert_is_in(&self, store: &Store) {
        let (booked, found) = (Vec::from_iter(self.0.values().cloned()), read_after(store, "").unwrap());
        assert!(found == booked, "{} entries were read, and {} booked", found.len(), booked.len());
        for count in [0, 1, VOLUME_ROWS + 1] {
            assert!(store.latest_entries(count).unwrap() == booked[booked.len().saturating_sub(count)..], "{count}");
        }
    }
}

fn read_after(store: &Store, key: &str) -> io::Result<Vec<LedgerEntry>> {
    let mut all = Vec::new();
    loop {
        let page = store.ledger_after(&all.last().map_or(key.to_owned(), LedgerEntry::key))?;
        assert!(page.len() <= VOLUME_ROWS);
        if page.is_empty() {
            return Ok(all);
        }
        all.extend(page);
    }
}

/// It shelves only when told to.
fn open(folder: &Path) -> Store {
    Store::open_as_it_is(folder, folder).unwrap().0
}

fn started(times: Range<usize>) -> (TempDir, Store, Booked) {
    let (folder, mut booked) = (tempfile::tempdir().unwrap(), Booked::default());
    let store = open(folder.path());
    booked.add(&store, fills(times));
    (folder, store, booked)
}

fn shelve(store: &Store) {
    store.ledger.shelve(&mut || Ok(())).unwrap();
}

fn unshelved(store: &Store) -> usize {
    store.read(LedgerEntry::KEY_PREFIX).unwrap().len()
}

fn text(folder: &Path, name: &str) -> String {
    fs::read_to_string(folder.join(name)).unwrap()
}

#[test]
fn an_open_store_shelves_what_it_finds_and_what_gathers_and_reads_the_same_meanwhile() {
    let (folder, store, mut booked) = started(0..4_100);
    drop(store);

    let (store, _) = Store::open(folder.path()).unwrap();
    for more in [0..0, 4_100..6_100] {
        booked.add(&store, fills(more));
        let deadline = Instant::now() + Duration::from_secs(120);
        while unshelved(&store) > 100 {
            booked.assert_is_in(&store);
            assert!(Instant::now() < deadline, "{} entries are not shelved", unshelved(&store));
        }
    }
    drop(store);
    booked.assert_is_in(&Replica::of(folder.path()).unwrap().store);
}

#[test]
fn a_crash_at_any_step_of_shelving_loses_and_doubles_nothing() {
    let (folder, store, booked) = started(0..2_010);
    let (crashes, mut stages) = (tempfile::tempdir().unwrap(), Vec::new());
    let mut keep_what_a_crash_would_leave = || {
        let files = fs::read_dir(folder.path().join(FOLDER)).map_or(0, Iterator::count);
        let stage = (folder.path().join(FOLDER).exists(), files, text(folder.path(), "commits"));
        if !stages.contains(&stage) {
            copy_tree(folder.path(), &crashes.path().join(stages.len().to_string()))?;
            stages.push(stage);
        }
        Ok(())
    };
    store.ledger.shelve(&mut keep_what_a_crash_would_leave).unwrap();
    // Untouched, the folder made, the volume written, listed and counted, and then each deletion.
    assert_eq!(stages.len(), 5 + VOLUME_ROWS / DELETE_ROWS);
    fs::write(crashes.path().join("1/ledger/00000001.draft"), "half a file").unwrap();

    for stage in (0..6).chain(stages.len() - 2..stages.len()) {
        let (store, mut booked) = (open(&crashes.path().join(stage.to_string())), Booked(booked.0.clone()));
        booked.assert_is_in(&store);
        booked.add(&store, fills(2_010..2_060).chain([fill(7, "again")]));
        shelve(&store);
        assert!(unshelved(&store) < VOLUME_ROWS, "at stage {stage}");
        booked.assert_is_in(&store);
    }
}

#[test]
fn late_entries_take_their_place_and_a_key_written_again_has_its_last_value() {
    let (_folder, store, mut booked) = started(0..0);
    let mut random = fastrand::Rng::with_seed(5);
    for round in 0..5 {
        let tag = format!("round\t{round}\n");
        booked.add(&store, (0..1_900).map(|_| fill(random.usize(..8_000), &tag)));
        shelve(&store);
        booked.assert_is_in(&store);
    }
    assert!(store.ledger.volumes().unwrap().len() >= 3);
}

#[test]
fn an_entry_that_is_written_again_while_it_is_shelved_keeps_its_new_value() {
    let (folder, store, mut booked) = started(0..2_000);
    let mut write_again = || {
        if folder.path().join("ledger/00000001.gz").exists() && unshelved(&store) == 2_000 {
            booked.add(&store, [fill(1_999, "again")]);
        }
        Ok(())
    };
    store.ledger.shelve(&mut write_again).unwrap();
    assert_eq!(unshelved(&store), 1);
    booked.assert_is_in(&store);
}

#[test]
fn a_damaged_swapped_or_missing_file_is_named_and_hides_only_its_own_entries() {
    let (folder, store, booked) = started(0..4_010);
    shelve(&store);
    let path = folder.path().join("ledger/00000001.gz");
    let (whole, other) = (fs::read(&path).unwrap(), fs::read(path.with_file_name("00000002.gz")).unwrap());
    let mut flipped = whole.clone();
    flipped[whole.len() / 2] ^= 1;
    for damaged in [Some(&flipped[..]), Some(&whole[..whole.len() - 1]), Some(&whole[..0]), Some(&other[..]), None] {
        damaged.map_or_else(|| fs::remove_file(&path), |bytes| fs::write(&path, bytes)).unwrap();
        let error = read_after(&store, "").unwrap_err().to_string();
        assert!(error.contains("00000001.gz") && error.contains("from a backup"), "{error}");
        assert!(store.latest_entries(2_011).is_err());
        assert_eq!(read_after(&store, &fill(1_999, "").key()).unwrap().len(), 2_010);
    }
    drop(store);
    let store = open(folder.path());
    assert_eq!(store.ledger.first_missing().unwrap().as_ref(), Some(&path));
    fs::write(&path, whole).unwrap();
    booked.assert_is_in(&store);
}

#[test]
fn a_damaged_index_costs_nothing_and_lets_no_wrong_file_pass() {
    let (folder, store, booked) = started(0..4_010);
    shelve(&store);
    drop(store);
    let (shelf, replica) = (folder.path().join(FOLDER), || Replica::of(folder.path()).unwrap());
    for damaged in [text(&shelf, "index.json").replace("1999", "0999"), String::new()] {
        fs::write(shelf.join("index.json"), damaged).unwrap();
        booked.assert_is_in(&replica().store);
    }
    fs::copy(shelf.join("00000002.gz"), shelf.join("00000001.gz")).unwrap();
    assert!(read_after(&replica().store, "").unwrap_err().to_string().contains("belongs to another state"));
}

#[test]
fn entries_stay_in_the_database_while_no_file_can_be_written() {
    let (folder, store, booked) = started(0..2_000);
    let obstacle = folder.path().join("ledger/00000001.draft");
    fs::create_dir_all(&obstacle).unwrap();
    assert!(store.ledger.shelve(&mut || Ok(())).is_err() && unshelved(&store) == 2_000);
    fs::remove_dir(obstacle).unwrap();
    shelve(&store);
    assert_eq!(unshelved(&store), 0);
    booked.assert_is_in(&store);
}

#[test]
fn volumes_that_have_lost_their_database_are_not_written_over() {
    let folder = tempfile::tempdir().unwrap();
    fs::create_dir(folder.path().join(FOLDER)).unwrap();
    crate::store::write_format(folder.path()).unwrap();
    assert!(Store::open(folder.path()).err().unwrap().to_string().contains("is damaged"));
}

/// It is the folder of format 1 after 2,010 more fills, of which one was written again once it had been shelved.
#[test]
fn state_of_format_2_opens_whole() {
    let stored = |version| Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/formats/{version}/stored"));
    let [earlier, later] = [1, 2].map(|version| Replica::of(&stored(version)).unwrap());
    let own = read_after(&earlier.store, "").unwrap();
    assert!(own.len() == 3 && later.records == earlier.records);
    let entries = fills(0..2_010).chain([fill(7, "again")]).chain(own);
    Booked(entries.map(|entry| (entry.key(), entry)).collect()).assert_is_in(&later.store);
}
