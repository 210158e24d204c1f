//! Reads the whole account: history first, then orders, then positions.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::time::Duration;

use serde::de::DeserializeOwned;

use super::rest::Call;
use super::{Futures, wire};
use crate::model::{
    Failure, Fill, Funding, HistoryQuery, OrderRef, OrderReport, Outcome, Reason, Snapshot, SnapshotQuery, Symbol,
    Timestamp,
};
use crate::venue::paging::{Page, Pager, Windows};

const DAY: Duration = Duration::from_secs(86_400);
/// A day inside the venue's three months and seven days, since its clock is not ours.
const TRADES: Windows =
    Windows { horizon: DAY.saturating_mul(88), span: DAY.saturating_mul(6), rows: 1_000, by_id: true };
const INCOME: Windows = Windows { by_id: false, ..TRADES };
const PAGES_MAX: usize = 1_000;
const QUERY_LAG: Duration = Duration::from_secs(60);
pub const PLAIN_BOOK: &str = "/fapi/v1/openOrders";
pub const ALGO_BOOK: &str = "/fapi/v1/openAlgoOrders";
/// From this many symbols on, asking for all open orders weighs less than asking for each symbol's.
const ALL_SYMBOLS_WEIGHT: u32 = 40;

impl Futures {
    pub(super) async fn snapshot(&self, query: SnapshotQuery) -> Result<Snapshot, Failure> {
        let mut snapshot = Snapshot::default();
        for (symbol, history) in &query.symbols {
            snapshot.fills.extend(unless_delisted(self.fills(symbol, history, query.until).await)?);
        }
        snapshot.fills.sort_by_key(|fill| (fill.time, fill.trade_id));
        if let Some(since) = query.symbols.values().map(|history| history.since).min() {
            snapshot.funding = self.funding(since, query.until).await?;
        }

        snapshot.orders = self.open_orders_on(query.symbols.keys().collect()).await?;
        let is_listed = |order: &OrderRef, listed: &[OrderReport]| listed.iter().any(|it| it.client_id == order.id);
        for order in query.unfinished {
            if !is_listed(&order, &snapshot.orders) {
                match self.query(&order).await {
                    Ok(report) => snapshot.orders.push(report),
                    Err(failure) if failure.is_not_found() || is_delisted(&failure) => snapshot.missing.push(order.id),
                    Err(failure) => return Err(failure),
                }
            }
        }

        let positions: Vec<wire::RestPosition> = self.trading.read(Call::get("/fapi/v3/positionRisk", 5)).await?;
        snapshot.positions = positions.into_iter().map(Into::into).collect();
        snapshot.balances = self.balances().await?.into_iter().map(Into::into).collect();
        for asset in query.fee_assets {
            // A fee that cannot be valued yet must not hold up the rest.
            if let Ok(mark) = self.mark(&format!("{asset}{}", self.currency).as_str().into()).await {
                snapshot.asset_prices.insert(asset, mark.price);
            }
        }
        Ok(snapshot)
    }

    /// Trade rows carry no client id, so the order of each is looked up unless the engine knows it.
    async fn fills(&self, symbol: &Symbol, history: &HistoryQuery, until: Timestamp) -> Result<Vec<Fill>, Failure> {
        let call = || Call::get("/fapi/v1/userTrades", 5).with("symbol", symbol);
        let rows = self
            .walk(call, Pager::new(TRADES, history.since, until), |row: &wire::RestTrade| (row.id, row.time))
            .await?;
        let mut fills: Vec<Fill> = rows.into_iter().filter(|row| row.symbol == *symbol).map(Into::into).collect();
        let mut client_ids = BTreeMap::new();
        for fill in
            fills.iter_mut().filter(|fill| history.known.as_ref().is_some_and(|known| !known.contains(&fill.venue_id)))
        {
            let client_id = match client_ids.entry(fill.venue_id) {
                Entry::Occupied(known) => known.into_mut(),
                Entry::Vacant(slot) => slot.insert(match self.query_by_venue_id(symbol, fill.venue_id).await {
                    Ok(order) => Some(order.client_id),
                    // Queries lag, and booking our own fill as a stranger's would be worse than waiting.
                    Err(failure) if failure.is_not_found() && until.since(fill.time) > QUERY_LAG => None,
                    Err(failure) => return Err(failure),
                }),
            };
            fill.forced = client_id.as_ref().is_some_and(wire::is_forced);
            fill.client_id.clone_from(client_id);
        }
        Ok(fills)
    }

    async fn funding(&self, since: Timestamp, until: Timestamp) -> Result<Vec<Funding>, Failure> {
        let call = || Call::get("/fapi/v1/income", 30).with("incomeType", "FUNDING_FEE");
        let rows =
            self.walk(call, Pager::new(INCOME, since, until), |row: &wire::Income| (row.tran_id.0, row.time)).await?;
        Ok(rows.into_iter().map(Into::into).collect())
    }

    async fn walk<T: DeserializeOwned>(
        &self,
        call: impl Fn() -> Call,
        mut pager: Pager,
        place: fn(&T) -> (u64, Timestamp),
    ) -> Result<Vec<T>, Failure> {
        let mut all = Vec::new();
        for _ in 0..PAGES_MAX {
            let call = match pager.page() {
                None => return Ok(all),
                Some(Page::FromId(id)) => call().with("fromId", id),
                Some(Page::Span { start, end }) => call().with("startTime", start).maybe("endTime", end),
            };
            let rows: Vec<T> = self.trading.read(call.with("limit", TRADES.rows)).await?;
            pager.turn(rows.iter().map(place));
            all.extend(rows);
        }
        Err(Outcome::Rejected.failure(Reason::VenueRejected, "the account's history runs to over a million rows"))
    }

    async fn open_orders_on(&self, symbols: Vec<&Symbol>) -> Result<Vec<OrderReport>, Failure> {
        let each = symbols.len() < ALL_SYMBOLS_WEIGHT as usize;
        let scopes: Vec<_> = if each { symbols.into_iter().map(Some).collect() } else { vec![None] };
        let mut reports = Vec::new();
        for symbol in scopes {
            let call = |path| Call::get(path, if each { 1 } else { ALL_SYMBOLS_WEIGHT }).maybe("symbol", symbol);
            // In this order, a trigger that fires between the two calls is seen twice rather than never.
            let waiting: Vec<wire::AlgoOrder> = unless_delisted(self.trading.read(call(ALGO_BOOK)).await)?;
            let resting: Vec<wire::PlainOrder> = unless_delisted(self.trading.read(call(PLAIN_BOOK)).await)?;
            reports.extend(waiting.into_iter().map(OrderReport::from).chain(resting.into_iter().map(Into::into)));
        }
        Ok(reports)
    }

    pub(super) async fn whole_book<T>(&self, path: &'static str) -> Result<Vec<OrderReport>, Failure>
    where
        T: DeserializeOwned + Into<OrderReport>,
    {
        let rows: Vec<T> = self.trading.read(Call::get(path, ALL_SYMBOLS_WEIGHT).urgent()).await?;
        Ok(rows.into_iter().map(Into::into).collect())
    }
}

fn is_delisted(failure: &Failure) -> bool {
    failure.refusal.reason == Reason::NotTrading
}

/// One symbol that is gone must not keep the others from being reconciled.
fn unless_delisted<T>(result: Result<Vec<T>, Failure>) -> Result<Vec<T>, Failure> {
    result.or_else(|failure| if is_delisted(&failure) { Ok(Vec::new()) } else { Err(failure) })
}
