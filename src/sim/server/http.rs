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

use super::hub::{Hub, LinkId};
use super::link::{Fate, Outlet};
use crate::sim::Protocol;
use crate::sim::wire::{Request, Response};

/// For a request's body and for a client's frame.
const INPUT_MAX: usize = 64 << 10;
const READ_BUFFER: usize = 4 << 10;
const WRITE_BATCH: usize = 256;
const CLOSE_WITHIN: Duration = Duration::from_secs(1);

pub async fn serve(listener: TcpListener, protocol: Protocol, hub: Arc<Hub>) {
    let listener = listener.tap_io(|stream| drop(stream.set_nodelay(true)));
    let router = Router::new().fallback(answer).layer(DefaultBodyLimit::max(INPUT_MAX)).with_state((protocol, hub));
    if let Err(error) = axum::serve(listener, router).await {
        tracing::error!("the built-in exchange stopped listening: {error}");
    }
}

async fn answer(
    State((protocol, hub)): State<(Protocol, Arc<Hub>)>,
    upgrade: Result<WebSocketUpgrade, WebSocketUpgradeRejection>,
    head: Parts,
    body: Bytes,
) -> axum::response::Response {
    let headers = head.headers.iter().filter_map(|(name, value)| Some((name.to_string(), value.to_str().ok()?.into())));
    let headers: Vec<_> = headers.collect();
    let (path, query) = (head.uri.path(), head.uri.query().unwrap_or_default());
    let request = Request { method: head.method.as_str(), path, query, body: &body, headers: &headers };
    // Any web page can make a browser call loopback, and the control routes ask for no key.
    if request.is_control() && head.headers.contains_key(header::ORIGIN) {
        return send(Response::error(403, -1002, "The control routes refuse requests with an Origin header."));
    }
    let unavailable = || Response::error(503, -1007, "The exchange cannot store its state; execution status unknown.");
    let Ok(upgrade) = upgrade else {
        let Some(reply) = hub.act(|state, wall| state.call(wall, protocol, &request)) else {
            return send(unavailable());
        };
        return reply.await.unwrap_or_else(|_| Some(unavailable())).map_or_else(hang_up, send);
    };
    match hub.act(|state, wall| state.connect(wall, protocol, &request)).flatten().unwrap_or_else(|| Err(unavailable()))
    {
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
    id: LinkId,
}

impl Connection {
    async fn run(self, mut socket: WebSocket, Outlet { mut frames, mut fate }: Outlet) {
        tokio::select! {
            // A socket that has just died must not answer one more ping.
            biased;
            _ = fate.changed() => {}
            _ = self.pump(&mut socket, &mut frames) => return,
        }
        let latest = *fate.borrow_and_update();
        match latest {
            Fate::Open => {}
            Fate::Dead => drop(fate.changed().await),
            Fate::Closed => {
                // Its last frame may say why.
                let mut rest = std::iter::from_fn(|| frames.try_recv().ok()).chain([Message::Close(None)]).collect();
                drop(timeout(CLOSE_WITHIN, self.write(&mut socket, &mut rest)).await);
            }
        }
    }

    async fn pump(&self, socket: &mut WebSocket, frames: &mut mpsc::Receiver<Message>) -> Result<(), axum::Error> {
        let (ping_every, pong_within) = self.id.0.dialect().ping_pace();
        let mut pings = interval_at(Instant::now() + ping_every, ping_every);
        let (mut last_pong, mut batch) = (Instant::now(), Vec::new());
        while last_pong.elapsed() < ping_every + pong_within {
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

    async fn write(&self, socket: &mut WebSocket, batch: &mut Vec<Message>) -> Result<(), axum::Error> {
        // Only a backlog fills a batch, and only a backlog holds the market back.
        if batch.len() == WRITE_BATCH {
            self.hub.stirred.notify_one();
        }
        for frame in batch.drain(..) {
            socket.feed(frame).await?;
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
