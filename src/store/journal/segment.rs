//! One file of the journal: a line that names the format, and then frames.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use flate2::Compression;
use flate2::write::{DeflateDecoder, DeflateEncoder};
use serde::Serialize;

use super::{Error, VERSION, encode};
use crate::store::frame::{self, Defect, Frame, Kind};

const MAGIC: &str = "lanyard journal ";

pub struct Output {
    file: File,
    lines: BufWriter<DeflateEncoder<Vec<u8>>>,
    /// How many lines are in no frame yet.
    pub pending: usize,
    pub bytes: u64,
}

impl Output {
    pub fn create(path: &Path) -> io::Result<Self> {
        let (mut file, magic) = (File::create(path)?, format!("{MAGIC}{VERSION}\n"));
        file.write_all(magic.as_bytes())?;
        let lines = BufWriter::new(DeflateEncoder::new(Vec::new(), Compression::fast()));
        Ok(Self { file, lines, pending: 0, bytes: magic.len() as u64 })
    }

    pub fn line(&mut self, value: &impl Serialize) -> io::Result<()> {
        self.pending += 1;
        encode(value, &mut self.lines)?;
        self.lines.write_all(b"\n")
    }

    /// From here on the lines outlive the process, though not yet the machine.
    pub fn flush(&mut self) -> io::Result<()> {
        if std::mem::take(&mut self.pending) == 0 {
            return Ok(());
        }
        // The encoder passes over a flush that finds it with output still to give, and would leave a line half out.
        self.lines.flush().and_then(|()| self.lines.flush())?;
        let payload = std::mem::take(self.lines.get_mut().get_mut());
        self.write(&Frame { kind: Kind::Lines, payload: &payload })
    }

    pub fn seal(&mut self, kind: Kind) -> io::Result<()> {
        self.flush()?;
        self.write(&Frame { kind, payload: &[] })
    }

    fn write(&mut self, frame: &Frame) -> io::Result<()> {
        self.bytes += frame.len() as u64;
        self.file.write_all(&frame.to_bytes()?)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Ending {
    Continued,
    Closed,
    /// After a whole frame, with no word of what came next.
    Unsealed,
    /// In the frame at this byte.
    Broken(Defect, usize),
}

pub struct Input {
    pub path: PathBuf,
    bytes: Vec<u8>,
    at: usize,
    decoder: DeflateDecoder<Vec<u8>>,
    /// The lines of the latest frame, and how far they have been read.
    text: String,
    read: usize,
    ending: Option<Ending>,
}

impl Input {
    pub fn open(path: PathBuf) -> Result<Self, Error> {
        let bytes = fs::read(&path).map_err(|error| Error::Io(path.clone(), error))?;
        let first = bytes.split_inclusive(|byte| *byte == b'\n').next().unwrap_or_default();
        let version =
            str::from_utf8(first).ok().and_then(|it| it.strip_prefix(MAGIC)?.strip_suffix('\n')?.parse().ok());
        let is_cut = format!("{MAGIC}{VERSION}").as_bytes().starts_with(frame::written(&bytes));
        let ending = match version {
            Some(VERSION) => None,
            Some(newer) if newer > VERSION => return Err(Error::Newer(path, newer)),
            _ => Some(Ending::Broken(if is_cut { Defect::Torn } else { Defect::Damaged }, 0)),
        };
        let (at, decoder) = (first.len(), DeflateDecoder::new(Vec::new()));
        Ok(Self { path, bytes, at, decoder, text: String::new(), read: 0, ending })
    }

    /// Only ever from a frame that is whole and sound.
    pub fn line(&mut self) -> Result<&str, Ending> {
        while self.read >= self.text.len() {
            if let Some(ending) = self.ending {
                return Err(ending);
            }
            self.ending = self.next_frame().err();
        }
        let line = self.text[self.read..].split('\n').next().unwrap_or_default();
        self.read += line.len() + 1;
        Ok(line)
    }

    fn next_frame(&mut self) -> Result<(), Ending> {
        let (at, rest) = (self.at, self.bytes.get(self.at..).filter(|rest| !rest.is_empty()).ok_or(Ending::Unsealed)?);
        let frame = Frame::parse(rest).map_err(|defect| Ending::Broken(defect, at))?;
        self.at += frame.len();
        match frame.kind {
            Kind::Lines => {}
            _ if self.at < self.bytes.len() => return Err(Ending::Broken(Defect::Damaged, self.at)),
            Kind::Continued => return Err(Ending::Continued),
            Kind::Closed => return Err(Ending::Closed),
        }
        let inflated = self.decoder.write_all(frame.payload).and_then(|()| self.decoder.flush());
        let text = inflated.ok().and_then(|()| String::from_utf8(std::mem::take(self.decoder.get_mut())).ok());
        self.text = text.filter(|text| text.ends_with('\n')).ok_or(Ending::Broken(Defect::Damaged, at))?;
        self.read = 0;
        Ok(())
    }
}
