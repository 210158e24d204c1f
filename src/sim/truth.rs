//! An account as it really is, in one shape for every venue, for tests to judge a client by.

use rust_decimal::Decimal;

use super::exchange::{BalanceView, Condition, Margin, Origin, Placement};
use crate::model::{Asset, ClientId, PositionSide, Side, Symbol, Terms, Timestamp};

/// Quantities are in the units of the instrument, whatever the wire uses.
#[derive(Clone, Debug)]
pub struct Truth {
    pub fills: Vec<TrueFill>,
    /// Waiting stops too.
    pub open_orders: Vec<TrueOrder>,
    /// Open ones only, and so none on spot and margin.
    pub positions: Vec<TruePosition>,
    pub balances: Vec<BalanceView>,
    pub placements: Vec<Placement>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct TrueFill {
    /// That of the stop, for the order that one has placed.
    pub client_id: ClientId,
    pub origin: Origin,
    pub symbol: Symbol,
    pub side: Side,
    pub position_side: PositionSide,
    pub qty: Decimal,
    pub price: Decimal,
    pub fee: Decimal,
    pub fee_asset: Asset,
    pub time: Timestamp,
}

#[derive(Clone, Debug, PartialEq)]
pub struct TrueOrder {
    pub client_id: ClientId,
    pub symbol: Symbol,
    pub terms: Terms,
    /// Zero for a stop that closes the whole position.
    pub remaining: Decimal,
    pub trigger: Option<Condition>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct TruePosition {
    pub symbol: Symbol,
    pub side: PositionSide,
    /// Negative when short.
    pub qty: Decimal,
    pub entry: Decimal,
}

impl Truth {
    pub fn of(margin: Margin) -> Self {
        let account = margin.account;
        let fills = account.fills.all().filter_map(|fill| {
            let order = account.orders.get(fill.order_id)?;
            Some(TrueFill {
                client_id: order.client_id.clone(),
                origin: order.origin,
                symbol: fill.symbol.clone(),
                side: fill.side,
                position_side: fill.position_side,
                qty: fill.qty,
                price: fill.price,
                fee: fill.fee,
                fee_asset: fill.fee_asset.as_ref().unwrap_or(&account.profile().asset).clone(),
                time: fill.time,
            })
        });
        let open = |client_id: &ClientId, symbol: &Symbol, terms: &Terms, remaining, trigger| TrueOrder {
            client_id: client_id.clone(),
            symbol: symbol.clone(),
            terms: terms.clone(),
            remaining,
            trigger,
        };
        let orders = account.orders.live().map(|it| open(&it.client_id, &it.symbol, &it.terms, it.remaining(), None));
        let stops = account
            .waiting_algos()
            .map(|it| open(&it.client_id, &it.symbol, &it.terms, it.terms.qty, Some(it.condition)));
        let positions = margin.open_positions().map(|view| TruePosition {
            qty: view.qty(),
            entry: view.holding.position.entry,
            side: view.side,
            symbol: view.symbol,
        });
        Self {
            fills: fills.collect(),
            open_orders: orders.chain(stops).collect(),
            positions: positions.collect(),
            balances: margin.balances(),
            placements: account.placements.iter().cloned().collect(),
        }
    }
}
