//! What others do to an account behind its program's back.

use rust_decimal::Decimal;

use super::Desk;
use crate::model::number::{ratio, tidy};
use crate::model::{MarginMode, Position, PositionSide, Symbol, Terms};
use crate::sim::exchange::{AlgoStatus, Expiry, OrderRequest, Origin, PositionView, Rejection, Status};

impl Desk<'_> {
    /// How the client ids of orders placed by hand begin.
    pub const BY_HAND: &'static str = "web_";

    /// An order from the account's owner at the venue's web site.
    pub fn place_by_hand(&mut self, symbol: &Symbol, terms: Terms) -> Result<(), Rejection> {
        let client_id = Some(format!("{}{}", Self::BY_HAND, self.next_id()).as_str().into());
        self.submit(OrderRequest { symbol: symbol.clone(), client_id, terms }, Origin::Customer).map(drop)
    }

    /// Closes `qty` of the position, or else half, or all of one too small to halve.
    pub fn deleverage(&mut self, position: &PositionView, qty: Option<Decimal>) {
        let held = position.qty().abs();
        let qty = qty.unwrap_or_else(|| self.half(&position.symbol, held)).abs();
        self.close_at_mark(position, if qty.is_zero() { held } else { qty.min(held) }, Origin::Deleveraging);
    }

    /// Replaces the position with no trade, income or event, as if it had been built before history begins.
    pub fn plant_position(&mut self, symbol: &Symbol, qty: Decimal, entry: Decimal) {
        let (time, settings) = (self.now.market, self.account.profile().settings(symbol));
        let notional = self.margin().contract(symbol).notional(qty, entry);
        let holding = self.account.profile_mut().holding_mut(symbol, PositionSide::Both);
        holding.position =
            if qty.is_zero() { Position::default() } else { Position { qty, entry, opened_at: Some(time) } };
        (holding.entry_fees, holding.updated) = (Decimal::ZERO, time);
        if settings.margin_mode == MarginMode::Isolated {
            holding.isolated_wallet = tidy(ratio(notional, settings.leverage.into()));
        }
    }

    pub(in crate::sim::exchange) fn settle(&mut self, symbol: &Symbol) {
        self.end_orders(Status::Expired(Expiry::Delisting), |_, order| order.symbol == *symbol);
        self.end_algos(&AlgoStatus::Expired, |_, algo| algo.symbol == *symbol);
        for position in self.margin().open_positions().filter(|position| position.symbol == *symbol) {
            self.close_at_mark(&position, position.qty().abs(), Origin::Settlement);
        }
    }
}
