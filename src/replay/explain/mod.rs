//! Why an order was sent, and what became of it.
//!
//! `search` finds it in the journal and `timeline` follows it from there. `cause` runs the engine up to it again with
//! tracing on, so that trading itself pays nothing.

mod cause;
mod rerun;
mod scene;
mod search;
mod timeline;

use std::path::Path;

use serde::Serialize;

pub use cause::Cause;
pub use scene::{Request, Scene};
pub use timeline::Happening;

use super::{Error, is_backtest, words};
use crate::model::{AccountId, ClientId, Refusal, Status, StrategyId, Symbol, Terms, VenueOrderId};
use crate::store::journal::Reader;

#[derive(Serialize)]
pub struct Explanation {
    pub id: ClientId,
    pub exchange_id: Option<VenueOrderId>,
    pub strategy: StrategyId,
    pub account: AccountId,
    pub symbol: Symbol,
    /// The terms in words.
    pub order: String,
    /// As it was decided, before any amendment.
    pub terms: Terms,
    pub tag: String,
    pub status: Status,
    pub refusal: Option<Refusal>,
    #[serde(flatten)]
    pub cause: Cause,
    pub timeline: Vec<Happening>,
    /// On what the journal lacks.
    pub notes: Vec<String>,
}

/// `id` is the order's client id, or the exchange's.
pub fn explain(state: &Path, id: &str) -> Result<Explanation, Error> {
    let journal = Reader::open(state)?;
    let first = search::find(&journal, id.trim())?;
    let mut notes = Vec::new();
    let mut cause = cause::find(&journal, &first, &mut notes)?;
    let (mut timeline, last) = timeline::follow(&journal, &first, &mut notes)?;
    if is_backtest(state) {
        let scenes = cause.scene.iter_mut().chain(cause.request.as_mut().map(|request| &mut request.scene));
        scenes.for_each(|scene| scene.time = scene.market_time);
        timeline.iter_mut().for_each(|happening| happening.time = happening.market_time);
    }
    let order = first.order;
    Ok(Explanation {
        id: order.id,
        exchange_id: last.venue_id.or(last.trigger_id),
        strategy: order.strategy,
        order: words::terms(&order.terms, &order.instrument.symbol),
        account: order.instrument.account,
        symbol: order.instrument.symbol,
        terms: order.terms,
        tag: order.tag,
        status: last.status,
        refusal: last.refusal,
        cause,
        timeline,
        notes,
    })
}
