//! A running bot's stored ledger, a page at a time.

use std::io;
use std::sync::Arc;

use axum::Json;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};

use super::Helm;
use crate::model::LedgerEntry;

/// Reads the next entries after the one with this key, oldest first. It may block.
pub type Ledger = Arc<dyn Fn(&str) -> io::Result<Vec<LedgerEntry>> + Send + Sync>;

/// The query is `after=KEY`, or nothing for the first page. An empty page is the end.
pub async fn ledger_page(helm: &Helm, query: Option<String>) -> Response {
    let (ledger, query) = (helm.ledger.clone(), query.unwrap_or_default());
    let after = form_urlencoded::parse(query.as_bytes()).find(|(name, _)| name == "after");
    let after = after.map(|(_, key)| key.into_owned()).unwrap_or_default();
    match tokio::task::spawn_blocking(move || ledger(&after)).await.unwrap_or_else(|crash| Err(crash.into())) {
        Ok(entries) => Json(entries).into_response(),
        Err(error) => (StatusCode::INTERNAL_SERVER_ERROR, format!("cannot read the ledger: {error}\n")).into_response(),
    }
}
