//! What can be traded, under which rules, and the arithmetic of its contract.

use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

use super::number::{product, ratio};
use super::{Asset, Symbol};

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
    /// Multiples of the mark: a sell may not go under `min`, nor a buy over `max`.
    pub price_band: Bounds,
}

impl Instrument {
    pub fn lot(&self, priced: bool) -> &Lot {
        if priced { &self.limit_lot } else { &self.market_lot }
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
}

impl Contract {
    pub fn notional(self, qty: Decimal, price: Decimal) -> Decimal {
        match self {
            Self::Linear => product(qty.abs(), price),
        }
    }

    pub fn profit(self, qty: Decimal, entry: Decimal, exit: Decimal) -> Decimal {
        match self {
            Self::Linear => product(qty, exit - entry),
        }
    }

    /// The entry price after adding `added` at `price` to `held` at `entry`.
    pub fn average_entry(self, held: Decimal, entry: Decimal, added: Decimal, price: Decimal) -> Decimal {
        match self {
            Self::Linear => ratio(product(held, entry) + product(added, price), held + added).round_dp(16),
        }
    }

    /// The mark at which `wallet` and the position's profit fall to its maintenance margin, if there is one.
    pub fn liquidation_price(self, qty: Decimal, entry: Decimal, wallet: Decimal, tiers: &Tiers) -> Option<Decimal> {
        let price_in = |tier: &Tier| match self {
            Self::Linear => ratio(wallet + tier.relief - product(qty, entry), product(qty.abs(), tier.rate) - qty),
        };
        // The tier depends on the notional at the very price that is sought.
        let consistent = |tier: &&Tier| tiers.holding(self.notional(qty, price_in(tier).abs())) == Some(*tier);
        tiers.0.iter().find(consistent).map(price_in).filter(|price| *price > Decimal::ZERO)
    }
}

/// A symbol's maintenance margin schedule, smallest notional first.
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
        self.0.iter().rfind(|tier| tier.floor <= notional)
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
}
