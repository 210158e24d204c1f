//! A running bot's stored ledger, a page at a time.

use axum::Json;
use axum::extract::{RawQuery, State};
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};

use super::Server;

/// The query is `after=KEY`, or nothing for the first page. An empty page is the end.
pub async fn page(State(server): State<Server>, RawQuery(query): RawQuery) -> Response {
    let (ledger, query) = (server.helm.ledger, query.unwrap_or_default());
    let after = form_urlencoded::parse(query.as_bytes()).find(|(name, _)| name == "after");
    let after = after.map(|(_, key)| key.into_owned()).unwrap_or_default();
    match tokio::task::spawn_blocking(move || ledger(&after)).await.unwrap_or_else(|crash| Err(crash.into())) {
        Ok(entries) => Json(entries).into_response(),
        Err(error) => (StatusCode::INTERNAL_SERVER_ERROR, format!("cannot read the ledger: {error}\n")).into_response(),
    }
}
