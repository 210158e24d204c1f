//! Leverage and the account's modes.

use rust_decimal::Decimal;

use super::Desk;
use crate::model::number::ratio;
use crate::model::{MarginMode, PositionSide, Symbol};
use crate::sim::exchange::profile::Settings;
use crate::sim::exchange::{BalanceCause, Event, Rejection};

impl Desk<'_> {
    /// Returns the largest notional that the new leverage allows.
    pub fn set_leverage(&mut self, symbol: &Symbol, leverage: u32) -> Result<Decimal, Rejection> {
        let cap = self.listing(symbol)?.notional_cap(leverage).ok_or(Rejection::InvalidLeverage(leverage))?;
        let settings = self.account.profile().settings(symbol);
        for position in self.margin().positions().iter().filter(|position| position.symbol == *symbol) {
            let exposure = position.exposure(position.resting);
            Rejection::PositionTooLarge.when(exposure > cap)?;
            if leverage < settings.leverage {
                Rejection::IsolatedLeverageCut.when(position.is_isolated() && !position.qty().is_zero())?;
                let extra = ratio(exposure, leverage.into()) - position.margin_for(exposure);
                Rejection::LeverageUnaffordable.when(extra > self.margin().totals_in(&position.asset).available)?;
            }
        }
        self.account.profile_mut().settings.insert(symbol.clone(), Settings { leverage, ..settings });
        self.tell(Event::Leverage { symbol: symbol.clone(), leverage });
        Ok(cap)
    }

    pub fn set_margin_mode(&mut self, symbol: &Symbol, margin_mode: MarginMode) -> Result<(), Rejection> {
        let settings = self.account.profile().settings(symbol);
        Rejection::MarginModeUnchanged.when(settings.margin_mode == margin_mode)?;
        Rejection::MarginModeWithOrders.when(self.account.has_orders(symbol))?;
        Rejection::MarginModeWithPosition.when(self.account.has_position(symbol))?;
        Rejection::IsolatedWithMultiAssets.when(self.account.profile().multi_assets)?;
        self.account.profile_mut().settings.insert(symbol.clone(), Settings { margin_mode, ..settings });
        for side in self.account.profile().sides() {
            self.tell_position(BalanceCause::MarginMode, self.margin().position(symbol, *side));
        }
        Ok(())
    }

    /// Adds to an isolated position's margin, or with a negative amount takes from it.
    pub fn add_margin(&mut self, symbol: &Symbol, side: PositionSide, amount: Decimal) -> Result<(), Rejection> {
        Rejection::WrongPositionSide.when(!self.account.profile().sides().contains(&side))?;
        let position = self.margin().position(symbol, side);
        Rejection::NotIsolated.when(!position.is_isolated())?;
        Rejection::NoPosition.when(position.qty().is_zero())?;
        Rejection::InsufficientBalance.when(amount > self.margin().spare(&Symbol::default(), &position.asset))?;
        let needed = position.margin_for(position.contract.value(position.qty(), position.holding.position.entry));
        let spare = position.holding.isolated_wallet + position.unrealized.min(Decimal::ZERO) - needed;
        Rejection::IsolatedMarginNeeded.when(amount.is_sign_negative() && -amount > spare)?;
        self.account.profile_mut().holding_mut(symbol, side).isolated_wallet += amount;
        self.tell_position(BalanceCause::PositionMargin, self.margin().position(symbol, side));
        Ok(())
    }

    pub fn pay_fees_in_bnb(&mut self, on: bool) {
        self.account.profile_mut().pays_fees_in_bnb = on;
    }

    pub fn set_hedge_mode(&mut self, on: bool) -> Result<(), Rejection> {
        Rejection::PositionModeUnchanged.when(self.account.profile().hedge_mode == on)?;
        self.margin().check_idle()?;
        self.account.profile_mut().hedge_mode = on;
        Ok(())
    }

    /// The flag is kept and reported; margin is still counted in the account's one asset.
    pub fn set_multi_assets(&mut self, on: bool) -> Result<(), Rejection> {
        let profile = self.account.profile();
        Rejection::AssetModeUnchanged.when(profile.multi_assets == on)?;
        let isolated = profile.settings.values().any(|settings| settings.margin_mode == MarginMode::Isolated);
        Rejection::MultiAssetsWithIsolated.when(isolated)?;
        self.account.profile_mut().multi_assets = on;
        self.tell(Event::MultiAssets(on));
        Ok(())
    }
}
