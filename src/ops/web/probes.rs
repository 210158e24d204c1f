//! `/metrics`, `/healthz` and `/livez`, which need no token.

use std::sync::Arc;
use std::time::Instant;

use axum::body::Bytes;
use axum::extract::{RawQuery, State};
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::{Extension, Router};
use parking_lot::Mutex;

use super::Server;
use super::access::Caller;
use crate::ops::{HEALTHY, HealthQuery};

/// A scrape is given out again for this many times as long as it took, so that a flood of them costs little.
const SCRAPE_REUSE: u32 = 10;

struct Scrape {
    text: Bytes,
    /// When the snapshot that it shows was taken.
    of: Instant,
    good_until: Instant,
}

type LastScrape = Arc<Mutex<Option<Scrape>>>;

pub fn routes() -> Router<Server> {
    Router::new()
        .route("/metrics", get(metrics).layer(Extension(LastScrape::default())))
        .route("/healthz", get(health))
        .route("/livez", get(liveness))
}

async fn metrics(State(server): State<Server>, Extension(last): Extension<LastScrape>, headers: HeaderMap) -> Response {
    if Caller(&headers).may_be_rebound(&server.token) {
        return (StatusCode::FORBIDDEN, "in a browser, ask for this by IP address or as localhost\n").into_response();
    }
    match scrape(&server, &mut last.lock()) {
        Ok(text) => ([(header::CONTENT_TYPE, prometheus::TEXT_FORMAT)], text).into_response(),
        Err(error) => (StatusCode::INTERNAL_SERVER_ERROR, error.to_string()).into_response(),
    }
}

fn scrape(server: &Server, last: &mut Option<Scrape>) -> prometheus::Result<Bytes> {
    let (start, newest) = (Instant::now(), server.helm.status.borrow().taken_at);
    if let Some(last) = last.as_ref().filter(|last| last.of == newest && start < last.good_until) {
        return Ok(last.text.clone());
    }
    let status = server.status();
    let text = Bytes::from(server.metrics.render(&status)?);
    *last =
        Some(Scrape { text: text.clone(), of: status.taken_at, good_until: start + start.elapsed() * SCRAPE_REUSE });
    Ok(text)
}

async fn health(State(server): State<Server>, RawQuery(query): RawQuery, headers: HeaderMap) -> (StatusCode, String) {
    let caller = Caller(&headers);
    // Some uptime monitors pass for browsers, so they get the verdict, without its reasons or a way to guess names.
    let is_suspect = caller.may_be_rebound(&server.token);
    let query = HealthQuery::parse(&query.filter(|_| !is_suspect).unwrap_or_default());
    let answer = query.as_ref().and_then(|query| query.answer(&server.name, &server.helm.status.borrow()));
    let Some((code, reasons)) = answer else {
        return (StatusCode::NOT_FOUND, "the bot at this address has another name, mode or accounts\n".into());
    };
    if let Some(account) = query.filter(|query| query.is_watching && !caller.is_browser()).and_then(|it| it.account) {
        server.watched.send_modify(|accounts| _ = accounts.insert(account));
    }
    (code, if is_suspect && !code.is_success() { "unhealthy\n".into() } else { reasons })
}

async fn liveness(State(server): State<Server>) -> (StatusCode, &'static str) {
    match server.helm.status.borrow().is_stale() {
        false => (StatusCode::OK, HEALTHY),
        true => (StatusCode::SERVICE_UNAVAILABLE, "the engine is not responding\n"),
    }
}
