//! Reads only the times of a plain file, several times as fast as its cells can be read.

use std::io::{BufRead, BufReader, Read};
use std::sync::Arc;

use super::records::LINE_MAX;
use super::source::Source;
use super::table::Table;
use super::timeline::Timeline;
use super::times;

/// None unless every row is whole, has no quotes, begins its values with a digit and counts its time from the epoch.
pub fn skim(source: &Source, table: &Table) -> Option<Timeline> {
    let first_amount = table.columns.values.amounts().next().filter(|_| table.columns.clock.is_none())?;
    let mut text = BufReader::with_capacity(64 << 10, source.open(Arc::default()).ok()?);
    let (mut line, mut timeline) = (Vec::new(), Timeline::default());
    for number in 1.. {
        line.clear();
        if text.by_ref().take(LINE_MAX as u64).read_until(b'\n', &mut line).ok()? == 0 {
            break;
        }
        let row = line.strip_suffix(b"\r\n").or(line.strip_suffix(b"\n"))?;
        if row.contains(&b'"') || row.contains(&b'\r') {
            return None;
        }
        if number >= table.first_line && !row.is_empty() {
            let cell = |column| row.split(|byte| *byte == table.separator).nth(column);
            let is_data = [row, cell(first_amount)?].iter().all(|text| text.first().is_some_and(u8::is_ascii_digit));
            timeline.add(times::epoch(cell(table.columns.time)?).filter(|_| is_data)?);
        }
    }
    Some(timeline)
}
