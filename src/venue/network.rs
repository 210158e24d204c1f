//! All that a gateway needs from the outside world, so that a simulation can stand in for it.

use std::pin::Pin;
use std::time::Duration;

use futures_util::future::BoxFuture;
use futures_util::{Sink, Stream};
use tokio_tungstenite::tungstenite::{Error, Message};
use url::Url;

use crate::model::Timestamp;

/// Three days, which is the longest ban that Binance gives.
const RETRY_AFTER_SECONDS_MAX: u32 = 3 * 86_400;

pub trait Network: Send + Sync {
    /// This machine's wall clock.
    fn now(&self) -> Timestamp;

    fn call(&self, request: HttpRequest) -> BoxFuture<'_, Result<HttpResponse, NetworkError>>;

    fn open(&self, request: HttpRequest) -> BoxFuture<'_, Result<WebSocket, NetworkError>>;
}

/// Its URL and headers carry keys and signatures, so it cannot be printed.
pub struct HttpRequest {
    pub method: reqwest::Method,
    pub url: Url,
    pub headers: Vec<(&'static str, String)>,
    pub body: String,
}

impl HttpRequest {
    pub fn get(url: Url) -> Self {
        Self { method: reqwest::Method::GET, url, headers: Vec::new(), body: String::new() }
    }
}

pub struct HttpResponse {
    pub status: u16,
    /// With names in lower case.
    pub headers: Vec<(String, String)>,
    pub body: Vec<u8>,
}

impl HttpResponse {
    pub fn number(&self, header: &str) -> Option<u32> {
        self.headers.iter().find(|(name, _)| name == header)?.1.trim().parse().ok()
    }

    /// How long the venue asks to be left alone.
    pub fn retry_after_or(&self, default_seconds: u32) -> Duration {
        Duration::from_secs(self.number("retry-after").unwrap_or(default_seconds).min(RETRY_AFTER_SECONDS_MAX).into())
    }
}

#[derive(Debug, thiserror::Error)]
pub enum NetworkError {
    /// Nothing was sent.
    #[error("cannot connect: {0}")]
    Unreachable(String),
    #[error("no answer: {0}")]
    Unanswered(String),
}

pub type WebSocket = Pin<Box<dyn Duplex>>;

pub trait Duplex: Stream<Item = Result<Message, Error>> + Sink<Message, Error = Error> + Send {}

impl<T: Stream<Item = Result<Message, Error>> + Sink<Message, Error = Error> + Send> Duplex for T {}

/// Like [`join`], for a host that users may well write with this very path.
pub(super) fn ending_in(base: &Url, path: &str, query: &str) -> Url {
    join(base, if base.path().trim_end_matches('/').ends_with(path) { "" } else { path }, query)
}

/// `base` with `path` added to whatever path it has, so that a venue can sit behind a prefix.
pub(super) fn join(base: &Url, path: &str, query: &str) -> Url {
    let mut url = base.clone();
    url.set_path(&format!("{}{path}", base.path().trim_end_matches('/')));
    url.set_query(Some(query).filter(|query| !query.is_empty()));
    url
}
