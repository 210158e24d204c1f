//! The checksummed pieces of the log, and of a segment of the journal.
//!
//! A frame's header has a checksum of its own, so that a damaged length cannot pass for a file that was cut short.

const HEADER_BYTES: usize = 13;
const CHECKED_BYTES: usize = 9;

#[derive(Clone, Copy, Debug, PartialEq)]
#[repr(u8)]
pub enum Kind {
    /// Whole lines: one commit, or the next part of a segment's one deflate stream.
    Lines = b'L',
    /// The run goes on in the next segment.
    Continued = b'C',
    /// The run has ended.
    Closed = b'E',
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Defect {
    Torn,
    Damaged,
}

pub struct Frame<'a> {
    pub kind: Kind,
    pub payload: &'a [u8],
}

impl<'a> Frame<'a> {
    pub fn len(&self) -> usize {
        HEADER_BYTES + self.payload.len()
    }

    pub fn to_bytes(&self) -> std::io::Result<Vec<u8>> {
        let length = u32::try_from(self.payload.len()).map_err(std::io::Error::other)?;
        let mut bytes = Vec::with_capacity(self.len());
        bytes.push(self.kind as u8);
        bytes.extend(length.to_le_bytes());
        bytes.extend(crc32fast::hash(self.payload).to_le_bytes());
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        bytes.extend(self.payload);
        Ok(bytes)
    }

    /// `rest` reaches to the end of the file.
    pub fn parse(rest: &'a [u8]) -> Result<Self, Defect> {
        let defect = |needed: usize| if written(rest).len() < needed { Defect::Torn } else { Defect::Damaged };
        let header: &[u8; HEADER_BYTES] = rest.first_chunk().ok_or(Defect::Torn)?;
        let word = |at: usize| u32::from_le_bytes([header[at], header[at + 1], header[at + 2], header[at + 3]]);
        if crc32fast::hash(&header[..CHECKED_BYTES]) != word(CHECKED_BYTES) {
            return Err(defect(HEADER_BYTES));
        }
        let kind = [Kind::Lines, Kind::Continued, Kind::Closed].into_iter().find(|kind| *kind as u8 == header[0]);
        let end = HEADER_BYTES.saturating_add(word(1) as usize);
        let payload = rest.get(HEADER_BYTES..end).filter(|payload| crc32fast::hash(payload) == word(5));
        Ok(Self { kind: kind.ok_or(Defect::Damaged)?, payload: payload.ok_or_else(|| defect(end))? })
    }
}

/// After a power cut, a file can end in zeros where its last writes should be.
pub fn written(bytes: &[u8]) -> &[u8] {
    &bytes[..bytes.iter().rposition(|byte| *byte != 0).map_or(0, |last| last + 1)]
}
