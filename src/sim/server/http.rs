//! Carries HTTP requests and WebSocket frames to and from the venue.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::body::{Body, Bytes};
use axum::extract::ws::rejection::WebSocketUpgradeRejection;
use axum::extract::ws::{Message, WebSocket, WebSocketUpgrade};
use axum::extract::{DefaultBodyLimit, State};
use axum::http::request::Parts;
use axum::http::{StatusCode, header};
use axum::response::{AppendHeaders, IntoResponse};
use axum::serve::ListenerExt;
use futures_util::{SinkExt, stream};
use tokio::net::TcpListener;
use tokio::sync::mpsc;
use tokio::time::{Instant, interval_at, timeout};

use super::hub::Hub;
use super::link::{Fate, Outlet};
use crate::sim::usdm::{Request, Response, SocketId};

/// For a request's body and for a client's frame.
const INPUT_MAX: usize = 64 << 10;
const READ_BUFFER: usize = 4 << 10;
const WRITE_BATCH: usize = 256;
const PING_EVERY: Duration = Duration::from_secs(180);
const PONG_WITHIN: Duration = Duration::from_secs(600);
const CLOSE_WITHIN: Duration = Duration::from_secs(1);

pub async fn serve(listener: TcpListener, hub: Arc<Hub>) {
    let listener = listener.tap_io(|stream| drop(stream.set_nodelay(true)));
    let router = Router::new().fallback(answer).layer(DefaultBodyLimit::max(INPUT_MAX)).with_state(hub);
    if let Err(error) = axum::serve(listener, router).await {
        tracing::error!("the built-in exchange stopped listening: {error}");
    }
}

async fn answer(
    State(hub): State<Arc<Hub>>,
    upgrade: Result<WebSocketUpgrade, WebSocketUpgradeRejection>,
    head: Parts,
    body: Bytes,
) -> axum::response::Response {
    let header = |name| head.headers.get(name).and_then(|value| value.to_str().ok());
    let (path, query) = (head.uri.path(), head.uri.query().unwrap_or_default());
    let request = Request { method: head.method.as_str(), path, query, body: &body, api_key: header("x-mbx-apikey") };
    // Any web page can make a browser call loopback, and the control routes ask for no key.
    if request.is_control() && head.headers.contains_key(header::ORIGIN) {
        return send(Response::error(403, -1002, "The control routes refuse requests with an Origin header."));
    }
    let unavailable = || Response::error(503, -1007, "The exchange cannot store its state; execution status unknown.");
    let Ok(upgrade) = upgrade else {
        let Some(reply) = hub.act(|state, wall| state.call(wall, &request)) else { return send(unavailable()) };
        return reply.await.unwrap_or_else(|_| Some(unavailable())).map_or_else(hang_up, send);
    };
    let syncs = header("x-lanyard-sync") == Some("1");
    match hub.act(|state, wall| state.connect(wall, path, query, syncs)).unwrap_or_else(|| Err(unavailable())) {
        Ok((id, outlet)) => {
            hub.stirred.notify_one();
            let connection = Connection { hub, id };
            let upgrade = upgrade.max_message_size(INPUT_MAX).max_frame_size(INPUT_MAX).read_buffer_size(READ_BUFFER);
            upgrade.on_upgrade(|socket| connection.run(socket, outlet))
        }
        Err(refusal) => send(refusal),
    }
}

fn send(Response { status, headers, body, .. }: Response) -> axum::response::Response {
    let status = StatusCode::from_u16(status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
    (status, [(header::CONTENT_TYPE, "application/json")], AppendHeaders(headers), body).into_response()
}

/// A body that fails at once makes the server drop the connection before it has written anything.
fn hang_up() -> axum::response::Response {
    let failure = stream::iter([Err::<Bytes, _>(io::Error::from(io::ErrorKind::ConnectionReset))]);
    (StatusCode::BAD_GATEWAY, Body::from_stream(failure)).into_response()
}

/// Disconnects when dropped, so that the market never waits for a socket whose upgrade failed.
struct Connection {
    hub: Arc<Hub>,
    id: SocketId,
}

impl Connection {
    async fn run(self, mut socket: WebSocket, Outlet { frames, mut fate }: Outlet) {
        tokio::select! {
            // A socket that has just died must not answer one more ping.
            biased;
            _ = fate.changed() => {}
            _ = self.pump(&mut socket, frames) => return,
        }
        let latest = *fate.borrow_and_update();
        match latest {
            Fate::Open => {}
            Fate::Dead => drop(fate.changed().await),
            Fate::Closed => drop(timeout(CLOSE_WITHIN, socket.send(Message::Close(None))).await),
        }
    }

    async fn pump(&self, socket: &mut WebSocket, mut frames: mpsc::Receiver<String>) -> Result<(), axum::Error> {
        let mut pings = interval_at(Instant::now() + PING_EVERY, PING_EVERY);
        let (mut last_pong, mut batch) = (Instant::now(), Vec::new());
        while last_pong.elapsed() < PING_EVERY + PONG_WITHIN {
            tokio::select! {
                1.. = frames.recv_many(&mut batch, WRITE_BATCH) => self.write(socket, &mut batch).await?,
                message = socket.recv() => match message.transpose()? {
                    Some(Message::Text(text)) => {
                        self.hub.act(|state, wall| state.receive(wall, self.id, &text));
                        self.hub.stirred.notify_one();
                    }
                    Some(Message::Pong(_)) => last_pong = Instant::now(),
                    Some(Message::Ping(_) | Message::Binary(_) | Message::Close(_)) => {}
                    None => break,
                },
                _ = pings.tick() => socket.send(Message::Ping(Bytes::from_static(b"lanyard"))).await?,
            }
        }
        Ok(())
    }

    async fn write(&self, socket: &mut WebSocket, batch: &mut Vec<String>) -> Result<(), axum::Error> {
        // Only a backlog fills a batch, and only a backlog holds the market back.
        if batch.len() == WRITE_BATCH {
            self.hub.stirred.notify_one();
        }
        for text in batch.drain(..) {
            socket.feed(Message::text(text)).await?;
        }
        socket.flush().await
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.hub.lock().disconnect(self.id);
        self.hub.stirred.notify_one();
    }
}
