//! Reads the whole account: history first, then orders, then balances.

use std::convert::identity;
use std::time::Duration;

use super::{Spot, wire};
use crate::model::{
    Balance, Failure, Fill, HistoryQuery, PositionReport, PositionSide, Snapshot, SnapshotQuery, Symbol, Timestamp,
};
use crate::venue::history::{self, DAY, PAGE_ROWS, unless_delisted};
use crate::venue::paging::{Pager, Windows};

/// An hour inside the venue's day, since its clock is not ours.
const TRADES: Windows =
    Windows { horizon: DAY.saturating_mul(88), span: Duration::from_secs(23 * 3_600), rows: PAGE_ROWS, by_id: true };

impl Spot {
    pub(super) async fn snapshot(&self, mut query: SnapshotQuery) -> Result<Snapshot, Failure> {
        let mut snapshot = Snapshot::default();
        for (symbol, history) in &query.symbols {
            snapshot.fills.extend(unless_delisted(self.fills(symbol, history, query.until).await)?);
        }
        history::sort_fills(&mut snapshot.fills);
        snapshot.interest = self.interest(&query).await?;
        for symbol in query.symbols.keys() {
            snapshot.orders.extend(unless_delisted(self.book(self.on(self.get("openOrders", 6), symbol)).await)?);
        }
        history::account_for(std::mem::take(&mut query.unfinished), &mut snapshot, |order| self.query(order)).await?;

        if self.borrows() {
            self.read_loans(&query, &mut snapshot).await?;
        } else {
            snapshot.balances = self.spot_account().await?.balances.into_iter().map(Into::into).collect();
            snapshot.positions = self.holdings(&query, &snapshot.balances);
        }
        for asset in query.fee_assets {
            // A fee that cannot be valued yet must not hold up the rest.
            if let Ok(quote) = self.base.quote(&format!("{asset}{}", self.base.link.currency).as_str().into()).await {
                snapshot.asset_prices.insert(asset, quote.mid());
            }
        }
        Ok(snapshot)
    }

    pub(super) async fn spot_account(&self) -> Result<wire::Account, Failure> {
        self.trading().read(self.get("account", 20).with("omitZeroBalances", true)).await
    }

    /// The balance of each queried symbol's base asset.
    pub(super) fn holdings(&self, query: &SnapshotQuery, balances: &[Balance]) -> Vec<PositionReport> {
        let holding = |symbol: &Symbol| {
            let base = self.base.link.rules(symbol).ok()?.base;
            let qty = balances.iter().rfind(|it| it.asset == base).map(|it| it.wallet.normalize()).unwrap_or_default();
            Some(PositionReport { qty, ..PositionReport::flat(symbol, PositionSide::Both, query.until) })
        };
        query.symbols.keys().filter_map(holding).collect()
    }

    async fn fills(&self, symbol: &Symbol, history: &HistoryQuery, until: Timestamp) -> Result<Vec<Fill>, Failure> {
        let call = || self.on(self.get("myTrades", 20), symbol);
        let (pager, place) = (Pager::new(TRADES, history.since, until), |row: &wire::Trade| (row.id, row.time));
        let rows = history::walk(self.trading(), call, pager, identity, place).await?;
        let mut fills: Vec<_> = rows.into_iter().map(|row| row.fill(symbol)).collect();
        let orders = history::orders_behind(&fills, history, until, |id| self.query_by_venue_id(symbol, id)).await?;
        let forced = if history::has_strangers(&orders) { self.liquidations(symbol).await? } else { Vec::new() };
        for fill in &mut fills {
            (fill.client_id, fill.forced) = (history::client_id_of(fill, &orders), forced.contains(&fill.venue_id));
        }
        Ok(fills)
    }
}
