//! The exchange, and a network to it that has latency and no sockets.

use std::collections::BTreeMap;
use std::pin::Pin;
use std::sync::{Arc, Mutex, MutexGuard};
use std::task::{Context, Poll};

use fastrand::Rng;
use futures_util::future::BoxFuture;
use futures_util::stream::BoxStream;
use futures_util::{FutureExt, Sink, Stream, StreamExt};
use rust_decimal::{Decimal, dec};
use tokio::sync::{Notify, mpsc, oneshot};
use tokio::time::{Instant, sleep, sleep_until, timeout};
use tokio_tungstenite::tungstenite::{Error, Message};

use super::checkers::is_ours;
use super::{milliseconds, seconds};
use crate::model::Timestamp;
use crate::sim::Protocol;
use crate::sim::exchange::{Account, Fees, Lookup, Margin};
use crate::sim::faults::{CallId, Faulty, Output};
use crate::sim::market::{Clock, Market, Progress, Shape};
use crate::sim::truth::Truth;
use crate::sim::venue::Venue;
use crate::sim::wire::{Request, Response, SocketId, alias, gzip};
use crate::venue::{HttpRequest, HttpResponse, Network, NetworkError, WebSocket};

/// Noon, UTC.
const START: Timestamp = Timestamp(1_798_200_000_000);
const LATENCY_MAX_MS: u64 = 25;
pub const KEY: &str = "sim-key";

/// Looks at the exchange after everything that happens on it.
pub type Watcher = Box<dyn FnMut(Timestamp, Margin) + Send>;

/// The venue, and the modes that the account starts in.
#[derive(Clone, Copy, Debug, Default)]
pub struct Setting {
    pub protocol: Protocol,
    pub hedge: bool,
    pub isolated: bool,
}

#[derive(Clone)]
pub struct World {
    began: Instant,
    stirred: Arc<Notify>,
    inner: Arc<Mutex<Inner>>,
}

pub struct Inner {
    pub exchange: Faulty,
    pub watcher: Watcher,
    /// Lets weeks pass at no cost.
    pub market_is_closed: bool,
    /// Spoils what the exchange sends.
    pub tamper: Box<dyn FnMut(String) -> String + Send>,
    random: Rng,
    calls: BTreeMap<CallId, oneshot::Sender<Option<Response>>>,
    lines: BTreeMap<SocketId, Line>,
}

struct Line {
    frames: mpsc::UnboundedSender<(Instant, Message)>,
    answers_pings: bool,
}

impl World {
    pub fn new(seed: u64, shape: Shape, balance: Decimal) -> Self {
        Self::on(Setting::default(), seed, shape, balance)
    }

    /// The shape names its symbols as that venue does.
    pub fn on(Setting { protocol, hedge, isolated }: Setting, seed: u64, shape: Shape, balance: Decimal) -> Self {
        let clock = Clock { time: START, follows_wall: true };
        let mut venue = Venue::new(
            protocol,
            Market::synthetic(protocol, START, clock, Progress { seed, ..Progress::default() }, shape),
        );
        let fees = Fees { maker: dec!(0.0002), taker: dec!(0.0005) };
        venue.admit(
            KEY,
            "sim-secret".into(),
            Account::new(protocol.profile(protocol.currency(), balance, hedge, isolated), fees),
        );
        let inner = Inner {
            exchange: Faulty::new(venue, seed),
            watcher: Box::new(|_, _| {}),
            market_is_closed: false,
            tamper: Box::new(|text| text),
            random: Rng::with_seed(!seed),
            calls: BTreeMap::new(),
            lines: BTreeMap::new(),
        };
        let world = Self { began: Instant::now(), stirred: Arc::default(), inner: Arc::new(Mutex::new(inner)) };
        tokio::spawn(world.clone().turn());
        world
    }

    pub fn lock(&self) -> MutexGuard<'_, Inner> {
        self.inner.lock().unwrap()
    }

    /// Does something to the exchange, and delivers what comes of it.
    pub fn act<T>(&self, action: impl FnOnce(&mut Inner, Timestamp) -> T) -> T {
        let (now, inner) = (self.now(), &mut *self.lock());
        let result = action(inner, now);
        inner.deliver(now);
        self.stirred.notify_one();
        result
    }

    async fn turn(self) {
        loop {
            let (now, due) = (self.now(), self.lock().advance(self.now()));
            _ = timeout(due.since(now).min(seconds(86_400)), self.stirred.notified()).await;
        }
    }

    fn latency(&self) -> std::time::Duration {
        milliseconds(self.lock().random.u64(0..=LATENCY_MAX_MS))
    }

    /// A request that has left is beyond the reach of its sender's crash.
    async fn carry(self, HttpRequest { method, url, headers, body }: HttpRequest) -> Option<Response> {
        sleep(self.latency()).await;
        let headers: Vec<_> = headers.into_iter().map(|(name, value)| (name.to_owned(), value)).collect();
        let request = Request {
            method: method.as_str(),
            path: url.path(),
            query: url.query().unwrap_or(""),
            body: body.as_bytes(),
            headers: &headers,
        };
        let (reply, response) = oneshot::channel();
        self.act(|inner, now| inner.calls.insert(inner.exchange.call(now, &request), reply));
        let response = response.await.ok()?;
        sleep(self.latency()).await;
        response
    }
}

impl Inner {
    pub fn truth(&self) -> Margin<'_> {
        self.exchange.venue.market.exchange.margin(&alias(KEY)).unwrap()
    }

    /// The same, in one shape for every venue.
    pub fn view(&self) -> Truth {
        Truth::of(self.truth())
    }

    /// A deposit, of which the bot learns at its next read.
    pub fn top_up(&mut self, amount: Decimal) {
        self.exchange.venue.market.exchange.accounts_mut().for_each(|(_, account)| account.deposit(amount));
    }

    /// Of those that the bot has resting.
    pub fn cancel_newest_order(&mut self, now: Timestamp) {
        let ours = self.truth().account.orders.live().filter(|order| is_ours(&order.client_id));
        let Some((symbol, id)) = ours.last().map(|order| (order.symbol.clone(), order.id)) else { return };
        let now = self.exchange.venue.tick(now);
        // A countdown that lapses at this very moment gets there first.
        _ = self.exchange.venue.market.exchange.desk(now, &alias(KEY)).unwrap().cancel(&symbol, &Lookup::Id(id));
    }

    /// Returns when there is more to do.
    fn advance(&mut self, now: Timestamp) -> Timestamp {
        let next_step = |inner: &mut Self| match inner.market_is_closed {
            true => Timestamp::NEVER,
            false => inner.exchange.venue.market.generator().unwrap().next_time(),
        };
        if next_step(self) <= now {
            self.exchange.venue.generate(now);
            self.deliver(now);
        } else if self.exchange.next_due() <= now {
            self.deliver(now);
        }
        next_step(self).min(self.exchange.next_due())
    }

    fn deliver(&mut self, now: Timestamp) {
        for output in self.exchange.poll(now) {
            match output {
                Output::Reply { call, response } => _ = self.calls.remove(&call).map(|reply| reply.send(response)),
                Output::Frame { socket, text, is_gzipped } => {
                    let text = (self.tamper)(text);
                    self.send(socket, if is_gzipped { Message::binary(gzip(&text)) } else { Message::text(text) });
                }
                Output::Dead(socket) => _ = self.lines.get_mut(&socket).map(|line| line.answers_pings = false),
                Output::Close { socket, .. } => _ = self.lines.remove(&socket),
                Output::Struck { kind, subject } => super::bench::trace(now, || format!("FAULT {kind}: {subject}")),
                Output::Ended(kind) => super::bench::trace(now, || format!("FAULT {kind} is over")),
            }
        }
        (self.watcher)(now, self.exchange.venue.market.exchange.margin(&alias(KEY)).unwrap());
    }

    fn send(&self, socket: SocketId, message: Message) {
        _ = self.lines.get(&socket).map(|line| line.frames.send((Instant::now(), message)));
    }
}

impl Network for World {
    fn now(&self) -> Timestamp {
        START + self.began.elapsed()
    }

    fn call(&self, request: HttpRequest) -> BoxFuture<'_, Result<HttpResponse, NetworkError>> {
        let carried = tokio::spawn(self.clone().carry(request));
        async move {
            let answer =
                timeout(seconds(10), carried).await.map_err(|_| NetworkError::Unanswered("timed out".into()))?;
            let Response { status, headers, body, .. } =
                answer.unwrap().ok_or(NetworkError::Unanswered("reset".into()))?;
            let headers = headers.into_iter().map(|(name, value)| (name.to_owned(), value)).collect();
            Ok(HttpResponse { status, headers, body: (self.lock().tamper)(body).into() })
        }
        .boxed()
    }

    fn open(&self, HttpRequest { url, .. }: HttpRequest) -> BoxFuture<'_, Result<WebSocket, NetworkError>> {
        async move {
            let latency = self.latency();
            sleep(latency).await;
            let (frames, mut arriving) = mpsc::unbounded_channel();
            let id = self.act(|inner, now| {
                let id = inner.exchange.open_socket(now, url.path(), url.query().unwrap_or(""), false).ok()?;
                inner.lines.insert(id, Line { frames, answers_pings: true });
                Some(id)
            });
            let delayed = futures_util::stream::poll_fn(move |context| arriving.poll_recv(context))
                .then(move |(sent, message)| sleep_until(sent + latency).map(|()| Ok(message)));
            let id = id.ok_or(NetworkError::Unreachable("refused".into()))?;
            Ok(Box::pin(Socket { world: self.clone(), id, arriving: delayed.boxed() }) as WebSocket)
        }
        .boxed()
    }
}

struct Socket {
    world: World,
    id: SocketId,
    arriving: BoxStream<'static, Result<Message, Error>>,
}

impl Stream for Socket {
    type Item = Result<Message, Error>;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        self.arriving.poll_next_unpin(context)
    }
}

impl Sink<Message> for Socket {
    type Error = Error;

    fn start_send(self: Pin<&mut Self>, message: Message) -> Result<(), Error> {
        self.world.act(|inner, now| match message {
            Message::Ping(payload) if inner.lines.get(&self.id).is_some_and(|line| line.answers_pings) => {
                inner.send(self.id, Message::Pong(payload));
            }
            Message::Text(text) => assert!(inner.exchange.receive(now, self.id, &text), "dropped for `{text}`"),
            _ => {}
        });
        Ok(())
    }

    fn poll_ready(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<Result<(), Error>> {
        Poll::Ready(Ok(()))
    }

    fn poll_flush(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Result<(), Error>> {
        self.poll_ready(context)
    }

    fn poll_close(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Result<(), Error>> {
        self.poll_ready(context)
    }
}

impl Drop for Socket {
    fn drop(&mut self) {
        if let Ok(mut inner) = self.world.inner.lock() {
            inner.lines.remove(&self.id);
            inner.exchange.close_socket(self.id);
        }
    }
}
