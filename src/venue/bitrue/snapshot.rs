//! Reads the whole account: trades first, then orders, then positions. No call gives the history of funding.

use std::collections::BTreeMap;

use reqwest::Method;

use super::orders::not_found;
use super::{Bitrue, wire};
use crate::model::{Failure, Fill, HistoryQuery, OrderRef, Snapshot, SnapshotQuery, Symbol, Timestamp, VenueOrderId};
use crate::venue::call::Call;
use crate::venue::history::{self, DAY, PAGE_ROWS, unless_delisted};
use crate::venue::json::Many;
use crate::venue::paging::{Pager, Windows};

/// The venue states none, so these are Binance's.
const TRADES: Windows =
    Windows { horizon: DAY.saturating_mul(88), span: DAY.saturating_mul(6), rows: PAGE_ROWS, by_id: true };

impl Bitrue {
    pub(super) async fn snapshot(&self, query: SnapshotQuery) -> Result<Snapshot, Failure> {
        let mut snapshot = Snapshot::default();
        for (symbol, history) in &query.symbols {
            snapshot.fills.extend(unless_delisted(self.fills(symbol, history, query.until).await)?);
        }
        history::sort_fills(&mut snapshot.fills);
        for symbol in query.symbols.keys() {
            snapshot.orders.extend(unless_delisted(self.book(symbol, false).await)?);
        }
        self.name_triggers(&mut snapshot.orders, &query.unfinished);
        // A waiting trigger is in the list that has just been read, or nowhere.
        let look_up = |order: OrderRef| async move {
            if order.is_waiting_trigger() { Err(not_found("")) } else { self.query(order).await }
        };
        history::account_for(query.unfinished, &mut snapshot, look_up).await?;

        let (wallets, mut settings) = (self.account().await?, BTreeMap::new());
        snapshot.balances = wallets.iter().map(wire::Wallet::balance).collect();
        for legs in wallets.iter().flat_map(|wallet| wallet.position_vos.iter().flatten()) {
            let Ok(rules) = self.link.rules(&legs.contract_name) else { continue };
            for leg in legs.positions.iter().filter(|leg| !leg.volume.0.is_zero()) {
                settings.insert(rules.symbol.clone(), leg.settings());
                snapshot.positions.push(leg.report(&rules, query.until)?);
            }
        }
        self.memory().settings = settings;
        Ok(snapshot)
    }

    pub(super) async fn account(&self) -> Result<Vec<wire::Wallet>, Failure> {
        self.read(Call::get(self.path("v2/account"), 1)).await.map(|it: wire::Account| it.account)
    }

    pub(super) async fn trades(&self, symbol: &Symbol, pager: Pager, is_urgent: bool) -> Result<Vec<Fill>, Failure> {
        let rules = self.link.rules(symbol)?;
        let call = || {
            let call = self.signed(Method::GET, "v2/myTrades", symbol);
            if is_urgent { call.urgent() } else { call }
        };
        let unwrap = |page: wire::Data<Many<wire::TradeRow>>| page.data.0;
        let rows = history::walk(&self.link.trading, call, pager, unwrap, |row| (row.trade_id.0, row.ctime.0)).await?;
        rows.into_iter().map(|row| row.fill(&rules)).collect()
    }

    pub(super) fn pager(since: Timestamp, until: Timestamp) -> Pager {
        Pager::new(TRADES, since, until)
    }

    async fn fills(&self, symbol: &Symbol, history: &HistoryQuery, until: Timestamp) -> Result<Vec<Fill>, Failure> {
        let mut fills = self.trades(symbol, Self::pager(history.since, until), false).await?;
        // An order of the venue's own may never be found, and waiting for it would leave the position unseen.
        let orders =
            history::orders_behind(&fills, history, Timestamp::NEVER, |id| self.query_by_venue_id(symbol, id)).await?;
        let forced = if history::has_strangers(&orders) { self.forced_orders(symbol).await? } else { Vec::new() };
        for fill in &mut fills {
            (fill.client_id, fill.forced) = (history::client_id_of(fill, &orders), forced.contains(&fill.venue_id));
            if let Some(Some(order)) = orders.get(&fill.venue_id) {
                fill.position_side = order.terms.position_side;
            }
        }
        Ok(fills)
    }

    async fn forced_orders(&self, symbol: &Symbol) -> Result<Vec<VenueOrderId>, Failure> {
        let Many::<wire::ForcedOrder>(rows) =
            self.read(self.signed(Method::GET, "v2/forceOrdersHistory", symbol)).await?;
        Ok(rows.into_iter().filter_map(|row| row.id.order()).collect())
    }
}
