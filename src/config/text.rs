//! A text file, however it was saved.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use serde::{Deserialize, Serialize};

use super::problem::{Excerpt, Problem};

const BYTES_MAX: u64 = 1 << 20;
const EXCERPT_CHARS_MAX: usize = 160;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Text {
    pub path: String,
    pub body: String,
}

impl Text {
    pub fn read(path: &Path) -> io::Result<Self> {
        let mut bytes = Vec::new();
        File::open(path)?.take(BYTES_MAX + 1).read_to_end(&mut bytes)?;
        if bytes.len() as u64 > BYTES_MAX {
            return Err(io::Error::other("it is larger than the limit of 1 MiB"));
        }
        Ok(Self { path: path.display().to_string(), body: decode(&bytes) })
    }

    /// Lines and columns count from 1.
    pub fn problem(&self, line: usize, column: usize, cause: impl Into<String>) -> Problem {
        let text = self.body.lines().nth(line.saturating_sub(1)).unwrap_or_default();
        let before = self.body.lines().take(line.saturating_sub(1));
        let last_fence = before.filter(|line| line.contains("PRIVATE KEY-----")).last();
        let text = if last_fence.is_some_and(|fence| !fence.contains("-----END")) { "..." } else { text };
        let excerpt = Excerpt {
            line: line.max(1),
            column: column.max(1),
            text: without_secrets(text),
            lookalike: lookalike(text),
        };
        Problem { excerpt: Some(Box::new(excerpt)), ..Problem::in_file(&self.path, cause) }
    }
}

fn decode(bytes: &[u8]) -> String {
    let guess: &Encoding = match bytes {
        [_, 0, ..] => UTF_16LE,
        [0, _, ..] => UTF_16BE,
        _ if str::from_utf8(bytes).is_ok() => UTF_8,
        _ => WINDOWS_1252,
    };
    // A byte-order mark overrules the guess.
    guess.decode(bytes).0.replace("\r\n", "\n").replace('\r', "\n")
}

/// Word processors and web pages put these in.
fn lookalike(line: &str) -> Option<&'static str> {
    line.chars().find_map(|letter| match letter {
        '‘' | '’' | '“' | '”' => Some("a curly quote, where code needs a straight one"),
        '\u{a0}' | '\u{202f}' | '\u{200b}' => Some("a no-break or invisible space, where code needs a plain one"),
        '–' | '—' | '−' => Some("a long dash, where code needs `-`"),
        '\u{ff01}'..='\u{ff5e}' => Some("a full-width character, where code needs a plain one"),
        _ => None,
    })
}

/// Errors end up in logs, so a quoted line stops short of anything that could be a key, even under a misspelt name.
fn without_secrets(line: &str) -> String {
    let mut shown = String::new();
    for piece in line.split_inclusive(|letter: char| !letter.is_alphanumeric()) {
        let word = piece.trim_end_matches(|letter: char| !letter.is_alphanumeric()).to_lowercase();
        if word.len() >= 24 || shown.len() >= EXCERPT_CHARS_MAX {
            return shown + "...";
        }
        shown.extend(piece.chars().map(|letter| if letter.is_control() { ' ' } else { letter }));
        let near = |name: &str, edits| word.contains(name) || strsim::osa_distance(&word, name) <= edits;
        // A webhook's address is a secret, and so is what follows the number of a Telegram bot.
        let opens_token = word.len() >= 6 && word.bytes().all(|it| it.is_ascii_digit()) && piece.ends_with(':');
        let names_secret = near("secret", 2) || near("key", 1) || near("token", 1) || word.starts_with("pass");
        let opens_address = word == "url" || shown.ends_with("://");
        if names_secret || piece == "signal:" || opens_token || opens_address {
            return shown + " ...";
        }
    }
    shown
}
