//! Records a venue's market streams by listening in on the gateway that a bot would use. That reconnects, and reads
//! each order book again, exactly when a bot's would.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use futures_util::future::BoxFuture;
use parking_lot::{Mutex, MutexGuard};
use tokio::sync::watch;

use super::Error;
use super::tape::Tape;
use crate::config::{Access, SimAccount, Urls, suggest};
use crate::model::{Instrument, Mode, PositionMode, VenueEvent, VenueProfile};
use crate::venue::{self, Gateway, Internet, Listener, Outlet, Route, Taps, Venues, Wanted, Wiretap};

const CAPTURE: &str = "capture.jsonl.gz";
const EXCHANGE_INFO: &str = "exchangeInfo.json";
/// The most that a kill loses.
const FLUSH_EVERY: Duration = Duration::from_secs(2);

pub struct Recording {
    pub venue: VenueProfile,
    /// None means the venue's own hosts.
    pub urls: Option<Urls>,
    pub feeds: Wanted,
    pub out: PathBuf,
    /// None means until it is stopped.
    pub duration: Option<Duration>,
}

pub struct Recorded {
    pub path: PathBuf,
    pub messages: u64,
    pub bytes: u64,
    pub reconnects: u64,
}

impl Recording {
    pub async fn run(self, stop: impl Future<Output = ()>) -> Result<Recorded, Error> {
        let (path, mut stop) = (self.out.join(CAPTURE), pin!(stop));
        if path.exists() {
            return Err(Error::Input(format!(
                "{} exists, and is never overwritten; give another --out",
                path.display()
            )));
        }
        let recorder = Arc::new(Recorder::default());
        let gateway = self.gateway(recorder.clone()).map_err(Error::Input)?;
        let listed = tokio::select! {
            listed = gateway.instruments() => listed,
            () = &mut stop => return Err(Error::Failed(format!("stopped before {} had answered", self.venue.name))),
        };
        self.check_symbols(&listed.map_err(|why| Error::Failed(format!("cannot reach {}: {why}", self.venue.name)))?)?;
        self.begin(&recorder, &path)?;
        tracing::info!("recording {} streams of {} to {}", self.feeds.len(), self.venue.name, path.display());

        let ((_feeds, wanted), (_taps, taps)) = (watch::channel(self.feeds), watch::channel(Taps::new()));
        let flushed = tokio::select! {
            () = gateway.stream(recorder.clone(), wanted, taps) => Ok(()),
            failed = recorder.keep_flushing() => failed,
            _ = tokio::time::timeout(self.duration.unwrap_or(Duration::MAX), stop) => Ok(()),
        };
        let Heard { tape, has_frames, .. } = std::mem::take(&mut *recorder.heard());
        let Some(mut tape) = tape.filter(|_| has_frames) else {
            _ = fs::remove_file(&path);
            return Err(Error::Failed(format!(
                "nothing came on the streams of {}, so there is no capture",
                self.venue.name
            )));
        };
        flushed.and_then(|()| tape.finish()).map_err(Error::writing(&path))?;
        let reconnects = gateway.link().counters.reconnects.load(Ordering::Relaxed);
        Ok(Recorded { path, messages: tape.messages, bytes: tape.bytes, reconnects })
    }

    /// Without a key, so it reads nothing but the market.
    fn gateway(&self, listener: Arc<dyn Listener>) -> Result<Arc<dyn Gateway>, String> {
        let access = Access {
            venue: self.venue.name.clone(),
            credentials: None,
            urls: self.urls.clone(),
            leverage: None,
            margin_mode: None,
            position_mode: PositionMode::OneWay,
            sim: SimAccount::default(),
        };
        let (hosts, account) = (venue::hosts(&access, Mode::Paper)?, &self.venue.name.as_str().into());
        let (access, currency) = (&access, &self.venue.currency);
        let route = Route { account, access, currency, market: hosts.clone(), trading: hosts, credentials: None };
        Venues::new(Arc::new(Wiretap { network: Arc::new(Internet::default()), listener })).gateway(route)
    }

    fn check_symbols(&self, listed: &[Instrument]) -> Result<(), Error> {
        let unlisted = self.feeds.iter().find(|(symbol, _)| listed.iter().all(|it| it.symbol != *symbol));
        unlisted.map_or(Ok(()), |(symbol, _)| {
            let help = suggest(symbol.as_str(), listed.iter().map(|it| it.symbol.as_str()));
            Err(Error::Input(format!("{} lists no symbol `{symbol}`; {help}", self.venue.name)))
        })
    }

    /// The last reply so far is the one that listed the instruments.
    fn begin(&self, recorder: &Recorder, path: &Path) -> Result<(), Error> {
        fs::create_dir_all(&self.out).map_err(Error::writing(&self.out))?;
        let (mut heard, info) = (recorder.heard(), self.out.join(EXCHANGE_INFO));
        heard.tape = Some(Tape::new(File::create_new(path).map_err(Error::writing(path))?));
        fs::write(&info, std::mem::take(&mut heard.last_reply)).map_err(Error::writing(&info))
    }
}

#[derive(Default)]
struct Recorder(Mutex<Heard>);

#[derive(Default)]
struct Heard {
    /// Kept only until there is a tape.
    last_reply: String,
    tape: Option<Tape>,
    has_frames: bool,
}

impl Recorder {
    fn heard(&self) -> MutexGuard<'_, Heard> {
        self.0.lock()
    }

    /// Until the disk fails.
    async fn keep_flushing(&self) -> std::io::Result<()> {
        loop {
            tokio::time::sleep(FLUSH_EVERY).await;
            self.heard().tape.as_mut().map_or(Ok(()), Tape::flush)?;
        }
    }
}

impl Listener for Recorder {
    fn frame(&self, text: &str) {
        let mut heard = self.heard();
        heard.has_frames = true;
        if let Some(tape) = &mut heard.tape {
            tape.add("ws", text);
        }
    }

    fn reply(&self, target: &str, body: &str) {
        let mut heard = self.heard();
        match &mut heard.tape {
            Some(tape) => tape.add(&format!("rest:{target}"), body),
            None => heard.last_reply = body.into(),
        }
    }
}

/// What the gateway makes of the messages is not needed.
impl Outlet for Recorder {
    fn send(&self, _: VenueEvent) -> BoxFuture<'_, ()> {
        Box::pin(async {})
    }

    fn caught_up(&self) -> BoxFuture<'static, ()> {
        Box::pin(async {})
    }
}
