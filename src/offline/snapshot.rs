//! Reads a whole account of the built-in exchange, as a gateway would over the wire.

use super::reports;
use crate::model::number::ratio;
use crate::model::{
    Balance, Collateral, OrderRef, OrderReport, Pledge, PositionReport, PositionSide, Snapshot, SnapshotQuery, Symbol,
    Timestamp,
};
use crate::sim::exchange::{Account, AccountKind, BalanceView, Health, IncomeKind, Lookup, Margin, Row, Table};

pub fn take(margin: Margin, query: &SnapshotQuery) -> Snapshot {
    let (account, profile) = (margin.account, margin.account.profile());
    let is_asked = |symbol: &Symbol, time| query.symbols.get(symbol).is_some_and(|history| time >= history.since);
    let earliest = query.symbols.values().map(|history| history.since).min().unwrap_or(Timestamp::NEVER);
    let fills = latest(&account.fills, |fill| fill.time >= earliest).filter(|fill| is_asked(&fill.symbol, fill.time));
    let income = |kind| {
        let rows = latest(&account.income, |it| it.time >= earliest).filter(move |it| it.kind == kind);
        let rows = rows.filter(|it| it.symbol == Symbol::default() || is_asked(&it.symbol, it.time));
        rows.map(|it| reports::funding(it, &profile.asset)).collect()
    };
    let open = account.orders.live().map(reports::order).chain(account.waiting_algos().map(reports::algo));
    let lost = query.unfinished.iter().filter(|order| find(account, order).is_none());
    let balances = balances(&margin.balances());
    Snapshot {
        fills: fills
            .filter_map(|it| Some(reports::fill(it, account.orders.get(it.order_id)?, &profile.asset)))
            .collect(),
        funding: income(IncomeKind::Funding),
        interest: income(IncomeKind::Interest),
        orders: open.chain(query.unfinished.iter().filter_map(|order| find(account, order))).collect(),
        missing: lost.map(|order| order.id.clone()).collect(),
        positions: match profile.kind {
            AccountKind::Futures => margin.open_positions().map(|view| reports::position(&view)).collect(),
            AccountKind::Spot | AccountKind::Margin => holdings(margin, query, &balances),
        },
        collateral: if profile.kind == AccountKind::Margin { collateral(margin) } else { Vec::new() },
        balances,
        ..Snapshot::default()
    }
}

/// Oldest first, and without a look at the thousands before them.
fn latest<T: Row>(table: &Table<T>, is_recent: impl Fn(&T) -> bool) -> impl Iterator<Item = &T> {
    table.all().rev().take_while(|row| is_recent(row)).collect::<Vec<_>>().into_iter().rev()
}

pub fn find(account: &Account, order: &OrderRef) -> Option<OrderReport> {
    let lookup = Lookup::Client(order.id.clone());
    let plain = account.find_order(&order.symbol, &lookup).map(reports::order);
    plain.or_else(|| account.find_algo(&lookup).map(reports::algo))
}

/// Less what is owed, and over all isolated pairs.
pub fn balances(views: &[BalanceView]) -> Vec<Balance> {
    Balance::summed(views.iter().map(|view| (&view.asset, view.held() - view.debt())))
}

fn holdings(margin: Margin, query: &SnapshotQuery, balances: &[Balance]) -> Vec<PositionReport> {
    let holding = |symbol| {
        let base = &margin.listings.get(symbol)?.instrument.base;
        let qty = balances.iter().find(|it| it.asset == *base).map(|it| it.wallet.normalize()).unwrap_or_default();
        Some(PositionReport { qty, ..PositionReport::flat(symbol, PositionSide::Both, query.until) })
    };
    query.symbols.keys().filter_map(holding).collect()
}

fn collateral(margin: Margin) -> Vec<Collateral> {
    let pledge = |it: BalanceView| Pledge { owed: it.debt(), asset: it.asset, free: it.free, locked: it.locked };
    let of = |symbol: Option<&Symbol>| {
        let pair = symbol.cloned().unwrap_or_default();
        Collateral {
            symbol: symbol.cloned(),
            ratio: margin.level(&pair).map(|level| ratio(Health::LIQUIDATION_LEVEL, level)).unwrap_or_default(),
            assets: margin.balances_of(&pair).into_iter().map(pledge).collect(),
        }
    };
    if margin.account.profile().isolated { margin.isolated_pairs().map(Some).map(of).collect() } else { vec![of(None)] }
}
