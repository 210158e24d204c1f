//! What can be traded, under which rules, and the arithmetic of its contract.

use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

use super::number::{product, ratio, round_down, round_up};
use super::{Asset, Side, Symbol, Timestamp};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Instrument {
    pub symbol: Symbol,
    pub base: Asset,
    pub quote: Asset,
    /// The asset of its margin, profit and funding.
    pub settle: Asset,
    pub contract: Contract,
    /// False before listing, and from settlement or delisting on.
    pub trading: bool,
    pub tick: Decimal,
    pub price_range: Bounds,
    pub limit_lot: Lot,
    pub market_lot: Lot,
    pub min_notional: Decimal,
    pub price_band: Band,
    pub ceilings: Ceilings,
    /// When a dated contract is settled.
    pub delivery: Option<Timestamp>,
}

/// The multiples of the mark between which each side may be priced.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Band {
    pub buy: Bounds,
    pub sell: Bounds,
}

impl Band {
    /// Bounds only the prices that reach through the market.
    pub fn through(Bounds { min, max }: Bounds) -> Self {
        Self { buy: Bounds { max, ..Bounds::default() }, sell: Bounds { min, max: None } }
    }

    pub fn of(&self, side: Side) -> Bounds {
        if side == Side::Buy { self.buy } else { self.sell }
    }
}

/// The rules that only some symbols have.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Ceilings {
    /// Of one order.
    pub notional: Option<Decimal>,
    pub open_orders: Option<usize>,
    pub trigger_orders: Option<usize>,
    /// Of the base asset held, with that of open buys.
    pub position: Option<Decimal>,
    /// The shares by which a stop may trail.
    pub trail: Bounds,
    /// Of pairs in which one order cancels the other.
    #[serde(default)]
    pub order_lists: Option<usize>,
    #[serde(default)]
    pub assets: AssetCaps,
}

/// The most of each of a symbol's assets that this account may trade in one order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct AssetCaps {
    pub base: Option<Decimal>,
    pub quote: Option<Decimal>,
}

impl Instrument {
    pub fn lot(&self, priced: bool) -> &Lot {
        if priced { &self.limit_lot } else { &self.market_lot }
    }

    /// The asset in which its notional is counted.
    pub fn currency(&self) -> &Asset {
        if matches!(self.contract, Contract::Inverse { .. }) { &self.quote } else { &self.settle }
    }

    pub fn is_perpetual(&self) -> bool {
        self.contract != Contract::Spot && self.delivery.is_none()
    }

    /// The smallest market order at this price.
    pub fn smallest(&self, price: Decimal) -> Decimal {
        let Lot { step, range } = self.market_lot;
        let by_notional = ratio(self.min_notional, self.contract.notional(Decimal::ONE, price));
        round_up(by_notional, step).max(range.min).max(step).normalize()
    }

    /// The largest order. Without a price, only the limits on its quantity count.
    pub fn largest(&self, priced: bool, price: Option<Decimal>) -> Option<Decimal> {
        let (Lot { step, range }, Ceilings { notional, assets, .. }) = (*self.lot(priced), self.ceilings);
        let unit = price.map(|price| self.contract.notional(Decimal::ONE, price)).filter(|unit| !unit.is_zero());
        let by_value = [notional, assets.quote].map(|most| Some(ratio(most?, unit?)));
        [range.max, assets.base].into_iter().chain(by_value).flatten().min().map(|most| round_down(most, step))
    }

    /// Whether it is too little to be traded. A contract can always be closed.
    pub fn is_dust(&self, qty: Decimal, price: Decimal) -> bool {
        self.contract == Contract::Spot && qty.abs() < self.smallest(price)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Lot {
    pub step: Decimal,
    pub range: Bounds,
}

/// Both ends are included.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Bounds {
    pub min: Decimal,
    pub max: Option<Decimal>,
}

impl Bounds {
    pub fn contains(&self, value: Decimal) -> bool {
        value >= self.min && self.max.is_none_or(|max| value <= max)
    }
}

/// How quantity and price make money. Quantities here are signed: a short is negative.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Contract {
    /// Sized in the base asset and settled in the quote asset.
    #[default]
    Linear,
    /// Sized in contracts that are each worth `size` of the quote asset, and settled in the base asset.
    Inverse { size: Decimal },
    /// The base asset itself, bought with the quote asset.
    Spot,
}

impl Contract {
    /// In the quote asset.
    pub fn notional(self, qty: Decimal, price: Decimal) -> Decimal {
        match self {
            Self::Linear | Self::Spot => product(qty.abs(), price),
            Self::Inverse { size } => product(qty.abs(), size),
        }
    }

    /// The notional in the settlement asset, of which margin, fees and funding are shares.
    pub fn value(self, qty: Decimal, price: Decimal) -> Decimal {
        match self {
            Self::Linear | Self::Spot => self.notional(qty, price),
            Self::Inverse { .. } => ratio(self.notional(qty, price), price),
        }
    }

    /// What an amount of the settlement asset is worth in the quote asset.
    pub fn in_quote(self, amount: Decimal, price: Decimal) -> Decimal {
        match self {
            Self::Linear | Self::Spot => amount,
            Self::Inverse { .. } => product(amount, price),
        }
    }

    /// In the settlement asset.
    pub fn profit(self, qty: Decimal, entry: Decimal, exit: Decimal) -> Decimal {
        match self {
            Self::Linear | Self::Spot => product(qty, exit - entry),
            Self::Inverse { size } => ratio(product(qty, size), entry) - ratio(product(qty, size), exit),
        }
    }

    /// The entry price after adding `added` at `price` to `held` at `entry`.
    pub fn average_entry(self, held: Decimal, entry: Decimal, added: Decimal, price: Decimal) -> Decimal {
        match self {
            Self::Linear | Self::Spot => ratio(product(held, entry) + product(added, price), held + added),
            Self::Inverse { .. } => ratio(held + added, ratio(held, entry) + ratio(added, price)),
        }
        .round_dp(16)
    }

    /// The mark at which `wallet` and the position's profit fall to its maintenance margin, if there is one.
    pub fn liquidation_price(self, qty: Decimal, entry: Decimal, wallet: Decimal, tiers: &Tiers) -> Option<Decimal> {
        let price_in = |tier: &Tier| {
            let (funds, margined) = (wallet + tier.relief, product(qty.abs(), tier.rate));
            match self {
                Self::Linear | Self::Spot => ratio(funds - product(qty, entry), margined - qty),
                Self::Inverse { size } => {
                    ratio(product(size, margined + qty), funds + ratio(product(qty, size), entry))
                }
            }
        };
        // The tier depends on the value at the very price that is sought.
        let consistent =
            |tier| Some(price_in(tier)).filter(|price| tiers.holding(self.value(qty, price.abs())) == Some(tier));
        tiers.0.iter().find_map(consistent).filter(|price| *price > Decimal::ZERO)
    }
}

/// A symbol's maintenance margin schedule in its settlement asset, smallest first.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Tiers(pub Vec<Tier>);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Tier {
    pub floor: Decimal,
    pub rate: Decimal,
    /// Taken off the margin, so that it does not jump at the tier's floor.
    pub relief: Decimal,
    pub max_leverage: u32,
}

impl Tiers {
    pub fn holding(&self, notional: Decimal) -> Option<&Tier> {
        self.0[..self.0.partition_point(|tier| tier.floor <= notional)].last()
    }

    pub fn maintenance_margin(&self, notional: Decimal) -> Option<Decimal> {
        self.holding(notional).map(|tier| product(notional, tier.rate) - tier.relief)
    }
}

#[cfg(test)]
mod tests {
    use rust_decimal::dec;

    use super::*;

    #[test]
    fn liquidation_uses_the_tier_of_the_resulting_price() {
        let tiers = Tiers(vec![
            Tier { floor: dec!(0), rate: dec!(0.004), relief: dec!(0), max_leverage: 125 },
            Tier { floor: dec!(50_000), rate: dec!(0.005), relief: dec!(50), max_leverage: 100 },
        ]);
        for (qty, wallet, expected) in [
            (dec!(0.5), dec!(3000), Some(dec!(54216.87))),
            (dec!(-0.5), dec!(3000), Some(dec!(65737.05))),
            // Worth 60,000 at entry, but under 50,000 by the time that it is liquidated.
            (dec!(1), dec!(20_000), Some(dec!(40160.64))),
            (dec!(0.1), dec!(10_000), None),
        ] {
            let price = Contract::Linear.liquidation_price(qty, dec!(60_000), wallet, &tiers);
            assert_eq!(price.map(|price| price.round_dp(2)), expected, "{qty}");
        }
    }

    #[test]
    fn an_inverse_contract_is_worth_a_fixed_sum_and_pays_in_the_coin() {
        let inverse = Contract::Inverse { size: dec!(100) };
        let tiers = Tiers(vec![Tier { floor: dec!(0), rate: dec!(0.004), relief: dec!(0), max_leverage: 125 }]);
        let liquidation = |qty, wallet| inverse.liquidation_price(qty, dec!(50_000), wallet, &tiers);
        assert_eq!(liquidation(dec!(100), dec!(0.02)).map(|it| it.round_dp(2)), Some(dec!(45636.36)));
        assert_eq!(liquidation(dec!(-100), dec!(0.02)).map(|it| it.round_dp(2)), Some(dec!(55333.33)));
        assert_eq!(liquidation(dec!(-100), dec!(0.2)), None, "a short that its coins cover cannot be liquidated");
        assert_eq!(inverse.profit(dec!(100), dec!(50_000), dec!(55_000)).round_dp(8), dec!(0.01818182));
        assert_eq!(inverse.notional(dec!(-100), dec!(1)), dec!(10_000));
        assert_eq!(inverse.value(dec!(-100), dec!(50_000)), dec!(0.2));
        let entry = inverse.average_entry(dec!(100), dec!(40_000), dec!(100), dec!(60_000));
        assert_eq!(entry.round_dp(8), dec!(48_000));
    }
}
