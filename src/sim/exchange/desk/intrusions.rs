//! What others do to an account behind its program's back.

use rust_decimal::Decimal;

use super::Desk;
use crate::model::number::{product, ratio, tidy};
use crate::model::{MarginMode, Position, PositionSide, Side, Symbol, Terms};
use crate::sim::exchange::{
    AccountKind, AlgoStatus, Expiry, Funds, OrderRequest, Origin, PositionView, Rejection, Status,
};

impl Desk<'_> {
    /// How the client ids of orders placed by hand begin.
    pub const BY_HAND: &'static str = "web_";

    /// An order from the account's owner at the venue's web site.
    pub fn place_by_hand(&mut self, symbol: &Symbol, terms: Terms) -> Result<(), Rejection> {
        let client_id = Some(format!("{}{}", Self::BY_HAND, self.next_id()).as_str().into());
        let mut request = OrderRequest::new(symbol, client_id, terms);
        request.terms.position_side = self.side_opened_by(request.terms.side);
        request.cash.isolated = self.is_cash() && self.account.profile().isolated;
        request.cash.borrows = self.account.profile().kind == AccountKind::Margin;
        self.submit(request, Origin::Customer).map(drop)
    }

    /// Closes `qty` of the position, or else half, or all of one too small to halve.
    pub fn deleverage(&mut self, position: &PositionView, qty: Option<Decimal>) {
        let held = position.qty().abs();
        let qty = qty.unwrap_or_else(|| self.half(&position.symbol, held)).abs();
        self.close_at_mark(position, if qty.is_zero() { held } else { qty.min(held) }, Origin::Deleveraging);
    }

    /// Replaces the position with no trade, income or event, as if it had been built before history begins.
    /// In hedge mode it is the side that the sign names, and zero clears both.
    pub fn plant_position(&mut self, symbol: &Symbol, qty: Decimal, entry: Decimal) {
        if self.is_cash() {
            self.plant_assets(symbol, qty, entry);
        } else if qty.is_zero() {
            self.account.profile().sides().iter().for_each(|side| self.plant_side(symbol, *side, qty, entry));
        } else {
            self.plant_side(symbol, self.side_opened_by(Side::of(qty)), qty, entry);
        }
    }

    /// A short is a debt, whose proceeds are held.
    fn plant_assets(&mut self, symbol: &Symbol, qty: Decimal, entry: Decimal) {
        let (Ok(listing), profile) = (self.listing(symbol), self.account.profile()) else { return };
        let pair = if profile.isolated { symbol.clone() } else { Symbol::default() };
        let borrowed = if profile.kind == AccountKind::Margin { -qty } else { Decimal::ZERO }.max(Decimal::ZERO);
        let funds = Funds { held: qty.max(Decimal::ZERO), borrowed, interest: Decimal::ZERO };
        *self.funds_mut(&pair, &listing.instrument.base) = funds;
        self.funds_mut(&pair, &listing.instrument.quote).held += product(borrowed, entry);
    }

    fn side_opened_by(&self, side: Side) -> PositionSide {
        match side {
            _ if !self.account.profile().hedge_mode => PositionSide::Both,
            Side::Buy => PositionSide::Long,
            Side::Sell => PositionSide::Short,
        }
    }

    fn plant_side(&mut self, symbol: &Symbol, side: PositionSide, qty: Decimal, entry: Decimal) {
        let (time, settings) = (self.now.market, self.account.profile().settings(symbol));
        let notional = self.margin().contract(symbol).value(qty, entry);
        let holding = self.account.profile_mut().holding_mut(symbol, side);
        holding.position =
            if qty.is_zero() { Position::default() } else { Position { qty, entry, opened_at: Some(time) } };
        (holding.entry_fees, holding.updated) = (Decimal::ZERO, time);
        if settings.margin_mode == MarginMode::Isolated {
            holding.isolated_wallet = tidy(ratio(notional, settings.leverage.into()));
        }
    }

    pub(in crate::sim::exchange) fn settle(&mut self, symbol: &Symbol, origin: Origin) {
        self.end_orders(Status::Expired(Expiry::Delisting), |_, order| order.symbol == *symbol);
        self.end_algos(&AlgoStatus::Expired, |_, algo| algo.symbol == *symbol);
        for position in self.margin().open_positions().filter(|position| position.symbol == *symbol) {
            self.close_at_mark(&position, position.qty().abs(), origin);
        }
    }
}
