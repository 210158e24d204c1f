//! The web console: its files, the view that it polls, and the reasons for an order.

mod diary;
mod explain;
mod files;
mod history;
mod rows;
mod track;

use std::sync::Arc;

use axum::extract::State;
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Json, Router};
use parking_lot::{Mutex, MutexGuard};
use serde::{Deserialize, Serialize};

pub use self::diary::Diary;
use self::explain::Explainer;
pub use self::explain::Unexplained;
pub use self::files::files;
pub use self::history::FILLS_KEPT;
use self::history::{Charts, History, Past};
use self::track::Span;
use super::Server;
use crate::model::{InstrumentId, LedgerEntry};
use crate::ops::Status;

#[derive(Clone)]
pub struct Console {
    history: Arc<Mutex<History>>,
    explainer: Explainer,
}

impl Console {
    /// `earlier` is the end of the ledger, oldest first. `explain` gives the JSON for an order's id, and may take long.
    pub fn new(
        earlier: &[LedgerEntry],
        explain: impl Fn(&str) -> Result<String, Unexplained> + Send + Sync + 'static,
    ) -> Self {
        Self { history: Arc::new(Mutex::new(History::after(earlier))), explainer: Explainer::new(explain) }
    }

    fn history(&self) -> MutexGuard<'_, History> {
        self.history.lock()
    }
}

/// The view is a `POST` like the commands, so that a proxy which would spoil those is found out at signing in.
pub fn api() -> Router<Server> {
    Router::new().route("/api/view", post(view)).route("/api/explain/{id}", get(explain::answer))
}

/// What the charts are to show.
#[derive(Deserialize)]
struct Choice {
    /// Without one that the bot follows, it is the first that it does.
    instrument: Option<InstrumentId>,
    span: Span,
}

/// All that the page shows. Only the page reads it, so it may change with any release.
#[derive(Serialize)]
struct View<'a> {
    name: &'a str,
    version: &'static str,
    is_stale: bool,
    #[serde(flatten)]
    status: &'a Status,
    #[serde(flatten)]
    past: Past<'a>,
    charts: Option<Charts<'a>>,
}

async fn view(State(server): State<Server>, Json(Choice { instrument, span }): Json<Choice>) -> Response {
    let (status, history) = (server.status(), server.console.history());
    let followed = || status.vitals.markets.iter().map(|it| InstrumentId::new(&it.account, &it.symbol));
    let instrument = instrument.filter(|wanted| followed().any(|it| it == *wanted)).or_else(|| followed().next());
    Json(View {
        name: &server.name,
        version: env!("CARGO_PKG_VERSION"),
        is_stale: status.is_stale(),
        status: &status,
        past: history.past(),
        charts: instrument.map(|instrument| history.charts(instrument, span)),
    })
    .into_response()
}
