//! Requests and replies, apart from what carries them.

use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;

use super::error::ApiError;
use super::json::{self, Json};
use super::limits::Headers;

#[derive(Clone, Copy, Default)]
pub struct Request<'a> {
    pub method: &'a str,
    pub path: &'a str,
    /// Exactly as sent, without the question mark.
    pub query: &'a str,
    pub body: &'a [u8],
    pub headers: &'a [(String, String)],
}

impl Request<'_> {
    /// None if it is missing or empty.
    pub fn header(&self, name: &str) -> Option<&str> {
        let found = self.headers.iter().find(|(sent, _)| sent.eq_ignore_ascii_case(name));
        found.map(|(_, value)| value.as_str()).filter(|value| !value.is_empty())
    }

    /// Whether a socket that it opens takes part in the sync protocol.
    pub fn syncs(&self) -> bool {
        self.header("x-lanyard-sync") == Some("1")
    }

    pub fn is_control(&self) -> bool {
        self.path.starts_with("/sim/")
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Response {
    pub status: u16,
    pub headers: Headers,
    /// JSON, unless a fault made it.
    pub body: String,
    /// The error code that the body gives.
    pub code: Option<i32>,
}

impl Response {
    pub fn error(status: u16, code: i32, message: &str) -> Self {
        Self::new(Err(ApiError::new(code, message).with_status(status)), Headers::new())
    }

    pub fn new(outcome: Result<Json, ApiError>, mut headers: Headers) -> Self {
        match outcome {
            Ok(body) => Self { status: 200, headers, body: json::text(body), code: None },
            Err(error) => {
                headers.extend(
                    error.retry_after.map(|wait| ("retry-after", wait.as_millis().div_ceil(1_000).to_string())),
                );
                Self { status: error.status, headers, body: error.object().text(), code: Some(error.code) }
            }
        }
    }
}

/// The bytes of a frame that is sent compressed.
pub fn gzip(text: &str) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(text.as_bytes()).and_then(|()| encoder.finish()).unwrap_or_default()
}
