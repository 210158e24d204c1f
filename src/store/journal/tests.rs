use std::fs;
use std::path::{Path, PathBuf};
use std::sync::mpsc;
use std::time::{Duration, Instant};

use serde::{Serialize, Serializer};

use super::appender::BACKLOG_MAX;
use super::segment::{Input, Output};
use super::shelf::Shelf;
use super::*;
use crate::store::frame::Kind;

fn path(folder: &Path, number: u64) -> PathBuf {
    Shelf::of(folder).path(number)
}

/// Each step is its own number, and has a frame to itself. Returns where each frame ends.
fn write(folder: &Path, number: u64, run: i64, steps: std::ops::Range<u64>, seal: Option<Kind>) -> Vec<usize> {
    fs::create_dir_all(Shelf::of(folder).folder()).unwrap();
    let mut output = Output::create(&path(folder, number)).unwrap();
    output.line(&Head { release: RELEASE.into(), run: Timestamp(run), steps_before: steps.start, hole: None }).unwrap();
    output.line(&"checkpoint").unwrap();
    let mut ends = Vec::new();
    for step in steps.map(Some).chain([None]) {
        output.flush().unwrap();
        ends.push(output.bytes as usize);
        step.iter().for_each(|step| output.line(step).unwrap());
    }
    seal.into_iter().for_each(|kind| output.seal(kind).unwrap());
    ends
}

/// The number that each step begins with, and the flaws.
fn read(folder: &Path) -> Result<(Vec<u64>, Vec<Flaw>), Error> {
    let (mut reader, mut steps) = (Reader::open(folder)?, Vec::new());
    while reader.next_segment()?.is_some() {
        while let Some(line) = reader.next_step() {
            steps.push(line.trim_start_matches('[').split(',').next().unwrap().parse().unwrap());
        }
    }
    Ok((steps, reader.flaws))
}

fn start<C: Serialize + Send + 'static, S: Serialize + Send + 'static>(folder: &Path, pace: Pace) -> Appender<C, S> {
    Appender::start(Settings { folder: folder.into(), max_bytes: 1_000_000, pace }, Timestamp(1)).unwrap()
}

#[track_caller]
fn wait_until(mut holds: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(60);
    while !holds() {
        assert!(Instant::now() < deadline, "gave up waiting");
        std::thread::sleep(Duration::from_millis(2));
    }
}

#[test]
fn a_segment_cut_at_any_byte_gives_its_whole_frames_and_says_where_it_ends() {
    let folder = tempfile::tempdir().unwrap();
    let (folder, file) = (folder.path(), path(folder.path(), 1));
    let ends = write(folder, 1, 1, 0..6, Some(Kind::Closed));
    let whole = fs::read(&file).unwrap();
    assert_eq!(read(folder).unwrap(), ((0..6).collect(), vec![]));

    for (cut, zeros) in (0..whole.len()).flat_map(|cut| [(cut, 0), (cut, 500)]) {
        fs::write(&file, [&whole[..cut], &vec![0; zeros]].concat()).unwrap();
        let (steps, flaws) = read(folder).unwrap();
        let sound: Vec<_> = ends.iter().filter(|end| **end <= cut).collect();
        assert_eq!(steps, Vec::from_iter(0..sound.len().saturating_sub(1) as u64), "cut at {cut}");
        match (&flaws[..], sound.last()) {
            ([Flaw::Unclosed(_)], Some(end)) => assert_eq!((**end, zeros), (cut, 0)),
            ([Flaw::Torn { at, .. }], Some(end)) => assert_eq!(at, *end),
            ([Flaw::Torn { .. }], None) => {}
            ([Flaw::Damaged { at: 0, .. }], None) => assert_eq!(cut, "lanyard journal 1\n".len()),
            _ => panic!("cut at {cut}: {flaws:?}"),
        }
    }
}

#[test]
fn any_flipped_bit_is_reported_as_damage_and_never_read() {
    let folder = tempfile::tempdir().unwrap();
    let (folder, file) = (folder.path(), path(folder.path(), 1));
    let ends = write(folder, 1, 1, 0..4, Some(Kind::Closed));
    let whole = fs::read(&file).unwrap();
    for (at, bit) in (0..whole.len()).flat_map(|at| (0..8).map(move |bit| (at, bit))) {
        let mut bytes = whole.clone();
        bytes[at] ^= 1 << bit;
        fs::write(&file, bytes).unwrap();
        match read(folder) {
            Ok((steps, flaws)) => {
                let sound = ends.iter().filter(|end| **end <= at).count().saturating_sub(1);
                assert_eq!(steps, Vec::from_iter(0..sound as u64), "byte {at}");
                assert!(matches!(flaws[..], [Flaw::Damaged { .. }]), "byte {at}: {flaws:?}");
            }
            Err(error) => assert!(matches!(error, Error::Newer(..)) && whole[at] == b'1', "byte {at}: {error}"),
        }
    }
}

#[test]
fn a_frame_of_any_size_holds_all_of_its_lines() {
    let (folder, mut random) = (tempfile::tempdir().unwrap(), fastrand::Rng::with_seed(1));
    let (file, noise) = (folder.path().join("it"), String::from_iter((0..125_000).map(|_| random.alphanumeric())));
    // Around where the encoder's own buffers fill.
    for length in (110_000..125_000).step_by(500) {
        let mut output = Output::create(&file).unwrap();
        output.line(&&noise[..length]).and_then(|()| output.flush()).unwrap();
        assert_eq!(Input::open(file.clone()).unwrap().line().map(str::len), Ok(length + 2));
    }
}

#[test]
fn whatever_is_gone_between_segments_is_named() {
    let [continued, closed] = [Some(Kind::Continued), Some(Kind::Closed)];
    for (segments, expected) in [
        (vec![(1, 1, 0..2, continued), (2, 1, 2..4, closed), (3, 2, 0..1, closed)], vec![]),
        (vec![(7, 1, 50..52, None), (8, 1, 52..54, closed)], vec![]),
        (vec![(1, 1, 0..2, None), (2, 2, 0..2, closed)], vec!["1.journal was not closed"]),
        (vec![(1, 1, 0..2, None), (2, 1, 5..6, closed)], vec!["1.journal has lost its last 3 steps"]),
        (vec![(1, 1, 0..2, continued), (3, 1, 4..6, closed)], vec!["2.journal is missing"]),
        (vec![(1, 1, 0..2, closed), (5, 3, 0..2, closed)], vec!["3 segments are missing"]),
        (vec![(1, 1, 0..2, continued)], vec!["2.journal is missing"]),
        (vec![(1, 1, 0..2, continued), (2, 2, 0..2, closed)], vec!["2.journal is missing"]),
    ] {
        let folder = tempfile::tempdir().unwrap();
        for (number, run, steps, seal) in segments.clone() {
            write(folder.path(), number, run, steps, seal);
        }
        let (steps, flaws) = read(folder.path()).unwrap();
        assert_eq!(steps, Vec::from_iter(segments.iter().flat_map(|(_, _, steps, _)| steps.clone())));
        assert_eq!(flaws.len(), expected.len(), "{segments:?}: {flaws:?}");
        assert!(flaws.iter().zip(expected).all(|(flaw, text)| flaw.to_string().contains(text)), "{flaws:?}");
    }
}

#[test]
fn the_oldest_segments_go_to_keep_the_limit_and_a_patient_caller_loses_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let (mut journal, mut random) = (start(folder.path(), Pace::Patient), fastrand::Rng::with_seed(1));
    let shelf = Shelf::of(folder.path());
    for step in 0..60_000u64 {
        journal.offer_checkpoint(|| step);
        journal.append((step, random.u128(..), random.u128(..)), 4, false);
        if step % 1_000 == 999 {
            let sizes = shelf.numbers().into_iter().flatten().flat_map(|number| fs::metadata(shelf.path(number)));
            assert!(sizes.map(|file| file.len()).sum::<u64>() <= 1_000_000, "at step {step}");
        }
    }
    drop(journal);

    let (steps, flaws) = read(folder.path()).unwrap();
    assert!(flaws.is_empty() && (8_000..30_000).contains(&steps.len()), "{} steps, {flaws:?}", steps.len());
    assert_eq!(steps, Vec::from_iter(steps[0]..60_000));
    let first = Reader::open(folder.path()).unwrap().next_segment().unwrap().unwrap();
    assert_eq!((first.checkpoint, first.head.steps_before), (steps[0].to_string(), steps[0]));
}

#[test]
fn a_folder_that_cannot_be_written_leaves_a_marked_hole_and_is_tried_again() {
    let folder = tempfile::tempdir().unwrap();
    let obstacle = Shelf::of(folder.path()).folder().to_owned();
    fs::write(&obstacle, "").unwrap();
    let (mut journal, mut steps) = (start(folder.path(), Pace::Live), 0);
    let mut step = || {
        journal.offer_checkpoint(|| ());
        steps = journal.append(steps, 1, true);
        journal.take_news()
    };
    wait_until(|| matches!(step(), Some(News::Failing(_))));
    fs::remove_file(obstacle).unwrap();
    wait_until(|| step() == Some(News::Recovered));
    drop(journal);

    let (read, flaws) = read(folder.path()).unwrap();
    assert!(read[0] > 0 && matches!(flaws[..], [Flaw::Hole { .. }]), "{flaws:?}");
    assert_eq!(read, Vec::from_iter(read[0]..steps));
}

/// A checkpoint that takes until its sender is dropped.
struct Stall(Option<mpsc::Receiver<()>>);

impl Serialize for Stall {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.0.iter().for_each(|release| _ = release.recv());
        serializer.serialize_unit()
    }
}

#[test]
fn a_disk_that_hangs_holds_nobody_up_and_takes_bounded_memory() {
    let folder = tempfile::tempdir().unwrap();
    let (mut journal, (release, stall)) = (start(folder.path(), Pace::Live), mpsc::channel());
    journal.offer_checkpoint(|| Stall(Some(stall)));
    wait_until(|| Shelf::of(folder.path()).draft().exists());
    let steps = (0..1_000u64).map(|step| journal.append(step, BACKLOG_MAX / 128, true)).max().unwrap();
    assert!(matches!(journal.take_news(), Some(News::Failing(_))) && journal.written(steps).is_none());

    drop(release);
    wait_until(|| {
        journal.offer_checkpoint(|| Stall(None));
        journal.take_news() == Some(News::Recovered)
    });
    journal.append(steps, 1, true);
    drop(journal);
    let (read, flaws) = read(folder.path()).unwrap();
    assert_eq!(read, Vec::from_iter((0..128).chain([1_000])));
    assert!(matches!(&flaws[..], [Flaw::Hole { why, .. }] if why.contains("keep up")), "{flaws:?}");
}

#[tokio::test]
async fn a_step_can_be_read_as_soon_as_it_is_said_to_be_written() {
    let folder = tempfile::tempdir().unwrap();
    let mut journal = start(folder.path(), Pace::Live);
    for step in 0..20u64 {
        journal.offer_checkpoint(|| ());
        let steps = journal.append(step, 1, true);
        futures_util::future::OptionFuture::from(journal.written(steps)).await;
        assert_eq!(read(folder.path()).unwrap().0.last(), Some(&step));
    }
}
