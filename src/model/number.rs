//! Decimal helpers that cannot panic.

use rust_decimal::{Decimal, dec};

/// No price, quantity or amount from outside may exceed this, which keeps sums of them far from overflow.
pub const LARGEST: Decimal = dec!(1_000_000_000_000_000);

/// Reads `0.25` or `25e-2`. Anything else, or anything beyond [`LARGEST`], is `None`.
pub fn parse(text: &str) -> Option<Decimal> {
    let number = if text.contains(['e', 'E']) { Decimal::from_scientific(text) } else { text.parse() };
    number.ok().filter(is_sane)
}

/// Whether it is within [`LARGEST`].
pub fn is_sane(number: &Decimal) -> bool {
    // Comparing decimals is slow, and one with few digits cannot be that large.
    number.mantissa().abs() <= LARGEST.mantissa() || number.abs() <= LARGEST
}

/// Results are held well inside the decimal range, so that they can be added up safely.
const CEILING: Decimal = dec!(100_000_000_000_000_000_000);

/// Zero where the quotient does not exist.
pub fn ratio(top: Decimal, bottom: Decimal) -> Decimal {
    bounded(top.checked_div(bottom).unwrap_or_default())
}

pub fn product(left: Decimal, right: Decimal) -> Decimal {
    bounded(left.saturating_mul(right))
}

fn bounded(value: Decimal) -> Decimal {
    // Comparing decimals is slow, and one with nine places or few digits cannot be that large.
    let is_small = value.scale() >= 9 || value.mantissa().abs() <= CEILING.mantissa();
    if is_small { value } else { value.clamp(-CEILING, CEILING) }
}

/// The multiple of `step` next to `value` on the side of zero. A zero step means any value will do.
pub fn round_down(value: Decimal, step: Decimal) -> Decimal {
    // Dividing is slow, and most steps are a power of ten.
    let fits = step.mantissa() == 1 && value.scale() <= step.scale();
    if fits { value } else { value - value.checked_rem(step).unwrap_or_default() }.normalize()
}

/// The smallest multiple of `step` that is not under a positive `value`.
pub fn round_up(value: Decimal, step: Decimal) -> Decimal {
    let below = round_down(value, step);
    if below == value { below } else { (below + step).normalize() }
}

/// To about nineteen digits, and zero for anything not above zero.
pub fn square_root(value: Decimal) -> Decimal {
    let (mut digits, mut scale) = (u128::try_from(value.mantissa()).unwrap_or(0), value.scale());
    if scale % 2 == 1 {
        (digits, scale) = (digits * 10, scale + 1);
    }
    while let Some(longer) = digits.checked_mul(100).filter(|_| scale < 2 * Decimal::MAX_SCALE) {
        (digits, scale) = (longer, scale + 2);
    }
    let root = i128::try_from(digits.isqrt()).ok();
    root.and_then(|root| Decimal::try_from_i128_with_scale(root, scale / 2).ok()).unwrap_or_default().normalize()
}

/// For people and reports: eight places at most, and no trailing zeros.
pub fn tidy(value: Decimal) -> Decimal {
    value.round_dp(8).normalize()
}

pub fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parsing_keeps_digits_and_refuses_the_absurd() {
        assert_eq!(parse("0.1234567890123456789"), Some(dec!(0.1234567890123456789)));
        assert_eq!(parse("1e-3"), Some(dec!(0.001)));
        for text in ["", "0,5", "NaN", "1e99", "1e-99999999999", "79228162514264337593543950335"] {
            assert_eq!(parse(text), None, "{text}");
        }
    }

    #[test]
    fn results_stop_at_the_ceiling_whatever_their_scale() {
        for scale in 0..=28 {
            let largest = Decimal::from_i128_with_scale(Decimal::MAX.mantissa(), scale);
            assert_eq!(product(-largest, Decimal::ONE), -largest.min(CEILING), "{scale}");
        }
    }

    #[test]
    fn square_roots_are_exact_where_they_can_be() {
        for (square, root) in
            [(dec!(0), dec!(0)), (dec!(-4), dec!(0)), (dec!(2.25), dec!(1.5)), (dec!(0.010), dec!(0.1))]
        {
            assert_eq!(square_root(square), root);
        }
        assert_eq!(square_root(dec!(2)).round_dp(15), dec!(1.414213562373095));
        assert_eq!(square_root(Decimal::MAX).round(), dec!(281474976710656));
    }

    #[test]
    fn rounding_lands_on_the_nearest_step_in_its_direction() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..2_000 {
            let value = Decimal::new(random.i64(0..1_000_000_000_000), random.u32(0..14));
            let step = Decimal::new(random.i64(1..50), random.u32(0..9));
            let (down, up) = (round_down(value, step), round_up(value, step));
            assert!(down <= value && value - down < step && (down % step).is_zero(), "{value} {step}");
            assert!(up >= value && up - value < step && (up % step).is_zero(), "{value} {step}");
        }
    }
}
