//! Keeps a WebSocket alive: pings it when it is quiet, and opens it again when it ends.

use std::future::pending;
use std::io::Read;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use flate2::read::GzDecoder;
use futures_util::future::BoxFuture;
use futures_util::{SinkExt, StreamExt};
use serde::Deserialize;
use tokio::time::{Instant, Interval, MissedTickBehavior, interval_at, sleep};
use tokio_tungstenite::tungstenite::{Error, Message, Utf8Bytes};
use url::Url;

use super::{Counters, HttpRequest, Network, Outlet, WebSocket, stamps};
use crate::model::backoff;

const PING_AFTER: Duration = Duration::from_secs(10);
const DEAD_AFTER: Duration = Duration::from_secs(20);
const CHECK_EVERY: Duration = Duration::from_secs(5);
/// A connection that lasted this long was a good one, and the next is tried at once.
const SETTLED: Duration = Duration::from_secs(60);
const INFLATED_BYTES_MAX: u64 = 4 << 20;

/// Why a connection ended.
pub type Ended = String;

/// Counts a stream's reconnections, and spaces them out.
pub struct Reconnects<'a> {
    name: String,
    counters: &'a Counters,
    failures: u32,
    began: Instant,
}

impl<'a> Reconnects<'a> {
    pub fn new(name: String, counters: &'a Counters) -> Self {
        Self { name, counters, failures: 0, began: Instant::now() }
    }

    pub async fn after(&mut self, why: Ended) {
        self.failures = if self.began.elapsed() >= SETTLED { 1 } else { self.failures + 1 };
        let pause = backoff(self.failures);
        tracing::warn!("{} ended, and reconnects in {}: {why}", self.name, humantime::format_duration(pause));
        self.counters.reconnects.fetch_add(1, Ordering::Relaxed);
        sleep(pause).await;
        self.began = Instant::now();
    }
}

pub struct Socket {
    inner: WebSocket,
    outlet: Arc<dyn Outlet>,
    heard_at: Instant,
    checks: Interval,
    /// A simulated market is waiting for us to answer this, once we have caught up.
    sync: Option<(u64, BoxFuture<'static, ()>)>,
    syncs: bool,
}

pub enum Wake {
    Frame(Option<Result<Message, Error>>),
    CaughtUp,
    Check,
}

#[derive(Deserialize)]
struct SyncFrame {
    sync: u64,
}

impl Socket {
    /// `syncs` offers a simulated market the chance to wait for us.
    pub async fn open(network: &dyn Network, url: Url, outlet: Arc<dyn Outlet>, syncs: bool) -> Result<Self, Ended> {
        let headers = Vec::from_iter(syncs.then(|| ("x-lanyard-sync", "1".to_owned())));
        let opening = network.open(HttpRequest { headers, ..HttpRequest::get(url) });
        let inner = opening.await.map_err(|error| error.to_string())?;
        let mut checks = interval_at(Instant::now() + CHECK_EVERY, CHECK_EVERY);
        checks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        Ok(Self { inner, outlet, heard_at: Instant::now(), checks, sync: None, syncs })
    }

    /// Safe to cancel. While `busy`, a simulated market is kept waiting.
    pub async fn wait(&mut self, busy: bool) -> Wake {
        let caught_up = async {
            match &mut self.sync {
                Some((_, caught_up)) if !busy => caught_up.await,
                _ => pending().await,
            }
        };
        tokio::select! {
            biased;
            frame = self.inner.next() => Wake::Frame(frame),
            () = caught_up => Wake::CaughtUp,
            _ = self.checks.tick() => Wake::Check,
        }
    }

    /// Deals with what woke the socket, and returns it if it is a message for the caller. The library answers pings.
    pub async fn take(&mut self, wake: Wake) -> Result<Option<Utf8Bytes>, Ended> {
        match wake {
            Wake::Frame(None | Some(Ok(Message::Close(_)))) => return Err("the venue closed it".into()),
            Wake::Frame(Some(Err(error))) => return Err(error.to_string()),
            Wake::Frame(Some(Ok(message))) => {
                self.heard_at = Instant::now();
                stamps::note_read(self.heard_at);
                return Ok(match message {
                    Message::Text(text) => self.intercept_sync(text),
                    // If it is neither gzip nor text, the caller will count it as unreadable.
                    Message::Binary(bytes) => {
                        Some(inflate(&bytes).or_else(|| bytes.try_into().ok()).unwrap_or_default())
                    }
                    _ => None,
                });
            }
            Wake::CaughtUp => {
                let id = self.sync.take().map(|(id, _)| id).unwrap_or_default();
                self.send(format!(r#"{{"method":"SYNC","id":{id}}}"#)).await?;
            }
            Wake::Check if self.heard_at.elapsed() >= DEAD_AFTER => return Err("it no longer answers pings".into()),
            Wake::Check if self.heard_at.elapsed() >= PING_AFTER => {
                self.write(Message::Ping(Default::default())).await?
            }
            Wake::Check => {}
        }
        Ok(None)
    }

    fn intercept_sync(&mut self, text: Utf8Bytes) -> Option<Utf8Bytes> {
        let frame = (self.syncs && text.starts_with(r#"{"sync""#)).then(|| serde_json::from_str(&text).ok());
        let Some(SyncFrame { sync }) = frame.flatten() else { return Some(text) };
        self.sync = Some((sync, self.outlet.caught_up()));
        None
    }

    pub async fn send(&mut self, text: String) -> Result<(), Ended> {
        self.write(Message::text(text)).await
    }

    async fn write(&mut self, message: Message) -> Result<(), Ended> {
        let sent = tokio::time::timeout(DEAD_AFTER, self.inner.send(message)).await;
        sent.map_err(|_| "it takes no more data")?.map_err(|error| error.to_string())
    }
}

pub(super) fn inflate(bytes: &[u8]) -> Option<Utf8Bytes> {
    let mut text = String::new();
    GzDecoder::new(bytes).take(INFLATED_BYTES_MAX).read_to_string(&mut text).ok()?;
    Some(text.into())
}
