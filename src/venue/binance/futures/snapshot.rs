//! Reads the whole account: history first, then orders, then positions.

use std::convert::identity;

use serde::de::DeserializeOwned;

use super::{Futures, Product, wire};
use crate::model::{
    Failure, Fill, Funding, HistoryQuery, OrderReport, PositionReport, Snapshot, SnapshotQuery, Symbol, Timestamp,
};
use crate::venue::binance::wire::is_forced;
use crate::venue::call::Call;
use crate::venue::history::{self, DAY, PAGE_ROWS, unless_delisted};
use crate::venue::paging::{Pager, Windows};

/// A day inside the venue's three months and seven days, since its clock is not ours.
const TRADES: Windows =
    Windows { horizon: DAY.saturating_mul(88), span: DAY.saturating_mul(6), rows: PAGE_ROWS, by_id: true };
const INCOME: Windows = Windows { by_id: false, ..TRADES };
pub const PLAIN_BOOK: &str = "openOrders";
pub const ALGO_BOOK: &str = "openAlgoOrders";
/// From this many symbols on, asking for all open orders weighs less than asking for each symbol's.
const ALL_SYMBOLS_WEIGHT: u32 = 40;

impl Futures {
    pub(super) async fn snapshot(&self, query: SnapshotQuery) -> Result<Snapshot, Failure> {
        let mut snapshot = Snapshot::default();
        for (symbol, history) in &query.symbols {
            snapshot.fills.extend(unless_delisted(self.fills(symbol, history, query.until).await)?);
        }
        history::sort_fills(&mut snapshot.fills);
        if let Some(since) = query.symbols.values().map(|history| history.since).min() {
            snapshot.funding = self.funding(since, query.until).await?;
        }
        snapshot.orders = self.open_orders_on(query.symbols.keys().collect()).await?;
        history::account_for(query.unfinished, &mut snapshot, |order| self.query(order)).await?;

        snapshot.positions = self.positions().await?;
        snapshot.balances = self.balances().await?.into_iter().map(Into::into).collect();
        for asset in query.fee_assets {
            let symbol = format!("{asset}{}{}", self.base.link.currency, self.either("", "_PERP"));
            // A fee that cannot be valued yet must not hold up the rest.
            if let Ok(mark) = self.mark(&symbol.as_str().into()).await {
                snapshot.asset_prices.insert(asset, mark.price);
            }
        }
        Ok(snapshot)
    }

    async fn fills(&self, symbol: &Symbol, history: &HistoryQuery, until: Timestamp) -> Result<Vec<Fill>, Failure> {
        let call = || Call::get(self.base.path("userTrades"), 5).with("symbol", symbol);
        let (pager, place) = (Pager::new(TRADES, history.since, until), |row: &wire::RestTrade| (row.id, row.time));
        let rows = history::walk(self.trading(), call, pager, identity, place).await?;
        let mut fills: Vec<Fill> = rows.into_iter().filter(|row| row.symbol == *symbol).map(Into::into).collect();
        let orders = history::orders_behind(&fills, history, until, |id| self.query_by_venue_id(symbol, id)).await?;
        for fill in &mut fills {
            fill.client_id = history::client_id_of(fill, &orders);
            fill.forced = fill.client_id.as_ref().is_some_and(is_forced);
        }
        Ok(fills)
    }

    async fn funding(&self, since: Timestamp, until: Timestamp) -> Result<Vec<Funding>, Failure> {
        let call = || Call::get(self.base.path("income"), self.either(30, 20)).with("incomeType", "FUNDING_FEE");
        let (pager, place) = (Pager::new(INCOME, since, until), |row: &wire::Income| (row.tran_id.0, row.time));
        Ok(history::walk(self.trading(), call, pager, identity, place).await?.into_iter().map(Into::into).collect())
    }

    async fn positions(&self) -> Result<Vec<PositionReport>, Failure> {
        let call = self.either(Call::get("/fapi/v3/positionRisk", 5), Call::get("/dapi/v1/positionRisk", 1));
        let rows = self.trading().read::<Vec<wire::RestPosition>>(call).await?.into_iter().map(PositionReport::from);
        let mut open: Vec<_> = rows.filter(|it| !it.qty.is_zero() && self.is_ours(&it.symbol)).collect();
        if self.product == Product::Inverse && !open.is_empty() {
            let account: wire::CoinAccount = self.trading().read(Call::get("/dapi/v1/account", 5)).await?;
            for more in account.positions.into_iter().map(PositionReport::from) {
                if let Some(it) = open.iter_mut().find(|it| (&it.symbol, it.side) == (&more.symbol, more.side)) {
                    it.maintenance_margin = more.maintenance_margin;
                    it.isolated_wallet = it.isolated_wallet.or(more.isolated_wallet);
                }
            }
        }
        Ok(open)
    }

    async fn open_orders_on(&self, symbols: Vec<&Symbol>) -> Result<Vec<OrderReport>, Failure> {
        let each = symbols.len() < ALL_SYMBOLS_WEIGHT as usize;
        let scopes: Vec<_> = if each { symbols.into_iter().map(Some).collect() } else { vec![None] };
        let mut reports = Vec::new();
        for symbol in scopes {
            let weight = if each { 1 } else { ALL_SYMBOLS_WEIGHT };
            let call = |book| Call::get(self.base.path(book), weight).maybe("symbol", symbol);
            // In this order, a trigger that fires between the two calls is seen twice rather than never.
            reports.extend(unless_delisted(self.book::<wire::AlgoOrder>(call(ALGO_BOOK)).await)?);
            reports.extend(unless_delisted(self.book::<wire::PlainOrder>(call(PLAIN_BOOK)).await)?);
        }
        Ok(reports)
    }

    pub(super) async fn whole_book<T>(&self, book: &'static str) -> Result<Vec<OrderReport>, Failure>
    where
        T: DeserializeOwned + Into<OrderReport>,
    {
        self.book::<T>(Call::get(self.base.path(book), ALL_SYMBOLS_WEIGHT).urgent()).await
    }

    async fn book<T: DeserializeOwned + Into<OrderReport>>(&self, call: Call) -> Result<Vec<OrderReport>, Failure> {
        let reports = self.trading().read::<Vec<T>>(call).await?.into_iter().map(Into::into);
        Ok(reports.filter(|report: &OrderReport| self.is_ours(&report.symbol)).collect())
    }
}
