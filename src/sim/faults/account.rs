//! Faults on the account: odd fills, and the doings of others.

use rust_decimal::{Decimal, dec};

use super::fault::Family;
use super::{Fault, FaultKind, Faulty, Unfit};
use crate::model::number::{product, ratio, round_down, round_up};
use crate::model::{AccountId, Side, Symbol, Terms, Timestamp};
use crate::sim::exchange::{AccountKind, Desk, Listing, Margin, Order, PositionView, Quirk, Quirks, Rejection};
use crate::sim::wire::sockets::News;

/// So that a long run does not fill the book with them.
const MANUAL_ORDERS_MAX: usize = 5;
/// How far from the mark, as a fraction, a manual order rests.
const MANUAL_DISTANCE: Decimal = dec!(0.03);

impl Faulty {
    pub(super) fn owner(&self) -> Result<AccountId, Unfit> {
        self.venue.keyring.first().cloned().ok_or(Unfit::No("account"))
    }

    pub(super) fn margin(&self) -> Result<Margin<'_>, Unfit> {
        self.venue.market.exchange.margin(&self.owner()?).ok_or(Unfit::No("account"))
    }

    pub(super) fn choose_listing(&mut self, fault: &Fault) -> Result<&Listing, Unfit> {
        let (exchange, sockets) = (&self.venue.market.exchange, &self.venue.sockets);
        let all: Vec<_> = exchange.listings().keys().collect();
        let used: Vec<_> =
            all.iter().copied().filter(|symbol| sockets.watch(symbol) || exchange.is_held(symbol)).collect();
        let symbol = fault.symbol.as_ref().or_else(|| self.random.choice(if used.is_empty() { all } else { used }));
        symbol.and_then(|symbol| exchange.listings().get(symbol)).ok_or(Rejection::UnknownSymbol.into())
    }

    pub(super) fn arm_quirk(&mut self, quirk: Quirk, fault: &Fault) -> Result<(), Unfit> {
        if quirk == Quirk::OtherFeeAsset {
            let usual =
                Some(Symbol::from("BNBUSDT")).filter(|bnb| self.venue.market.exchange.listings().contains_key(bnb));
            let fault = Fault { symbol: fault.symbol.clone().or(usual), ..fault.clone() };
            self.quirks()?.fee_symbol = self.choose_listing(&fault)?.instrument.symbol.clone();
        }
        self.quirks()?.armed.insert(quirk, fault.count);
        Ok(())
    }

    pub(super) fn disarm_quirks(&mut self) {
        self.quirks().into_iter().for_each(|quirks| quirks.armed.clear());
    }

    pub(super) fn count_quirks(&mut self) {
        for quirk in self.quirks().map(|quirks| std::mem::take(&mut quirks.struck)).unwrap_or_default() {
            if let Some(kind) = FaultKind::ALL.iter().find(|kind| kind.family() == Family::Fill(quirk)) {
                self.count(*kind, "an order's fill");
            }
        }
    }

    pub(super) fn intrude(&mut self, wall: Timestamp, fault: &Fault) -> Result<(), Unfit> {
        let subject = match fault.kind {
            FaultKind::ListenKeyExpired => {
                let owner = self.owner()?;
                // A venue without listen keys ends the subscription instead.
                let has_ended = self.venue.keyring.cut_listen_key_short(wall, &owner)
                    || self.venue.tell(wall, None, &News::Expired(&owner, ""));
                has_ended.then(|| "the user stream".into()).ok_or(Unfit::No("listen key"))?
            }
            FaultKind::Liquidation if self.margin()?.account.profile().is_cash() => {
                let pair = self.choose_debtor(fault)?;
                self.desk(wall)?.liquidate_purse(&pair);
                format!("the margin account {pair}").trim_end().into()
            }
            FaultKind::Liquidation | FaultKind::Deleveraging => {
                let (position, mut desk) = (self.choose_position(fault)?, self.desk(wall)?);
                match fault.kind {
                    FaultKind::Liquidation => desk.force_liquidation(&position),
                    _ => desk.deleverage(&position, fault.qty),
                }
                position.symbol.to_string()
            }
            _ => self.meddle(wall, fault)?,
        };
        self.count(fault.kind, subject);
        Ok(())
    }

    /// Trades, orders or plants a position, and says what.
    fn meddle(&mut self, wall: Timestamp, fault: &Fault) -> Result<String, Unfit> {
        // An account that cannot borrow may have nothing to sell.
        let any_side =
            if self.random.bool() || self.venue.protocol.kind() == AccountKind::Spot { Side::Buy } else { Side::Sell };
        let listing = self.choose_listing(fault)?;
        let (instrument, mark) = (&listing.instrument, listing.prices.mark_price().ok_or(Rejection::NoPrice)?);
        let worth = product(instrument.min_notional.max(Decimal::ONE), Decimal::TWO);
        let small = ratio(worth, instrument.contract.notional(Decimal::ONE, mark)).round_dp(8);
        let qty = fault.qty.unwrap_or_else(|| any_side.signed(round_up(small, instrument.limit_lot.step)));
        let (symbol, side) = (instrument.symbol.clone(), Side::of(qty));
        let away = round_down(mark - side.signed(product(mark, MANUAL_DISTANCE)), instrument.tick);
        let price = (fault.kind == FaultKind::ManualOrder).then(|| fault.price.unwrap_or(away));
        let is_manual = |order: &&Order| order.client_id.as_str().starts_with(Desk::BY_HAND);
        if price.is_some() && self.margin()?.account.orders.live().filter(is_manual).count() >= MANUAL_ORDERS_MAX {
            return Err(Unfit::No("room among the manual orders"));
        }
        let mut desk = self.desk(wall)?;
        match fault.kind {
            FaultKind::UntracedPosition => desk.plant_position(&symbol, qty, fault.price.unwrap_or(mark)),
            _ => desk.place_by_hand(&symbol, Terms { price, ..Terms::market(side, qty.abs()) })?,
        }
        Ok(format!("{qty} {symbol}"))
    }

    fn choose_position(&mut self, fault: &Fault) -> Result<PositionView, Unfit> {
        let is_wanted = |position: &PositionView| fault.symbol.as_ref().is_none_or(|symbol| *symbol == position.symbol);
        let positions: Vec<_> = self.margin()?.open_positions().filter(is_wanted).collect();
        self.random.choice(positions).ok_or(Unfit::No("position"))
    }

    /// A purse with a loan. The shared one serves every symbol.
    fn choose_debtor(&mut self, fault: &Fault) -> Result<Symbol, Unfit> {
        let is_wanted = |pair: &Symbol| *pair == Symbol::default() || fault.symbol.as_ref().is_none_or(|it| it == pair);
        let owing = self.margin()?.balances().into_iter().filter(|it| !it.debt().is_zero() && is_wanted(&it.pair));
        self.random.choice(owing.map(|balance| balance.pair).collect::<Vec<_>>()).ok_or(Unfit::No("loan"))
    }

    fn desk(&mut self, wall: Timestamp) -> Result<Desk<'_>, Unfit> {
        let (now, owner) = (self.venue.tick(wall), self.owner()?);
        self.venue.market.exchange.desk(now, &owner).ok_or(Unfit::No("account"))
    }

    fn quirks(&mut self) -> Result<&mut Quirks, Unfit> {
        let owner = self.owner()?;
        let found = self.venue.market.exchange.accounts_mut().find(|(id, _)| **id == owner);
        found.map(|(_, account)| &mut account.quirks).ok_or(Unfit::No("account"))
    }
}
