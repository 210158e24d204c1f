//! Money that comes from outside the account, or leaves it.

use rust_decimal::Decimal;

use super::Desk;
use crate::model::{Asset, Symbol};
use crate::sim::exchange::{BalanceCause, Event, IncomeKind, Rejection};

impl Desk<'_> {
    /// A negative amount is a withdrawal. `pair` is empty unless it is for an isolated purse.
    pub fn transfer(&mut self, pair: &Symbol, asset: &Asset, amount: Decimal) -> Result<u64, Rejection> {
        Rejection::InsufficientBalance.when(-amount > self.margin().spare(pair, asset))?;
        self.move_funds(pair, asset, amount);
        Ok(self.next_id())
    }

    /// The same, to or from the owner's wallets on venues that are not simulated.
    pub fn transfer_from_elsewhere(&mut self, pair: &Symbol, asset: &Asset, amount: Decimal) -> Result<u64, Rejection> {
        let there = self.account.profile().elsewhere.get(asset).copied().unwrap_or_default();
        Rejection::InsufficientBalance.when(amount > there)?;
        let id = self.transfer(pair, asset, amount)?;
        self.account.profile_mut().elsewhere.insert(asset.clone(), there - amount);
        Ok(id)
    }

    /// Whatever that does to its margin, but never to less than orders lock.
    pub fn set_balance(&mut self, pair: &Symbol, asset: &Asset, amount: Decimal) -> Result<(), Rejection> {
        let balance = self.margin().balance(pair, asset);
        Rejection::InsufficientBalance.when(self.is_cash() && amount < balance.locked)?;
        self.move_funds(pair, asset, amount - balance.held());
        if self.is_cash() {
            self.watch_debts()
        } else {
            self.watch_margin()
        }
        Ok(())
    }

    fn move_funds(&mut self, pair: &Symbol, asset: &Asset, change: Decimal) {
        self.note_income(pair, asset, IncomeKind::Transfer, change, None);
        if self.is_cash() {
            self.funds_mut(pair, asset).held += change;
            self.tell_in(asset.clone(), Event::Moved { pair: pair.clone(), change });
            self.tell_funds(pair, &[asset]);
        } else {
            *self.account.profile_mut().wallet_mut(asset) += change;
            self.tell_balance(asset, BalanceCause::Transfer, change, None);
        }
    }
}
