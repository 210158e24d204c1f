//! A spot or margin account valued at the current prices.

use std::collections::BTreeMap;

use rust_decimal::Decimal;

use super::{BalanceView, CashTerms, Funds, Health, Listing, Margin, Purse};
use crate::model::number::{product, ratio, tidy};
use crate::model::{Asset, Instrument, Side, Symbol};

/// What an open order needs in order to fill.
pub(super) struct Claim<'a> {
    pub symbol: &'a Symbol,
    pub cash: &'a CashTerms,
    pub side: Side,
    pub qty: Decimal,
    pub price: Decimal,
}

impl Claim<'_> {
    pub fn amount(&self) -> Decimal {
        if self.side == Side::Buy { product(self.qty, self.price) } else { self.qty }
    }
}

/// The asset that an order on `side` pays with.
pub fn spent(instrument: &Instrument, side: Side) -> &Asset {
    if side == Side::Buy { &instrument.quote } else { &instrument.base }
}

impl<'a> Margin<'a> {
    /// An isolated pair that was never used holds the account's grant.
    pub fn purse(&self, pair: &Symbol) -> Purse {
        let profile = self.account.profile();
        let unused = |Listing { instrument, .. }: &Listing| {
            [(instrument.base.clone(), Funds::default()), (instrument.quote.clone(), Funds::holding(profile.grant))]
        };
        profile
            .purses
            .get(pair)
            .cloned()
            .or_else(|| self.listings.get(pair).map(unused).map(Purse::from))
            .unwrap_or_default()
    }

    pub fn balance(&self, pair: &Symbol, asset: &Asset) -> BalanceView {
        let (pair, asset) = (pair.clone(), asset.clone());
        if !self.account.profile().is_cash() {
            let (wallet, free) = (self.account.profile().wallet_in(&asset), self.spare(&pair, &asset));
            return BalanceView { pair, asset, free, locked: tidy(wallet - free), ..BalanceView::default() };
        }
        let Funds { held, borrowed, interest } = self.purse(&pair).get(&asset).copied().unwrap_or_default();
        let locked = self.locked(&pair, &asset, None);
        BalanceView { pair, asset, free: (held - locked).normalize(), locked, borrowed, interest }
    }

    pub fn balances_of(&self, pair: &Symbol) -> Vec<BalanceView> {
        self.purse(pair).keys().map(|asset| self.balance(pair, asset)).collect()
    }

    /// Every wallet of a futures account, or every asset of any other.
    pub fn balances(&self) -> Vec<BalanceView> {
        let (profile, shared) = (self.account.profile(), Symbol::default());
        if !profile.is_cash() {
            return profile.wallet_assets().map(|asset| self.balance(&shared, asset)).collect();
        }
        [&shared].into_iter().chain(self.isolated_pairs()).flat_map(|pair| self.balances_of(pair)).collect()
    }

    pub fn isolated_pairs(&self) -> impl Iterator<Item = &'a Symbol> + use<'a> {
        let profile = self.account.profile();
        self.listings.keys().filter(|pair| profile.isolated || profile.purses.contains_key(pair))
    }

    /// Whether a wallet or purse can hold the asset: an isolated one only those of its pair.
    pub fn takes(&self, pair: &Symbol, asset: &Asset) -> bool {
        let names = |Listing { instrument, .. }: &Listing| instrument.base == *asset || instrument.quote == *asset;
        self.listings.get(pair).map_or_else(|| asset.as_str() == "BNB" || self.listings.values().any(names), names)
    }

    /// The legs of a list lock only what the dearer one needs, and those of `except` nothing.
    pub(super) fn locked(&self, pair: &Symbol, asset: &Asset, except: Option<u64>) -> Decimal {
        let orders = self.account.orders.live().map(|order| order.claim());
        let is_on_asset = |claim: &Claim| {
            let spends = |listing: &Listing| spent(&listing.instrument, claim.side) == asset;
            claim.cash.pair(claim.symbol) == *pair && self.listings.get(claim.symbol).is_some_and(spends)
        };
        let (mut single, mut listed) = (Decimal::ZERO, BTreeMap::<_, Decimal>::new());
        for claim in orders.chain(self.account.waiting_algos().map(|algo| algo.claim())).filter(is_on_asset) {
            match claim.cash.list_id() {
                None => single += claim.amount(),
                list if list == except => {}
                list => {
                    let most = listed.entry(list).or_default();
                    *most = claim.amount().max(*most);
                }
            }
        }
        (single + listed.values().sum::<Decimal>()).normalize()
    }

    /// What one of `asset` is worth in `unit`, if a listed pair of the two has a price.
    pub fn rate(&self, asset: &Asset, unit: &Asset) -> Option<Decimal> {
        let price = |base, quote| self.listings.get(&format!("{base}{quote}").as_str().into())?.prices.mark_price();
        if asset == unit {
            return Some(Decimal::ONE);
        }
        price(asset, unit).or_else(|| price(unit, asset).map(|price| ratio(Decimal::ONE, price)))
    }

    /// The asset in which a purse is valued.
    pub fn unit(&self, pair: &Symbol) -> &'a Asset {
        self.listings.get(pair).map_or(&self.account.profile().asset, |listing| &listing.instrument.quote)
    }

    /// Its assets and its debt.
    pub fn worth(&self, pair: &Symbol) -> (Decimal, Decimal) {
        self.purse(pair).iter().fold(Default::default(), |(assets, debt), (asset, funds)| {
            let rate = self.rate(asset, self.unit(pair)).unwrap_or_default();
            (assets + product(funds.held, rate), debt + product(funds.debt(), rate))
        })
    }

    /// Assets over debt. None without debt, or while some asset has no price.
    pub fn level(&self, pair: &Symbol) -> Option<Decimal> {
        let is_priced = |(asset, funds): (&Asset, &Funds)| {
            *funds == Funds::default() || self.rate(asset, self.unit(pair)).is_some()
        };
        let (assets, debt) = self.worth(pair);
        (!debt.is_zero() && self.purse(pair).iter().all(is_priced)).then(|| tidy(ratio(assets, debt)))
    }

    pub fn borrowable(&self, pair: &Symbol, asset: &Asset) -> Decimal {
        self.in_asset(pair, asset, ratio(self.surplus(pair), Health::OPENING_LEVEL - Decimal::ONE))
    }

    /// What may be taken out of a wallet or purse.
    pub fn spare(&self, pair: &Symbol, asset: &Asset) -> Decimal {
        if !self.account.profile().is_cash() {
            let totals = self.totals_in(asset);
            return tidy(totals.available.min(totals.cross_wallet).max(Decimal::ZERO));
        }
        let free = self.balance(pair, asset).free;
        if self.level(pair).is_none() { free } else { free.min(self.in_asset(pair, asset, self.surplus(pair))) }
    }

    /// The assets beyond those that its debt calls for.
    fn surplus(&self, pair: &Symbol) -> Decimal {
        let (assets, debt) = self.worth(pair);
        (assets - product(debt, Health::OPENING_LEVEL)).max(Decimal::ZERO)
    }

    fn in_asset(&self, pair: &Symbol, asset: &Asset, value: Decimal) -> Decimal {
        ratio(value, self.rate(asset, self.unit(pair)).unwrap_or_default()).trunc_with_scale(8).normalize()
    }
}
