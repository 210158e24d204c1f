//! The bot's state, in lines short enough for a phone.

use rust_decimal::Decimal;

use crate::model::{PositionSummary, StrategyId, Summary};
use crate::ops::Status;

pub fn status(status: &Status, only: Option<&StrategyId>) -> String {
    let summary = &status.summary;
    let troubles = status.troubles(None);
    let mut lines =
        vec![if troubles.is_empty() { "healthy".into() } else { format!("UNHEALTHY: {}", troubles.join("; ")) }];
    lines.extend(summary.accounts.iter().map(|(id, it)| format!("{id}: equity {} {}", money(it.equity), it.currency)));
    for (id, it) in summary.strategies.iter().filter(|(id, _)| only.is_none_or(|only| only == *id)) {
        let why = it.reason.as_deref().or((!it.started).then_some("not started"));
        let why = why.map(|why| format!(" ({why})")).unwrap_or_default();
        let orders = summary.open_orders.iter().filter(|order| order.strategy == *id).count();
        let [realized, fees, funding] = [it.realized_pnl, it.fees, it.funding].map(money);
        lines.push(format!("{id}: {}{why}", it.status));
        lines.push(format!("  realized {realized}, fees {fees}, funding {funding}, open orders {orders}"));
        lines.extend(summary.positions.iter().filter(|it| it.strategy.as_ref() == Some(id)).map(position));
    }
    lines.join("\n") + unowned(summary).as_str()
}

/// Further lines, for the positions that no command touches.
pub fn unowned(summary: &Summary) -> String {
    let lines: Vec<_> = summary.positions.iter().filter(|it| it.strategy.is_none()).map(position).collect();
    if lines.is_empty() { String::new() } else { format!("\nleft alone, as no strategy's:\n{}", lines.join("\n")) }
}

/// What a flatten would close.
pub fn stakes(summary: &Summary, only: Option<&StrategyId>) -> String {
    let is_meant = |id: &StrategyId| only.is_none_or(|only| only == id);
    let orders = summary.open_orders.iter().filter(|order| is_meant(&order.strategy)).count();
    let positions = summary.positions.iter().filter(|it| it.strategy.as_ref().is_some_and(is_meant));
    let positions: Vec<_> = positions.map(position).collect();
    format!("Orders to cancel: {orders}. Positions to close at market: {}\n{}", positions.len(), positions.join("\n"))
}

fn position(PositionSummary { account, symbol, qty, entry, unrealized_pnl, .. }: &PositionSummary) -> String {
    format!("  {qty} {account}:{symbol} at {entry}, unrealized {}", money(*unrealized_pnl))
}

fn money(amount: Decimal) -> Decimal {
    amount.round_dp(4).normalize()
}
