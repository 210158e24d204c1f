//! Equity, and how near an account is to liquidation.

use std::collections::BTreeSet;

use rust_decimal::Decimal;

use super::Portfolio;
use super::positions::Valued;
use crate::model::number::{product, ratio};
use crate::model::{AccountId, Asset, Collateral, Contract};

impl Valued<'_> {
    pub fn isolated_wallet(&self) -> Option<Decimal> {
        self.report?.isolated_wallet
    }

    /// From the symbol's tiers, or else the venue's last figure scaled to the present size.
    fn maintenance_margin(&self) -> Decimal {
        let scaled = || {
            let report = self.report?;
            Some(ratio(product(report.maintenance_margin?, self.position.qty), report.qty).abs())
        };
        let value = self.contract().value(self.position.qty, self.mark());
        let tiered = self.pricing.and_then(|pricing| pricing.tiers.maintenance_margin(value));
        tiered.or_else(scaled).unwrap_or_default()
    }
}

/// The margin that the cross positions in one settlement asset share.
struct CrossPool {
    balance: Decimal,
    maintenance: Decimal,
}

impl Portfolio {
    /// The account's currency, the coins that it trades and its unrealized profit, in that currency.
    pub fn equity(&self, account: &AccountId) -> Decimal {
        let mut equity = self.balance(account, None);
        for (coin, price) in &self.positions.coin_prices(account) {
            equity += product(self.balance(account, Some(coin)), *price);
        }
        self.margined(account).fold(equity, |equity, valued| equity + valued.unrealized())
    }

    /// Maintenance margin over margin balance, for whichever pool is worst off. Liquidation comes at 1.
    pub fn margin_ratio(&self, account: &AccountId) -> Decimal {
        let share = |maintenance: Decimal, balance: Decimal| match maintenance {
            _ if maintenance <= Decimal::ZERO => Decimal::ZERO,
            _ if maintenance >= balance => Decimal::ONE,
            _ => ratio(maintenance, balance),
        };
        let mut pools = BTreeSet::new();
        let positions = self.margined(account).filter_map(|valued| match valued.isolated_wallet() {
            Some(wallet) => Some(share(valued.maintenance_margin(), wallet + valued.profit())),
            None => pools.insert(valued.margin_coin().cloned()).then(|| {
                let cross = self.cross_pool(&valued);
                share(cross.maintenance, cross.balance)
            }),
        });
        // The venue's figure counts assets that we have no price for, so it is scaled rather than worked out afresh.
        let loans = self.wallets.get(account).into_iter().flat_map(|wallet| &wallet.collateral).map(|(it, then)| {
            let now = self.gearing(account, it);
            if then.is_zero() || now.is_zero() { it.ratio } else { product(it.ratio, ratio(now, *then)) }
        });
        positions.chain(loans).max().unwrap_or_default().min(Decimal::ONE)
    }

    pub fn note_collateral(&mut self, account: &AccountId, all: Vec<Collateral>) {
        let all = all.into_iter().map(|it| (it.clone(), self.gearing(account, &it))).collect();
        self.wallets.entry(account.clone()).or_default().collateral = all;
    }

    /// Debts over assets, as far as they can be valued.
    fn gearing(&self, account: &AccountId, collateral: &Collateral) -> Decimal {
        let mut prices = self.positions.coin_prices(account);
        prices.extend(self.wallets.get(account).map(|wallet| (&wallet.currency, Decimal::ONE)));
        let priced = || collateral.assets.iter().filter_map(|it| Some((it, *prices.get(&it.asset)?)));
        let debts = priced().map(|(it, price)| product(it.owed, price)).sum();
        ratio(debts, priced().map(|(it, price)| product(it.free + it.locked, price)).sum())
    }

    /// The venue's figure while it is for the present size, and our own estimate between its reports.
    pub fn liquidation_price(&self, valued: &Valued) -> Option<Decimal> {
        let current = valued.report.filter(|report| report.qty == valued.position.qty);
        current.and_then(|report| report.liquidation_price).or_else(|| {
            let wallet = valued.isolated_wallet().unwrap_or_else(|| {
                let cross = self.cross_pool(valued);
                cross.balance - valued.profit() - (cross.maintenance - valued.maintenance_margin())
            });
            let position = valued.position;
            valued.contract().liquidation_price(position.qty, position.entry, wallet, &valued.pricing?.tiers)
        })
    }

    /// The positions that are contracts. The others are in the wallet.
    fn margined<'a>(&'a self, account: &'a AccountId) -> impl Iterator<Item = Valued<'a>> {
        self.positions.open_on(account).filter(|valued| valued.contract() != Contract::Spot)
    }

    /// Of a coin, or else of the account's currency.
    fn balance(&self, account: &AccountId, coin: Option<&Asset>) -> Decimal {
        self.wallets.get(account).map(|wallet| wallet.balance(coin.unwrap_or(&wallet.currency))).unwrap_or_default()
    }

    fn cross_pool(&self, member: &Valued) -> CrossPool {
        let (account, coin) = (&member.key.instrument.account, member.margin_coin());
        let mut pool = CrossPool { balance: self.balance(account, coin), maintenance: Decimal::ZERO };
        for valued in self.margined(account).filter(|valued| valued.margin_coin() == coin) {
            if let Some(set_aside) = valued.isolated_wallet() {
                pool.balance -= set_aside;
            } else {
                pool.balance += valued.profit();
                pool.maintenance += valued.maintenance_margin();
            }
        }
        pool
    }
}
