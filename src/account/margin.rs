//! Equity, and how near an account is to liquidation.

use rust_decimal::Decimal;

use super::Portfolio;
use super::positions::Valued;
use crate::model::AccountId;
use crate::model::number::{product, ratio};

impl Valued<'_> {
    fn isolated_wallet(&self) -> Option<Decimal> {
        self.report?.isolated_wallet
    }

    /// From the symbol's tiers, or else the venue's last figure scaled to the present size.
    fn maintenance_margin(&self) -> Decimal {
        let scaled = || {
            let report = self.report?;
            Some(ratio(product(report.maintenance_margin?, self.position.qty), report.qty).abs())
        };
        let tiered = self.pricing.and_then(|pricing| pricing.tiers.maintenance_margin(self.notional()));
        tiered.or_else(scaled).unwrap_or_default()
    }
}

/// The margin that all cross positions share.
struct CrossPool {
    balance: Decimal,
    maintenance: Decimal,
}

impl Portfolio {
    /// The wallet plus unrealized profit, in the account's currency.
    pub fn equity(&self, account: &AccountId) -> Decimal {
        self.cash(account) + self.positions.open_on(account).map(|valued| valued.unrealized()).sum::<Decimal>()
    }

    /// Maintenance margin over margin balance, for whichever pool is worst off. Liquidation comes at 1.
    pub fn margin_ratio(&self, account: &AccountId) -> Decimal {
        let share = |maintenance: Decimal, balance: Decimal| match maintenance {
            _ if maintenance <= Decimal::ZERO => Decimal::ZERO,
            _ if maintenance >= balance => Decimal::ONE,
            _ => ratio(maintenance, balance),
        };
        let cross = self.cross_pool(account);
        let isolated = self.positions.open_on(account).filter_map(|valued| {
            Some(share(valued.maintenance_margin(), valued.isolated_wallet()? + valued.unrealized()))
        });
        isolated.fold(share(cross.maintenance, cross.balance), Decimal::max)
    }

    /// The venue's figure while it is for the present size, and our own estimate between its reports.
    pub fn liquidation_price(&self, valued: &Valued) -> Option<Decimal> {
        let current = valued.report.filter(|report| report.qty == valued.position.qty);
        current.and_then(|report| report.liquidation_price).or_else(|| {
            let wallet = valued.isolated_wallet().unwrap_or_else(|| {
                let cross = self.cross_pool(&valued.key.instrument.account);
                cross.balance - valued.unrealized() - (cross.maintenance - valued.maintenance_margin())
            });
            let position = valued.position;
            valued.contract().liquidation_price(position.qty, position.entry, wallet, &valued.pricing?.tiers)
        })
    }

    fn cash(&self, account: &AccountId) -> Decimal {
        self.wallets.get(account).map(|wallet| wallet.balance(&wallet.currency)).unwrap_or_default()
    }

    fn cross_pool(&self, account: &AccountId) -> CrossPool {
        let mut pool = CrossPool { balance: self.cash(account), maintenance: Decimal::ZERO };
        for valued in self.positions.open_on(account) {
            if let Some(set_aside) = valued.isolated_wallet() {
                pool.balance -= set_aside;
            } else {
                pool.balance += valued.unrealized();
                pool.maintenance += valued.maintenance_margin();
            }
        }
        pool
    }
}
