//! The step of a moving average, which would otherwise be a third of the engine's work in a backtest on ticks.

use ethnum::I256;
use rust_decimal::Decimal;

/// `last + (input - last) * weight`, digit for digit, so that old journals replay.
pub fn blend(last: Decimal, input: Decimal, weight: Decimal) -> Decimal {
    let gap = input - last;
    blend_full(last, gap, weight).unwrap_or_else(|| last + gap * weight)
}

/// An average soon has all the digits that a decimal holds. Its product and its sum are then both rounded, which takes
/// one wide division each here, and some twenty narrow ones in `Decimal`. None in any other case.
fn blend_full(last: Decimal, gap: Decimal, weight: Decimal) -> Option<Decimal> {
    let surplus = (gap.scale() + weight.scale()).checked_sub(Decimal::MAX_SCALE)?;
    let step = drop_digits(I256::new(gap.mantissa()) * weight.mantissa(), 10_i128.pow(surplus))?;
    let unit = 10_i128.pow(Decimal::MAX_SCALE - last.scale());
    let sum = drop_digits(I256::new(last.mantissa()) * unit + step, unit)?;
    let most = Decimal::MAX.mantissa();
    let is_full = unit == 1 || sum.abs() > most / 10 + 1;
    let is_usual = is_full && sum != 0 && (1..=most).contains(&step.abs());
    if is_usual { Decimal::try_from_i128_with_scale(sum, last.scale()).ok() } else { None }
}

/// A half goes to the even neighbour.
fn drop_digits(digits: I256, unit: i128) -> Option<i128> {
    let (kept, rest) = digits.unsigned_abs().div_rem(unit.unsigned_abs().into());
    let (kept, rest) = (i128::try_from(kept).ok()?, rest.as_i128());
    let rounded = kept.checked_add(((2 * rest, kept % 2) > (unit, 0)).into())?;
    Some(if digits.is_negative() { -rounded } else { rounded })
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;

    /// Says whether it took the quick way.
    fn check(last: Decimal, input: Decimal, weight: Decimal) -> bool {
        let expected = last + (input - last) * weight;
        assert_eq!(blend(last, input, weight).serialize(), expected.serialize(), "{last} {input} {weight}");
        blend_full(last, input - last, weight).is_some()
    }

    #[test]
    fn averages_of_any_price_have_the_digits_of_plain_arithmetic() {
        let (mut random, mut quick) = (Rng::with_seed(1), 0);
        for _ in 0..400 {
            // The middle two are where a decimal gains or loses a place.
            let start = [random.i64(1..10_000_000), 7_922_816, -7_922_816, 0][random.usize(..4)];
            let (scale, weight) = (random.u32(..14), Decimal::TWO / Decimal::from(random.u32(2..500)));
            let (mut ticks, mut last) = (start, Decimal::new(start, scale));
            for _ in 0..500 {
                ticks += random.i64(-3..=3);
                quick += usize::from(check(last, Decimal::new(ticks, scale), weight));
                last = blend(last, Decimal::new(ticks, scale), weight);
            }
        }
        assert!(quick > 150_000, "only {quick} of 200,000 took the quick way");
    }

    #[test]
    fn so_have_halves_and_numbers_at_the_edge_of_a_place() {
        let (mut random, most, mut quick) = (Rng::with_seed(2), Decimal::MAX.mantissa(), 0);
        for _ in 0..200_000 {
            let (edge, scale) = ([most - 40, most / 10, 10_i128.pow(28), 0][random.usize(..4)], random.u32(14..=28));
            let sign = [1, -1][random.usize(..2)];
            let mut near = || Decimal::from_i128_with_scale(sign * (edge + random.i128(-40..=40)), scale);
            let (last, input, mut weight) = (near(), near(), Decimal::new(random.i64(1..=20) * 5, 2));
            weight.rescale(random.u32(2..=28));
            quick += usize::from(check(last, input, weight));
        }
        assert!(quick > 50_000, "only {quick} took the quick way");
    }
}
