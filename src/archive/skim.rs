//! Reads only the times of a plain file, several times as fast as its cells can be read.

use std::io::{BufRead, BufReader, Read};
use std::sync::Arc;

use memchr::{memchr, memchr_iter};

use super::records::LINE_MAX;
use super::source::Source;
use super::table::Table;
use super::timeline::Timeline;
use super::times;

const CHUNK: u64 = 256 << 10;

/// None unless every row is whole, has no quotes, begins its values with a digit and counts its time from the epoch.
pub fn skim(source: &Source, table: &Table) -> Option<Timeline> {
    let first_amount = table.columns.values.amounts().next().filter(|_| table.columns.clock.is_none())?;
    let time_of = |row: &[u8]| {
        let cell = |column| row.split(|byte| *byte == table.separator).nth(column);
        let is_data = [row, cell(first_amount)?].iter().all(|text| text.first().is_some_and(u8::is_ascii_digit));
        times::epoch(cell(table.columns.time)?).filter(|_| is_data)
    };
    let mut text = BufReader::new(source.open(Arc::default()).ok()?);
    let (mut lines, mut number, mut timeline) = (Vec::new(), 0, Timeline::default());
    while text.by_ref().take(CHUNK).read_to_end(&mut lines).ok()? > 0 {
        text.by_ref().take(LINE_MAX as u64).read_until(b'\n', &mut lines).ok()?;
        let has_stray_return = memchr_iter(b'\r', &lines).any(|at| lines.get(at + 1) != Some(&b'\n'));
        if has_stray_return || !lines.ends_with(b"\n") || memchr(b'"', &lines).is_some() {
            return None;
        }
        let mut start = 0;
        for end in memchr_iter(b'\n', &lines) {
            let line = Some(&lines[start..end]).filter(|line| line.len() < LINE_MAX)?;
            let row = line.strip_suffix(b"\r").unwrap_or(line);
            (start, number) = (end + 1, number + 1);
            if number >= table.first_line && !row.is_empty() {
                timeline.add(time_of(row)?);
            }
        }
        lines.clear();
    }
    Some(timeline)
}
