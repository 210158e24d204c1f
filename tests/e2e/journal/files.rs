//! Reads and writes segments by the manual's description, with none of the program's code.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use flate2::Compression;
use flate2::write::{DeflateDecoder, DeflateEncoder};

const MAGIC: &[u8] = b"lanyard journal 1\n";

pub fn segments(state: &Path) -> Vec<PathBuf> {
    let paths = state.join("journal").read_dir().into_iter().flatten().map(|entry| entry.unwrap().path());
    let mut segments: Vec<_> = paths.filter(|path| path.extension().is_some_and(|it| it == "journal")).collect();
    segments.sort();
    segments
}

pub fn text(segment: &Path) -> String {
    let (bytes, mut decoder) = (fs::read(segment).unwrap(), DeflateDecoder::new(Vec::new()));
    let mut rest = bytes.strip_prefix(MAGIC).unwrap();
    while let Some((header, after)) = rest.split_at_checked(13) {
        let length = u32::from_le_bytes(header[1..5].try_into().unwrap());
        let Some((payload, after)) = after.split_at_checked(length as usize) else { break };
        decoder.write_all(payload).unwrap();
        rest = after;
    }
    decoder.flush().unwrap();
    String::from_utf8(decoder.get_ref().clone()).unwrap()
}

/// As the last of its run, with checksums that hold.
pub fn rewrite(segment: &Path, text: &str) {
    let mut encoder = DeflateEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(text.as_bytes()).and_then(|()| encoder.flush()).unwrap();
    fs::write(segment, [MAGIC, &frame(b'L', encoder.get_ref()), &frame(b'E', &[])].concat()).unwrap();
}

fn frame(kind: u8, payload: &[u8]) -> Vec<u8> {
    let header = [&[kind][..], &(payload.len() as u32).to_le_bytes(), &crc32fast::hash(payload).to_le_bytes()].concat();
    [&header, &crc32fast::hash(&header).to_le_bytes()[..], payload].concat()
}
