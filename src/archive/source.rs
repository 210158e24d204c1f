//! Where a table's text comes from: a file or a member of a zip, gzipped or not, in UTF-8 or UTF-16.

use std::fmt;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::CrcReader;
use flate2::bufread::{DeflateDecoder, MultiGzDecoder};
use zip::{CompressionMethod, ZipArchive};

use super::error::{CHECK_PATH, Error, FETCH_AGAIN};

const GZIP_MAGIC: &[u8] = b"\x1f\x8b";
const ZIP_MAGICS: [&[u8]; 2] = [b"PK\x03\x04", b"PK\x05\x06"];
const BUFFER: usize = 32 << 10;

pub type Text = Box<dyn Read + Send>;

#[derive(Clone, Debug)]
pub struct Source {
    pub path: PathBuf,
    pub member: Option<Member>,
    /// On disk.
    pub bytes: u64,
    is_gzip: bool,
}

#[derive(Clone, Debug)]
pub struct Member {
    pub name: String,
    start: u64,
    crc: u32,
    is_deflated: bool,
}

impl Source {
    /// The file itself, or each member if it is a zip.
    pub fn all_in(path: &Path) -> Result<Vec<Self>, Error> {
        let unreadable = |error| Error::new(path.display(), error, CHECK_PATH);
        let mut file = BufReader::new(File::open(path).map_err(unreadable)?);
        let bytes = file.get_ref().metadata().map_err(unreadable)?.len();
        let head = file.fill_buf().map_err(unreadable)?;
        if ZIP_MAGICS.iter().any(|magic| head.starts_with(magic)) {
            return Self::members(path, file);
        }
        Ok(vec![Self { path: path.into(), member: None, bytes, is_gzip: head.starts_with(GZIP_MAGIC) }])
    }

    fn members(path: &Path, file: BufReader<File>) -> Result<Vec<Self>, Error> {
        let broken =
            |error| Error::new(path.display(), format!("the zip is cut short or damaged ({error})"), FETCH_AGAIN);
        let mut archive = ZipArchive::new(file).map_err(broken)?;
        let mut sources = Vec::new();
        for index in 0..archive.len() {
            let entry = archive.by_index_raw(index).map_err(broken)?;
            if entry.is_dir() {
                continue;
            }
            let is_deflated = entry.compression() == CompressionMethod::DEFLATE;
            let is_readable = !entry.encrypted() && (is_deflated || entry.compression() == CompressionMethod::STORE);
            let start = entry.data_start().filter(|_| is_readable).ok_or_else(|| {
                Error::new(path.display(), "the zip is encrypted, or not packed with deflate", "Unpack it first.")
            })?;
            let name = String::from_utf8_lossy(entry.name_raw()).replace('\\', "/");
            let member = Some(Member { name, start, crc: entry.crc32(), is_deflated });
            sources.push(Self { path: path.into(), member, bytes: entry.compressed_size(), is_gzip: false });
        }
        Ok(sources)
    }

    /// Its text in UTF-8. In time, all of its `bytes` are added to `read`.
    pub fn open(&self, read: Arc<AtomicU64>) -> io::Result<Text> {
        let mut file = File::open(&self.path)?;
        file.seek(SeekFrom::Start(self.member.as_ref().map_or(0, |member| member.start)))?;
        let stored = BufReader::with_capacity(BUFFER, Counted { file: file.take(self.bytes), read });
        let mut unpacked: Box<dyn BufRead + Send> = match &self.member {
            Some(Member { is_deflated: true, crc, .. }) => Checked::boxed(DeflateDecoder::new(stored), *crc),
            Some(Member { crc, .. }) => Checked::boxed(stored, *crc),
            None => Box::new(stored),
        };
        let is_gzip = unpacked.fill_buf()?.starts_with(GZIP_MAGIC);
        let encoded: Text = if is_gzip { Box::new(MultiGzDecoder::new(unpacked)) } else { unpacked };
        Ok(Box::new(DecodeReaderBytesBuilder::new().utf8_passthru(true).strip_bom(true).build(encoded)))
    }

    /// The first `length` bytes of its text.
    pub fn head(&self, length: usize) -> Result<Vec<u8>, Error> {
        let mut head = Vec::with_capacity(length);
        let read = self.open(Arc::default()).and_then(|text| text.take(length as u64).read_to_end(&mut head));
        read.map_err(|error| self.unreadable(&error))?;
        Ok(head)
    }

    pub fn unreadable(&self, error: &io::Error) -> Error {
        match error.raw_os_error() {
            Some(_) => Error::new(self, error, CHECK_PATH),
            None => Error::new(self, damaged(error), FETCH_AGAIN),
        }
    }

    /// The last line, if the file is not compressed and that line is short.
    pub fn last_line(&self) -> Option<Vec<u8>> {
        let mut file = File::open(&self.path).ok().filter(|_| self.member.is_none() && !self.is_gzip)?;
        let mut tail = Vec::new();
        file.seek(SeekFrom::Start(self.bytes.saturating_sub(1024))).and_then(|_| file.read_to_end(&mut tail)).ok()?;
        tail.trim_ascii_end().rsplit(|byte| *byte == b'\n').next().map(Vec::from)
    }
}

pub fn damaged(error: &dyn fmt::Display) -> String {
    format!("the file is cut short or damaged ({error})")
}

impl fmt::Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.path.display())?;
        self.member.iter().try_for_each(|member| write!(f, "/{}", member.name))
    }
}

struct Counted {
    file: io::Take<File>,
    read: Arc<AtomicU64>,
}

impl Read for Counted {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.file.read(buffer)?;
        self.read.fetch_add(count as u64, Ordering::Relaxed);
        Ok(count)
    }
}

/// A zip's member. The `zip` crate's own reader borrows its archive, and so could not be kept between rows.
struct Checked<R> {
    content: CrcReader<R>,
    crc: u32,
}

impl<R: Read + Send + 'static> Checked<R> {
    fn boxed(content: R, crc: u32) -> Box<dyn BufRead + Send> {
        Box::new(BufReader::new(Self { content: CrcReader::new(content), crc }))
    }
}

impl<R: Read> Read for Checked<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.content.read(buffer)? {
            0 if !buffer.is_empty() && self.content.crc().sum() != self.crc => {
                Err(io::Error::new(io::ErrorKind::InvalidData, "its checksum does not match"))
            }
            count => Ok(count),
        }
    }
}
