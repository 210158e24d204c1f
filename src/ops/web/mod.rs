//! The listener. The probes, `/metrics` and the console's files are open, and all under `/api` needs the token.

mod access;
mod console;
mod guard;
mod ledger;
mod probes;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use axum::extract::{DefaultBodyLimit, State};
use axum::http::StatusCode;
use axum::middleware::{from_fn, from_fn_with_state};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Json, Router};
use serde::Deserialize;
use serde::de::IgnoredAny;
use tokio::net::TcpListener;
use tokio::sync::watch;

pub use self::console::{Console, Diary, FILLS_KEPT, Unexplained};
pub use self::guard::serve_guarded;
use super::{Helm, Metrics, Status, Unheeded};
use crate::model::{AccountId, Command, Verb};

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
    pub console: Console,
}

impl Server {
    pub async fn serve(self, listener: TcpListener) {
        let api = Router::new()
            .route("/api/status", get(status))
            .route("/api/command", post(command))
            .route("/api/ledger", get(ledger::page));
        let app = (api.merge(console::api()).route_layer(from_fn_with_state(self.clone(), access::require_token)))
            .merge(probes::routes())
            .route_layer(from_fn(access::refuse_other_sites))
            .merge(console::files())
            .layer(DefaultBodyLimit::max(BODY_BYTES_MAX))
            .layer(from_fn(access::confine));
        serve_guarded(listener, app.with_state(self)).await;
    }

    /// A copy, because the engine would wait for a borrow that is held while an answer is written.
    fn status(&self) -> Status {
        self.helm.status.borrow().clone()
    }
}

async fn status(State(server): State<Server>) -> Response {
    Json(server.status().summary).into_response()
}

#[derive(Deserialize)]
struct Asked {
    #[serde(flatten)]
    command: Command,
    #[serde(flatten)]
    unknown: BTreeMap<String, IgnoredAny>,
}

async fn command(State(server): State<Server>, Json(Asked { command, unknown }): Json<Asked>) -> Response {
    // A misspelt `strategy` would mean all of them, and these two cannot be undone.
    if let Some(name) = unknown.keys().next().filter(|_| matches!(command.verb, Verb::Flatten | Verb::Reset)) {
        let why = format!("there is no field `{name}`; send `verb`, and `strategy` if it is for one\n");
        return (StatusCode::UNPROCESSABLE_ENTITY, why).into_response();
    }
    match server.helm.steer(command).await {
        Ok(()) => status(State(server)).await,
        Err(Unheeded::Mistaken(why)) => (StatusCode::NOT_FOUND, why + "\n").into_response(),
        Err(Unheeded::Unfinished(why)) => (StatusCode::SERVICE_UNAVAILABLE, why + "\n").into_response(),
    }
}
