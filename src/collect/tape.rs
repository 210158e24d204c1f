//! Writes a capture as a row of finished gzip members, so that it is whole whenever the process dies.

use std::fs::File;
use std::io::{self, Write};
use std::time::{Duration, Instant, SystemTime};

use flate2::Compression;
use flate2::write::GzEncoder;
use serde::de::IgnoredAny;

pub struct Tape {
    file: File,
    /// Up to the end of its last member.
    pub bytes: u64,
    pub messages: u64,
    member: Option<GzEncoder<Vec<u8>>>,
    /// Times are counted from here, so that they never step with the system's clock.
    started: (Instant, Duration),
}

impl Tape {
    pub fn new(file: File) -> Self {
        let started = (Instant::now(), SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default());
        Self { file, bytes: 0, messages: 0, member: None, started }
    }

    /// Leaves out what is not JSON, which would make the capture unplayable.
    pub fn add(&mut self, source: &str, message: &str) {
        if serde_json::from_str::<IgnoredAny>(message).is_err() {
            return;
        }
        let (time, source) = ((self.started.1 + self.started.0.elapsed()).as_micros(), serde_json::Value::from(source));
        // In JSON a line break can only be padding.
        let line = format!("{{\"ts\":{time},\"src\":{source},\"msg\":{}}}\n", message.replace(['\n', '\r'], ""));
        let member = self.member.get_or_insert_with(|| GzEncoder::new(Vec::new(), Compression::default()));
        // It writes to memory, which cannot fail.
        _ = member.write_all(line.as_bytes());
        self.messages += 1;
    }

    pub fn flush(&mut self) -> io::Result<()> {
        let Some(member) = self.member.take().map(GzEncoder::finish).transpose()? else { return Ok(()) };
        // On a full disk, half a member would spoil the end of the capture.
        self.file.write_all(&member).inspect_err(|_| _ = self.file.set_len(self.bytes))?;
        self.bytes += member.len() as u64;
        Ok(())
    }

    pub fn finish(&mut self) -> io::Result<()> {
        self.flush()?;
        self.file.sync_all()
    }
}

#[cfg(test)]
mod tests {
    use std::io::Read;

    use flate2::read::MultiGzDecoder;
    use serde_json::{Value, json};

    use super::*;

    #[test]
    fn what_is_flushed_is_whole_json_lines_without_the_tape_being_finished() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let mut tape = Tape::new(file.reopen().unwrap());
        for (source, message) in [("ws", "{\r\n \"a\": \"\\n\"}"), ("ws", "pong"), ("rest:/x?\"", "[1]")] {
            tape.add(source, message);
            tape.flush().unwrap();
        }
        tape.add("ws", "2");
        let mut text = String::new();
        MultiGzDecoder::new(file).read_to_string(&mut text).unwrap();
        let lines = text.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
        let read: Vec<_> = lines.map(|line| json!([line["src"], line["msg"], line["ts"].is_u64()])).collect();
        assert_eq!(read, [json!(["ws", { "a": "\n" }, true]), json!(["rest:/x?\"", [1], true])]);
    }
}
