//! Finds out whether a key may trade, without trading.

use rust_decimal::Decimal;

use super::Gateway;
use crate::model::{ClientIds, Failure, OrderRef, Outcome, Reason, Reply, Request, Side, StrategyId, Symbol, Terms};

/// A key that may only read is refused even the cancel of an order that does not exist. False if the answer leaves it
/// open.
pub async fn confirm_key_trades(gateway: &dyn Gateway, symbol: &Symbol) -> Result<bool, Failure> {
    let id = ClientIds::new("lanyard check", 0).issue(&StrategyId::default(), true);
    let order = OrderRef {
        id,
        symbol: symbol.clone(),
        venue_id: None,
        trigger_id: None,
        terms: Terms::market(Side::Buy, Decimal::ZERO),
    };
    match gateway.perform(Request::Cancel(order)).await {
        Reply::Order(.., Err(failure)) if failure.refusal.reason == Reason::Unauthorized => {
            let why = "its key may read but not trade; enable trading in this market for the key";
            Err(Outcome::Rejected.failure(Reason::Unauthorized, why))
        }
        Reply::Order(.., Err(failure)) if failure.outcome != Outcome::Rejected => Err(failure),
        Reply::Order(.., Err(failure)) => Ok(failure.is_not_found()),
        _ => Ok(true),
    }
}
