//! `/metrics` and `/healthz`, which are open, and the control routes, which need the token.

mod guard;

use std::collections::BTreeSet;
use std::sync::Arc;

use axum::extract::{DefaultBodyLimit, RawQuery, Request, State};
use axum::http::{StatusCode, header};
use axum::middleware::{Next, from_fn_with_state};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Json, Router};
use subtle::ConstantTimeEq;
use tokio::net::TcpListener;
use tokio::sync::watch;

pub use self::guard::serve_guarded;
use super::{HealthQuery, Helm, Metrics, Unheeded};
use crate::model::{AccountId, Command};

const BODY_BYTES_MAX: usize = 4_096;

pub type Watched = watch::Sender<BTreeSet<AccountId>>;

#[derive(Clone)]
pub struct Server {
    /// The config's `name`.
    pub name: Arc<str>,
    pub token: Arc<str>,
    pub helm: Helm,
    pub metrics: Metrics,
    /// The accounts that a watchdog has asked after, until the engine is told.
    pub watched: Watched,
}

impl Server {
    pub async fn serve(self, listener: TcpListener) {
        let control = Router::new().route("/api/status", get(status)).route("/api/command", post(command));
        let app = (control.route_layer(from_fn_with_state(self.clone(), authorize)))
            .route("/metrics", get(metrics))
            .route("/healthz", get(health))
            .layer(DefaultBodyLimit::max(BODY_BYTES_MAX));
        serve_guarded(listener, app.with_state(self)).await;
    }
}

async fn authorize(State(server): State<Server>, request: Request, next: Next) -> Response {
    let offered = request.headers().get(header::AUTHORIZATION).and_then(|it| it.as_bytes().strip_prefix(b"Bearer "));
    if offered.is_some_and(|offered| offered.ct_eq(server.token.as_bytes()).into()) {
        return next.run(request).await;
    }
    (StatusCode::UNAUTHORIZED, "send the token in the state folder's control.json as `Authorization: Bearer`\n")
        .into_response()
}

async fn metrics(State(server): State<Server>) -> Response {
    let text = server.metrics.render(&server.helm.status.borrow());
    match text {
        Ok(text) => ([(header::CONTENT_TYPE, prometheus::TEXT_FORMAT)], text).into_response(),
        Err(error) => (StatusCode::INTERNAL_SERVER_ERROR, error.to_string()).into_response(),
    }
}

async fn health(State(server): State<Server>, RawQuery(query): RawQuery) -> (StatusCode, String) {
    let query = HealthQuery::parse(&query.unwrap_or_default());
    let answer = query.as_ref().and_then(|query| query.answer(&server.name, &server.helm.status.borrow()));
    if let Some(account) = query.filter(|query| query.is_watching && answer.is_some()).and_then(|query| query.account) {
        server.watched.send_modify(|accounts| _ = accounts.insert(account));
    }
    answer.unwrap_or_else(|| {
        (StatusCode::NOT_FOUND, "the bot at this address has another name, mode or accounts\n".into())
    })
}

async fn status(State(server): State<Server>) -> Response {
    Json(&server.helm.status.borrow().summary).into_response()
}

async fn command(State(server): State<Server>, Json(command): Json<Command>) -> Response {
    match server.helm.steer(command).await {
        Ok(()) => status(State(server)).await,
        Err(Unheeded::Mistaken(why)) => (StatusCode::NOT_FOUND, why + "\n").into_response(),
        Err(Unheeded::Unfinished(why)) => (StatusCode::SERVICE_UNAVAILABLE, why + "\n").into_response(),
    }
}
