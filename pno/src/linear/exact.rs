//! Sums without rounding, which are therefore the same in any order.

/// The bits of a digit. A digit of `f64` then has room for 2²⁵ terms.
const BITS: usize = 28;
/// They span every `f64`. The last one takes the terms that are not finite.
pub const DIGITS: usize = 2100 / BITS + 3;

/// The sum of some terms, as whole numbers that can be added to those of other sums.
pub fn digits(terms: &[f64]) -> [f64; DIGITS] {
    let mut digits = [0.0; DIGITS];
    for &term in terms {
        if !term.is_finite() {
            digits[DIGITS - 1] += term;
            continue;
        }
        let (exponent, fraction) = ((term.to_bits() >> 52 & 0x7ff) as usize, term.to_bits() & ((1 << 52) - 1));
        let whole = u128::from(fraction | u64::from(exponent > 0) << 52) << (exponent.max(1) % BITS);
        for place in 0..3 {
            digits[exponent.max(1) / BITS + place] +=
                (((whole >> (place * BITS)) as u32 & ((1 << BITS) - 1)) as f64).copysign(term);
        }
    }
    digits
}

pub fn value(digits: &[f64]) -> f64 {
    // A digit's unit is formed in two halves, as the least and the greatest are beyond `f64`.
    let half = |place: usize| 2.0_f64.powi((place * BITS / 2) as i32 - 538);
    let finite = digits[..DIGITS - 1].iter().enumerate().filter(|(_, digit)| **digit != 0.0);
    finite.fold(digits[DIGITS - 1], |sum, (place, digit)| sum + digit * half(place) * (2.0 * half(place)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn small_terms_survive_beside_large_ones_that_cancel() {
        assert_eq!(value(&digits(&[1e300, -0.1, 3e-310, -1e300])), -0.1);
        assert_eq!(value(&digits(&[3e-300, 0.0])), 3e-300);
        assert!(value(&digits(&[1.0, f64::NAN])).is_nan());
    }
}
