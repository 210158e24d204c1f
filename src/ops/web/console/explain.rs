//! Why an order was sent. Finding out runs the journal through an engine again, so it is done for one order at a time.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::{Path, State};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use tokio::sync::Mutex;
use tokio::task::spawn_blocking;
use tokio::time::timeout;

use crate::ops::Server;

const TURN_WITHIN: Duration = Duration::from_secs(10);

pub enum Unexplained {
    /// The journal does not hold the order.
    Unknown(String),
    Failed(String),
}

type Explain = dyn Fn(&str) -> Result<String, Unexplained> + Send + Sync;

#[derive(Clone)]
pub struct Explainer(Arc<Mutex<Box<Explain>>>);

impl Explainer {
    pub fn new(explain: impl Fn(&str) -> Result<String, Unexplained> + Send + Sync + 'static) -> Self {
        Self(Arc::new(Mutex::new(Box::new(explain))))
    }
}

pub async fn answer(State(server): State<Server>, Path(id): Path<String>) -> Response {
    let Ok(explain) = timeout(TURN_WITHIN, server.console.explainer.0.lock_owned()).await else {
        return (StatusCode::TOO_MANY_REQUESTS, "another order is being explained; ask again shortly\n")
            .into_response();
    };
    // The lock goes with the work, which outlasts a client that hangs up.
    let explained = spawn_blocking(move || explain(&id)).await;
    match explained.unwrap_or_else(|crash| Err(Unexplained::Failed(crash.to_string()))) {
        Ok(json) => ([(header::CONTENT_TYPE, "application/json")], json).into_response(),
        Err(Unexplained::Unknown(why)) => (StatusCode::NOT_FOUND, why + "\n").into_response(),
        Err(Unexplained::Failed(why)) => (StatusCode::INTERNAL_SERVER_ERROR, why + "\n").into_response(),
    }
}
