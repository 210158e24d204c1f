//! Sizes come in contracts in one field and in coins in the next, and for some nobody knows which. So a size is believed
//! only in a unit in which it agrees with the money beside it.

use rust_decimal::{Decimal, dec};

use crate::model::number::{product, ratio};
use crate::model::{Contract, Failure, Instrument, Outcome, Reason};

/// For rounding, and for a price that is not quite the one at which the money was counted.
const TOLERANCE: Decimal = dec!(0.05);

/// In our unit. A linear contract is one step of its base asset.
pub fn of_contracts(rules: &Instrument, contracts: Decimal) -> Decimal {
    if rules.contract == Contract::Linear { product(contracts, rules.limit_lot.step).normalize() } else { contracts }
}

/// `value` is what the size is said to be worth in the settlement asset, at one of the `prices`.
pub fn checked(rules: &Instrument, size: Decimal, value: Decimal, prices: &[Decimal]) -> Result<Decimal, Failure> {
    let agrees = |qty: &Decimal| {
        let is_near = |price: &Decimal| {
            (ratio(rules.contract.value(*qty, *price), value.abs()) - Decimal::ONE).abs() <= TOLERANCE
        };
        prices.iter().any(is_near)
    };
    [of_contracts(rules, size), size.normalize()].into_iter().find(agrees).ok_or_else(|| {
        let (symbol, settle) = (&rules.symbol, &rules.settle);
        let what = format!(
            "the venue's units do not add up: it says that a size of {} in {symbol} is worth {} {settle}",
            size.normalize(),
            value.normalize()
        );
        Outcome::Rejected.failure(Reason::Units, what)
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::tests::instrument;

    #[test]
    fn a_size_is_read_in_the_unit_that_its_value_bears_out() {
        let linear = instrument("E-BTC-USDT");
        let inverse = Instrument { contract: Contract::Inverse { size: dec!(10) }, ..linear.clone() };
        for (rules, size, value, expected) in [
            (&linear, dec!(30), dec!(1500), Some(dec!(0.03))),
            (&linear, dec!(0.03), dec!(1510), Some(dec!(0.03))),
            (&linear, dec!(3), dec!(1500), None),
            (&linear, dec!(30), dec!(0), None),
            (&inverse, dec!(50), dec!(0.01), Some(dec!(50))),
            (&inverse, dec!(500), dec!(0.01), None),
        ] {
            assert_eq!(checked(rules, size, value, &[dec!(50_000)]).ok(), expected, "{size} for {value}");
        }
        assert_eq!(of_contracts(&linear, dec!(250)), dec!(0.25));
    }
}
