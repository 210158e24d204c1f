//! Serves HTTP to clients that may stall or flood, at no cost to trading or to the other clients.

use std::convert::Infallible;
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use axum::Router;
use axum::body::{Body, Bytes, HttpBody, to_bytes};
use axum::extract::{ConnectInfo, Request};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::{Service, service_fn};
use hyper_util::rt::TokioIo;
use hyper_util::service::TowerToHyperService;
use parking_lot::Mutex;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{oneshot, watch};
use tokio::task::{JoinHandle, yield_now};
use tokio::time::{Instant, sleep, sleep_until, timeout};

const CONNECTIONS_MAX: usize = 128;
const HEAD_BYTES_MAX: usize = 16 << 10;
/// A router sets its own, lower limit.
const BODY_BYTES_MAX: usize = 64 << 10;
const BODY_WITHIN: Duration = Duration::from_secs(5);
/// For a client to take an answer and send the head of its next request.
const PATIENCE: Duration = Duration::from_secs(10);
/// What a connection or a request uses up of the listener's time, which bounds the processor time that a flood takes.
const TURN: Duration = Duration::from_millis(1);
const TURNS_SAVED_MAX: u32 = 200;
const ACCEPT_AGAIN_AFTER: Duration = Duration::from_millis(100);

/// Serves on a thread of its own until this future is dropped. A handler runs only once the whole body has come, and
/// can extract `ConnectInfo<SocketAddr>`.
pub async fn serve_guarded(listener: TcpListener, app: Router) {
    let (_running, dropped) = oneshot::channel();
    match start(listener, app, dropped) {
        Ok(()) => std::future::pending().await,
        Err(error) => tracing::error!("cannot start the HTTP server: {error}"),
    }
}

fn start(listener: TcpListener, app: Router, dropped: oneshot::Receiver<Infallible>) -> io::Result<()> {
    let listener = listener.into_std()?;
    let serve = move || {
        tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(async {
            tokio::select! {
                never = admit(TcpListener::from_std(listener)?, app) => match never {},
                _ = dropped => io::Result::Ok(()),
            }
        })
    };
    let report = |error| tracing::error!("the HTTP server has stopped: {error}");
    std::thread::Builder::new().name("http".into()).spawn(move || serve().unwrap_or_else(report)).map(drop)
}

/// Since when a connection has been waiting for its client. None while a handler works for it.
type Waiting = watch::Sender<Option<Instant>>;

struct Guest {
    waiting: Waiting,
    task: JoinHandle<()>,
}

async fn admit(listener: TcpListener, app: Router) -> Infallible {
    let (pace, mut guests) = (Arc::new(Pace(Mutex::new(Instant::now()))), Vec::new());
    loop {
        let Ok((stream, _)) = listener.accept().await else {
            sleep(ACCEPT_AGAIN_AFTER).await;
            continue;
        };
        if make_room(&mut guests) {
            let waiting = Waiting::new(Some(Instant::now()));
            let task = tokio::spawn(converse(stream, app.clone(), pace.clone(), waiting.clone()));
            guests.push(Guest { waiting, task });
        }
        pace.turn().await;
    }
}

/// Whoever has stalled the longest gives way, so that holding connections open locks nobody out.
fn make_room(guests: &mut Vec<Guest>) -> bool {
    guests.retain(|guest| !guest.task.is_finished());
    if guests.len() < CONNECTIONS_MAX {
        return true;
    }
    let stalled = guests.iter().enumerate().filter_map(|(at, guest)| Some(((*guest.waiting.borrow())?, at)));
    stalled.min().map(|(_, at)| guests.swap_remove(at).task.abort()).is_some()
}

async fn converse(stream: TcpStream, app: Router, pace: Arc<Pace>, waiting: Waiting) {
    let Ok(peer) = stream.peer_addr() else { return };
    _ = stream.set_nodelay(true);
    let (app, pace, waiting) = (&TowerToHyperService::new(app), &pace, &waiting);
    let answer = move |request: Request<Incoming>| async move {
        waiting.send_replace(Some(Instant::now()));
        let (mut head, body) = request.into_parts();
        let body = match receive(Body::new(body)).await {
            Ok(body) => body,
            Err(refusal) => return Ok(hang_up_with(refusal)),
        };
        head.extensions.insert(ConnectInfo(peer));
        waiting.send_replace(None);
        let response = app.call(Request::from_parts(head, Body::from(body))).await;
        waiting.send_replace(Some(Instant::now()));
        response
    };
    // Accepting the connection has paid for its first request, so a newcomer never queues behind a flood twice.
    let is_first = &AtomicBool::new(true);
    let service = service_fn(move |request| async move {
        if !is_first.swap(false, Ordering::Relaxed) {
            pace.turn().await;
        }
        answer(request).await
    });
    let mut builder = http1::Builder::new();
    // `lose_patience` keeps that deadline too.
    builder.header_read_timeout(None).max_header_size(HEAD_BYTES_MAX);
    tokio::select! {
        _ = builder.serve_connection(TokioIo::new(stream), service) => {}
        () = lose_patience(waiting.subscribe()) => {}
    }
}

async fn receive(body: Body) -> Result<Bytes, (StatusCode, &'static str)> {
    let too_large = (StatusCode::PAYLOAD_TOO_LARGE, "the body is too large, or broke off\n");
    if body.size_hint().lower() > BODY_BYTES_MAX as u64 {
        return Err(too_large);
    }
    let received = timeout(BODY_WITHIN, to_bytes(body, BODY_BYTES_MAX)).await;
    received.map_err(|_| (StatusCode::REQUEST_TIMEOUT, "the body did not come in time\n"))?.map_err(|_| too_large)
}

fn hang_up_with(refusal: impl IntoResponse) -> Response {
    ([(header::CONNECTION, "close")], refusal).into_response()
}

async fn lose_patience(mut waiting: watch::Receiver<Option<Instant>>) {
    loop {
        let since = *waiting.borrow_and_update();
        let allowed = since.map_or(Duration::MAX, |since| PATIENCE.saturating_sub(since.elapsed()));
        if !matches!(timeout(allowed, waiting.changed()).await, Ok(Ok(()))) {
            return;
        }
    }
}

/// When the next turn is due. Excess is made to wait rather than refused, because a refusal would fall on the
/// operator and the watchdog too; with each connection in line once at most, the wait stays short.
struct Pace(Mutex<Instant>);

impl Pace {
    async fn turn(&self) {
        let now = Instant::now();
        let due = {
            let mut next = self.0.lock();
            *next = now.checked_sub(TURN * TURNS_SAVED_MAX).unwrap_or(now).max(*next) + TURN;
            *next
        };
        if due > now { sleep_until(due).await } else { yield_now().await }
    }
}
