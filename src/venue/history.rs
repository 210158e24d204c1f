//! The steps of reading an account that are the same on every venue.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::de::DeserializeOwned;

use super::call::Call;
use super::paging::{Page, Pager};
use super::rest::Rest;
use crate::model::{
    ClientId, Failure, Fill, HistoryQuery, OrderRef, OrderReport, Outcome, Reason, Snapshot, Timestamp, VenueOrderId,
};

pub const DAY: Duration = Duration::from_secs(86_400);
pub const PAGE_ROWS: usize = 1_000;
const PAGES_MAX: usize = 1_000;
const QUERY_LAG: Duration = Duration::from_secs(60);

/// `rows` takes them out of a reply, and `place` gives a row's id and time.
pub async fn walk<R: DeserializeOwned, T>(
    rest: &Rest,
    call: impl Fn() -> Call,
    mut pager: Pager,
    rows: fn(R) -> Vec<T>,
    place: fn(&T) -> (u64, Timestamp),
) -> Result<Vec<T>, Failure> {
    let mut all = Vec::new();
    for _ in 0..PAGES_MAX {
        let call = match pager.page() {
            None => return Ok(all),
            Some(Page::FromId(id)) => call().with("fromId", id),
            Some(Page::Span { start, end }) => call().with("startTime", start).maybe("endTime", end),
        };
        let page = rows(rest.read(call.with("limit", PAGE_ROWS)).await?);
        pager.turn(page.iter().map(place));
        all.extend(page);
    }
    Err(Outcome::Rejected.failure(Reason::VenueRejected, "the account's history runs to over a million rows"))
}

pub fn sort_fills(fills: &mut [Fill]) {
    fills.sort_by_key(|fill| (fill.time, fill.trade_id));
}

/// None for one that the venue no longer has.
pub type Orders = BTreeMap<VenueOrderId, Option<OrderReport>>;

/// Trade rows carry no client id, so the order of each is looked up unless the engine knows it.
pub async fn orders_behind<F: Future<Output = Result<OrderReport, Failure>>>(
    fills: &[Fill],
    history: &HistoryQuery,
    until: Timestamp,
    look_up: impl Fn(VenueOrderId) -> F,
) -> Result<Orders, Failure> {
    let mut found = BTreeMap::new();
    for (id, time) in unknown_orders(fills, history) {
        match look_up(id).await {
            Ok(order) => found.insert(id, Some(order)),
            // Queries lag, and booking our own fill as a stranger's would be worse than waiting.
            Err(failure) if failure.is_not_found() && until.since(time) > QUERY_LAG => found.insert(id, None),
            Err(failure) => return Err(failure),
        };
    }
    Ok(found)
}

/// With the time of the last fill of each.
fn unknown_orders(fills: &[Fill], history: &HistoryQuery) -> BTreeMap<VenueOrderId, Timestamp> {
    let is_unknown = |fill: &&Fill| history.known.as_ref().is_some_and(|known| !known.contains(&fill.venue_id));
    fills.iter().filter(is_unknown).map(|fill| (fill.venue_id, fill.time)).collect()
}

/// Whether any is not a bot's, and so could be a liquidation.
pub fn has_strangers(orders: &Orders) -> bool {
    orders.values().any(|order| order.as_ref().is_none_or(|it| !it.client_id.is_a_bots()))
}

pub fn client_id_of(fill: &Fill, orders: &Orders) -> Option<ClientId> {
    Some(orders.get(&fill.venue_id)?.as_ref()?.client_id.clone()).filter(|id| !id.as_str().is_empty())
}

/// Reports on each of our orders that is not among the open ones, or lists it as missing.
pub async fn account_for<F: Future<Output = Result<OrderReport, Failure>>>(
    unfinished: Vec<OrderRef>,
    snapshot: &mut Snapshot,
    query: impl Fn(OrderRef) -> F,
) -> Result<(), Failure> {
    for order in unfinished {
        let id = order.id.clone();
        if snapshot.orders.iter().all(|listed| listed.client_id != id) {
            match query(order).await {
                Ok(report) => snapshot.orders.push(report),
                Err(failure) if failure.is_not_found() || is_delisted(&failure) => snapshot.missing.push(id),
                Err(failure) => return Err(failure),
            }
        }
    }
    Ok(())
}

fn is_delisted(failure: &Failure) -> bool {
    failure.refusal.reason == Reason::NotTrading
}

/// One symbol that is gone must not keep the others from being reconciled.
pub fn unless_delisted<T>(result: Result<Vec<T>, Failure>) -> Result<Vec<T>, Failure> {
    result.or_else(|failure| if is_delisted(&failure) { Ok(Vec::new()) } else { Err(failure) })
}
